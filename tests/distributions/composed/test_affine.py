"""Shifting and scaling."""

import numpy as np
import pytest
from scipy import stats

import gpusample as gs
from tests.laws import BELL, bell
from tests.marks import exhaustive_on_cuda

pytestmark = exhaustive_on_cuda


def test_shifting_and_scaling():
    rng = gs.Generator(1, backend="numpy")
    counts = 3 - 2 * gs.Poisson(4)
    assert rng.sample(counts, 5).dtype == np.int64
    assert counts.cdf(-1) == pytest.approx(stats.poisson(4).sf(1))
    assert (gs.Poisson(4) * 0.1).pdf(0.1 * 3) == pytest.approx(stats.poisson(4).pmf(3))
    assert (1 - 0.1 * gs.Mixture([gs.Discrete([1], [0.662]), gs.Uniform(1, 2)])).cdf(1 - 0.1 * 0.662) == 1
    assert (bell() / 2 - 1).pdf(1.7) == pytest.approx(2 * BELL.pdf(5.4))
    assert (np.array([1, 2]) * gs.Uniform()).mean().tolist() == [0.5, 1]


def test_an_integer_law_is_shifted_and_scaled_exactly_or_not_at_all(rng):
    assert set(rng.sample(gs.Integers(0, 2) * 3 + 2**60, 100).tolist()) == {2**60, 2**60 + 3}
    with pytest.raises(ValueError, match=f"shift = {2**60 + 1}"):
        gs.Integers(0, 2) + (2**60 + 1)
    with pytest.raises(gs.SamplingError, match="beyond int64"):
        rng.sample(gs.Poisson(1e18) * 100, 10)
