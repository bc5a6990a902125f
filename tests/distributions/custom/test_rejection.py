"""Rejection: its bounds, its failures and `propose`."""

import math

import numpy as np
import pytest
from scipy import stats

import gpusample as gs
from tests.laws import BELL, bell
from tests.marks import exhaustive, exhaustive_if_compiled, exhaustive_on_cuda
from tests.support import LEVEL, assert_estimate, assert_mean, assert_same_bits, assert_uncorrelated


@exhaustive_if_compiled
def test_the_gaussian_in_a_box(rng):
    law, n = bell(), 10**6 if rng.backend == "cpu" else 10**5
    samples = gs.asnumpy(rng.sample(law, n))
    counts, edges = np.histogram(samples, 100, (0, 10))
    assert stats.chisquare(counts, n * np.diff(BELL.cdf(edges))).pvalue > LEVEL
    assert_uncorrelated(samples[:-1], samples[1:])
    assert law.acceptance_rate == pytest.approx(0.3133, abs=5e-5)
    assert stats.binomtest(len(rng.propose(law, n)), n, law.acceptance_rate).pvalue > LEVEL


@exhaustive_if_compiled
@exhaustive_on_cuda
def test_propose_keeps_order_whatever_the_batches(rng, dtype):
    law = gs.Rejection("x*x + y*y < 1", [(-1, 1), (-1, 1)], 1)
    whole = gs.asnumpy(rng.propose(law, 1000, dtype=dtype))
    assert rng.position == 1000
    rng.position = 0
    assert_same_bits(whole, np.concatenate([gs.asnumpy(rng.propose(law, n, dtype=dtype)) for n in (13, 0, 987)]))
    rng.position = 0
    samples = gs.asnumpy(rng.sample(law, 1000, dtype=dtype))
    assert_same_bits(whole, samples[np.isin(samples[:, 0], whole[:, 0])])  # those accepted at their first attempt


def test_accept_and_reject_are_not_swapped(rng):
    assert_mean(rng.sample(gs.Rejection("x", (0, 1), 1), 20_000), 2 / 3)


@pytest.mark.parametrize("pdf", ["6*x*(1-x)", lambda x: 6 * float(x) * (1 - x)])
def test_a_bound_that_is_too_low_raises_and_a_tight_one_works(pdf, rng):
    with pytest.raises(gs.SamplingError, match=r"pdf\(0\.\d+\) = 1\.\d+ is above bound=1.0, .* Raise bound"):
        rng.sample(gs.Rejection(pdf, (0, 1), 1), 1000)
    assert_mean(rng.sample(gs.Rejection(pdf, (0, 1), 1.5), 5000), 0.5)


def test_every_attempt_checks_the_bound(rng):
    with pytest.raises(gs.SamplingError, match=r"pdf\(0\.500\d+\) = 2"):
        rng.sample(gs.Rejection("1 + (0.5 < x < 0.5002)", (0, 1), 1), 100_000)


@pytest.mark.parametrize(("pdf", "words"), [("x - 0.5", "= -0"), ("sqrt(x - 0.5)", "= nan")])
@exhaustive_on_cuda
def test_an_invalid_density_raises(pdf, words, rng):
    with pytest.raises(gs.SamplingError, match=words):
        rng.sample(gs.Rejection(pdf, (0, 1), 1), 100)


@pytest.mark.parametrize("size", [1, 10**8])
def test_a_zero_target_raises_at_any_size(size, rng):
    with pytest.raises(gs.SamplingError, match="zero"):
        rng.sample(gs.Rejection("0*x", (0, 1), 1), size, dtype="float32")


@exhaustive_on_cuda
def test_attempts_run_out_even_if_the_pilot_is_fooled(rng):
    law = gs.Rejection("0*x", (0, 1), 1)
    vars(law)["_workable"] = True
    with pytest.raises(gs.SamplingError, match="1048576 times"):
        rng.sample(law, 1 if rng.backend == "cuda" else 10**5)


