"""A box whose ends may be infinite, as the image of the unit cube."""

import math
from collections.abc import Sequence
from typing import Any

from gpusample.distributions.core.parameters import intervals
from gpusample.numerics.cell_search import spread_points
from gpusample.program.ir.maths import Value, clamp, sqrt
from gpusample.storage.pickling import Stored

_BELOW_ONE = 1 - 2.0**-53


class Domain(Stored):
    """A half line is reached by t / (1 - t), and the whole line by the difference of two such."""

    def __init__(self, domain: Any) -> None:
        self.sides = tuple(intervals("domain", domain))
        for low, high in self.sides:
            if math.isfinite(low) and math.isfinite(high) and not math.nextafter(low, high) < high < low + 1.7e308:
                raise ValueError(f"The side ({low}, {high}) is too narrow or too wide for float64. Rescale it.")

    @property
    def infinite_axes(self) -> list[int]:
        return [axis for axis, (low, high) in enumerate(self.sides) if math.isinf(high - low)]

    def anchor(self, axis: int) -> float:
        """The finite end of an infinite axis, or 0."""
        return next((end for end in self.sides[axis] if math.isfinite(end)), 0.0)

    def from_unit(self, unit: Sequence[Value]) -> tuple[list[Value], Value]:
        """The point, which is never on a face, and the Jacobian."""
        point, jacobian = [], 1.0
        for t, (low, high) in zip(unit, self.sides, strict=True):
            if math.isfinite(high - low):
                x, slope = low + (high - low) * t, high - low
            else:
                t = clamp(t, 1 - _BELOW_ONE if math.isinf(low) else 0, _BELOW_ONE)
                up = 1 / (1 - t) if math.isinf(high) else 0.0
                down = 1 / t if math.isinf(low) else 0.0
                x = low + t * up if math.isfinite(low) else high - (1 - t) * down if math.isfinite(high) else up - down
                slope = up * up + down * down
            point.append(clamp(x, math.nextafter(low, high), math.nextafter(high, low)))
            jacobian = jacobian * slope
        return point, jacobian

    def to_unit(self, point: Sequence[Value]) -> list[Value]:
        unit = []
        for x, (low, high) in zip(point, self.sides, strict=True):
            if math.isfinite(high - low):
                unit.append((x - low) / (high - low))
            elif math.isfinite(low) or math.isfinite(high):
                unit.append(1 - 1 / (1 + (x - low)) if math.isfinite(low) else 1 / (1 + (high - x)))
            else:
                x = clamp(x, -1e150, 1e150)
                unit.append(0.5 + x / (2 * (2 + sqrt(x * x + 4))))
        return unit

    def probes(self) -> list[Any]:
        """A few unremarkable points, as a list of coordinates."""
        return self.from_unit(list(0.02 + 0.95 * spread_points(23, len(self.sides)).T))[0]
