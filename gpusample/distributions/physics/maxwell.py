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
    law,
    log,
    positive,
    scipy_special,
)


def draw_maxwellian(random: Draws) -> Value:
    # Gamma(3/2) is half a squared normal plus an exponential.
    return random.normal() ** 2 * 0.5 + random.exponential()


@law
class Maxwell(Distribution):
    """p(E) ~ sqrt(E) exp(-E / theta), E > 0, where the temperature `theta` is an energy."""

    theta: Parameter = positive()

    def draw(self, random: Draws) -> Value:
        return self.theta * draw_maxwellian(random)

    def limits(self) -> Limits:
        return HALF_LINE

    def log_density(self, x: Value) -> Value:
        return log(x / self.theta * (4 / math.pi)) / 2 - x / self.theta - log(self.theta)

    def cumulative(self, x: Expr) -> Value:
        return scipy_special("gammainc", 1.5, x / self.theta)

    def quantile(self, u: Expr) -> Value:
        return self.theta * scipy_special("gammaincinv", 1.5, u)

    def expectation(self) -> Value:
        return 1.5 * self.theta
