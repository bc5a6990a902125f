"""The Rayleigh distribution."""

import math

from gpusample.authoring import HALF_LINE, Limits, Parameter, Value, law, log, non_negative, sqrt, unless_point
from gpusample.distributions.standard.hazard import Hazard


@law
class Rayleigh(Hazard):
    """p(x) ~ x exp(-x^2 / (2 scale^2)), x > 0.

    Args:
        scale: The mode, in the unit of the samples. It is finite and not negative.

    Raises:
        ValueError: A parameter is out of its range.

    Example:
        >>> print(f"{gs.Rayleigh(2).mean():.4g}")
        2.507
    """

    scale: Parameter = non_negative(1.0)

    def hazard(self, x: Value) -> Value:
        return (x / self.scale) ** 2 / 2

    def from_hazard(self, h: Value) -> Value:
        return self.scale * sqrt(2 * h)

    def log_density(self, x: Value) -> Value:
        return log(x) - 2 * log(self.scale) - self.hazard(x)

    def expectation(self) -> Value:
        return self.scale * math.sqrt(math.pi / 2)

    def limits(self) -> Limits:
        return unless_point(self.scale == 0, 0.0, HALF_LINE)
