"""The `cuda` backend: one fused launch per call, through CuPy, on the current device and stream."""

import os
import threading
from functools import cache, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusample.backends.base import Backend
from gpusample.backends.call import MOMENT_FIELDS, SPAN, Call
from gpusample.backends.interpreted import Loops
from gpusample.backends.source import STATUS_FIELDS, expand, kernel_source, pack_arguments, pack_call
from gpusample.common.arrays import Array, Floats, on_device
from gpusample.common.errors import BackendError
from gpusample.program.executors.emit import emit, includes
from gpusample.program.ir.code import DTYPES, Code, Program, Table
from gpusample.program.program_cache import keep, look_up

OPTIONS = ("--std=c++17", "--fmad=false")
BLOCK, WARP = 128, 32  # as in kernels/cuda/warp.h
_BY_VALUE = 3072  # as `Passed` in kernels/cuda/fill.h
_PER_WARP = 1024  # the fewest samples worth giving to a warp that rejects or tallies
_WAVES = 64  # blocks for each multiprocessor, at most; the kernels stride over the rest
_EXTRAS = "Install gpusample's `cuda12` or `cuda13` extra, whichever matches the driver (nvidia-smi shows it)."


@cache
def _probe() -> tuple[Any, int]:
    """CuPy, once a kernel has been compiled and launched with it; and the process that did so."""
    try:
        import cupy
    except ImportError as error:
        cause = "is not installed" if error.name == "cupy" else f"fails to import ({_first_line(error)})"
        raise BackendError(f"CuPy {cause}. {_EXTRAS}") from None
    try:
        if cupy.cuda.runtime.getDeviceCount() == 0:
            raise RuntimeError("no device is visible")
    except Exception as error:
        raise BackendError(
            f"CuPy finds no usable GPU ({_first_line(error)}). It needs an NVIDIA GPU with a current driver, "
            "and a process that was not forked after CUDA started."
        ) from None
    try:
        flag = cupy.empty(1, np.int32)
        cupy.RawKernel('extern "C" __global__ void probe(int* flag) { *flag = 7; }', "probe", OPTIONS)(
            (1,), (1,), (flag,)
        )
        if flag.get()[0] != 7:
            raise RuntimeError("a test kernel gave a wrong result")
    except Exception as error:
        raise BackendError(f"CuPy cannot compile and launch a kernel ({_first_line(error)}). {_EXTRAS}") from None
    return cupy, os.getpid()


def _first_line(error: BaseException) -> str:
    return next((line for line in str(error).splitlines() if line.strip("= ")), type(error).__name__).strip()


def _cupy() -> Any:
    cupy, process = _probe()
    if process != os.getpid():
        raise BackendError("CUDA does not survive a fork. Start workers with the 'spawn' method, or use backend='cpu'.")
    return cupy


def _by_value(packed: bytes) -> NDArray[Any]:
    """CuPy passes a NumPy array of size 1 by value."""
    return np.frombuffer(packed, np.dtype((np.void, len(packed))))


@lru_cache(maxsize=1024)
def _kernel(code: Code, loop: str) -> Any:
    return _cupy().RawKernel(kernel_source(code, loop, "cuda"), "gs_run", OPTIONS)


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
    return _cupy().ElementwiseKernel(inputs, output, operation, "gs_apply", preamble=preamble, options=OPTIONS)


@cache
def _compact_kernel(name: str) -> Any:
    return _cupy().RawKernel(expand('#include "cuda/compact.h"\n', "cuda"), name, OPTIONS)


@cache
def _most_blocks(device: int) -> int:
    return _WAVES * int(_cupy().cuda.Device(device).attributes["MultiProcessorCount"])


def _resident(rows: NDArray[Any]) -> Array:
    """A device copy that any stream may read: complete on return, and outside the per-stream memory pool."""
    cupy = _cupy()
    copy = cupy.ndarray(rows.shape, rows.dtype, cupy.cuda.MemoryPointer(cupy.cuda.Memory(rows.nbytes), 0))
    copy.set(rows)
    cupy.cuda.get_current_stream().synchronize()
    return copy


def _require_current(array: Array, name: str) -> None:
    if array.device.id != (current := _cupy().cuda.runtime.getDevice()):
        raise ValueError(
            f"{name} is on GPU {array.device.id}, but the current device is {current}. "
            f"Call inside `with cupy.cuda.Device({array.device.id}):`, or copy it over."
        )


