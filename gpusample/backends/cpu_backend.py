"""The `cpu` backend: the GPU's own C++, in SIMD registers, on several threads."""

import ctypes
import threading
import time
from collections import defaultdict
from collections.abc import Callable
from functools import cache, lru_cache, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusample.backends.call import MOMENT_FIELDS, SPAN, Call
from gpusample.backends.compiler import Compiler, candidates
from gpusample.backends.cpu_histories import run_on_cpu
from gpusample.backends.cpu_source import compact_source, cpu_source
from gpusample.backends.interpreted import Loops
from gpusample.backends.kernel_cache import load
from gpusample.backends.numpy_backend import NumpyBackend
from gpusample.backends.simulation import Outcome, Simulation
from gpusample.backends.source import STATUS_FIELDS, expand, pack_arguments, pack_call
from gpusample.backends.threads import share, watched
from gpusample.common.arrays import Array, Floats, asnumpy
from gpusample.common.errors import BackendError
from gpusample.program.ir.code import Code, Table
from gpusample.program.program_cache import keep, look_up

_ADDRESS, _SIZE = ctypes.c_void_p, ctypes.c_int64
_PROBE = 'static_assert(__cplusplus >= 201703L, "needs C++17");\n#include "cpu/vector.h"\n'
_FEW, _GRAIN = 128, 4096  # samples
_QUICK = 5e-6  # seconds for a sample; a span of these is over long before Ctrl-C is missed


@cache
def working_compiler() -> Compiler:
    """The first compiler that builds a small kernel."""
    failures = []
    for compiler in candidates():
        try:
            load(compiler, expand(_PROBE, "cpu"))
            return compiler
        except BackendError as error:
            failures.append(error)
    raise failures[0]


def _entry_point(source: str, *parameters: Any) -> Any:
    function = load(working_compiler(), source).gs_run
    function.argtypes, function.restype = parameters, None
    return function


@lru_cache(maxsize=1024)
def _kernel(code: Code, loop: str) -> Any:
    return _entry_point(cpu_source(code, loop), ctypes.c_char_p, ctypes.c_char_p, _SIZE, _SIZE, _ADDRESS)


@cache
def _compact_kernel() -> Any:
    return _entry_point(compact_source(), _ADDRESS, _SIZE, _ADDRESS, _ADDRESS, _SIZE, _SIZE)


@cache
def _shuffle_kernel() -> Any:
    return _entry_point(expand('#include "cpu/shuffle.h"\n', "cpu"), _ADDRESS, _ADDRESS, _SIZE, _ADDRESS, _SIZE)


def _address(array: Array) -> int:
    """Of a contiguous array. The first way is three times as quick, but needs one that is writable and not empty."""
    try:
        return ctypes.addressof(ctypes.c_char.from_buffer(array))
    except (TypeError, ValueError):
        return int(array.ctypes.data)


class _Job:
    """One call's kernel, ready to run any range of its samples."""

    def __init__(self, call: Call, loop: str) -> None:
        self.call, program = call, call.program
        prepared = look_up((id(program), loop))
        if prepared is None:
            arrays = [buffer.rows if isinstance(buffer, Table) else asnumpy(buffer) for buffer in program.buffers]
            arguments = pack_arguments(program, list(map(_address, arrays)))
            prepared = keep((id(program), loop), (_kernel(program.code, loop), arguments, arrays), [program])
        self.kernel, self.arguments, self.arrays = prepared
        self.statuses: dict[int, Any] = {}  # by thread
        self.stopped = False

    def run(self, begin: int, end: int, out: Array) -> None:
        code = self.call.program.code
        if not code.messages:
            self.kernel(self.arguments, pack_call(self.call, 0), begin, end, _address(out))
            return
        status = self.statuses[threading.get_ident()] = (ctypes.c_uint64 * STATUS_FIELDS)()
        if self.stopped:
            raise InterruptedError
        self.kernel(self.arguments, pack_call(self.call, ctypes.addressof(status)), begin, end, _address(out))
        if status[0]:
            raise code.failure(np.frombuffer(bytes(status)))

    def stop(self) -> None:
        """Make running kernels return, as they do once a check has failed."""
        self.stopped = True
        for status in list(self.statuses.values()):
            status[0] = 1

    def run_all(self, target: Callable[[int], Array], grain: int, threads: int) -> None:
        """Run every sample. `target` gives the array for the range that starts at a sample."""
        program, size = self.call.program, self.call.size
        work = partial(share, lambda begin, end: self.run(begin, end, target(begin)), size, grain, threads)
        # A user's target may refuse so often that one grain takes many seconds.
        may_be_slow = program.code.accepted is not None and program.code.messages and size > _FEW
        if not may_be_slow or look_up((id(program), "quick")):
            return work()
        started = time.perf_counter()
        watched(work, self.stop)
        if time.perf_counter() - started < size * _QUICK:
            keep((id(program), "quick"), True, [program])
        return None


class _CpuLoops(Loops):
    def __init__(self, threads: int) -> None:
        self.threads = threads

    def fill(self, call: Call, out: Array) -> None:
        job = _Job(call, "fill")
        if call.size <= _FEW:
            return job.run(0, call.size, out)
        rows = np.asarray(out).reshape(call.size, -1)
        return job.run_all(lambda begin: rows[begin:], _GRAIN, self.threads)

    def moments(self, call: Call) -> Floats:
        spans = np.zeros((-(-call.size // SPAN), MOMENT_FIELDS))
        _Job(call, "tally_moments").run_all(lambda begin: spans[begin // SPAN :], SPAN, self.threads)
        return spans

    def count_bins(self, call: Call, bins: int) -> NDArray[np.int64]:
        by_thread: dict[int, NDArray[np.int64]] = defaultdict(lambda: np.zeros(bins, np.int64))
        _Job(call, "tally_bins").run_all(lambda _: by_thread[threading.get_ident()], _GRAIN, self.threads)
        return sum(by_thread.values(), start=np.zeros(bins, np.int64))


class CpuBackend(NumpyBackend):
    name = "cpu"

    def __init__(self, threads: int) -> None:
        self.compiler = working_compiler()
        self.loops = _CpuLoops(threads)
        self.threads = threads

    def describe(self) -> str:
        return f"{' '.join(self.compiler.command)}, {self.threads} thread{'s' * (self.threads > 1)}"

    def compact(self, mask: Array, arrays: list[Array]) -> list[Array]:
        if any(array.dtype.hasobject for array in arrays):
            return super().compact(mask, arrays)
        kept, flags = int(np.count_nonzero(mask)), _address(mask)
        results = [np.empty((kept, *array.shape[1:]), array.dtype) for array in arrays]
        for array, result in zip(arrays, results, strict=True):
            if result.nbytes:
                _compact_kernel()(flags, len(mask), _address(array), _address(result), kept, result.nbytes // kept)
        return results

    def swap_in_turn(self, values: Array, targets: Array) -> None:
        _shuffle_kernel()(_address(values), _address(targets), len(targets), None, 0)

    def first_after_swaps(self, targets: Array) -> Array:
        values, bits = np.arange(len(targets)), (3 * len(targets) // 2).bit_length() + 1
        far = np.zeros((1 << bits, 2), np.int64)
        _shuffle_kernel()(_address(values), _address(targets), len(targets), _address(far), bits)
        return values

    def simulate(self, simulation: Simulation) -> Outcome:
        return run_on_cpu(self.compiler, simulation, self.threads)
