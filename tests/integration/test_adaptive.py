"""Integrals over a domain, against values from mpmath and closed forms."""

import math
import pickle
import warnings

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy import integrate, special, stats

import gpusample as gs
from bench.integrands import INTEGRALS
from tests.marks import exhaustive
from tests.support import LEVEL, WATT, assert_estimate

INF = math.inf
SMOOTH = 10 * 4096**-1.5  # in one dimension, the error falls as this power of a replicate's length
pytestmark = pytest.mark.filterwarnings("error")


def host(seed=1):
    return gs.Generator(seed, backend="numpy")


@exhaustive
@pytest.mark.parametrize("name", INTEGRALS)
def test_the_standard_integrals(name):
    case, rng, n = INTEGRALS[name], host(), 2**20 if name == "diag8" else 2**18  # with fewer, that one warns
    found = rng.integrate(case.formula, case.domain, n)
    assert_estimate(found, case.value)
    assert found.stderr < 3e-3 * abs(case.value)
    assert (0.94 * n < found.n <= n, rng.position) == (True, n)


@pytest.mark.parametrize(
    ("formula", "domain", "value", "error"),
    [
        ("exp(-x**2)", (-INF, INF), math.sqrt(math.pi), SMOOTH),
        ("exp(-x/1e6)", (0, INF), 1e6, SMOOTH),
        ("exp(x)", (-INF, 2), math.exp(2), SMOOTH),
        ("x**3/(exp(x) - 1)", (0, INF), math.pi**4 / 15, SMOOTH),
        (WATT, (0, INF), math.sqrt(math.pi * 0.988**3 * 2.249) / 2 * math.exp(0.988 * 2.249 / 4), SMOOTH),
        ("x**-1.5", (1, INF), 2, SMOOTH),
        ("log(x) * log(1 - x)", (0, 1), 2 - math.pi**2 / 6, SMOOTH),
        ("exp(-1e6*(x - 0.3)**2)", (0, 1), math.sqrt(math.pi) / 1e3, SMOOTH),
        ("exp(-x*x - x*y - y*y)", [(-INF, INF), (0, INF)], math.pi / math.sqrt(3), 1e-3),
        ("1/sqrt(x*y)", [(0, 1), (0, 4)], 8, 1e-4),
        ("x*x + y*y + z*z < 0.01", [(-1, 1)] * 3, 4e-3 * math.pi / 3, 1e-2),
        ("exp(-1e4*(x - y)**2)", [(0, 1)] * 2, math.sqrt(math.pi) / 100 - 1e-4, 3e-3),
        ("1e-120 * x", (0, 1), 5e-121, SMOOTH),
    ],
)
def test_infinite_ends_poles_and_peaks(formula, domain, value, error):
    found = host().integrate(formula, domain, 2**17)
    assert_estimate(found, value)
    assert found.stderr < error * value


@settings(max_examples=12)
@given(st.lists(st.tuples(st.floats(0.5, 30), st.floats(0, 1)), min_size=1, max_size=5), st.integers(0, 1000))
def test_random_gaussian_peaks(axes, seed):
    formula = "exp(-(" + " + ".join(f"({a}*(x{i} - {c}))**2" for i, (a, c) in enumerate(axes)) + "))"
    value = math.prod(math.sqrt(math.pi) / 2 / a * (special.erf(a * c) + special.erf(a * (1 - c))) for a, c in axes)
    assert_estimate(host(seed).integrate(formula, [(0, 1)] * len(axes), 2**16), value)


@exhaustive
@pytest.mark.parametrize("name", ["lepage4", "diag4", "sing1"])
def test_cpu_and_cuda_give_the_same_bits(name, need):
    case = INTEGRALS[name]
    host, device = (gs.Generator(1, backend=need(own)) for own in ("cpu", "cuda"))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # so few points may not be enough
        assert host.integrate(case.formula, case.domain, 2**15) == device.integrate(case.formula, case.domain, 2**15)


def test_it_stops_at_the_tolerance_or_warns():
    case = INTEGRALS["gauss5"]
    rough, fine = (host().integrate(case.formula, case.domain, rtol=rtol) for rtol in (1e-3, 2e-5))
    assert (rough.stderr < 1e-3 * case.value, fine.stderr < 2e-5 * case.value, rough.n < fine.n) == (True,) * 3
    assert_estimate(fine, case.value)
    with pytest.warns(RuntimeWarning, match="still .* times rtol"):
        assert host().integrate("sin(x)", (-1, 1), 20_000, rtol=1e-3).n <= 20_000


