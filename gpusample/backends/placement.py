"""Where a task that may run in another thread or process is to do its work."""

import contextlib
import os
import sys
from dataclasses import dataclass
from typing import Any

from gpusample.backends import selection
from gpusample.common.errors import BackendError

_IMPORT = os.urandom(8)


def _process() -> tuple[bytes, int]:
    return _IMPORT, os.getpid()


def has_gpu() -> bool:
    try:
        selection.select("cuda")
    except BackendError:
        return False
    return True


@dataclass(frozen=True)
class Placement:
    """A backend's name; and the caller's current GPU, which holds for threads of the caller's own process."""

    backend: str
    device: int | None
    process: tuple[bytes, int]

    @staticmethod
    def here(backend: str) -> "Placement":
        may_have_chosen = backend in ("auto", "cuda") and "cupy" in sys.modules and has_gpu()
        return Placement(backend, sys.modules["cupy"].cuda.runtime.getDevice() if may_have_chosen else None, _process())

    def entered(self) -> Any:
        if self.device is None or self.process != _process():
            return contextlib.nullcontext()
        return sys.modules["cupy"].cuda.Device(self.device)
