"""Truncation."""

import math

import numpy as np
import pytest
from scipy import stats

import gpusample as gs
from tests.laws import CASES, VARIANTS, law_of
from tests.marks import exhaustive, exhaustive_where
from tests.support import LEVEL, assert_fits, assert_mean, assert_same_bits


@pytest.mark.parametrize("name", [name for name, case in CASES.items() if not case.statistic])
def test_truncation_is_the_conditional_law(name):
    law = law_of(name)
    low, inner, high = law.ppf([0.2, 0.6, 0.9])
    part = law.truncate(low, high)
    below = law.cdf(low if law.continuous else low - (1 if law.integer else 1e-9))
    assert part.cdf(inner) == pytest.approx((law.cdf(inner) - below) / (law.cdf(high) - below), abs=1e-8)
    assert part.integral == pytest.approx(law.integral * (law.cdf(high) - below), rel=1e-8)
    samples = gs.Generator(1, backend="numpy").sample(part, 2000)
    assert low <= samples.min() <= samples.max() <= high
    assert_mean(samples, part.mean())


INF = math.inf


@pytest.mark.parametrize(
    ("low", "high", "median"), [(6, INF, 6.111565061813439), (12, 13, 12.05723427334393), (45, INF, 45.01539304522889)]
)
def test_normal_tails(low, high, median):
    assert gs.Normal().truncate(low, high).ppf(0.5) == pytest.approx(median, rel=1e-13)
    assert gs.Normal().truncate(-high, -low).ppf(0.5) == pytest.approx(-median, rel=1e-13)


def test_other_far_tails():
    assert gs.Exponential().truncate(1000).ppf(0.5) == pytest.approx(1000 + math.log(2), rel=1e-15)
    assert gs.Gamma(1).truncate(900).ppf(0.5) == pytest.approx(900 + math.log(2), rel=1e-12)
    assert gs.Normal(1e6, 1e-3).truncate(0).ppf(0.975) == pytest.approx(1e6 + 1.959963985e-3, rel=1e-15)
    assert gs.Poisson(1).truncate(300).pdf(301) == pytest.approx(1 / 301, rel=1e-2)
    assert gs.from_cdf("1 - exp(-x)", (0, INF)).truncate(100).ppf(0.5) == pytest.approx(100 + math.log(2), rel=1e-12)
    with pytest.raises(ValueError, match="none of the support"):
        gs.Exponential().truncate(-2, -1)


def test_a_peak_that_the_parent_found_is_kept():
    law = gs.from_pdf("exp(-x) + 1e3*exp(-((x-1.523)/4e-4)**2)", (0, INF))
    peak = 0.4 * math.sqrt(math.pi)
    for part in (law.truncate(0.05), law.truncate(0.05).truncate(0.05, 90), (law * 2).truncate(0.1) / 2):
        assert np.ptp(part.cdf([1.52, 1.526])) == pytest.approx(
            (peak + 0.006 * math.exp(-1.523)) / (peak + math.exp(-0.05))
        )
    assert law.mean() == pytest.approx((1 + 1.523 * peak) / (1 + peak))


def test_wide_and_far_distributions(fast):
    rng = gs.Generator(1, backend=fast)
    spectrum = gs.Mixture([gs.Maxwell(0.0253), gs.Watt(0.988e6, 2.249e-6)], [1, 1])
    assert spectrum.truncate(1e5).mean() == pytest.approx(2057565.5, abs=0.1)
    counts = gs.Geometric(1e-6).truncate(5)
    assert (counts.mean(), counts.integral) == pytest.approx((1000004, (1 - 1e-6) ** 4), rel=1e-9)
    assert_fits(rng.sample(counts, 5000), counts, stats.geom(1e-6, loc=4).cdf)
    far = gs.Geometric(1e-6).truncate(10**8)
    assert_fits(rng.sample(far, 5000), far, stats.geom(1e-6, loc=10**8 - 1).cdf)
    assert gs.Gamma(1e6).truncate(1e6).integral == pytest.approx(0.499867, abs=1e-6)
    assert gs.VonMises(1, 1e6).cdf(1) == pytest.approx(0.5, abs=1e-10)


CONTINUOUS = [
    name for name, case in CASES.items() if not case.statistic and name not in VARIANTS and law_of(name).continuous
]
WINDOWS = np.array([(0, 0.9), (0.3, 0.31), (0.999, 1), (0, 1e-6), (0.5, 0.5 + 1e-7)])


# These kernels are long to build, so the compiled backends get one law for each way of cutting.
COMPILED = {"cpu": ("uniform", "normal", "gamma", "watt", "from-pdf", "mixture"), "cuda": ("uniform", "normal")}


