"""Points that are uniform in a sphere."""

import math
from typing import Any

from gpusample.authoring import Draws, Parameter, Value, exp, finite, law, log, non_negative, positive
from gpusample.distributions.physics.isotropic import draw_direction
from gpusample.distributions.physics.round import Round


@law
class Sphere(Round):
    """A point (x, y, z) uniform in a ball, or in the shell from `inner` to `radius`: its surface if they are equal.

    Args:
        radius: The outer radius, in any unit of length. It is positive and finite.
        center: The middle, as (x, y, z).
        inner: The inner radius, at most `radius`. It is finite and not negative.

    Raises:
        ValueError: A parameter is out of its range.

    Example:
        >>> rng.sample(gs.Sphere(2), 5).shape
        (5, 3)
    """

    radius: Parameter = positive(1.0)
    center: Parameter = finite((0.0, 0.0, 0.0), length=3)
    inner: Parameter = non_negative(0.0)
    wide_range = True
    event_shape = (3,)

    def _hole(self) -> Value:
        ratio = self.inner / self.radius
        return ratio * ratio * ratio

    def draw(self, random: Draws) -> Value:
        direction = draw_direction(random)
        distance = self.radius * exp(log(self._hole() + (1 - self._hole()) * random.uniform()) / 3)
        return self.placed([distance * x for x in direction])

    def density(self, x: Any) -> Value:
        return self.flat_within(x, 4 / 3 * math.pi * self.radius**3 * (1 - self._hole()), 4 * math.pi * self.radius**2)
