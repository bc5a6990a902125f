"""Mixtures."""

import numpy as np
import pytest
from scipy import stats

import gpusample as gs
from gpusample.program.ir.code import F64
from gpusample.program.primitives.sampler import trace
from tests.laws import bell, mixed
from tests.marks import exhaustive, exhaustive_if_compiled, exhaustive_on_cuda
from tests.support import LEVEL, assert_fits, assert_mean

pytestmark = exhaustive_on_cuda


def test_a_line_keeps_its_bits_and_any_prefix_is_fair(rng, dtype):
    law = gs.Mixture([gs.Discrete([1], [0.662]), gs.Uniform(0, 0.5)], [0.3, 0.7])
    samples = gs.asnumpy(rng.sample(law, 30_000, dtype=dtype))
    on_line = samples == np.dtype(dtype).type(0.662)
    assert np.all(on_line | (samples < 0.5))
    for size in (300, 3000, 30_000):
        assert stats.binomtest(on_line[:size].sum(), size, 0.3).pvalue > LEVEL


def test_a_components_acceptance_does_not_bias_its_weight(rng):
    law = gs.Mixture([gs.Rejection("x < 0.05", (0, 1), 1), gs.Uniform(2, 3)], [1, 1])
    assert_mean(rng.sample(law, 10_000) < 1, 0.5)


@exhaustive_if_compiled
def test_a_hundred_components_cost_the_code_of_a_few(rng):
    def mixture(count):
        parts = [
            [gs.Normal(i, 1 + i % 3), gs.Tabular([i, i + 1, i + 3][: 2 + i % 2], [1] * (2 + i % 2)), bell() + i][i % 3]
            for i in range(count)
        ]
        return gs.Mixture(parts, 1 + np.arange(count))

    law = mixture(100)
    assert trace(law.sample_from, F64).code == trace(mixture(6).sample_from, F64).code
    references = [
        [stats.norm(i, 1 + i % 3), stats.uniform(i, 1 + 2 * (i % 2)), stats.truncnorm(-4, 4, 5 + i, 1.25)][i % 3]
        for i in range(100)
    ]
    assert_fits(rng.sample(law, 50_000), gs.Uniform(0, 100), mixed(*zip(law.weights, references, strict=True)).cdf)


def test_a_mixture_may_have_array_parameters(rng):
    loc = np.arange(10_000.0)
    law = gs.Mixture([gs.Normal(loc, 0.1), gs.Normal(-loc, 0.1), bell()], [1, 1, 0])
    assert_mean((abs(gs.asnumpy(rng.sample(law)))[1:] - loc[1:]) ** 2, 0.01)


@exhaustive
def test_the_quantile_of_a_thousand_normals_traces_each_once(monkeypatch):
    traces, cumulative = [], gs.Normal.cumulative
    monkeypatch.setattr(gs.Normal, "cumulative", lambda law, x: traces.append(1) or cumulative(law, x))
    centres = np.random.default_rng(1).normal(0, 30, 1000)
    x = gs.Mixture([gs.Normal(centre) for centre in centres]).ppf([0.01, 0.5])
    assert stats.norm.cdf(x[:, None] - centres).mean(axis=1) == pytest.approx([0.01, 0.5], abs=1e-13)
    assert len(traces) == 1000
