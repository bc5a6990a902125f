"""Each named distribution over the whole valid range of its parameters, in both dtypes, against mpmath."""

import dataclasses
import math
import operator
from functools import partial

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import gpusample as gs
from tests.distributions.exact import CDFS
from tests.marks import exhaustive, exhaustive_where

SIZE = 2000
BAND = math.sqrt(math.log(2 / 1e-9) / (2 * SIZE))  # an empirical CDF strays further once in 10^9 times


def sizes(least=-307, most=307):
    reaches = [reach for reach in (3, 18, 40, 400) if reach >= least]
    exponents = st.one_of(*(st.floats(max(least, -reach), min(most, reach)) for reach in reaches))
    return exponents.map(lambda exponent: 10.0**exponent)


def counts(most):
    return sizes(0, math.log10(most)).map(lambda size: min(int(size), most))


SIZES = sizes()
SHAPES = st.one_of(SIZES, st.sampled_from([1e-310, 1e-320]))
SIGNED = st.builds(operator.mul, st.sampled_from([-1, 0, 1]), SIZES)
CHANCES = st.one_of(sizes(-300, 0), sizes(-15.9, 0).map(lambda q: 1 - q)).filter(lambda p: 0 < p < 1)


def rising(count, values=SIGNED):
    return st.lists(values, min_size=count, max_size=count, unique=True).map(sorted)


PARAMETERS = {
    **dict.fromkeys(["Normal", "Cauchy", "Laplace", "Logistic", "Gumbel", "LogNormal"], st.tuples(SIGNED, SIZES)),
    **dict.fromkeys(["Exponential", "Rayleigh", "Maxwell", "KleinNishina"], st.tuples(SIZES)),
    **dict.fromkeys(["Weibull", "Lomax", "Power", "ChiSquare", "StudentT"], st.tuples(SHAPES)),
    **dict.fromkeys(["Watt", "Evaporation"], st.tuples(SIZES, SIZES)),
    **dict.fromkeys(["Beta", "FisherF"], st.tuples(SHAPES, SHAPES)),
    "Wald": st.tuples(SIZES, SIZES),
    "Zipf": st.tuples(sizes(-15, 300).map(lambda excess: 1 + excess)),
    "NegativeBinomial": st.tuples(sizes(-300, 18), CHANCES).filter(lambda own: (own[0] + 99) / own[1] < 1e18),
    "NoncentralChiSquare": st.tuples(SHAPES, sizes(-307, 2)) | st.tuples(sizes(-3, 2), sizes(15, 307)),
    "NoncentralF": st.tuples(SHAPES, SHAPES, sizes(-307, 1)),
    "Gamma": st.tuples(SHAPES, SIZES),
    "Uniform": rising(2),
    "Triangular": rising(3),
    "TruncatedExponential": st.builds(lambda scale, ends: (scale, *ends), SIZES, rising(2)),
    "PowerLaw": st.builds(lambda k, ends: (k, *ends), st.one_of(SIGNED, SIGNED.map(lambda x: x - 1)), rising(2, SIZES)),
    "FusionLine": st.tuples(SIZES, SIZES, SIZES),
    "VonMises": st.tuples(st.just(0), SIZES),
    "HenyeyGreenstein": st.tuples(st.builds(operator.mul, st.sampled_from([-1, 1]), CHANCES)),
    "Poisson": st.tuples(sizes(-307, 18.9)),
    "Binomial": st.tuples(counts(2**63 - 1), CHANCES),
    "Geometric": st.tuples(CHANCES.filter(lambda p: p >= 1e-17)),
    "LogSeries": st.tuples(CHANCES),
    "Hypergeometric": st.builds(lambda a, b, n: (a, b, min(n, a + b)), *[counts(10**15)] * 3),
    "Integers": st.builds(lambda low, width: (-low, width - low), counts(2**62), counts(2**62)),
}


class Exact:
    """The reference CDF, with the allowance that rounding x to a float needs."""

    def __init__(self, name, parameters, law):
        self.function, self.law = partial(CDFS[name], *map(mp.mpf, parameters)), law
        # A sample is a sum of terms as large as these, and is rounded as they are.
        self.offset = 1 if name in ("HenyeyGreenstein", "KleinNishina") else 0
        if name in ("Uniform", "Triangular"):
            self.offset = parameters[-1] - parameters[0]
        self.exponential = name in ("LogNormal", "Weibull", "Lomax", "PowerLaw", "NoncentralF")
        self.near_one = name in ("FisherF", "StudentT", "NoncentralF")  # these put x / (1 + x) into a beta function

    def __call__(self, x):
        low, high = self.law.support
        x = mp.floor(x) if self.law.integer else x
        if x >= high or x < low or (x == low and not self.law.integer):
            return mp.mpf(x >= high)
        with mp.extradps(int(2 * abs(mp.log10(abs(x) or 1))) if self.near_one else 0):
            return self.function(x)

    def around(self, x, dtype):
        """The CDF a few floats below x, and a few above."""
        limits = np.finfo(dtype)
        if math.isinf(x):
            return sorted([mp.mpf(x > 0), self(mp.mpf(math.copysign(float(limits.max) / 4, x)))])
        ulps = 8 * (1 + self.exponential * abs(math.log(abs(x) or 1)))
        x = mp.mpf(x)
        slack = ulps * float(limits.eps) * (abs(x) + self.offset) + 64 * mp.mpf(float(limits.smallest_subnormal))
        return self(x - slack), self(x + slack)


