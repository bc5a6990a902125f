"""Samples of one distribution, weighted for another."""

import math

import numpy as np
import pytest

import gpusample as gs
from tests.marks import exhaustive_if_compiled, exhaustive_on_cuda
from tests.support import assert_mean

pytestmark = exhaustive_on_cuda


def test_biased_samples_weigh_up_to_the_target(rng):
    target, proposal = gs.Watt(0.988, 2.249), gs.Exponential(5)
    for x, w in (rng.biased(target, proposal, 20_000), rng.streams(np.arange(20_000)).biased(target, proposal)):
        assert_mean(x, 5)
        assert_mean(w * x, 2.030836964)
    with pytest.raises(ValueError, match="Widen the proposal"):
        gs.Biased(target, gs.Uniform(0, 20))


ENERGIES = gs.Conditional([1, 14], [gs.Uniform(0, 4), gs.Uniform(0, 10)])
LINE = gs.Discrete([1], [0.662])


@pytest.mark.parametrize(
    ("target", "proposal"),
    [
        (ENERGIES(14), ENERGIES(1)),
        (ENERGIES([1, 14]), ENERGIES([1, 13.9])),
        (gs.Discrete([1, 1, 1]), gs.Discrete([1, 0, 1])),
        (gs.Discrete([1, 1e-9, 1]), gs.Discrete([1, 0, 1])),
        (gs.Poisson(3), 2 * gs.Poisson(3)),
        (gs.Isotropic(), gs.Box([-1] * 3, [1] * 3)),
        (gs.Box([-0.5] * 3, [0.5] * 3), gs.Isotropic()),
        (gs.Box([-1, -1], [1, 1]), gs.Disc()),
        (gs.Isotropic(), gs.Rotated([0, 0, 1], gs.Uniform(0, 1))),
        (gs.Uniform(), gs.Histogram([0, 0.5, 0.500001, 1], mass=[1, 0, 1])),
        (gs.Mixture([LINE, gs.Uniform()], [1e-6, 1]), gs.Uniform()),
        (gs.Normal(0, [0, 1]), gs.Normal()),
        (gs.Uniform(), gs.Integers(0, 2)),
    ],
    ids=str,
)
def test_a_proposal_that_lacks_mass_is_refused_and_the_cure_works(target, proposal):
    with pytest.raises(ValueError, match="mix the target into it"):
        gs.Biased(target, proposal)
    _, weights = gs.Generator(1, backend="numpy").biased(target, gs.Mixture([proposal, target], [1, 1]), (2000, 2))
    assert abs(weights.mean() - 1) < 4.9 * weights.std() / math.sqrt(weights.size) + 1e-6  # the rarest is never drawn


@exhaustive_if_compiled
@pytest.mark.parametrize(
    ("target", "proposal"),
    [
        (gs.Beta(0.5, 0.5), gs.Beta(0.2, 0.2)),
        (gs.Beta(0.03, 0.03), gs.Beta(0.05, 0.05)),
        (gs.Gamma(0.01), gs.Gamma(0.005)),
        (gs.Gamma(0.002), gs.Gamma(0.003)),
        (gs.Box([0, 0, 1], [1, 1, 1]), gs.Box([0, 0, 1], [2, 1, 1])),
        (gs.Sphere(2, (1, 0, 0), inner=2), gs.Sphere(2, (1, 0, 0), inner=2)),
        (gs.Isotropic(), gs.Rotated((0, 0, 1), gs.HenyeyGreenstein(0.8))),
        (gs.Dirichlet([0.01, 1, 1]), gs.Dirichlet([0.008, 1, 1])),
    ],
    ids=str,
)
def test_weights_are_finite_with_mean_1(target, proposal, rng, dtype):
    weights = gs.asnumpy(rng.biased(target, proposal, 30_000, dtype=dtype)[1])
    assert np.isfinite(weights).all()
    assert_mean(weights, 1)


def test_a_line_and_a_continuum_each_get_their_own_weight(rng):
    target, proposal = (gs.Mixture([LINE, gs.Uniform()], shares) for shares in ([0.3, 0.7], [0.8, 0.2]))
    x, weights = map(gs.asnumpy, rng.biased(target, proposal, 500))
    np.testing.assert_allclose(weights, np.where(x == 0.662, 0.375, 3.5))


@exhaustive_if_compiled
def test_integers_stay_whole_in_float32(rng):
    digits = gs.Integers(0, 10**9)
    for x, weights in (
        rng.biased(digits, digits, 4000, dtype="float32"),
        rng.streams(range(4000)).biased(digits, digits, dtype="float32"),
    ):
        assert (x.dtype, weights.dtype) == (np.int64, np.float32)
        assert_mean(x % 2, 0.5)
    with pytest.raises(gs.SamplingError, match=r"Use rng\.biased"):
        rng.sample(gs.Biased(digits, digits), 10, dtype="float32")
