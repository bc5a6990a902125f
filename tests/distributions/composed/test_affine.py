"""Shifting and scaling."""

import numpy as np
import pytest
from scipy import stats

import gpusample as gs
from tests.laws import BELL, bell
from tests.marks import exhaustive_if_compiled, exhaustive_on_cuda
from tests.support import assert_mean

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


@exhaustive_if_compiled
def test_a_vector_is_moved_coordinate_by_coordinate(rng):
    unit, moved = gs.Box((0, 0, 0), (1, 1, 1)), gs.Box((10, 20, 30), (11, 22, 33))
    law = unit * np.array([1, 2, 3]) + np.array([10, 20, 30])
    assert (law.support, law.pdf([10.5, 21, 31]), *law.mean()) == (moved.support, pytest.approx(1 / 6), *moved.mean())
    assert_mean(rng.sample(law, 2000)[:, 2], 31.5)
    speeds = np.array([1.0, 2, 3, 4])
    with pytest.warns(UserWarning, match=r"scale\[\.\.\., None\]"):
        ambiguous = gs.Isotropic() * speeds
    for law in (ambiguous, gs.Isotropic() * speeds[..., None]):
        np.testing.assert_allclose(np.linalg.norm(gs.asnumpy(rng.sample(law)), axis=1), speeds)


def test_scaled_values_never_wrap():
    with pytest.raises(ValueError, match="Give scale as a float"):
        gs.Discrete([1], [2**62]) * 4
    assert (gs.Discrete([1], [2**62]) * 4.0).mean() == 2.0**64
