"""One run of histories: what a backend is given, and what it hands back."""

import struct
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusample.backends.call import Call
from gpusample.backends.source import pack_arguments
from gpusample.common.arrays import Array, asnumpy, on_device
from gpusample.common.errors import HistoryError
from gpusample.program.executors.exact_sums import Cells, OpenScores, counted_cells, merge_into, new_cells
from gpusample.program.executors.host_random import Key
from gpusample.program.flow.history_code import HistoryCode, from_words, stored_dtype
from gpusample.program.ir.code import Program, Table

RUN = struct.Struct("qqPqqPPqPPP")  # `Run` in kernels/history.h
RECORDS, UNFINISHED, BUSY, STEPS = range(4)  # its `Counters`
_SLICE_SECONDS = 0.03


def _ignore(done: int) -> None:
    pass


@dataclass
class Simulation:
    """`count` histories. Unless the code reads its ids from an array, they are numbered from `position`."""

    code: HistoryCode
    constants: list[Any]
    buffers: list[Any]
    tally_sizes: list[int]
    key: Key
    position: int
    count: int
    rows: range  # those that are to be run. The results have a row for each.
    advance: Callable[[int], None] = _ignore  # is told of each further so many histories

    @property
    def call(self) -> Call:
        return Call(
            Program(self.code.segments[0].code, self.constants, self.buffers), self.key, self.position, self.count
        )

    def host_arguments(self) -> tuple[bytes, list[Array]]:
        """The packed arguments for a CPU, and the arrays that they point into."""
        arrays = [buffer.rows if isinstance(buffer, Table) else asnumpy(buffer) for buffer in self.buffers]
        return pack_arguments(self.call.program, [array.ctypes.data for array in arrays]), arrays

    def spans(self) -> Iterator[tuple[int, int]]:
        """The first row and the size of each part. Rows within it fit 31 bits, and the ids share their high half."""
        first = self.rows.start
        while first < self.rows.stop:
            size = min(self.rows.stop - first, 2**30, 2**32 - (self.position + first) % 2**32)
            yield first, size
            first += size

    def fault(self, status: NDArray[np.uint64]) -> HistoryError:
        """The error for a `Status` that a kernel has filled in."""
        segment, step = self.code.steps("check")[int(status[0]) - 1]
        types = [segment.code.instructions[operand].type for operand in step.operands[1:]]
        values = [from_words(word, type)[()] for word, type in zip(status[2:], types, strict=False)]
        return HistoryError(step.detail[0].format(*values), step.detail[1], int(status[1]))

    def new_results(self, xp: Any) -> list[Array]:
        return [xp.zeros(len(self.rows), stored_dtype(type)) for type in self.code.results]

    def result_addresses(self, results: list[Array]) -> NDArray[np.uint64]:
        """Where row 0 of each column would be. There is one more, so that the array is never empty."""
        starts = [result.data.ptr if on_device(result) else result.ctypes.data for result in results]
        skipped = [self.rows.start * result.itemsize for result in results]
        return np.array([*starts, 0], np.uint64) - np.array([*skipped, 0], np.uint64)


@dataclass
class Outcome:
    results: list[Array]  # on the backend's device
    cells: list[Cells]
    records: list[NDArray[np.uint64]] = field(default_factory=list)  # each particle's are in the order of appending
    lane_use: float = 1.0  # on a GPU, the share of lanes that held a particle when a segment ran


def gathered(copies: list[NDArray[Any]]) -> Cells:
    """One tally's cells, from the counts or cells that threads or warps have kept apart. The first may be changed."""
    if copies[0].ndim == 1:
        return counted_cells(sum(copies[1:], copies[0]))
    for copy in copies[1:]:
        merge_into(copies[0], copy)
    return copies[0]


class RecordedScores:
    """Sums the scores that a kernel has written among its records."""

    def __init__(self, tally_sizes: list[int]) -> None:
        self._open = [OpenScores() for _ in tally_sizes]
        self.cells = [new_cells(size) for size in tally_sizes]
        self.has_any = False

    def take(self, records: NDArray[np.uint64], live_rows: Any) -> NDArray[np.uint64]:
        """Returns the other records. The histories of `live_rows` may score more."""
        is_score = records[:, 1].view(np.int64) < 0
        self.has_any |= bool(is_score.any())
        for number, (scores, cells) in enumerate(zip(self._open, self.cells, strict=True)):
            own = records[is_score & (records[:, 2] >> np.uint64(32) == number)]
            scores.add(own[:, 0], own[:, 2].astype(np.uint32), own[:, 3].view(np.float64))
            scores.settle(cells, live_rows)
        return records[~is_score]


class TimeSlices:
    """How many rounds to ask of a kernel, so that it returns often enough for Ctrl-C and a display's watchdog."""

    def __init__(self, rounds: int, most: int) -> None:
        self.rounds, self._most, self._started = rounds, most, time.perf_counter()

    def adjust(self) -> None:
        now = time.perf_counter()
        elapsed, self._started = now - self._started, now
        self.rounds = int(min(max(self.rounds * min(_SLICE_SECONDS / (elapsed + 1e-9), 4), 1), self._most))
