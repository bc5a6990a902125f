"""Fits polynomial pieces to the inverse of a cumulative distribution."""

from typing import NamedTuple

import numpy as np

from gpusample.common.arrays import Floats
from gpusample.common.errors import SamplingError
from gpusample.numerics.quadrature import Cumulative

DEGREE = 6  # with its two ends, a piece then fills a 64-byte cache line
_MOST_PIECES = 200_000
_NODES = (1 - np.cos(np.pi * np.arange(DEGREE + 1) / DEGREE)) / 2
_TESTS = (1 - np.cos(np.pi * np.arange(1, 42) / 42)) / 2
_RELATIVE, _FLOOR = 1e-3, 4e-15  # a piece in a far tail is held to this share of its own mass, down to rounding


class Inverse(NamedTuple):
    """Within a piece, x = low + sum of coefficients[k] t^(k + 1), where t is the share of its mass below x."""

    lows: Floats
    highs: Floats
    masses: Floats
    coefficients: Floats
    error: float  # the largest |cdf(x(u)) - u| that was measured


def _interpolate(t: Floats, x: Floats) -> Floats:
    """Coefficients of t, t^2, ... through the points of each row, the first of which is (0, 0)."""
    differences = x.copy()
    for k in range(1, DEGREE + 1):
        differences[:, k:] = (differences[:, k:] - differences[:, k - 1 : -1]) / (t[:, k:] - t[:, :-k])
    for k in range(DEGREE - 1, 0, -1):
        differences[:, k:-1] -= t[:, k : k + 1] * differences[:, k + 1 :]
    return differences[:, 1:]


def _offsets(coefficients: Floats, t: Floats) -> Floats:
    total = np.zeros((len(coefficients), 1))
    for k in range(DEGREE - 1, -1, -1):
        total = (total + coefficients[:, k : k + 1]) * t
    return total


def _fit(cdf: Cumulative, low: Floats, high: Floats) -> tuple[Floats, Floats, Floats]:
    """The mass, coefficients and measured error of a piece on each interval."""
    width = (high - low)[:, None]
    u = cdf(low[:, None], width * _NODES)
    u[:, -1] = cdf(high)
    start, mass = u[:, :1], u[:, -1:] - u[:, :1]
    coefficients = _interpolate((u - start) / mass, width * _NODES)
    offsets = _offsets(coefficients, _TESTS)
    increasing = (np.diff(offsets, prepend=0, append=width) > 0).all(axis=1)
    coefficients[~increasing] = width[~increasing] * np.eye(1, DEGREE)  # a straight line

    def miss(rows: slice | np.ndarray, t: Floats) -> Floats:
        found = cdf(low[rows, None], np.clip(_offsets(coefficients[rows], t), 0, width[rows]))
        return np.nan_to_num(abs(found - (start[rows] + mass[rows] * t))).max(axis=1)  # type: ignore[no-any-return]

    errors = miss(slice(None), _TESTS)
    # Panels crowd where the density has fine structure, so test at their edges too.
    owner = np.searchsorted(low, cdf.lefts) - 1
    inside = (owner >= 0) & (cdf.lefts < high[owner])
    rows = owner[inside]
    np.maximum.at(errors, rows, miss(rows, np.nan_to_num((cdf.starts[:-1][inside, None] - start[rows]) / mass[rows])))
    return mass[:, 0], coefficients, errors


def fit_inverse(cdf: Cumulative, tolerance: float) -> Inverse:
    """Split the support until each piece is within half of `tolerance`. Ranges without mass get no piece."""
    starts = np.append(True, cdf.lefts[1:] > cdf.rights[:-1]) | np.isin(cdf.lefts, cdf.breaks)
    low, high = cdf.lefts[starts], cdf.rights[np.roll(starts, -1)]
    kept: list[tuple[Floats, ...]] = []
    tried = 0
    while len(low):
        if (tried := tried + len(low)) > _MOST_PIECES:
            raise SamplingError(
                f"The inverse needs over {_MOST_PIECES} pieces at u_error={tolerance:g}. Allow more error."
            )
        with np.errstate(all="ignore"):
            mass, coefficients, errors = _fit(cdf, low, high)
        first, last = np.searchsorted(cdf.lefts, low, "right"), np.searchsorted(cdf.lefts, high)
        middle = np.where(last > first, cdf.lefts[(first + last - 1) // 2], low / 2 + high / 2)
        whole = (middle <= low) | (middle >= high)  # two neighbouring floats
        done = whole | (errors <= np.minimum(tolerance / 2, np.maximum(_RELATIVE * mass, _FLOOR)))
        keep = done & (mass > 0)
        kept.append((low[keep], high[keep], mass[keep], coefficients[keep], np.where(whole, 0, errors)[keep]))
        low, high = np.column_stack([low, middle])[~done].ravel(), np.column_stack([middle, high])[~done].ravel()
    low, high, mass, coefficients, errors = (np.concatenate(part) for part in zip(*kept, strict=True))
    order = np.argsort(low)
    return Inverse(low[order], high[order], mass[order], coefficients[order], float(errors.max()))
