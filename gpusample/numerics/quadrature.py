"""A density's cumulative distribution, as Chebyshev series on adaptive panels."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from gpusample.common.arrays import Floats
from gpusample.common.errors import SamplingError
from gpusample.numerics.find_mass import Density, FoundMass, InfiniteMassError, NoMassError, find_mass, invalid_density
from gpusample.storage.pickling import Stored

_DEGREE = 16
_MOST_PANELS = 400_000
# The nodes include both ends of a panel, so that no jump can hide between an end and the first node.
_ANGLES = np.pi * np.arange(_DEGREE, -1, -1) / _DEGREE
_NODES = (1 + np.cos(_ANGLES)) / 2
_HALVED_ENDS = np.array([0.5, *[1] * (_DEGREE - 1), 0.5])
_TO_SERIES = np.cos(np.outer(_ANGLES, np.arange(_DEGREE + 1))) * np.outer(_HALVED_ENDS, _HALVED_ENDS) * (2 / _DEGREE)


def _times(rows: Floats, matrix: Floats) -> Floats:
    return np.einsum("ij,jk->ik", rows, matrix)  # type: ignore[no-any-return]  # BLAS sums in an order of its own


_TO_SLOPES = 2 * _times(chebyshev.chebder(_TO_SERIES, axis=1), np.cos(np.outer(np.arange(_DEGREE), _ANGLES)))


def clenshaw(z: Any, coefficients: Sequence[Any]) -> Any:
    """A Chebyshev series at z in [-1, 1]."""
    twice, later, last = 2 * z, coefficients[-1], 0
    for coefficient in coefficients[-2:0:-1]:
        later, last = twice * later - last + coefficient, later
    return z * later - last + coefficients[0]


def _heights(density: Density, found: FoundMass, left: Floats, right: Floats) -> Floats:
    """The density at each panel's nodes, corrected for their rounding to floats."""
    width = (right - left)[:, None]
    offsets = width * _NODES
    x = np.clip(left[:, None] + offsets, np.nextafter(left, np.inf)[:, None], np.nextafter(right, -np.inf)[:, None])
    for pole in found.poles:
        x[x == pole.place] += pole.step
    y = np.array(density(x))
    if (bad := ~np.isfinite(y)).any():
        y[bad] = np.where(np.searchsorted(found.undefined, x[bad]) % 2, 0.0, density(np.nextafter(x[bad], np.inf)))
    if (bad := ~np.isfinite(y) | (y * width < -1e-14 * found.mass)).any():
        raise invalid_density(x[bad][0], y[bad][0])
    y = np.maximum(y, 0) / found.mass

    smooth = width[:, 0] > 1e4 * np.spacing(np.maximum(abs(left), abs(right)))
    y += np.where(smooth[:, None], _times(y, _TO_SLOPES) * ((offsets - (x - left[:, None])) / width), 0)
    for pole in found.poles:
        reach = ((left - pole.place) + (right - pole.place)) / 2 / pole.step
        near = ~smooth & (reach > 1) & (reach < 1e10)
        y[near] *= (((left[near, None] - pole.place) + offsets[near]) / (x[near] - pole.place)) ** pole.exponent
        y[(reach > 0) & (reach < 1)] = pole.mass / found.mass / abs(pole.step)
    return y


def _overlooked(found: FoundMass, left: Floats, right: Floats, series: Floats) -> Floats:
    """How much mass each panel may hide between its nodes, judged by the points that were tried before."""
    first, stop = np.searchsorted(found.points, left, "right"), np.searchsorted(found.points, right)
    counts = np.where(
        right - left > 1e9 * np.spacing(np.maximum(abs(left), abs(right))), np.maximum(stop - first, 0), 0
    )
    panels = np.repeat(np.arange(len(left)), counts)
    tried = np.arange(len(panels)) + np.repeat(first - (np.cumsum(counts) - counts), counts)
    width = (right - left)[panels]
    fitted = clenshaw(2 * (found.points[tried] - left[panels]) / width - 1, list(series[panels].T))
    missed = abs(fitted - found.values[tried] / found.mass) * width / _DEGREE
    return np.bincount(panels, missed, len(left)).astype(np.float64)


