"""The Cauchy distribution."""

import math

import numpy as np

from gpusample.authoring import Draws, Expr, Value, lesser, where
from gpusample.distributions.standard.location_scale import LocationScale


class Cauchy(LocationScale):
    """p(x) ~ 1 / (1 + z^2) with z = (x - loc) / scale: the tangent of a uniform angle.

    Args:
        loc: The median, in the unit of the samples.
        scale: The half width at half maximum, in the same unit.

    Raises:
        ValueError: A parameter is out of its range.

    Example:
        >>> print(gs.Cauchy(3, 2).cdf(5))
        0.75
    """

    def draw(self, random: Draws) -> Value:
        cos, sin = random.circle()
        return self.loc + self.scale * (sin / cos)

    def density(self, x: Value) -> Value:
        return 1 / (math.pi * self.scale * (1 + self.standard(x) ** 2))

    def cumulative(self, x: Expr) -> Value:
        return np.arctan2(1.0, -self.standard(x)) / math.pi

    def survival(self, x: Expr) -> Value:
        return np.arctan2(1.0, self.standard(x)) / math.pi

    def quantile(self, u: Expr) -> Value:
        cotangent = 1 / np.tan(math.pi * lesser(u, 1 - u))
        return self.loc + self.scale * where(u == 0.5, 0, where(u < 0.5, -cotangent, cotangent))

    def expectation(self) -> Value:
        return self.loc * math.nan
