"""The von Mises-Fisher distribution of directions in three dimensions."""

from typing import Any

from gpusample.authoring import (
    Expr,
    Limits,
    Parameter,
    Value,
    exp,
    expm1,
    expm1_ratio,
    greater,
    law,
    log1p,
    non_negative,
    where,
)
from gpusample.distributions.physics.rotated import AboutAxis, Rotated
from gpusample.distributions.physics.vectors import COSINES


@law
class FisherCosine(AboutAxis):
    kappa: Parameter = non_negative(pure=True)
    wide_range = True

    def distance(self, u: Expr) -> Value:
        kappa = greater(self.kappa, 1e-15)
        return -log1p(u * expm1(-2 * kappa)) / kappa

    def limits(self) -> Limits:
        return COSINES

    def density(self, x: Value) -> Value:
        return exp(self.kappa * (x - 1)) / (2 * expm1_ratio(-2 * self.kappa))

    def cumulative(self, x: Expr) -> Value:
        return self.density(x) * (1 + x) * expm1_ratio(-self.kappa * (1 + x))

    def expectation(self) -> Value:
        k = self.kappa
        return where(k < 0.02, k / 3 - k**3 / 45 + 2 * k**5 / 945, 1 + 2 / expm1(2 * k) - 1 / k)


class VonMisesFisher(Rotated):
    """A unit vector with density proportional to exp(kappa cos(angle)) per steradian, about `direction`.

    Args:
        direction: The mean direction, as (x, y, z). It need not have unit length.
        kappa: The concentration, which is not negative. With 0, all directions are equally likely.

    Raises:
        ValueError: A parameter is out of its range.

    Example:
        >>> rng.sample(gs.VonMisesFisher([0, 0, 1], 20), 5).shape
        (5, 3)
    """

    def __init__(self, direction: Any, kappa: Any) -> None:
        super().__init__(direction, FisherCosine(kappa))
