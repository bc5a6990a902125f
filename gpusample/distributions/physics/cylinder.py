"""Points that are uniform in a cylinder."""

import math
from typing import Any

from gpusample.authoring import Draws, Parameter, Value, finite, law, non_negative, positive, where
from gpusample.distributions.physics.round import Round


@law
class Cylinder(Round):
    """A point (x, y, z) uniform in a cylinder along z whose middle is `center`, or in a tube outside `inner`.

    Args:
        radius: The outer radius, in any unit of length. It is positive and finite.
        height: The full length along z. It is finite and not negative.
        center: The middle, as (x, y, z).
        inner: The inner radius, at most `radius`. It is finite and not negative.

    Raises:
        ValueError: A parameter is out of its range.

    Example:
        >>> rng.sample(gs.Cylinder(radius=2, height=10), 5).shape
        (5, 3)
    """

    radius: Parameter = positive(1.0)
    height: Parameter = non_negative(1.0)
    center: Parameter = finite((0.0, 0.0, 0.0), length=3)
    inner: Parameter = non_negative(0.0)
    wide_range = True
    event_shape = (3,)

    def reaches(self) -> list[Value]:
        return [self.radius, self.radius, self.height / 2]

    def draw(self, random: Draws) -> Value:
        return self.placed([*self.in_ring(random), self.height * (random.uniform() - 0.5)])

    def density(self, x: Any) -> Value:
        length = where(self.height > 0, self.height, 1.0)
        return self.flat_within(x[:2], math.pi * (self.radius**2 - self.inner**2), math.tau * self.radius) / length
