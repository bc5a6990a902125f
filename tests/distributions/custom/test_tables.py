"""Weighted choices, histograms and tabulated densities."""

import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy import stats

import gpusample as gs
from tests.marks import exhaustive_on_cuda
from tests.support import LEVEL, assert_fits

pytestmark = exhaustive_on_cuda


def test_zero_weights_are_never_chosen(rng):
    counts = np.bincount(gs.asnumpy(rng.sample(gs.Discrete([0, 2, 0, 0, 5, 0]), 70_000)), minlength=6)
    assert counts[[0, 2, 3, 5]].sum() == 0
    assert stats.binomtest(counts[1], 70_000, 2 / 7).pvalue > LEVEL


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: gs.Discrete([1, np.nan]), r"weights\[1\] = nan"),
        (lambda: gs.Discrete([1, -2]), r"weights\[1\] = -2"),
        (lambda: gs.Discrete([0, 0]), "zero everywhere"),
        (lambda: gs.Discrete([]), "not empty"),
        (lambda: gs.Discrete([[1], [2]]), "Flatten"),
        (lambda: gs.Discrete([1, 2], [5]), "one value for each"),
        (lambda: gs.Discrete(np.ma.array([1, 2], mask=[0, 1])), "masked"),
        (lambda: gs.Discrete(np.broadcast_to(1.0, 10**10)), "at most"),
        (lambda: gs.Histogram([0, 1, 11]), "either mass"),
        (lambda: gs.Histogram([0, 1, 11], mass=[1, 1], density=[1, 1]), "either mass"),
        (lambda: gs.Histogram([0, 1], mass=[1, 1]), "edges needs 3"),
        (lambda: gs.Tabular([0, 2, 1], [1, 1, 1]), r"x\[2\] = 1"),
        (lambda: gs.Tabular([0, 1], [0, 0]), "zero everywhere"),
        (lambda: gs.Tabular([0, 1], [1, 1], "log-log"), r"x\[0\] = 0"),
        (lambda: gs.Tabular([1, 2], [1, 0], "log-linear"), r"density\[1\] = 0"),
        (lambda: gs.Tabular([1, 2, 3], [1e-300, 1e300, 1e300], "log-linear"), r"density\[0\] = 1e-300"),
        (lambda: gs.Tabular([1, 2], [1, 1], "cubic"), "'cubic' is not known"),
        (lambda: gs.Tabular.from_cdf([0, 1], [0.2, 1]), r"cdf\[0\] = 0.2"),
        (lambda: gs.Mixture([gs.Normal()], [1, 2]), "1 components but 2"),
        (lambda: gs.Mixture([gs.Normal(), gs.Isotropic()]), "different shapes"),
        (lambda: gs.Legendre([1, 0.9]), "density -0.85"),
    ],
)
def test_bad_tables_are_refused(make, words):
    with pytest.raises((ValueError, TypeError), match=words):
        make()


def test_mass_and_density_differ_and_the_callers_arrays_are_kept():
    edges, values = np.array([0.0, 1, 11]), np.array([3.0, 1])
    assert gs.Histogram(edges, mass=values).ppf(0.5) == pytest.approx(2 / 3, rel=1e-14)
    assert gs.Histogram(edges, density=values).ppf(0.5) == pytest.approx(4.5, rel=1e-14)
    assert (gs.Histogram(edges, mass=values).integral, gs.Histogram(edges, density=values).integral) == (4, 13)
    assert (edges.tolist(), values.tolist(), edges.flags.writeable) == ([0, 1, 11], [3, 1], True)


@pytest.mark.parametrize(
    ("law", "u", "x"),
    [
        (gs.Tabular([1, 100], [1, 1e-4], "log-log"), 0.5, 1.98019801980198),
        (gs.Tabular([1, 100], [1, 1e-2], "log-log"), 0.5, 10),
        (gs.Tabular([0, 1], [1, 1 + 1e-13]), 0.37, 0.37000000000001165),
        (gs.Tabular([0, 1], [1, 1 + 1e-13], "log-linear"), 0.37, 0.37000000000001165),
        (gs.Tabular([1, 2], [1, 1], "linear-log"), 0.37, 1.37),
        (gs.Tabular([0, 2], [0, 1]), 0.5, 2**0.5),
        (gs.Tabular([0, 1], [1e-140, 1e140], "log-linear"), 0.5, 1 - np.log(2) / np.log(10) / 280),
        (gs.Tabular.from_cdf([0, 1, 11], [0, 3, 4]), 0.875, 6),
    ],
)
def test_quantiles_where_textbook_formulas_fail(law, u, x):
    assert law.ppf(u) == pytest.approx(x, rel=2e-15)


def test_gaps_and_jumps_are_kept(rng, dtype):
    law = gs.Tabular([0, 1, 1, 2, 2, 3, 3, 4], [1, 1, 3, 3, 0, 0, 4, 4])
    samples = gs.asnumpy(rng.sample(law, 40_000, dtype=dtype))
    assert not np.any((samples >= 2) & (samples < 3))
    assert_fits(samples, law, stats.rv_histogram(([1, 3, 0, 4], np.arange(5)), density=True).cdf)
    assert gs.Tabular([0, 2], [0, 1]).mean() == pytest.approx(4 / 3, rel=1e-15)


@given(
    st.lists(st.tuples(st.floats(1e-3, 1e3), st.floats(1e-6, 1e6), st.integers(1, 5)), min_size=2, max_size=8),
    st.floats(0.001, 0.999),
)
def test_quantile_and_cdf_are_inverses_for_any_table(rows, u):
    steps, heights, kinds = zip(*rows, strict=True)
    law = gs.Tabular(np.cumsum(steps), heights, kinds[1:])
    assert law.cdf(law.ppf(u)) == pytest.approx(u, abs=1e-12 + 4 * np.spacing(sum(steps)) * law.pdf(law.ppf(u)))
