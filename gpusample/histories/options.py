"""The options of `simulate` and `replay`, which share their keywords with the user's function."""

import inspect
import math
import os
import time
from collections.abc import Callable
from numbers import Real
from typing import Any, NamedTuple

from gpusample.program.python.wrappers import unwrapped


def _parameters(function: Any) -> Any:
    try:
        return inspect.signature(unwrapped(function)).parameters
    except ValueError:  # a built-in without a signature
        return {}


def take_option(function: Any, keywords: dict[str, Any], name: str, default: Any) -> Any:
    """Remove an option from the keywords, unless the function has a parameter of that name."""
    return default if name not in keywords or name in _parameters(function) else keywords.pop(name)


def take_new_option(function: Any, keywords: dict[str, Any], name: str, default: Any) -> Any:
    """For an option that release 0.2 lacked. It gave such a keyword to a function with `**`, and that must hold."""
    if name in keywords and any(own.kind == own.VAR_KEYWORD for own in _parameters(function).values()):
        return default
    return take_option(function, keywords, name, default)


class LongJob(NamedTuple):
    until: Callable[[], Any] | None
    deadline: float  # on the monotonic clock
    checkpoint: str | None

    @staticmethod
    def take(function: Any, keywords: dict[str, Any]) -> "LongJob | None":
        """None for a plain call."""
        if not keywords:
            return None
        until, seconds, path = (
            take_new_option(function, keywords, name, None) for name in ("until", "seconds", "checkpoint")
        )
        if until is not None and not callable(until):
            raise TypeError(f"until must be a function, as in until=lambda: dose.rel_error < 0.01, not {until!r:.80}.")
        if seconds is not None and not (isinstance(seconds, Real) and float(seconds) > 0):
            raise ValueError(f"seconds = {seconds!r:.80}, but it must be a positive number.")
        if path is not None and not isinstance(path, str | os.PathLike):
            raise TypeError(f"checkpoint must be the name of a file, not {path!r:.80}.")
        if until is None and seconds is None and path is None:
            return None
        deadline = math.inf if seconds is None else time.monotonic() + float(seconds)
        return LongJob(until, deadline, None if path is None else os.path.abspath(path))
