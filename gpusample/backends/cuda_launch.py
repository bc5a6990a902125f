"""Finds CuPy and a working GPU, and hands programs' arguments to kernels."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusample.backends.source import pack_arguments
from gpusample.common.arrays import Array, is_borrowed, on_device
from gpusample.common.errors import BackendError
from gpusample.program.ir.code import Program, Table

OPTIONS = ("--std=c++17", "--fmad=false")
BLOCK, WARP = 128, 32  # as in kernels/cuda/warp.h
_WAVES = 64  # blocks for each multiprocessor, at most; the kernels stride over the rest
_BY_VALUE = 3072  # as `Passed` in kernels/cuda/fill.h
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


def cupy() -> Any:
    module, process = _probe()
    if process != os.getpid():
        raise BackendError("CUDA does not survive a fork. Start workers with the 'spawn' method, or use backend='cpu'.")
    return module


def by_value(packed: bytes) -> NDArray[Any]:
    """CuPy passes a NumPy array of size 1 by value."""
    return np.frombuffer(packed, np.dtype((np.void, len(packed))))


@cache
def _multiprocessors(device: int) -> int:
    return int(cupy().cuda.Device(device).attributes["MultiProcessorCount"])


def multiprocessors() -> int:
    return _multiprocessors(cupy().cuda.runtime.getDevice())


def grid_blocks(size: int, per_block: int) -> int:
    """The grid for `size` items. No result depends on it."""
    return max(1, min(size // per_block, _WAVES * multiprocessors()))


def passed_arguments(packed: bytes) -> Array:
    return by_value(packed) if len(packed) <= _BY_VALUE else resident(np.frombuffer(packed, np.uint8))


def resident(rows: NDArray[Any]) -> Array:
    """A device copy that any stream may read: complete on return, and outside the per-stream memory pool."""
    xp = cupy()
    copy = xp.ndarray(rows.shape, rows.dtype, xp.cuda.MemoryPointer(xp.cuda.Memory(rows.nbytes), 0))
    copy.set(rows)
    xp.cuda.get_current_stream().synchronize()
    return copy


def require_current(array: Array, name: str) -> None:
    if array.device.id != (current := cupy().cuda.runtime.getDevice()):
        raise ValueError(
            f"{name} is on GPU {array.device.id}, but the current device is {current}. "
            f"Call inside `with cupy.cuda.Device({array.device.id}):`, or copy it over."
        )


def device_arguments(program: Program, device: int) -> tuple[bytes, list[Array]]:
    """The packed arguments, and the device arrays that they point into."""
    arrays = []
    for buffer in program.buffers:
        if isinstance(buffer, Table):
            if device not in buffer.copies:
                buffer.copies.setdefault(device, resident(buffer.rows))
            buffer = buffer.copies[device]
        elif on_device(buffer):
            require_current(buffer, "An array parameter")
        arrays.append(cupy().asarray(buffer))
    return pack_arguments(program, [array.data.ptr for array in arrays]), arrays


@contextmanager
def in_order(arrays: Iterable[Any]) -> Iterator[None]:
    """Launch within this. Another library's streams are unknown, so for its arrays the host waits before and after."""
    waits = any(on_device(array) and is_borrowed(array) for array in arrays)
    if waits:
        cupy().cuda.runtime.deviceSynchronize()
    yield
    if waits:
        cupy().cuda.get_current_stream().synchronize()
