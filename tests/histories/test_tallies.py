"""Tallies have the same bits in any order, and honest error bars."""

import math
import pickle
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, strategies as st

import gpusample as gs
from tests.marks import exhaustive, exhaustive_if_compiled


def from_table(random, tally, weights):
    tally.add(0, weights[random.id])


def state(tally):
    return tally.n, np.asarray(tally.total).tobytes(), np.asarray(tally.stderr).tobytes()


SIZES = st.floats(-1e300, 1e300, allow_subnormal=False) | st.floats(-10, 10, allow_subnormal=False)


@given(weights=st.lists(SIZES, min_size=2, max_size=30), order=st.randoms())
def test_sums_are_accurate_and_do_not_depend_on_the_order_or_the_backend(fast, weights, order):
    ids, tallies = list(range(len(weights))), []
    for backend in ("numpy", fast):
        order.shuffle(ids)
        rng, parts, cut = gs.Generator(backend=backend), [gs.Tally(1), gs.Tally(1)], order.randrange(len(ids))
        for part, own in zip(parts, (ids[:cut], ids[cut:]), strict=True):
            rng.simulate(from_table, own, part, np.array(weights))
        tallies.append(parts[0].merge(parts[1]))
    assert state(tallies[0]) == state(tallies[1])

    exact, largest, n = list(map(Fraction, weights)), Fraction(max(map(abs, weights))), len(weights)
    assert abs(Fraction(tallies[0].total[0]) - sum(exact)) <= abs(sum(exact)) / 2**51 + n * largest / 2**70
    variance = (sum(x * x for x in exact) - sum(exact) ** 2 / n) / n / (n - 1)
    assert abs(Fraction(tallies[0].stderr[0]) ** 2 - variance) <= largest**2 / 2**45


def scatter(random, mesh, counts, once, single, turns):
    """It scores in each way that has a path of its own."""
    counts.add(random.integers(3))
    once.add(random.integers(3), random.normal())
    for _ in range(turns if random.id % 16 == 0 else 3):
        mesh.add((random.integers(20), random.integers(15)), random.normal() * 10.0 ** random.integers(-9, 9))
        single.add(random.random())


def scattered(rng, *batches, turns=400):
    tallies = gs.Tally((20, 15)), gs.Tally(3), gs.Tally(3), gs.Tally()
    for particles in batches:
        rng.simulate(scatter, particles, *tallies, turns)
    return tallies


def test_threads_splits_and_devices_give_the_same_bits(need):
    def run(*batches, turns=400, **where):
        return list(map(state, scattered(gs.Generator(1, **where), *batches, turns=turns)))

    assert run(300, backend=need("cuda")) == run(100, 7, 193, backend=need("cpu"))
    assert run(30_000, backend="cpu", threads=1) == run(30_000, backend="cpu", threads=3)


@exhaustive_if_compiled
def test_the_error_bar_is_that_of_whole_histories(rng):
    def f(random, tally, bank):
        weight = random.random()
        for _ in range(random.integers(20)):
            tally.add(cell := random.integers(3), weight)
            bank.append(random.index, cell, weight)

    tally, bank, totals = gs.Tally(3), gs.Bank("row", "cell", "weight"), np.zeros((500, 3))
    rng.simulate(f, 500, tally, bank)
    np.add.at(totals, (bank["row"], bank["cell"]), bank["weight"])
    assert tally.total.tolist() == pytest.approx([math.fsum(column) for column in totals.T], rel=1e-15)
    assert tally.mean == pytest.approx(totals.mean(axis=0), rel=1e-13)
    assert tally.stderr == pytest.approx(totals.std(axis=0, ddof=1) / math.sqrt(500), rel=1e-12)


@pytest.mark.parametrize("edges", [np.linspace(-1, 1, 21), [-np.inf, -0.3, 0, 0.1, 1]])
def test_edges_bin_as_numpy_does(edges):
    def f(random, line, plane):
        x, y = random.integers(-12, 13) / 10, random.random()
        line.add(x, y)
        plane.add((x, y))
        return x, y

    rng, edges = gs.Generator(1, backend="numpy"), [edges, [0, 0.5, 0.9]]
    compiled, replayed = ([gs.Tally(edges=edges[0]), gs.Tally(edges=edges)] for _ in range(2))
    x, y = rng.simulate(f, 200, *compiled)
    assert compiled[0].total == pytest.approx(np.histogram(x, edges[0], weights=y)[0], abs=1e-12)
    np.testing.assert_array_equal(compiled[1].total, np.histogramdd((x, y), edges)[0])
    for id in range(200):
        rng.replay(f, id, *replayed)
    assert list(map(state, replayed)) == list(map(state, compiled))


@exhaustive
@pytest.mark.parametrize("side", [48, pytest.param(256, marks=exhaustive)])
def test_threads_share_a_large_mesh(side, need):
    def f(random, mesh, counts):
        counts.add((random.integers(side), 0, random.integers(2)))
        for _ in range(5):
            mesh.add((random.integers(side), random.integers(side), side - 1 - random.integers(2)), 0.25)

    found = []
    for threads in (1, 2):
        mesh, counts = gs.Tally((side,) * 3), gs.Tally((side,) * 3)
        gs.Generator(1, backend=need("cpu"), threads=threads).simulate(f, 400_000, mesh, counts)
        assert (mesh.total[:, :, -2:].sum(), counts.total.sum()) == (500_000, 400_000)
        found.append(pickle.dumps((mesh, counts)))
    assert found[0] == found[1]


def test_a_tally_adds_up_over_calls_and_pickles():
    rng = gs.Generator(1, backend="numpy")
    first, whole = scattered(rng, 20, turns=9), scattered(gs.Generator(1, backend="numpy"), 50, turns=9)
    copies = pickle.loads(pickle.dumps(first))
    rng.simulate(scatter, 30, *copies, 9)
    assert list(map(state, copies)) == list(map(state, whole))
    assert first[0].n == 20


def test_an_empty_tally_has_no_mean():
    tally = gs.Tally()
    assert (tally.total, tally.n, math.isnan(tally.mean), math.isnan(tally.stderr)) == (0, 0, True, True)


def test_a_tally_that_is_switched_off_still_counts_the_histories():
    def f(random, tally, scores):
        if scores:
            tally.add()

    rng, tally = gs.Generator(backend="numpy"), gs.Tally()
    rng.simulate(f, 3, tally, True)
    rng.simulate(f, 9, tally, False)
    assert (tally.mean, tally.n) == (0.25, 12)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: gs.Tally(0), "from 1 to"),
        (lambda: gs.Tally((2**20, 2**20)), "from 1 to"),
        (lambda: gs.Tally(edges=[1, 1]), "increasing order"),
        (lambda: gs.Tally(edges=5), "increasing order"),
        (lambda: gs.Tally(5, edges=[0, 1]), "only the edges"),
        (lambda: gs.Tally(2).merge(gs.Tally(3)), "same shape"),
        (lambda: gs.Tally(edges=[0, 1]).merge(gs.Tally(edges=[0, 2])), "same shape and edges"),
        (lambda: gs.Tally().add(1), "within a history"),
        (lambda: gs.Generator(backend="numpy").simulate(lambda r, t: t.add(1), 1, gs.Tally((2, 2))), "each axis"),
        (lambda: gs.Generator(backend="numpy").simulate(lambda r, t: t.total, 1, gs.Tally()), "cannot read"),
    ],
)
def test_misuse_is_refused(call, words):
    with pytest.raises((TypeError, ValueError, RuntimeError), match=words):
        call()
