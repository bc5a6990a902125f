"""Checks the weights and values of a weighted choice."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusample.common.arrays import Floats, asnumpy, column, numbers, require


def normalise(name: str, weights: Any) -> tuple[Floats, float]:
    """Weights as probabilities, and their sum. Neither very large nor very small ones lose accuracy."""
    given = column(name, weights)
    require(given >= 0, name, given, "zero or more")
    if not given.any():
        raise ValueError(f"{name} is zero everywhere, so there is nothing to sample. At least one must be positive.")
    exponent = math.frexp(given.max())[1]
    scaled = np.ldexp(given, -exponent)
    total = scaled.sum()
    probabilities = scaled / total
    probabilities.flags.writeable = False
    with np.errstate(over="ignore"):
        return probabilities, float(np.ldexp(total, exponent))


def checked_values(values: Any, count: int) -> NDArray[Any]:
    given = asnumpy(numbers("values", values))
    if given.shape != (count,):
        raise ValueError(f"values has shape {given.shape}, but there are {count} weights. Give one value for each.")
    if given.dtype.kind == "f":
        return column("values", given)
    require(given < 2**63 if given.dtype.kind == "u" else True, "values", given, "within int64")
    outcomes = given.astype(np.int64)
    outcomes.flags.writeable = False
    return outcomes
