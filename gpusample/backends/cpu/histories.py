"""Histories on the CPU: each thread has a pool of particles, and takes rows from a shared counter."""

import ctypes
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusample.backends.cpu.adder import CpuAdder
from gpusample.backends.cpu.compiler import Compiler
from gpusample.backends.cpu.kernel_cache import load
from gpusample.backends.cpu.scalar_histories import run_one_by_one
from gpusample.backends.cpu.source import cpu_history_source
from gpusample.backends.cpu.threads import together
from gpusample.backends.records import Records
from gpusample.backends.simulation import COUNTERS, ENTRIES, RECORDS, RUN, UNFINISHED, Outcome, Simulation, TimeSlices
from gpusample.backends.source import STATUS_FIELDS, pack_call
from gpusample.program.executors.exact_sums import CELL_WORDS, new_cells
from gpusample.program.flow.history_code import HistoryCode, Mode

_POOL = 512  # as in kernels/cpu/history_tallies.h
_OWN_CELLS = 1 << 16  # up to this size, each thread has its own copy of a tally
_RECORD_ROOM = 1 << 16
_SPAN_RECORDS = 1 << 17  # for each thread


@lru_cache(maxsize=256)
def _library(compiler: Compiler, code: HistoryCode) -> Any:
    library = load(compiler, cpu_history_source(code))
    library.gs_run.argtypes, library.gs_run.restype = [ctypes.c_char_p] * 3, None
    library.gs_release.argtypes, library.gs_release.restype = [ctypes.c_void_p], None
    library.gs_entries.argtypes, library.gs_entries.restype = [ctypes.c_void_p], ctypes.c_void_p
    library.gs_pool_bytes.restype = ctypes.c_int64
    return library


class _Job:
    def __init__(self, compiler: Compiler, simulation: Simulation, threads: int) -> None:
        self.simulation, self.threads, code = simulation, threads, simulation.code
        self.library = _library(compiler, code)
        self.arguments, self.arrays = simulation.host_arguments()
        self.records, self.scores = Records(simulation, np), simulation.new_scores(CpuAdder(compiler))
        self.outcome = Outcome(simulation.new_results(np), self.scores, self.records.banks)
        self.result_addresses = simulation.result_addresses(self.outcome.results)

    def _tallies(self, thread: int) -> NDArray[np.uint64]:
        """A `TallyMemory` for each."""
        rows = []
        for tally, (mode, size) in enumerate(zip(self.scores.modes, self.scores.sizes, strict=True)):
            is_shared, address = size > _OWN_CELLS and self.threads > 1, 0
            if self.scores.has_cells(tally):
                address = self.scores.cells(tally, 0 if is_shared else thread, mode == Mode.COUNTED).ctypes.data
            rows.append((address, size, not is_shared))
        return np.array(rows, np.uint64)

    def run(self, first: int, size: int) -> None:
        simulation, code = self.simulation, self.simulation.code
        next_row = np.zeros(1, np.int64)
        chunk = min(8 * _POOL, max(size // (4 * self.threads) // 32, 1) * 32)
        room = _RECORD_ROOM + _POOL * len(code.steps("record")) if code.steps("record") else 0

        def work(thread: int, goes_on: Callable[[], bool]) -> None:
            status, counters = np.zeros(STATUS_FIELDS, np.uint64), np.zeros(COUNTERS, np.int64)
            records = np.empty((room, code.record_words), np.uint64)
            pool = new_cells(-(-self.library.gs_pool_bytes() // (8 * CELL_WORDS)))
            call, slices, shown = pack_call(simulation.call, status.ctypes.data), TimeSlices(1024, 1 << 24), 0
            counts = (counters.ctypes.data, records.ctypes.data, room)
            try:
                while True:
                    tallies = self._tallies(thread)
                    memory = (self.result_addresses.ctypes.data, tallies.ctypes.data, pool.ctypes.data, 0, 0, 0, 0)
                    run = RUN.pack(first, size, next_row.ctypes.data, chunk, slices.rounds, *counts, *memory)
                    self.library.gs_run(self.arguments, call, run)
                    if status[0]:
                        raise simulation.fault(status)
                    if counters[UNFINISHED] == 2:
                        raise MemoryError("The scores of one history do not fit in memory. Use a coarser tally.")
                    if counters[RECORDS]:
                        self.records.add(records[: counters[RECORDS]].copy())
                        counters[RECORDS] = 0
                    if counters[ENTRIES]:
                        entries = np.empty((counters[ENTRIES], 2), np.uint64)
                        ctypes.memmove(entries.ctypes.data, self.library.gs_entries(pool.ctypes.data), entries.nbytes)
                        self.scores.keep(entries, np.flatnonzero(tallies[:, 0] == 0).tolist())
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
    for first, size in job.records.spans(_SPAN_RECORDS * threads):
        job.run(first, size)
    return job.outcome
