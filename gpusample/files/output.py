"""Writes samples a chunk at a time. A file appears, or is replaced, only when it is complete."""

import contextlib
import math
import sys
from collections.abc import Callable, Iterator
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from gpusample.common.arrays import Shape
from gpusample.common.whole_file import replacing

Writer = Callable[[NDArray[Any]], object]

_TEXT_ROWS = 1 << 15


def _text_writer(file: IO[bytes]) -> Writer:
    def write(chunk: NDArray[Any]) -> None:
        spell: Any = "{:.9g}".format if chunk.dtype == np.float32 else repr  # digits enough to read back exactly
        for begin in range(0, len(chunk), _TEXT_ROWS):
            rows = chunk[begin : begin + _TEXT_ROWS].tolist()
            lines = map(spell, rows) if chunk.ndim == 1 else (",".join(map(spell, row)) for row in rows)
            file.write(("\n".join(lines) + "\n").encode("ascii"))

    return write


@contextlib.contextmanager
def sample_writer(path: str | None, shape: Shape, dtype: np.dtype[Any]) -> Iterator[Writer | None]:
    """A function that appends a chunk to a .npy or .csv file, or to standard output for "-". None for no path."""
    if path is None:
        yield None
    elif path == "-":
        yield _text_writer(sys.stdout.buffer)
        sys.stdout.buffer.flush()
    elif path.lower().endswith(".npy"):
        with replacing(path, math.prod(shape) * dtype.itemsize) as file:
            np.lib.format.write_array_header_1_0(file, {"descr": dtype.str, "fortran_order": False, "shape": shape})
            yield lambda chunk: file.write(chunk.data)
    elif path.lower().endswith((".csv", ".txt")):
        with replacing(path, 2 * math.prod(shape)) as file:
            yield _text_writer(file)
    else:
        raise ValueError(
            f"The output {path!r} has no known format. End it in .npy or .csv, or give - for standard output."
        )
