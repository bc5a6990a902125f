"""Named parameters in formulas and functions, with a value for each sample."""

import math
import pickle

import numpy as np
import pytest
from scipy import special, stats

import gpusample as gs
from tests.marks import exhaustive
from tests.support import LEVEL, assert_same_bits

INF = math.inf
T = np.geomspace(0.5, 2, 3000)


def branching(u, T):
    return -T * math.log(1 - u) if u < 0.5 else -T * math.log1p(-u)


EXPONENTIAL = {
    "ppf": lambda T: gs.from_ppf("-T * log(1 - u)", parameters={"T": T}),
    "falling ppf": lambda T: gs.from_ppf(lambda u, T, k: -k * T * np.log(u), parameters={"T": T, "k": 1}),
    "compiled ppf": lambda T: gs.from_ppf(branching, parameters={"T": T}),
    "untraced ppf": lambda T: gs.from_ppf(lambda u, *, T: T * special.gammaincinv(1, u), parameters={"T": T}),
    "cdf": lambda T: gs.from_cdf("-5*expm1(-x/T)", (0, INF), parameters={"T": T}),
    "cdf and pdf": lambda T: gs.from_cdf("1 - exp(-x/T)", (0, INF), "exp(-x/T)/T", parameters={"T": T}),
    "box": lambda T: gs.Rejection("exp(-x/T)", (0, 45), parameters={"T": T}),
    "bounds": lambda T: gs.Rejection(lambda x, T: np.exp(-x / T) / T, (0, 45), 1 / T, parameters={"T": T}),
    "proposal": lambda T: gs.Rejection("exp(-x/T)", proposal=gs.Exponential(2.5), parameters={"T": T}),
    "envelope": lambda T: gs.Rejection(
        "T*exp(-x/T)", proposal=gs.Exponential(2), envelope="T*exp(-x/2)", parameters={"T": T}
    ),
}
every_kind = pytest.mark.parametrize("kind", EXPONENTIAL)


@every_kind
@pytest.mark.parametrize("values", [T, T.reshape(-1, 1, 2)[:500], 1.5], ids=["array", "broadcast", "number"])
def test_each_sample_follows_its_own_value(kind, values):
    law = pickle.loads(pickle.dumps(EXPONENTIAL[kind](values)))
    samples = gs.Generator(1, backend="numpy").sample(law, (500, 3, 2) if np.ndim(values) != 1 else None)
    assert stats.kstest(np.ravel(samples / values), "expon").pvalue > LEVEL


@exhaustive
@pytest.mark.parametrize("kind", ["ppf", "compiled ppf", "cdf", "proposal"])
def test_device_arrays_give_the_bits_of_the_cpu(kind, need, cupy):
    host, device = (gs.Generator(1, backend=need(name)) for name in ("cpu", "cuda"))
    assert_same_bits(host.sample(EXPONENTIAL[kind](T[::10])), device.sample(EXPONENTIAL[kind](cupy.asarray(T[::10]))))


@pytest.mark.parametrize("kind", [kind for kind in EXPONENTIAL if "pf" in kind or "cdf" in kind])
def test_inverses_have_their_functions(kind):
    scales = np.array([0.5, 1.0, 3.0])
    law, reference = EXPONENTIAL[kind](scales), stats.expon(scale=scales)
    for name, x in (("pdf", 0.7), ("cdf", 0.7), ("ppf", 0.3)):
        np.testing.assert_allclose(getattr(law, name)(x), getattr(reference, name)(x), rtol=1e-7)


def test_a_bound_is_found_for_a_peak_between_the_extremes():
    law = gs.Rejection("exp(-x*x - y*y - (a - 1)**2)", [(-4, 4)] * 2, parameters={"a": T})
    assert stats.kstest(gs.Generator(1, backend="numpy").sample(law).ravel() * 2**0.5, "norm").pvalue > LEVEL


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: gs.from_ppf("u * T", parameters={"t": T}), "'T' is not known"),
        (lambda: gs.from_ppf("u", parameters={"u": T}), "Rename"),
        (lambda: gs.from_ppf("u * T", parameters={"T": [1, math.nan]}), r"T\[1\] = nan"),
        (lambda: gs.from_ppf("u * T", parameters=[T]), "must be a dict"),
        (lambda: gs.from_ppf("u / T", parameters={"T": [-1, 0, 1]}), "must be finite"),
        (lambda: gs.from_cdf("x * (T - 1)**2", (0, 1), parameters={"T": [0, 1, 2]}), "must rise"),
        (lambda: gs.Rejection("T * x", (0, 1), 1, parameters={"T": T}), "above its bound"),
        (lambda: gs.Rejection("exp(-x/T)", None, 9, proposal=gs.Exponential(), parameters={"T": T}), "biased"),
    ],
)
def test_mistakes_are_refused(make, words):
    with pytest.raises((ValueError, TypeError, gs.SamplingError), match=words):
        gs.Generator(1, backend="numpy").sample(make())
