"""Runs histories on Dask, in shards."""

import os
import sys
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import dask
import numpy as np

from gpusample.backends import selection
from gpusample.backends.placement import Placement
from gpusample.backends.scores import Adder
from gpusample.backends.simulation import Outcome, Simulation
from gpusample.common.arrays import asnumpy, on_device
from gpusample.program.executors.exact_sums import summed

_SHARDS_IN_A_PART, _LEAST_SHARD = 64, 1024  # for a part of a long job

_abandoned: set[bytes] = set()  # the calls of this process that have raised


class _Shard(NamedTuple):
    """What some rows give, on the host."""

    results: list[list[Any]]  # in parts, like a bank's rows
    banks: dict[int, list[Any]]
    cells: list[tuple[Any, Any]]  # for each tally, those in use and their places


def _stop_if_unwanted(call: bytes, _done: int) -> None:
    """Dask drops the waiting tasks of a call that has ended, but it cannot stop those that run."""
    state = getattr(sys.modules.get("distributed.worker"), "thread_state", None)
    worker = getattr(state, "execution_state", {}).get("worker")
    task = None if worker is None else worker.state.tasks.get(getattr(state, "key", None))
    if call in _abandoned or (task is not None and task.state == "cancelled"):
        raise InterruptedError("The call that this shard belongs to has ended.")


def _run_histories(simulation: Simulation, rows: range, place: Placement, call: bytes) -> _Shard:
    with place.entered():
        return _run_here(simulation, rows, place.backend, call)


def _run_here(simulation: Simulation, rows: range, backend: str, call: bytes) -> _Shard:
    own = replace(simulation, rows=rows, advance=partial(_stop_if_unwanted, call))
    outcome = selection.select(backend, 1).simulate(own)
    banks = {number: [tuple(map(asnumpy, part)) for part in parts] for number, parts in outcome.banks.items()}
    cells = [outcome.scores.in_use(tally) for tally in range(len(simulation.tally_sizes))]
    return _Shard([list(map(asnumpy, outcome.results))], banks, cells)


def _merged(first: _Shard, second: _Shard) -> _Shard:
    banks = {number: parts + second.banks[number] for number, parts in first.banks.items()}
    cells = [
        summed(*map(np.concatenate, zip(*pair, strict=True))) for pair in zip(first.cells, second.cells, strict=True)
    ]
    return _Shard(first.results + second.results, banks, cells)


def _tree(leaf: Callable[[int], Any], starts: range) -> Any:
    """Shards merge in pairs, so that few are in memory at a time."""
    if len(starts) < 2:
        return leaf(starts.start)
    return dask.delayed(_merged)(_tree(leaf, starts[: len(starts) // 2]), _tree(leaf, starts[len(starts) // 2 :]))


def run_in_shards(chunks: int, backend: str, simulation: Simulation) -> Outcome:
    rows, call = simulation.rows, os.urandom(16)
    if len(rows) < simulation.count:
        chunks = min(chunks, max(len(rows) // _SHARDS_IN_A_PART, _LEAST_SHARD))
    buffers = [asnumpy(buffer) if on_device(buffer) else buffer for buffer in simulation.buffers]
    shared = dask.delayed(
        replace(simulation, buffers=buffers, advance=Simulation.advance, earlier=None), traverse=False
    )

    def leaf(begin: int) -> Any:
        return dask.delayed(_run_histories)(
            shared, range(begin, min(begin + chunks, rows.stop)), Placement.here(backend), call
        )

    try:
        whole = _tree(leaf, rows[::chunks]).compute()
    except BaseException:
        _abandoned.add(call)
        raise
    simulation.advance(len(rows))
    scores = simulation.new_scores(Adder())
    for tally, (places, cells) in enumerate(whole.cells):
        scores.cells(tally)[places] = cells
    return Outcome([np.concatenate(column) for column in zip(*whole.results, strict=True)], scores, whole.banks)
