"""Directions within a cone."""

import math
from typing import Any

import numpy as np

from gpusample.authoring import Expr, Limits, Parameter, Value, between, law
from gpusample.distributions.physics.rotated import AboutAxis, Rotated


@law
class ConeCosine(AboutAxis):
    angle: Parameter = between(0, math.pi, pure=True)

    def _width(self) -> Value:
        half = self.angle / 2
        return (
            2 * (np.sin(half) if np.ndim(half) or isinstance(half, Expr) else float(np.sin(np.longdouble(half)))) ** 2
        )

    def distance(self, u: Expr) -> Value:
        return self._width() * u

    def limits(self) -> Limits:
        return 1 - self._width(), 1.0

    def density(self, x: Value) -> Value:
        return 1 / self._width()

    def cumulative(self, x: Expr) -> Value:
        return 1 - (1 - x) / self._width()

    def expectation(self) -> Value:
        return 1 - self._width() / 2


class Cone(Rotated):
    """A unit vector, uniform over the directions within `angle` of `direction`. Its density is per steradian.

    Args:
        direction: The axis, as (x, y, z). It need not have unit length.
        angle: The half angle, in radians, from 0 to pi.

    Raises:
        ValueError: A parameter is out of its range.

    Example:
        >>> rng.sample(gs.Cone([0, 0, 1], 0.1), 5).shape
        (5, 3)
    """

    def __init__(self, direction: Any, angle: Any) -> None:
        super().__init__(direction, ConeCosine(angle))
