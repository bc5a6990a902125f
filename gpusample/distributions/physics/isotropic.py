"""Directions that are uniform over the sphere."""

import math
from typing import Any

import numpy as np

from gpusample.authoring import Distribution, Draws, Expr, Limits, Value, law, sqrt, where
from gpusample.distributions.physics.vectors import is_unit


def draw_direction(random: Draws) -> list[Value]:
    u = random.uniform()
    cos, sin = random.circle()
    radius = 2 * sqrt(u * (1 - u))
    return [radius * cos, radius * sin, 1 - 2 * u]


@law
class Isotropic(Distribution):
    """A unit vector (x, y, z), uniform over all directions. Its density is per steradian.

    Example:
        >>> rng.sample(gs.Isotropic(), 5).shape
        (5, 3)
    """

    event_shape = (3,)

    def draw(self, random: Draws) -> Value:
        return draw_direction(random)

    def limits(self) -> Limits:
        return -1.0, 1.0

    def density(self, x: Any) -> Value:
        return where(is_unit(x), 1 / (4 * math.pi), 0.0)

    def dimension(self, x: list[Expr]) -> Value:
        return 2

    def expectation(self) -> Value:
        return np.zeros(3)
