"""Histories on a GPU: one kernel, launched for a bounded number of rounds until every particle has finished.

Scores and records stay on the device. After each launch, the host reads only a few counters.
"""

from functools import lru_cache
from typing import Any

import numpy as np

from gpusample.backends.cuda.adder import CudaAdder, cells_launch
from gpusample.backends.cuda.device import OPTIONS, cupy, multiprocessors, threads_per_multiprocessor
from gpusample.backends.cuda.launch import BLOCK, WARP, by_value, device_arguments, passed_arguments
from gpusample.backends.records import Records
from gpusample.backends.simulation import (
    BUSY,
    CLOSED,
    COUNTERS,
    ENTRIES,
    LONGEST,
    RECORDS,
    ROUNDS,
    RUN,
    STEPS,
    UNFINISHED,
    Outcome,
    Simulation,
    TimeSlices,
)
from gpusample.backends.source import STATUS_FIELDS, history_source, pack_call
from gpusample.common.arrays import Array
from gpusample.common.progress import announce_build
from gpusample.program.flow.history_code import HistoryCode, Mode

_LEAST_ROUNDS, _MOST_ROUNDS = 32, 1 << 14
_LANE_WORDS = 7  # those of a `Lane` in kernels/cuda/history.h, apart from the particle's state
_RECORD_ROOM, _ENTRY_ROOM, _LIST_ROOM = 16, 128, 128  # for each lane. Its list grows.
_SPAN_RECORDS = 1 << 23
_REGISTERS = 1 << 16  # of a multiprocessor


@lru_cache(maxsize=256)
def _kernel(code: HistoryCode) -> Any:
    announce_build()
    return cupy().RawKernel(history_source(code, "cuda"), "gs_run", OPTIONS)