@exhaustive_if_compiled
def test_a_narrow_target_gives_exactly_n(rng):
    samples = rng.sample(gs.Rejection("x <= 0.001", (0, 1), 1), 300)
    assert samples.shape == (300,)
    assert_mean(samples, 0.0005)


@pytest.mark.parametrize(
    ("pdf", "domain", "top"),
    [
        ("6*x*(1-x)", (0, 1), 1.5),
        ("x**9", (0, 2), 512),
        ("1 + 9*exp(-((x-0.7)*1e4)**2)", (0, 1), 10),
        ("exp(-(x-1)**2 - (y+2)**2 - 30*z**2)", [(-5, 5)] * 3, 1),
    ],
)
def test_the_bound_is_found(pdf, domain, top):
    assert top <= gs.Rejection(pdf, domain).bound <= 1.02 * top


@exhaustive_on_cuda
def test_an_envelope_is_found_or_checked(rng):
    law = gs.Rejection("exp(-x**2/2)", proposal=gs.Cauchy())
    assert law.acceptance_rate == pytest.approx(math.sqrt(math.e / math.tau), rel=0.02)
    with pytest.raises(gs.SamplingError, match="above the envelope"):
        rng.sample(gs.Rejection("exp(-x**2/2)", proposal=gs.Cauchy(), envelope="1/(1+x**2)"), 1000)
    with pytest.raises(ValueError, match="constant times"):
        gs.Rejection("exp(-x**2/2)", proposal=gs.Cauchy(), envelope="2*exp(-abs(x))")
    with pytest.raises(ValueError, match="leaves out"):
        gs.Rejection("exp(-x**2/2)", (-1, 1), proposal=gs.Exponential())


@pytest.mark.parametrize("options", [{}, {"bound": 1e4}, {"envelope": "1e4 * exp(-x**2/2)"}])
def test_a_proposal_whose_tails_are_too_light_raises_even_for_one_sample(options):
    with pytest.raises(gs.SamplingError, match="above the envelope"):
        gs.Generator(1, backend="numpy").sample(gs.Rejection("1/(1+x*x)", proposal=gs.Normal(), **options), 1)


@exhaustive_on_cuda
def test_a_discrete_proposal(rng):
    law = gs.Rejection("x", proposal=gs.Integers(1, 5))
    samples = gs.asnumpy(rng.sample(law, 10_000))
    assert stats.chisquare(np.bincount(samples)[1:], [1000, 2000, 3000, 4000]).pvalue > LEVEL
    assert law.truncate(2, 3).pdf([1, 2, 3]) == pytest.approx([0, 0.4, 0.6])


@exhaustive
@pytest.mark.parametrize(
    ("pdf", "narrow", "wide"),
    [
        ("exp(-(x-3)**2/2) + exp(-(x-30)**2/2)", gs.Poisson(3), gs.Geometric(0.05) - 1),
        (
            "exp(-(x*x + y*y)/2) + exp(-((x-30)**2 + y*y)/2)",
            gs.MultivariateNormal([0, 0], np.eye(2)),
            gs.MultivariateNormal([15, 0], np.diag([300, 2])),
        ),
    ],
)
def test_a_peak_that_the_proposal_never_reaches_raises(pdf, narrow, wide):
    rng = gs.Generator(1, backend="numpy")
    with pytest.raises(gs.SamplingError, match="Widen the proposal"):
        rng.sample(gs.Rejection(pdf, proposal=narrow), 10)
    assert_mean(rng.sample(gs.Rejection(pdf, proposal=wide), 1000).reshape(1000, -1)[:, 0] > 15, 0.5)


@exhaustive
def test_an_estimated_normaliser_is_in_the_error_bar(fast):
    ball = gs.Rejection("+".join(f"x{i}**2" for i in range(8)) + " < 1", [(-1, 1)] * 8, 1)
    estimate = gs.Generator(1, backend=fast).integrate("1", ball, 1000)
    assert_estimate(estimate, math.pi**4 / 24)
    assert estimate.merge(estimate, estimate).stderr == pytest.approx(estimate.stderr)
