"""Writes a file so that it appears, or is replaced, only when it is complete."""

import contextlib
import errno
import os
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import IO


def _unnamed_file(folder: Path) -> int | None:
    """A file that vanishes even if the process is killed, where the system has them."""
    if hasattr(os, "O_TMPFILE") and os.path.isdir("/proc/self/fd"):
        with contextlib.suppress(OSError):
            return os.open(folder, os.O_TMPFILE | os.O_WRONLY, 0o666)
    return None


def require_writable(path: str) -> Path:
    """Returns the file that the name leads to."""
    target = Path(os.path.realpath(path))
    if not target.parent.is_dir():
        raise OSError(errno.ENOENT, "Its folder does not exist; create it first", path)
    if target.exists() and not (target.is_file() and os.access(target, os.W_OK)):
        raise OSError(errno.EACCES, "It is not a writable file; choose another name", path)
    if not os.access(target.parent, os.W_OK):
        raise OSError(errno.EACCES, "Its folder is not writable; choose another", path)
    return target


@contextlib.contextmanager
def replacing(path: str, least_bytes: int = 0) -> Iterator[IO[bytes]]:
    """A binary file that takes the name `path` if the block ends without an error."""
    target = require_writable(path)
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
