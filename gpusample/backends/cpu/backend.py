"""The `cpu` backend: the GPU's own C++, in SIMD registers, on several threads."""

import ctypes
import threading
import time
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusample.backends.call import MOMENT_FIELDS, SPAN, Call
from gpusample.backends.cpu.histories import run_on_cpu
from gpusample.backends.cpu.kernels import compact_kernel, kernels_of, shuffle_kernel, working_compiler
from gpusample.backends.cpu.threads import share, watched
from gpusample.backends.interpreter.backend import NumpyBackend
from gpusample.backends.interpreter.loops import Loops
from gpusample.backends.moments import merged_into_spans, tile_moments
from gpusample.backends.simulation import Outcome, Simulation
from gpusample.backends.source import STATUS_FIELDS, pack_arguments, pack_call
from gpusample.common.arrays import Array, Floats, asnumpy
from gpusample.program.ir.code import DTYPES, Program, Table
from gpusample.program.program_cache import keep, look_up

_FEW, _GRAIN = 128, 4096  # samples
_QUICK = 5e-6  # seconds for a sample; a span of these is over long before Ctrl-C is missed
_SCALAR_SECONDS = 0.2  # a scalar kernel that takes longer gives way to the SIMD one


def _address(array: Array) -> int:
    """Of a contiguous array. The first way is three times as quick, but needs one that is writable and not empty."""
    try:
        return ctypes.addressof(ctypes.c_char.from_buffer(array))
    except (TypeError, ValueError):
        return int(array.ctypes.data)


def _arguments(program: Program) -> tuple[bytes, list[Array]]:
    """The packed arguments, and the arrays that they point into."""
    if not program.buffers:
        return pack_arguments(program, ()), []
    prepared: tuple[bytes, list[Array]] | None = look_up((id(program), "cpu"))
    if prepared is None:
        arrays = [buffer.rows if isinstance(buffer, Table) else asnumpy(buffer) for buffer in program.buffers]
        prepared = keep((id(program), "cpu"), (pack_arguments(program, list(map(_address, arrays))), arrays), [program])
    return prepared


class _Job:
    """One call's kernel, ready to run any range of its samples."""

    def __init__(self, call: Call, kernel: Any) -> None:
        self.call, self.kernel = call, kernel
        self.arguments, self.arrays = _arguments(call.program)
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
        # A user's target may refuse so often, or loop so long, that one grain takes many seconds.
        may_refuse = program.code.accepted is not None and program.code.messages
        may_be_slow = (may_refuse or program.code.may_loop_long) and size > _FEW
        if not may_be_slow or look_up((id(program), "quick")):
            return work()
        started = time.perf_counter()
        watched(work, self.stop)
        if time.perf_counter() - started < size * _QUICK:
            keep((id(program), "quick"), True, [program])
        return None


def _by_scalar_kernel(call: Call, loop: str, out: Array = None) -> Array:
    """The samples, if the call is too small to be worth the SIMD kernel's build. Otherwise None."""
    code = call.program.code
    if (kernels := kernels_of(code, loop)).count(call.size):
        return None
    out = np.empty(call.size * code.width, DTYPES[code.type]) if out is None else out
    job, rows, begin = _Job(call, kernels.scalar), np.asarray(out).reshape(call.size, -1), 0
    deadline = time.perf_counter() + _SCALAR_SECONDS
    while begin < call.size:
        if time.perf_counter() > deadline:
            kernels.wants_simd = True
            return None
        end = min(3 * begin + 16, call.size) if code.messages else call.size  # a user's function may take any time
        job.run(begin, end, rows[begin:])
        begin = end
    return out


class _CpuLoops(Loops):
    def __init__(self, threads: int) -> None:
        self.threads = threads

    def fill(self, call: Call, out: Array) -> None:
        program, size = call.program, call.size
        kernels = kernels_of(program.code, "fill")
        if not kernels.wants_simd and _by_scalar_kernel(call, "fill", out) is not None:
            return
        if size <= SPAN and not program.code.messages:  # the usual small call, with the least overhead
            arguments, _arrays = _arguments(program)
            kernels.simd(arguments, pack_call(call, 0), 0, size, _address(out))
        else:
            rows = np.asarray(out).reshape(size, -1)
            _Job(call, kernels.simd).run_all(lambda begin: rows[begin:], _GRAIN, self.threads)

    def moments(self, call: Call) -> Floats:
        if (values := _by_scalar_kernel(call, "tally_moments")) is not None:
            return merged_into_spans(tile_moments(values))
        spans = np.zeros((-(-call.size // SPAN), MOMENT_FIELDS))
        job = _Job(call, kernels_of(call.program.code, "tally_moments").simd)
        job.run_all(lambda begin: spans[begin // SPAN :], SPAN, self.threads)
        return spans

    def count_bins(self, call: Call, bins: int) -> NDArray[np.int64]:
        if (values := _by_scalar_kernel(call, "tally_bins")) is not None:
            return np.bincount(values, minlength=bins)
        by_thread: dict[int, NDArray[np.int64]] = defaultdict(lambda: np.zeros(bins, np.int64))
        job = _Job(call, kernels_of(call.program.code, "tally_bins").simd)
        job.run_all(lambda _: by_thread[threading.get_ident()], _GRAIN, self.threads)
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
                compact_kernel()(flags, len(mask), _address(array), _address(result), kept, result.nbytes // kept)
        return results

    def swap_in_turn(self, values: Array, targets: Array) -> None:
        shuffle_kernel()(_address(values), _address(targets), len(targets), None, 0)

    def first_after_swaps(self, targets: Array) -> Array:
        values, bits = np.arange(len(targets)), (3 * len(targets) // 2).bit_length() + 1
        far = np.zeros((1 << bits, 2), np.int64)
        shuffle_kernel()(_address(values), _address(targets), len(targets), _address(far), bits)
        return values

    def _run_histories(self, simulation: Simulation) -> Outcome:
        return run_on_cpu(self.compiler, simulation, self.threads)
