"""`Generator.replay`: one history in the Python interpreter, with the draws that `simulate` gives it."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gpusample.backends.records import joined
from gpusample.backends.scores import Adder, Scores
from gpusample.backends.simulation import Rows
from gpusample.common.arrays import whole_number
from gpusample.common.errors import HistoryError
from gpusample.histories.accounts import Accounts, cell_count
from gpusample.histories.bank import Bank
from gpusample.histories.compiled import reachable_tallies, require_function, tallies_among
from gpusample.histories.options import LongJob, take_new_option, take_option
from gpusample.histories.particles import Particles
from gpusample.histories.primaries import batch_of, tags_of
from gpusample.histories.replayed import RECORDING, Recording
from gpusample.histories.scoring import FIRST_RECORD
from gpusample.histories.stream import Random
from gpusample.histories.tally import Tally
from gpusample.program.executors import host_random
from gpusample.program.flow.history_code import Mode
from gpusample.program.primitives.sampler import real_type
from gpusample.program.python.wrappers import unwrapped
from gpusample.sampling.generator import Generator


def _scores(recording: Recording, tallies: list[Tally], id: int) -> Scores:
    scores = Scores(
        Adder(),
        [Mode.BATCHED if tally.batches else Mode.SUMMED for tally in tallies],
        [cell_count(tally, False) for tally in tallies],
    )
    for tally, own in zip(tallies, open_scores := scores.open_scores(), strict=True):
        if made := recording.scores.get(tally):
            cells, weights = map(np.array, zip(*made, strict=True))
            own.add(0, cells + batch_of(id, tally.batches or 1) * tally._sums.places, weights)
    scores.settle(open_scores)
    return scores


def _rows(recording: Recording, bank: Bank, particle: Particles) -> Rows:
    numbers = [number for number, (to, _) in enumerate(recording.records) if to is bank]
    parents, counts = (np.repeat(own, len(numbers)) for own in (particle.ids, particle.counts))
    blocks = host_random.philox(particle.key, parents, counts, np.array(numbers, np.uint32) | np.uint32(FIRST_RECORD))
    columns = zip(*(recording.records[number][1] for number in numbers), strict=True)
    ids = host_random.word(blocks, 0, np.dtype(np.uint64))
    return ids, tags_of(parents), *(joined([np.array([value]) for value in column]) for column in columns)


def replay(rng: Generator, f: Any, id: Any, dtype: Any, arguments: Sequence[Any], keywords: dict[str, Any]) -> Any:
    require_function(f)
    for name in ("step_limit", "progress"):
        take_option(f, keywords, name, None)
    LongJob.take(f, keywords)
    if isinstance(error := id, HistoryError):
        id, index, count, dtype = error.id, error.index, error.count, error.dtype if dtype is None else dtype
        if error.seed is not None:
            (rng := Generator(error.seed, backend=rng.backend))._branch(error.path)
    else:
        id = whole_number("id", id, 0, 2**64 - 1)
        index, count = (id, 0) if rng._last_particles is None else rng._last_particles.place_of(id)
    index = whole_number("index", take_new_option(f, keywords, "index", index))
    count = whole_number("count", take_new_option(f, keywords, "count", count))
    stream, recording = rng.streams([id], [count]), Recording()
    token = RECORDING.set(recording)
    try:
        result = unwrapped(f)(
            Random(stream, real_type("float64" if dtype is None else dtype), id, index), *arguments, **keywords
        )
    finally:
        RECORDING.reset(token)
    tallies = tallies_among(
        [*recording.scores, *arguments, *keywords.values(), *reachable_tallies(f, arguments, keywords)]
    )
    particle = Particles(rng._key, 0, 1, np.array([id], np.uint64), np.array([count], np.uint32))
    banks = dict(enumerate(dict.fromkeys(bank for bank, _ in recording.records)))
    accounts = Accounts(particle, tallies, banks)
    records = {number: [_rows(recording, bank, particle)] for number, bank in banks.items()}
    accounts.commit(_scores(recording, tallies, id), records)
    return result
