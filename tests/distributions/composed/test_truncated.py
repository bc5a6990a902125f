"""Truncation."""

import math

import pytest

import gpusample as gs
from tests.laws import CASES, law_of
from tests.support import assert_mean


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


INF = math.inf


@pytest.mark.parametrize(
    ("low", "high", "median"), [(6, INF, 6.111565061813439), (12, 13, 12.05723427334393), (45, INF, 45.01539304522889)]
)
def test_normal_tails(low, high, median):
    assert gs.Normal().truncate(low, high).ppf(0.5) == pytest.approx(median, rel=1e-13)
    assert gs.Normal().truncate(-high, -low).ppf(0.5) == pytest.approx(-median, rel=1e-13)


def test_other_far_tails():
    assert gs.Exponential().truncate(1000).ppf(0.5) == pytest.approx(1000 + math.log(2), rel=1e-15)
    assert gs.Gamma(1).truncate(900).ppf(0.5) == pytest.approx(900 + math.log(2), rel=1e-12)
    assert gs.Normal(1e6, 1e-3).truncate(0).ppf(0.975) == pytest.approx(1e6 + 1.959963985e-3, rel=1e-15)
    assert gs.Poisson(1).truncate(300).pdf(301) == pytest.approx(1 / 301, rel=1e-2)
    assert gs.from_cdf("1 - exp(-x)", (0, INF)).truncate(100).ppf(0.5) == pytest.approx(100 + math.log(2), rel=1e-12)
    with pytest.raises(ValueError, match="none of the support"):
        gs.Exponential().truncate(-2, -1)
