"""The Weibull distribution."""

from gpusample.authoring import (
    HALF_LINE,
    Limits,
    Parameter,
    Value,
    exp,
    law,
    lgamma,
    log,
    non_negative,
    times_log,
    unless_point,
    where,
)
from gpusample.distributions.standard.hazard import Hazard


@law
class Weibull(Hazard):
    """The distribution with CDF 1 - exp(-x^a), x > 0. As in NumPy, a = 0 gives 0.

    Args:
        a: The shape. It is finite and not negative.

    Raises:
        ValueError: A parameter is out of its range.

    Example:
        >>> print(f"{gs.Weibull(2).cdf(1):.4g}")
        0.6321
    """

    a: Parameter = non_negative(pure=True)
    wide_range = True

    def hazard(self, x: Value) -> Value:
        return exp(self.a * log(x))

    def from_hazard(self, h: Value) -> Value:
        return where(self.a == 0, 0, exp(log(h) / self.a))

    def log_density(self, x: Value) -> Value:
        return log(self.a) + times_log(self.a - 1, x) - self.hazard(x)

    def expectation(self) -> Value:
        return exp(lgamma(1 + 1 / self.a))

    def limits(self) -> Limits:
        return unless_point(self.a == 0, 0.0, HALF_LINE)
