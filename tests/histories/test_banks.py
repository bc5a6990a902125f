"""Banks lose nothing, and keep the order of particles and of appending."""

import pickle

import numpy as np
import pytest

import gpusample as gs
from tests.marks import exhaustive_where


def shower(random, hits, parents, most):
    for number in range(random.index % most):
        hits.append(random.index, number, random.random() if number % 2 else -1)
    parents.append(random.id)


def showered(rng, *batches, most=60):
    banks = gs.Bank("row", "number", "x"), gs.Bank("id")
    for particles in batches:
        rng.simulate(shower, particles, *banks, most)
    return banks


def contents(bank):
    return [bank.ids.tolist(), *(bank[name].tolist() for name in bank.names)]


@exhaustive_where(lambda case: case["backend"] == "cpu")
def test_a_bank_grows_and_keeps_its_order(rng):
    n = 600 if rng.backend == "cuda" else 9000  # either way, several times the kernel's own room
    rng.position = 2**63
    hits, parents = showered(rng, n)
    lengths = np.arange(n) % 60
    np.testing.assert_array_equal(hits["row"], np.repeat(np.arange(n), lengths))
    np.testing.assert_array_equal(hits["number"], np.concatenate([np.arange(length) for length in lengths]))
    assert parents["id"].tolist() == list(range(2**63, 2**63 + n))
    assert (hits["row"].dtype, hits["x"].dtype) == (np.int64, np.float64)
    assert len(set(hits.ids) | set(parents.ids)) == len(hits) + len(parents)

    reference = gs.Generator(1, backend="numpy")
    reference.position = 2**63
    assert contents(hits) == contents(showered(reference, n)[0])


def test_ids_depend_on_the_history_and_not_on_the_split():
    def f(random, bank):
        while random.random() < 0.7:
            bank.append(random.random())

    def run(seed, *batches):
        rng, banks = gs.Generator(seed, backend="numpy"), [gs.Bank("x") for _ in batches]
        for bank, particles in zip(banks, batches, strict=True):
            rng.simulate(f, particles, bank)
        return banks[0].merge(*banks[1:])

    assert (
        contents(run(1, 50)) == contents(run(1, 20, 0, 30)) == contents(pickle.loads(pickle.dumps(run(1, range(50)))))
    )
    assert not set(run(1, 50).ids) & set(run(2, 50).ids)


def test_streams_that_go_on_give_new_ids():
    rng, bank = gs.Generator(1, backend="numpy"), gs.Bank("x")
    streams = rng.streams(range(20))
    for _ in range(3):
        rng.simulate(lambda random: bank.append(random.random()), streams)
    assert len(set(bank.ids) | set(rng.streams(range(20)).spawn().ids)) == 80


def test_an_empty_bank_can_start_no_particles():
    bank = pickle.loads(pickle.dumps(gs.Bank("x")))
    assert len(gs.Generator(backend="numpy").simulate(lambda random: bank["x"][random.index], bank.ids)) == 0


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: gs.Bank("x", "x"), "distinct strings"),
        (lambda: gs.Bank(["x"]), "distinct strings"),
        (lambda: gs.Bank("x")["y"], "no column 'y'"),
        (lambda: gs.Bank("x").append(1), "within a history"),
        (lambda: gs.Bank("x").merge(gs.Bank("y")), "same names"),
        (lambda: gs.Generator(backend="numpy").simulate(lambda r, b: b.append(1, 2), 1, gs.Bank("x")), "one for each"),
    ],
)
def test_misuse_is_refused(call, words):
    with pytest.raises((TypeError, ValueError, KeyError, RuntimeError), match=words):
        call()
