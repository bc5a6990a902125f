"""Looks for mass that is above a rejection's envelope, far out where its attempts seldom go."""

from collections.abc import Callable
from typing import Any

import numpy as np

from gpusample.common.arrays import Floats
from gpusample.numerics.find_mass import grid
from gpusample.numerics.maximum import find_maximum

Heights = Callable[[list[Floats]], tuple[Floats, Floats]]  # from coordinates to the density and its ceiling
Found = tuple[list[float], float, float] | None  # a point, the density there and the ceiling

_TOLERATED = 1e-12  # as a share of the mass
_SCALES, _PER_SCALE = 2.0 ** np.arange(24), 4096


def _worst(heights: Heights, points: Floats, volumes: Any) -> Found:
    height, ceiling = np.broadcast_arrays(*heights(list(points.T)))
    masses = np.nan_to_num(np.array([height, height - ceiling]) * volumes, posinf=0.0).clip(0)
    if masses[1].sum() <= _TOLERATED * masses[0].sum():
        return None
    at = masses[1].argmax()
    return points[at].tolist(), height[at], ceiling[at]


def uncovered_on_line(heights: Heights, low: float, high: float) -> Found:
    x = grid(low, high, reach=1e30)
    return _worst(heights, x[:, None], np.gradient(x))


def uncovered_at_points(heights: Heights, values: Floats) -> Found:
    return _worst(heights, values[:, None], 1.0)


def uncovered_in_space(heights: Heights, candidates: Floats, sides: Floats) -> Found:
    """Spreads the candidates ever wider, then climbs from those that are most above the envelope."""
    centre = np.median(candidates, axis=0)
    points = np.concatenate([centre + scale * (candidates[:_PER_SCALE] - centre) for scale in _SCALES])
    points = points[np.all((points >= sides[:, 0]) & (points <= sides[:, 1]), axis=1)]

    def excess(rows: Floats) -> Floats:
        return np.nan_to_num(np.subtract(*heights(list(rows.T))), posinf=0.0)

    above = points[excess(points) > 0]
    if not len(above):
        return None
    best = above[np.argmax(excess(above))]
    reach = 2 * np.linalg.norm(best - centre) + np.ptp(candidates, axis=0)
    near = np.clip(np.column_stack([best - reach, best + reach]), sides[:, :1], sides[:, 1:])
    summit, _ = find_maximum(excess, above[np.all((above >= near[:, 0]) & (above <= near[:, 1]), axis=1)], near, True)
    return _worst(heights, np.concatenate([candidates[:64], summit[None]]), 1.0)
