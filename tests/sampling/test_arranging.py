"""Shuffles, permutations and choice without replacement."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy import stats

import gpusample as gs
from gpusample.backends import select
from tests.marks import exhaustive, exhaustive_on_cuda
from tests.support import LEVEL, assert_same_bits

ORDERS_OF_FIVE = {order: number for number, order in enumerate(itertools.permutations(range(5)))}


def assert_uniform_orders(rows):
    counts = np.bincount([ORDERS_OF_FIVE[tuple(row)] for row in gs.asnumpy(rows).tolist()], minlength=120)
    assert stats.chisquare(counts).pvalue > LEVEL


def test_permutations_of_five_items_are_uniform(fast):
    rng = gs.Generator(1, backend=fast)
    assert_uniform_orders([rng.permutation(5) for _ in range(3000)])
    assert_uniform_orders([rng.choice(5, 5, replace=False) for _ in range(3000)])
    assert_uniform_orders(rng.permuted(np.tile(np.arange(5), (200_000, 1)), axis=1))


@given(st.lists(st.integers(0, 10**6), min_size=1, max_size=60), st.integers(0, 10**12))
def test_swaps_are_those_of_fisher_and_yates(steps, spare):
    population = len(steps) + spare
    targets = np.array([place + step**2 % (population - place) for place, step in enumerate(steps)])
    moved = {}
    for place, target in enumerate(targets.tolist()):
        moved[place], moved[target] = moved.get(target, target), moved.get(place, place)
    for backend in (select("numpy"), select("auto")):
        found = backend.first_after_swaps(backend.xp.array(targets))
        assert found.tolist() == [moved[place] for place in range(len(steps))]


@exhaustive
def test_weighted_choice_has_numpys_inclusion_probabilities(fast):
    p, rounds = np.array([0.5, 0.25, 0.15, 0.0, 0.07, 0.03]), 4000
    rngs = gs.Generator(1, backend=fast), np.random.default_rng(1)
    ours, theirs = (np.array([rng.choice(6, 3, replace=False, p=p) for _ in range(rounds)]) for rng in rngs)
    included = np.zeros(6)
    for order in map(list, itertools.permutations(range(6), 3)):
        included[order] += math.prod(p[item] / (1 - p[order[:turn]].sum()) for turn, item in enumerate(order))
    for picks in (ours, theirs):
        spread = np.sqrt(rounds * included * (1 - included))
        assert np.all(abs(np.bincount(picks.ravel(), minlength=6) - rounds * included) <= 4.9 * spread)
    assert stats.chisquare(np.bincount(ours[:, 0])[p > 0], rounds * p[p > 0]).pvalue > LEVEL


def arrangements(rng):
    grid, line = rng.xp.arange(600).reshape(20, 30), rng.xp.arange(700.0)
    rng.shuffle(line)
    rng.shuffle(grid, axis=1)
    weights = np.arange(300) / 44850
    return [
        line,
        grid,
        rng.permutation(1000),
        rng.permuted(grid, axis=0),
        rng.choice(10**15, 200, replace=False),
        rng.choice(300, (10, 20), replace=False),
        rng.choice(300, 100, replace=False, p=weights),
        np.frombuffer(rng.bytes(13), np.uint8),
    ]


@exhaustive_on_cuda
def test_every_backend_arranges_alike(rng):
    found = arrangements(rng)
    for ours, reference in zip(found, arrangements(gs.Generator(1, backend="numpy")), strict=True):
        assert_same_bits(ours, reference)
    assert all(isinstance(array, rng.xp.ndarray) for array in found[:-1])
    assert all(len(np.unique(gs.asnumpy(array))) == array.size for array in found[:-1])


def test_bytes_are_the_words():
    first, second = (gs.Generator(1, backend="numpy") for _ in range(2))
    assert first.bytes(7) == second.bits(2).astype("<u4").tobytes()[:7]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda rng: rng.choice(3, 4, replace=False), "Take fewer"),
        (lambda rng: rng.choice(3, 3, replace=False, p=[0.5, 0.5, 0]), "Only 2"),
        (lambda rng: rng.shuffle((1, 2)), "Use permutation"),
        (lambda rng: rng.shuffle(np.broadcast_to(1, 3)), "read-only"),
        (lambda rng: rng.permuted([1, 2], out=np.empty(3)), "same shape"),
    ],
)
def test_a_refused_call_moves_nothing(call, message):
    rng = gs.Generator(1, backend="numpy")
    with pytest.raises((TypeError, ValueError), match=message):
        call(rng)
    assert rng.position == 0
