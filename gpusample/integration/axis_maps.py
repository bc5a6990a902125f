"""A proposal that stretches each axis of the unit cube on its own, as Lepage's VEGAS does."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from gpusample.common.arrays import Floats
from gpusample.program.ir.code import BOOL, F64, U32, Table
from gpusample.program.ir.maths import Value, clamp, floor, fma, lesser
from gpusample.program.ir.tape import Expr
from gpusample.program.ir.template import Blanks
from gpusample.program.primitives.draws import Draws
from gpusample.program.primitives.search import Search
from gpusample.storage.pickling import Stored

BINS = 512
MOST_SLOWED = 3  # dimensions; in more, slow ends would spread the weights too widely
_GROWTH = 0.25  # a bin is at most this much wider than its neighbour, so no weight is far above those beside it
_LEAST_FACTOR = 0.02  # by which one refit may thin the samples in a range


def _between_centres(rows: Floats, count: int) -> Floats:
    """Each row, interpolated from the centres of its bins to those of `count` bins."""
    places = np.clip((np.arange(count) + 0.5) * rows.shape[1] / count - 0.5, 0, rows.shape[1] - 1)
    below = np.minimum(places.astype(np.intp), rows.shape[1] - 2)
    return rows[:, below] + np.diff(rows)[:, below] * (places - below)  # type: ignore[no-any-return]


def _graded(widths: Floats, places: Floats) -> Floats:
    rise = _GROWTH * places
    from_below = np.minimum.accumulate(widths - rise, axis=1) + rise
    from_above = np.minimum.accumulate((widths + rise)[:, ::-1], axis=1)[:, ::-1] - rise
    return np.maximum(np.minimum(from_below, from_above), 1e-13 * places + 1e-100)


class AxisMaps(Stored):
    """Each axis has BINS bins of equal probability.

    With `slow_ends`, its uniform first goes through a quintic that is flat at 0 and 1. That removes a pole at a face.
    """

    least_share = 1 / 32  # of a batch, that its effective size must keep while it is trained

    def __init__(self, edges: Floats, slow_ends: bool = False) -> None:
        self.edges, self.slow_ends = edges, slow_ends

    @classmethod
    def flat(cls, dimensions: int) -> "AxisMaps":
        return cls(np.tile(np.linspace(0, 1, BINS + 1), (dimensions, 1)))

    @cached_property
    def arguments(self) -> dict[str, Any]:
        rows = np.stack([self.edges[:, :-1], BINS * np.diff(self.edges)], axis=-1)
        return {"bins": Table(rows.reshape(-1, 2), F64), "slow_ends": self.slow_ends}

    def _slowed(self, uniforms: list[Expr], blanks: Blanks) -> tuple[list[Expr], Value]:
        """The uniforms, through the quintic if the ends are slow, and the product of its slopes."""
        tape = uniforms[0].tape
        slowed, factor = [tape.variable(u, F64) for u in uniforms], tape.variable(1, F64)
        with tape.when(blanks.number(tape, "slow_ends", self.slow_ends, BOOL)):
            for variable, u in zip(slowed, uniforms, strict=True):
                variable.set(lesser(u * u * u * fma(u, fma(u, 6, -15), 10), 1 - 2.0**-53))
                factor.set(factor.get() * 30 * (u * (1 - u)) ** 2)
        return [variable.get() for variable in slowed], factor.get()

    def draw(self, random: Draws, blanks: Blanks) -> tuple[list[Expr], Value, list[Expr]]:
        """A point of the cube, the reciprocal of its density, and the coordinates from which `refit` learns."""
        tape, unit = random.tape, []
        table = blanks.table(tape, "bins", self.arguments["bins"])
        uniforms = [random.uniform() for _ in self.edges]
        uniforms, weight = self._slowed(uniforms, blanks) if len(uniforms) <= MOST_SLOWED else (uniforms, 1)
        for axis, u in enumerate(uniforms):
            number = floor(u * BINS)
            start, slope = tape.row(table, number.astype(U32) + tape.literal(axis * BINS, U32))
            unit.append(fma(fma(number, -1 / BINS, u), slope, start))
            weight = weight * slope
        return unit, weight, uniforms

    def positions(self, coordinates: Floats) -> list[Floats]:
        """The points of the cube, from rows of what `draw` gives for `refit`."""
        knots = np.linspace(0, 1, BINS + 1)
        return [np.interp(u, knots, edges) for u, edges in zip(coordinates.T, self.edges, strict=True)]

    @cached_property
    def _searches(self) -> list[Search]:
        return [Search(edges[:-1]) for edges in self.edges]

    def locate(self, axis: int, t: Expr) -> tuple[Value, Value]:
        """The uniform that leads to t, and the slope of the map there."""
        number = self._searches[axis].locate(t)
        start, slope = t.tape.row(self.arguments["bins"], number + t.tape.literal(axis * BINS, number.type))
        return number.astype(F64) / BINS + clamp((t - start) / slope, 0, 1 / BINS), slope

    def density(self, unit: Sequence[Expr]) -> Value:
        density = 1.0
        for axis, t in enumerate(unit):
            density = density / self.locate(axis, t)[1]
        return density

    def refit(self, coordinates: Floats, weights: Floats, effective: float) -> "AxisMaps":
        """The maps that follow the marginals of these weighted samples, as finely as their effective size allows."""
        dimensions = len(self.edges)
        count = 2 ** int(np.log2(np.clip(effective / (4 * dimensions), 8, BINS)))
        cells = (coordinates * count).astype(np.intp) + np.arange(dimensions) * count
        sums = np.bincount(cells.ravel(), np.repeat((weights / weights.max()) ** 2, dimensions), dimensions * count)
        roots = np.sqrt(sums.reshape(-1, count))  # in proportion to these, the variance is least
        factors = np.maximum(roots / roots.mean(axis=1, keepdims=True), _LEAST_FACTOR)

        halves = np.repeat(np.diff(self.edges) / 2, 2, axis=1)
        ends = np.concatenate([np.zeros((dimensions, 1)), np.cumsum(halves, axis=1)], axis=1)
        widths = _between_centres(np.diff(self.edges), 2 * BINS) / _between_centres(factors, 2 * BINS)
        widths *= np.sum(halves / widths, axis=1, keepdims=True) / BINS
        reached = np.cumsum(halves / _graded(widths, ends[:, 1:] - halves / 2), axis=1)
        steps = np.linspace(0, 1, BINS + 1)
        edges = np.array(
            [np.interp(steps * own[-1], np.append(0, own), x) for own, x in zip(reached, ends, strict=True)]
        )
        edges[:, -1] = 1
        return AxisMaps(edges) if np.all(np.diff(edges) > 0) else self
