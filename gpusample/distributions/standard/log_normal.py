"""The log-normal distribution."""

import math

from gpusample.authoring import (
    HALF_LINE,
    Distribution,
    Draws,
    Expr,
    Limits,
    Parameter,
    Value,
    exp,
    finite,
    law,
    log,
    ndtri,
    non_negative,
    unless_point,
    where,
)
from gpusample.distributions.standard.normal import LOG_ROOT_TWO_PI, Normal


@law
class LogNormal(Distribution):
    """exp(x), where x is normal with mean `mu` and standard deviation `sigma`.

    Args:
        mu: The mean of the logarithm.
        sigma: The standard deviation of the logarithm. It is finite and not negative.

    Raises:
        ValueError: A parameter is out of its range.

    Example:
        >>> print(gs.LogNormal(0, 2).ppf(0.5))
        1.0
    """

    mu: Parameter = finite(0.0, pure=True)
    sigma: Parameter = non_negative(1.0, pure=True)
    wide_range = True

    def draw(self, random: Draws) -> Value:
        return exp(self.mu + self.sigma * random.normal())

    def limits(self) -> Limits:
        return unless_point(self.sigma == 0, exp(self.mu), HALF_LINE)

    def log_density(self, x: Value) -> Value:
        z = (log(x) - self.mu) / self.sigma
        return where(x > 0, -0.5 * z * z - log(x) - log(self.sigma) - LOG_ROOT_TWO_PI, -math.inf)

    def cumulative(self, x: Expr) -> Value:
        return Normal().cumulative((log(x) - self.mu) / self.sigma)

    def survival(self, x: Expr) -> Value:
        return Normal().survival((log(x) - self.mu) / self.sigma)

    def quantile(self, u: Expr) -> Value:
        return exp(self.mu + self.sigma * ndtri(u))

    def expectation(self) -> Value:
        return exp(self.mu + self.sigma**2 / 2)
