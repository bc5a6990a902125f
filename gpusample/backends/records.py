"""Turns the records that a kernel writes, in any order, into the columns of banks, on the kernel's own device."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from gpusample.backends.simulation import Keeping, Outcome, Rows, Simulation
from gpusample.common.arrays import Array, asnumpy, namespace, on_device
from gpusample.program.flow.history_code import from_words

# A record's words. The third has its number within its history in the low half, and its primary's tag in the high.
_ROW, _PLACE, _NUMBER, _ID, _VALUES = range(5)
_MOST_UNCHECKED = 1 << 25  # records that wait to be put in order


def joined(parts: Sequence[Array]) -> Array:
    """One new column. Ids among other integers stay whole, where NumPy would round them to floats."""
    if not all(on_device(part) and part.device == parts[0].device for part in parts):
        parts = list(map(asnumpy, parts))
    kinds = {part.dtype.kind for part in parts}
    if len(kinds) == 1 or kinds.isdisjoint("uO") or "f" in kinds:
        return namespace(parts[0]).concatenate(parts)
    parts = list(map(asnumpy, parts))
    is_signed = any(part.min(initial=0) < 0 for part in parts)
    is_large = any(int(part.max(initial=0)) >= 2**63 for part in parts)
    dtype = np.uint64 if not is_signed else object if is_large else np.int64
    return np.concatenate([part.astype(dtype) for part in parts])


class _TooManyRecordsError(Exception):
    """Its argument is the first row of the part that has written them."""


def run_within_memory(run: Callable[[Simulation], Outcome], simulation: Simulation) -> Outcome:
    """Endless histories would fill the memory with records before any met its step limit.

    So where there are far more records than expected, a run that keeps none first shows that all histories end.
    """
    try:
        return run(simulation)
    except _TooManyRecordsError as error:
        rest = range(error.args[0], simulation.rows.stop)
    run(replace(simulation, rows=rest, records=Keeping.NONE, advance=lambda _: simulation.advance(0)))
    return run(replace(simulation, records=Keeping.ALL))


class Records:
    """`add` takes them from the kernel, and `banks` has each bank's parts."""

    def __init__(self, simulation: Simulation, xp: Any) -> None:
        self._simulation, self._xp = simulation, xp
        self._written: list[Array] = []
        self._count, self._first, self._limit = 0, 0, math.inf
        self.banks: dict[int, list[Rows]] = {bank: [] for bank, _ in simulation.record_places}

    def add(self, words: Array) -> None:
        if self._simulation.records != Keeping.NONE:
            self._written.append(words)
            self._count += len(words)
        if self._count > self._limit and self._simulation.records == Keeping.UP_TO_A_LIMIT:
            raise _TooManyRecordsError(self._first)

    def spans(self, wanted: int) -> Iterator[tuple[int, int]]:
        """The first row and the size of each part of the run. Its rows fit 31 bits, and its ids share their high half.

        A part is sized to write about `wanted` records. They are put in order when it ends, which bounds the memory.
        """
        rows, most = self._simulation.rows, wanted // 8 if self.banks else 2**30
        first, self._limit = rows.start, min(32 * wanted, _MOST_UNCHECKED)
        while first < rows.stop:
            size = min(rows.stop - first, most, 2**30, 2**32 - (self._simulation.position + first) % 2**32)
            self._first, self._count = first, 0
            yield first, size
            most = max(wanted // 64, min(8 * most, size * wanted // max(self._count, 1)))
            self.settle(first)
            first += size

    def settle(self, first: int) -> None:
        """Put in order what has been written, which is all that comes from some rows, none before `first`."""
        xp, parts, self._written = self._xp, [part for part in self._written if len(part)], []
        if not parts:
            return
        words = parts.pop() if len(parts) == 1 else xp.concatenate(parts)
        del parts
        rows = words[:, _ROW].view(np.int64) - first
        counts = xp.bincount(rows)
        order = xp.empty(len(rows), np.int64)
        order[(counts.cumsum() - counts)[rows] + words[:, _NUMBER].astype(np.uint32)] = xp.arange(len(rows))
        places = words[:, _PLACE][order] if len(self._simulation.record_places) > 1 else None
        for bank, own in self.banks.items():
            types = {place: types for place, (to, types) in enumerate(self._simulation.record_places) if to == bank}
            picked = order if len(self.banks) == 1 else order[self._among(places, [*types])]
            if len(picked):
                tags = (words[:, _NUMBER][picked] >> np.uint64(32)).astype(np.uint16)
                by_column = (dict(zip(types, column, strict=True)) for column in zip(*types.values(), strict=True))
                columns = [self._column(words, picked, _VALUES + i, own) for i, own in enumerate(by_column)]
                own.append((words[:, _ID][picked], tags, *columns))

    @staticmethod
    def _among(places: Array, wanted: list[int]) -> Array:
        mask = places == np.uint64(wanted[0])
        for place in wanted[1:]:
            mask |= places == np.uint64(place)
        return mask

    def _column(self, words: Array, picked: Array, word: int, types: dict[int, str]) -> Array:
        """`types` says what each place in the code writes there."""
        values, distinct = words[:, word][picked], list(dict.fromkeys(types.values()))
        if len(distinct) == 1:
            return from_words(values, distinct[0])
        places, xp = words[:, _PLACE][picked], self._xp
        rows = [xp.flatnonzero(self._among(places, [at for at in types if types[at] == type])) for type in distinct]
        column = joined([from_words(values[own], type) for own, type in zip(rows, distinct, strict=True)])
        order = xp.empty(len(picked), np.int64)
        order[xp.concatenate(rows)] = xp.arange(len(picked))
        return column[order if on_device(column) else asnumpy(order)]
