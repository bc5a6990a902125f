"""The Gumbel distribution."""

import numpy as np

from gpusample.authoring import Draws, Expr, Value, exp, expm1, log, log_positive
from gpusample.distributions.standard.location_scale import LocationScale


class Gumbel(LocationScale):
    """The distribution of maxima, with CDF exp(-exp(-(x - loc) / scale)).

    Args:
        loc: The mode, in the unit of the samples.
        scale: The scale, in the same unit.

    Raises:
        ValueError: A parameter is out of its range.

    Example:
        >>> print(f"{gs.Gumbel().cdf(0):.4g}")
        0.3679
    """

    def draw(self, random: Draws) -> Value:
        return self.loc - self.scale * log_positive(random.fine_exponential())

    def log_density(self, x: Value) -> Value:
        return -self.standard(x) - exp(-self.standard(x)) - log(self.scale)

    def cumulative(self, x: Expr) -> Value:
        return exp(-exp(-self.standard(x)))

    def survival(self, x: Expr) -> Value:
        return -expm1(-exp(-self.standard(x)))

    def quantile(self, u: Expr) -> Value:
        return self.loc - self.scale * log(-log(u))

    def expectation(self) -> Value:
        return self.loc + self.scale * np.euler_gamma
