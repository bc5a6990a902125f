"""Sums that do not depend on the order of their terms, in NumPy. kernels/sums.h describes them."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusample.common.arrays import Floats

Integers = NDArray[np.int64]
Cells = NDArray[np.int64]  # a row of CELL_WORDS for each

CELL_WORDS = 8
MOST_TERMS = 1 << 39  # in one cell, so that no limb overflows
_DIGIT_BITS, _EXPONENT_OFFSET = 24, 2223
_PARTS = (slice(0, 4), slice(4, 7))  # the limbs of the sum, and of the squares. The last word has their levels.
_CHUNK = 1 << 16


def new_cells(count: int) -> Cells:
    """Empty ones, each on a cache line of its own. They take no memory until they are written to."""
    memory = np.zeros((count + 1) * CELL_WORDS, np.int64)
    return memory[-memory.ctypes.data % 64 // 8 :][: count * CELL_WORDS].reshape(count, CELL_WORDS)


def _levels(cells: Cells) -> NDArray[np.int32]:
    return cells.view(np.int32)[:, -2:]


def _positions(levels: NDArray[Any], limbs: int) -> NDArray[Any]:
    """The position that each limb holds."""
    return levels[:, None] - (levels[:, None] - np.arange(limbs, dtype=np.int32)) % limbs  # type: ignore[no-any-return]


def _raised(cells: Cells, levels: NDArray[np.int32]) -> Cells:
    """A copy with these levels, which are no lower."""
    raised = cells.copy()
    for side, part in enumerate(_PARTS):
        limbs = part.stop - part.start
        rows = np.flatnonzero(_levels(cells)[:, side] != levels[:, side])
        raised[rows, part] *= _positions(_levels(cells)[rows, side], limbs) > levels[rows, side, None] - limbs
    _levels(raised)[:] = levels
    return raised


def add_cells(cells: Cells, places: NDArray[Any], terms: Cells) -> None:
    """Add each row of `terms` to the cell at its place. A place may occur more than once."""
    order = np.argsort(places, kind="stable")
    touched, starts, counts = np.unique(places[order], return_index=True, return_counts=True)
    if not len(touched):
        return
    own, terms = cells[touched], terms[order]
    levels = np.maximum(_levels(own), np.maximum.reduceat(_levels(terms), starts))
    own = _raised(own, levels)
    own[:, :-1] += np.add.reduceat(_raised(terms, np.repeat(levels, counts, axis=0))[:, :-1], starts)
    cells[touched] = own


def as_cells(terms: Floats) -> Cells:
    """A cell for each term."""
    cells = np.zeros((len(terms), CELL_WORDS), np.int64)
    raw = np.ascontiguousarray(terms, np.float64).view(np.int64)
    exponent = (raw >> 52 & 0x7FF) - 1023
    fraction = (raw & (1 << 52) - 1 | 1023 << 52).view(np.float64)
    for side, (part, sign) in enumerate(zip(_PARTS, (np.where(raw < 0, -1, 1), 1), strict=True)):
        bits, limbs = (fraction * fraction if side else fraction).view(np.int64), part.stop - part.start
        level, shift = np.divmod((side + 1) * exponent + (bits >> 52) - 1023 + _EXPONENT_OFFSET, _DIGIT_BITS)
        mantissa = bits & (1 << 52) - 1 | 1 << 52
        halves = (mantissa >> 28 - shift, mantissa << 20 + shift)
        for i in range(limbs):
            digit = halves[i // 2] >> (0 if i % 2 else _DIGIT_BITS) & (1 << _DIGIT_BITS) - 1
            cells[np.arange(len(terms)), part.start + (level - i) % limbs] = sign * digit
        _levels(cells)[:, side] = level
    cells[exponent == -1023] = 0
    return cells


_ONE = as_cells(np.ones(1))[0]


def counted_cells(counts: NDArray[Any]) -> Cells:
    """Cells that each hold so many terms of 1."""
    cells = new_cells(len(counts))
    for places in _in_chunks(np.flatnonzero(counts)):
        cells[places, :-1] = counts[places, None].astype(np.int64) * _ONE[:-1]
        cells[places, -1] = _ONE[-1]
    return cells


def _in_chunks(places: NDArray[Any]) -> Iterator[NDArray[Any]]:
    return (places[start : start + _CHUNK] for start in range(0, len(places), _CHUNK))


def used(cells: Cells) -> NDArray[Any]:
    """The places of those that are not empty."""
    return np.flatnonzero(cells[:, -1])


def merge_into(cells: Cells, others: Cells) -> None:
    for places in _in_chunks(used(others)):
        own, more = cells[places], others[places]
        levels = np.maximum(_levels(own), _levels(more))
        own = _raised(own, levels)
        own[:, :-1] += _raised(more, levels)[:, :-1]
        cells[places] = own


def _scaled_value(cells: Cells, side: int) -> tuple[Floats, NDArray[Any]]:
    """The sum or the sum of squares as x * 2^exponent, which may be beyond float64."""
    part, level = _PARTS[side], _levels(cells)[:, side]
    limbs, value = part.stop - part.start, np.zeros(len(cells))
    for i in reversed(range(limbs)):
        value = value / 2**_DIGIT_BITS + cells[np.arange(len(cells)), part.start + (level - i) % limbs]
    return value, _DIGIT_BITS * level - _EXPONENT_OFFSET


def totals(cells: Cells) -> Floats:
    result = np.zeros(len(cells))
    with np.errstate(over="ignore"):
        for places in _in_chunks(used(cells)):
            result[places] = np.ldexp(*_scaled_value(cells[places], 0))
    return result


def standard_errors(cells: Cells, n: int) -> Floats:
    """Of the mean of n terms, counting those that were zero."""
    result = np.zeros(len(cells))
    with np.errstate(over="ignore"):
        for places in _in_chunks(used(cells)):
            (total, exponent), (squares, square_exponent) = (_scaled_value(cells[places], side) for side in (0, 1))
            spread = np.ldexp(squares, square_exponent - 2 * exponent) - total * total / n
            result[places] = np.ldexp(np.sqrt(np.maximum(spread, 0) / n / (n - 1)), exponent)
    return result


class OpenScores:
    """The scores of histories that may not have ended, in the order in which each made them."""

    def __init__(self) -> None:
        self._parts: list[tuple[Integers, Integers, Floats]] = []
        self.size = 0

    def add(self, rows: Any, places: Any, weights: Any) -> None:
        rows, places, weights = np.broadcast_arrays(np.atleast_1d(rows), places, weights)
        self._parts.append((rows.astype(np.int64), places.astype(np.int64), weights.astype(np.float64)))
        self.size += len(rows)

    def settle(self, cells: Cells, live_rows: Any = ()) -> None:
        """Add to the cells the totals of every history but those of `live_rows`."""
        if not self.size:
            return
        rows, places, weights = map(np.concatenate, zip(*self._parts, strict=True))
        order = np.lexsort((places, rows))
        rows, places = rows[order], places[order]
        starts = np.append(True, (rows[1:] != rows[:-1]) | (places[1:] != places[:-1]))
        sums: Any = np.bincount(np.cumsum(starts) - 1, weights[order])  # it adds one by one, in order
        rows, places = rows[starts], places[starts]
        live = np.isin(rows, live_rows)
        add_cells(cells, places[~live], as_cells(sums[~live]))
        self._parts, self.size = [(rows[live], places[live], sums[live])], int(live.sum())
