"""The `cuda` backend: one fused launch per call, through CuPy, on the current device and stream."""

import threading
from functools import cache, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusample.backends import cuda_shuffle
from gpusample.backends.base import Backend
from gpusample.backends.call import MOMENT_FIELDS, SPAN, Call
from gpusample.backends.cuda_histories import run_on_gpu
from gpusample.backends.cuda_launch import (
    BLOCK,
    OPTIONS,
    WARP,
    by_value,
    cupy,
    device_arguments,
    grid_blocks,
    in_order,
    passed_arguments,
    require_current,
)
from gpusample.backends.interpreted import Loops
from gpusample.backends.simulation import Outcome, Simulation
from gpusample.backends.source import STATUS_FIELDS, expand, kernel_source, pack_call
from gpusample.common.arrays import Array, Floats
from gpusample.program.executors.emit import emit, includes
from gpusample.program.ir.code import DTYPES, Code, Program
from gpusample.program.program_cache import keep, look_up

_PER_WARP = 1024  # the fewest samples worth giving to a warp that rejects or tallies


@lru_cache(maxsize=1024)
def _kernel(code: Code, loop: str) -> Any:
    return cupy().RawKernel(kernel_source(code, loop, "cuda"), "gs_run", OPTIONS)


@lru_cache(maxsize=256)
def _elementwise_kernel(code: Code) -> Any:
    operation = """
        gs::Lanes<gs::Program::Output> result[gs::Program::WIDTH];
        const gs::Call call = {0, _ind.size(), (gs::Status*)status};
        gs::attempt<gs::Program>(*(const gs::Program::Arguments*)&arguments[0], {call, 0, i, 0}, result);
        for (int k = 0; k < gs::Program::WIDTH; ++k) out[gs::int64(i) * gs::Program::WIDTH + k] = gs::scalar(result[k]);
    """
    preamble = expand(includes(code) + emit(code), "cuda")
    inputs, output = "raw uint64 arguments, uint64 status", f"raw {DTYPES[code.type].name} out"
    return cupy().ElementwiseKernel(inputs, output, operation, "gs_apply", preamble=preamble, options=OPTIONS)


@cache
def _compact_kernel(name: str) -> Any:
    return cupy().RawKernel(expand('#include "cuda/compact.h"\n', "cuda"), name, OPTIONS)


def _upload_owner(program: Program) -> Any:
    """Who may use the uploads of the program's host arrays. CuPy queues them on a stream, in its own memory pool."""
    if not any(isinstance(buffer, np.ndarray) for buffer in program.buffers):
        return None
    return cupy().cuda.get_current_stream(), threading.get_ident()  # the default stream may be each thread's own


def _new_status(code: Code) -> Array:
    return cupy().zeros(STATUS_FIELDS) if code.messages else None


def _raise_if_failed(code: Code, status: Array) -> None:
    if status is not None and status[:1].get().view(np.uint64)[0]:
        raise code.failure(status.get())


class _CudaLoops(Loops):
    def _launch(self, call: Call, loop: str, per_block: int, out: Array) -> None:
        program, device = call.program, cupy().cuda.runtime.getDevice()
        owner = _upload_owner(program)
        key = (id(program), loop, device)
        kept = look_up(key)
        if kept is None or kept[0] != owner:
            packed, arrays = device_arguments(program, device)
            passed = passed_arguments(packed)
            kept = keep(key, (owner, _kernel(program.code, loop), passed, arrays), [program])
        _, kernel, passed, _ = kept
        status = _new_status(program.code)
        header = by_value(pack_call(call, 0 if status is None else status.data.ptr))
        with in_order([out, *program.buffers]):
            kernel((grid_blocks(call.size, per_block),), (BLOCK,), (passed, header, out))
        _raise_if_failed(program.code, status)

    def fill(self, call: Call, out: Array) -> None:
        rejects = call.program.code.accepted is not None
        self._launch(call, "fill", BLOCK // WARP * _PER_WARP if rejects else BLOCK * 4, out)

    def map(self, call: Call, out: Array) -> None:
        code = call.program.code
        packed, _arrays = device_arguments(call.program, cupy().cuda.runtime.getDevice())
        arguments, status = cupy().asarray(np.frombuffer(packed, np.uint64)), _new_status(code)
        with in_order(call.program.buffers):
            _elementwise_kernel(code)(
                arguments, np.uint64(0 if status is None else status.data.ptr), out, size=call.size
            )
        return _raise_if_failed(code, status)

    def moments(self, call: Call) -> Floats:
        spans = cupy().empty((-(-call.size // SPAN), MOMENT_FIELDS))
        self._launch(call, "tally_moments", BLOCK // WARP * SPAN, spans)
        return spans.get()  # type: ignore[no-any-return]

    def count_bins(self, call: Call, bins: int) -> NDArray[np.int64]:
        counts = cupy().zeros(bins, np.int64)
        self._launch(call, "tally_bins", BLOCK // WARP * SPAN, counts)
        return counts.get()  # type: ignore[no-any-return]


class CudaBackend(Backend):
    name = "cuda"
    loops = _CudaLoops()

    def __init__(self) -> None:
        self.xp = cupy()

    def describe(self) -> str:
        properties = self.xp.cuda.runtime.getDeviceProperties(self.xp.cuda.runtime.getDevice())
        return (
            f"{properties['name'].decode()} (sm_{properties['major']}{properties['minor']}), CuPy {self.xp.__version__}"
        )

    def check_output(self, out: Any) -> None:
        super().check_output(out)
        require_current(out, "out")

    def compact(self, mask: Array, arrays: list[Array]) -> list[Array]:
        with in_order([mask, *arrays]):
            return self._compact(mask, arrays)

    def _compact(self, mask: Array, arrays: list[Array]) -> list[Array]:
        for array in (mask, *arrays):
            require_current(array, "An array")
        blocks = min(grid_blocks(len(mask), BLOCK * 8), 1024)
        counts = self.xp.empty(blocks, np.uint64)
        common = (mask, np.int64(len(mask)), np.int64(-(-len(mask) // (blocks * BLOCK)) * BLOCK), counts)
        _compact_kernel("gs_count")((blocks,), (BLOCK,), common)
        kept = int(counts.get().sum())
        results = [self.xp.empty((kept, *array.shape[1:]), array.dtype) for array in arrays]
        for array, result in zip(arrays, results, strict=True):
            if result.nbytes:
                _compact_kernel("gs_scatter")(
                    (blocks,), (BLOCK,), (*common, array, result, np.int64(result.nbytes // kept))
                )
        return results

    def simulate(self, simulation: Simulation) -> Outcome:
        with in_order(simulation.buffers):
            return run_on_gpu(simulation)

    def swap_in_turn(self, values: Array, targets: Array) -> None:
        with in_order([values]):
            cuda_shuffle.swap_in_turn(values, targets)

    def first_after_swaps(self, targets: Array) -> Array:
        return cuda_shuffle.first_after_swaps(targets)
