"""Compiled CPU kernels, kept on disk for later processes.

An entry is a shared library followed by its SHA-256. It appears by an atomic rename and is verified
before it is loaded. If the folder cannot be used, kernels are built in a temporary one instead.
"""

import contextlib
import ctypes
import hashlib
import os
from pathlib import Path

from gpusample.backends.cpu.compiler import Compiler, cpu_identity
from gpusample.common.errors import BackendError

_DIGEST = hashlib.sha256().digest_size


def cache_folder() -> Path:
    """$GPUSAMPLE_CACHE_DIR, or gpusample under $XDG_CACHE_HOME or ~/.cache."""
    base = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return Path(os.environ.get("GPUSAMPLE_CACHE_DIR") or Path(base, "gpusample"))


def _is_private(path: Path) -> bool:
    """Whether only this user can have written it. Loading a library runs its code."""
    status = path.stat()
    return not hasattr(os, "getuid") or (status.st_uid == os.getuid() and not status.st_mode & 0o022)


def _open(entry: Path) -> ctypes.CDLL | None:
    with contextlib.suppress(OSError):
        if _is_private(entry.parent) and _is_private(entry):
            content = entry.read_bytes()
            if hashlib.sha256(content[:-_DIGEST]).digest() == content[-_DIGEST:]:
                return ctypes.CDLL(str(entry))
    return None


def _store(entry: Path, library: bytes) -> None:
    import tempfile

    with contextlib.suppress(OSError):
        entry.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        if not _is_private(entry.parent):
            return
        handle, partial = tempfile.mkstemp(dir=entry.parent, suffix=".partial")
        try:
            with os.fdopen(handle, "wb") as file:
                file.write(library + hashlib.sha256(library).digest())
            os.replace(partial, entry)
        finally:
            Path(partial).unlink(missing_ok=True)


def _entry(compiler: Compiler, source: str) -> Path:
    digest = hashlib.sha256(f"{compiler}\n{cpu_identity()}\n{source}".encode()).hexdigest()
    return cache_folder().absolute() / f"{digest[:40]}.so"


def is_built(compiler: Compiler, source: str) -> bool:
    return os.path.exists(_entry(compiler, source))


def load(compiler: Compiler, source: str) -> ctypes.CDLL:
    """The library for `source`, built now if the cache lacks it."""
    if library := _open(entry := _entry(compiler, source)):
        return library
    import tempfile

    try:
        with tempfile.TemporaryDirectory(prefix="gpusample-", ignore_cleanup_errors=True) as folder:
            built = Path(folder, entry.name)
            compiler.build(source, built)
            _store(entry, built.read_bytes())
            return _open(entry) or ctypes.CDLL(str(built))
    except OSError as error:
        raise BackendError(
            f"A kernel could not be built or loaded: {error}. Point TMPDIR and GPUSAMPLE_CACHE_DIR at folders "
            "that have room and allow execution."
        ) from None
