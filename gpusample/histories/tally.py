"""`Tally`: sums over histories, with error bars."""

import math
import operator
from typing import Any

import numpy as np

from gpusample.common.arrays import MAX_ROWS, Floats, Shape, as_shape, asnumpy, numbers, require
from gpusample.histories.replayed import current_recording
from gpusample.program.executors import exact_sums
from gpusample.program.executors.exact_sums import MOST_TERMS, Cells, new_cells
from gpusample.storage.pickling import pickled_as_call

NOT_FINITE = "The score is {}. A tally takes finite numbers only."


def _edges(given: Any) -> tuple[Floats, ...]:
    nested = bool(np.iterable(given)) and len(given) and np.ndim(given[0]) > 0
    axes = tuple(np.array(asnumpy(numbers("edges", axis)), np.float64) for axis in (given if nested else [given]))
    for axis in axes:
        ordered = axis.ndim == 1 and len(axis) > 1 and np.all(axis[1:] > axis[:-1])
        require(ordered, "edges", f"{axis!r:.80}", "at least two numbers in increasing order, or a list of such")
        axis.flags.writeable = False
    return axes


class Tally:
    """Cells that histories add weights to. It adds up over calls of `simulate`, and pickles.

    Give a `shape`, or the `edges` of bins: one array, or a list with one for each axis. The sums have the same bits in
    whatever order the histories run.

    Args:
        shape: The number of cells along each axis; by default there is one cell.
        edges: The edges of the bins, in the unit of the values that are added.

    Raises:
        ValueError: The edges are out of order.

    Example:
        >>> def absorb(random, dose):
        ...     dose.add(random.uniform(0, 2), 0.5)
        >>> rng.simulate(absorb, 1000, dose := gs.Tally(edges=[0, 1, 2]))
        >>> print(dose.total.sum())
        500.0
    """

    def __init__(self, shape: Any = (), *, edges: Any = None) -> None:
        self._edges = None if edges is None else _edges(edges)
        self._shape = as_shape(shape) if self._edges is None else tuple(len(axis) - 1 for axis in self._edges)
        if self._edges is not None and as_shape(shape) not in ((), self._shape):
            raise ValueError(f"shape = {shape}, but the edges make {self._shape} bins. Give only the edges.")
        if not 1 <= self.size <= MAX_ROWS:
            raise ValueError(f"A tally of shape {self._shape} has {self.size} cells. Give it from 1 to {MAX_ROWS}.")
        self._sums: tuple[Cells | None, int] = (None, 0)  # the cells and n, which are replaced together

    def __repr__(self) -> str:
        return f"Tally(shape={self._shape}) of {self.n} histories"

    @property
    def shape(self) -> Shape:
        """The shape of `total`, `mean` and `stderr`."""
        return self._shape

    @property
    def size(self) -> int:
        """The number of cells."""
        return math.prod(self._shape)

    @property
    def edges(self) -> Any:
        """The edges of the bins, in a tuple if there are several axes; None if it was given a shape."""
        return self._edges[0] if self._edges is not None and len(self._edges) == 1 else self._edges

    @property
    def n(self) -> int:
        """The number of histories, those that scored nothing included."""
        return self._sums[1]

    def _shaped(self, values: Floats) -> Any:
        return values.reshape(self._shape) if self._shape else float(values[0])

    @property
    def total(self) -> Any:
        """The sum of the weights in each cell."""
        cells = self._sums[0]
        return self._shaped(np.zeros(self.size) if cells is None else exact_sums.totals(cells))

    @property
    def mean(self) -> Any:
        """The total divided by the number of histories; NaN before the first."""
        return self.total / (self.n or math.nan)

    @property
    def stderr(self) -> Any:
        """The standard error of `mean`, from the spread of whole histories' totals; NaN before the second."""
        cells, n = self._sums
        if n < 2:
            return self._shaped(np.full(self.size, math.nan))
        return self._shaped(np.zeros(self.size) if cells is None else exact_sums.standard_errors(cells, n))

    def add(self, where: Any = None, weight: Any = 1) -> None:
        """Within a history, add `weight` at an index or a tuple of them; with `edges`, at a value or a tuple of them.

        A value outside the edges is left out. A tally of one number adds `where * weight`, or just the weight.
        """
        scores = current_recording("Tally.add").scores.setdefault(self, {})
        score = float(weight if self._shape or where is None else where * weight)
        if not math.isfinite(score):
            raise ValueError(NOT_FINITE.format(score))
        if (cell := self._cell(where) if self._shape else 0) is not None:
            scores[cell] = scores.get(cell, 0.0) + score

    def _cell(self, where: Any) -> int | None:
        point = list(where) if np.iterable(where) else [where]
        if len(point) != len(self._shape) or where is None:
            raise TypeError(
                f"This tally has shape {self._shape}, so it cannot add at {where!r}. Give each axis a place."
            )
        if self._edges is not None:
            require(~np.isnan(point), "where", point, "a number")
            if not all(axis[0] <= x <= axis[-1] for x, axis in zip(point, self._edges, strict=True)):
                return None
            point = [np.searchsorted(axis[:-1], x, "right") - 1 for x, axis in zip(point, self._edges, strict=True)]
        cell = 0
        for index, length in zip(point, self._shape, strict=True):
            if not 0 <= (index := int(index) if isinstance(index, np.bool_) else operator.index(index)) < length:
                raise IndexError(f"The index {index} is out of range for a tally's axis of length {length}.")
            cell = cell * length + index
        return cell

    def require_room(self, histories: int) -> None:
        """Raise unless the sums can hold so many more histories."""
        if self.n + histories > MOST_TERMS:
            raise ValueError(f"A tally holds up to {MOST_TERMS} histories, not {self.n + histories}. Use several.")

    def sums_with(self, cells: Cells | None, histories: int) -> tuple[Cells | None, int]:
        """What its sums would be with these too. It may change `cells`, and never changes its own."""
        own, n = self._sums
        self.require_room(histories)
        if cells is not None and own is not None:
            exact_sums.merge_into(cells, own)
        return own if cells is None else cells, n + histories

    def merge(self, *others: "Tally") -> "Tally":
        """A new tally of the histories in this one and in the others, as if one run had made them all."""
        merged, cells = Tally(self._shape, edges=self._edges), new_cells(self.size)
        for part in (self, *others):
            if not isinstance(part, Tally) or part._shape != self._shape or not self._has_edges_of(part):
                raise ValueError(f"{part!r:.80} cannot be merged with {self!r}. Give them the same shape and edges.")
            if part._sums[0] is not None:
                exact_sums.merge_into(cells, part._sums[0])
        merged._sums = merged.sums_with(cells, sum(part.n for part in (self, *others)))
        return merged

    def _has_edges_of(self, other: "Tally") -> bool:
        if self._edges is None or other._edges is None:
            return self._edges is other._edges
        return all(map(np.array_equal, self._edges, other._edges))

    def __reduce__(self) -> tuple[Any, ...]:
        cells, n = self._sums
        places = np.empty(0, np.int64) if cells is None else exact_sums.used(cells)
        return pickled_as_call(Tally, self._shape, self._edges, n, places, None if cells is None else cells[places])

    @staticmethod
    def _from_pickle(shape: Shape, edges: Any, n: int, places: Any, used: Cells | None) -> "Tally":
        tally = Tally(shape, edges=edges)
        cells = None if used is None else new_cells(tally.size)
        if cells is not None and used is not None:
            cells[places] = used
        tally._sums = (cells, n)
        return tally
