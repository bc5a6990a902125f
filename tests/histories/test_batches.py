"""Batches, `derive` and primaries, against sums that NumPy makes from each history's own scores."""

import math
import pickle
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy import stats

import gpusample as gs
from bench import tally_coverage
from examples import shield
from gpusample.histories.primaries import Ledger
from tests.histories.test_tallies import SIZES, from_table, state
from tests.marks import exhaustive, exhaustive_if_compiled

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def batch_numbers(ids, batches):
    """As the manual gives them."""
    return np.array([(int(id) * 0x9E3779B97F4A7C15 % 2**64 >> 48) * batches >> 16 for id in ids], int)


def mean_and_error(ids, totals, batches):
    numbers = batch_numbers(ids, batches)
    sizes, mean = np.bincount(numbers), totals.mean(axis=0)
    spread = sum(size * (totals[numbers == batch].mean(axis=0) - mean) ** 2 for batch, size in enumerate(sizes))
    return mean, np.sqrt(spread / (batches - 1) / len(ids)) * stats.t.ppf(0.975, batches - 1) / 1.959964


def deposit(random, dose, whole):
    totals = [0.0, 0.0, 0.0]
    for _ in range(random.integers(6)):
        cell, weight = random.integers(3), random.random()
        dose.add(cell, weight)
        whole.add(weight)
        totals[cell] += weight
    return random.id, totals[0], totals[1], totals[2]


@exhaustive_if_compiled
@pytest.mark.parametrize("particles", [500, np.arange(500) * 7 + 3], ids=["count", "ids"])
def test_the_error_is_that_of_the_batches(rng, particles):
    rng.position = 2**32 - 100
    ids, *totals = map(
        gs.asnumpy, rng.simulate(deposit, particles, dose := gs.Tally(3, batches=7), whole := gs.Tally(batches=7))
    )
    totals = np.transpose(totals)
    np.testing.assert_allclose([dose.mean, dose.stderr], mean_and_error(ids, totals, 7), rtol=1e-10)
    summed, same = gs.derive(np.sum, dose), gs.derive(lambda mean: mean, dose)
    np.testing.assert_allclose([summed.value, summed.stderr], mean_and_error(ids, totals.sum(axis=1), 7), rtol=1e-10)
    np.testing.assert_allclose([summed.value, summed.stderr], [whole.mean, whole.stderr], rtol=1e-10)
    np.testing.assert_allclose([same.value, same.stderr], [dose.mean, dose.stderr], rtol=1e-10)
    assert gs.derive(lambda parts, all: parts.sum() / all, dose, whole).stderr < 1e-13
    assert "stderr=array" in repr(same)


@given(start=st.integers(0, 2**64 - 400), size=st.integers(0, 400), batches=st.integers(1, 50))
def test_the_sizes_of_batches_are_exact(start, size, batches):
    expected = np.bincount(batch_numbers(range(start, start + size), batches), minlength=batches)
    assert Ledger.of_range((1, 2), start, size).batch_sizes(batches).tolist() == expected.tolist()


@given(st.lists(st.tuples(st.integers(0, 30), st.integers(0, 12), st.booleans()), max_size=6))
def test_a_ledger_counts_as_sets_do(calls):
    ledger, run, known = Ledger(), [], set()
    for start, size, is_inherited in calls:
        own = Ledger.of_range((1, 2), start, size)
        ledger += own.inherited() if is_inherited else own
        (known.update if is_inherited else run.extend)(range(start, start + size))
    assert (ledger.n, ledger.repeats) == (len(run) + len(known - set(run)), len(run) - len(set(run)))


@given(weights=st.lists(SIZES, min_size=2, max_size=30), order=st.randoms())
def test_a_batch_sums_accurately_in_any_order(fast, weights, order):
    ids, totals = list(range(len(weights))), set()
    for backend in ("numpy", fast):
        order.shuffle(ids)
        rng, tally, cut = gs.Generator(backend=backend), gs.Tally(1, batches=1), order.randrange(len(ids))
        for own in (ids[:cut], ids[cut:]):
            rng.simulate(from_table, own, tally, np.array(weights))
        totals.add(tally.total[0])
    (total,), exact = totals, sum(map(Fraction, weights))
    assert abs(Fraction(total) - exact) <= abs(exact) / 2**51 + len(weights) * Fraction(max(map(abs, weights))) / 2**48


def test_a_source_with_a_period_does_not_swell_the_error():
    def f(random, tally):
        tally.add(random.index % 2 + random.normal())

    gs.Generator(1, backend="numpy").simulate(f, 10_000, tally := gs.Tally(batches=20))
    assert tally.stderr < 0.02


