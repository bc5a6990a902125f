"""Histories on the CPU: each thread has a pool of particles, and takes rows from a shared counter."""

import ctypes
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusample.backends.cpu.compiler import Compiler
from gpusample.backends.cpu.kernel_cache import load
from gpusample.backends.cpu.scalar_histories import run_one_by_one
from gpusample.backends.cpu.source import cpu_history_source
from gpusample.backends.cpu.threads import together
from gpusample.backends.simulation import RECORDS, RUN, UNFINISHED, Outcome, Simulation, TimeSlices, gathered
from gpusample.backends.source import STATUS_FIELDS, pack_call
from gpusample.program.executors.exact_sums import CELL_WORDS, new_cells
from gpusample.program.flow.history_code import HistoryCode, Mode

_POOL = 512  # as in kernels/cpu/history_tallies.h
_OWN_CELLS = 1 << 16  # up to this size, each thread has its own copy of a tally
_RECORD_ROOM = 1 << 16


@lru_cache(maxsize=256)
def _library(compiler: Compiler, code: HistoryCode) -> Any:
    library = load(compiler, cpu_history_source(code))
    library.gs_run.argtypes, library.gs_run.restype = [ctypes.c_char_p] * 3, None
    library.gs_release.argtypes, library.gs_release.restype = [ctypes.c_void_p], None
    library.gs_pool_bytes.restype = ctypes.c_int64
    return library


def tally_memory(mode: Mode, size: int) -> NDArray[np.int64]:
    return np.zeros(size, np.int64) if mode == Mode.COUNTED else new_cells(size)


class _Job:
    def __init__(self, compiler: Compiler, simulation: Simulation, threads: int) -> None:
        self.simulation, self.threads, code = simulation, threads, simulation.code
        self.library = _library(compiler, code)
        self.arguments, self.arrays = simulation.host_arguments()
        self.outcome = Outcome(simulation.new_results(np), [])
        self.result_addresses = simulation.result_addresses(self.outcome.results)
        self.copies = [[tally_memory(*tally)] for tally in zip(code.modes, simulation.tally_sizes, strict=True)]

    def _tallies(self, thread: int) -> NDArray[np.uint64]:
        """A `TallyMemory` for each."""
        rows = []
        for mode, size, copies in zip(
            self.simulation.code.modes, self.simulation.tally_sizes, self.copies, strict=True
        ):
            shared, memory = size > _OWN_CELLS and self.threads > 1, copies[0]
            if thread and not shared:
                copies.append(memory := tally_memory(mode, size))
            rows.append((memory.ctypes.data, size, not shared))
        return np.array(rows, np.uint64)

    def run(self, first: int, size: int) -> None:
        simulation, code = self.simulation, self.simulation.code
        next_row = np.zeros(1, np.int64)
        chunk = min(8 * _POOL, max(size // (4 * self.threads) // 32, 1) * 32)
        room = _RECORD_ROOM + _POOL * len(code.steps("record")) if code.steps("record") else 0

        def work(thread: int, goes_on: Callable[[], bool]) -> None:
            status, counters = np.zeros(STATUS_FIELDS, np.uint64), np.zeros(4, np.int64)
            records, tallies = np.empty((room, code.record_words), np.uint64), self._tallies(thread)
            pool = new_cells(-(-self.library.gs_pool_bytes() // (8 * CELL_WORDS)))
            call, slices, shown = pack_call(simulation.call, status.ctypes.data), TimeSlices(1024, 1 << 24), 0
            counts = (counters.ctypes.data, records.ctypes.data, room)
            memory = (self.result_addresses.ctypes.data, tallies.ctypes.data, pool.ctypes.data)
            try:
                while True:
                    run = RUN.pack(first, size, next_row.ctypes.data, chunk, slices.rounds, *counts, *memory)
                    self.library.gs_run(self.arguments, call, run)
                    if status[0]:
                        raise simulation.fault(status)
                    if counters[UNFINISHED] == 2:
                        raise MemoryError("The scores of one history do not fit in memory. Use a coarser tally.")
                    if counters[RECORDS]:
                        self.outcome.records.append(records[: counters[RECORDS]].copy())
                        counters[RECORDS] = 0
                    if not thread:
                        started = min(int(next_row[0]), size)
                        simulation.advance(started - shown)
                        shown = started
                    if not counters[UNFINISHED] or not goes_on():
                        return
                    slices.adjust()
            finally:
                self.library.gs_release(pool.ctypes.data)

        together(work, self.threads)


def run_on_cpu(compiler: Compiler, simulation: Simulation, threads: int) -> Outcome:
    if (outcome := run_one_by_one(compiler, simulation)) is not None:
        return outcome
    job = _Job(compiler, simulation, threads)
    for first, size in simulation.spans():
        job.run(first, size)
    job.outcome.cells = [gathered(copies) for copies in job.copies]
    return job.outcome