def test_several_integrands_share_their_points():
    seen = [[], []]

    def recorded(number):
        def f(x):
            seen[number].append(np.ravel(x))
            return special.j0(x) ** (number + 1) * 1e9**number

        return f

    found = host().integrate([recorded(0), recorded(1)], domain=(0, 9), n=5000)
    for power, own in enumerate(found, 1):
        assert_estimate(own, integrate.quad(lambda x, k=power: special.j0(x) ** k, 0, 9)[0] * 1e9 ** (power - 1))
    first, second = (np.concatenate([x for x in own if len(x) > 30]) for own in seen)
    np.testing.assert_array_equal(first, second)
    assert len(first) == found[0].n <= 5000


@pytest.mark.parametrize(
    ("formula", "domain", "words"),
    [("1/x", (0, 1), "too small"), ("x", (0, INF), "too small"), ("abs(x - 0.3) < 1e-12", (0, 1), "were 0")],
)
def test_a_result_that_cannot_be_trusted_warns(formula, domain, words):
    with pytest.warns(RuntimeWarning, match=words):
        host().integrate(formula, domain, 2**16)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("sqrt(x)", (-1, 1), 10**4), r"f\(-0.\d+\) = nan"),
        (("sqrt(1000 - x)", (0, INF), 10**5), "must be finite"),
        (("sqrt(x)", (-1, 1), 100), "must be finite"),
        (("x", (1, 0), 100), "low < high"),
        (("x", (0, 1), 100, 2.0), "rtol"),
        (("x", gs.Uniform()), "give n"),
        (([], (0, 1)), "empty"),
        (("x",), "a domain"),
    ],
)
def test_bad_calls_are_refused(arguments, words):
    with pytest.raises((ValueError, TypeError, gs.SamplingError), match=words):
        (rng := host()).integrate(*arguments)
    assert rng.position == 0


def test_an_adapted_proposal_of_one_variable():
    law = pickle.loads(pickle.dumps(gs.adapt("exp(-(x - 30)**2)", (-INF, INF), seed=1, n=2**15, backend="numpy")))
    assert stats.kstest(host().sample(law, 20_000), law.cdf).pvalue > LEVEL
    x = law.ppf([0.1, 0.5, 0.9])
    np.testing.assert_allclose(law.pdf(x), (law.cdf(x + 1e-6) - law.cdf(x - 1e-6)) / 2e-6, rtol=1e-3)
    assert host().integrate("exp(-(x - 30)**2)", law, 1000).ess > 800


@pytest.mark.parametrize("name", ["gauss5", "diag4"])
def test_an_adapted_proposal_has_the_density_that_it_samples(name):
    case = INTEGRALS[name]
    law = pickle.loads(pickle.dumps(gs.adapt(case.formula, case.domain, seed=1, n=2**17, backend="numpy")))
    for sequence in ("random", "sobol"):
        found = host().integrate(case.formula, law, 2**15, sequence=sequence)
        assert_estimate(found, case.value)
        assert found.ess > 0.5 * found.n


@exhaustive
def test_error_bars_hold_on_a_ridge_that_runs_into_the_corners(need):
    rngs = [gs.Generator(seed, backend=need("cpu")) for seed in range(40)]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a few runs doubt their error, and they count too
        found = [rng.integrate("exp(-1e4*(x - y)**2)", [(0, 1)] * 2, 2**17) for rng in rngs]
    covered = sum(abs(own.value - (math.sqrt(math.pi) / 100 - 1e-4)) < 1.96 * own.stderr for own in found)
    assert stats.binom(len(found), 0.95).cdf(covered) > LEVEL


def peak_at(*centre):
    return "exp(-400*(" + "+".join(f"(x{i} - {c})**2" for i, c in enumerate(centre)) + "))"


UNEQUAL_PEAKS = f"{peak_at(0.2, 0.3, 0.8, 0.5)} + 0.03*{peak_at(0.7, 0.75, 0.3, 0.5)}"


@exhaustive
def test_the_lesser_of_two_peaks_is_not_lost(need):
    for seed in range(20):
        found = gs.Generator(seed, backend=need("cpu")).integrate(UNEQUAL_PEAKS, [(0, 1)] * 4, 2**17)
        assert_estimate(found, 1.03 * (math.pi / 400) ** 2)


@exhaustive
def test_it_warns_of_a_lost_peak_where_it_has_no_mixture():
    with pytest.warns(RuntimeWarning) as caught:
        host().integrate(UNEQUAL_PEAKS, [(0, 1)] * 17, 2**18)
    assert [warning.filename for warning in caught if "may have lost one" in str(warning.message)] == [__file__]
