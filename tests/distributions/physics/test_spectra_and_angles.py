"""Physics distributions against published values and other libraries."""

import math

import numpy as np
import pytest
import xraylib
from scipy import stats

import gpusample as gs
from tests.marks import exhaustive, exhaustive_on_cuda, exhaustive_where
from tests.support import SIZES, assert_fits, assert_mean, by_quadrature

pytestmark = exhaustive_on_cuda


@exhaustive
@pytest.mark.parametrize(("k", "mean"), [(1e-4, 7.9987e-5), (1, 0.2914064216), (100, 0.6629360741)])
def test_klein_nishina_mean_cosines(k, mean, rng, dtype):
    assert gs.KleinNishina(k).mean() == pytest.approx(mean, abs=6e-10)
    assert_mean(rng.sample(gs.KleinNishina(k), SIZES[rng.backend], dtype=dtype), mean)


@exhaustive_where(lambda case: case["dtype"] == "float32" or case["kev"] > 1000)
@pytest.mark.parametrize("kev", [1, 30, 662, 1e4, 1e5])
def test_klein_nishina_fits_xraylib(kev, dtype, fast):
    law = gs.KleinNishina(kev / xraylib.MEC2)
    reference = by_quadrature(lambda mu: xraylib.DCS_KN(float(kev), math.acos(mu)), -1, 1)
    assert_fits(gs.Generator(1, backend=fast).sample(law, SIZES[fast], dtype=dtype), law, reference.cdf)


@exhaustive
def test_an_x_ray_tube_spectrum(fast):
    spekpy = pytest.importorskip("spekpy")
    tube = spekpy.Spek(kvp=100, th=12).filter("Al", 2.5)
    centres, fluence = tube.get_spectrum()
    edges = np.append(centres - 0.25, centres[-1] + 0.25)
    law = gs.Histogram(edges, density=fluence)
    samples = gs.Generator(1, backend=fast).sample(law, SIZES[fast])
    assert_mean(samples, tube.get_emean())
    assert_fits(samples, law, stats.rv_histogram((fluence, edges), density=True).cdf)


@pytest.mark.parametrize(("exponent", "median"), [(-1, 20), (-1 + 1e-12, 20.00000000005302)])
def test_power_law_near_minus_one(exponent, median):
    assert gs.PowerLaw(exponent, 2, 200).ppf(0.5) == pytest.approx(median, rel=2e-15)


@pytest.mark.parametrize(("g", "cosine"), [(-0.6, -0.9113423517169615), (1e-9, -0.39999999874), (0, -0.4)])
def test_henyey_greenstein_quantiles(g, cosine):
    assert gs.HenyeyGreenstein(g).ppf(0.3) == pytest.approx(cosine, rel=2e-15)
