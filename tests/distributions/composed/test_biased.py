"""Samples of one distribution, weighted for another."""

import numpy as np
import pytest

import gpusample as gs
from tests.marks import exhaustive_on_cuda
from tests.support import assert_mean

pytestmark = exhaustive_on_cuda


def test_biased_samples_weigh_up_to_the_target(rng):
    target, proposal = gs.Watt(0.988, 2.249), gs.Exponential(5)
    for x, w in (rng.biased(target, proposal, 20_000), rng.streams(np.arange(20_000)).biased(target, proposal)):
        assert_mean(x, 5)
        assert_mean(w * x, 2.030836964)
    with pytest.raises(ValueError, match="Widen the proposal"):
        gs.Biased(target, gs.Uniform(0, 20))
