"""The exponential distribution."""

import math

from gpusample.authoring import (
    HALF_LINE,
    Distribution,
    Draws,
    Expr,
    Limits,
    Parameter,
    Value,
    either,
    exp,
    expm1,
    fma,
    law,
    log,
    log1p,
    log_positive,
    parameter,
    unless_point,
)
from gpusample.distributions.standard.truncated_exponential import TruncatedExponential


@law
class Exponential(Distribution):
    """p(x) ~ exp(-x / scale), x > 0. With `scale` the mean free path, a flight length in the same unit.

    An infinite `scale`, as in a void, gives infinity.

    Args:
        scale: The mean, in the unit of the samples. It is zero or more.

    Raises:
        ValueError: A parameter is out of its range.

    Example:
        >>> print(gs.Exponential(2).pdf(0))
        0.5
    """

    scale: Parameter = parameter(lambda x: x >= 0, "zero or more", 1.0)
    restricts_arrays = True

    def draw(self, random: Draws) -> Value:
        return -self.scale * log_positive(random.uniform())

    def limits(self) -> Limits:
        return unless_point((self.scale == 0) | (self.scale == math.inf), self.scale, HALF_LINE)

    def log_density(self, x: Value) -> Value:
        return either(
            self.scale > 1e-300,
            lambda: fma(x, -1 / self.scale, -log(self.scale)),
            lambda: -x / self.scale - log(self.scale),
        )

    def cumulative(self, x: Expr) -> Value:
        return -expm1(-x / self.scale)

    def survival(self, x: Expr) -> Value:
        return exp(-x / self.scale)

    def quantile(self, u: Expr) -> Value:
        return -self.scale * log1p(-u)

    def expectation(self) -> Value:
        return self.scale

    def restrict(self, low: float, high: float) -> Distribution:
        low = max(low, 0.0)
        mass = exp(-low / self.scale) * -expm1((low - high) / self.scale)
        return TruncatedExponential(self.scale, low, high).evolve(integral=self.integral * mass)

    def upper_quantile(self, q: Expr) -> Value:
        return -self.scale * log(q)