def check_samples(law, exact, dtype):
    samples = np.sort(gs.Generator(1, backend="numpy").sample(law, SIZE, dtype=dtype))
    assert not np.isnan(samples).any()
    for rank in (SIZE // 10, SIZE // 2, SIZE - SIZE // 10):
        low, high = exact.around(samples[rank].item(), "float64" if law.integer else dtype)
        assert low is None or low - BAND <= rank / SIZE <= high + BAND, (
            dtype,
            rank,
            samples[rank],
            float(low),
            float(high),
        )
    if law.integer and len(np.unique(samples)) > SIZE // 2:
        assert abs(np.mean(samples % 2) - 0.5) < BAND


def check_functions(law, exact):
    for u in (0.02, 0.7):
        x = law.ppf(u).item()
        low, high = exact.around(x, "float64")
        if low is None:
            return
        assert low - 1e-9 <= u <= high + 1e-9, ("ppf", u, x, float(low), float(high))
        assert low - 1e-9 <= law.cdf(x) <= high + 1e-9, ("cdf", x, law.cdf(x), float(low), float(high))
        density = law.pdf(x)
        assert not np.isnan(density), ("pdf", x)
        if law.integer and abs(x) < 1e12:
            assert density == pytest.approx(float(exact(mp.mpf(x)) - exact(mp.mpf(x - 1))), rel=1e-6, abs=1e-11)
        elif not law.integer and 0 < high - low < 1e-7 and 1e-290 < abs(x) < 1e290 and 1e-290 < density < 1e290:
            step = mp.mpf(1e-6) / density  # it holds a millionth of the mass
            if step < 1e-5 * min(abs(x), *(abs(x - end) for end in law.support)):
                assert float(exact(x + step) - exact(x - step)) == pytest.approx(2e-6, rel=1e-4), ("pdf", x, density)


def test_the_sweep_has_every_distribution_of_one_variable_with_parameters():
    kinds = [
        kind
        for kind in map(partial(getattr, gs), gs.__all__)
        if hasattr(kind, "draw") and dataclasses.is_dataclass(kind)
    ]
    scalar = {kind.__name__ for kind in kinds if not kind.event_shape} - {"Biased", "Categorical"}
    assert scalar == PARAMETERS.keys() == CDFS.keys()


@exhaustive_where(
    lambda case: case["name"] not in ("Normal", "Exponential", "Poisson", "Weibull", "PowerLaw", "Triangular")
)
@pytest.mark.parametrize("name", PARAMETERS)
@settings(max_examples=settings().max_examples // 6)
@given(data=st.data())
def test_any_valid_parameters_are_right_or_refused(name, data):
    parameters = data.draw(PARAMETERS[name])
    as_array = data.draw(st.booleans())
    law = getattr(gs, name)(*parameters)
    sampled = getattr(gs, name)(*([value] for value in parameters)) if as_array else law
    digits = 40 + 2 * max(abs(math.log10(abs(value))) for value in (*parameters, 1) if value)
    with mp.workdps(int(digits * (2 if name == "KleinNishina" else 1))):
        exact = Exact(name, parameters, law)
        check_samples(sampled, exact, "float64")
        try:
            check_samples(sampled, exact, "float32")
        except ValueError as error:
            assert "Use dtype='float64'" in str(error)
            assert max(map(abs, parameters)) > 1e18
        try:
            check_functions(law, exact)
        except gs.UnsupportedError as error:
            tabulated = name in ("KleinNishina", "VonMises", "LogSeries", "Hypergeometric")
            assert tabulated or name.startswith("Noncentral"), error


def test_a_hypergeometric_count_near_a_huge_limit_keeps_its_probabilities():
    good, bad, drawn = 4079302120408, 8062804, 4079302120408
    counts = [good - bad + left_behind for left_behind in range(5, 30)]
    with mp.workdps(50):
        exact = [mp.binomial(good, k) * mp.binomial(bad, drawn - k) / mp.binomial(good + bad, drawn) for k in counts]
    assert gs.Hypergeometric(good, bad, drawn).pdf(counts) == pytest.approx(list(map(float, exact)), rel=1e-9)


@exhaustive
@pytest.mark.parametrize("parameters", [(1, 1, 1e-16), (0.0054, 0.0054, 0.0054), (4.5, 0.05, 300), (3, 9, 1e-158)])
def test_noncentral_f_holds_where_scipys_does_not(parameters):
    with mp.workdps(30):
        check_functions(law := gs.NoncentralF(*parameters), Exact("NoncentralF", parameters, law))


@pytest.mark.parametrize(("df", "nonc"), [(0.0004, 0.1), (0.004, 12), (0.5, 74), (3, 390)])
def test_noncentral_chi_square_holds_near_zero_where_scipys_does_not(df, nonc):
    law, shape = gs.NoncentralChiSquare(df, nonc), mp.mpf(df) / 2
    for x in map(mp.mpf, (1e-322, 1e-280, 1e-24, 1e-8, 0.99)):
        bessel = mp.besseli(shape - 1, mp.sqrt(nonc * x))
        density = mp.exp(-(x + nonc) / 2) * (x / nonc) ** ((shape - 1) / 2) * bessel / 2
        assert law.pdf(float(x)) == pytest.approx(float(density), rel=1e-10, abs=0)
        assert law.cdf(float(x)) == pytest.approx(float(CDFS["NoncentralChiSquare"](df, nonc, x)), rel=1e-10, abs=0)
