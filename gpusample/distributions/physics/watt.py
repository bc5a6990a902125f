"""The Watt fission spectrum."""

import math

import numpy as np

from gpusample.authoring import (
    HALF_LINE,
    Distribution,
    Draws,
    Expr,
    Limits,
    Parameter,
    Value,
    either,
    erfc,
    exp,
    expm1,
    greater,
    law,
    log,
    positive,
    sqrt,
    where,
)
from gpusample.common.units import are_reciprocal, common_unit, units_in
from gpusample.distributions.physics.maxwell import draw_maxwellian


@law
class Watt(Distribution):
    """The fission spectrum p(E) ~ exp(-E / a) sinh(sqrt(b E)), with `a` an energy and `b` its inverse.

    For thermal fission of U-235, a = 0.988 MeV and b = 2.249 / MeV.

    Args:
        a: An energy, in the unit of the samples. It is positive and finite.
        b: The inverse of an energy in that unit. It is positive and finite.

    Raises:
        ValueError: A parameter is out of its range.

    Example:
        >>> print(f"{gs.Watt(0.988, 2.249).mean():.4g}")
        2.031
    """

    a: Parameter = positive()
    b: Parameter = positive()
    wide_range = True

    def _boost(self) -> Value:
        """The fragment's speed, in units where a neutron's energy is a times its speed squared."""
        product = self.a * self.b  # a tiny speed gives the Maxwellian, as none does
        return where(product < math.inf, sqrt(greater(product, 1e-200)), sqrt(self.a) * sqrt(self.b)) / 2

    def draw(self, random: Draws) -> Value:
        # A Maxwellian seen from a moving fragment, written as a sum that cannot round below zero.
        speed, boost = sqrt(draw_maxwellian(random)), self._boost()
        return self.a * ((speed - boost) ** 2 + 4 * boost * speed * random.uniform())

    def limits(self) -> Limits:
        return HALF_LINE

    def log_density(self, x: Value) -> Value:
        speed, boost = sqrt(x / self.a), self._boost()
        size = 2 * math.sqrt(math.pi) * self.a * boost
        log_size = where((size > 1e-300) & (size < 1e300), log(size), log(2 * math.sqrt(math.pi) * boost) + log(self.a))
        return log(-expm1(-4 * speed * boost)) - (speed - boost) ** 2 - log_size

    def cumulative(self, x: Expr) -> Value:
        return self._tail(x, upper=False)

    def survival(self, x: Expr) -> Value:
        return self._tail(x, upper=True)

    def _tail(self, x: Expr, upper: bool) -> Value:
        speed, boost = sqrt(x / self.a), self._boost()
        own = exp(self.log_density(x) + log(self.a))
        if upper:
            return (erfc(speed - boost) + erfc(speed + boost)) / 2 + own

        def near_zero() -> Value:
            """There the closed form cancels, and the density is smooth in the speed."""
            nodes, weights = np.polynomial.legendre.leggauss(6)
            points = [
                (float(node + 1) / 2, float(weight))
                for node, weight in zip(nodes.round(15), weights.round(15), strict=True)
            ]
            return sum(weight * t * exp(self.log_density(x * t * t) + log(x)) for t, weight in points)

        return either(
            speed * greater(boost, 1.0) < 0.1, near_zero, lambda: (erfc(boost - speed) - erfc(boost + speed)) / 2 - own
        )

    def common_unit(self) -> str | None:
        if units_in(self.a) and units_in(self.b) and not are_reciprocal(self.a, self.b):
            raise ValueError(f"b is in {units_in(self.b)[0]}, which is not the inverse of the unit of a. Convert it.")
        return common_unit({"a": self.a})

    def expectation(self) -> Value:
        return self.a * (1.5 + self.a * self.b / 4)
