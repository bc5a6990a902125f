"""A history that is compiled for its arguments, and what becomes of a run's outcome."""

import inspect
import itertools
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpusample.backends.simulation import Outcome, Simulation
from gpusample.common.arrays import Array, asnumpy, whole_number
from gpusample.common.errors import HistoryError
from gpusample.common.locks import Locked
from gpusample.histories.bank import Bank, Rows, joined, record_ids
from gpusample.histories.tally import Tally
from gpusample.histories.translation import translate_history
from gpusample.program.executors.exact_sums import Cells
from gpusample.program.executors.host_random import Key
from gpusample.program.flow.history_code import from_words
from gpusample.program.ir.code import DTYPES, F64
from gpusample.program.python.builder import STEP_LIMIT, Settings
from gpusample.program.python.results import Mixed
from gpusample.program.python.wrappers import unwrapped

_COMMITTING = Locked()  # generators in several threads may share a tally


def take_option(function: Any, keywords: dict[str, Any], name: str, default: Any) -> Any:
    """Remove an option of `simulate` from the keywords, unless the function has a parameter of that name."""
    if name not in keywords:
        return default
    try:
        if name in inspect.signature(unwrapped(function)).parameters:
            return default
    except ValueError:  # a built-in without a signature
        pass
    return keywords.pop(name, default)


def require_function(f: Any) -> None:
    if not callable(f):
        raise TypeError(f"f must be a function whose first argument is `random`, not {f!r:.80}.")


def tallies_among(values: Iterable[Any]) -> list[Tally]:
    return list(dict.fromkeys(value for value in values if isinstance(value, Tally)))


def reachable_tallies(f: Any, arguments: Sequence[Any], keywords: dict[str, Any]) -> list[Tally]:
    """Those that a history could score in on any branch, even one that is switched off."""
    settings = Settings(F64, is_routine=False, surveys=True)
    return tallies_among(translate_history(f, (0, None, None), settings, arguments, keywords)[1].objects)


def commit(tallies: dict[Tally, Cells | None], histories: int, banks: dict[Bank, Rows]) -> None:
    """Change all of them or none: everything that takes time or can fail comes first."""
    with _COMMITTING._lock:
        changes: list[tuple[Any, str, Any]] = [(bank, "_parts", bank.parts_with(rows)) for bank, rows in banks.items()]
        changes += [(tally, "_sums", tally.sums_with(cells, histories)) for tally, cells in tallies.items()]
        list(itertools.starmap(setattr, changes))  # one call, which Ctrl-C cannot split


class Particles(NamedTuple):
    """`size` of them: with `ids`, or else numbered from `position`; and with `counts` if they have drawn before."""

    key: Key
    position: int
    size: int
    ids: Array = None
    counts: Array = None

    def ids_at(self, rows: NDArray[Any]) -> NDArray[np.uint64]:
        return rows.astype(np.uint64) + np.uint64(self.position) if self.ids is None else asnumpy(self.ids)[rows]

    def counts_at(self, rows: NDArray[Any]) -> NDArray[np.uint32]:
        return np.zeros(len(rows), np.uint32) if self.counts is None else asnumpy(self.counts)[rows]

    def identify(self, error: HistoryError) -> None:
        row = np.array([error.index])
        error.id, error.count = int(self.ids_at(row)[0]), int(self.counts_at(row)[0])


class CompiledHistory:
    def __init__(
        self, f: Any, particles: Particles, real: str, arguments: Sequence[Any], keywords: dict[str, Any]
    ) -> None:
        limit = whole_number("step_limit", take_option(f, keywords, "step_limit", STEP_LIMIT), 0, 2**32 - 1)
        settings, own = Settings(real, limit, is_routine=False), (particles.position, particles.ids, particles.counts)
        translation, (constants, buffers, objects) = translate_history(f, own, settings, arguments, keywords)
        scored = objects[: len(translation.code.modes)]
        sizes, rows = [tally.size for tally in scored], range(particles.size)
        self.simulation = Simulation(translation.code, constants, buffers, sizes, *particles[:3], rows)
        self.particles, (self.nesting, places) = particles, translation.details
        self.record_places = [(objects[len(scored) + bank], types) for bank, types in places]
        # A tally counts the histories that could not score in it too.
        unscored = reachable_tallies(f, arguments, keywords) if translation.has_skipped_code else []
        self.tallies = tallies_among([*scored, *unscored, *arguments, *keywords.values()])
        for tally in self.tallies:
            tally.require_room(particles.size)

    def results(self, columns: list[Array]) -> Any:
        """The columns, nested as the function returns them."""

        def nested(part: Any) -> Any:
            if isinstance(part, Mixed):
                return nested(part.real if asnumpy(columns[part.is_real]).any() else part.whole)
            if isinstance(part, tuple):
                return tuple(map(nested, part))
            return (
                None if part is None else columns[part].astype(DTYPES[self.simulation.code.results[part]], copy=False)
            )

        return nested(self.nesting)

    def _bank_rows(self, parts: list[NDArray[np.uint64]]) -> dict[Bank, Rows]:
        if not parts:
            return {}
        records = np.concatenate(parts)
        records = records[np.argsort(records[:, 0], kind="stable")]
        rows, places = records[:, 0].astype(np.int64), records[:, 1]
        ordinals = np.arange(len(rows)) - np.searchsorted(rows, rows)
        ids = record_ids(self.particles.key, self.particles.ids_at(rows), self.particles.counts_at(rows), ordinals)
        banks = {}
        for bank in dict.fromkeys(bank for bank, _ in self.record_places):
            own = [
                (np.flatnonzero(places == n), types) for n, (to, types) in enumerate(self.record_places) if to is bank
            ]
            picked = np.concatenate([at for at, _ in own])
            order = np.argsort(picked)
            columns = [
                joined([from_words(records[at, 2 + i], types[i]) for at, types in own]) for i in range(len(bank.names))
            ]
            banks[bank] = tuple(column[order] for column in (ids[picked], *columns))
        return banks

    def commit(self, outcome: Outcome) -> None:
        """Add a run's outcome to the user's tallies and banks."""
        cells = dict(itertools.zip_longest(self.tallies, outcome.cells))
        commit(cells, self.particles.size, self._bank_rows(outcome.records))
