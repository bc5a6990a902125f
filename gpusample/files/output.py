"""Writes samples a chunk at a time. A file appears, or is replaced, only when it is complete."""

import contextlib
import errno
import math
import os
import shutil
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from gpusample.common.arrays import Shape

Writer = Callable[[NDArray[Any]], object]

_TEXT_ROWS = 1 << 15


def _unnamed_file(folder: Path) -> int | None:
    """A file that vanishes even if the process is killed, where the system has them."""
    if hasattr(os, "O_TMPFILE") and os.path.isdir("/proc/self/fd"):
        with contextlib.suppress(OSError):
            return os.open(folder, os.O_TMPFILE | os.O_WRONLY, 0o666)
    return None


@contextlib.contextmanager
def replacing(path: str, least_bytes: int = 0) -> Iterator[IO[bytes]]:
    """A binary file that takes the name `path` if the block ends without an error."""
    target = Path(os.path.realpath(path))
    if not target.parent.is_dir():
        raise OSError(errno.ENOENT, "Its folder does not exist; create it first", path)
    if target.exists() and not (target.is_file() and os.access(target, os.W_OK)):
        raise OSError(errno.EACCES, "It is not a writable file; choose another name", path)
    if least_bytes > (free := shutil.disk_usage(target.parent).free):
        raise OSError(
            errno.ENOSPC, f"It needs {least_bytes / 1e9:,.2f} GB, but the disk has {free / 1e9:,.2f} GB free", path
        )
    partial = target.with_name(f".{target.name[:100]}.{os.urandom(4).hex()}.partial")
    unnamed = _unnamed_file(target.parent)
    try:
        with open(partial if unnamed is None else unnamed, "wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
            if unnamed is not None:
                # Naming any folder descriptor makes Python call linkat, which alone follows this link.
                os.link(f"/proc/self/fd/{unnamed}", partial, src_dir_fd=unnamed, follow_symlinks=True)
        if target.exists():
            shutil.copymode(target, partial)
        os.replace(partial, target)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), path) from None
    finally:
        partial.unlink(missing_ok=True)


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
