"""Every law, beside a reference that is not ours. A row here puts a law through the whole harness."""

import math
from collections.abc import Callable
from functools import cache
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
from scipy import interpolate, special, stats

import gpusample as gs
from tests.support import WATT, by_quadrature

INF = math.inf


class Case(NamedTuple):
    make: Callable
    reference: Any  # has `cdf`; `pdf` or `pmf`, and `mean`, are compared if it has them
    statistic: Callable | None = None  # for a vector law: samples to numbers in (0, 1) or on the reference's scale


def mixed(*pairs):
    return SimpleNamespace(
        cdf=lambda x: sum(weight * part.cdf(x) for weight, part in pairs),
        mean=lambda: sum(weight * part.mean() for weight, part in pairs),
    )


def line(value):
    return SimpleNamespace(cdf=lambda x: 1.0 * (np.asarray(x) >= value), mean=lambda: value)


def watt(x):
    return math.exp(-x / 0.988) * math.sinh(math.sqrt(2.249 * x)) if x < 600 else 0.0


def klein_nishina(k):
    def pdf(mu):
        ratio = 1 / (1 + k * (1 - mu))
        return ratio**2 * (ratio + 1 / ratio - 1 + mu**2)

    return by_quadrature(pdf, -1, 1)


X, P = np.array([1.0, 2, 5, 6, 20, 21]), np.array([3.0, 1, 4, 0.5, 0.01, 2])


def table(*kinds):
    """The table X, P under these ENDF laws, one for each segment or one for all."""

    def pdf(x):
        i = min(np.searchsorted(X, x, "right") - 1, len(X) - 2)
        kind = kinds[i % len(kinds)]
        across, up = (np.log if kind in (3, 5) else np.positive), (np.log if kind > 3 else np.positive)
        height = np.interp(across(x), across(X), up(P))
        return P[i] if kind == 1 else np.exp(height) if kind > 3 else height

    return Case(lambda: gs.Tabular(X, P, kinds[0] if len(kinds) == 1 else kinds), by_quadrature(pdf, X[0], X[-1], X))


def bell():
    return gs.Rejection("exp(-((x-5)/1.25)**2/2)", (0, 10), bound=1)


BELL = stats.truncnorm(-4, 4, 5, 1.25)
FLAT = stats.uniform()
AXIS = np.array([2.0, -3.0, -6.0]) / 7
COVARIANCE = np.array([[2.0, 0.6, -0.4], [0.6, 1.0, 0.1], [-0.4, 0.1, 0.5]])


def _mahalanobis(x):
    offsets = x - [1, 2, 3]
    return np.einsum("ni,ij,nj->n", offsets, np.linalg.inv(COVARIANCE), offsets)


def _rosenblatt_of_the_map(points):
    """The sum, modulo 1, of the CDF of x and of that of y given x."""
    x, y = points.T.astype(float)
    rows = [np.interp(y, [0, 2, 3, 7], reached) for reached in ([0, 1 / 3, 1 / 3, 1], [0, 0.6, 0.8, 1])]
    return (np.interp(x, [0, 1, 3], [0, 3 / 8, 1]) + np.where(x < 1, *rows)) % 1


def _smoothed(reference, weights):
    """The CDF of a weighted sum of counts, spread evenly over each of its steps."""
    return lambda x: reference.cdf(x @ weights) - reference.pmf(x @ weights) * np.random.default_rng(1).random(len(x))


ZIPF = SimpleNamespace(
    cdf=lambda x: 1 - special.zeta(3.5, np.floor(np.maximum(x, 0)) + 1) / special.zeta(3.5),
    pmf=stats.zipf(3.5).pmf,
    mean=stats.zipf(3.5).mean,
)


def _irwin_hall_cdf(x):
    """Of the sum of twelve uniforms, less 6."""
    return interpolate.BSpline.basis_element(np.arange(13) - 6).antiderivative()(np.clip(x, -6, 6))


