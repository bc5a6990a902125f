"""The `cuda` backend: fused kernels, through CuPy, on the current device and stream."""

import struct
from functools import cache, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusample.backends.base import Backend
from gpusample.backends.call import MOMENT_FIELDS, SPAN, TILE, Call
from gpusample.backends.cuda import shuffle as cuda_shuffle
from gpusample.backends.cuda.device import OPTIONS, cupy, multiprocessors, require_current
from gpusample.backends.cuda.histories import run_on_gpu
from gpusample.backends.cuda.launch import (
    BLOCK,
    WARP,
    by_value,
    device_arguments,
    grid_blocks,
    launches,
    passed_arguments,
)
from gpusample.backends.cuda.streams import current_stream, in_order, keep_until_done
from gpusample.backends.interpreter.loops import Loops
from gpusample.backends.moments import merged_into_spans
from gpusample.backends.simulation import Outcome, Simulation
from gpusample.backends.source import STATUS_FIELDS, expand, kernel_source, pack_call
from gpusample.common.arrays import Array, Floats, on_device
from gpusample.program.executors.emit import emit, includes
from gpusample.program.ir.code import DTYPES, Code
from gpusample.program.program_cache import keep, look_up

_WARPS = BLOCK // WARP  # in a block
_PER_WARP = 1024  # the fewest samples that keep the lanes of a rejecting warp busy
_PIECE = 256  # as in kernels/cuda/tally.h
_PART = struct.Struct("qqqP")  # `Part` in kernels/cuda/fill.h


@lru_cache(maxsize=1024)
def _kernel(code: Code, loop: str) -> Any:
    return cupy().RawKernel(kernel_source(code, loop, "cuda"), "gs_run", OPTIONS)


@lru_cache(maxsize=256)
def _elementwise_kernel(code: Code) -> Any:
    operation = """
        gs::Lanes<gs::Program::Output> result[gs::Program::WIDTH];
        const gs::Call call = {0, count, (gs::Status*)status};
        const gs::int64 place = begin + i;
        gs::attempt<gs::Program>(*(const gs::Program::Arguments*)&arguments[0], {call, 0, place, 0}, result);
        for (int k = 0; k < gs::Program::WIDTH; ++k) out[place * gs::Program::WIDTH + k] = gs::scalar(result[k]);
    """
    preamble = expand(includes(code) + emit(code), "cuda")
    inputs, output = (
        "raw uint64 arguments, uint64 status, int64 count, int64 begin",
        f"raw {DTYPES[code.type].name} out",
    )
    return cupy().ElementwiseKernel(inputs, output, operation, "gs_apply", preamble=preamble, options=OPTIONS)


@cache
def _compact_kernel(name: str) -> Any:
    return cupy().RawKernel(expand('#include "cuda/compact.h"\n', "cuda"), name, OPTIONS)


def _new_status(code: Code) -> Array:
    return cupy().zeros(STATUS_FIELDS) if code.messages else None


def _raise_if_failed(code: Code, status: Array) -> None:
    if status is not None and status[:1].get().view(np.uint64)[0]:
        raise code.failure(status.get())


def _piece_size(size: int) -> int:
    """How many samples a warp of an estimator takes at a time: fewer, if there would be too little for all."""
    piece = _PIECE
    while piece > WARP and size < piece * _WARPS * multiprocessors():
        piece //= 2
    return piece


def _launch(call: Call, loop: str, part: tuple[int, int, int, int], blocks: int, out: Array) -> None:
    program, device, stream = call.program, cupy().cuda.runtime.getDevice(), current_stream()
    kept = look_up(key := (id(program), device))
    if kept is None or kept[0] != stream:
        packed, arrays = device_arguments(program, device)
        kept = keep(key, (stream, passed_arguments(packed), arrays), [program])
    _, passed, arrays = kept
    status = _new_status(program.code)
    header = by_value(pack_call(call, 0 if status is None else status.data.ptr))
    with in_order(arrays, out):
        _kernel(program.code, loop)((blocks,), (BLOCK,), (passed, header, by_value(_PART.pack(*part)), out))
    _raise_if_failed(program.code, status)


def _moments_between(call: Call, begin: int, end: int) -> Floats:
    """A warp takes a span, a tile or a piece of a tile: the longest that gives every multiprocessor enough warps."""
    size, warps = end - begin, _WARPS * multiprocessors()
    span = SPAN if size >= 8 * warps * SPAN else TILE
    records = cupy().zeros((-(-size // span), MOMENT_FIELDS))
    if size >= 2 * warps * TILE:
        _launch(call, "tally_moments", (begin, end, span, 0), grid_blocks(size, _WARPS * span), records)
    else:
        scratch, piece = cupy().zeros(size + len(records)), _piece_size(size)
        _launch(call, "tally_few", (begin, end, piece, scratch.data.ptr), -(-size // (_WARPS * piece)), records)
    return records.get() if span == SPAN else merged_into_spans(records.get())


class _CudaLoops(Loops):
    def fill(self, call: Call, out: Array) -> None:
        per_block = BLOCK * 4 if call.program.code.accepted is None else _WARPS * _PER_WARP
        for begin, end in launches(call, in_spans=False):
            _launch(call, "fill", (begin, end, 0, 0), grid_blocks(end - begin, per_block), out)

    def map(self, call: Call, out: Array) -> None:
        code = call.program.code
        packed, arrays = device_arguments(call.program, cupy().cuda.runtime.getDevice())
        arguments, status = cupy().asarray(np.frombuffer(packed, np.uint64)), _new_status(code)
        address = np.uint64(0 if status is None else status.data.ptr)
        for begin, end in launches(call):
            with in_order(arrays):
                _elementwise_kernel(code)(
                    arguments, address, np.int64(call.size), np.int64(begin), out, size=end - begin
                )
            _raise_if_failed(code, status)

    def moments(self, call: Call) -> Floats:
        return np.concatenate([_moments_between(call, begin, end) for begin, end in launches(call)])

    def count_bins(self, call: Call, bins: int) -> NDArray[np.int64]:
        counts = cupy().zeros(bins, np.int64)
        for begin, end in launches(call):
            piece = _piece_size(size := end - begin)
            blocks = min(grid_blocks(size, _WARPS * SPAN // 4), -(-size // (_WARPS * piece)))
            _launch(call, "tally_bins", (begin, end, piece, 0), blocks, counts)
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

    def _run_histories(self, simulation: Simulation) -> Outcome:
        with in_order(list(filter(on_device, simulation.buffers))):
            return run_on_gpu(simulation)

    def keep_until_done(self, arrays: list[Array]) -> None:
        keep_until_done(arrays)

    def swap_in_turn(self, values: Array, targets: Array) -> None:
        with in_order([values]):
            cuda_shuffle.swap_in_turn(values, targets)

    def first_after_swaps(self, targets: Array) -> Array:
        return cuda_shuffle.first_after_swaps(targets)
