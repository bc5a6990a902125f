"""Finds the envelope for `from_pdf` in several dimensions: proved where that is possible, and else estimated."""

import math
from collections.abc import Callable

import numpy as np

from gpusample.common.arrays import Floats
from gpusample.common.errors import SamplingError
from gpusample.numerics.cell_search import CellSearch, distinct_summits, spread_points
from gpusample.numerics.envelope import Cells, grow, is_bounded
from gpusample.numerics.maximum import find_maximum
from gpusample.program.executors.elementwise import evaluate
from gpusample.program.functions.function import Function
from gpusample.program.functions.intervals import Range, box_bounds

_PROVED_CELLS = 1 << 16
_SPARE_MASS = 0.02  # an estimated envelope spreads this share evenly, so that attempts check the whole box


class Density:
    """The user's function, which may be the logarithm, on a box."""

    def __init__(self, function: Function, log: bool, sides: Floats) -> None:
        self.function, self.log, self.sides = function, log, sides

    def logarithm(self, points: Floats) -> Floats:
        """At rows of coordinates; NaN where the function is undefined or negative."""
        if self.function.routine is None:
            values = self.function.explore(*points.T)
        else:
            values = evaluate(points.shape[:1], lambda tape: [self.function.explore(*tape.per_sample(points, True))])
            values = values[:, 0]
        with np.errstate(all="ignore"):
            return values if self.log else np.log(values)  # type: ignore[no-any-return]

    def invalid(self) -> str:
        """A format string for a point and its value."""
        wanted = "a number, or -inf" if self.log else "finite and not negative"
        return f"{self.function.describe()} = {{}}, but it must be {wanted}. Correct it, or narrow the domain."

    def require_valid(self, points: Floats) -> None:
        """Cells without mass get no attempts that would show this."""
        if np.any(failed := ~(self.logarithm(points) < math.inf)):
            point = points[np.argmax(failed)]
            raise SamplingError(self.invalid().format(*point[:12], float(self.function.explore(*point))))

    def spread(self, count: int) -> Floats:
        return self.sides[:, 0] + np.ptp(self.sides, axis=1) * spread_points(count, len(self.sides))  # type: ignore[no-any-return]

    @property
    def is_slow(self) -> bool:
        python = self.function.python
        return python is not None and self.function.routine is None and python.batched is None

    def search(self, points: Floats) -> CellSearch:
        """It starts from the given points, and from the summits that a scan of the box finds."""
        box, scan = np.ptp(self.sides, axis=1), self.spread(1 << (13 if self.is_slow else 16))
        summits = distinct_summits(scan, np.nan_to_num(self.logarithm(scan), nan=-np.inf, neginf=-np.inf), box)

        def positive(rows: Floats) -> Floats:  # in the same order as the density, and without underflow
            return np.arctan2(1, -self.logarithm(rows) / 1e3)

        climbed = [
            find_maximum(positive, summit[None], self.sides, refine=True, step=0.05)[0] for summit in summits[:4]
        ]
        return CellSearch(self.logarithm, self.sides, np.vstack([points, *climbed, summits[4:]]))


def _proved_cells(density: Density, bounds: Callable[[Floats, Floats], Range]) -> Cells:
    def logarithms(lows: Floats, highs: Floats) -> tuple[Floats, Floats]:
        low, high = bounds(lows, highs)
        if not density.log and np.any(doubtful := (low < 0) & (high <= 0)):
            density.require_valid(lows[doubtful] / 2 + highs[doubtful] / 2)
        return (low, high) if density.log else (np.log(low), np.log(np.maximum(high, 0)))

    return grow(logarithms, density.sides, _PROVED_CELLS, 0.1, tries_axes=True)


def _require_bounds(cells: Cells) -> Cells:
    if not len(cells.lows):
        raise SamplingError(
            "pdf is 0 wherever it was tried. Correct it, narrow the domain, or list a point with mass in points=."
        )
    if not np.all(is_bounded(cells)):
        place = cells.lows[np.argmin(is_bounded(cells))].tolist()
        raise SamplingError(f"pdf has no bound near {place}. Keep the domain away from its pole, or change variables.")
    return cells


def proved_envelope(density: Density) -> Cells | None:
    """None if interval arithmetic cannot bound the function in every cell."""
    bounds = box_bounds(density.function, len(density.sides)) if density.function.expression else None
    if bounds is None:
        return None
    cells = _proved_cells(density, bounds)
    return _require_bounds(cells) if np.all(is_bounded(cells)) else None


def estimated_envelope(density: Density, points: Floats) -> Cells:
    """No cell is left out, and none has a bound of 0."""
    search = density.search(points)

    def never_zero(lows: Floats, highs: Floats) -> tuple[Floats, Floats]:
        typical, upper = search(lows, highs)
        return typical, np.maximum(upper, -1e290)

    cells = grow(never_zero, density.sides, 1024 if density.is_slow else 8192, 0.25, tries_axes=False)
    _require_bounds(cells.chosen(cells.log_upper > -1e289))
    least = np.logaddexp.reduce(cells.log_mass) + math.log(_SPARE_MASS)
    return cells._replace(log_upper=np.maximum(cells.log_upper, math.ceil(16 * least) / 16))
