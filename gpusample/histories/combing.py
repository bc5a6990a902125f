"""Picks rows with a comb: evenly spaced teeth at a random offset. It is in integers, so that devices agree."""

from typing import Any

import numpy as np

from gpusample.common.arrays import Array, require


def comb(xp: Any, size: int, n: int, offset: int) -> Array:
    """`n` rows out of `size`, in order. `offset` is 64 random bits."""
    teeth = xp.arange(n, dtype=np.int64)
    return teeth * (size // n) + (teeth * (size % n) + offset % size) // n


def require_weights(weights: Array) -> None:
    least, largest = float(weights.min()), float(weights.max())
    require(
        least >= 0 and 0 < largest < np.inf,
        "weights",
        f"from {least} to {largest}",
        "finite, not negative, and not all 0",
    )


def weighted_comb(xp: Any, weights: Array, n: int, offset: int) -> tuple[Array, float]:
    """Rows in proportion to their weights; and the sum of the weights."""
    weights, largest = weights.astype(np.float64, copy=False), float(weights.max())
    scale = 2.0 ** (62 - len(weights).bit_length())
    ends = xp.rint(weights / largest * scale).astype(np.int64).cumsum()
    total = int(ends[-1])
    return xp.searchsorted(ends, comb(xp, total, n, offset), "right"), total / scale * largest
