"""Adds to cells with the kernels of kernels/cpu/cells.h."""

import ctypes
from functools import cache, partial
from typing import Any

from gpusample.backends.cpu.compiler import Compiler
from gpusample.backends.cpu.kernel_cache import load
from gpusample.backends.cpu.source import cells_source
from gpusample.backends.scores import Adder, Change
from gpusample.common.arrays import Array


@cache
def _library(compiler: Compiler) -> Any:
    library, address, size = load(compiler, cells_source()), ctypes.c_void_p, ctypes.c_int64
    library.gs_deposit.argtypes, library.gs_deposit.restype = [address, size, address, size, size], None
    library.gs_merge.argtypes, library.gs_merge.restype = [address, size, address, size], None
    return library


class CpuAdder(Adder):
    def __init__(self, compiler: Compiler) -> None:
        self._compiler = compiler

    def changes(self, cells: Array, size: int, others: list[Array], entries: list[Array], tally: int) -> list[Change]:
        if not others and not entries:
            return []
        library, address = _library(self._compiler), cells.ctypes.data
        return [
            *(partial(library.gs_merge, address, size, other.ctypes.data, other.shape[1]) for other in others),
            *(
                partial(library.gs_deposit, address, cells.shape[1], part.ctypes.data, len(part), tally)
                for part in entries
            ),
        ]
