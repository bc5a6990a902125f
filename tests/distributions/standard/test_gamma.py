"""The gamma sampler's shortcuts."""

import math

import numpy as np
import pytest

import gpusample as gs
from gpusample.program.primitives.draws import Draws
from gpusample.program.primitives.sampler import pilot_samples
from tests.marks import exhaustive_on_cuda
from tests.support import assert_mean

pytestmark = exhaustive_on_cuda


@pytest.mark.parametrize("shape", [1, 2.5, 40])
def test_gammas_squeeze_decides_as_the_exact_test_does(shape):
    def decision_and_draws(random):
        twin = Draws(random.tape, random.real)  # on the same words
        gs.Gamma(shape).draw(twin)
        return [twin.accepted.astype(random.real), random.normal(), random.uniform()]

    accepted, x, u = pilot_samples(decision_and_draws, 100_000).T
    d = shape - 1 / 3
    v = np.maximum(1 + x / math.sqrt(9 * d), 1e-50) ** 3
    np.testing.assert_array_equal(accepted, np.log(u) < x * x / 2 + d - d * v + d * np.log(v))


def test_float32_gamma_of_a_large_shape_reaches_every_float(fast):
    samples = np.unique(gs.Generator(1, backend=fast).standard_gamma(1e7, 100_000, np.float32))
    assert np.diff(samples[abs(samples - 1e7) < 100]).max() == 1


def test_tiny_beta_and_dirichlet_parameters_give_no_nan(rng):
    assert_mean(rng.beta(1e-5, 3e-5, 4000), 0.25)
    assert_mean(rng.dirichlet([1e-5, 3e-5, 0], 4000)[:, 0], 0.25)
