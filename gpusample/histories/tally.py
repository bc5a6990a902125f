"""`Tally`: sums over histories, with error bars."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from gpusample.common.arrays import MAX_ROWS, Floats, Shape, asnumpy, whole_number
from gpusample.common.warning import warn
from gpusample.histories import tally_plot
from gpusample.histories.axes import USE_EDGES, cell_at, centers_of, read_axes, shape_of
from gpusample.histories.primaries import TAG_BITS, Ledger
from gpusample.histories.replayed import current_recording
from gpusample.histories.tally_sums import SHARED, Sums
from gpusample.program.executors.exact_sums import MOST_TERMS, Cells, merge_into, new_cells
from gpusample.storage import archives
from gpusample.storage.moved_names import with_former_members
from gpusample.storage.pickling import pickled_as_call

NOT_FINITE = "The score is {}. A tally takes finite numbers only."
_MOST_CELLS = 2**32 - 1  # of all batches


def require_room(histories: int) -> None:
    if histories > MOST_TERMS:
        raise ValueError(f"A tally holds up to {MOST_TERMS} histories, not {histories}. Use several.")


def require_of_kind(kind: type, others: tuple[Any, ...]) -> None:
    """For the arguments of `merge`."""
    for other in others:
        if not isinstance(other, kind):
            cure = (
                "Unpack it: a.merge(*others)." if np.iterable(other) else f"Give each {kind.__name__} as an argument."
            )
            raise ValueError(f"A {type(other).__name__} cannot be merged with a {kind.__name__}. {cure}")


@with_former_members
class Tally:
    """Cells that histories add weights to. It adds up over calls of `simulate`, and pickles.

    Give a `shape`, or the `edges` of bins: one array, or a list with one for each axis. The sums have the same bits in
    whatever order the histories run.

    Args:
        shape: The number of cells along each axis; by default there is one cell.
        edges: The edges of the bins, in the unit of the values that are added. A whole number in the list is an axis
            of so many indices.
        batches: Take the errors from so many batches of primaries, not from single histories. `derive` and split
            particles need that. With 1 there are no errors, and a cell takes the least memory.

    Raises:
        ValueError: The edges are out of order.

    Example:
        >>> def absorb(random, dose):
        ...     dose.add(random.uniform(0, 2), 0.5)
        >>> rng.simulate(absorb, 1000, dose := gs.Tally(edges=[0, 1, 2]))
        >>> print(dose.total.sum())
        500.0
    """

    def __init__(self, shape: Any = (), *, edges: Any = None, batches: int | None = None) -> None:
        self._axes, self._has_edges = read_axes(shape, edges), edges is not None
        self._shape = shape_of(self._axes)
        if not 1 <= self.size <= MAX_ROWS:
            problem = f"A tally of shape {self._shape!r:.80} has {self.size!r:.30} cells."
            raise ValueError(f"{problem} Give it from 1 to {MAX_ROWS}. {USE_EDGES}")
        places = self.size + self._has_edges  # the last is for what falls outside
        most = min(2**TAG_BITS, _MOST_CELLS // places)
        self._sums = Sums(places, None if batches is None else whole_number("batches", batches, 1, most))

    def __repr__(self) -> str:
        batches = "" if self.batches is None else f", batches={self.batches}"
        title = f"Tally(shape={self._shape}{batches}) of {self.n} histories"
        if not self.n:
            return title
        with SHARED._lock:
            mean = np.ravel(self.mean)
            largest = np.argmax(abs(mean))
            error = "" if self.batches == 1 else f" +- {self._sums.errors(warns=False)[largest]:.2g}"
        where = f" at {list(map(int, np.unravel_index(largest, self._shape)))}, the largest" if self._shape else ""
        return f"{title}: {mean[largest]:.6g}{error}{where}"

    @property
    def shape(self) -> Shape:
        """The shape of `total`, `mean` and `stderr`."""
        return self._shape

    @property
    def size(self) -> int:
        """The number of cells."""
        return math.prod(self._shape)

    @property
    def batches(self) -> int | None:
        """The number of batches; None if the errors are by history."""
        return self._sums.batches

    @property
    def edges(self) -> Any:
        """The edges of the bins, in a tuple if there are several axes; None if it was given a shape."""
        return None if not self._has_edges else self._axes[0] if len(self._axes) == 1 else self._axes

    @property
    def centers(self) -> Any:
        """The middles of the bins, or the indices, in a tuple unless there is one axis."""
        return centers_of(self._axes[0]) if len(self._axes) == 1 else tuple(map(centers_of, self._axes))

    @property
    def n(self) -> int:
        """The number of primaries, those that scored nothing included."""
        return self._sums.ledger.n

    def _shaped(self, values: Floats) -> Any:
        return values[: self.size].reshape(self._shape) if self._shape else float(values[0])

    @property
    def total(self) -> Any:
        """The sum of the weights in each cell."""
        with SHARED._lock:
            return self._shaped(self._sums.totals())

    @property
    def outside(self) -> float:
        """The sum of the weights that fell outside the edges; NaN if release 0.2, which kept none, scored in it."""
        with SHARED._lock:
            return (
                0.0
                if not self._has_edges
                else math.nan
                if self._sums.ledger.unknown
                else float(self._sums.totals()[-1])
            )

    @property
    def mean(self) -> Any:
        """The total divided by the number of primaries; NaN before the first."""
        with SHARED._lock:
            mean = self.total
            mean /= self.n or math.nan
            return mean

    @property
    def stderr(self) -> Any:
        """The standard error of `mean`, from the spread of whole histories or of batches; NaN before the second."""
        if self.batches == 1:
            raise ValueError("A tally with batches=1 keeps no errors. Give it batches=20, or leave batches out.")
        with SHARED._lock:
            return self._shaped(self._sums.errors())

    @property
    def rel_error(self) -> Any:
        """`stderr` over the size of `mean`; infinite where nothing has scored."""
        with SHARED._lock, np.errstate(all="ignore"):
            size = abs(np.ravel(self.mean))
            return self._shaped(np.where(size > 0, np.ravel(self.stderr) / size, math.inf))

    def add(self, where: Any = None, weight: Any = 1) -> None:
        """Within a history, add `weight` at an index or a tuple of them; with `edges`, at a value or a tuple of them.

        A value outside the edges goes to `outside`. A tally of one number adds `where * weight`, or just the weight.
        """
        scores = current_recording("Tally.add").scores.setdefault(self, [])
        score = float(weight if self._shape or where is None else where * weight)
        if not math.isfinite(score):
            raise ValueError(NOT_FINITE.format(score))
        if self._shape:
            scores.append((self.size if (cell := cell_at(self._axes, where)) is None else cell, score))
        else:  # as in a kernel, the history's total is just a variable
            scores[:] = [(0, score + sum(earlier for _, earlier in scores))]

    def merge(self, *others: "Tally") -> "Tally":
        """A new tally of the histories in this one and in the others, as if one run had made them all."""
        require_of_kind(Tally, others)
        merged = Tally(self._shape, edges=self.edges, batches=self.batches)
        cells, ledger = new_cells(*merged._sums.shape), Ledger()
        with SHARED._lock:
            for part in (self, *others):
                if not self._is_like(part):
                    kinds = " and ".join(f"{own.shape} with batches={own.batches}" for own in (self, part))
                    raise ValueError(
                        f"Tallies of {kinds} cannot be merged. Give them the same shape and edges, and batches."
                    )
                if part._sums.cells is not None:
                    merge_into(cells, asnumpy(part._sums.cells))
                ledger += part._sums.ledger
            repeats = ledger.repeats - sum(part._sums.ledger.repeats for part in (self, *others))
        require_room(ledger.n)
        if repeats:
            problem = f"These tallies have {repeats} histories in common, so the merged `stderr` is too small."
            warn(f"{problem} Give each job its own seed, or its own ids.")
        merged._sums = replace(merged._sums, cells=cells, ledger=ledger)
        return merged

    def _is_like(self, other: "Tally") -> bool:
        is_alike = (self._shape, self._has_edges, self.batches) == (other._shape, other._has_edges, other.batches)
        return is_alike and all(map(np.array_equal, self._axes, other._axes))

    def plot(self, ax: Any = None) -> Any:
        """Draw `mean` with Matplotlib: steps with an error band, an image, or for three axes the sum along the last.

        Args:
            ax: The axes to draw on; by default the current ones.

        Returns:
            The axes.
        """
        if not 1 <= len(self._shape) <= 3:
            raise ValueError(f"A tally of shape {self._shape} cannot be plotted. Print it, or plot a part of `mean`.")
        return tally_plot.plot(
            ax, self._axes, self.mean, self.stderr if len(self._shape) == 1 and self.batches != 1 else None
        )

    def save(self, path: Any) -> None:
        """Write an `.npz` file, whole or not at all. `np.load` shows `mean`, `stderr`, `total`, `n` and the edges.

        Args:
            path: The file's name, which is used as it is.
        """
        with SHARED._lock:
            header, arrays = self._archived()
            results = {"mean": self.mean, "total": self.total, "n": self.n}
            if self.batches != 1:
                results["stderr"] = self._shaped(self._sums.errors(warns=False))
        archives.save(path, "Tally", header, results | arrays)

    def _archived(self) -> tuple[dict[str, Any], dict[str, Any]]:
        (numbers, cells), (ledger, details) = self._sums.in_use(), self._sums.ledger.stored()
        header = {"shape": self._shape, "batches": self.batches, "has_edges": self._has_edges, "ledger": ledger}
        arrays = {
            "cell_numbers": numbers,
            "cells": np.empty(0, np.int64) if cells is None else cells,
            "batch_sizes": details,
        }
        return header, arrays | (
            dict(zip(_edge_names(self._shape), self._axes, strict=True)) if self._has_edges else {}
        )

    @staticmethod
    def _from_archive(header: dict[str, Any], arrays: Any) -> "Tally":
        shape, cells = header["shape"], arrays["cells"]
        edges = [arrays[name][()] for name in _edge_names(shape)] if header["has_edges"] else None
        sums = (arrays["cell_numbers"], cells if len(cells) else None, header["batches"])
        return Tally._from_pickle(shape, edges, 0, *sums, (header["ledger"], arrays["batch_sizes"]))

    @staticmethod
    def load(path: Any) -> "Tally":
        """The tally that `save` wrote. It goes on, and merges, to the same bits.

        Args:
            path: The file.

        Returns:
            A `Tally`.

        Raises:
            ValueError: The file is damaged, or holds something else.
        """
        return archives.load(path, "Tally", Tally._from_archive)

    def __reduce__(self) -> tuple[Any, ...]:
        with SHARED._lock:
            sums = (self.n, *self._sums.in_use(), self.batches, self._sums.ledger.stored())
        return pickled_as_call(Tally, self._shape, self._axes if self._has_edges else None, *sums)

    @staticmethod
    def _from_pickle(
        shape: Shape,
        edges: Any,
        n: int,
        numbers: Any,
        used: Cells | None,
        batches: int | None = None,
        ledger: Any = None,
    ) -> "Tally":
        """Version 2 had neither of the last two."""
        tally = Tally(shape, edges=edges, batches=batches)
        cells = None if used is None else new_cells(*tally._sums.shape)
        if cells is not None and used is not None:
            cells[numbers] = used
        tally._sums = replace(
            tally._sums, cells=cells, ledger=Ledger(n=n, unknown=n) if ledger is None else Ledger.restored(*ledger)
        )
        return tally


def _edge_names(shape: Shape) -> list[str]:
    return ["edges"] if len(shape) == 1 else [f"edges_{axis}" for axis in range(len(shape))]
