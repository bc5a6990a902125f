"""Keeps device memory in order between CUDA streams, without making the host wait.

CuPy's pool gives freed memory to the next request on the stream that allocated it. That is safe only if no other
stream still has work on it.
"""

import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from numpy.typing import NDArray

from gpusample.backends.cuda.device import cupy
from gpusample.common.arrays import Array, is_borrowed

_PER_THREAD = 2  # the handle that means each thread's own default stream

_lock = threading.Lock()
_first_streams: dict[int, Any] = {}  # by device; None once a second has been seen
_held: list[tuple[Any, Sequence[Array]]] = []  # events, and the arrays that must live until they are reached


def current_stream() -> Any:
    """Something that is equal for calls on one stream."""
    stream = cupy().cuda.get_current_stream()
    return stream, stream.ptr == _PER_THREAD and threading.get_ident()


def _event_here() -> Any:
    return cupy().cuda.get_current_stream().record(cupy().cuda.Event(disable_timing=True))


def keep_until_done(arrays: Sequence[Array]) -> None:
    """Keep the arrays alive until the work so far on this stream is over. With a single stream there is no need."""
    device, stream = cupy().cuda.runtime.getDevice(), current_stream()
    if _first_streams.setdefault(device, stream) != stream:
        _first_streams[device] = None
        with _lock:
            if arrays:
                _held.append((_event_here(), arrays))
            _held[:] = [entry for entry in _held if not entry[0].done]


@contextmanager
def in_order(arrays: Sequence[Array], out: Array = None) -> Iterator[None]:
    """Launch within this. Another library's streams are unknown, so for its arrays the host waits before and after."""
    waits = any(map(is_borrowed, arrays)) or (out is not None and is_borrowed(out))
    if waits:
        cupy().cuda.runtime.deviceSynchronize()
    try:
        yield
    finally:
        keep_until_done(arrays)
    if waits:
        cupy().cuda.get_current_stream().synchronize()


class Upload:
    """A copy of a table, from CuPy's allocator, that any stream may read."""

    def __init__(self, rows: NDArray[Any]) -> None:
        self._array, self._stream = cupy().asarray(rows), current_stream()
        self._arrival = _event_here()

    def array(self) -> Array:
        """Work that is queued on the current stream after this call will find it complete."""
        if current_stream() != self._stream:
            cupy().cuda.get_current_stream().wait_event(self._arrival)
        return self._array