def _arguments(program: Program, device: int) -> tuple[bytes, list[Array]]:
    """The packed arguments, and the device arrays that they point into."""
    arrays = []
    for buffer in program.buffers:
        if isinstance(buffer, Table):
            if device not in buffer.copies:
                buffer.copies.setdefault(device, _resident(buffer.rows))
            buffer = buffer.copies[device]
        elif on_device(buffer):
            _require_current(buffer, "An array parameter")
        arrays.append(_cupy().asarray(buffer))
    return pack_arguments(program, [array.data.ptr for array in arrays]), arrays


def _upload_owner(program: Program) -> Any:
    """Who may use the uploads of the program's host arrays. CuPy queues them on a stream, in its own memory pool."""
    if not any(isinstance(buffer, np.ndarray) for buffer in program.buffers):
        return None
    return _cupy().cuda.get_current_stream(), threading.get_ident()  # the default stream may be each thread's own


def _new_status(code: Code) -> Array:
    return _cupy().zeros(STATUS_FIELDS) if code.messages else None


def _raise_if_failed(code: Code, status: Array) -> None:
    if status is not None and status[:1].get().view(np.uint64)[0]:
        raise code.failure(status.get())


def grid_blocks(size: int, per_block: int) -> int:
    """The grid for `size` items. No result depends on it."""
    return max(1, min(size // per_block, _most_blocks(_cupy().cuda.runtime.getDevice())))


class _CudaLoops(Loops):
    def _launch(self, call: Call, loop: str, per_block: int, out: Array) -> None:
        program, device = call.program, _cupy().cuda.runtime.getDevice()
        owner = _upload_owner(program)
        key = (id(program), loop, device)
        kept = look_up(key)
        if kept is None or kept[0] != owner:
            packed, arrays = _arguments(program, device)
            passed = _by_value(packed) if len(packed) <= _BY_VALUE else _resident(np.frombuffer(packed, np.uint8))
            kept = keep(key, (owner, _kernel(program.code, loop), passed, arrays), [program])
        _, kernel, passed, _ = kept
        status = _new_status(program.code)
        header = _by_value(pack_call(call, 0 if status is None else status.data.ptr))
        kernel((grid_blocks(call.size, per_block),), (BLOCK,), (passed, header, out))
        _raise_if_failed(program.code, status)

    def fill(self, call: Call, out: Array) -> None:
        rejects = call.program.code.accepted is not None
        self._launch(call, "fill", BLOCK // WARP * _PER_WARP if rejects else BLOCK * 4, out)

    def map(self, call: Call, out: Array) -> None:
        code = call.program.code
        packed, _arrays = _arguments(call.program, _cupy().cuda.runtime.getDevice())
        arguments, status = _cupy().asarray(np.frombuffer(packed, np.uint64)), _new_status(code)
        _elementwise_kernel(code)(arguments, np.uint64(0 if status is None else status.data.ptr), out, size=call.size)
        return _raise_if_failed(code, status)

    def moments(self, call: Call) -> Floats:
        spans = _cupy().empty((-(-call.size // SPAN), MOMENT_FIELDS))
        self._launch(call, "tally_moments", BLOCK // WARP * SPAN, spans)
        return spans.get()  # type: ignore[no-any-return]

    def count_bins(self, call: Call, bins: int) -> NDArray[np.int64]:
        counts = _cupy().zeros(bins, np.int64)
        self._launch(call, "tally_bins", BLOCK // WARP * SPAN, counts)
        return counts.get()  # type: ignore[no-any-return]


class CudaBackend(Backend):
    name = "cuda"
    loops = _CudaLoops()

    def __init__(self) -> None:
        self.xp = _cupy()

    def describe(self) -> str:
        properties = self.xp.cuda.runtime.getDeviceProperties(self.xp.cuda.runtime.getDevice())
        return (
            f"{properties['name'].decode()} (sm_{properties['major']}{properties['minor']}), CuPy {self.xp.__version__}"
        )

    def check_output(self, out: Any) -> None:
        super().check_output(out)
        _require_current(out, "out")

    def compact(self, mask: Array, arrays: list[Array]) -> list[Array]:
        for array in (mask, *arrays):
            _require_current(array, "An array")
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
