"""Times several pieces of work in turns, so that a busy or throttled machine slows them alike."""

import math
import time
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from gpusample.common.arrays import Floats

Task = Callable[[], Any]

_SHORTEST = 0.004  # seconds; a quicker task is repeated


def seconds(task: Task, xp: Any = np, repeats: int = 1) -> float:
    """The time of one run: between events on a GPU, whose launches return at once."""
    if xp is np:
        started = time.perf_counter()
        for _ in range(repeats):
            task()
        return (time.perf_counter() - started) / repeats
    start, end = xp.cuda.Event(), xp.cuda.Event()
    start.record()
    for _ in range(repeats):
        task()
    end.record()
    end.synchronize()
    return float(xp.cuda.get_elapsed_time(start, end)) / 1e3 / repeats


def interleaved(tasks: Mapping[str, Task], rounds: int, xp: Any = np) -> dict[str, Floats]:
    """Each task's time in each round, after a warm-up."""
    for task in tasks.values():
        task()
    repeats = {name: math.ceil(_SHORTEST / max(seconds(task, xp), 1e-6)) for name, task in tasks.items()}
    times = [[seconds(task, xp, repeats[name]) for name, task in tasks.items()] for _ in range(rounds)]
    return dict(zip(tasks, np.transpose(times), strict=True))


def paired_ratio(slower: Floats, faster: Floats) -> float:
    """The median of the rounds' ratios."""
    return float(np.median(slower / faster))
