"""The largest value of a function in a box."""

import math
from collections.abc import Callable

import numpy as np

from gpusample.common.arrays import Floats

_CLIMBERS, _ROUNDS = 32, 60


def find_maximum(
    function: Callable[[Floats], Floats], starts: Floats, sides: Floats, refine: bool, step: float | None = None
) -> tuple[Floats, float]:
    """The best point found and its value. `function` takes rows of coordinates, and NaN counts as 0.

    The best of `starts` each climb by a compass search whose step halves whenever no direction helps.
    """

    def heights(points: Floats) -> Floats:
        values = function(points.reshape(-1, points.shape[-1])).reshape(points.shape[:-1])
        return np.where(values > 0, values, 0.0)

    points = starts[np.argsort(-heights(starts), kind="stable")[:_CLIMBERS]]
    count, dimensions = points.shape
    moves = np.concatenate([np.zeros((1, dimensions)), np.eye(dimensions), -np.eye(dimensions)]) * np.ptp(sides, axis=1)
    steps = np.full(count, step or len(starts) ** (-1 / dimensions))
    inside = np.nextafter(sides, sides[:, ::-1])
    for _ in range(_ROUNDS * dimensions if refine else 0):
        trials = np.clip(points[:, None] + steps[:, None, None] * moves, inside[:, 0], inside[:, 1])
        best = heights(trials).argmax(axis=1)
        points, steps = trials[np.arange(count), best], np.where(best == 0, steps / 2, steps)
        if steps.max() < 1e-18:
            break
    values = heights(points)
    return points[values.argmax()], float(values.max())


def with_margin(largest: float) -> float:
    """One percent more, and then up to a round binary number, so that every machine finds the same bound."""
    fraction, exponent = math.frexp(largest * 1.01)
    return math.ldexp(math.ceil(fraction * 256), exponent - 8)
