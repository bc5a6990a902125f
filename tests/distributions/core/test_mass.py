"""Point masses stay where they are, through every composition."""

import math

import numpy as np
import pytest
from scipy import stats

import gpusample as gs
from tests.marks import exhaustive, exhaustive_if_compiled
from tests.support import assert_fits, assert_mean

pytestmark = exhaustive_if_compiled
SIZE = 6000


def test_scaled_and_shifted_counts(rng):
    law, reference = 0.1 * gs.Poisson(3) + 5, stats.poisson(3)
    values = 0.1 * np.arange(40) + 5
    np.testing.assert_allclose(gs.asnumpy(law.pdf(rng.xp.asarray(values))), reference.pmf(np.arange(40)), rtol=1e-12)
    assert law.cdf(5.1) == pytest.approx(reference.cdf(1))
    assert set(rng.sample(law.truncate(5.1, 5.3), 200).tolist()) == {5.1, 5.2, 5.3}


@pytest.mark.parametrize("digits", [gs.Integers(0, 10), gs.Discrete([1] * 10), gs.Mixture([gs.Integers(0, 10)])])
def test_division_is_not_a_product_with_the_reciprocal(digits, rng):
    assert set(rng.sample((digits / 10).truncate(0.1, 0.3), 200).tolist()) == {0.1, 0.2, 0.3}


def test_point_masses_that_round_together_add_up():
    assert (gs.Poisson(3) * 2.0**-53 + 1).pdf(1.0) == pytest.approx(stats.poisson(3).cdf(1))


ZERO_WIDTH = [
    gs.Normal(3, 0),
    gs.Uniform(3, 3),
    gs.Cauchy(3, 0),
    gs.Gumbel(3, 0),
    gs.LogNormal(0, 0) * 3,
    *(law + 3 for law in (gs.Exponential(0), gs.Gamma(0), gs.Gamma(2, 0), gs.Rayleigh(0), gs.Weibull(0))),
    gs.from_ppf("3"),
]


@pytest.mark.parametrize("point", ZERO_WIDTH, ids=repr)
def test_zero_width_is_a_point_mass(point, rng):
    assert (point.support, point.mean(), point.ppf(0.3), point.discrete) == ((3, 3), 3, 3, True)
    assert (point.pdf([2, 3]).tolist(), point.cdf([2.9, 3]).tolist()) == ([0, 1], [0, 1])
    law = gs.Mixture([point, gs.Uniform(0, 10)], [1, 1])
    assert law.pdf([3, 4]).tolist() == [0.5, 0.05]
    assert_mean(rng.sample(law.truncate(0, 5), SIZE) == 3, 2 / 3)


def test_single_elements_may_have_zero_width(rng):
    law = gs.Mixture([gs.Normal(3, rng.xp.asarray([0.0, 1])), gs.Uniform(3, 13)], [1, 1]) * -2
    assert law.pdf(-6).tolist() == pytest.approx([0.5, (stats.norm.pdf(0) + 0.1) / 4])
    assert law.cdf(-6).tolist() == pytest.approx([1, 0.75])
    assert law.ppf(0.6).tolist()[0] == -6


@exhaustive
@pytest.mark.parametrize(
    "make",
    [
        lambda: gs.from_ppf("floor(6*u) + 1"),
        lambda: gs.from_ppf("6 - floor(6*u)"),
        lambda: gs.from_ppf(lambda u: math.ceil(6 * u)),
        lambda: gs.from_cdf("floor(x) / 6", (0, 6)),
    ],
)
def test_a_die_from_a_function(make, rng):
    die = make()
    assert die.discrete
    assert (die.cdf(3), die.pdf(3), die.pdf(3.5), die.ppf(0.5), die.mean()) == pytest.approx((1 / 2, 1 / 6, 0, 3, 3.5))
    samples = gs.asnumpy(rng.sample(die.truncate(2, 4), 600))
    assert set(samples) == {2, 3, 4}
    assert_mean(samples, 3)


def test_a_clipped_function_has_a_point_mass_and_a_gap():
    law = gs.from_ppf("max(u, 0.25) + (u > 0.5)")
    assert law.pdf([0.25, 0.4, 1, 1.75]) == pytest.approx([0.25, 1, 0, 1])
    assert law.truncate(0.25, 0.5).mean() == pytest.approx((0.25 + 0.375) / 2)


@pytest.mark.parametrize("threshold", [gs.Uniform(0, 0), gs.Discrete([1], [0.0]), gs.Discrete([1])])
def test_a_reaction_threshold(threshold, rng):
    tables = gs.Conditional([1, 3], [threshold, gs.Uniform(0, 2)])
    law = tables(2.0)
    assert_fits(rng.sample(law, SIZE), law, stats.uniform.cdf)
    assert (law.support, law.mean(), law.pdf(0.5), law.truncate(0.5).mean()) == ((0, 1), 0.5, 1, 0.75)
    assert not rng.sample(tables([0.5, 1]), (50, 2)).any()
    assert tables([1, 2]).pdf(0).tolist() == [1, 1]


def test_reflected_quantiles():
    assert (-gs.Integers(0, 4)).ppf([0.25, 0.5]).tolist() == [-3, -2]
    assert (-gs.Exponential()).ppf(1e-20) == pytest.approx(math.log(1e-20))
    for law, reference in (
        (gs.Gamma(2), stats.gamma(2)),
        (gs.Maxwell(1), stats.gamma(1.5)),
        (gs.Logistic(), stats.logistic),
    ):
        assert ((-law).ppf(1e-30), (-law).cdf(-60)) == pytest.approx(
            (-reference.isf(1e-30), reference.sf(60)), rel=1e-11, abs=0
        )


def test_densities_on_surfaces():
    assert gs.Isotropic().pdf([[0, 0, 1], [0, 0, 0.5]]).tolist() == [1 / (4 * math.pi), 0]
    assert (gs.Sphere(2, inner=2) * 3).pdf([0, 6, 0]) == pytest.approx(1 / (4 * math.pi * 36))
    assert gs.Box([0, 0, 1], [2, 3, 1]).pdf([[1, 1, 1], [1, 1, 1.1]]).tolist() == [1 / 6, 0]
    assert gs.Rotated([0, 0, 2], 0.6).pdf([0.8, 0, 0.6]) == pytest.approx(1 / (math.tau * 0.8))
    with pytest.raises(gs.SamplingError, match="Scale the samples"):
        (gs.Isotropic() * np.array([1, 2, 3])).pdf([1, 0, 0])
