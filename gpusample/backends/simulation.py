"""One run of histories: what a backend is given, and what it hands back."""

import struct
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import Enum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusample.backends.call import Call
from gpusample.backends.scores import Adder, Scores
from gpusample.backends.source import pack_arguments
from gpusample.common.arrays import Array, asnumpy, on_device
from gpusample.common.errors import HistoryError
from gpusample.program.executors.host_random import Key
from gpusample.program.flow.history_code import HistoryCode, from_words, stored_dtype
from gpusample.program.ir.code import Program, Table

Rows = tuple[Array, ...]  # of a bank: the ids, the tags of their primaries, then a column for each name

RUN = struct.Struct("qqPqqPPqPPPPqPq")  # `Run` in kernels/history.h
RECORDS, ENTRIES, UNFINISHED, BUSY, STEPS, ROUNDS, CLOSED, LONGEST, COUNTERS = range(9)  # its `Counters`, and how many
_SLICE_SECONDS = 0.03


class Keeping(Enum):
    """How many of its records a run keeps."""

    NONE, UP_TO_A_LIMIT, ALL = range(3)


def _ignore(done: int) -> None:
    pass


@dataclass
class Simulation:
    """`count` histories. Unless the code reads its ids from an array, they are numbered from `position`."""

    code: HistoryCode
    constants: list[Any]
    buffers: list[Any]
    tally_sizes: list[int]  # in cells, those of all batches included
    record_places: Sequence[tuple[int, tuple[str, ...]]]  # for each place that appends: the bank, and the values' types
    key: Key
    position: int
    count: int
    rows: range  # those that are to be run. The results have a row for each.
    advance: Callable[[int], None] = _ignore  # is told of each further so many histories
    records: Keeping = Keeping.UP_TO_A_LIMIT
    earlier: Scores | None = None  # those of a long job's last part, whose memory can serve again

    @property
    def call(self) -> Call:
        return Call(
            Program(self.code.segments[0].code, self.constants, self.buffers), self.key, self.position, self.count
        )

    def host_arguments(self) -> tuple[bytes, list[Array]]:
        """The packed arguments for a CPU, and the arrays that they point into."""
        arrays = [buffer.rows if isinstance(buffer, Table) else asnumpy(buffer) for buffer in self.buffers]
        return pack_arguments(self.call.program, [array.ctypes.data for array in arrays]), arrays

    def new_scores(self, adder: Adder) -> Scores:
        return Scores(adder, self.code.modes, self.tally_sizes, self.earlier)

    def fault(self, status: NDArray[np.uint64]) -> HistoryError:
        """The error for a `Status` that a kernel has filled in."""
        segment, step = self.code.steps("check")[int(status[0]) - 1]
        types = [segment.code.instructions[operand].type for operand in step.operands[1:]]
        values = [from_words(word, type)[0] for word, type in zip(status[2:, None], types, strict=False)]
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
    """All of it is on the backend's device."""

    results: list[Array]
    scores: Scores
    banks: dict[int, list[Rows]]  # the parts of each, in order
    lane_use: float = 1.0  # on a GPU, the share of lanes that held a particle when a segment ran


class TimeSlices:
    """How many rounds to ask of a kernel, so that it returns often enough for Ctrl-C and a display's watchdog."""

    def __init__(self, rounds: int, most: int, least: int = 1) -> None:
        self.rounds, self._most, self._least, self._started = rounds, most, least, time.perf_counter()

    def adjust(self) -> None:
        now = time.perf_counter()
        elapsed, self._started = now - self._started, now
        self.rounds = int(min(max(self.rounds * min(_SLICE_SECONDS / (elapsed + 1e-9), 4), self._least), self._most))