@exhaustive_where(lambda case: (case["backend"], case["name"]) not in (("numpy", "normal"), ("cpu", "uniform")))
@pytest.mark.parametrize(
    ("backend", "name"),
    [(backend, name) for backend, names in ({"numpy": CONTINUOUS} | COMPILED).items() for name in names],
    indirect=["backend"],
)
def test_array_bounds_give_a_cut_for_each_sample(name, rng):
    law, reference = law_of(name), CASES[name].reference
    low, high = law.ppf(WINDOWS.T)
    part = law.truncate(rng.xp.asarray(low), rng.xp.asarray(high))
    samples = gs.asnumpy(rng.sample(part, (150, len(WINDOWS))))
    assert np.all((samples >= low) & (samples <= high))
    shares = (law.cdf(samples) - WINDOWS[:, 0]) / np.ptp(WINDOWS, axis=1)
    assert stats.kstest(shares, "uniform").pvalue.min() > LEVEL
    if rng.backend == "numpy":
        middle = part.ppf(0.25)
        assert (reference.cdf(middle) - WINDOWS[:, 0]) / np.ptp(WINDOWS, axis=1) == pytest.approx(0.25, abs=2e-3)
        assert part.cdf(middle) == pytest.approx(0.25, abs=1e-6)
        assert part.integral / law.integral == pytest.approx(np.ptp(WINDOWS, axis=1), rel=2e-3)


PER_SAMPLE = {
    "watt": (lambda a: gs.Watt(a, 2.249), 0, [1e-9, 0.1, 20]),
    "maxwell": (gs.Maxwell, 0, [1e-9, 0.1, 20]),
    "evaporation": (gs.Evaporation, [1e-3, 2, 200], INF),
    "normal": (lambda scale: gs.Normal(-scale, scale), [0, 44, -1], None),
    "gamma": (lambda shape: gs.Gamma(shape / 20), 0, [1e-100, 1e-3, 5]),
    "beta": (lambda b: gs.Beta(2, b), [0.9999, 0.99, 0.1], 1),
    "t": (gs.StudentT, [1e6, 30, -1], None),
    "klein-nishina": (gs.KleinNishina, -1, [-0.999, 0, 0.9]),
    "von-mises": (lambda kappa: gs.VonMises(3, 9 * kappa), [-3, 0, 2], [-2, 0.5, 3]),
    "scaled-gamma": (lambda shape: 1 - 2 * gs.Gamma(shape), None, [-99, -5, 0]),
    "mixture": (
        lambda theta: gs.Mixture([gs.Maxwell(theta), gs.Gamma(3), gs.Normal(9, 0.1)], [1, 1, 1]),
        [8, 0, 3],
        [12, 0.01, 4],
    ),
    "conditional": (gs.Conditional([0, 2], [gs.Uniform(0, 1), gs.Triangular(0, 1, 5)]), [0.5, 2, 0], [0.6, 9, 0.01]),
}


@exhaustive
@pytest.mark.parametrize(
    ("backend", "name"),
    [("numpy", name) for name in PER_SAMPLE] + [("cpu", "gamma"), ("cpu", "mixture"), ("cpu", "t"), ("cuda", "normal")],
    indirect=["backend"],
)
def test_array_parameters_give_what_scalar_ones_do(name, rng):
    (make, *bounds), values = PER_SAMPLE[name], np.array([0.5, 1, 2])
    bounds = [None if end is None else np.broadcast_to(end, 3) for end in bounds]
    part = make(rng.xp.asarray(values)).truncate(*(end if end is None else rng.xp.asarray(end) for end in bounds))
    samples = gs.asnumpy(rng.sample(part, (400, 3)))
    for i, value in enumerate(values):
        table = make(value).truncate(*(end if end is None else end[i] for end in bounds))
        assert stats.kstest(samples[:, i], table.cdf).pvalue > LEVEL
        if rng.backend == "numpy":
            x = table.ppf(0.3)
            found = [part.pdf(x), part.cdf(x), part.ppf(0.3), part.mean(), part.integral]
            expected = [table.pdf(x), 0.3, x, table.mean(), table.integral]
            assert [own[i] for own in found] == pytest.approx(expected, rel=1e-5, abs=0)


@pytest.mark.parametrize("name", [name for name in PER_SAMPLE if name != "mixture"])
def test_a_named_distribution_is_cut_inside_the_kernel(name):
    law = PER_SAMPLE[name][0](np.ones(1)).truncate(np.zeros(1), np.full(1, 0.5))
    assert "gs::Stream& stream" in gs.device_source(cut=law)


@exhaustive
def test_float32_samples_respect_float64_bounds(rng):
    low, high = np.full(2000, 0.1), np.full(2000, 0.1 + 3e-8)
    samples = gs.asnumpy(rng.sample(gs.Normal().truncate(low, high), dtype="float32")).astype(float)
    assert np.all((samples >= low) & (samples <= high))


@exhaustive
def test_a_cut_for_each_sample_is_the_same_bits_on_cpu_and_cuda(need):
    law = law_of("watt").truncate(0, np.logspace(-9, 1, 200))
    assert_same_bits(*(gs.Generator(1, backend=need(name)).sample(law) for name in ("cpu", "cuda")))


def test_an_empty_cut_names_its_sample():
    with pytest.raises(ValueError, match="For sample 1, "):
        gs.Watt([1, 1], 2).truncate(-1, [3, -0.5])
    with pytest.raises(gs.SamplingError, match="holds no mass"):
        gs.Generator(1, backend="numpy").sample(gs.Histogram([0, 1, 2, 3], mass=[1, 0, 1]).truncate([1.2], 1.4))
