"""The Laplace distribution."""

from gpusample.authoring import Draws, Expr, Value, exp, lesser, log, log_positive, where
from gpusample.distributions.standard.location_scale import LocationScale


class Laplace(LocationScale):
    """p(x) ~ exp(-abs(x - loc) / scale).

    Args:
        loc: The median, in the unit of the samples.
        scale: The mean distance from it, in the same unit.

    Raises:
        ValueError: A parameter is out of its range.

    Example:
        >>> print(gs.Laplace(1, 2).pdf(1))
        0.25
    """

    def draw(self, random: Draws) -> Value:
        upper, u = random.signed_uniform()
        return self.loc + where(upper, -self.scale, self.scale) * log_positive(u)

    def log_density(self, x: Value) -> Value:
        return -abs(self.standard(x)) - log(2 * self.scale)

    def cumulative(self, x: Expr) -> Value:
        tail = exp(-abs(self.standard(x))) / 2
        return where(x < self.loc, tail, 1 - tail)

    def survival(self, x: Expr) -> Value:
        return where(x > self.loc, exp(-self.standard(x)) / 2, 1 - self.cumulative(x))

    def quantile(self, u: Expr) -> Value:
        return self.loc + where(u < 0.5, self.scale, -self.scale) * log(2 * lesser(u, 1 - u))
