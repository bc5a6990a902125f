"""Functions with `if`, `math` or `np.interp` are compiled into the kernels of laws and estimators."""

import math
import pickle

import numpy as np
import pytest
from scipy import stats

import gpusample as gs
from gpusample.program.functions.function import Function
from gpusample.program.ir.code import F64
from gpusample.program.primitives.sampler import trace
from tests.marks import exhaustive_if_compiled
from tests.support import LEVEL


def tent(x):
    if x < 0.25:
        return 4 * x
    return np.interp(x, [0.25, 1], [1, 0])


def laplace_quantile(u):
    return math.log(2 * u) if u < 0.5 else -math.log(2 - 2 * u)


def erlang_cdf(x):
    term = total = 1.0
    for k in range(1, 6):
        term *= x / k
        total += term
    return 1 - math.exp(-x) * total


LAWS = {
    "rejection": (lambda: gs.Rejection(tent, (0, 1)), stats.triang(0.25)),
    "ppf": (lambda: gs.from_ppf(laplace_quantile), stats.laplace()),
    "cdf": (lambda: gs.from_cdf(erlang_cdf, (0, 60)), stats.gamma(6)),
}


@exhaustive_if_compiled
@pytest.mark.parametrize("name", LAWS)
def test_a_law_calls_no_python_for_its_samples(name, rng):
    make, reference = LAWS[name]
    law = pickle.loads(pickle.dumps(make()))
    assert not trace(law.sample_from, F64).code.calls_python
    assert stats.kstest(gs.asnumpy(rng.sample(law, 2000)), reference.cdf).pvalue > LEVEL


def test_an_estimator_gives_what_python_would(rng):
    samples = gs.asnumpy(gs.Generator(1, backend="numpy").sample(gs.Uniform(0, 9), 500))
    assert Function("f", erlang_cdf, [samples]).routine is not None
    assert rng.expect(erlang_cdf, gs.Uniform(0, 9), 500).value == pytest.approx(
        np.mean([erlang_cdf(x) for x in samples])
    )


def test_a_fault_in_it_raises():
    with pytest.raises(gs.SamplingError, match=r"(?i)nan"):
        gs.Generator(1, backend="numpy").expect(lambda x: math.log(x - 1e-3), gs.Uniform(), 10**5)
