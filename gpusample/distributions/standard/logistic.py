"""The logistic distribution."""

from gpusample.authoring import Draws, Expr, Value, exp, log, log1p, where
from gpusample.distributions.standard.location_scale import LocationScale


class Logistic(LocationScale):
    """The distribution with CDF 1 / (1 + exp(-(x - loc) / scale)).

    Args:
        loc: The median, in the unit of the samples.
        scale: The scale, in the same unit.

    Raises:
        ValueError: A parameter is out of its range.

    Example:
        >>> print(gs.Logistic().pdf(0))
        0.25
    """

    def draw(self, random: Draws) -> Value:
        upper, u = random.signed_uniform()
        return self.loc + where(upper, self.scale, -self.scale) * log1p(2 * (1 - u) / u)

    def log_density(self, x: Value) -> Value:
        z = abs(self.standard(x))
        return -z - 2 * log1p(exp(-z)) - log(self.scale)

    def cumulative(self, x: Expr) -> Value:
        return 1 / (1 + exp(-self.standard(x)))

    def survival(self, x: Expr) -> Value:
        return 1 / (1 + exp(self.standard(x)))

    def quantile(self, u: Expr) -> Value:
        return self.loc + self.scale * log(u / (1 - u))
