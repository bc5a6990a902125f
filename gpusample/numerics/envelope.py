"""A piecewise-constant upper bound on a density in a box, on the cells of a k-d tree."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpusample.common.arrays import Floats

# From rows of the cells' corners, to the logarithms of a lower and an upper bound in each. NaN: nothing is known.
Bounds = Callable[[Floats, Floats], tuple[Floats, Floats]]

_STEPS = 4096  # bounds are rounded to so many steps in each e-fold, so that every machine grows the same tree
_TIGHT = 0.985  # the lower bounds' share of the mass at which splitting stops
_UNBOUNDED = 1e300
_MOST_AXES = 6  # that are tried for one cell


class Cells(NamedTuple):
    """A row for each."""

    lows: Floats
    highs: Floats
    log_shares: Floats  # of the box's volume
    log_lower: Floats
    log_upper: Floats

    def chosen(self, rows: object) -> "Cells":
        return Cells(*(field[rows] for field in self))  # type: ignore[call-overload]

    @property
    def log_mass(self) -> Floats:
        """Under the upper bound, per unit of the box's volume."""
        return self.log_upper + self.log_shares


def _joined(*parts: Cells) -> Cells:
    return Cells(*map(np.concatenate, zip(*parts, strict=True)))


def _bounded(bounds: Bounds, lows: Floats, highs: Floats, log_shares: Floats) -> Cells:
    lower, upper = bounds(lows, highs)
    lower = np.floor(np.where(np.isnan(lower), -np.inf, np.minimum(lower, _UNBOUNDED)) * _STEPS) / _STEPS
    upper = np.ceil(np.where(upper < _UNBOUNDED, upper, _UNBOUNDED) * _STEPS + 0.5) / _STEPS
    return Cells(lows, highs, log_shares, lower, upper)


def is_bounded(cells: Cells) -> NDArray[np.bool_]:
    return cells.log_upper < _UNBOUNDED / 2


def _halves(bounds: Bounds, cells: Cells, axes: NDArray[np.intp]) -> tuple[Cells, Cells]:
    rows = np.arange(len(axes))
    first_highs, second_lows = cells.highs.copy(), cells.lows.copy()
    first_highs[rows, axes] = second_lows[rows, axes] = cells.lows[rows, axes] / 2 + cells.highs[rows, axes] / 2
    lows, highs = np.concatenate([cells.lows, second_lows]), np.concatenate([first_highs, cells.highs])
    both = _bounded(bounds, lows, highs, np.tile(cells.log_shares - np.log(2), 2))
    return both.chosen(slice(len(axes))), both.chosen(slice(len(axes), None))


def _split(bounds: Bounds, cells: Cells, box: Floats, tries_axes: bool) -> Cells:
    """Each along the axis that leaves the least mass under its upper bounds.

    Only sides at least half as long as the longest are tried: thin cells have loose bounds that no one split mends.
    """
    sides = np.rint(np.log2((cells.highs - cells.lows) / box))
    order = np.argsort(-sides, axis=1, kind="stable")[:, : _MOST_AXES if tries_axes else 1]
    rows, places = np.nonzero(np.take_along_axis(sides, order, 1) >= sides.max(axis=1, keepdims=True) - 1)
    first, second = _halves(bounds, cells.chosen(rows), order[rows, places])
    best = np.lexsort((np.logaddexp(first.log_upper, second.log_upper), rows))[np.flatnonzero(places == 0)]
    return _joined(first.chosen(best), second.chosen(best))


def grow(bounds: Bounds, sides: Floats, most: int, growth: float, tries_axes: bool) -> Cells:
    """Up to about `most` cells that hold any mass. A round halves the share `growth` whose bounds differ most."""
    box = sides[:, 1] - sides[:, 0]
    with np.errstate(all="ignore"):
        cells, made = _bounded(bounds, sides[None, :, 0], sides[None, :, 1], np.zeros(1)), 1
        while len(cells.lows) < most and made < 3 * most and cells.log_upper.max(initial=-np.inf) > -np.inf:
            top = cells.log_mass.max()
            upper, lower = np.exp(cells.log_mass - top), np.exp(cells.log_lower + cells.log_shares - top)
            has_room = np.all(cells.highs - cells.lows > 1e-12 * np.maximum(abs(cells.lows), 1e-100 * box), axis=1)
            gaps = (upper - lower) * has_room
            if gaps.sum() <= (1 - _TIGHT) * upper.sum():
                break
            count = min(max(int(growth * len(gaps)), 16), most - len(gaps), len(gaps))
            least = np.partition(gaps, -count)[-count]
            worst, tied = gaps > least, (gaps == least) & (gaps > 0)
            worst |= tied & (np.cumsum(tied) <= count - worst.sum())
            children = _split(bounds, cells.chosen(worst), box, tries_axes)
            cells = _joined(cells.chosen(~worst), children.chosen(children.log_upper > -np.inf))
            made += count
    return cells.chosen(cells.log_upper > -np.inf)
