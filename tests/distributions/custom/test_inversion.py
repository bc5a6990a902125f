"""from_pdf, from_cdf and from_ppf, on inputs that break other samplers."""

import math

import numpy as np
import pytest
from hypothesis import example, given, strategies as st
from scipy import special, stats
from scipy.stats import qmc

import gpusample as gs
from tests.marks import exhaustive, exhaustive_on_cuda, exhaustive_where
from tests.support import WATT, assert_mean, assert_same_bits

pytestmark = exhaustive_on_cuda

INF = math.inf
LINE = (-INF, INF)
U = np.concatenate([np.linspace(0, 1, 20_001)[1:-1], np.logspace(-12, -4, 50), 1 - np.logspace(-12, -4, 50)])


@pytest.mark.parametrize("pdf", [WATT, lambda x: math.exp(-x / 0.988) * math.sinh(math.sqrt(2.249 * x))])
def test_watt_formula_that_overflows_far_out(pdf):
    law = gs.from_pdf(pdf, (0, INF))
    assert law.mean() == pytest.approx(2.030836964, rel=1e-10)
    assert 1 - law.cdf(20) == pytest.approx(3.423184e-7, rel=1e-6)
    assert law.truncate(0, 3).mean() == pytest.approx(1.353023420818731, rel=1e-12)


def two_humps(x):
    return (stats.norm.cdf(x) + 3 * stats.norm.cdf(x - 60)) / 4


@pytest.mark.parametrize(
    ("pdf", "domain", "cdf"),
    [
        ("exp(-((x-500)/0.2)**2/2)", LINE, stats.norm(500, 0.2).cdf),
        ("exp(-x**2/2) + 3*exp(-(x-60)**2/2)", (-10, 70), two_humps),
        ("exp(-x**2/2) + 3*exp(-(x-60)**2/2)", LINE, two_humps),
        ("(x < 1) + (x > 3)", (0, 4), lambda x: np.interp(x, [0, 1, 3, 4], [0, 0.5, 0.5, 1])),
        (
            "1 + 2*(x > pi)",
            (0, 4),
            lambda x: np.interp(x, [0, np.pi, 4], [0, np.pi, 12 - 2 * np.pi]) / (12 - 2 * np.pi),
        ),
        ("1/(1+x**2)", LINE, stats.cauchy.cdf),
        ("x**-1.2", (1, INF), stats.pareto(0.2).cdf),
        ("x**-0.9 * exp(-x)", (0, INF), stats.gamma(0.1).cdf),
        ("abs(x)**-0.5", (-1, 1), lambda x: (1 + np.sign(x) * np.sqrt(abs(x))) / 2),
        ("-log(x)", (0, 1), lambda x: x - special.xlogy(x, x)),
        ("max(0, 1 - abs(x - 7))", LINE, stats.triang(0.5, 6, 2).cdf),
        ("exp(-x*1e30)", (0, INF), stats.expon(scale=1e-30).cdf),
        ("1e-200 * exp(-x/1e40)", (0, INF), stats.expon(scale=1e40).cdf),
        ("sin(50*x)**2", (0, np.pi), lambda x: (x - np.sin(100 * x) / 100) / np.pi),
        ("x/(exp(x)-1)", (0, INF), lambda x: special.spence(np.exp(-x)) * 6 / np.pi**2),
        ("sin(x-1)/(x-1)", (0, 2), lambda x: (special.sici(x - 1)[0] / special.sici(1)[0] + 1) / 2),
        (lambda x: 1.0 if x < 0.3 else 0.0, (0, 1), stats.uniform(0, 0.3).cdf),
    ],
)
def test_the_u_error_is_met_and_reported(pdf, domain, cdf):
    law = gs.from_pdf(pdf, domain)
    assert np.max(abs(cdf(law.ppf(U)) - U)) <= 1.1 * law.u_error + 1e-12
    assert law.u_error <= 1e-10


@pytest.mark.parametrize("tolerance", [1e-5, 1e-13])
def test_the_u_error_can_be_set(tolerance):
    law = gs.from_pdf("exp(-x**2/2)", LINE, u_error=tolerance)
    assert tolerance / 100 < np.max(abs(stats.norm.cdf(law.ppf(U)) - U)) <= tolerance


@pytest.mark.parametrize(
    ("pdf", "domain", "cdf"),
    [
        ("1/sqrt(1-x*x)", (-1, 1), stats.arcsine(-1, 2).cdf),
        ("abs(x-0.3)**-0.5", (-0.7, 1.3), lambda x: (1 + np.sign(x - 0.3) * np.sqrt(abs(x - 0.3))) / 2),
    ],
)
def test_a_pole_away_from_zero_works_and_says_what_rounding_costs(pdf, domain, cdf):
    with pytest.warns(UserWarning, match="neighbouring float64"):
        law = gs.from_pdf(pdf, domain)
    errors = abs(cdf(law.ppf(U)) - U)
    assert errors.max() <= law.u_error + 2 * law.rounding_error
    assert np.quantile(errors, 0.98) <= 1e-10


def test_points_reveal_a_peak_that_is_too_narrow_to_find():
    pdf = "exp(-x**2/2) + 1e6*exp(-((x-123.456)*1e6)**2/2)"
    with pytest.warns(UserWarning, match="neighbouring"):
        assert gs.from_pdf(pdf, LINE, points=[123.456]).ppf(0.75) == pytest.approx(123.456, abs=1e-12)
    with pytest.raises(gs.SamplingError, match="points="):
        gs.from_pdf("exp(-((x-123.456)*1e6)**2/2)", LINE)


