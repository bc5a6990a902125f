"""The Maxwell energy spectrum."""

import math

from gpusample.authoring import (
    HALF_LINE,
    Distribution,
    Draws,
    Expr,
    Limits,
    Parameter,
    Value,
    erfc,
    exp,
    law,
    lesser,
    log,
    polynomial,
    positive,
    sqrt,
    where,
)


def draw_maxwellian(random: Draws) -> Value:
    # Gamma(3/2) is half a squared normal plus an exponential.
    return random.normal() ** 2 * 0.5 + random.exponential()


@law
class Maxwell(Distribution):
    """p(E) ~ sqrt(E) exp(-E / theta), E > 0, where the temperature `theta` is an energy.

    Args:
        theta: The temperature kT, in the unit of the energies. It is positive and finite.

    Raises:
        ValueError: A parameter is out of its range.

    Example:
        >>> print(gs.Maxwell(2).mean())
        3.0
    """

    theta: Parameter = positive()

    def draw(self, random: Draws) -> Value:
        return self.theta * draw_maxwellian(random)

    def limits(self) -> Limits:
        return HALF_LINE

    def log_density(self, x: Value) -> Value:
        return log(x / self.theta * (4 / math.pi)) / 2 - x / self.theta - log(self.theta)

    def cumulative(self, x: Expr) -> Value:
        y = x / self.theta
        series = polynomial(y, [math.prod(1 / (j + 1.5) for j in range(k + 1)) for k in range(16)])
        return where(y < 0.5, 2 * y * sqrt(y / math.pi) * exp(-y) * series, 1 - self.survival(x))

    def survival(self, x: Expr) -> Value:
        y = lesser(x / self.theta, 1e3)
        return erfc(sqrt(y)) + 2 * sqrt(y / math.pi) * exp(-y)

    def expectation(self) -> Value:
        return 1.5 * self.theta
