"""Sums that do not depend on the order of their terms, in NumPy. kernels/sums.h describes them."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusample.common.arrays import Floats

Integers = NDArray[np.int64]
Cells = NDArray[np.int64]  # a row for each: the limbs, and in the last word their levels
Entries = NDArray[np.uint64]  # a row for each `Entry`

CELL_WORDS, BATCH_CELL_WORDS = 8, 4
MOST_TERMS = 1 << 39  # in one cell, so that no limb overflows
_DIGIT_BITS, _EXPONENT_OFFSET = 24, 2223
_PARTS = {CELL_WORDS: (slice(0, 4), slice(4, 7)), BATCH_CELL_WORDS: (slice(0, 3),)}  # the sum's limbs; the squares'
_CHUNK = 1 << 16


def new_cells(count: int, words: int = CELL_WORDS) -> Cells:
    """Empty ones, each within a cache line. They take no memory until they are written to."""
    memory = np.zeros(count * words + 8, np.int64)
    return memory[-memory.ctypes.data % 64 // 8 :][: count * words].reshape(count, words)


def _levels(cells: Cells) -> NDArray[np.int32]:
    return cells.view(np.int32)[:, -2:]


def _positions(levels: NDArray[Any], limbs: int) -> NDArray[Any]:
    """The position that each limb holds."""
    return levels[:, None] - (levels[:, None] - np.arange(limbs, dtype=np.int32)) % limbs  # type: ignore[no-any-return]


def _raised(cells: Cells, levels: NDArray[np.int32]) -> Cells:
    """A copy with these levels, which are no lower."""
    raised = cells.copy()
    for side, part in enumerate(_PARTS[cells.shape[1]]):
        limbs = part.stop - part.start
        rows = np.flatnonzero(_levels(cells)[:, side] != levels[:, side])
        raised[rows, part] *= _positions(_levels(cells)[rows, side], limbs) > levels[rows, side, None] - limbs
    _levels(raised)[:] = levels
    return raised


def summed(places: NDArray[Any], terms: Cells) -> tuple[NDArray[Any], Cells]:
    """The distinct places, in order, and the sum of the rows of `terms` at each."""
    if not len(places):
        return places, terms
    order = np.argsort(places, kind="stable")
    touched, starts, counts = np.unique(places[order], return_index=True, return_counts=True)
    terms = terms[order]
    levels = np.maximum.reduceat(_levels(terms), starts)
    sums = np.add.reduceat(_raised(terms, np.repeat(levels, counts, axis=0)), starts)
    _levels(sums)[:] = levels
    return touched, sums


def added(cells: Cells, others: Cells) -> Cells:
    """Row by row."""
    levels = np.maximum(_levels(cells), _levels(others))
    sums = _raised(cells, levels)
    sums[:, :-1] += _raised(others, levels)[:, :-1]
    return sums


def as_cells(terms: Floats, words: int = CELL_WORDS) -> Cells:
    """A cell for each term."""
    cells = np.zeros((len(terms), words), np.int64)
    raw = np.ascontiguousarray(terms, np.float64).view(np.int64)
    exponent = (raw >> 52 & 0x7FF) - 1023
    fraction = (raw & (1 << 52) - 1 | 1023 << 52).view(np.float64)
    for side, (part, sign) in enumerate(zip(_PARTS[words], (np.where(raw < 0, -1, 1), 1), strict=False)):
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


def _in_chunks(places: NDArray[Any]) -> Iterator[NDArray[Any]]:
    return (places[start : start + _CHUNK] for start in range(0, len(places), _CHUNK))


def used(cells: Cells) -> NDArray[Any]:
    """The places of those that are not empty."""
    return np.flatnonzero(cells[:, -1])


def merge_into(cells: Cells, others: Cells) -> None:
    for places in _in_chunks(used(others)):
        cells[places] = added(cells[places], others[places])


def _scaled_value(cells: Cells, side: int) -> tuple[Floats, NDArray[Any]]:
    """The sum or the sum of squares as x * 2^exponent, which may be beyond float64."""
    part, level = _PARTS[cells.shape[1]][side], _levels(cells)[:, side]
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


def is_nearly_full(cells: Cells) -> bool:
    return bool(np.abs(cells[:, :-1]).max(initial=0) >= MOST_TERMS << _DIGIT_BITS - 1)


def standard_errors(cells: Cells, n: int) -> tuple[Floats, bool]:
    """Of the mean of n terms, counting those that were zero; and whether rounding has swamped any of them."""
    result, is_swamped = np.zeros(len(cells)), False
    with np.errstate(over="ignore"):
        for places in _in_chunks(used(cells)):
            (total, exponent), (squares, square_exponent) = (_scaled_value(cells[places], side) for side in (0, 1))
            squares = np.ldexp(squares, square_exponent - 2 * exponent)
            spread = squares - total * total / n
            result[places] = np.ldexp(np.sqrt(np.maximum(spread, 0) / n / (n - 1)), exponent)
            # If all terms are equal, n divides each limb, and there is no spread to lose.
            is_swamped |= bool((cells[places[spread < squares * 2.0**-43], :-1] % n).any())
    return result, is_swamped


def as_entries(tally: int, places: NDArray[Any], weights: Floats) -> Entries:
    return np.column_stack([places.astype(np.uint64) | np.uint64(tally << 32), weights.view(np.uint64)])


class OpenScores:
    """One tally's scores from histories that may not have ended, in the order in which each made them."""

    def __init__(self, tally: int, by_history: bool) -> None:
        self._tally, self._by_history = tally, by_history
        self._parts: list[tuple[Integers, Integers, Floats]] = []
        self.size = 0

    def add(self, rows: Any, places: Any, weights: Any) -> None:
        rows, places, weights = np.broadcast_arrays(np.atleast_1d(rows), places, weights)
        self._parts.append((rows.astype(np.int64), places.astype(np.int64), weights.astype(np.float64)))
        self.size += len(rows)

    def settle(self, live_rows: Any = ()) -> Entries:
        """Take out the terms for the cells. By history, they are the totals of all but those of `live_rows`."""
        if not self.size:
            return np.empty((0, 2), np.uint64)
        rows, places, weights = map(np.concatenate, zip(*self._parts, strict=True))
        live = np.zeros(len(rows), bool)
        if self._by_history:
            order = np.lexsort((places, rows))
            rows, places = rows[order], places[order]
            starts = np.append(True, (rows[1:] != rows[:-1]) | (places[1:] != places[:-1]))
            weights = np.bincount(np.cumsum(starts) - 1, weights[order])  # it adds one by one, in order
            rows, places = rows[starts], places[starts]
            live = np.isin(rows, live_rows)
        self._parts, self.size = [(rows[live], places[live], weights[live])], int(live.sum())
        return as_entries(self._tally, places[~live], weights[~live])
