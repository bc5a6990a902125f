"""Where the particles of a call come from, and how that moves on when they have run."""

import contextlib
from functools import partial
from typing import Any

import numpy as np

from gpusample.backends.scores import Change
from gpusample.common.arrays import Array, adopted, moved, namespace
from gpusample.histories.bank import Bank
from gpusample.histories.particles import Particles
from gpusample.sampling.estimators import term_count
from gpusample.sampling.generator import Generator
from gpusample.sampling.streams import Streams


class Source:
    """Ids or a bank, which do not move. `lock` is to be held from `particles` until the call ends."""

    def __init__(self, rng: Generator, given: Any) -> None:
        self.rng, self.given = rng, given
        self.lock: Any = contextlib.nullcontext()

    def particles(self) -> Particles:
        if isinstance(self.given, Bank):
            return Particles.of_bank(self.rng._key, self.given, self.rng.xp)
        ids = self.rng.streams(self.given).columns()[0]
        return Particles(self.rng._key, 0, len(ids), ids)

    def moves(self, particles: Particles, rows: range, results: list[Array]) -> list[Change]:
        """The changes for when these rows, and all before them, have run."""
        return []

    def state(self) -> Any:
        """What those changes change."""


class _Count(Source):
    def __init__(self, rng: Generator, given: Any) -> None:
        self.rng, self.given, self.lock = rng, term_count(given, 0), rng._lock

    def particles(self) -> Particles:
        self.rng._require_room(self.given)
        return Particles(self.rng._key, self.rng._position, self.given)

    def moves(self, particles: Particles, rows: range, results: list[Array]) -> list[Change]:
        return [partial(setattr, self.rng, "_position", particles.position + rows.stop)]

    def state(self) -> Any:
        return self.rng._position


class _OwnStreams(Source):
    def __init__(self, rng: Generator, given: Streams) -> None:
        if given._key != rng._key or given._backend.xp is not rng.xp:
            raise ValueError(
                "These streams belong to another generator or device. Make them with this one's `streams`."
            )
        self.rng, self.given, self.lock = rng, given, given._lock

    def particles(self) -> Particles:
        return Particles(self.rng._key, 0, len(self.given), self.given.columns()[0], self.given.counts)

    def moves(self, particles: Particles, rows: range, results: list[Array]) -> list[Change]:
        """The last column of the results has the new draw counts."""
        if not results:
            return []
        counts, xp = self.given.counts, namespace(particles.ids)
        counts = xp.concatenate([counts[: rows.start], moved(results[-1], xp), counts[rows.stop :]])
        return [self.given.setting_counts(counts)]

    def state(self) -> Any:
        return self.given.counts


def source_of(rng: Generator, given: Any) -> Source:
    if isinstance(given, Bank):
        return Source(rng, given)
    given = adopted(given)
    return (_OwnStreams if isinstance(given, Streams) else Source if np.iterable(given) else _Count)(rng, given)
