"""The Poisson distribution."""

import math

from gpusample.authoring import (
    HALF_LINE,
    I64,
    Draws,
    Expr,
    Limits,
    Parameter,
    Value,
    between,
    exp,
    floor,
    law,
    log,
    sqrt,
    unless_point,
)
from gpusample.distributions.standard.counting import (
    SEARCH_BELOW,
    Counting,
    Rough,
    as_count,
    rough_log_factorials,
    search_from_zero,
    transformed_rejection,
)
from gpusample.distributions.standard.normal import LOG_ROOT_TWO_PI
from gpusample.distributions.standard.saddle_point import gamma_tail, poisson_log_probability


@law
class Poisson(Counting):
    """The number of events when `lam` are expected.

    Args:
        lam: The mean. It is from 0 to 9.2e+18.

    Raises:
        ValueError: A parameter is out of its range.

    Example:
        >>> print(f"{gs.Poisson(2).pdf(0):.4g}")
        0.1353
    """

    lam: Parameter = between(0, 9.2e18, 1.0, pure=True)

    def draw(self, random: Draws) -> Value:
        lam = self.lam

        def large() -> Value:
            base, b = floor(lam), 0.931 + 2.53 * sqrt(lam)
            hat = (-0.059 + 0.02483 * b, b, 1.1239 + 1.1328 / (b - 3.4), 0.9277 - 3.6224 / (b - 2))

            def roughly(offset: Expr) -> Rough:
                k = base + offset
                factorial = rough_log_factorials([k], lam + k)
                return Rough(k * (log(lam) + 1) + (1 - LOG_ROOT_TWO_PI - lam) - factorial.value, factorial.error)

            return as_count(random, base) + transformed_rejection(
                random,
                hat,
                lam - base + 0.43,
                (-base, math.inf),
                lambda offset: poisson_log_probability(lam, offset - (lam - base), base + offset),
                roughly,
            )

        return random.branch(
            I64, lam >= SEARCH_BELOW, large, lambda: search_from_zero(random, exp(-lam), lambda k: lam / (k + 1))
        )

    def limits(self) -> Limits:
        return unless_point(self.lam == 0, 0.0, HALF_LINE)

    def log_density(self, x: Value) -> Value:
        return poisson_log_probability(self.lam, x - self.lam, x)

    def cumulative(self, x: Expr) -> Value:
        return gamma_tail(x + 1, self.lam, upper=True, deviation=x - self.lam + 1)

    def survival(self, x: Expr) -> Value:
        return gamma_tail(x + 1, self.lam, deviation=x - self.lam + 1)

    def expectation(self) -> Value:
        return self.lam
