"""A call with `until`, `seconds` or `checkpoint`. It runs in parts, and commits each when it is done."""

import contextlib
import itertools
import signal
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from gpusample.backends.scores import Change
from gpusample.backends.simulation import Outcome, Simulation
from gpusample.common.arrays import moved
from gpusample.common.progress import Progress
from gpusample.histories.accounts import Accounts
from gpusample.histories.checkpoint import Checkpoint, Done
from gpusample.histories.compiled import CompiledHistory
from gpusample.histories.options import LongJob
from gpusample.histories.particles import Particles
from gpusample.histories.sources import Source
from gpusample.program.executors.exact_sums import MOST_TERMS

_FIRST_PART, _GROWTH = 256, 8  # histories; and the most by which a part exceeds the last
_FIRST_QUESTION = 10_000
_COMMITS_IN_A_PART = 300  # a part lasts so many times as long as a commit, to pay for its own copy of a mesh
_PARTLY_RUN = (
    "This bank's records share their primaries, so a mean from some of them would be too small. Leave out `until` and "
    "give `seconds` a `checkpoint` to go on from; or first take fewer rows with bank.resample."
)


class Runner(NamedTuple):
    run: Callable[[Simulation], Outcome]
    part_seconds: float = 1.0  # enough for the start and the end of a part not to matter


def _questions() -> Iterator[int]:
    """The counts at which `until` is asked. They are few, and none is early: each is a chance to stop by luck."""
    return itertools.accumulate(itertools.count(), lambda count, _: count + count // 4, initial=_FIRST_QUESTION)


class _Terminated(BaseException):
    pass


def _terminate(*_: Any) -> None:
    signal.signal(signal.SIGTERM, signal.SIG_IGN)  # a second one must not stop the saving
    raise _Terminated


@contextlib.contextmanager
def _hearing_sigterm() -> Iterator[None]:
    """Within this, SIGTERM raises. Afterwards it does what it would have done, and ends the process."""
    before = signal.getsignal(signal.SIGTERM)
    if threading.current_thread() is not threading.main_thread() or before in (None, signal.SIG_IGN):
        yield
        return
    try:
        signal.signal(signal.SIGTERM, _terminate)
        yield
    except _Terminated:
        signal.signal(signal.SIGTERM, before)
        signal.raise_signal(signal.SIGTERM)
        raise SystemExit(128 + signal.SIGTERM) from None
    finally:
        signal.signal(signal.SIGTERM, before)


class Run:
    def __init__(self, job: LongJob, source: Source, particles: Particles, runner: Runner) -> None:
        if particles.tags is not None and (job.until is not None or job.checkpoint is None):
            raise ValueError(_PARTLY_RUN)
        self._job, self._source, self._runner, self._done = job, source, runner, Done()
        self._checkpoint = None if job.checkpoint is None else Checkpoint(job.checkpoint, source)
        self.particles = particles if self._checkpoint is None else self._checkpoint.started_as(particles)

    def finish(self, history: CompiledHistory, shown: Any) -> Any:
        """What the function has returned for the histories that are done."""
        if (checkpoint := self._checkpoint) is not None:
            self._done = checkpoint.resume(history, self.particles)
        rest = self.particles.part(range(self._done.count, self.particles.size))
        if rest.size:  # to warn beforehand. The count may be only a bound, and far beyond what a tally holds.
            Accounts(rest._replace(size=min(rest.size, MOST_TERMS // 2)), history.tallies, history.banks)
        with contextlib.nullcontext() if checkpoint is None else _hearing_sigterm():
            try:
                with Progress(self.particles.size, shown, "simulating", self._done.count) as history.simulation.advance:
                    self._run_parts(history)
                if checkpoint is not None:
                    checkpoint.save(self._done)
            except BaseException:
                if checkpoint is not None:
                    checkpoint.save(self._done)
                raise
        nothing = replace(history.simulation, rows=range(0)).new_results(xp := self._source.rng.xp)
        parts = zip(nothing, *self._done.results, strict=True)
        return history.results([xp.concatenate([moved(part, xp) for part in column]) for column in parts])

    def _run_parts(self, history: CompiledHistory) -> None:
        job, done, total = self._job, self._done, self.particles.size
        size, worked, is_first = _FIRST_PART, 0.0, True
        while done.count < total:
            question = total if job.until is None else next(count for count in _questions() if count >= done.count)
            if question == done.count:
                if job.until is not None and job.until():
                    return
                question = next(count for count in _questions() if count > done.count)
            rows, started = range(done.count, min(done.count + size, question, total)), time.monotonic()
            committing = self._run_part(history, rows)
            took = time.monotonic() - started
            if self._checkpoint is not None and self._checkpoint.is_due():
                self._checkpoint.save(done)
            if (left := job.deadline - time.monotonic()) <= 0:
                return
            worked, is_first = worked + took * (not is_first), False  # the first may have built a kernel
            seconds = min(
                max(3 * worked, 0.05), max(self._runner.part_seconds, _COMMITS_IN_A_PART * committing), left + 0.01
            )
            size = max(min(_GROWTH * size, int(len(rows) * seconds / max(took, 1e-6))), _FIRST_PART)

    def _run_part(self, history: CompiledHistory, rows: range) -> float:
        """Returns the seconds that its commit took."""
        accounts = Accounts(self.particles.part(rows), history.tallies, history.banks, warns=False)
        outcome, started = self._runner.run(replace(history.simulation, rows=rows)), time.monotonic()
        changes: list[Change] = [
            partial(setattr, self._done, "count", rows.stop),
            *self._source.moves(self.particles, rows, outcome.results),
        ]
        if outcome.results:
            changes.append(partial(self._done.results.append, outcome.results))
        accounts.commit(outcome.scores, outcome.banks, changes, self._done.records)
        history.simulation.earlier = outcome.scores
        return time.monotonic() - started
