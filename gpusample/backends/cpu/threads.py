"""Shares a range of samples among threads, in pieces short enough for Ctrl-C to be heard."""

import os
import threading
import time
from collections.abc import Callable
from functools import cache, partial
from typing import Any

_PIECE_SECONDS = 0.02
_WORTH_SHARING = 300e-6  # waking a thread costs about a tenth of this


def usable_cpus() -> int:
    """The CPUs that this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _pool() -> Any:
    from concurrent.futures import ThreadPoolExecutor

    return ThreadPoolExecutor(max_workers=1024, thread_name_prefix="gpusample")  # it starts threads only as needed


def _start(work: Callable[[], None]) -> Any:
    """The future of `work` on another thread; None if no thread can start, as at interpreter exit."""
    try:
        return _pool().submit(work)
    except RuntimeError:
        return None


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)


def _wait(future: Any) -> None:
    """Raises the future's error. An unlimited wait misses Ctrl-C if another thread or a library catches it."""
    from concurrent.futures import wait

    while not wait([future], _PIECE_SECONDS).done:
        pass
    future.result()


def watched(work: Callable[[], None], stop: Callable[[], None]) -> None:
    """Call `work` in another thread, so that this one hears Ctrl-C. `stop` must then make it end soon."""
    if threading.current_thread() is not threading.main_thread() or (future := _start(work)) is None:
        return work()
    try:
        _wait(future)
    finally:
        if not future.done():
            stop()
            future.exception()
    return None


def share(work: Callable[[int, int], None], size: int, grain: int, threads: int) -> None:
    """Call `work(begin, end)` over [0, size), cut at multiples of `grain`. It must release the GIL.

    The first grain is timed to size the pieces. The error of the earliest failed piece is raised, and only
    when no thread is writing any more.
    """
    started = time.perf_counter()
    work(0, min(grain, size))
    if size <= grain:
        return
    pace = max(time.perf_counter() - started, 1e-7) / grain
    threads = max(1, min(threads, int((size - grain) * pace / _WORTH_SHARING * 2)))
    longest = int(_PIECE_SECONDS / pace)
    lock = threading.Lock()
    errors: dict[int, BaseException] = {}
    cursor = grain

    def drain() -> None:
        nonlocal cursor
        begin = 0
        try:
            while not errors and cursor < size:
                with lock:
                    # Pieces shrink towards the end, so that the threads finish together.
                    left = size - cursor
                    piece = left if threads == 1 else max(left // (2 * threads), int(_WORTH_SHARING / 4 / pace))
                    begin = cursor
                    cursor = end = min(size, begin + max(1, -(-min(piece, longest) // grain)) * grain)
                if begin < end:
                    work(begin, end)
        except BaseException as error:
            errors[begin if isinstance(error, Exception) else -1] = error

    helpers: list[Any] = []
    try:
        while len(helpers) < threads - 1 and (helper := _start(drain)):
            helpers.append(helper)
        drain()
    finally:
        cursor = size
        for helper in helpers:
            helper.result()
    if errors:
        raise errors[min(errors)]


def together(work: Callable[[int, Callable[[], bool]], None], threads: int) -> None:
    """Call `work(number, goes_on)` in several threads, and raise the first error when all have returned.

    It must call `goes_on()` often, and return if that is false. The other threads start at the first such call, so a
    short job wakes none.
    """
    errors: list[BaseException] = []
    helpers: list[Any] = []
    numbers = iter(range(1, threads))

    def run(number: int) -> None:
        try:
            work(number, partial(goes_on, number))
        except BaseException as error:
            errors.append(error)

    def goes_on(number: int) -> bool:
        if number == 0:
            helpers.extend(_start(partial(run, other)) for other in numbers)
        return not errors

    run(0)
    for helper in filter(None, helpers):
        while not helper.done():
            try:
                _wait(helper)
            except BaseException as error:  # Ctrl-C
                errors.append(error)
    if errors:
        raise next((error for error in errors if not isinstance(error, Exception)), errors[0])
