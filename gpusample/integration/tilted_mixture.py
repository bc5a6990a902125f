"""A proposal for several peaks and for ridges: a mixture of tilted laws in the logits of the unit cube."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from gpusample.common.arrays import Floats
from gpusample.program.ir.code import F64, U32, Table
from gpusample.program.ir.maths import Value, clamp, exp, fma, log, log_positive, sqrt, where
from gpusample.program.ir.tape import Expr, Tape
from gpusample.program.ir.template import Blanks
from gpusample.program.primitives.draws import Draws
from gpusample.storage.pickling import Stored

MOST_DIMENSIONS = 16
_MOST_PARTS, _KEPT_POINTS, _TURNS = 8, 2048, 8
_FLAT_SHARE, _BROAD_SHARE = 0.02, 0.05  # these parts stay, so that a peak which the others have lost can be found
_SCALE = 0.52  # this gives z a little more than unit variance


def _logistic_density(coordinates: Sequence[Value]) -> Value:
    """Of independent standard ones."""
    tails = [exp(-abs(z)) for z in coordinates]
    return math.prod(tails) / math.prod(1 + tail for tail in tails) ** 2


def _times_triangle(entries: Sequence[Expr], vector: Sequence[Value]) -> list[Value]:
    """A lower triangular matrix, given row by row, times a vector."""
    left, rows = iter(entries), []
    for row in range(len(vector)):
        total = next(left) * vector[0]
        for x in vector[1 : row + 1]:
            total = fma(next(left), x, total)
        rows.append(total)
    return rows


def _moments(points: Floats, weights: Floats, effective: float) -> tuple[Floats, Floats]:
    """The mean and a factor of the covariance of these columns. With few, correlations are not trusted in full."""
    mean = points @ weights / weights.sum()
    centred = points - mean[:, None]
    covariance = np.einsum("ik,jk", centred * weights, centred) / weights.sum()
    doubt = len(mean) / (len(mean) + effective)
    diagonal = np.diag(np.diag(covariance) * (doubt + 1e-9) + 1e-24)
    return mean, np.linalg.cholesky((1 - doubt) * covariance + diagonal)


def _first_memberships(points: Floats, count: int) -> Floats:
    """Clusters about centres that are each chosen far from the earlier ones."""
    scaled, size = points / (points.std(axis=1, keepdims=True) + 1e-300), points.shape[1]
    distances, centre = [], size // 2
    for _ in range(count):
        distances.append(np.sum((scaled - scaled[:, centre, None]) ** 2, axis=0))
        centre = np.argsort(np.min(distances, axis=0), kind="stable")[size * 99 // 100]
    return np.eye(count)[:, np.argmin(distances, axis=0)]


def _log_normal_density(points: Floats, mean: Floats, factor: Floats) -> Floats:
    standard = np.linalg.inv(factor) @ (points - mean[:, None])
    return -np.einsum("ik,ik->k", standard, standard) / 2 - np.log(np.diag(factor)).sum()  # type: ignore[no-any-return]


def _fit_normals(points: Floats, count: int, effective: float) -> list[tuple[float, Floats, Floats]]:
    """The share, mean and factor of each part of a normal mixture, by expectation maximisation."""
    memberships, parts = _first_memberships(points, count), []
    for _ in range(_TURNS):
        shares = memberships.mean(axis=1)
        kept = (shares * effective > len(points)) | (shares == shares.max())
        parts = [(own.mean(), *_moments(points, own, own.mean() * effective)) for own in memberships[kept]]
        logs = np.array([math.log(share) + _log_normal_density(points, *normal) for share, *normal in parts])
        memberships = np.exp(np.maximum(logs - logs.max(axis=0), -50))
        memberships /= memberships.sum(axis=0)
    return parts


class TiltedMixture(Stored):
    """A part is means[k] + factors[k] @ z. With 0 and the identity, it is nearly flat in the cube.

    Each z is 4 sinh(l / 4), for a standard logistic l, so its tails fall as a power. In logits, a peak that touches a
    face has a tail of exp(-|y|) however narrow it is. Lighter tails would give rare, huge weights there, which the
    error bar would seldom show.
    """

    least_share = 1 / 8  # as for `AxisMaps`

    def __init__(self, shares: Floats, means: Floats, factors: Floats) -> None:
        self.shares, self.means, self.factors = shares / shares.sum(), means, factors

    @classmethod
    def flat(cls, dimensions: int) -> "TiltedMixture":
        return cls(np.ones(1), np.zeros((1, dimensions)), np.eye(dimensions)[None])

    @staticmethod
    def _standard_quantile(u: Expr) -> Value:
        root = sqrt(sqrt(u / (1 - u)))
        return 2 * (root - 1 / root)

    @staticmethod
    def _standard_density(coordinates: Sequence[Value]) -> Value:
        squares = [z * z / 16 for z in coordinates]
        return 1 / (math.prod(2 + 4 * s for s in squares) ** 2 * sqrt(math.prod(1 + s for s in squares)))

    @cached_property
    def arguments(self) -> dict[str, Any]:
        """A row for each part: whether it is the last, its share's start or its height, its mean, and a triangle."""
        lower = (slice(None), *np.tril_indices(self.means.shape[1]))
        is_last, starts = np.arange(len(self.shares)) == len(self.shares) - 1, np.append(0, np.cumsum(self.shares[:-1]))
        heights = self.shares / np.diagonal(self.factors, axis1=1, axis2=2).prod(axis=1)
        return {
            "forward": Table(np.column_stack([is_last, starts, self.means, self.factors[lower]]), F64),
            "backward": Table(np.column_stack([is_last, heights, self.means, np.linalg.inv(self.factors)[lower]]), F64),
        }

    def _for_each_part(self, tape: Tape, table: Table, use: Callable[[Expr, list[Expr], list[Expr]], None]) -> None:
        size, number = self.means.shape[1], tape.variable(0, U32)

        def take_one() -> Any:
            is_last, first, *rest = tape.common_row(table, number.get())
            use(first, rest[:size], rest[size:])
            number.set(number.get() + 1)
            return is_last != 0

        tape.repeat(take_one)

    def _density_of_logits(self, logits: Sequence[Expr], backward: Table) -> Value:
        total = logits[0].tape.variable(0, F64)

        def add_part(height: Expr, means: list[Expr], triangle: list[Expr]) -> None:
            standard = _times_triangle(triangle, [y - mean for y, mean in zip(logits, means, strict=True)])
            total.set(fma(height, self._standard_density(standard), total.get()))

        self._for_each_part(logits[0].tape, backward, add_part)
        return total.get()

    def draw(self, random: Draws, blanks: Blanks) -> tuple[list[Expr], Value, list[Expr]]:
        """As for `AxisMaps`."""
        tape, choice = random.tape, random.uniform()
        forward, backward = (blanks.table(tape, name, table) for name, table in self.arguments.items())
        standard = [self._standard_quantile(random.uniform()) for _ in self.means[0]]
        placed = [tape.variable(0, F64) for _ in standard]

        def place_by_part(start: Expr, means: list[Expr], triangle: list[Expr]) -> None:
            for y, mean, step in zip(placed, means, _times_triangle(triangle, standard), strict=True):
                y.set(where(choice >= start, mean + step, y.get()))

        self._for_each_part(tape, forward, place_by_part)
        logits = [y.get() for y in placed]
        weight = _logistic_density(logits) / self._density_of_logits(logits, backward)
        return [1 / (1 + exp(-y)) for y in logits], weight, logits

    def positions(self, coordinates: Floats) -> list[Floats]:
        return list(1 / (1 + np.exp(np.minimum(-coordinates.T, 700))))

    def density(self, unit: Sequence[Expr]) -> Value:
        logits = [log(t / (1 - t)) for t in (clamp(t, 1e-300, 1 - 2.0**-53) for t in unit)]
        of_logits = self._density_of_logits(logits, self.arguments["backward"])
        return where(of_logits > 0, of_logits / _logistic_density(logits), 0)

    def refit(self, coordinates: Floats, weights: Floats, effective: float) -> "TiltedMixture":
        """A new mixture for these weighted samples, with as many parts as their effective size allows."""
        size = coordinates.shape[1]
        if effective < 2 * size + 2:
            return self
        levels = (np.arange(_KEPT_POINTS) + 0.5) / _KEPT_POINTS * weights.sum()
        points = coordinates[np.minimum(np.searchsorted(np.cumsum(weights), levels), len(weights) - 1)].T.copy()
        fitted = _fit_normals(points, int(np.clip(effective / (16 * size), 1, _MOST_PARTS)), effective)
        centre, spread = _moments(points, np.ones(_KEPT_POINTS), effective)
        shares, means, factors = zip(
            *((share * (1 - _FLAT_SHARE - _BROAD_SHARE), mean, factor * _SCALE) for share, mean, factor in fitted),
            (_BROAD_SHARE, centre, spread),
            (_FLAT_SHARE, np.zeros(size), np.eye(size)),
            strict=True,
        )
        return TiltedMixture(np.array(shares), np.array(means), np.array(factors))


class LogisticMixture(TiltedMixture):
    """One with logistic z, as some stored results of `adapt` have."""

    @staticmethod
    def _standard_quantile(u: Expr) -> Value:
        return log_positive(u / (1 - u))

    _standard_density = staticmethod(_logistic_density)
