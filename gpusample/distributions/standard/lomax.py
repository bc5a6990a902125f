"""The Lomax distribution."""

import math

from gpusample.authoring import Parameter, Value, expm1, law, log, log1p, positive, where
from gpusample.distributions.standard.hazard import Hazard


@law
class Lomax(Hazard):
    """p(x) = a / (1 + x)^(a + 1), x > 0, which NumPy calls `pareto`. Add 1 for the classical Pareto distribution.

    Args:
        a: The exponent of the tail. It is positive and finite.

    Raises:
        ValueError: A parameter is out of its range.

    Example:
        >>> print(gs.Lomax(3).mean())
        0.5
    """

    a: Parameter = positive(pure=True)
    wide_range = True

    def hazard(self, x: Value) -> Value:
        return self.a * log1p(x)

    def from_hazard(self, h: Value) -> Value:
        return expm1(h / self.a)

    def log_density(self, x: Value) -> Value:
        return log(self.a) - (self.a + 1) * log1p(x)

    def expectation(self) -> Value:
        return where(self.a > 1, 1 / (self.a - 1), math.inf)
