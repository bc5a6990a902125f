"""A density that is flat within each cell of a grid: an image, a voxel map or a mesh source."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from gpusample.common.arrays import MAX_ROWS, Floats, asnumpy, numbers, require
from gpusample.common.units import common_unit
from gpusample.distributions.core.distribution import Distribution
from gpusample.distributions.core.hooks import Limits
from gpusample.distributions.custom.tabular import ascending
from gpusample.distributions.custom.weights import normalise
from gpusample.program.ir.code import F64, I64, U32, Table
from gpusample.program.ir.maths import Value, clamp, floor, fma, greater, inward, lesser, next_float, where
from gpusample.program.ir.tape import Expr
from gpusample.program.primitives.alias import Alias
from gpusample.program.primitives.draws import Draws
from gpusample.program.primitives.search import Search


def _cell_values(name: str, given: Any, shape: tuple[int, ...]) -> Any:
    if (cells := math.prod(shape)) > MAX_ROWS:
        raise ValueError(f"The edges make {cells} cells, but a histogram may have at most {MAX_ROWS}. Merge some.")
    values = asnumpy(numbers(name, given))
    if values.shape != shape:
        cure = "Transpose it" if values.shape == shape[::-1] else "Give each axis one more edge than it has cells"
        raise ValueError(f"{name} has shape {values.shape}, but the edges make {shape} cells. {cure}.")
    if not (values.min() >= 0 and values.max() < math.inf):
        require((values >= 0) & (values < math.inf), name, values, "finite and not negative")
    return values


class GridHistogram(Distribution):
    """What `Histogram` gives for several axes. `probabilities` is indexed as `numpy.histogramdd` gives it."""

    edges: tuple[Floats, ...]
    probabilities: Floats

    def __init__(self, edges: Sequence[Any], name: str, given: Any) -> None:
        """`name` says whether the cells hold "mass" or "density"."""
        axes = tuple(ascending(f"edges[{axis}]", own, strictly=True) for axis, own in enumerate(edges))
        for axis, own in enumerate(axes):
            require(own[-1] < own[0] + 1.7e308, f"edges[{axis}][-1]", own[-1], "a finite way from the first")
        shape = tuple(len(own) - 1 for own in axes)
        shares, total = normalise(name, _cell_values(name, given, shape).reshape(-1))
        if name == "density":
            masses, widths = shares.reshape(shape).copy(), [np.diff(own) for own in axes]
            for axis, own in enumerate(widths):
                masses *= (own / own.max()).reshape(-1, *[1] * (len(shape) - 1 - axis))
            shares, factor = normalise(name, masses.reshape(-1))
            total *= factor * math.prod(float(own.max()) for own in widths)
        unit = common_unit({f"edges[{axis}]": own for axis, own in enumerate(edges)})
        vars(self).update(
            edges=axes, probabilities=shares.reshape(shape), integral=total, event_shape=(len(axes),), _unit=unit
        )

    def __repr__(self) -> str:
        origin = f" from {self._read_from}" if self._read_from else ""
        return f"Histogram({' x '.join(map(str, self.probabilities.shape))} cells on {self.support}){origin}"

    def box(self) -> list[Limits]:
        return [(float(own[0]), float(own[-1])) for own in self.edges]

    @cached_property
    def _alias(self) -> Alias:
        return Alias(self.probabilities.reshape(-1))

    @cached_property
    def _bins(self) -> dict[str, list[Table]]:
        return {}

    def _within_bin(self, axis: int, number: Expr, t: Expr) -> Value:
        if t.type not in self._bins:
            ends = (inward(own[:-1], np.nextafter(own[1:], own[:-1]), t.type) for own in self.edges)
            self._bins[t.type] = [Table(np.column_stack(own), t.type) for own in ends]
        low, top = t.tape.row(self._bins[t.type][axis], number)
        return lesser(fma(top - low, t, low), top)

    def _strides(self) -> list[int]:
        return [math.prod(self.probabilities.shape[axis + 1 :]) for axis in range(len(self.edges))]

    def draw(self, random: Draws) -> Value:
        if random.inverts:
            return self._by_inversion(random)
        rest, point = self._alias.pick(random).astype(F64), []
        for axis, stride in enumerate(self._strides()):
            number = floor((rest + 0.5) * (1 / stride))
            rest = rest - number * float(stride)
            point.append(self._within_bin(axis, number.astype(U32), random.uniform()))
        return point

    @cached_property
    def _reached(self) -> Table:
        return Table(np.append(0, np.cumsum(self.probabilities)), F64)

    def _by_inversion(self, random: Draws) -> Value:
        """Each coordinate by its distribution given the bins of the earlier ones."""
        tape, point = random.tape, []
        first = tape.literal(0, U32)  # of the cells that are still possible

        def reached(cell: Expr) -> Expr:
            return tape.row(self._reached, cell)[0]

        def last_below(target: Expr, first: Expr, stride: Expr, bins: Expr) -> Expr:
            number, count = tape.variable(0, U32), tape.variable(bins, U32)

            def halve() -> Any:
                half = count.get() >> 1
                middle, left = number.get() + half, count.get() - half
                number.set(where(reached(first + middle * stride) < target, middle, number.get()))
                count.set(left)
                return left == 1

            tape.repeat(halve)
            return number.get()

        for axis, sizes in enumerate(zip(self._strides(), self.probabilities.shape, strict=True)):
            stride, bins = (tape.constant(size, U32) for size in sizes)
            start, end = reached(first), reached(first + stride * bins)
            target = lesser(greater(start + (end - start) * random.uniform(), next_float(start)), end)
            number = last_below(target, first, stride, bins)
            first = first + number * stride
            start, end = reached(first), reached(first + stride)
            point.append(self._within_bin(axis, number, clamp((target - start) / (end - start), 0, 1)))
        return point

    @cached_property
    def _look_ups(self) -> tuple[Table, list[tuple[Search, Table]]]:
        axes = [(Search(own[:-1]), Table(np.diff(own), F64)) for own in self.edges]
        return Table(self.probabilities.reshape(-1), F64), axes

    def density(self, x: Any) -> Value:
        tape, (probabilities, axes) = x[0].tape, self._look_ups
        bins = [search.locate(coordinate).astype(I64) for coordinate, (search, _) in zip(x, axes, strict=True)]
        (density,) = tape.row(probabilities, sum(n * np.int64(s) for n, s in zip(bins, self._strides(), strict=True)))
        for number, (_, widths) in zip(bins, axes, strict=True):
            density = density / tape.row(widths, number)[0]
        return density

    def expectation(self) -> Value:
        axes = range(len(self.edges))
        marginals = (self.probabilities.sum(tuple(other for other in axes if other != axis)) for axis in axes)
        return np.array(
            [np.sum(p * (own[1:] / 2 + own[:-1] / 2)) for p, own in zip(marginals, self.edges, strict=True)]
        )
