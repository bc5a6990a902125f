"""Intel MKL's vector generators as a peer, if the `mkl` package is installed."""

import ctypes
import importlib.metadata
import os
from functools import cache, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusample.benchmark.timing import Task, interleaved

_ENGINES = {"MT19937": 8 << 20, "SFMT19937": 13 << 20, "ARS5": 15 << 20, "Philox": 16 << 20}
_METHODS = {"Uniform": {"": 0}, "Gaussian": {" Box-Muller": 1, " ICDF": 2}, "Exponential": {" ICDF": 0}}


@cache
def _library() -> ctypes.CDLL | None:
    try:
        path = next(file for file in importlib.metadata.files("mkl") or () if file.name.startswith("libmkl_rt.so"))
    except (importlib.metadata.PackageNotFoundError, StopIteration):
        return None
    os.environ.setdefault("MKL_THREADING_LAYER", "SEQUENTIAL")
    return ctypes.CDLL(str(path.locate()), ctypes.RTLD_GLOBAL)


def _run(function: Any, method: int, stream: ctypes.c_void_p, out: NDArray[Any]) -> None:
    real = ctypes.c_float if out.dtype == np.float32 else ctypes.c_double
    if status := function(method, stream, len(out), ctypes.c_void_p(out.ctypes.data), real(0), real(1)):
        raise RuntimeError(f"MKL returned status {status}")


def fastest(law: str, out: NDArray[Any]) -> dict[str, Task]:
    """The quickest of MKL's engines and methods for filling `out`, by name; empty without MKL."""
    if (library := _library()) is None or len(out) >= 2**31:
        return {}
    function = getattr(library, f"v{'s' if out.dtype == np.float32 else 'd'}Rng{law}")
    tasks: dict[str, Task] = {}
    for engine, number in _ENGINES.items():
        stream = ctypes.c_void_p()
        if library.vslNewStream(ctypes.byref(stream), number, 1) == 0:
            tasks |= {
                f"MKL {engine}{label}": partial(_run, function, method, stream, out)
                for label, method in _METHODS[law].items()
            }
    times = interleaved(tasks, rounds=5)
    best = min(times, key=lambda name: float(np.median(times[name])))
    return {best: tasks[best]}
