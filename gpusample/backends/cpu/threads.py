"""Shares a range of samples among threads, in pieces short enough for Ctrl-C to be heard."""

import os
import threading
import time
from collections.abc import Callable
from functools import partial

from gpusample.backends.cpu.workers import Task, end_all

_PIECE_SECONDS = 0.02
_WORTH_SHARING = 300e-6  # waking a thread costs about a tenth of this


def usable_cpus() -> int:
    """The CPUs that this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def watched(work: Callable[[], None], stop: Callable[[], None]) -> None:
    """Call `work` in another thread, so that this one hears Ctrl-C. `stop` must then make it end soon."""
    if threading.current_thread() is not threading.main_thread():
        return work()
    task = Task(work)
    try:
        if not task.start():
            return work()
        task.wait()
    except BaseException:
        stop()
        end_all([task], lambda _: stop())
        raise
    if task.error is not None:
        raise task.error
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

    helpers = [Task(drain) for _ in range(threads - 1)]
    try:
        for helper in helpers:
            helper.start()
        drain()
    finally:
        cursor = size
        end_all(helpers, partial(errors.__setitem__, -1))
    if errors:
        raise errors[min(errors)]


class _Team:
    def __init__(self, work: Callable[[int, Callable[[], bool]], None], threads: int) -> None:
        self.work, self.numbers = work, iter(range(1, threads))
        self.errors: list[BaseException] = []
        self.helpers: list[Task] = []

    def run(self, number: int) -> None:
        try:
            self.work(number, partial(self.goes_on, number))
        except BaseException as error:
            self.errors.append(error)

    def goes_on(self, number: int) -> bool:
        for other in self.numbers if number == 0 else ():
            self.helpers.append(Task(partial(self.run, other)))
            self.helpers[-1].start()
        return not self.errors


def together(work: Callable[[int, Callable[[], bool]], None], threads: int) -> None:
    """Call `work(number, goes_on)` in several threads, and raise the first error when all have returned.

    It must call `goes_on()` often, and return if that is false. The other threads start at the first such call, so a
    short job wakes none. One that has not begun when the first returns is not needed.
    """
    team = _Team(work, threads)
    try:
        team.run(0)
        end_all(team.helpers, team.errors.append)
    except BaseException as error:  # Ctrl-C, between those two
        team.errors.append(error)
        end_all(team.helpers, team.errors.append)
    if team.errors:
        raise next((error for error in team.errors if not isinstance(error, Exception)), team.errors[0])
