"""Long histories on the CPU, one at a time, for as long as that takes less than building their SIMD kernel would."""

import ctypes
import time
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusample.backends.cpu.adder import CpuAdder
from gpusample.backends.cpu.compiler import Compiler
from gpusample.backends.cpu.kernel_cache import is_built, load
from gpusample.backends.cpu.source import cpu_history_source, scalar_history_source
from gpusample.backends.records import Records
from gpusample.backends.simulation import COUNTERS, RECORDS, RUN, UNFINISHED, Outcome, Simulation, TimeSlices
from gpusample.backends.source import STATUS_FIELDS, pack_call
from gpusample.program.executors.exact_sums import OpenScores
from gpusample.program.flow.history_code import HistoryCode

LONG = 1500  # steps
_BUILD_SECONDS = 2e-3  # about what each step adds to the SIMD kernel's build
_TRIAL_SECONDS = 0.2  # after these, the time that a whole run would take is estimated
_RECORD_ROOM = 1 << 16


class _ScalarKernel:
    def __init__(self, compiler: Compiler, code: HistoryCode) -> None:
        self._compiler, self._code = compiler, code
        steps = sum(len(segment.code.instructions) for segment in code.segments)
        is_wanted = steps > LONG and not is_built(compiler, cpu_history_source(code))
        self.seconds_left = steps * _BUILD_SECONDS if is_wanted else 0.0

    @cached_property
    def run(self) -> Any:
        function = load(self._compiler.for_quick_builds("-Og"), scalar_history_source(self._code)).gs_run
        function.argtypes, function.restype = [ctypes.c_char_p] * 3, None
        return function


_kernel_of = lru_cache(maxsize=256)(_ScalarKernel)


def _take_scores(records: NDArray[np.uint64], open_scores: list[OpenScores]) -> NDArray[np.uint64]:
    """This kernel writes its scores among its records. Returns the other records."""
    is_score = records[:, 1].view(np.int64) < 0
    for tally, scores in enumerate(open_scores):
        own = records[is_score & (records[:, 2] >> np.uint64(32) == tally)]
        scores.add(own[:, 0], own[:, 2].astype(np.uint32), own[:, 3].view(np.float64))
    return records[~is_score]


def run_one_by_one(compiler: Compiler, simulation: Simulation) -> Outcome | None:
    """The outcome; or None, if the SIMD kernel is worth its build."""
    code, rows = simulation.code, simulation.rows
    if (kernel := _kernel_of(compiler, code)).seconds_left <= 0:
        return None
    run_kernel, (arguments, _arrays) = kernel.run, simulation.host_arguments()
    kept, scores = Records(simulation, np), simulation.new_scores(CpuAdder(compiler))
    outcome, open_scores = Outcome(simulation.new_results(np), scores, kept.banks), scores.open_scores()
    status, counters, next_row = np.zeros(STATUS_FIELDS, np.uint64), np.zeros(COUNTERS, np.int64), np.zeros(1, np.int64)
    room = _RECORD_ROOM + len(code.steps("record")) + len(code.steps("score"))
    records, addresses = np.empty((room, code.record_words), np.uint64), simulation.result_addresses(outcome.results)
    particle = np.zeros(4 + code.state_size(wide=False) + code.state_size(wide=True), np.int64)
    memory: tuple[int, ...] = (
        counters.ctypes.data,
        records.ctypes.data,
        room,
        addresses.ctypes.data,
        0,
        particle.ctypes.data,
    )
    memory += (0,) * 4
    call, slices, started = pack_call(simulation.call, status.ctypes.data), TimeSlices(16, 1 << 24), time.perf_counter()
    while True:
        run_kernel(arguments, call, RUN.pack(rows.start, len(rows), next_row.ctypes.data, 1, slices.rounds, *memory))
        if status[0]:
            raise simulation.fault(status)
        kept.add(_take_scores(records[: counters[RECORDS]], open_scores))
        scores.settle(open_scores, particle[1:2] if particle[0] else ())
        counters[RECORDS], spent = 0, time.perf_counter() - started
        if not counters[UNFINISHED]:
            kernel.seconds_left -= spent
            simulation.advance(len(rows))
            kept.settle(rows.start)
            return outcome
        if spent > _TRIAL_SECONDS and spent * len(rows) / next_row[0] > kernel.seconds_left:
            kernel.seconds_left = 0
            return None
        slices.adjust()
