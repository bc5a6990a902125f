"""Directions after scattering."""

import math

import numpy as np
import pytest
from hypothesis import given, strategies as st

import gpusample as gs
from tests.laws import AXIS
from tests.marks import exhaustive_if_compiled, exhaustive_on_cuda

pytestmark = exhaustive_on_cuda

POLES = [(0, 0, 1), (0, 0, -1), (1e-9, 0, 1), (0, -1e-5, -1), (0.003, -0.003, 1), (1, 0, 0), (0, 1, -0.0), tuple(AXIS)]


def test_rotation_is_right_at_and_near_the_poles(rng, dtype):
    directions = np.repeat(POLES / np.linalg.norm(POLES, axis=1, keepdims=True), 1000, axis=0)
    cosines = np.resize([-1, -0.3, 0, 0.999, 1], len(directions))
    turned = gs.asnumpy(rng.sample(gs.Rotated(rng.xp.asarray(directions), rng.xp.asarray(cosines)), dtype=dtype))
    slack = 8 * np.finfo(dtype).eps
    np.testing.assert_allclose(np.linalg.norm(turned, axis=1), 1, atol=slack)
    np.testing.assert_allclose(np.sum(turned * directions, axis=1), cosines, atol=slack)
    across = (turned - cosines[:, None] * directions).reshape(len(POLES), 1000, 3)
    assert np.all(np.linalg.norm(across.mean(axis=1), axis=1) < 4.9 * 0.62 / math.sqrt(1000))  # no azimuth is favoured


@given(st.tuples(*[st.floats(-1, 1)] * 3).filter(lambda v: np.linalg.norm(v) > 1e-3), st.floats(-1, 1), st.floats(0, 6))
def test_rotate_turns_right_handedly_by_the_given_angles(vector, cosine, azimuth):
    axis = vector / np.linalg.norm(vector)
    a, b = gs.rotate(axis, cosine, [azimuth, azimuth + math.pi / 2]) - cosine * axis
    np.testing.assert_allclose(np.cross(a, b), (1 - cosine**2) * axis, atol=1e-14)


def test_a_cosine_may_be_a_mixture_with_array_parameters(rng):
    cosine = gs.Mixture([gs.HenyeyGreenstein([0.1, 0.9]), gs.Uniform(-1, 1)])
    turned = gs.asnumpy(rng.sample(gs.Rotated([[1, 0, 0], [0, 0, 2]], cosine)))
    np.testing.assert_allclose(np.linalg.norm(turned, axis=1), 1, rtol=1e-14)


@exhaustive_if_compiled
@pytest.mark.parametrize(
    ("cosine", "spread"),
    [
        (gs.Uniform(math.cos(2e-4), 1), 2e-8),
        (gs.Uniform([math.cos(2e-4)], 1), 2e-8),
        (gs.Mixture([gs.Uniform(-1, -math.cos(2e-4)), gs.Discrete([1], [1.0])], [1, 1]), 1e-8),
        (math.cos(2e-4), 4e-8),
        ([math.cos(2e-4)], 4e-8),
    ],
    ids=str,
)
def test_a_narrow_beam_keeps_its_width_in_float32(cosine, spread, rng):
    beam = gs.asnumpy(rng.sample(gs.Rotated([0, 0, 1], cosine), 3000, dtype="float32")).astype(float)
    assert np.mean(beam[:, 0] ** 2 + beam[:, 1] ** 2) == pytest.approx(spread, rel=0.1)
    assert abs(beam).max() <= 1


@exhaustive_if_compiled
@pytest.mark.parametrize("g", [0.9999, [0.9999], [-0.9999]])
def test_strong_forward_scattering_keeps_its_angles_in_float32(g, rng):
    beam = gs.asnumpy(rng.sample(gs.Rotated([0, 0, 1], gs.HenyeyGreenstein(g)), 3000, dtype="float32"))
    assert np.median(np.hypot(beam[:, 0], beam[:, 1])) == pytest.approx(math.sqrt(3) * 1e-4, rel=0.15)
