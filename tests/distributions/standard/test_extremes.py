"""Parameters at which the numbers run out."""

import math

import numpy as np
import pytest
from scipy import stats

import gpusample as gs
from tests.marks import exhaustive_if_compiled
from tests.support import LEVEL, assert_mean, assert_same_bits

pytestmark = exhaustive_if_compiled


def test_densities_at_large_shapes():
    assert gs.StudentT(1e15).pdf(1) == pytest.approx(stats.norm.pdf(1), rel=1e-12)
    assert gs.Beta(1e12, 1e12).pdf(0.5) == pytest.approx(math.sqrt(4e12 / math.pi), rel=1e-11)


def test_quantiles_and_tails_of_huge_counts():
    assert gs.Poisson(3e10).ppf(0.3) == pytest.approx(3e10 + stats.norm.ppf(0.3) * 3e10**0.5, abs=2)
    assert gs.Binomial(10**16, 0.5).ppf(0.5) == pytest.approx(5e15, abs=2)
    assert 1 - gs.Poisson(1e8).cdf(1e8 + 5e4) == pytest.approx(2.8717e-7, rel=1e-4)


def test_subnormal_shapes_give_the_corners(rng):
    assert_mean(rng.sample(gs.Beta(3e-310, 1e-310), 4000), 0.75)
    for alpha, dtype in (
        ([2e-40, 1e-40, 1e-40], "float32"),
        ([[2e-40, 1e-40, 1e-40]], "float32"),
        ([2e-310, 1e-310, 1e-310], "float64"),
    ):
        shares = gs.asnumpy(rng.sample(gs.Dirichlet(alpha), 4000, dtype=dtype))
        assert set(shares.ravel()) == {0, 1}
        assert_mean(shares[:, 0], 0.5)
        assert_mean(shares[:, 2], 0.25)


@pytest.mark.parametrize("low", [1e-20, [1e-20]])
def test_a_power_law_over_forty_decades_in_float32(low, rng):
    samples = gs.asnumpy(rng.sample(gs.PowerLaw(-1, low, 1e20), 5000, dtype="float32"))
    assert stats.kstest(np.log10(samples), stats.uniform(-20, 40).cdf).pvalue > LEVEL


def test_an_extreme_element_changes_no_other_sample(rng):
    plain = rng.sample(gs.Gamma([2.5, 2.5, 0.5], 1), (100, 3), dtype="float32")
    rng.position = 0
    assert_same_bits(plain[:, ::2], rng.sample(gs.Gamma([2.5, 1e-30, 0.5], 1), (100, 3), dtype="float32")[:, ::2])


@pytest.mark.parametrize("law", [gs.Geometric(1e-17), gs.Geometric([1e-17]), gs.Geometric(1e-13)], ids=str)
def test_rare_successes_keep_their_low_digits(law, rng):
    samples = gs.asnumpy(rng.sample(law, 8000))
    assert stats.chisquare(np.bincount(samples % 64)).pvalue > LEVEL
    assert stats.kstest(samples * np.ravel(law.p)[0], "expon").pvalue > LEVEL


def test_a_host_array_beyond_float32_is_refused(rng):
    rng.sample(gs.Normal([1, 2], 1), dtype="float32")
    with pytest.raises(ValueError, match="Use dtype='float64'"):
        rng.sample(gs.Normal([1, 1e39], 1), dtype="float32")
    assert rng.sample(gs.Normal([1, 1e39], 1)).tolist()[1] == 1e39


def test_a_flight_through_a_void(rng, dtype):
    law = gs.Exponential(rng.xp.asarray([2, np.inf]))
    near, far = rng.sample(law, dtype=dtype).tolist()
    assert 0 < near < far == rng.exponential(np.inf) == np.inf
    assert law.cdf(1e300).tolist() == [1, 0]


def test_covariances_with_rounding_errors_are_accepted(fast):
    rng = gs.Generator(1, backend=fast)
    assert not rng.sample(gs.MultivariateNormal([0, 0], [[1, 0], [0, -1e-17]]), 10)[:, 1].any()
    x = np.linspace(0, 1, 40)
    prior, seen = np.exp(-((x[:, None] - x) ** 2) / 0.1), slice(0, 40, 8)
    posterior = prior - prior[:, seen] @ np.linalg.solve(prior[seen, seen], prior[seen])
    factor = gs.MultivariateNormal(np.zeros(40), posterior).factor
    np.testing.assert_allclose(factor @ factor.T, posterior, atol=1e-8)
    with pytest.raises(ValueError, match="positive-semidefinite"):
        gs.MultivariateNormal([0, 0], [[1, 0], [0, -1e-3]])