@exhaustive
@given(st.floats(0.01, 0.99), st.floats(1 / 8000, 0.005), st.floats(-0.9, 50))
@example(0.9324780236192758, 1 / 8000, 0.0078125)
@example(0.9324780236192758, 1 / 8000, -0.9)
def test_a_feature_of_the_documented_width_is_never_missed(start, width, height):
    law = gs.from_pdf(f"1 + {height}*({start} < x < {start + width})", (0, 1))
    assert law.integral == pytest.approx(1 + height * width, rel=1e-10)


@exhaustive_where(lambda case: case["words"] == "cannot be resolved")
@pytest.mark.parametrize(
    ("pdf", "domain", "words"),
    [
        ("1/x", (0, 1), "infinite"),
        ("1/x", (1, INF), "infinite"),
        ("x/(1+x**2)", (0, INF), "infinite"),
        ("1/(x-0.3)**2", (0, 1), "infinite"),
        ("1", LINE, "infinite"),
        ("exp(x)", (0, INF), "finite"),
        ("sqrt(1-x*x)", (-2, 2), "= nan"),
        ("log(x)", (0, 2), "not negative"),
        ("0*x", (0, 1), "zero at all"),
        ("sin(1/x)**2", (0, 1), "cannot be resolved"),
    ],
)
def test_densities_that_cannot_be_sampled_are_refused(pdf, domain, words):
    with pytest.raises(gs.SamplingError, match=words):
        gs.from_pdf(pdf, domain)


def test_a_mean_that_does_not_exist_is_not_a_number():
    assert math.isnan(gs.from_pdf("1/(1+x**2)", LINE).mean())
    assert gs.from_pdf("x**-1.5", (1, INF)).mean() == INF


def test_no_sample_falls_in_a_gap(rng, dtype):
    law = gs.from_pdf("(x < 1) + (x > 3)", (0, 4))
    samples = gs.asnumpy(rng.sample(law, 50_000, dtype=dtype))
    assert not np.any((samples > 1) & (samples < 3))
    assert law.ppf(0.75) == pytest.approx(3.5, abs=1e-12)


@pytest.mark.parametrize(
    ("cdf", "domain", "pdf", "u", "x"),
    [
        ("(x + sin(x))/pi", (0, math.pi), None, 0.999, 2.87514352904035),
        ("(x + sin(x))/pi", (0, math.pi), "(1 + cos(x))/pi", 0.999, 2.87514352904035),
        (lambda x: (x + math.sin(x)) / math.pi, (0, math.pi), None, 0.999, 2.87514352904035),
        ("x**0.1", (0, 1), None, 0.01, 1e-20),
        (lambda x: math.pow(x, 0.1), (0, 1), None, 1e-9, 1e-90),
        ("x*x/(1 + x*x)", (0, INF), None, 0.9, 3),
        ("x + (x >= 0.5)", (0, 1), None, 0.6, 0.5),
        ("arctan(x)", LINE, None, 0.75, 1),
    ],
)
def test_newton_finds_the_root_to_relative_accuracy(cdf, domain, pdf, u, x, rng):
    assert float(gs.from_cdf(cdf, domain, pdf).ppf(rng.xp.asarray([u]))[0]) == pytest.approx(x, rel=3e-14)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("sin(x)", (0, 3)), "never falls"),
        (("1 - exp(-x)", (40, 50)), "too little"),
        (("sqrt(x - 0.5)", (-1, 1)), "no finite value"),
        (("x", (0, INF)), "no finite value"),
        (("x**2", (0, 1), "x"), "slope of cdf"),
        (("x", (1, 0)), "low < high"),
    ],
)
def test_a_bad_cdf_is_refused(arguments, words):
    with pytest.raises((ValueError, gs.SamplingError), match=words):
        gs.from_cdf(*arguments)


def test_a_falling_transform_is_sampled_as_given_and_inverted_as_a_law():
    law, (first, second) = gs.from_ppf("-log(u)"), (gs.Generator(1, backend="numpy") for _ in range(2))
    assert_same_bits(first.sample(law, 9), -np.log(second.random(9)))
    assert law.support == (0, INF)
    assert (law.ppf(0.9), law.cdf(1), law.mean()) == pytest.approx((math.log(10), 1 - 1 / math.e, 1))
    with pytest.raises(gs.UnsupportedError, match="rises and falls"):
        gs.from_ppf("sin(6*u)").ppf(0.5)


def test_ppf_takes_sobol_points_on_either_side(rng, dtype):
    u = qmc.Sobol(1, seed=1).random(1024).astype(dtype)
    for law, reference in (
        (gs.from_pdf("exp(-x)", (0, INF)), stats.expon),
        (gs.Normal(), stats.norm),
        (gs.Gamma(2), stats.gamma(2)),
    ):
        x = law.ppf(rng.xp.asarray(u))
        assert (type(x), x.shape, x.dtype) == (rng.xp.ndarray, u.shape, u.dtype)
        np.testing.assert_allclose(reference.cdf(gs.asnumpy(x)), u, atol=1e-10 + np.finfo(dtype).eps)
    with pytest.raises(ValueError, match=r"u\[1\] = 1.5"):
        gs.Normal().ppf([0.5, 1.5])


def test_a_users_function_is_evaluated_in_float64_for_float32_samples(rng):
    samples = rng.sample(gs.from_ppf("1e9 * ((1 + 1e-9*u) - 1)"), 10_000, dtype="float32")
    assert_mean(samples, 0.5)
