"""Student's t distribution."""

import math

from gpusample.authoring import (
    Distribution,
    Draws,
    Expr,
    Parameter,
    Value,
    exp,
    greater,
    law,
    log,
    log1p,
    positive,
    scipy_special,
    sqrt,
    where,
)
from gpusample.distributions.standard.beta import log_beta
from gpusample.distributions.standard.gamma import draw_gamma
from gpusample.distributions.standard.saddle_point import LARGE_SHAPE, LEAST_SHAPE, checked_quantile


@law
class StudentT(Distribution):
    """A standard normal over the root of a chi-square per degree of freedom.

    Args:
        df: The degrees of freedom. It is positive and finite.

    Raises:
        ValueError: A parameter is out of its range.

    Example:
        >>> print(gs.StudentT(1).cdf(1))
        0.75
    """

    df: Parameter = positive(pure=True)
    wide_range = True

    def draw(self, random: Draws) -> Value:
        gamma = draw_gamma(random, self.df / 2)
        return random.normal() * sqrt(self.df / 2 / gamma.core) * exp(-0.5 * gamma.boost)

    def log_density(self, x: Value) -> Value:
        ratio = x * x / self.df
        spread = where(ratio < 1e300, log1p(ratio), 2 * log(abs(x)) - log(self.df))
        return -(self.df + 1) / 2 * spread - (log(self.df) / 2 + log_beta(0.5, self.df / 2))

    def cumulative(self, x: Expr) -> Value:
        # Where x^2 / df overflows, the tail is a power of x.
        tail = exp(self.log_density(x) + log(abs(x)) - log(self.df))
        plain = scipy_special("stdtr", greater(self.df, LEAST_SHAPE), x)
        return where((x * x / self.df > 1e150) & (self.df < LARGE_SHAPE), where(x < 0, tail, 1 - tail), plain)

    def survival(self, x: Expr) -> Value:
        return self.cumulative(-x)

    def quantile(self, u: Expr) -> Value:
        return checked_quantile(self, u, scipy_special("stdtrit", self.df, u))

    def expectation(self) -> Value:
        return where(self.df > 1, 0.0, math.nan)

    def upper_quantile(self, q: Expr) -> Value:
        return -self.quantile(q)
