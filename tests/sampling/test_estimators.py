"""expect, integrate, histogram and check, and the classical problems of examples/."""

import math
import tracemalloc

import numpy as np
import pytest
from scipy import stats

import gpusample as gs
from examples import classical_methods, integration
from tests.laws import law_of
from tests.marks import exhaustive, exhaustive_if_compiled, exhaustive_on_cuda, exhaustive_where, with_simd
from tests.support import LEVEL, assert_estimate, assert_fits


@exhaustive_on_cuda
def test_the_classical_integrals(rng):
    n = 200_000
    for problem, truth, spread in (
        (integration.gaussian_integral, 0.8862269, 0.4434),
        (integration.hit_or_miss, math.pi, math.sqrt(math.pi * (4 - math.pi))),
        (integration.rare_event, 2.866515718791939e-7, 2.3827 * 2.866515718791939e-7),
    ):
        estimate = problem(rng, n)
        assert abs(estimate.value - truth) < 4.9 * estimate.stderr
        assert estimate.stderr == pytest.approx(spread / math.sqrt(n), rel=0.02)
        assert estimate.ess == pytest.approx(n / (1 + (spread / truth) ** 2), rel=0.03)
    assert rng.position == 3 * n


@exhaustive
def test_the_error_bar_covers_the_truth_as_often_as_it_claims(fast):
    estimates = [integration.gaussian_integral(gs.Generator(seed, backend=fast), 2000) for seed in range(1500)]
    misses = np.array([abs(estimate.value - math.sqrt(math.pi) / 2) / estimate.stderr for estimate in estimates])
    for sigmas in (1, 2):
        assert stats.binomtest(int(np.sum(misses < sigmas)), len(misses), math.erf(sigmas / 2**0.5)).pvalue > LEVEL


def test_the_classical_choices(rng):
    np.testing.assert_allclose(classical_methods.weighted_choice(rng, 10**5), [1 / 8, 2 / 8, 5 / 8], atol=0.0075)
    assert classical_methods.sum_of_densities().weights[0] == pytest.approx(0.9094, abs=5e-5)


@exhaustive
@pytest.mark.parametrize(("name", "law"), (classical_methods.GAUSSIANS | classical_methods.TABLES).items())
def test_check_passes_every_exact_method_and_fails_the_sum_of_uniforms(name, law, fast):
    report = gs.check(law, seed=1, backend=fast)
    assert report.passed == ("uniforms" not in name) == ("FAILED" not in str(report))
    if report.passed and name in classical_methods.GAUSSIANS:
        assert_fits(gs.Generator(2, backend=fast).sample(law, 10**6), law, stats.norm.cdf)


@exhaustive
def test_the_sum_of_uniforms_is_thin_in_the_tails(fast):
    n = 10**7 if fast == "cpu" else 10**6
    counts, _ = gs.Generator(1, backend=fast).histogram(gs.Normal(method="clt"), n, [3.5, np.inf])
    assert stats.binomtest(counts[0], n, stats.norm.sf(3.5)).pvalue < LEVEL


def test_check_sees_correlation(monkeypatch):
    sample = gs.Generator.sample
    monkeypatch.setattr(gs.Generator, "sample", lambda *a, **k: np.sort(sample(*a, **k).reshape(-1, 2)).ravel())
    report = gs.check(gs.Normal(), 10**4, seed=1, backend="numpy")
    assert report.p_value > LEVEL > report.lag1_p_value


@pytest.mark.parametrize("name", ["mixture", "lines", "poisson"])
def test_check_handles_lines(name, dtype, fast):
    assert gs.check(law_of(name), 10**5, seed=1, backend=fast, dtype=dtype)


@pytest.mark.parametrize("name", ["normal", "rejection"])
@exhaustive_on_cuda
def test_an_estimate_is_the_average_of_those_very_samples(name, rng, dtype):
    rng.position = 3
    estimate = rng.expect(lambda x: x * x - 3, law_of(name), 40_001, dtype=dtype)
    rng.position = 3
    terms = gs.asnumpy(rng.sample(law_of(name), 40_001, dtype=dtype)).astype(np.float64) ** 2 - 3
    found = (estimate.value, estimate.variance, estimate.sum_absolute, estimate.least, estimate.most)
    assert found == pytest.approx(
        (terms.mean(), terms.var(ddof=1), abs(terms).sum(), terms.min(), terms.max()), rel=1e-13
    )