class Cumulative(Stored):
    """The normalised integral of a density over [low, high], to within a fraction of `tolerance`."""

    def __init__(
        self, density: Density, low: float, high: float, points: Sequence[float], tolerance: float, edges: Any = ()
    ) -> None:
        with np.errstate(all="ignore"):
            found = find_mass(density, low, high, points, tolerance, edges)
            left, right, series, error = self._refine(density, found, tolerance)
        integrals = chebyshev.chebint(series, lbnd=-1, axis=1) * ((right - left) / 2)[:, None]
        masses = np.maximum(integrals.sum(axis=1), 0)
        total = math.fsum(masses)
        if not total > 0:
            raise NoMassError("pdf is zero except at isolated points. For exact values use Discrete.")
        order = np.argsort(left)
        order = order[masses[order] > 0]
        self.lefts, self.rights, self.breaks = left[order], right[order], found.breaks
        self.series = np.ascontiguousarray(integrals[order].T) / total
        self.starts = np.append(0, np.cumsum(masses[order] / total))
        self.integral = total * found.mass
        self.error = (error + (found.neglected + sum(pole.doubt for pole in found.poles)) / found.mass) / total
        # The most probability that lies between two neighbouring floats.
        steps = np.spacing(np.maximum(abs(left), abs(right))) / (right - left)
        tips = [pole.mass / self.integral for pole in found.poles]
        self.coarseness = float(max([np.max(masses * np.minimum(steps, 1)) / total, *tips]))
        if not self.error <= tolerance / 4:
            raise _unresolved(f"its integral is uncertain by {self.error:.1e}", tolerance)

    @property
    def edges(self) -> Floats:
        """The ends of the panels, which crowd around each peak."""
        return np.union1d(self.lefts, self.rights)

    @property
    def masses(self) -> Floats:
        """The share of each panel."""
        return self.series.sum(axis=0)  # type: ignore[no-any-return]

    @staticmethod
    def _refine(density: Density, found: FoundMass, tolerance: float) -> tuple[Floats, Floats, Floats, float]:
        left, right = found.lefts, found.rights
        kept: list[tuple[Floats, ...]] = []
        tried = spreading = 0
        while len(left):
            if (tried := tried + len(left)) > _MOST_PANELS:
                raise _rough(left, tried, tolerance)
            series = _times(_heights(density, found, left, right), _TO_SERIES)
            errors = abs(series[:, -3:]).sum(axis=1) * (right - left) / 2
            noise = 1e-3 * tolerance * series[:, 0] * (right - left)
            done = errors <= np.maximum(1e-4 * tolerance, 30 * noise)
            hidden = _overlooked(found, left[done], right[done], series[done])
            done[done] = hidden <= np.maximum(1e-2 * tolerance, 3000 * noise[done])
            done |= right - left <= 2 * np.spacing(np.maximum(abs(left), abs(right)))
            # Splitting soon confines a kink or a jump to one panel. Noise stays in all of them, and stays small.
            faint = np.median(errors / (abs(series[:, 0]) * (right - left) + 1e-300)) < 1e-5
            spreading = spreading + 1 if faint and np.mean(done) < 0.3 and len(left) > 100 else 0
            if spreading == 3:
                raise _rough(left, tried, tolerance)
            kept.append((left[done], right[done], series[done], errors[done]))
            cuts = left[~done, None] + (right - left)[~done, None] * np.linspace(0, 1, 5)
            cuts[:, -1] = right[~done]
            real = cuts[:, 1:] > cuts[:, :-1]
            left, right = cuts[:, :-1][real], cuts[:, 1:][real]
        left, right, series, errors = (np.concatenate(part) for part in zip(*kept, strict=True))
        # A panel of a float or two cannot be refined; what it misses is rounding of x, which `coarseness` reports.
        coarse = right - left <= 2 * np.spacing(np.maximum(abs(left), abs(right)))
        return left, right, series, float(errors[~coarse].sum())

    def __call__(self, base: Floats, offset: Floats | float = 0.0) -> Floats:
        """The CDF at base + offset, as if that sum were exact."""
        panel = np.maximum(np.searchsorted(self.lefts, base + offset, "right") - 1, 0)
        panel -= ((base - self.lefts[panel]) + offset < 0) & (panel > 0)
        left = self.lefts[panel]
        z = np.clip(((base - left) + offset) / (self.rights[panel] - left), 0, 1) * 2 - 1
        return self.starts[panel] + clenshaw(z, self.series.take(panel, axis=1))  # type: ignore[no-any-return]


class NoisyDensityError(SamplingError):
    """The density is rough on every scale that was tried."""


def _unresolved(cause: str, tolerance: float) -> SamplingError:
    return NoisyDensityError(
        f"pdf cannot be resolved to u_error={tolerance:g}: {cause}. Mark any poles with points=[...], or narrow the "
        "domain."
    )


def _rough(lefts: Floats, tried: int, tolerance: float) -> SamplingError:
    return _unresolved(f"it is still rough near x = {np.median(lefts):.6g} after {tried} panels", tolerance)


def signed_integral(
    function: Density, low: float, high: float, points: Sequence[float], edges: Any = (), tolerance: float = 1e-10
) -> float:
    """The integral of a function of either sign: infinite if one part diverges, NaN if both do."""

    def part(sign: int, tolerance: float) -> float:
        try:
            return Cumulative(lambda x: np.maximum(sign * function(x), 0), low, high, points, tolerance, edges).integral
        except NoMassError:
            return 0.0
        except InfiniteMassError:
            return math.inf
        except SamplingError:
            if tolerance > 1e-8:
                raise
            return part(sign, 1e-6)

    return part(1, max(tolerance, 1e-10)) - part(-1, max(tolerance, 1e-10))
