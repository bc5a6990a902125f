"""Array parameters, on the host and on the device."""

import numpy as np
import pytest

import gpusample as gs
from tests.marks import exhaustive, exhaustive_if_compiled, exhaustive_where, with_simd
from tests.support import assert_mean, assert_same_bits

PER_PARTICLE = {
    "exponential": gs.Exponential,
    "gamma": gs.Gamma,
    "watt": lambda a: gs.Watt(a, 2),
    "evaporation": lambda high: gs.Evaporation(1, high),
    "power-law": lambda high: gs.PowerLaw(-1, 0.1, high),
    "klein-nishina": gs.KleinNishina,
    "henyey-greenstein": gs.HenyeyGreenstein,
    "conditional": gs.Conditional([0, 1], [gs.Uniform(), gs.Uniform(1, 3)]),
    "von-mises": lambda kappa: gs.VonMises(0, kappa),
}


@pytest.mark.parametrize("make", PER_PARTICLE.values(), ids=PER_PARTICLE)
@exhaustive_where(lambda case: case["make"] not in (gs.Exponential, gs.Gamma))
def test_a_bad_element_is_an_error_on_the_host_and_nan_on_the_device(make, cupy):
    values = np.array([0.5, -2, np.nan, 0.25, -np.inf])
    for kept, named in (([0, 1, 3], r"\[1\] = -2"), ([0, 3, 2], r"\[2\] = nan")):
        with pytest.raises(ValueError, match=named):
            make(values[kept])
    rng = gs.Generator(1, backend="cuda")
    samples = rng.sample(make(cupy.asarray(values))).get()
    assert np.isnan(samples).tolist() == [False, True, True, False, True]
    rng.position = 3
    assert samples[3] == pytest.approx(rng.sample(make(0.25), 1).get()[0], rel=1e-13)


@exhaustive
@pytest.mark.parametrize("make", [gs.Poisson, lambda p: gs.Binomial(50, p), lambda w: gs.Discrete(w[:, None] * w[::2])])
@pytest.mark.parametrize("bad", [-2, np.nan])
def test_a_bad_element_of_an_integer_law_raises_on_the_device(make, bad, cupy):
    with pytest.raises(gs.SamplingError, match="for sample 1"):
        gs.Generator(1, backend="cuda").sample(make(cupy.asarray([0.5, bad, 0.5])))


def test_a_row_of_weights_picks_each_particles_reaction(rng):
    rows = np.tile([[1.0, 0, 3, 0], [0, 5, 0, 5]], (4000, 1))
    picks = gs.asnumpy(rng.streams(np.arange(8000)).sample(gs.Discrete(rng.xp.asarray(rows), [2, 16, 18, 102])))
    assert (set(picks[::2]), set(picks[1::2])) == ({2, 18}, {16, 102})
    assert_mean(picks[::2] == 2, 0.25)
    assert_mean(picks[1::2] == 16, 0.5)
    with pytest.raises(ValueError, match=r"weights\[1\] = \[0.0, 0.0\]"):
        gs.Discrete([[1, 1], [0, 0]])


@exhaustive_if_compiled
@pytest.mark.parametrize("shape", [(4, 3, 5), (5,), (3, 1), (4, 1, 5), (1, 1)])
@with_simd
def test_array_parameters_broadcast(shape, rng):
    loc = np.arange(np.prod(shape), dtype=np.float64).reshape(shape)
    shifted = rng.sample(gs.Normal(rng.xp.asarray(loc), 1), (4, 3, 5))
    rng.position = 0
    assert_same_bits(shifted, loc + gs.asnumpy(rng.sample(gs.Normal(), (4, 3, 5))))


def test_a_law_keeps_its_own_copy_of_host_arrays(rng):
    scale = np.ones(4)
    law = gs.Exponential(scale)
    scale[:] = -1
    assert (gs.asnumpy(rng.sample(law)) > 0).all()
