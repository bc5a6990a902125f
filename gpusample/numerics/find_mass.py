"""Finds where a density has its mass: its peaks, edges and poles, on any scale."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpusample.common.arrays import Floats
from gpusample.common.errors import SamplingError

Density = Callable[[Floats], Floats]

SMALLEST_STEP = 2.0**-1000
_USUAL_REACH = 2.0**100  # formulas tend to overflow further out, so look there only if the mass calls for it
_LINEAR_POINTS, _POINTS_PER_OCTAVE, _POINTS_PER_PANEL = 8192, 64, 16
_MOST_PEAKS = 2000
_SECTIONS = np.linspace(0, 1, 17)


class NoMassError(SamplingError):
    """The density is zero wherever it was tried."""


class InfiniteMassError(SamplingError):
    """The density does not fall off fast enough."""


class Pole(NamedTuple):
    """Beside `place`, the density is a power of the distance. `step` is the signed distance to the next float."""

    place: float
    step: float
    exponent: float
    mass: float  # within that step, where the density cannot be evaluated
    doubt: float


@dataclass
class FoundMass:
    lefts: Floats  # the panels that hold mass, each narrow enough for quadrature to see what is in it
    rights: Floats
    breaks: Floats  # where the density may not be smooth
    poles: list[Pole]
    undefined: Floats  # alternate ends of ranges where it is not finite but can only be negligible
    mass: float  # a rough total
    neglected: float  # a bound on the mass outside the panels
    points: Floats  # where the density was tried, in order
    values: Floats


@cache
def _distances() -> Floats:
    octaves = [np.arange(-1000, -40, 0.5), np.arange(-40, 70, 1 / _POINTS_PER_OCTAVE), np.arange(70, 1000, 0.5)]
    exponents = np.concatenate(octaves)
    distances: Floats = np.ldexp(1 + exponents % 1, np.floor(exponents).astype(np.int32))  # exact on every CPU
    return distances


def grid(low: float, high: float, points: Sequence[float] = (), reach: float = math.inf) -> Floats:
    """Sorted points inside (low, high): evenly spread, and crowding towards 0, each end and each given point."""
    distances = _distances()[_distances() <= reach]
    ends = [end for end in dict.fromkeys((low, high, 0.0)) if math.isfinite(end)]
    parts = [end + sign * distances for end in ends for sign in (-1, 1)]
    parts += [point + sign * np.ldexp(1.0, np.arange(-70, 70)) for point in points for sign in (-1, 1)]
    if math.isfinite(high - low):
        parts.append(np.linspace(low, high, _LINEAR_POINTS + 1))
    x = np.concatenate(parts)
    return np.unique(x[(x > low) & (x < high)])


def _sections(left: Floats, right: Floats) -> Floats:
    x = left[:, None] + (right - left)[:, None] * _SECTIONS
    x[:, -1] = right
    return x


def climb_peaks(density: Density, x: Floats, y: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """Close in on each local maximum that the points do not resolve.

    Returns the points tried, their values, the summits, and those that stay sharp down to one float.
    """
    middle, lower = y[1:-1], np.minimum(y[:-2], y[2:])
    at = 1 + np.flatnonzero((middle > y[:-2]) & (middle >= y[2:]) & (middle > 1.01 * lower) & (middle > 0))
    at = at[np.argsort(-y[at] * (x[at + 1] - x[at - 1]), kind="stable")[:_MOST_PEAKS]]
    left, right, top = x[at - 1], x[at + 1], x[at]
    tried, values, summits, sharp = [x[:0]], [y[:0]], [x[:0]], [x[:0]]
    for _ in range(24):
        if not len(top):
            break
        points = np.sort(np.column_stack([_sections(left, right)[:, [*range(8), *range(9, 17)]], top]), axis=1)
        heights = np.nan_to_num(density(points), nan=0.0, posinf=np.inf)
        tried.append(points.ravel())
        values.append(heights.ravel())
        rows, best = np.arange(len(top)), heights.argmax(axis=1)
        top = points[rows, best]
        before = np.maximum((points < top[:, None]).sum(axis=1) - 1, 0)
        after = np.minimum((points <= top[:, None]).sum(axis=1), 16)
        flat = heights[rows, best] <= 1.01 * np.minimum(heights[rows, before], heights[rows, after])
        closed = right - left <= 8 * np.spacing(abs(top))
        summits.append(top[flat | closed])
        sharp.append(top[closed & ~flat])
        left, right, top = (a[~(flat | closed)] for a in (points[rows, before], points[rows, after], top))
    return np.concatenate(tried), np.concatenate(values), np.concatenate(summits), np.concatenate(sharp)


def _edges_of_mass(density: Density, inside: Floats, outside: Floats) -> Floats:
    """The first float without density, going from each point that has some to its neighbour that has none."""
    for _ in range(16):
        if not len(inside):
            break
        points, rows = _sections(inside, outside), np.arange(len(inside))
        first = np.maximum(np.argmin(density(points) > 0, axis=1), 1)
        inside, outside = points[rows, first - 1], points[rows, first]
    return outside


def _pole(density: Density, place: float, side: float, negligible: float) -> Pole | None:
    step = side * max(abs(math.nextafter(place, side * math.inf) - place), SMALLEST_STEP)
    near, middle, far = density(place + step * np.array([1.0, 16.0, 256.0]))
    if not (math.inf > near > 1.02 * middle > 1.04 * far > 0 and near * abs(step) > negligible):
        return None
    exponent, other = math.log(middle / near, 16), math.log(far / middle, 16)
    if other <= -1 + 1e-6:
        raise InfiniteMassError(
            f"pdf grows like |x - {place}|^{other:.3g} near {place}, so its integral is infinite. Keep the domain away."
        )
    mass = near * abs(step) / (1 + min(exponent, other)) if exponent > -1 else math.inf
    return Pole(place, step, exponent, mass, mass * abs(exponent - other) / (1 + other))


def _undefined_ranges(x: Floats, y: Floats, bad: NDArray[np.bool_], ends: tuple[float, float], limit: float) -> Floats:
    """The ranges where the formula gives no valid density, provided that their neighbours show no mass there."""
    padded, heights = np.concatenate([ends[:1], x, ends[1:]]), np.concatenate([[0], np.where(bad, 0, y), [0]])
    before, after = np.flatnonzero(np.diff(bad, prepend=False, append=False)).reshape(-1, 2).T + np.array([[0], [1]])
    left, right = padded[before], padded[after]
    width = np.where(np.isfinite(right - left), right - left, np.minimum(abs(left), abs(right)))
    nearby = np.concatenate([before[:, None] - np.arange(16), after[:, None] + np.arange(16)], axis=1)
    harmful = heights.take(nearby, mode="clip").max(axis=1) * width > limit
    harmful |= (before == 0) & (after == len(padded) - 1)
    if harmful.any():
        run = np.argmax(harmful)
        first = before[run] + np.argmin(abs(abs(x[before[run] : after[run] - 1]) - 1))
        raise invalid_density(x[first], y[first])
    return np.column_stack([left, right]).ravel()


def invalid_density(x: float, value: float) -> SamplingError:
    cure = "If it is a fit that dips, clip it with np.maximum(pdf(x), 0)" if value < 0 else "Correct it"
    return SamplingError(
        f"pdf({x}) = {value}, but a density must be finite and not negative. {cure}, or narrow the domain."
    )


def _upper_masses(x: Floats, y: Floats) -> Floats:
    return np.maximum(y[:-1], y[1:]) * np.diff(x)


def _valid(y: Floats) -> Floats:
    return np.where((y > 0) & (y < np.inf), y, 0.0)


def _scan(density: Density, low: float, high: float, points: Sequence[float], known: Floats) -> tuple[Floats, Floats]:
    for reach in (_USUAL_REACH, math.inf):
        x = np.union1d(grid(low, high, points, reach), known)
        y = density(x)
        masses = _upper_masses(x, _valid(y))
        outer = masses[np.minimum(abs(x[:-1]), abs(x[1:])) > reach / 1e3].sum()
        if outer < 1e-22 * masses.sum() or max(-low, high) < reach / 1e3:
            break
    return x, y


def _require_finite_tails(x: Floats, y: Floats, ends: tuple[float, float], limit: float) -> None:
    """The mass must die away of itself, not at the end of the floats or where a formula overflows."""
    alive = np.flatnonzero(y)
    for end, last in zip(ends, alive[[0, -1]], strict=True):
        if math.isinf(end) and abs(x[last]) > 1e25 and not 100 * y[last] * abs(x[last]) < limit < math.inf:
            raise InfiniteMassError(
                f"pdf({x[last]:.3g}) = {y[last]:.3g}: towards {end} the density falls too slowly, so its integral is "
                "infinite or beyond float64. Give a finite domain."
            )


def find_mass(
    density: Density, low: float, high: float, points: Sequence[float], tolerance: float, edges: Any = ()
) -> FoundMass:
    """Look over [low, high], leaving out far less than `tolerance` of the mass. Panels also end at `edges`."""
    known = np.array([edge for edge in edges if low < edge < high])
    x, y = _scan(density, low, high, points, np.append(known, known[:-1] / 2 + known[1:] / 2))
    if len(x) < 2:
        raise ValueError(f"The domain ({low}, {high}) holds too few floats. Shift or rescale the variable.")
    tried, values, summits, sharp = climb_peaks(density, x, np.nan_to_num(y, nan=0.0, posinf=np.inf))
    x, order = np.unique(np.concatenate([x, tried]), return_index=True)
    y = np.concatenate([y, values])[order]

    # A lone point without a value is a pole, or a removable singularity such as sin(x) / x has.
    lone = ~np.isfinite(y) & np.isfinite(np.roll(y, 1)) & np.isfinite(np.roll(y, -1))
    lone[lone] = np.isfinite(density(np.nextafter(x[lone][:, None], [-np.inf, np.inf]))).all(axis=1)
    marks = [end for end in (low, high, 0.0, *points) if low <= end <= high and math.isfinite(end)]
    breaks = np.unique(np.concatenate([marks, sharp, x[lone]]))
    x, raw = x[~lone], y[~lone]
    y = _valid(raw)

    mass = float(np.sum((y[:-1] / 2 + y[1:] / 2) * np.diff(x)))
    small = 1e-3 * tolerance * mass
    negative = np.where(raw < 0, -raw, 0.0) * np.gradient(x)
    if negative[np.isfinite(raw)].sum() > small:
        raise invalid_density(x[np.argmax(negative)], raw[np.argmax(negative)])
    undefined = _undefined_ranges(x, raw, ~np.isfinite(raw), (low, high), small)
    if not mass > 0:
        raise NoMassError(
            f"pdf is zero at all {len(x)} points tried in ({low}, {high}). If it has a narrow peak, say where with "
            "points=[...], or narrow the domain."
        )
    _require_finite_tails(x, y, (low, high), small)
    if not 1e-290 < mass < math.inf:
        raise SamplingError(
            f"The integral of pdf is {mass:.3g}, but it must be finite and well within float64. Rescale it."
        )

    masses = _upper_masses(x, y)
    turns = np.flatnonzero(((y[:-1] > 0) != (y[1:] > 0)) & (masses > 1e-3 * small))
    rising = y[turns] == 0
    breaks = np.union1d(breaks, _edges_of_mass(density, x[turns + rising], x[turns + 1 - rising]))
    sides = [(place, side) for place in breaks for side in (-1.0, 1.0) if place != (low if side < 0 else high)]
    poles = [pole for place, side in sides if (pole := _pole(density, float(place), side, 1e-3 * small))]

    ladders = [pole.place + np.ldexp(pole.step, np.arange(45)) for pole in poles]
    edges = np.unique(np.concatenate([x[::_POINTS_PER_PANEL], x[-1:], breaks, summits, known, *ladders]))
    edges = edges[(edges >= low) & (edges <= high)]
    # A panel's bound is the mass of every cell that it touches, and a cell more for the ends.
    first = np.clip(np.searchsorted(x, edges[:-1], "right") - 1, 0, len(masses) - 1)
    last = np.clip(np.searchsorted(x, edges[1:]) - 1, 0, len(masses) - 1)
    bounds = np.add.reduceat(masses, first) + masses[last]
    live = (bounds > 1e-6 * small) & (np.cumsum(bounds) > 1e-3 * small) & (np.cumsum(bounds[::-1])[::-1] > 1e-3 * small)
    for pole in poles:
        live |= (edges[:-1] if pole.step > 0 else edges[1:]) == pole.place
    neglected = float(bounds[~live].sum())
    return FoundMass(edges[:-1][live], edges[1:][live], breaks, poles, undefined, mass, neglected, x, y)
