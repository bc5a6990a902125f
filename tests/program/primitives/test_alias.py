"""Alias tables hold their probabilities exactly."""

import itertools
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, strategies as st

import gpusample as gs
from gpusample.program.primitives.alias import Alias
from tests.marks import exhaustive


def rebuilt(weights):
    """Each outcome's probability, read back from the alias table."""
    entries = Alias(gs.Discrete(weights).probabilities).table.rows[:, 0]
    bits = len(entries).bit_length() - 1
    own, alias = entries >> np.uint64(bits), (entries & np.uint64(len(entries) - 1)).astype(np.intp)
    units = own.copy()
    np.add.at(units, alias, np.uint64(1 << 64 - bits) - own)
    assert not units[len(weights) :].any()
    return units[: len(weights)] / 2.0**64 if units.any() else 1.0 * (np.arange(len(weights)) == alias[0])


@exhaustive
def test_alias_tables_are_exact_to_rounding():
    lists = [*set(itertools.permutations([7, 7, 2, 2, 0])), *([1] * n for n in range(1, 3001)), [1e-9, 1, 1], [0, 1, 0]]
    for weights in lists:
        np.testing.assert_allclose(
            rebuilt(weights), np.divide(weights, sum(weights)), rtol=1e-15, atol=2e-19 * any(np.mod(weights, 1))
        )


@given(st.lists(st.one_of(st.floats(0, 1e300), st.sampled_from([0.0, 1.0, 2.0])), min_size=1, max_size=40).filter(any))
def test_any_weights_make_an_exact_alias_table(weights):
    total = sum(map(Fraction, weights))
    found = rebuilt(weights)
    np.testing.assert_allclose(found, [float(Fraction(weight) / total) for weight in weights], rtol=2e-15, atol=2e-19)
    assert not found[np.equal(weights, 0)].any()


@pytest.mark.parametrize("weights", [[1.5e308, 0.5e308], [3e-320, 1e-320]])
def test_huge_and_subnormal_weights(weights):
    np.testing.assert_allclose(rebuilt(weights), [0.75, 0.25], rtol=1e-15)


def test_many_float32_weights_do_not_drift():
    assert rebuilt(np.full(3_000_000, 0.1, np.float32))[:1_500_000].sum() == pytest.approx(0.5, abs=1e-12)


def test_weights_may_be_float32_or_a_strided_column():
    np.testing.assert_allclose(rebuilt(np.full(7, 1 / 7, np.float32)), 1 / 7, rtol=1e-15)
    np.testing.assert_allclose(rebuilt(np.array([[1, 9], [3, 9]])[:, 0]), [0.25, 0.75], rtol=1e-15)
