"""The CDF of each named distribution in mpmath, for parameters of any size."""

from functools import partial

import mpmath as mp
import numpy as np

HALF = mp.mpf(1) / 2


def exp(x):
    """mpmath takes for ever over an exponent that is itself astronomical."""
    return mp.exp(max(min(x, 10**6), -(10**6)))


def one_minus_exp(x):
    return -mp.expm1(-x) if x < 1000 else mp.mpf(1)


def normal_cdf(z):
    return mp.ncdf(max(min(z, 100), -100))


def _bell_cdf(log_density, mean, spread, x):
    """For a density that is close to a normal one."""
    z = (x - mean) / spread
    if abs(z) > 12 or spread < 1e-14 * mean:
        return normal_cdf(z)
    nodes, weights = np.polynomial.legendre.leggauss(60)
    half = (z + 13) / 2
    return (
        half
        * spread
        * sum(w * exp(log_density(mean + spread * (half * (t + 1) - 13))) for t, w in zip(nodes, weights, strict=True))
    )


def gamma_log_pdf(a, x):
    return (a - 1) * mp.log(x) - x - mp.loggamma(a)


def gamma_cdf(a, x):
    if a > 1000:
        return _bell_cdf(partial(gamma_log_pdf, a), a, mp.sqrt(a), x)
    return mp.gammainc(a, 0, x, regularized=True) if x < 3000 else mp.mpf(1)


def beta_log_pdf(a, b, x):
    return (a - 1) * mp.log(x) + (b - 1) * mp.log1p(-x) - mp.loggamma(a) - mp.loggamma(b) + mp.loggamma(a + b)


def beta_cdf(a, b, x):
    if not 0 < x < 1:
        return mp.mpf(x > 0)
    if a > b:
        return 1 - beta_cdf(b, a, 1 - x)
    if a > 1000:
        return _bell_cdf(partial(beta_log_pdf, a, b), a / (a + b), mp.sqrt(a * b / (a + b) ** 3), x)
    if b * x > 4000 + 4 * a:
        return mp.mpf(1)
    if x > 0.9:
        return 1 - mp.betainc(b, a, 0, 1 - x, regularized=True)
    series = mp.hyp2f1(a + b, 1, a + 1, x, maxterms=10**6, maxprec=10**5, force_series=True)  # of positive terms
    return exp(beta_log_pdf(a, b, x)) * x * (1 - x) / a * series


def t_cdf(df, x):
    tail = beta_cdf(df / 2, HALF, df / (df + x * x)) / 2
    return tail if x < 0 else 1 - tail


def power_integral(k, low, x):
    """Of t^k from low to x, over low^(k + 1)."""
    return mp.log(x / low) if k == -1 else (exp((k + 1) * mp.log(x / low)) - 1) / (k + 1)


def watt_pdf(a, b, x):
    speed, boost = mp.sqrt(x / a), mp.sqrt(a * b) / 2
    return one_minus_exp(4 * speed * boost) * exp(-((speed - boost) ** 2)) / (2 * mp.sqrt(mp.pi) * a * boost)


def watt_cdf(a, b, x):
    speed, boost = mp.sqrt(2 * x / a), mp.sqrt(a * b / 2)
    return normal_cdf(speed - boost) - normal_cdf(-speed - boost) - a * watt_pdf(a, b, x)


def klein_nishina_integral(k, x):
    w = 1 + k * (1 - x)
    return -((1 - 2 * (1 + k) / k**2) * mp.log(w) + w / k**2 - (1 + 2 * k) / (k**2 * w) - 1 / (2 * w**2)) / k


def klein_nishina_cdf(k, x):
    return (klein_nishina_integral(k, x) - klein_nishina_integral(k, -1)) / (
        klein_nishina_integral(k, 1) - klein_nishina_integral(k, -1)
    )


def von_mises_cdf(kappa, x):
    """About mu = 0."""
    reach = min(mp.pi, 40 / mp.sqrt(kappa))
    with mp.workdps(20):
        area = partial(mp.quad, lambda t: exp(-2 * kappa * mp.sin(t * reach / 2) ** 2))
        return HALF + mp.sign(x) * area(mp.linspace(0, min(abs(x) / reach, 1), 5)) / area(mp.linspace(0, 1, 9)) / 2


def triangular_cdf(left, mode, right, x):
    if x < mode:
        return (x - left) ** 2 / (right - left) / (mode - left)
    return 1 - (right - x) ** 2 / (right - left) / (right - mode)


def log_series_cdf(p, k):
    with mp.workdps(18):
        rate = -mp.log(p)
        return 1 + mp.quad(
            lambda s: exp(-(k + 1) * (rate + mp.exp(s)) + s) / -mp.expm1(-rate - mp.exp(s)),
            [-70, -45, -37, -30, -22, -15, -8, -2, 1, 5],
        ) / mp.log1p(-p)