@pytest.mark.parametrize("name", ["normal", "rejection"])
@with_simd
def test_estimates_are_the_same_bits_on_any_threads_and_on_cuda(name, need):
    rngs = [gs.Generator(1, backend=need("cpu"), threads=threads) for threads in (1, 2, 5)]
    assert len({rng.expect("x*x - 3", law_of(name), 3_000_001) for rng in rngs}) == 1
    rngs = [gs.Generator(1, backend=need(backend)) for backend in ("cpu", "cuda")]
    assert len({rng.expect("x*x - 3", law_of(name), 70_001) for rng in rngs}) == 1


@pytest.mark.parametrize(
    "f", ["exp(-x**2)", "x**2 * exp(-3*x) / (1 + x)", "x / exp(2*x)", "exp(-x) * exp(-x)", "exp(-2*x) + 0"]
)
@exhaustive_if_compiled
def test_an_integral_is_the_average_of_f_over_the_density(f, rng):
    law = gs.Gamma(1.5, 0.75)
    estimate = rng.integrate(f, law, 5003)
    rng.position = 0
    x = gs.asnumpy(rng.sample(law, 5003))
    terms = eval(f, {"x": x, "exp": np.exp}) / stats.gamma.pdf(x, 1.5, scale=0.75)  # the test's own text
    assert (estimate.value, estimate.most) == pytest.approx((terms.mean(), terms.max()), rel=1e-12)


def test_a_quotient_of_exponentials_survives_the_underflow_of_both(fast):
    law, rng = gs.MultivariateNormal([0, 0], 1e300 * np.eye(2)), gs.Generator(1, backend=fast)
    estimate = rng.integrate("exp(-(x*x + y*y)/2e300 - 800)", law, 1000)
    assert estimate.value == pytest.approx(math.tau * math.exp(math.log(1e300) - 800), rel=1e-11, abs=0)


@exhaustive_if_compiled
@exhaustive_on_cuda
def test_a_term_is_zero_where_f_and_the_density_both_are(rng):
    law = gs.Beta(1e7, 1.5)  # a tenth of its float32 samples round to 1
    assert rng.integrate("(1 - x) * exp(1e7 * (x - 1))", law, 1000, dtype="float32").least == 0


def test_a_callable_is_traced_anew_at_each_call(rng):
    factor = [1]

    def f(x):
        return factor[0] + 0 * x

    for factor[0] in (1, 2):
        assert rng.expect(f, gs.Uniform(), 10).value == factor[0]


@exhaustive_on_cuda
@with_simd
def test_sums_do_not_cancel(rng):
    constant = rng.expect("0.1", gs.Uniform(), 50_000)
    assert (constant.value, constant.stderr) == (0.1, 0)
    assert rng.expect("1e9 + x", gs.Uniform(), 50_000).variance == pytest.approx(1 / 12, rel=0.02)


def test_shards_merge(rng):
    whole = rng.expect("x*x - 3", gs.Normal(), 30_000)
    rng.position = 0
    first, *others = (rng.expect("x*x - 3", gs.Normal(), n) for n in (1, 19_999, 10_000))
    assert first.merge(*others).row() == pytest.approx(whole.row(), rel=1e-13)


@exhaustive_if_compiled
@with_simd
def test_nan_raises_and_all_zeros_warn(rng):
    with pytest.raises(gs.SamplingError, match=r"f\(-[\d.e-]+\) = nan"):
        rng.expect("sqrt(x)", gs.Normal(), 1000)
    with pytest.warns(RuntimeWarning, match="All 1000 terms were 0"):
        rng.expect("x > 50", gs.Normal(), 1000)


