"""The particles of one call."""

from typing import Any, NamedTuple

import numpy as np

from gpusample.common.arrays import Array, asnumpy, moved
from gpusample.common.errors import HistoryError
from gpusample.common.warning import warn
from gpusample.histories.bank import Bank
from gpusample.histories.primaries import Ledger
from gpusample.program.executors.host_random import Key

_UNKNOWN_PRIMARIES = (
    "This bank has records from release 0.2, which kept no primaries, so each record counts as one. "
    "For a mean and an error for each first primary, fill the bank again."
)


class Particles(NamedTuple):
    """`size` of them: with `ids`, or else numbered from `position`; and with `counts` if they have drawn before.

    The records of a bank have the `tags` of their primaries, and the bank's `ledger`.
    """

    key: Key
    position: int
    size: int
    ids: Array = None
    counts: Array = None
    tags: Array = None
    ledger: Ledger | None = None

    @staticmethod
    def of_bank(key: Key, bank: Bank, xp: Any) -> "Particles":
        (ids, tags, *_), contents = bank._snapshot()
        own = Particles(key, 0, len(ids), moved(ids, xp))
        if contents.ledger.unknown:
            warn(_UNKNOWN_PRIMARIES)
        elif not contents.are_primaries:
            return own._replace(tags=moved(tags, xp), ledger=contents.ledger)
        return own

    def counted(self) -> Ledger:
        """What a tally counts for them."""
        if self.ledger is not None:
            return self.ledger
        if self.ids is None:
            return Ledger.of_range(self.key, self.position, self.size)
        return Ledger.of_ids(self.key, self.ids, self.counts)

    def part(self, rows: range) -> "Particles":
        """Some of them, to be counted. The records of a bank count as run with its last part."""
        own = slice(rows.start, rows.stop)
        arrays = (None if array is None else array[own] for array in (self.ids, self.counts, self.tags))
        ledger = self.ledger if self.ledger is None or rows.stop == self.size else self.ledger.inherited()
        return Particles(self.key, self.position + rows.start, len(rows), *arrays, ledger=ledger)  # type: ignore[misc]

    def identify(self, error: HistoryError) -> None:
        error.id = error.index + self.position if self.ids is None else int(self.ids[error.index])
        error.count = 0 if self.counts is None else int(self.counts[error.index])

    def place_of(self, id: int) -> tuple[int, int]:
        """The particle's row, and its draw count at the start."""
        if self.ids is None:
            return id - self.position if 0 <= id - self.position < self.size else id, 0
        for row in np.flatnonzero(asnumpy(self.ids) == np.uint64(id))[:1].tolist():
            return row, 0 if self.counts is None else int(self.counts[row])
        return id, 0
