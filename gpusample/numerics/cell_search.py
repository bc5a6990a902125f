"""Estimates the largest value of a function in each of many cells, where no bound can be proved."""

import math
from collections.abc import Callable

import numpy as np

from gpusample.common.arrays import Floats

_MARGIN = math.log(1.15)
_SPREAD = 12  # points in each cell, and as many around it
_OVERLAP = 0.05  # of a side; the search goes so far into the neighbours, so that it finds a sliver of a region
_SUMMITS = 8
_ALONG_AN_AXIS = np.array([0, 0.25, 0.5, 0.75, 1])


def spread_points(count: int, dimensions: int) -> Floats:
    """Evenly spread in the unit cube, by Roberts' additive recurrence."""
    ratio = 2.0
    for _ in range(40):
        ratio = (1 + ratio) ** (1 / (dimensions + 1))
    steps: Floats = ratio ** -np.arange(1.0, dimensions + 1)
    return (0.5 + np.arange(1.0, count + 1, dtype=np.float64)[:, None] * steps) % 1


class CellSearch:
    """`log_density` takes rows of coordinates. Each cell is also searched from its side nearest to each summit."""

    def __init__(self, log_density: Callable[[Floats], Floats], sides: Floats, summits: Floats) -> None:
        self.log_density, self.summits = log_density, summits
        self.first, self.last = np.nextafter(sides, sides[:, ::-1]).T

    def _heights(self, points: Floats) -> Floats:
        values = self.log_density(points.reshape(-1, points.shape[-1])).reshape(points.shape[:-1])
        return np.where(np.isnan(values), -np.inf, values)

    def _best(self, points: Floats) -> tuple[Floats, Floats, Floats]:
        """For each cell, the best of its points, its height, and the heights of all."""
        heights = self._heights(points := np.clip(points, self.first, self.last))
        return points[np.arange(len(points)), heights.argmax(axis=1)], heights.max(axis=1), heights

    def __call__(self, lows: Floats, highs: Floats) -> tuple[Floats, Floats]:
        """The logarithms of a typical value in each cell, and of a likely bound."""
        low, size = lows[:, None], (highs - lows)[:, None]
        spread = spread_points(_SPREAD, lows.shape[1])
        around = self._best(low + size * (2 * spread - 0.5))[0]
        start, reach = low - _OVERLAP * size, size * (1 + 2 * _OVERLAP)
        hints = np.concatenate([around[:, None], np.broadcast_to(self.summits, (len(lows), *self.summits.shape))], 1)
        best, top, heights = self._best(np.concatenate([low + size * spread, np.clip(hints, start, start + reach)], 1))
        for axis in 2 * list(range(lows.shape[1])):
            trials = np.repeat(best[:, None], len(_ALONG_AN_AXIS), axis=1)
            trials[..., axis] = start[..., axis] + reach[..., axis] * _ALONG_AN_AXIS
            found, height, _ = self._best(trials)
            best, top = np.where((height > top)[:, None], found, best), np.maximum(top, height)
        return np.logaddexp.reduce(heights[:, :_SPREAD], axis=1) - math.log(_SPREAD) + _MARGIN, top + _MARGIN


def distinct_summits(points: Floats, heights: Floats, box: Floats) -> Floats:
    """The highest few of these points that lie well apart."""
    left = points[np.argsort(-heights, kind="stable")[: min(np.sum(heights > -np.inf), 2048)]]
    summits: list[Floats] = []
    while len(left) and len(summits) < _SUMMITS:
        summits.append(left[0])
        left = left[np.max(abs(left - left[0]) / box, axis=1) > 0.1]
    return np.reshape(summits, (-1, len(box)))
