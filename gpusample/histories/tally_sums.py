"""A tally's cells at one moment, and the results that follow from them."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusample.common.arrays import Array, Floats, asnumpy
from gpusample.common.locks import Locked
from gpusample.common.warning import warn
from gpusample.estimation.estimate import student_widening
from gpusample.histories.primaries import Ledger
from gpusample.program.executors import exact_sums
from gpusample.program.executors.exact_sums import BATCH_CELL_WORDS, CELL_WORDS, Cells

SHARED = Locked()  # is held to change a tally or a bank, and to read one, since threads may share them

_CHUNK = 1 << 18  # cells on the host at a time
_MOST_KEPT = 1 << 24  # the results of more cells would double the memory that a read needs
_SWAMPED = (
    "In some cell the histories' totals differ by under a millionth of their mean, so rounding swamps `stderr`. "
    "Score the difference from a typical value, or give the tally batches=."
)


def error_of_batches(deviations: Floats, shares: Floats) -> Floats:
    """The standard error of a mean, from each batch's deviation, in a row each, and its share of the histories.

    It is widened, so that 1.96 of it make Student's 95% interval.
    """
    if len(shares) < 2:
        return np.full(deviations.shape[1:], math.nan)
    weights = shares.reshape(-1, *[1] * (deviations.ndim - 1))
    with np.errstate(all="ignore"):
        deviations = deviations - deviations[0]
        deviations -= (weights * deviations).sum(axis=0)
        scale = abs(deviations).max(axis=0)
        spread = (weights * (deviations / np.where(scale == 0, 1, scale)) ** 2).sum(axis=0)
        return student_widening(len(shares)) * scale * np.sqrt(spread / (len(shares) - 1))  # type: ignore[no-any-return]


@dataclass(frozen=True)
class Sums:
    """The next call adds to the cells in place, so they are read under SHARED."""

    places: int  # the cells of one batch
    batches: int | None
    cells: Array = None  # batch by batch, on the device that last added to them; None before the first score
    ledger: Ledger = field(default_factory=Ledger)
    _kept: dict[str, Any] = field(default_factory=dict, init=False)

    @property
    def shape(self) -> tuple[int, int]:
        """That of `cells`."""
        return (self.places, CELL_WORDS) if self.batches is None else (self.places * self.batches, BATCH_CELL_WORDS)

    def _blocks(self) -> Iterator[tuple[slice, Cells]]:
        """Ranges of places, with the cells of all their batches on the host."""
        rows = self.batches or 1
        for start in range(0, 0 if self.cells is None else self.places, step := max(_CHUNK // rows, 1)):
            part = slice(start, start + step)
            block = asnumpy(self.cells.reshape(rows, self.places, -1)[:, part]).reshape(-1, self.shape[1])
            if self.batches and exact_sums.is_nearly_full(block):
                raise OverflowError(
                    "A cell has had over 10^11 scores in one batch, which is too many. Use more batches."
                )
            yield part, block

    def _by_batch(self, block: Cells) -> Floats:
        return exact_sums.totals(block).reshape(self.batches or 1, -1)

    def _once(self, compute: Callable[[], Floats]) -> Floats:
        """A result that the caller may change."""
        if self.places > _MOST_KEPT:
            return compute()
        if compute.__name__ not in self._kept:
            self._kept[compute.__name__] = compute()
        return self._kept[compute.__name__].copy()  # type: ignore[no-any-return]

    def batch_totals(self) -> Floats:
        totals = np.zeros((self.batches or 1, self.places))
        for part, block in self._blocks():
            totals[:, part] = self._by_batch(block)
        return totals

    def batch_sizes(self) -> NDArray[np.int64]:
        return self.ledger.batch_sizes(self.batches or 1)

    def _totals(self) -> Floats:
        totals = np.zeros(self.places)
        for part, block in self._blocks():
            totals[part] = self._by_batch(block).sum(axis=0)
        return totals

    def totals(self) -> Floats:
        return self._once(self._totals)

    def _errors(self) -> Floats:
        n = self.ledger.n
        sizes = self.batch_sizes() if self.batches else np.ones(min(n, 2))
        if np.count_nonzero(sizes) < 2:
            return np.full(self.places, math.nan)
        errors = np.zeros(self.places)
        for part, block in self._blocks():
            if self.batches:
                errors[part] = error_of_batches(
                    self._by_batch(block)[sizes > 0] / sizes[sizes > 0, None], sizes[sizes > 0] / n
                )
            else:
                errors[part], is_swamped = exact_sums.standard_errors(block, n)
                self._kept["is_swamped"] = is_swamped or self._kept.get("is_swamped")
        return errors

    def errors(self, warns: bool = True) -> Floats:
        errors = self._once(self._errors)
        if warns and self._kept.get("is_swamped"):
            warn(_SWAMPED)
        return errors

    def in_use(self) -> tuple[NDArray[np.int64], Cells | None]:
        """The numbers and the contents of the cells that have a score, on the host."""
        if self.cells is None:
            return np.empty(0, np.int64), None
        return (numbers := exact_sums.used(cells := asnumpy(self.cells))), cells[numbers]
