"""Launches the kernels of kernels/cuda/shuffle.h."""

import itertools
from functools import cache
from typing import Any

import numpy as np

from gpusample.backends.cuda.device import OPTIONS, cupy, require_current
from gpusample.backends.cuda.launch import BLOCK, grid_blocks
from gpusample.backends.source import expand
from gpusample.common.arrays import Array

_ROUNDS_BETWEEN_WAITS = 8


@cache
def _kernel(name: str) -> Any:
    return cupy().RawKernel(expand('#include "cuda/shuffle.h"\n', "cuda"), name, OPTIONS)


def _launch(name: str, targets: Array, *others: Any) -> None:
    _kernel(name)((grid_blocks(len(targets), BLOCK),), (BLOCK,), (targets, np.int64(len(targets)), *others))


def swap_in_turn(values: Array, targets: Array) -> None:
    """It uses up `targets`."""
    require_current(values, "The array")
    claims, last_unfinished = cupy().zeros(len(values), np.uint64), cupy().zeros(1, np.int64)
    for round in itertools.count(1):
        _launch("gs_claim", targets, claims, np.int64(round))
        _launch("gs_swap", targets, claims, np.int64(round), values, last_unfinished)
        if round % _ROUNDS_BETWEEN_WAITS == 0 and last_unfinished.get()[0] < round:
            return


def first_after_swaps(targets: Array) -> Array:
    bits = len(targets).bit_length() + 1
    values = cupy().zeros(len(targets) + (1 << bits), np.int64)
    _launch("gs_bring_near", targets, values, np.int64(bits))
    swap_in_turn(values, targets)
    return values[: len(targets)].copy()