def hypergeometric_cdf(good, bad, n, k):
    total = good + bad
    mean, variance = n * good / total, n * good * bad * (total - n) / total**2 / max(total - 1, 1)
    if variance > 1e4:
        return None

    def log_choose(a, b):
        return mp.loggamma(a + 1) - mp.loggamma(b + 1) - mp.loggamma(a - b + 1)

    first = int(max(0, n - bad, mean - 10 * mp.sqrt(variance) - 30))
    term, reached = exp(log_choose(good, first) + log_choose(bad, n - first) - log_choose(total, n)), 0
    for j in range(first, int(min(k, first + 3000)) + 1):
        reached, term = reached + term, term * (good - j) * (n - j) / ((j + 1) * (bad - n + j + 1))
    return reached


def wald_cdf(mean, scale, x):
    root = mp.sqrt(scale / x)
    near, far = root * (x / mean - 1), root * (x / mean + 1)
    mills = 1 / far if far > 1e8 else mp.ncdf(-far) / mp.npdf(far)
    return normal_cdf(near) + mills * exp(-near * near / 2) / mp.sqrt(2 * mp.pi)


def zipf_cdf(a, k):
    """It ends at 9.2e18."""
    if a > 200:
        return mp.mpf(k >= 1)
    with mp.workdps(40):
        return min((mp.zeta(a) - mp.zeta(a, k + 1)) / (mp.zeta(a) - mp.zeta(a, 9.2e18)), 1)


def poisson_mixture(mean, term):
    return sum(
        exp(j * mp.log(mean) - mean - mp.loggamma(j + 1)) * term(j) for j in range(int(mean + 9 * mean**HALF + 9))
    )


def noncentral_chi_square_cdf(df, nonc, x):
    if nonc > 1e14:
        return normal_cdf(mp.sqrt(x) - mp.sqrt(nonc + df - 1))
    return poisson_mixture(nonc / 2, lambda j: gamma_cdf(df / 2 + j, x / 2))


CDFS = {
    "Wald": wald_cdf,
    "Zipf": zipf_cdf,
    "NegativeBinomial": lambda n, p, k: beta_cdf(n, k + 1, p),
    "NoncentralChiSquare": noncentral_chi_square_cdf,
    "NoncentralF": lambda m, n, nonc, x: poisson_mixture(
        nonc / 2, lambda j: beta_cdf(m / 2 + j, n / 2, m * x / (m * x + n))
    ),
    "Uniform": lambda low, high, x: (x - low) / (high - low),
    "Exponential": lambda scale, x: one_minus_exp(x / scale),
    "TruncatedExponential": lambda scale, low, high, x: (
        one_minus_exp((x - low) / scale) / one_minus_exp((high - low) / scale)
    ),
    "Normal": lambda loc, scale, x: normal_cdf((x - loc) / scale),
    "Cauchy": lambda loc, scale, x: HALF + mp.atan((x - loc) / scale) / mp.pi,
    "Laplace": lambda loc, scale, x: HALF + mp.sign(x - loc) * one_minus_exp(abs(x - loc) / scale) / 2,
    "Logistic": lambda loc, scale, x: 1 / (1 + exp((loc - x) / scale)),
    "Gumbel": lambda loc, scale, x: exp(-exp((loc - x) / scale)),
    "LogNormal": lambda mu, sigma, x: normal_cdf((mp.log(x) - mu) / sigma),
    "Rayleigh": lambda scale, x: one_minus_exp((x / scale) ** 2 / 2),
    "Weibull": lambda a, x: one_minus_exp(exp(a * mp.log(x))),
    "Lomax": lambda a, x: one_minus_exp(a * mp.log1p(x)),
    "Power": lambda a, x: exp(a * mp.log(x)),
    "Triangular": triangular_cdf,
    "Gamma": lambda a, scale, x: gamma_cdf(a, x / scale),
    "ChiSquare": lambda df, x: gamma_cdf(df / 2, x / 2),
    "Beta": beta_cdf,
    "FisherF": lambda m, n, x: beta_cdf(m / 2, n / 2, m * x / (m * x + n)),
    "StudentT": t_cdf,
    "VonMises": lambda mu, kappa, x: von_mises_cdf(kappa, x),
    "PowerLaw": lambda k, low, high, x: (
        power_integral(k, low, x) / power_integral(k, low, high)
        if k < 0
        else 1 - power_integral(k, high, x) / power_integral(k, high, low)
    ),
    "Maxwell": lambda theta, x: gamma_cdf(3 * HALF, x / theta),
    "Watt": watt_cdf,
    "Evaporation": lambda theta, high, x: gamma_cdf(2, x / theta) / gamma_cdf(2, high / theta),
    "FusionLine": lambda energy, kt, ratio, x: normal_cdf((x - energy) / mp.sqrt(2 * energy * kt / ratio)),
    "HenyeyGreenstein": lambda g, x: (1 - g * g) / (2 * g) * (1 / mp.sqrt(1 + g * g - 2 * g * x) - 1 / (1 + g)),
    "KleinNishina": klein_nishina_cdf,
    "Poisson": lambda lam, k: 1 - gamma_cdf(k + 1, lam),
    "Binomial": lambda n, p, k: 1 - beta_cdf(k + 1, n - k, p),
    "Geometric": lambda p, k: one_minus_exp(-k * mp.log1p(-p)),
    "LogSeries": log_series_cdf,
    "Hypergeometric": hypergeometric_cdf,
    "Integers": lambda low, high, k: (k - low + 1) / (high - low),
}