CASES = {
    "uniform": Case(lambda: gs.Uniform(-2, 3.5), stats.uniform(-2, 5.5)),
    "exponential": Case(lambda: gs.Exponential(2.5), stats.expon(scale=2.5)),
    "forced-flight": Case(lambda: gs.Exponential(2).truncate(1, 9), stats.truncexpon(4, 1, 2)),
    "normal": Case(lambda: gs.Normal(1, 2), stats.norm(1, 2)),
    "normal-inverse": Case(lambda: gs.Normal(1, 2, "inverse"), stats.norm(1, 2)),
    "normal-clt": Case(lambda: gs.Normal(method="clt"), SimpleNamespace(cdf=_irwin_hall_cdf, inexact=True)),
    "normal-tail": Case(lambda: gs.Normal().truncate(6), stats.truncnorm(6, INF)),
    "gamma": Case(lambda: gs.Gamma(2.5, 3), stats.gamma(2.5, scale=3)),
    "gamma-1": Case(lambda: gs.Gamma(1), stats.gamma(1)),
    "gamma-small": Case(lambda: gs.Gamma(0.3), stats.gamma(0.3)),
    "gamma-large": Case(lambda: gs.Gamma(1e4), stats.gamma(1e4)),
    "chi-square": Case(lambda: gs.ChiSquare(3), stats.chi2(3)),
    "beta": Case(lambda: gs.Beta(0.6, 3), stats.beta(0.6, 3)),
    "f": Case(lambda: gs.FisherF(5, 7), stats.f(5, 7)),
    "t": Case(lambda: gs.StudentT(1.5), stats.t(1.5)),
    "cauchy": Case(lambda: gs.Cauchy(1, 2), stats.cauchy(1, 2)),
    "laplace": Case(lambda: gs.Laplace(1, 2), stats.laplace(1, 2)),
    "logistic": Case(lambda: gs.Logistic(1, 2), stats.logistic(1, 2)),
    "gumbel": Case(lambda: gs.Gumbel(1, 2), stats.gumbel_r(1, 2)),
    "lognormal": Case(lambda: gs.LogNormal(1, 0.7), stats.lognorm(0.7, scale=math.e)),
    "rayleigh": Case(lambda: gs.Rayleigh(2), stats.rayleigh(scale=2)),
    "weibull": Case(lambda: gs.Weibull(1.7), stats.weibull_min(1.7)),
    "lomax": Case(lambda: gs.Lomax(2.5), stats.lomax(2.5)),
    "power": Case(lambda: gs.Power(0.7), stats.powerlaw(0.7)),
    "triangular": Case(lambda: gs.Triangular(1, 2, 5), stats.triang(0.25, 1, 4)),
    "von-mises": Case(
        lambda: gs.VonMises(2, 1.5), by_quadrature(lambda x: math.exp(1.5 * math.cos(x - 2)), -math.pi, math.pi)
    ),
    "power-law": Case(lambda: gs.PowerLaw(-2.7, 1, 1e3), stats.truncpareto(1.7, 1e3)),
    "power-law-flat-lethargy": Case(lambda: gs.PowerLaw(-1, 2, 200), stats.loguniform(2, 200)),
    "power-law-rising": Case(lambda: gs.PowerLaw(2, 0, 3), stats.powerlaw(3, scale=3)),
    "poisson-small": Case(lambda: gs.Poisson(3.5), stats.poisson(3.5)),
    "poisson": Case(lambda: gs.Poisson(10.7), stats.poisson(10.7)),
    "binomial-small": Case(lambda: gs.Binomial(20, 0.8), stats.binom(20, 0.8)),
    "binomial": Case(lambda: gs.Binomial(45, 0.3), stats.binom(45, 0.3)),
    "geometric": Case(lambda: gs.Geometric(0.2), stats.geom(0.2)),
    "hypergeometric": Case(lambda: gs.Hypergeometric(60, 25, 50), stats.hypergeom(85, 60, 50)),
    "log-series": Case(lambda: gs.LogSeries(0.9), stats.logser(0.9)),
    "integers": Case(lambda: gs.Integers(-3, 8), stats.randint(-3, 8)),
    "negative-binomial": Case(lambda: gs.NegativeBinomial(2.5, 0.2), stats.nbinom(2.5, 0.2)),
    "zipf": Case(lambda: gs.Zipf(3.5), ZIPF),
    "wald": Case(lambda: gs.Wald(2, 3), stats.invgauss(2 / 3, scale=3)),
    "noncentral-chi-square": Case(lambda: gs.NoncentralChiSquare(0.7, 4), stats.ncx2(0.7, 4)),
    "noncentral-f": Case(lambda: gs.NoncentralF(5, 9, 2), stats.ncf(5, 9, 2)),
    "discrete": Case(lambda: gs.Discrete([1, 2, 5]), stats.rv_discrete(values=([0, 1, 2], [1 / 8, 2 / 8, 5 / 8]))),
    "lines": Case(lambda: gs.Discrete([3, 1], [1.332, 0.662]), mixed((0.75, line(1.332)), (0.25, line(0.662)))),
    "categorical": Case(lambda: gs.Categorical([1, 0, 3]), stats.rv_discrete(values=([0, 2], [0.25, 0.75]))),
    "histogram": Case(
        lambda: gs.Histogram(X, mass=[3, 0, 4, 1, 2]), stats.rv_histogram(([3, 0, 4, 1, 2], X), density=False)
    ),
    "table-flat": table(1),
    "table-linear": table(2),
    "table-linear-log": table(3),
    "table-log-linear": table(4),
    "table-log-log": table(5),
    "table-mixed": table(5, 4, 3, 2, 1),
    "from-ppf": Case(lambda: gs.from_ppf(lambda u: np.sqrt(-2 * np.log1p(-u))), stats.rayleigh()),
    "from-ppf-untraced": Case(lambda: gs.from_ppf(special.ndtri), SimpleNamespace(cdf=stats.norm.cdf)),
    "from-cdf": Case(lambda: gs.from_cdf("erfc(-x/sqrt(2))/2", (-INF, INF)), stats.norm()),
    "from-pdf": Case(lambda: gs.from_pdf(WATT, (0, INF)), by_quadrature(watt, 0, INF, [1, 10, 50])),
    "from-pdf-normal": Case(lambda: gs.from_pdf(lambda x: math.exp(-x * x / 2), (-INF, INF)), stats.norm()),
    "from-scipy": Case(lambda: gs.from_scipy(stats.skewnorm(4)), stats.skewnorm(4)),
    "rejection": Case(bell, BELL),
    "rejection-untraced": Case(lambda: gs.Rejection(lambda x: special.erfc(x), (0, 2)), by_quadrature(math.erfc, 0, 2)),
    "rejection-envelope": Case(
        lambda: gs.Rejection("exp(-x**2/2)", proposal=gs.Cauchy(), envelope="1.22/(1+x**2)"), stats.norm()
    ),
    "rejection-nested": Case(
        lambda: gs.Rejection("x*exp(-x)", proposal=gs.Mixture([gs.Gamma(0.5, 2), gs.Evaporation(1, 1)], [3, 1])),
        stats.gamma(2),
    ),
    "mixture": Case(
        lambda: gs.Mixture(
            [bell(), gs.Mixture([gs.Normal(-3), gs.Normal(0, 0.5)], [1, 3]), gs.Discrete([1], [0.662])], [5, 4, 1]
        ),
        mixed((0.5, BELL), (0.1, stats.norm(-3)), (0.3, stats.norm(0, 0.5)), (0.1, line(0.662))),
    ),
    "mixture-of-tables": Case(
        lambda: gs.Mixture([gs.from_pdf("x**2", (1, 2)), gs.from_pdf("exp(-x)", (1, 2))]),
        by_quadrature(lambda x: x * x + math.exp(-x), 1, 2),
    ),
    "affine": Case(lambda: 3 - 2 * gs.Exponential(), by_quadrature(lambda x: math.exp(x / 2), -INF, 3)),
    "watt": Case(lambda: gs.Watt(0.988, 2.249), by_quadrature(watt, 0, INF, [1, 10, 50])),
    "maxwell": Case(lambda: gs.Maxwell(1.3), stats.gamma(1.5, scale=1.3)),
    "evaporation": Case(lambda: gs.Evaporation(1.5, 9), by_quadrature(lambda x: x * math.exp(-x / 1.5), 0, 9)),
    "evaporation-low": Case(lambda: gs.Evaporation(1, 1e-3), by_quadrature(lambda x: 1e6 * x * math.exp(-x), 0, 1e-3)),
    "fusion": Case(lambda: gs.FusionLine(14.08, 0.02), stats.norm(14.08, math.sqrt(2 * 14.08 * 0.02 / 5))),
    "henyey-greenstein": Case(
        lambda: gs.HenyeyGreenstein(0.75), by_quadrature(lambda mu: (1.5625 - 1.5 * mu) ** -1.5, -1, 1)
    ),
    "henyey-greenstein-back": Case(
        lambda: gs.HenyeyGreenstein(-0.6), by_quadrature(lambda mu: (1.36 + 1.2 * mu) ** -1.5, -1, 1)
    ),
    "klein-nishina": Case(lambda: gs.KleinNishina(2.0), klein_nishina(2.0)),
    "legendre": Case(
        lambda: gs.Legendre([1, 0.3, 0.1]), by_quadrature(np.polynomial.Legendre([0.5, 0.45, 0.25]), -1, 1)
    ),
    "conditional": Case(
        lambda: gs.Conditional([1, 5], [gs.Tabular([0, 2], [0, 1]), gs.Tabular([4, 10], [1, 1])])(2.0),
        mixed((0.75, stats.triang(1, 1, 3)), (0.25, stats.uniform(1, 3))),
    ),
    # Each statistic mixes all of the coordinates.
    "isotropic": Case(gs.Isotropic, stats.uniform(-1, 2), lambda x: x @ AXIS),
    "rotated": Case(lambda: gs.Rotated(7 * AXIS, gs.Uniform(-0.5, 0.9)), stats.uniform(-0.5, 1.4), lambda x: x @ AXIS),
    "box": Case(lambda: gs.Box([0, 2], [1, 3]), stats.triang(0.5, 2, 2), lambda x: x.sum(axis=1)),
    "disc": Case(lambda: gs.Disc(2, (1, -1)), stats.semicircular(scale=2), lambda x: (x - [1, -1]) @ [0.6, 0.8]),
    "cylinder": Case(
        lambda: gs.Cylinder(2, 4, inner=1),
        stats.triang(0.5, 0, 2),
        lambda x: (x[:, 0] ** 2 + x[:, 1] ** 2 - 1) / 3 + x[:, 2] / 4 + 0.5,
    ),
    "sphere": Case(lambda: gs.Sphere(2, (1, 0, 0)), stats.beta(2, 2, -2, 4), lambda x: (x - [1, 0, 0]) @ AXIS),
    "rejection-2d": Case(
        lambda: gs.Rejection("x*x + y*y < 1", [(-1, 1), (-1, 1)], 1), FLAT, lambda x: (x**2).sum(axis=1)
    ),
    "map": Case(
        lambda: gs.Histogram([[0, 1, 3], [0, 2, 3, 7]], mass=[[1, 0, 2], [3, 1, 1]]), FLAT, _rosenblatt_of_the_map
    ),
    "joint": Case(
        lambda: gs.Joint([gs.Gamma(2.5), gs.Box([0], [1]), gs.Gamma(1.5)]),
        stats.gamma(5),
        lambda x: x[:, 0] - np.log(x[:, 1].astype(float)) + x[:, 2],
    ),
    "from-pdf-2d": Case(
        lambda: gs.from_pdf("(x + y) * (x + y < 1)", [(0, 1), (0, 1)]), stats.beta(3, 1), lambda x: x.sum(axis=1)
    ),
    "cone": Case(lambda: gs.Cone(AXIS, 1), stats.uniform(math.cos(1), 1 - math.cos(1)), lambda x: x @ AXIS),
    "von-mises-fisher": Case(
        lambda: gs.VonMisesFisher(AXIS, 2), stats.truncexpon(4, scale=0.5), lambda x: 1 - x @ AXIS
    ),
    "multinomial": Case(
        lambda: gs.Multinomial(40, [0.1, 0, 0.5, 0.4]), FLAT, _smoothed(stats.binom(40, 0.5), [1, 1, 0, 1])
    ),
    "multivariate-hypergeometric": Case(
        lambda: gs.MultivariateHypergeometric([10, 50, 25], 30), FLAT, _smoothed(stats.hypergeom(85, 35, 30), [1, 0, 1])
    ),
    "dirichlet": Case(
        lambda: gs.Dirichlet([0.5, 2, 3]), stats.beta(0.5, 3), lambda x: x[:, 0] / (1 - x[:, 1].astype(float))
    ),
    "multivariate-normal": Case(lambda: gs.MultivariateNormal([1, 2, 3], COVARIANCE), stats.chi2(3), _mahalanobis),
    "biased": Case(lambda: gs.Biased(gs.Exponential(), gs.Exponential(2)), stats.uniform(0, 2), lambda x: x[:, 1]),
}


@cache
def law_of(name):
    return CASES[name].make()


# Between them these use each kind of loop and store, so the default run compiles only them in float32.
COMPILED_IN_FLOAT32 = "uniform normal gamma lomax from-pdf table-linear rotated".split()


# Each of these is another case's class, with other parameters.
VARIANTS = """
normal-inverse normal-clt gamma-1 gamma-small gamma-large power-law-flat-lethargy power-law-rising poisson-small
binomial-small table-flat table-linear-log table-log-linear table-log-log from-ppf-untraced from-pdf-normal
rejection-envelope rejection-nested mixture-of-tables evaporation-low henyey-greenstein-back
""".split()


def is_spare_build(case):
    return case["name"] in VARIANTS or (case["dtype"] == "float32" and case["name"] not in COMPILED_IN_FLOAT32)
