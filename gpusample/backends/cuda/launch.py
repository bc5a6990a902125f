"""The size and shape of launches, and the arguments that they are handed."""

import time
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusample.backends.call import SPAN, Call
from gpusample.backends.cuda.device import cupy, multiprocessors, require_current
from gpusample.backends.cuda.streams import Upload
from gpusample.backends.source import pack_arguments
from gpusample.common.arrays import Array, on_device
from gpusample.program.ir.code import Code, Program, Table
from gpusample.program.ir.ops import OPERATIONS
from gpusample.program.program_cache import keep, look_up

BLOCK, WARP = 128, 32  # as in kernels/cuda/warp.h
_WAVES = 64  # blocks for each multiprocessor, at most; the kernels stride over the rest
_BY_VALUE = 3072  # as `Passed` in kernels/cuda/fill.h

# A display's watchdog ends a launch after 2 s. The slowest multiprocessors do about 2e9 float64 operations a second.
_OPERATIONS_PER_LAUNCH = 5e8  # for each multiprocessor
_LAUNCH_SECONDS = 0.1
_SLOW = 50  # what a division, or anything that costs more, is counted as
_TURNS, _ATTEMPTS = 32, 4  # more than the library's own loops and rejections take on average


def by_value(packed: bytes) -> NDArray[Any]:
    """CuPy passes a NumPy array of size 1 by value."""
    return np.frombuffer(packed, np.dtype((np.void, len(packed))))


def grid_blocks(size: int, per_block: int) -> int:
    """The grid for `size` items: `per_block` each, or fewer to use every multiprocessor. It changes no result."""
    spread = min(-(-size // BLOCK), 2 * multiprocessors())
    return max(1, spread, min(size // per_block, _WAVES * multiprocessors()))


@lru_cache(maxsize=1024)
def _operations(code: Code) -> float | None:
    """A generous count for one sample; None if it loops over a user's function, which may take any number of turns."""
    total, turns = 0.0, 1.0
    for step in code.instructions:
        turns *= {"repeat": _TURNS, "until": 1 / _TURNS}.get(step.op, 1)
        total += turns * (_SLOW if OPERATIONS[step.op].cost >= OPERATIONS["divide"].cost else 1)
    if code.may_loop_long or (code.messages and code.accepted is not None):
        return None
    return total / code.group * (1 if code.accepted is None else _ATTEMPTS)


def launches(call: Call, in_spans: bool = True) -> Iterator[tuple[int, int]]:
    """Cuts a call into ranges that each take a fraction of a second. They may have to start at multiples of SPAN.

    Where the work cannot be counted it is timed, which holds because such a launch is awaited, to read its checks.
    """
    operations, key = _operations(call.program.code), (id(call.program), "samples per launch")
    most = _OPERATIONS_PER_LAUNCH * multiprocessors() / operations if operations else look_up(key) or 0
    begin, grain = 0, SPAN if in_spans or not call.program.code.may_loop_long else BLOCK
    while begin < call.size:
        size = max(int(most // grain), -(-BLOCK * multiprocessors() // grain)) * grain
        end, started = begin + size if call.size - begin >= 2 * size else call.size, time.perf_counter()
        yield begin, end
        if not operations:
            most = (end - begin) * min(_LAUNCH_SECONDS / (time.perf_counter() - started), 64)
            keep(key, most, [call.program])
        begin = end


def passed_arguments(packed: bytes) -> Array:
    return by_value(packed) if len(packed) <= _BY_VALUE else cupy().asarray(np.frombuffer(packed, np.uint8))


def device_arguments(program: Program, device: int) -> tuple[bytes, list[Array]]:
    """The packed arguments for the current stream, and the device arrays that they point into."""
    arrays = []
    for buffer in program.buffers:
        if isinstance(buffer, Table):
            if device not in buffer.copies:
                buffer.copies.setdefault(device, Upload(buffer.rows))
            buffer = buffer.copies[device].array()
        elif on_device(buffer):
            require_current(buffer, "An array parameter")
        arrays.append(cupy().asarray(buffer))
    return pack_arguments(program, [array.data.ptr for array in arrays]), arrays
