"""Adds to cells with the kernels of kernels/cuda/cells.h."""

import struct
from functools import cache, partial
from typing import Any

import numpy as np

from gpusample.backends.cuda.device import OPTIONS, cupy
from gpusample.backends.cuda.launch import BLOCK, by_value, grid_blocks
from gpusample.backends.scores import SMALL, Adder, Change
from gpusample.backends.source import expand
from gpusample.common.arrays import Array, moved

_MOST_COPIES = 64


@cache
def _module() -> Any:
    return cupy().RawModule(code=expand('#include "cuda/cells.h"\n', "cuda"), options=OPTIONS)


@cache
def _function(name: str, _device: int) -> Any:
    return _module().get_function(name).kernel


def cells_launch(name: str, blocks: int, *arguments: Any) -> Change:
    """A launch of one of those kernels, which is built by now."""
    return partial(_function(name, cupy().cuda.runtime.getDevice()), (blocks,), (BLOCK,), arguments)


class CudaAdder(Adder):
    def zeros(self, size: int, words: int) -> Array:
        return cupy().zeros((size, words), np.int64)

    def copies(self, size: int) -> int:
        return min(_MOST_COPIES, 1 << max(SMALL // size, 1).bit_length() - 1)

    def here(self, cells: Array) -> Array:
        return moved(cells, cupy())

    def changes(self, cells: Array, size: int, others: list[Array], entries: list[Array], tally: int) -> list[Change]:
        def memory(array: Array) -> bytes:
            return struct.pack("Pqq", array.data.ptr, size, len(array) // size)

        changes = [
            cells_launch("gs_merge", grid_blocks(size, BLOCK), cells, by_value(memory(other)), np.int64(other.shape[1]))
            for other in others
        ]
        for part in entries:
            deposit = by_value(memory(cells) + struct.pack("qPqq", cells.shape[1], part.data.ptr, len(part), tally))
            changes += [
                cells_launch(name, grid_blocks(len(part), 8 * BLOCK), deposit) for name in ("gs_raise", "gs_add")
            ]
        return changes

    def waits(self) -> list[Change]:
        return [cupy().cuda.get_current_stream().synchronize]
