"""The tallies and banks that a call adds to: checked before it runs, and changed all at once when it has succeeded."""

from collections.abc import Sequence
from functools import partial

from gpusample.backends.scores import Change, Scores, make_changes
from gpusample.backends.simulation import Rows
from gpusample.common.warning import warn
from gpusample.histories.bank import IDS, Bank
from gpusample.histories.particles import Particles
from gpusample.histories.primaries import Ledger
from gpusample.histories.tally import Tally, require_room
from gpusample.histories.tally_sums import SHARED, Sums

_USUAL_BATCHES, _MOST_FOR_USUAL = 20, 1 << 18
_NEEDS_BATCHES = (
    "A tally of shape {} takes its errors from single histories, but this bank's records share their primaries. "
    f"Make the tally with batches={_USUAL_BATCHES}."
)
_REPEATED = (
    "A tally would count {} histories a second time, so its `stderr` would be too small. To go on from an earlier run, "
    "restore the generator's `state`, or use another seed or other ids. To run particles again, use a new tally."
)
_CHILDREN = (
    "These ids are of records whose primaries a tally has counted already. It would count them as more primaries, "
    "so that `mean` and `stderr` are too small. Pass the bank itself in place of its ids, and make the tally with "
    "batches=. For a new generation, pass `bank.resample(n, rng)`."
)


def batches_of(tally: Tally, has_shared_primaries: bool) -> int | None:
    """The batches that it has in a call. A small, new tally takes some if the call needs them."""
    if tally.batches is None and has_shared_primaries:
        if tally.n or tally.size > _MOST_FOR_USUAL:
            raise ValueError(_NEEDS_BATCHES.format(tally.shape))
        return _USUAL_BATCHES
    return tally.batches


def cell_count(tally: Tally, has_shared_primaries: bool) -> int:
    return tally._sums.places * (batches_of(tally, has_shared_primaries) or 1)


class Accounts:
    """The first tallies are those that the code scores in, by their numbers."""

    def __init__(
        self, particles: Particles, tallies: Sequence[Tally], banks: dict[int, Bank], warns: bool = True
    ) -> None:
        self._tallies, self._banks = tallies, banks
        self._is_shared = particles.tags is not None
        self._batches = [batches_of(tally, self._is_shared) for tally in tallies]
        self._counted = particles.counted() if tallies or banks else Ledger()
        self._for_tallies = {batches: self._counted.for_tally(batches) for batches in set(self._batches)}
        messages: dict[str, None] = {}
        for tally, batches in zip(tallies, self._batches, strict=True):
            before = tally._sums.ledger
            require_room((after := before + self._for_tallies[batches]).n)
            if after.repeats > before.repeats:
                messages[_REPEATED.format(after.repeats - before.repeats)] = None
            elif before.n and particles.ids is not None and not self._is_shared and before.has_made(particles.ids):
                messages[_CHILDREN] = None
        for message in messages if warns else ():
            warn(message)

    def commit(
        self,
        scores: Scores,
        records: dict[int, list[Rows]],
        also: Sequence[Change] = (),
        earlier: dict[int, tuple[int, int]] | None = None,
    ) -> None:
        """Change all or nothing: everything that can fail comes first.

        `earlier` has, for each bank, the first id and the number of the records from the call's earlier parts.
        """
        earlier = {} if earlier is None else earlier
        changes, made = [*also], Ledger()
        with SHARED._lock:
            for number, bank in self._banks.items():
                ledger = self._counted.inherited()
                if parts := records[number]:
                    first, start = earlier.get(number) or (int(parts[0][IDS][0]), 0)
                    stop = start + sum(len(part[IDS]) for part in parts)
                    ledger, made = (
                        ledger + Ledger.of_records(first, start, stop),
                        made + Ledger.of_records(first, start, stop, 0),
                    )
                    changes.append(partial(earlier.__setitem__, number, (first, stop)))
                changes.append(partial(setattr, bank, "_contents", bank._contents.with_parts(parts, ledger)))
            for number, (tally, batches) in enumerate(zip(self._tallies, self._batches, strict=True)):
                if batches_of(tally, self._is_shared) != batches:
                    raise ValueError(
                        "Another thread has given a tally batches during this call. Make it with batches=."
                    )
                old = tally._sums
                cells = old.cells if old.batches == batches else None
                if number < len(scores.sizes):
                    cells, additions = scores.added_to(number, cells)
                    changes += additions
                require_room((ledger := old.ledger + (self._for_tallies[batches] + made)).n)
                changes.append(partial(setattr, tally, "_sums", Sums(old.places, batches, cells, ledger)))
            make_changes(changes + scores.adder.waits())
