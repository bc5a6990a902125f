"""Histories on a GPU: one kernel, launched for a bounded number of rounds until every particle has finished."""

from functools import cache, lru_cache
from typing import Any

import numpy as np

from gpusample.backends.cuda.device import OPTIONS, cupy, multiprocessors
from gpusample.backends.cuda.launch import BLOCK, WARP, by_value, device_arguments, passed_arguments
from gpusample.backends.simulation import (
    BUSY,
    RECORDS,
    RUN,
    STEPS,
    UNFINISHED,
    Outcome,
    RecordedScores,
    Simulation,
    TimeSlices,
    gathered,
)
from gpusample.backends.source import STATUS_FIELDS, expand, history_source, pack_call
from gpusample.program.executors.exact_sums import CELL_WORDS, Cells, merge_into
from gpusample.program.flow.history_code import HistoryCode, Mode

_FULL_LIST = 192  # as in kernels/cuda/history_memory.h
_BLOCKS_PER_MULTIPROCESSOR = 4
_MOST_ROUNDS = 1 << 14
_COPIED_CELLS = 1 << 12  # a tally has as many copies as fit in so many cells, up to 64


@lru_cache(maxsize=256)
def _kernel(code: HistoryCode) -> Any:
    return cupy().RawKernel(history_source(code, "cuda"), "gs_run", OPTIONS)


@cache
def _deposit_kernel(name: str) -> Any:
    return cupy().RawKernel(expand('#include "cuda/deposit.h"\n', "cuda"), name, OPTIONS)


def history_blocks(count: int) -> int:
    """The grid. No result depends on it."""
    return min(-(-count // BLOCK), _BLOCKS_PER_MULTIPROCESSOR * multiprocessors())


class _Job:
    def __init__(self, simulation: Simulation) -> None:
        self.simulation, self.xp, code = simulation, cupy(), simulation.code
        xp = self.xp
        packed, self.arrays = device_arguments(simulation.call.program, xp.cuda.runtime.getDevice())
        self.arguments = passed_arguments(packed)
        self.outcome = Outcome(simulation.new_results(xp), [])
        self.result_addresses = xp.asarray(simulation.result_addresses(self.outcome.results))

        self.copies = []
        for mode, size in zip(code.modes, simulation.tally_sizes, strict=True):
            count = min(64, 1 << max(_COPIED_CELLS // size, 1).bit_length() - 1)
            self.copies.append(xp.zeros((count, size) if mode == Mode.COUNTED else (count, size, CELL_WORDS), np.int64))
        rows = [(copies.data.ptr, copies.shape[1], len(copies)) for copies in self.copies]
        self.tallies = xp.asarray(np.array([*rows, (0, 0, 0)], np.uint64))
        # For histories that score in more cells than a lane's list holds.
        self.further = RecordedScores(simulation.tally_sizes)

        self.blocks = history_blocks(len(simulation.rows))
        self.lanes = self.blocks * BLOCK
        self.words = 6 + code.state_size(wide=False) + code.state_size(wide=True)
        scores = len(code.steps("score")) * code.is_weighted
        self.list_words = 2 * (_FULL_LIST + scores) * code.is_weighted
        per_round = self.lanes * (len(code.steps("record")) + scores)
        self.record_room = 16 * self.lanes if per_round else 0
        self.records = xp.empty((self.record_room + per_round + 1, code.record_words), np.uint64)
        self.busy = self.steps = 0

    def run(self, first: int, size: int) -> None:
        simulation, xp, grid = self.simulation, self.xp, ((self.blocks,), (BLOCK,))
        memory = xp.zeros((self.words + self.list_words, self.lanes), np.uint64)
        shared = xp.zeros(STATUS_FIELDS + 5, np.uint64)  # the status, the next row, and the counters
        next_row = shared.data.ptr + 8 * STATUS_FIELDS
        call, slices, shown = by_value(pack_call(simulation.call, shared.data.ptr)), TimeSlices(16, _MOST_ROUNDS), 0
        chunk = WARP * min(max(size // (8 * self.lanes), 1), 64)
        records = (next_row + 8, self.records.data.ptr, self.record_room)
        arrays = (self.result_addresses.data.ptr, self.tallies.data.ptr, memory.data.ptr)
        while True:
            run = by_value(RUN.pack(first, size, next_row, chunk, slices.rounds, *records, *arrays))
            _kernel(simulation.code)(*grid, (self.arguments, call, run))
            for name in ("gs_raise", "gs_add") if simulation.code.is_weighted else ():
                _deposit_kernel(name)(*grid, (run, np.int32(self.words)))
            status, (assigned,), counters = np.split(shared.get(), [STATUS_FIELDS, STATUS_FIELDS + 1])
            if status[0]:
                raise simulation.fault(status)
            if counters[RECORDS] or self.further.has_any:
                waits_at, rows = memory[:2].get().astype(np.int64)
                written = self.records[: int(counters[RECORDS])].get()
                self.outcome.records.append(self.further.take(written, first + rows[waits_at > 0]))
            self.busy, self.steps = self.busy + int(counters[BUSY]), self.steps + int(counters[STEPS])
            started = min(int(assigned), size)
            simulation.advance(started - shown)
            shown = started
            if not counters[UNFINISHED]:
                return
            shared[STATUS_FIELDS + 1 :].fill(0)
            slices.adjust()

    def cells(self, tally: int) -> Cells:
        cells = gathered(list(self.copies[tally].get()))
        if self.further.has_any:
            merge_into(cells, self.further.cells[tally])
        return cells


def run_on_gpu(simulation: Simulation) -> Outcome:
    job = _Job(simulation)
    for first, size in simulation.spans():
        job.run(first, size)
    job.outcome.cells = [job.cells(tally) for tally in range(len(job.copies))]
    job.outcome.lane_use = job.busy / job.steps if job.steps else 1.0
    return job.outcome
