"""The exponential distribution."""

from gpusample.authoring import (
    HALF_LINE,
    Distribution,
    Draws,
    Expr,
    Limits,
    Parameter,
    Value,
    exp,
    expm1,
    fma,
    law,
    log,
    log1p,
    log_positive,
    non_negative,
)
from gpusample.distributions.standard.truncated_exponential import TruncatedExponential


@law
class Exponential(Distribution):
    """p(x) ~ exp(-x / scale), x > 0. With `scale` the mean free path, a flight length in the same unit."""

    scale: Parameter = non_negative(1.0)

    def draw(self, random: Draws) -> Value:
        return -self.scale * log_positive(random.uniform())

    def limits(self) -> Limits:
        return HALF_LINE

    def log_density(self, x: Value) -> Value:
        return fma(x, -1 / self.scale, -log(self.scale))

    def cumulative(self, x: Expr) -> Value:
        return -expm1(-x / self.scale)

    def quantile(self, u: Expr) -> Value:
        return -self.scale * log1p(-u)

    def expectation(self) -> Value:
        return self.scale

    def restrict(self, low: float, high: float) -> Distribution:
        low = max(low, 0.0)
        mass = exp(-low / self.scale) * -expm1((low - high) / self.scale)
        return TruncatedExponential(self.scale, low, high).evolve(integral=self.integral * mass)
