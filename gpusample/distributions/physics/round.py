"""What the disc, the cylinder and the sphere share."""

from collections.abc import Iterator, Sequence
from typing import Any

from gpusample.authoring import Constraint, Distribution, Draws, Expr, Limits, Value, coordinates, sqrt, where
from gpusample.distributions.core.mass import SURFACE_SLACK
from gpusample.distributions.physics.vectors import square_length, stacked


class Round(Distribution):
    """A shape about `center` with a `radius`, hollow within `inner`."""

    radius: Any
    inner: Any
    center: Any

    def constraints(self) -> Iterator[Constraint]:
        yield self.inner <= self.radius, "inner", "at most radius"

    def reaches(self) -> list[Value]:
        return [self.radius] * self.event_shape[0]

    def box(self) -> list[Limits]:
        return [(x - reach, x + reach) for x, reach in zip(coordinates(self.center), self.reaches(), strict=True)]

    def expectation(self) -> Value:
        return stacked(coordinates(self.center))

    def placed(self, offsets: Sequence[Value]) -> list[Value]:
        return [x + offset for x, offset in zip(self.center, offsets, strict=True)]

    def in_ring(self, random: Draws) -> list[Value]:
        hole = (self.inner / self.radius) ** 2
        distance = self.radius * sqrt(hole + (1 - hole) * random.uniform())
        return [distance * side for side in random.circle()]

    def flat_within(self, x: Sequence[Value], volume: Value, area: Value) -> Value:
        """The density of the solid shape; or if it has no thickness, that on its surface."""
        distance = sqrt(square_length([(a - b) / self.radius for a, b in zip(x, self.center, strict=False)]))
        # A sample of the solid may be rounded just past its boundary, and the more so the further the centre is.
        thin, offset = self.inner == self.radius, sum(abs(b) for b in self.center) / self.radius
        slack = where(thin, SURFACE_SLACK, 1e-15) * (1 + offset)
        return where(
            (distance >= self.inner / self.radius - slack) & (distance <= 1 + slack), 1 / where(thin, area, volume), 0.0
        )

    def dimension(self, x: list[Expr]) -> Value:
        return sum(where(reach > 0, 1, 0) for reach in self.reaches()) - where(self.inner == self.radius, 1, 0)
