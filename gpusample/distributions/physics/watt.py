"""The Watt fission spectrum."""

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
    expm1,
    law,
    log,
    positive,
    sqrt,
)
from gpusample.distributions.physics.maxwell import draw_maxwellian


@law
class Watt(Distribution):
    """The fission spectrum p(E) ~ exp(-E / a) sinh(sqrt(b E)), with `a` an energy and `b` its inverse.

    For thermal fission of U-235, a = 0.988 MeV and b = 2.249 / MeV.
    """

    a: Parameter = positive()
    b: Parameter = positive()

    def _boost(self) -> Value:
        """The fragment's speed, in units where a neutron's energy is a times its speed squared."""
        return sqrt(self.a * self.b) / 2

    def draw(self, random: Draws) -> Value:
        # A Maxwellian seen from a moving fragment, written as a sum that cannot round below zero.
        speed, boost = sqrt(draw_maxwellian(random)), self._boost()
        return self.a * ((speed - boost) ** 2 + 4 * boost * speed * random.uniform())

    def limits(self) -> Limits:
        return HALF_LINE

    def log_density(self, x: Value) -> Value:
        speed, boost = sqrt(x / self.a), self._boost()
        return log(-expm1(-4 * speed * boost)) - (speed - boost) ** 2 - log(2 * math.sqrt(math.pi) * self.a * boost)

    def cumulative(self, x: Expr) -> Value:
        speed, boost = sqrt(x / self.a), self._boost()
        return (erfc(boost - speed) - erfc(boost + speed)) / 2 - self.a * self.density(x)

    def expectation(self) -> Value:
        return self.a * (1.5 + self.a * self.b / 4)
