"""What a call has scored, kept apart from the tallies until the call has succeeded."""

import itertools
import operator
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np

from gpusample.common.arrays import Array, asnumpy
from gpusample.program.executors import exact_sums
from gpusample.program.executors.exact_sums import BATCH_CELL_WORDS, CELL_WORDS, OpenScores
from gpusample.program.flow.history_code import Mode

Change = Callable[[], Any]  # it cannot fail, and runs no Python code, where Ctrl-C could stop it

SMALL = 1 << 12  # cells; a tally of up to so many gets a copy from the start


def make_changes(changes: Iterable[Change]) -> None:
    """All of them, in one call that Ctrl-C cannot split."""
    list(map(operator.methodcaller("__call__"), changes))


class Adder:
    """Adds to cells on one device. This one is plain NumPy."""

    def zeros(self, size: int, words: int) -> Array:
        return exact_sums.new_cells(size, words)

    def copies(self, size: int) -> int:
        """How many copies of so many cells the additions should be spread over."""
        return 1

    def here(self, cells: Array) -> Array:
        """The cells themselves if they are on this device, and else a copy that is."""
        return asnumpy(cells)

    def changes(self, cells: Array, size: int, others: list[Array], entries: list[Array], tally: int) -> list[Change]:
        """Those that add to the cells other cells or counts, and the tally's entries. The arrays must outlive them."""
        places = [exact_sums.used(other) for other in others]
        terms = [other[own] for other, own in zip(others, places, strict=True)]
        for part in entries:
            own = part[part[:, 0] >> np.uint64(32) == tally]
            places.append(own[:, 0].astype(np.uint32))
            terms.append(exact_sums.as_cells(own[:, 1].view(np.float64), cells.shape[1]))
        if not places:
            return []
        touched, sums = exact_sums.summed(np.concatenate(places), np.concatenate(terms))
        return [partial(operator.setitem, cells, touched, exact_sums.added(cells[touched], sums))]

    def waits(self) -> list[Change]:
        """After these, any thread or stream finds the device's work done."""
        return []


class Scores:
    """A tally's scores are a list of entries at first, so that a small call into a large mesh costs little.

    Once that list is a quarter as long as the tally, the call has done enough to pay for cells of its own.
    """

    def __init__(
        self, adder: Adder, modes: Sequence[Mode], sizes: Sequence[int], earlier: "Scores | None" = None
    ) -> None:
        """It takes over the memory of `earlier`, the committed scores of the same call's last part."""
        self._spare = [{} for _ in sizes] if earlier is None else earlier._cells
        self.adder, self.modes, self.sizes = adder, modes, sizes
        self._cells: list[dict[Any, Array]] = [{} for _ in sizes]  # by their owner
        self._entries: list[list[Array]] = [[] for _ in sizes]
        self._listed = [0] * len(sizes)

    def _words(self, tally: int) -> int:
        return BATCH_CELL_WORDS if self.modes[tally] == Mode.BATCHED else CELL_WORDS

    def has_cells(self, tally: int) -> bool:
        return self.sizes[tally] <= max(SMALL, 4 * self._listed[tally])

    def cells(self, tally: int, owner: int = 0, counts: bool = False) -> Array:
        """The call's own cells or counts. Each owner, such as a thread, has others."""
        size, known = self.sizes[tally], self._cells[tally]
        if (owner, counts) not in known:
            if (zeros := self._spare[tally].pop((owner, counts), None)) is None:
                zeros = self.adder.zeros(self.adder.copies(size) * size, 1 if counts else self._words(tally))
            else:
                zeros.fill(0)
            known.setdefault((owner, counts), zeros)
        return known[owner, counts]

    def keep(self, entries: Array, tallies: Iterable[int]) -> None:
        """Keep entries, for those of them that belong to these tallies."""
        for tally in tallies:
            self._entries[tally].append(entries)
            self._listed[tally] += len(entries)

    def add(self, entries: Array, tallies: Sequence[int]) -> None:
        """Like `keep`, but into the call's cells where it has them. `entries` may then be used again."""
        if not len(entries):
            return
        for tally in filter(self.has_cells, tallies):
            make_changes(self.adder.changes(self.cells(tally), self.sizes[tally], [], [entries], tally))
        if listed := list(itertools.filterfalse(self.has_cells, tallies)):
            self.keep(entries.copy(), listed)

    def open_scores(self) -> list[OpenScores]:
        """For a backend that sums each history's scores in NumPy."""
        return [OpenScores(tally, mode != Mode.BATCHED) for tally, mode in enumerate(self.modes)]

    def settle(self, open_scores: list[OpenScores], live_rows: Any = ()) -> None:
        for tally, scores in enumerate(open_scores):
            self.add(scores.settle(live_rows), [tally])

    def added_to(self, tally: int, cells: Array) -> tuple[Array, list[Change]]:
        """The tally's cells, which may be None, on this device; and the changes that add these scores to them."""
        others, entries, shape = (
            [*self._cells[tally].values()],
            self._entries[tally],
            (self.sizes[tally], self._words(tally)),
        )
        if not others and not entries:
            return cells, []
        if cells is not None:
            cells = self.adder.here(cells)
        elif others and others[0].shape == shape:
            cells, others = self._cells[tally].pop(next(iter(self._cells[tally]))), others[1:]
        else:
            cells = self.adder.zeros(*shape)
        return cells, self.adder.changes(cells, len(cells), others, entries, tally)

    def in_use(self, tally: int) -> tuple[Array, Array]:
        """The places and the contents of the cells that have a score, on the host. It uses the scores up."""
        cells, changes = self.added_to(tally, None)
        make_changes(changes)
        cells = exact_sums.new_cells(0, self._words(tally)) if cells is None else asnumpy(cells)
        return (places := exact_sums.used(cells)), cells[places]