@pytest.mark.parametrize(
    "f",
    ["z*z", lambda x, y, z: z * z, lambda p: p[..., 2] ** 2, lambda p: p[2] ** 2, lambda p: float(p @ [0, 0, 1]) ** 2],
)
def test_a_function_of_a_vector_may_take_it_whole_or_in_coordinates(f, fast):
    samples = gs.Generator(1, backend=fast).sample(gs.Isotropic(), 1000)
    assert gs.Generator(1, backend=fast).expect(f, gs.Isotropic(), 1000).value == pytest.approx(
        np.mean(samples[:, 2] ** 2)
    )


@exhaustive_if_compiled
def test_an_untraceable_integrand_gives_the_same_estimate(rng):
    traced = rng.integrate("exp(-x*x)", gs.Exponential(), 5000)
    rng.position = 0
    assert rng.integrate(lambda x: math.exp(-x * x), gs.Exponential(), 5000).row() == pytest.approx(
        traced.row(), rel=1e-12
    )


@exhaustive_where(lambda case: case["backend"] != "numpy" and case["bins"] != 7)
@pytest.mark.parametrize(
    ("name", "bins", "limits"),
    [
        ("normal", 7, None),
        ("normal", 5000, (-3, 4)),
        ("normal", [-np.inf, 0, 0.1, 0.1, 5], None),
        ("integers", 30, (-3, 7)),
        ("rejection", 9, (0, 9)),
    ],
)
def test_histogram_is_numpys(name, bins, limits, rng):
    counts, edges = rng.histogram(law_of(name), 30_001, bins, limits)
    assert (rng.position, counts.dtype) == (30_001, np.int64)
    rng.position = 0
    expected = np.histogram(gs.asnumpy(rng.sample(law_of(name), 30_001)), bins, limits)
    assert (counts.tolist(), edges.tolist()) == (expected[0].tolist(), expected[1].tolist())


@exhaustive
@pytest.mark.parametrize("name", ["numpy", "cpu"])
@with_simd
def test_working_memory_is_bounded(name, need):
    rng, out = gs.Generator(1, backend=need(name)), np.empty(2**22)
    tracemalloc.start()
    try:
        rng.sample(gs.Normal(), out=out)
        rng.histogram(gs.Normal(), len(out), 100, (-5, 5))
        rng.expect("x*x - 3", gs.Normal(), len(out))
        assert tracemalloc.get_traced_memory()[1] < out.nbytes / 4
    finally:
        tracemalloc.stop()


def test_an_estimate_that_rests_on_a_few_terms_warns(fast):
    rng, peak = (
        gs.Generator(1, backend=fast),
        "exp(-(" + "+".join(f"(x{i} - 0.5)**2" for i in range(8)) + ") / (2*0.028**2))",
    )
    with pytest.warns(RuntimeWarning, match="more like the function"):
        rng.integrate(peak, gs.Box([0] * 8, [1] * 8), 10**5)
    cured = rng.integrate(peak, gs.MultivariateNormal([0.5] * 8, 0.001 * np.eye(8)), 10**4)
    assert_estimate(cured, (math.tau * 0.028**2) ** 4)


@exhaustive_if_compiled
@pytest.mark.parametrize("limits", [None, (0, 1), (0.1, 0.7)])
def test_a_float32_histogram_is_numpys(limits, rng):
    law = gs.Integers(0, 11) * 0.1
    counts, edges = rng.histogram(law, 3000, 10, limits, dtype="float32")
    rng.position = 0
    expected = np.histogram(gs.asnumpy(rng.sample(law, 3000, dtype="float32")), 10, limits)
    assert (counts.tolist(), edges.tolist()) == (expected[0].tolist(), expected[1].tolist())


def test_a_progress_bar_changes_no_result(fast, capsys, monkeypatch):
    monkeypatch.setattr("gpusample.sampling.estimators._SHOWN_LAUNCH", 1 << 15)

    def estimates(**options):
        rng, law = gs.Generator(1, backend=fast), gs.Normal()
        counts, _ = rng.histogram(law, 10**5, 5, (-1, 1), **options)
        return (
            counts.tolist(),
            rng.expect("x", law, 10**5, **options),
            rng.integrate("exp(-x*x)", law, 10**5, **options),
        )

    assert estimates(progress=True) == estimates()
    assert capsys.readouterr().err.count("100%") == 3
