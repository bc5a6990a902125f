"""Former members of streams, tallies and banks. See storage/moved_names.py."""

from typing import Any

from gpusample.histories import tally as tallies
from gpusample.program.executors.exact_sums import added


def set_counts(streams: Any, counts: Any) -> None:
    streams.setting_counts(counts)()


def require_room(tally: Any, histories: int) -> None:
    tallies.require_room(tally.n + histories)


def sums_with(tally: Any, cells: Any, histories: int) -> tuple[Any, int]:
    require_room(tally, histories)
    own = tally.merge()._sums.cells[: tally.size]
    return own if cells is None else added(own, cells), tally.n + histories


def parts_with(bank: Any, rows: Any) -> tuple[Any, ...]:
    return tuple(part for part in ((bank.ids, *dict(bank).values()), rows) if len(part[0]))
