"""Threads that wait for work. Ctrl-C may come between any two steps here, so no step leaves a lock held."""

import _thread
import os
import sys
from collections.abc import Callable
from queue import SimpleQueue

_LISTENING_SECONDS = 0.02  # an unlimited wait misses Ctrl-C if another thread or a library catches it

_waiting: "SimpleQueue[Task]" = SimpleQueue()
_idle: list[None] = []  # an item for each thread that is free. To lose one costs only a spare thread.


class Task:
    """Work for another thread."""

    def __init__(self, work: Callable[[], None]) -> None:
        self._work = [work]
        self._claim: dict[None, bool] = {}  # whether a thread has taken it, or it was withdrawn: the first to say wins
        self._ended = _thread.allocate_lock()
        self._ended.acquire()
        self.is_done = False
        self.error: BaseException | None = None

    def start(self) -> bool:
        """False if no thread can start, as at interpreter exit."""
        if sys.is_finalizing():
            return False
        try:
            _idle.pop()
        except IndexError:
            try:
                _thread.start_new_thread(_serve, ())
            except RuntimeError:
                return False
        _waiting.put(self)
        return True

    def run(self) -> None:
        if self._claim.setdefault(None, True):
            try:
                self._work.pop()()
            except BaseException as error:
                self.error = error
        _idle.append(None)
        self.is_done = True
        self._ended.release()

    def wait(self) -> None:
        while not self.is_done:
            self._ended.acquire(timeout=_LISTENING_SECONDS)

    def end(self) -> None:
        """Withdraw it if it has not begun, and else wait for it."""
        if self._claim.setdefault(None, False):
            self.wait()


def end_all(tasks: list[Task], on_interrupt: Callable[[BaseException], object]) -> None:
    """End each, whatever Ctrl-C does meanwhile. Its exception goes to `on_interrupt`, which should hurry them."""
    while tasks:
        try:
            tasks[-1].end()
            tasks.pop()
        except BaseException as error:
            on_interrupt(error)


def _serve() -> None:
    while True:
        _waiting.get().run()


def _forget_threads() -> None:
    global _waiting
    _waiting = SimpleQueue()
    _idle.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_threads)
