"""Estimates what a rejection sampler accepts, where no quadrature can."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from gpusample.common.arrays import Floats

# From a number of candidates and the position of the first, to their coordinates and their chances of acceptance.
Chances = Callable[[int, int], tuple[Sequence[Floats], Floats]]


class Acceptance(NamedTuple):
    rate: float
    error: float  # the relative standard error of the rate
    mean: Floats  # of the accepted candidates


def estimate_acceptance(chances: Chances, step: int, most: int) -> Acceptance:
    """From `step` candidates at a time, until the error is 0.2% or there have been `most`."""
    total, squares, moment = 0.0, 0.0, np.zeros(1)
    for count in range(step, most + step, step):
        point, own = chances(step, count - step)
        total, squares = total + own.sum(), squares + np.sum(own**2)
        moment = moment + np.sum(point * own, axis=1)
        error = math.sqrt(max(squares / total**2 - 1 / count, 0)) if total else math.inf
        if error < 2e-3:
            break
    return Acceptance(float(total / count), error, moment / total)
