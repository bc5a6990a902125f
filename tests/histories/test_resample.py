"""`Bank.resample` combs exactly, and alike on every device."""

import pickle

import numpy as np
import pytest
from hypothesis import given, strategies as st

import gpusample as gs
from tests.marks import exhaustive


def fill(random, bank, weights):
    bank.append(random.index, weights[random.index])


def bank_of(weights, backend="numpy"):
    gs.Generator(1, backend=backend).simulate(
        fill, len(weights), bank := gs.Bank("row", "weight"), np.array(weights, float)
    )
    return bank


@given(
    weights=st.lists(st.just(0.0) | st.floats(1e-200, 1e200) | st.floats(0.1, 10), min_size=1, max_size=20).filter(any),
    n=st.integers(1, 200),
    seed=st.integers(0, 99),
)
def test_each_row_is_taken_its_share_rounded_up_or_down(weights, n, seed):
    bank, rng = bank_of(weights), gs.Generator(seed, backend="numpy")
    for given_weights, shares in (
        (None, np.ones(len(weights))),
        (weights, np.array(weights)),
        ("weight", np.array(weights)),
    ):
        combed = bank.resample(n, rng, given_weights)
        counts = np.bincount(combed["row"], minlength=len(weights))
        assert len(combed) == len(set(combed.ids) - set(bank.ids)) == n
        assert np.all(abs(counts - n * shares / shares.sum()) < 1 + 1e-9) and not counts[shares == 0].any()
    assert combed["weight"] == pytest.approx(sum(weights) / n, rel=1e-12)


def test_the_comb_is_unbiased():
    bank, rng = bank_of([1, 2, 7]), gs.Generator(1, backend="numpy")
    rows = [bank.resample(1, rng, "weight")["row"][0] for _ in range(2000)]
    assert np.bincount(rows) / 2000 == pytest.approx([0.1, 0.2, 0.7], abs=0.04)


def test_rows_are_new_primaries_unless_they_carry_the_weight():
    def score(random, bank, tally):
        tally.add(bank["weight"][random.index])

    bank, rng = bank_of([1, 2, 3, 6]), gs.Generator(1, backend="numpy")
    for weights, n, batches in ((None, 40, None), ("weight", 4, 20)):
        rng.simulate(score, combed := bank.resample(40, rng, weights), combed, tally := gs.Tally())
        assert (tally.n, tally.batches, tally.mean) == (n, batches, pytest.approx(3))


@exhaustive
def test_devices_agree(need):
    def combed(backend):
        bank, rng = bank_of(np.random.default_rng(1).random(3000), backend), gs.Generator(2, backend=backend)
        return pickle.dumps([bank.resample(2500, rng, weights) for weights in (None, "weight", np.arange(3000))])

    assert combed(need("cuda")) == combed(need("cpu")) == combed("numpy")


@pytest.mark.parametrize(
    ("weights", "arguments", "words"),
    [
        ([], (5,), "empty"),
        ([1], (0,), "from 1 to"),
        ([1, -1], (5, "weight"), "not negative"),
        ([0, 0], (5, "weight"), "not all 0"),
        ([1, 1], (5, [1, np.nan]), "finite"),
        ([1, 1], (5, [1]), "one for each"),
        ([1, 1], (5, "mass"), "no column"),
    ],
)
def test_bad_input_moves_nothing(weights, arguments, words):
    rng = gs.Generator(1, backend="numpy")
    with pytest.raises((ValueError, KeyError), match=words):
        bank_of(weights).resample(arguments[0], rng, *arguments[1:])
    assert rng.position == 0
