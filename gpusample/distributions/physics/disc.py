"""Points that are uniform in a disc."""

import math
from typing import Any

from gpusample.authoring import Draws, Parameter, Value, finite, law, non_negative, positive
from gpusample.distributions.physics.round import Round


@law
class Disc(Round):
    """A point (x, y) uniform in a disc, or in the ring from `inner` to `radius`.

    Args:
        radius: The outer radius, in any unit of length. It is positive and finite.
        center: The middle, as (x, y).
        inner: The inner radius, at most `radius`. It is finite and not negative.

    Raises:
        ValueError: A parameter is out of its range.

    Example:
        >>> rng.sample(gs.Disc(2, inner=1), 5).shape
        (5, 2)
    """

    radius: Parameter = positive(1.0)
    center: Parameter = finite((0.0, 0.0), length=2)
    inner: Parameter = non_negative(0.0)
    wide_range = True
    event_shape = (2,)

    def draw(self, random: Draws) -> Value:
        return self.placed(self.in_ring(random))

    def density(self, x: Any) -> Value:
        return self.flat_within(x, math.pi * (self.radius**2 - self.inner**2), math.tau * self.radius)
