"""`Generator.replay`: one history in the Python interpreter, with the draws that `simulate` gives it."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gpusample.common.arrays import asnumpy, whole_number
from gpusample.histories.bank import Bank, Rows, joined, record_ids
from gpusample.histories.compiled import (
    Particles,
    commit,
    reachable_tallies,
    require_function,
    take_option,
    tallies_among,
)
from gpusample.histories.replayed import RECORDING, Recording
from gpusample.histories.stream import Random
from gpusample.histories.tally import Tally
from gpusample.program.executors.exact_sums import Cells, add_cells, as_cells, new_cells
from gpusample.program.primitives.sampler import real_type
from gpusample.program.python.wrappers import unwrapped
from gpusample.sampling.generator import Generator
from gpusample.sampling.streams import Streams


def _place_in_last_call(last: Particles | None, id: int) -> tuple[int, int]:
    """The particle's row and its draw count at the start."""
    if last is None:
        return id, 0
    if last.ids is None:
        return id - last.position if 0 <= id - last.position < last.size else id, 0
    rows = np.flatnonzero(asnumpy(last.ids) == np.uint64(id))[:1]
    return (int(rows[0]), int(last.counts_at(rows)[0])) if len(rows) else (id, 0)


def _cells(tally: Tally, scores: dict[int, float]) -> Cells | None:
    if not scores:
        return None
    add_cells(cells := new_cells(tally.size), np.array(list(scores)), as_cells(np.array(list(scores.values()))))
    return cells


def _bank_rows(recording: Recording, stream: Streams, id: int, count: int) -> dict[Bank, Rows]:
    ordinals = np.arange(len(recording.records))
    ids = record_ids(
        stream._key, np.full(len(ordinals), id, np.uint64), np.full(len(ordinals), count, np.uint32), ordinals
    )
    banks = {}
    for bank in dict.fromkeys(bank for bank, _ in recording.records):
        own = [n for n, (to, _) in enumerate(recording.records) if to is bank]
        columns = zip(*(recording.records[n][1] for n in own), strict=True)
        banks[bank] = (ids[own], *(joined([np.array([value]) for value in column]) for column in columns))
    return banks


def replay(rng: Generator, f: Any, id: Any, dtype: Any, arguments: Sequence[Any], keywords: dict[str, Any]) -> Any:
    require_function(f)
    for name in ("step_limit", "progress"):
        take_option(f, keywords, name, None)
    id = whole_number("id", id, 0, 2**64 - 1)
    index, count = _place_in_last_call(rng._last_particles, id)
    stream, recording = rng.streams([id], [count]), Recording()
    token = RECORDING.set(recording)
    try:
        result = unwrapped(f)(Random(stream, real_type(dtype), id, index), *arguments, **keywords)
    finally:
        RECORDING.reset(token)
    tallies = tallies_among(
        [*recording.scores, *arguments, *keywords.values(), *reachable_tallies(f, arguments, keywords)]
    )
    cells = {tally: _cells(tally, recording.scores.get(tally, {})) for tally in tallies}
    commit(cells, 1, _bank_rows(recording, stream, id, count) if recording.records else {})
    return result