def test_a_replay_scores_in_the_same_batch():
    rng, (compiled, replayed) = (
        gs.Generator(1, backend="numpy"),
        ([gs.Tally(3, batches=4), gs.Tally(batches=4)] for _ in "ab"),
    )
    rng.simulate(deposit, 30, *compiled)
    for id in range(30):
        rng.replay(deposit, id, *replayed)
    assert pickle.dumps(replayed) == pickle.dumps(compiled)


def split(random, copies, first):
    weight = random.random()
    first.add(weight)
    for _ in range(random.integers(4)):
        copies.append(random.id, weight)
    return weight


def go_on(random, copies, tally):
    tally.add(copies["weight"][random.index])


def two_stages(rng, particles, tally):
    weights = rng.simulate(split, particles, copies := gs.Bank("primary", "weight"), tally)
    return gs.asnumpy(weights), copies


@exhaustive_if_compiled
@pytest.mark.parametrize("step", [1, 3])
def test_records_count_for_their_primaries(rng, step):
    ids = np.arange(300) * step
    weights, copies = two_stages(rng, ids, both := gs.Tally(batches=5))
    for tally in (both, alone := gs.Tally(batches=5), plain := gs.Tally()):
        rng.simulate(go_on, copies, copies, tally)
    later = np.bincount(copies["primary"].astype(int) // step, copies["weight"], 300)
    for tally, totals in ((both, weights + later), (alone, later), (plain, later)):
        assert tally.n == 300
        np.testing.assert_allclose([tally.mean, tally.stderr], mean_and_error(ids, totals, tally.batches), rtol=1e-10)


def test_stages_merge_and_count_each_primary_once():
    rng = gs.Generator(1, backend="numpy")
    _, copies = two_stages(rng, 100, first := gs.Tally(batches=5))
    rng.simulate(go_on, copies, copies, second := gs.Tally(batches=5))
    merged = first.merge(second)
    rng.simulate(go_on, copies, copies, first)
    assert state(merged) == state(first)
    with pytest.warns(RuntimeWarning, match="a second time"):
        rng.simulate(go_on, copies, copies, first)


def test_split_particles_cannot_pass_for_primaries():
    rng = gs.Generator(1, backend="numpy")
    _, copies = two_stages(rng, 100, tally := gs.Tally())
    for refused in (tally, gs.Tally(10**6)):
        with pytest.raises(ValueError, match="batches=20"):
            rng.simulate(lambda random, own: own.add(0, 1.0), copies, refused)
    with pytest.warns(RuntimeWarning, match="Pass the bank itself"):
        rng.simulate(go_on, copies.ids, copies, tally)


@exhaustive
def test_a_split_shield_has_the_same_bits_everywhere(need):
    places = [{"backend": need("cuda")}, {"backend": need("cpu"), "threads": 1}, {"backend": "cpu", "threads": 3}]
    assert len({pickle.dumps(shield.transmission(gs.Generator(1, **place), 2000, 6.0)) for place in places}) == 1


@exhaustive
def test_two_stages_in_float32_have_the_same_bits_on_cpu_and_cuda(need):
    def run(backend):
        rng, tally, copies = gs.Generator(1, backend=need(backend)), gs.Tally(batches=5), gs.Bank("primary", "weight")
        rng.simulate(split, 500, copies, tally, dtype="float32")
        combed = copies.resample(300, rng, "weight")
        rng.simulate(go_on, combed, combed, tally, dtype="float32")
        return pickle.dumps((tally, combed))

    assert run("cpu") == run("cuda")


@exhaustive
@pytest.mark.parametrize("name", tally_coverage.PROBLEMS)
def test_intervals_cover_the_truth(name, need, monkeypatch):
    monkeypatch.undo()  # it would take minutes to translate each call afresh
    assert 0.93 <= tally_coverage.coverage(name, need("cpu")) <= 0.97


def test_one_batch_keeps_no_errors():
    gs.Generator(1, backend="numpy").simulate(deposit, 10, dose := gs.Tally(3, batches=1), few := gs.Tally(batches=50))
    with pytest.raises(ValueError, match="batches=20"):
        _ = dose.stderr
    assert "+-" not in repr(dose)
    assert math.isfinite(few.stderr)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: gs.Tally(batches=0), "from 1 to"),
        (lambda: gs.Tally(batches=2).merge(gs.Tally()), "batches=2"),
        (lambda: gs.derive(np.sum, gs.Tally()), "batches=20"),
        (lambda: gs.derive(np.add, gs.Tally(batches=2), gs.Tally(batches=3)), r"\[2, 3\]"),
        (lambda: gs.derive(gs.Tally(batches=2), np.sum), "a function and then"),
        (lambda: gs.derive(np.sum, gs.Tally(batches=2)), "no histories"),
    ],
)
def test_misuse_is_refused(call, words):
    with pytest.raises((TypeError, ValueError), match=words):
        call()
