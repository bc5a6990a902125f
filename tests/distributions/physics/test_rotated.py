"""Directions after scattering."""

import math

import numpy as np
from hypothesis import given, strategies as st

import gpusample as gs
from tests.laws import AXIS
from tests.marks import exhaustive_on_cuda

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
