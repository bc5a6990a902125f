"""Progress on standard error: a bar on a terminal or in a notebook, and a line now and then in a log."""

import sys
import time
from collections.abc import Callable
from contextvars import ContextVar
from typing import Any

_BAR, _BAR_SECONDS = 20, 0.1
_FIRST_LINE, _LONGEST_SILENCE = 1.0, 60.0  # seconds; in between, the pauses double

_current: "ContextVar[Progress | None]" = ContextVar("progress", default=None)


def _clock(seconds: float) -> str:
    minutes, seconds = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"


class Progress:
    """Within it, a function advances the count by so many items. `shown` may be a function of that and the total."""

    def __init__(self, total: int, shown: Any, label: str = "sampling", done: int = 0) -> None:
        self._total, self._done, self._label = total, done, label
        self._callback = shown if callable(shown) else None
        self._writes = self._callback is None and bool(shown) and sys.stderr is not None

    def __enter__(self) -> Callable[[int], None]:
        if self._writes:
            self._is_bar = sys.stderr.isatty() or "ipykernel" in type(sys.stderr).__module__
            self._pause, self._width = _BAR_SECONDS if self._is_bar else _FIRST_LINE, 0
            self._written = time.perf_counter()
            self._start: tuple[float, int] = self._written, self._done  # the rate is from then on
            self._token = _current.set(self)
        return self._advance

    def __exit__(self, *_: Any) -> None:
        if self._writes:
            _current.reset(self._token)
            self._write(self._state(), "\n")

    def _advance(self, count: int) -> None:
        self._done = min(self._done + count, self._total)
        if self._callback is not None:
            self._callback(self._done, self._total)
        elif self._writes and time.perf_counter() - self._written > self._pause:
            self._write(self._state())
            self._pause = self._pause if self._is_bar else min(2 * self._pause, _LONGEST_SILENCE)

    def _state(self) -> str:
        share, (since, before) = self._done / self._total if self._total else 1, self._start
        rate = (self._done - before) / max(time.perf_counter() - since, 1e-9)
        bar = f"[{'#' * int(_BAR * share):{_BAR}}] " * self._is_bar
        left = f", {_clock((self._total - self._done) / rate)} left" if rate and share < 1 else ""
        return f"{bar}{int(100 * share)}% of {self._total:,}, {rate:.3g}/s{left}"

    def _write(self, state: str, end: str = "") -> None:
        line = f"{self._label}: {state}"
        sys.stderr.write(f"\r{line:{self._width}}{end}" if self._is_bar else f"{line}\n")
        sys.stderr.flush()
        self._width, self._written = len(line), time.perf_counter()


def announce_build() -> None:
    """Say that a kernel is being compiled, if progress is shown."""
    if (progress := _current.get()) is not None:
        progress._write("compiling a kernel")
