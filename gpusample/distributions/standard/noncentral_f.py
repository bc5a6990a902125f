"""The noncentral F distribution."""

from functools import partial
from typing import Any

import numpy as np

from gpusample.authoring import (
    HALF_LINE,
    Distribution,
    Draws,
    Expr,
    Limits,
    Parameter,
    Value,
    exp,
    greater,
    law,
    log,
    non_negative,
    on_host,
    positive,
    where,
)
from gpusample.common.arrays import Floats
from gpusample.distributions.standard.gamma import draw_gamma
from gpusample.distributions.standard.noncentral_chi_square import noncentral_parts, require_moderate


def _beta_term(name: str, a: Floats, b: Floats, x: Floats, ratio: Floats) -> Any:
    """The pdf, cdf or sf at x, where ratio * x is the odds of a Beta(a, b) variate."""
    from scipy import special

    log_odds = np.log(ratio) + np.log(x)
    if name == "pdf":
        powers = special.xlogy(a - 1, x) + a * np.log(ratio) - (a + b) * np.logaddexp(0, log_odds)
        return np.exp(np.where(x < np.inf, powers, -np.inf) - special.betaln(a, b))
    low = log_odds < 0  # the nearer end of (0, 1) is the one that floats resolve
    near, far, distance = np.where(low, a, b), np.where(low, b, a), special.expit(-abs(log_odds))
    # The distance may underflow while much of the mass is still nearer.
    leading = np.exp(-near * abs(log_odds) - np.log(near) - special.betaln(a, b))
    inner = np.where(distance < 1e-290, leading, special.betainc(near, far, distance))
    outer = np.where(inner < 0.9, 1 - inner, special.betainc(far, near, 1 - distance))
    return np.where(low == (name == "cdf"), inner, np.where(distance < 1e-6, 1 - inner, outer))


def _poisson_mixture(name: str, x: Floats, dfnum: Floats, dfden: Floats, nonc: Floats) -> Any:
    """SciPy's own ncf is wrong for tiny noncentralities and far in the tail, so its series is summed here."""
    from scipy import special

    require_moderate(name, [dfnum, dfden], nonc)
    mean, spread = nonc / 2, np.sqrt(nonc / 2)
    step = np.maximum(np.floor(spread / 4), 1)  # the terms vary smoothly, so a few stand for their neighbours
    first = np.maximum(np.floor(mean - 10 * spread), 0)
    total, mass = np.zeros(np.shape(x)), np.zeros(np.shape(nonc))
    for turn in range(int(np.max((mean + 10 * spread + 12 - first) / step))):
        count = first + turn * step
        weight = np.exp(special.xlogy(count, mean) - mean - special.gammaln(count + 1))
        term = _beta_term(name, dfnum / 2 + count, dfden / 2, np.maximum(x, 0), dfnum / dfden)
        total, mass = total + np.where(weight > 0, weight * term, 0), mass + weight
    return total / mass


_PDF, _CDF, _SF = (partial(_poisson_mixture, name) for name in ("pdf", "cdf", "sf"))


@law
class NoncentralF(Distribution):
    """A noncentral chi-square variate over a central one, each divided by its degrees of freedom.

    Args:
        dfnum: The numerator's degrees of freedom. It is positive and finite.
        dfden: The denominator's degrees of freedom. It is positive and finite.
        nonc: The numerator's noncentrality. It is finite and not negative.

    Raises:
        ValueError: A parameter is out of its range.

    Example:
        >>> print(gs.NoncentralF(5, 10, 5).mean())
        2.5
    """

    dfnum: Parameter = positive(pure=True)
    dfden: Parameter = positive(pure=True)
    nonc: Parameter = non_negative(pure=True)
    precise = True

    def draw(self, random: Draws) -> Value:
        square, df = noncentral_parts(random, self.dfnum, self.nonc)
        first, second = draw_gamma(random, df / 2), draw_gamma(random, self.dfden / 2)
        common = log(self.dfden) - log(self.dfnum) - log(second.core)  # in logarithms, so that nothing overflows
        shifted = where(square > 0, exp(log(square / 2) + common - second.boost), 0)
        return shifted + exp(log(first.core) + common + first.gain_over(second))

    def limits(self) -> Limits:
        return HALF_LINE

    def density(self, x: Value) -> Value:
        return on_host(_PDF, x, self.dfnum, self.dfden, self.nonc)

    def cumulative(self, x: Expr) -> Value:
        return on_host(_CDF, x, self.dfnum, self.dfden, self.nonc)

    def survival(self, x: Expr) -> Value:
        return on_host(_SF, x, self.dfnum, self.dfden, self.nonc)

    def expectation(self) -> Value:
        return (1 + self.nonc / self.dfnum) * self.dfden / greater(self.dfden - 2, 0.0)
