"""Densities and tails for large counts and shapes, where the textbook formulas are differences of huge terms."""

import math
import sys
from collections.abc import Callable
from functools import partial

import numpy as np

from gpusample.authoring import (
    Distribution,
    Expr,
    Value,
    either,
    excess_log,
    lesser,
    lgamma,
    log,
    on_host,
    polynomial,
    times_log,
    traced_among,
    where,
)
from gpusample.common.arrays import Floats
from gpusample.distributions.standard.normal import LOG_ROOT_TWO_PI
from gpusample.program.ir.recording import recorded
from gpusample.program.primitives.search import first_where

LARGE_SHAPE = 1e3  # up to here, a density from logarithms of gamma functions keeps 12 digits
_LARGE_FOR_GAMMA, _LARGE_FOR_BETA = 1e5, 1e8  # from here on, the expansions below are closer than SciPy's functions
LEAST_SHAPE = 1e-100  # SciPy fails for far smaller ones, which give the same tails in float64


def _where(condition: Value, then: Callable[[], Value], otherwise: Callable[[], Value]) -> Value:
    """`where`, which for one number computes only what is wanted."""
    if type(condition) is np.bool_:
        return then() if condition else otherwise()
    return where(condition, then(), otherwise())


def _deviance(mean: Value, deviation: Value, k: Value) -> Value:
    """k log(k / mean) - deviation, where k = mean + deviation."""
    ratio = deviation / mean
    return _where(
        (ratio < 1e100) & (ratio > -0.999),
        lambda: mean * excess_log(ratio),
        lambda: times_log(k, k) - times_log(k, mean) - deviation,
    )


def _poisson_log_probability(mean: Value, deviation: Value, k: Value) -> Value:
    stirling = polynomial(1 / (k * k), [1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188]) / k
    rest = _where(k < 16, lambda: lgamma(k + 1) - times_log(k, k) + k, lambda: log(k) / 2 + LOG_ROOT_TWO_PI + stirling)
    return where(mean == 0, where(k == 0, 0.0, -math.inf), -rest - _deviance(mean, deviation, k))


def poisson_log_probability(mean: Value, deviation: Value, k: Value) -> Value:
    """log P(k), where k = mean + deviation need not be whole, in Loader's form."""
    if traced_among(mean, deviation, k) is not None:
        return _poisson_log_probability(mean, deviation, k)
    return recorded(_poisson_log_probability, mean, deviation, k)


def log_beta_weight(a: Value, b: Value, x: Value, rest: Value) -> Value:
    """log(x^a rest^b / B(a, b)), where rest = 1 - x. It is a binomial probability, and so a ratio of Poisson ones."""
    total, deviation = a + b, a * rest - b * x
    return (
        log(a) + log(b) - log(total)
        + poisson_log_probability(total * x, deviation, a)
        + poisson_log_probability(total * rest, -deviation, b)
        - poisson_log_probability(total, 0 * total, total)
    )  # fmt: skip


def _tail_from_deviance(deviance: Floats, z: Floats, correction_at_mean: Floats, upper: bool) -> Floats:
    """Lugannani and Rice's formula. `z` is the distance from the mean in standard deviations."""
    from scipy import special

    w, sign = np.copysign(np.sqrt(2 * deviance), z), -1 if upper else 1
    correction = np.where(abs(z) < 1e-3, correction_at_mean, 1 / w - 1 / z)
    return np.nan_to_num(special.ndtr(sign * w) + sign * np.exp(-deviance - LOG_ROOT_TWO_PI) * correction)  # type: ignore[no-any-return]


def _gamma_tail(upper: bool, a: Floats, x: Floats, deviation: Floats) -> Floats:
    from scipy import special

    large, z = a > _LARGE_FOR_GAMMA, -deviation / np.sqrt(a)
    expansion = _tail_from_deviance(_deviance(x, deviation, a), z, (1 / 3 - z / np.sqrt(a) / 12) / np.sqrt(a), upper)
    plain = (special.gammaincc if upper else special.gammainc)(np.where(large, 1, np.maximum(a, LEAST_SHAPE)), x)
    return np.where(large & (x > 0) & (x < np.inf), expansion, plain)


def _beta_tail(upper: bool, a: Floats, b: Floats, x: Floats, rest: Floats) -> Floats:
    from scipy import special

    lift = np.maximum(1e20 * LEAST_SHAPE / np.maximum(a, b), 1)  # only the ratio of two tiny shapes matters
    a, b = np.maximum(a * lift, LEAST_SHAPE), np.maximum(b * lift, LEAST_SHAPE)
    total, deviation = a + b, a * rest - b * x
    large, spread = np.minimum(a, b) > _LARGE_FOR_BETA, np.sqrt(a * (b / total))
    deviance = _deviance(total * x, deviation, a) + _deviance(total * rest, -deviation, b)
    expansion = _tail_from_deviance(deviance, -deviation / spread, (b - a) / total / spread / 3, upper)
    # SciPy gets whichever of x and 1 - x is the smaller, since that one is the more exact.
    swap = x > rest
    first, second, at = (
        np.where(large, 1, np.where(swap, b, a)),
        np.where(large, 1, np.where(swap, a, b)),
        np.minimum(x, rest),
    )
    plain = np.where(swap == upper, special.betainc(first, second, at), special.betaincc(first, second, at))
    # Beside a vastly larger shape, for which SciPy gives NaN, the variate is a scaled gamma one.
    near, z = np.minimum(a, b), np.where(a < b, b * x / rest, a * rest / x)
    limit = np.where((a < b) == upper, _gamma_tail(True, near, z, near - z), _gamma_tail(False, near, z, near - z))
    return np.where(large & (at > 0), expansion, np.where(np.maximum(a, b) > 1e30, limit, plain))


_GAMMA_TAILS = {upper: partial(_gamma_tail, upper) for upper in (False, True)}
_BETA_TAILS = {upper: partial(_beta_tail, upper) for upper in (False, True)}


def gamma_tail(a: Value, x: Value, upper: bool = False, deviation: Value = None) -> Value:
    """The regularised incomplete gamma function, or its complement, on the host. `deviation` is a - x."""
    return on_host(_GAMMA_TAILS[upper], a, x, a - x if deviation is None else deviation)


def beta_tail(a: Value, b: Value, x: Value, rest: Value, upper: bool = False) -> Value:
    """The regularised incomplete beta function, or its complement, on the host. `rest` is 1 - x."""
    return on_host(_BETA_TAILS[upper], a, b, x, rest)


def checked_quantile(law: Distribution, u: Expr, guess: Value) -> Value:
    """SciPy's quantile where the law's own CDF confirms it; elsewhere one that is found by bisection."""
    confirmed = abs(law.cumulative(guess) - u) <= 1e-10 * lesser(u, 1 - u) + 4e-16 * u
    low, high = law.limits()
    found = either(confirmed, lambda: guess, lambda: first_where(u.tape, lambda x: law.cumulative(x) >= u, low, high))
    return where(found < -0.999 * sys.float_info.max, -math.inf, found)
