"""The three backends, and the choice among them."""

import os
import warnings
from functools import cache

from gpusample.backends.base import Backend
from gpusample.backends.cpu.threads import usable_cpus
from gpusample.backends.interpreter.backend import NumpyBackend
from gpusample.common.errors import BackendError
from gpusample.program.executors import elementwise

NAMES = ("cuda", "cpu", "numpy")

elementwise.device_runner = lambda program, size: select("cuda").apply(program, size)


def _should_have_a_gpu() -> bool:
    from gpusample.backends.cuda import nvidia_driver

    return nvidia_driver.is_present() and os.environ.get("CUDA_VISIBLE_DEVICES") not in ("", "-1")


@cache
def _first_working(names: tuple[str, ...]) -> str:
    try:
        return select(names[0]).name
    except BackendError as error:
        if names[0] == "cuda" and _should_have_a_gpu():
            warnings.warn(
                f"There is an NVIDIA driver here, but gpusample cannot use the GPU, so it runs on the CPU. {error} "
                "To choose the CPU without this warning, set GPUSAMPLE_BACKEND=cpu.",
                stacklevel=2,
            )
        if names[1] == "numpy":
            warnings.warn(f"gpusample is using its numpy backend, which is many times slower. {error}", stacklevel=2)
        return _first_working(names[1:])


def select(name: str = "auto", threads: int | None = None) -> Backend:
    """The named backend, which never falls back; or for "auto", $GPUSAMPLE_BACKEND or the first that works."""
    label = "backend"
    if name == "auto":
        name, label = os.environ.get("GPUSAMPLE_BACKEND") or "auto", "GPUSAMPLE_BACKEND"
    if name == "auto":
        name = _first_working(NAMES)
    if name == "cuda":
        from gpusample.backends.cuda.backend import CudaBackend

        return CudaBackend()
    if name == "cpu":
        from gpusample.backends.cpu.backend import CpuBackend

        return CpuBackend(threads or usable_cpus())
    if name == "numpy":
        return NumpyBackend()
    raise ValueError(f"{label}={name!r} is not known. Choose from auto, {', '.join(NAMES)}.")


@cache
def _host_backend(only_numpy: bool) -> Backend:
    return select("numpy" if only_numpy else _first_working(NAMES[1:]))


def for_host_arrays() -> Backend:
    """The fastest permitted backend for arrays that are in host memory."""
    return _host_backend(os.environ.get("GPUSAMPLE_BACKEND") == "numpy")


def if_usable(name: str) -> str:
    """`name` if that backend works here, else "auto": a pickle must open on a machine unlike its own."""
    try:
        select(name)
    except BackendError as error:
        warnings.warn(
            f"This was saved with backend {name!r}, which cannot run here, so 'auto' is used. {error}", stacklevel=2
        )
        return "auto"
    return name
