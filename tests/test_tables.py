"""Alias tables, histograms, tabulated densities and mixtures."""

import itertools
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy import stats

import gpusample as gs
from gpusample.program.alias import Alias
from gpusample.program.code import F64
from gpusample.program.sampler import trace
from tests.laws import BELL, CASES, bell, law_of, mixed
from tests.support import LEVEL, assert_fits, assert_mean


def rebuilt(weights):
    """Each outcome's probability, read back from the alias table."""
    entries = Alias(gs.Discrete(weights).probabilities).table.rows[:, 0]
    bits = len(entries).bit_length() - 1
    own, alias = entries >> np.uint64(bits), (entries & np.uint64(len(entries) - 1)).astype(np.intp)
    units = own.copy()
    np.add.at(units, alias, np.uint64(1 << 64 - bits) - own)
    assert not units[len(weights) :].any()
    return units[: len(weights)] / 2.0**64 if units.any() else 1.0 * (np.arange(len(weights)) == alias[0])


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


def test_a_line_keeps_its_bits_and_any_prefix_is_fair(rng, dtype):
    law = gs.Mixture([gs.Discrete([1], [0.662]), gs.Uniform(0, 0.5)], [0.3, 0.7])
    samples = gs.asnumpy(rng.sample(law, 30_000, dtype=dtype))
    on_line = samples == np.dtype(dtype).type(0.662)
    assert np.all(on_line | (samples < 0.5))
    for size in (300, 3000, 30_000):
        assert stats.binomtest(on_line[:size].sum(), size, 0.3).pvalue > LEVEL


def test_a_components_acceptance_does_not_bias_its_weight(rng):
    law = gs.Mixture([gs.Rejection("x < 0.05", (0, 1), 1), gs.Uniform(2, 3)], [1, 1])
    assert_mean(rng.sample(law, 10_000) < 1, 0.5)


def test_a_hundred_components_cost_the_code_of_a_few(rng):
    def mixture(count):
        parts = [
            [gs.Normal(i, 1 + i % 3), gs.Tabular([i, i + 1, i + 3][: 2 + i % 2], [1] * (2 + i % 2)), bell() + i][i % 3]
            for i in range(count)
        ]
        return gs.Mixture(parts, 1 + np.arange(count))

    law = mixture(100)
    assert trace(law.sample_from, F64).code == trace(mixture(6).sample_from, F64).code
    references = [
        [stats.norm(i, 1 + i % 3), stats.uniform(i, 1 + 2 * (i % 2)), stats.truncnorm(-4, 4, 5 + i, 1.25)][i % 3]
        for i in range(100)
    ]
    assert_fits(rng.sample(law, 50_000), gs.Uniform(0, 100), mixed(*zip(law.weights, references, strict=True)).cdf)


def test_a_mixture_may_have_array_parameters(rng):
    loc = np.arange(10_000.0)
    law = gs.Mixture([gs.Normal(loc, 0.1), gs.Normal(-loc, 0.1), bell()], [1, 1, 0])
    assert_mean((abs(gs.asnumpy(rng.sample(law)))[1:] - loc[1:]) ** 2, 0.01)


@pytest.mark.parametrize(
    "name", [name for name, case in CASES.items() if not case.statistic and "conditional" not in name]
)
def test_truncation_is_the_conditional_law(name):
    law = law_of(name)
    low, inner, high = law.ppf([0.2, 0.6, 0.9])
    part = law.truncate(low, high)
    below = law.cdf(low if law.continuous else low - (1 if law.integer else 1e-9))
    assert part.cdf(inner) == pytest.approx((law.cdf(inner) - below) / (law.cdf(high) - below), abs=1e-8)
    assert part.integral == pytest.approx(law.integral * (law.cdf(high) - below), rel=1e-8)
    samples = gs.Generator(1, backend="numpy").sample(part, 2000)
    assert low <= samples.min() <= samples.max() <= high
    assert_mean(samples, part.mean())


def test_shifting_and_scaling():
    rng = gs.Generator(1, backend="numpy")
    counts = 3 - 2 * gs.Poisson(4)
    assert rng.sample(counts, 5).dtype == np.int64
    assert counts.cdf(-1) == pytest.approx(stats.poisson(4).sf(1))
    assert (gs.Poisson(4) * 0.1).pdf(0.1 * 3) == pytest.approx(stats.poisson(4).pmf(3))
    assert (1 - 0.1 * gs.Mixture([gs.Discrete([1], [0.662]), gs.Uniform(1, 2)])).cdf(1 - 0.1 * 0.662) == 1
    assert (bell() / 2 - 1).pdf(1.7) == pytest.approx(2 * BELL.pdf(5.4))
    assert (np.array([1, 2]) * gs.Uniform()).mean().tolist() == [0.5, 1]
