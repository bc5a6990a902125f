"""Finds CuPy and a working GPU."""

import os
from functools import cache
from typing import Any

import numpy as np

from gpusample.backends.cuda.nvidia_driver import advice
from gpusample.common.arrays import Array
from gpusample.common.errors import BackendError

OPTIONS = ("--std=c++17", "--fmad=false")


@cache
def _probe() -> tuple[Any, int]:
    """CuPy, once a kernel has been compiled and launched with it; and the process that did so."""
    try:
        import cupy
    except ImportError as error:
        cause = "is not installed" if error.name == "cupy" else f"fails to import ({_first_line(error)})"
        raise BackendError(f"CuPy {cause}. {advice()}") from None
    try:
        if cupy.cuda.runtime.getDeviceCount() == 0:
            raise RuntimeError("no device is visible")
    except Exception as error:
        raise BackendError(
            f"CuPy finds no usable GPU ({_first_line(error)}). {advice()} "
            "The process must not have been forked after CUDA started."
        ) from None
    try:
        flag = cupy.empty(1, np.int32)
        cupy.RawKernel('extern "C" __global__ void probe(int* flag) { *flag = 7; }', "probe", OPTIONS)(
            (1,), (1,), (flag,)
        )
        if flag.get()[0] != 7:
            raise RuntimeError("a test kernel gave a wrong result")
    except Exception as error:
        raise BackendError(f"CuPy cannot compile and launch a kernel ({_first_line(error)}). {advice()}") from None
    return cupy, os.getpid()


def _first_line(error: BaseException) -> str:
    return next((line for line in str(error).splitlines() if line.strip("= ")), type(error).__name__).strip()


def cupy() -> Any:
    module, process = _probe()
    if process != os.getpid():
        raise BackendError("CUDA does not survive a fork. Start workers with the 'spawn' method, or use backend='cpu'.")
    return module


@cache
def _attributes(device: int) -> dict[str, int]:
    return dict(cupy().cuda.Device(device).attributes)


def multiprocessors() -> int:
    return _attributes(cupy().cuda.runtime.getDevice())["MultiProcessorCount"]


def threads_per_multiprocessor() -> int:
    return _attributes(cupy().cuda.runtime.getDevice())["MaxThreadsPerMultiProcessor"]


def require_current(array: Array, name: str) -> None:
    if array.device.id != (current := cupy().cuda.runtime.getDevice()):
        raise ValueError(
            f"{name} is on GPU {array.device.id}, but the current device is {current}. "
            f"Call inside `with cupy.cuda.Device({array.device.id}):`, or copy it over."
        )
