"""The `cpu` backend: the GPU's own C++, in SIMD registers, on several threads."""

import ctypes
import threading
from collections.abc import Callable
from functools import cache, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusample.arrays import Array, Floats, asnumpy
from gpusample.backends.base import MOMENT_FIELDS, SPAN, Call
from gpusample.backends.compiler import Compiler, candidates
from gpusample.backends.kernel_cache import load
from gpusample.backends.numpy_backend import NumpyBackend
from gpusample.backends.source import STATUS_FIELDS, expand, kernel_source, pack_arguments, pack_call
from gpusample.backends.threads import share
from gpusample.errors import BackendError
from gpusample.program.code import F32, F64, Code, Table

_ADDRESS, _SIZE = ctypes.c_void_p, ctypes.c_int64
_PROBE = 'static_assert(__cplusplus >= 201703L, "needs C++17");\n#include "cpu/vector.h"\n'
_GRAIN = 4096
_LONG = 150  # steps; a longer program gains little from more lanes, and takes twice as long to build


def cpu_source(code: Code, loop: str) -> str:
    """The whole source of a kernel, with the lane count and mask width that suit its code."""
    types = [step.type for step in code.instructions]
    mask = "int32" if types.count(F32) > types.count(F64) and loop != "tally_moments" else "int64"
    lanes = 16 if len(types) < _LONG else 8
    return f"#define GS_LANES {lanes}\n#define GS_MASK {mask}\n{kernel_source(code, loop, 'cpu')}"


def compact_source() -> str:
    return expand('#define GS_LANES 32\n#define GS_MASK int32\n#include "cpu/compact.h"\n', "cpu")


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


def _bind(call: Call, loop: str) -> Callable[[int, int, int], None]:
    """A function that runs samples [begin, end) of the call into an address."""
    program = call.program
    if loop not in program.prepared:
        arrays = [buffer.rows if isinstance(buffer, Table) else asnumpy(buffer) for buffer in program.buffers]
        arguments = pack_arguments(program, [array.ctypes.data for array in arrays])
        program.prepared[loop] = (_kernel(program.code, loop), arguments, arrays)
    kernel, arguments, _ = program.prepared[loop]

    def run(begin: int, end: int, address: int) -> None:
        if not program.code.messages:
            kernel(arguments, pack_call(call, 0), begin, end, address)
            return
        status = (ctypes.c_uint64 * STATUS_FIELDS)()
        kernel(arguments, pack_call(call, ctypes.addressof(status)), begin, end, address)
        if status[0]:
            raise program.code.failure(np.frombuffer(bytes(status)))

    return run


class CpuBackend(NumpyBackend):
    """Programs that call Python are left to the interpreter, which it inherits."""

    name = "cpu"

    def __init__(self, threads: int) -> None:
        self.compiler = working_compiler()
        self.threads = threads

    def describe(self) -> str:
        return f"{' '.join(self.compiler.command)}, {self.threads} thread{'s' * (self.threads > 1)}"

    def fill(self, call: Call, out: Array) -> None:
        if call.program.code.calls_python:
            return super().fill(call, out)
        run, address = _bind(call, "fill"), out.ctypes.data
        if call.size <= _GRAIN:
            return run(0, call.size, address)
        stride = out.nbytes // call.size
        return share(lambda begin, end: run(begin, end, address + begin * stride), call.size, _GRAIN, self.threads)

    def moments(self, call: Call) -> Floats:
        if call.program.code.calls_python:
            return super().moments(call)
        run, spans = _bind(call, "tally_moments"), np.zeros((-(-call.size // SPAN), MOMENT_FIELDS))
        share(lambda begin, end: run(begin, end, spans[begin // SPAN :].ctypes.data), call.size, SPAN, self.threads)
        return spans

    def count_bins(self, call: Call, bins: int) -> NDArray[np.int64]:
        if call.program.code.calls_python:
            return super().count_bins(call, bins)
        run = _bind(call, "tally_bins")
        by_thread: dict[int, NDArray[np.int64]] = {}

        def work(begin: int, end: int) -> None:
            if (thread := threading.get_ident()) not in by_thread:
                by_thread[thread] = np.zeros(bins, np.int64)
            run(begin, end, by_thread[thread].ctypes.data)

        share(work, call.size, _GRAIN, self.threads)
        return sum(by_thread.values(), start=np.zeros(bins, np.int64))

    def compact(self, mask: Array, arrays: list[Array]) -> list[Array]:
        if any(array.dtype.hasobject for array in arrays):
            return super().compact(mask, arrays)
        kept, flags = int(np.count_nonzero(mask)), mask.ctypes.data
        results = [np.empty((kept, *array.shape[1:]), array.dtype) for array in arrays]
        for array, result in zip(arrays, results, strict=True):
            if result.nbytes:
                _compact_kernel()(flags, len(mask), array.ctypes.data, result.ctypes.data, kept, result.nbytes // kept)
        return results
