"""Laws from Python functions that draw."""

import math
import pickle

import numpy as np
import pytest
from scipy import stats

import gpusample as gs
from tests.histories.support import assert_same_as_python
from tests.marks import exhaustive_if_compiled
from tests.support import LEVEL


def semicircle(random, radius):
    while True:
        x, y = random.uniform(-1, 1), random.random()
        if x * x + y * y < 1:
            return radius * x


def gamma_poisson(random, shape, scale):
    return random.poisson(random.gamma(shape, scale))


def compound(random, rate):
    total, count = 0.0, random.poisson(rate)
    for _ in range(count):
        total += random.standard_exponential()
    return total, count


def test_a_rejection_loop_with_a_parameter_for_each_sample(rng, need):
    radius = np.array([1.0, 5.0])
    samples = gs.asnumpy(rng.sample(gs.from_sampler(semicircle, radius=rng.xp.asarray(radius)), (1500, 2)))
    assert stats.kstest(samples / radius, stats.semicircular.cdf).pvalue.min() > LEVEL
    assert rng.position == 3000
    again = gs.Generator(1, backend="numpy").sample(gs.from_sampler(semicircle, radius=5.0), (1500, 2))
    np.testing.assert_array_equal(samples[:, 1], again[:, 1])


@exhaustive_if_compiled
def test_a_hierarchical_law_is_over_the_integers(rng):
    samples = gs.asnumpy(rng.sample(gs.from_sampler(gamma_poisson, shape=3, scale=2.0), 4000))
    expected = np.diff(stats.nbinom(3, 1 / 3).cdf([*range(-1, 15), math.inf])) * 4000
    assert samples.dtype == np.int64
    assert stats.chisquare(np.bincount(np.minimum(samples, 15)), expected).pvalue > LEVEL


def test_a_joint_law_keeps_its_dependence(dtype):
    samples = gs.Generator(1, backend="numpy").sample(gs.from_sampler(compound, rate=6.0), 4000, dtype=dtype)
    total, count = samples[samples[:, 1] > 0].T
    assert samples.dtype == dtype
    assert stats.kstest(stats.gamma(count).cdf(total), "uniform").pvalue > LEVEL


def test_it_is_one_draw_of_a_history_with_computed_parameters():
    def turned(random, axis):
        return random.sample(gs.Rotated(axis, random.random()))

    def f(random):
        x = random.sample(gs.from_sampler(semicircle, radius=1 + random.random()))
        return x, random.sample(gs.from_sampler(turned, axis=(x, 0.0, 1.0))), random.random()

    rng = gs.Generator(1, backend="numpy")
    assert not assert_same_as_python(rng, f, n=6)
    rng.simulate(f, streams := rng.streams(range(5)))
    assert streams.counts.tolist() == [4] * 5


def test_it_composes_and_pickles_and_does_not_follow_later_changes():
    table = np.array([1.0, 2.0])
    law, rng = (
        gs.from_sampler(lambda random: table[random.integers(2)] + random.random()),
        gs.Generator(1, backend="numpy"),
    )
    table[:] = 9
    law = pickle.loads(pickle.dumps(law))
    assert stats.kstest(rng.sample(2 * law.truncate(1.5, 2.5), 2000), stats.uniform(3, 2).cdf).pvalue > LEVEL
    assert stats.kstest(rng.sample(gs.Mixture([law, law + 2], [1, 1]), 2000), stats.uniform(1, 4).cdf).pvalue > LEVEL
    assert abs(rng.expect("x", law, 2000).value - 2) < 0.07
    for ask in (lambda: law.pdf(1), lambda: law.cdf(1), lambda: law.ppf(0.5), law.mean):
        with pytest.raises(gs.UnsupportedError, match="from samples"):
            ask()


@exhaustive_if_compiled
def test_a_fault_raises_and_leaves_the_position(rng):
    with pytest.raises(gs.SamplingError, match=r"test_from_sampler.py, line \d+: sqrt\(-"):
        rng.sample(gs.from_sampler(lambda random: math.sqrt(random.normal())), 100)
    assert rng.position == 0


@pytest.mark.parametrize(
    ("f", "words"),
    [(lambda random: None, "must return a number"), (lambda random: random.id, "has no id"), (3, "must be a function")],
)
def test_what_is_no_sampler_is_refused(f, words):
    with pytest.raises(TypeError, match=words):
        gs.from_sampler(f)