def history_blocks(count: int) -> int:
    """The grid, if registers and memory allow. No result depends on it."""
    return min(-(-count // BLOCK), threads_per_multiprocessor() // BLOCK * multiprocessors())


class _ListsTooLongError(MemoryError):
    pass


class _Job:
    def __init__(self, simulation: Simulation, blocks: int) -> None:
        self.simulation, self.xp, code = simulation, cupy(), simulation.code
        xp, self.blocks, self.lanes = self.xp, blocks, blocks * BLOCK
        packed, self.arrays = device_arguments(simulation.call.program, xp.cuda.runtime.getDevice())
        self.arguments = passed_arguments(packed)
        self.records, self.scores = Records(simulation, xp), simulation.new_scores(CudaAdder())
        self.outcome = Outcome(simulation.new_results(xp), self.scores, self.records.banks)
        self.result_addresses = xp.asarray(simulation.result_addresses(self.outcome.results))
        self.busy = self.steps = 0

        # Past its room, each of these must hold one more round.
        records, self.places = len(code.steps("record")), len(code.steps("score"))
        self.written = xp.empty((self.lanes * (_RECORD_ROOM + records) * bool(records), code.record_words), np.uint64)
        self.summed = [tally for tally, mode in enumerate(code.modes) if mode == Mode.SUMMED]
        self._place_counts()
        self.entries = xp.empty((self.lanes * (_ENTRY_ROOM + self.places) * bool(self.direct), 2), np.uint64)
        self.list_room = max(_LIST_ROOM, 1 << (2 * self.places).bit_length()) if self.summed else 0
        self.lists = self._new_lists(self.list_room)

    def _direct(self) -> list[int]:
        """The tallies whose scores the kernel writes as entries."""
        return [
            tally
            for tally, mode in enumerate(self.scores.modes)
            if mode != Mode.SUMMED and not (mode == Mode.COUNTED and self.scores.has_cells(tally))
        ]

    def _place_counts(self) -> None:
        """Give the kernel a `TallyMemory` for each tally that it counts in by itself."""
        self.direct = self._direct()
        rows = np.zeros((len(self.scores.sizes) + 1, 3), np.uint64)
        for tally, size in enumerate(self.scores.sizes):
            if tally not in self.direct + self.summed:
                counts = self.scores.cells(tally, counts=True)
                rows[tally] = counts.data.ptr, size, len(counts) // size
        self.tallies = self.xp.asarray(rows)

    def _new_lists(self, room: int) -> Array:
        """The memory of each lane's `ScoreList`."""
        try:
            lists = self.xp.empty((3, room, self.lanes), np.uint64)
        except MemoryError:
            raise _ListsTooLongError("The scores of one history do not fit in memory. Use batches=.") from None
        lists[2].fill(0)
        return lists

    def _empty(self, run: Array, counters: list[int]) -> None:
        """Make room for the next launch."""
        if counters[RECORDS]:
            self.records.add(self.written[: counters[RECORDS]].copy())
        self.scores.add(self.entries[: counters[ENTRIES]], self.direct)
        if self.direct != self._direct():
            self._place_counts()
        if counters[CLOSED]:
            cells_launch("gs_collect", self.blocks, run, totals := self.xp.empty((counters[CLOSED], 2), np.uint64))()
            self.scores.add(totals, self.summed)
        if self.summed and 4 * (counters[LONGEST] + self.places) > 3 * self.list_room:
            cells_launch("gs_enlarge", self.blocks, run, larger := self._new_lists(2 * self.list_room))()
            self.lists, self.list_room = larger, 2 * self.list_room

    def run(self, first: int, size: int) -> None:
        simulation, code, xp = self.simulation, self.simulation.code, self.xp
        memory = xp.zeros(
            (_LANE_WORDS + code.state_size(wide=False) + code.state_size(wide=True), self.lanes), np.uint64
        )
        shared = xp.zeros(COUNTERS + 1 + STATUS_FIELDS, np.uint64)  # the counters, the next row, and the status
        next_row, status = shared[COUNTERS:], shared[COUNTERS + 1 :]
        call, chunk = (
            by_value(pack_call(simulation.call, status.data.ptr)),
            WARP * min(max(size // (8 * self.lanes), 1), 64),
        )
        slices, shown = TimeSlices(_LEAST_ROUNDS, _MOST_ROUNDS, _LEAST_ROUNDS), 0
        while True:
            fields = [first, size, next_row.data.ptr, chunk, slices.rounds, shared.data.ptr]
            fields += [self.written.data.ptr, _RECORD_ROOM * self.lanes]
            fields += [self.result_addresses.data.ptr, self.tallies.data.ptr, memory.data.ptr]
            fields += [self.entries.data.ptr, _ENTRY_ROOM * self.lanes, self.lists.data.ptr, self.list_room]
            _kernel(code)((self.blocks,), (BLOCK,), (self.arguments, call, run := by_value(RUN.pack(*fields))))
            *counters, assigned, has_failed = shared[: COUNTERS + 2].get().tolist()
            if has_failed:
                raise simulation.fault(status.get())
            self._empty(run, counters)
            self.busy, self.steps = self.busy + counters[BUSY], self.steps + counters[STEPS]
            simulation.advance(min(assigned, size) - shown)
            shown = min(assigned, size)
            if not counters[UNFINISHED]:
                return
            shared[:COUNTERS].fill(0)
            slices.rounds = counters[ROUNDS]  # only these were timed
            slices.adjust()


def run_on_gpu(simulation: Simulation) -> Outcome:
    registers = -(-max(_kernel(simulation.code).num_regs, 1) // 8) * 8
    blocks = min(history_blocks(len(simulation.rows)), _REGISTERS // (registers * BLOCK) * multiprocessors())
    while True:
        try:
            job = _Job(simulation, blocks)
            for first, size in job.records.spans(_SPAN_RECORDS):
                job.run(first, size)
        except _ListsTooLongError:  # fewer lanes may fit, and give the same
            if blocks == 1:
                raise
            blocks = max(blocks // 4, 1)
        else:
            job.outcome.lane_use = job.busy / job.steps if job.steps else 1.0
            return job.outcome
