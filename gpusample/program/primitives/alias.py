"""Walker's alias table, in 64-bit integers: a weighted choice costs one word and one look-up."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusample.common.arrays import Floats
from gpusample.program.ir.code import F32, F64, U32, U64, Table
from gpusample.program.ir.maths import fma, where
from gpusample.program.ir.tape import Expr
from gpusample.program.primitives.draws import Draws
from gpusample.program.primitives.search import Search

Units = NDArray[np.uint64]


def _apportion(probabilities: Floats) -> Units:
    """Whole numbers in those proportions that add up to 2^64, counting modulo 2^64."""
    units = np.minimum(probabilities * 2.0**64, 2.0**64 - 2048).astype(np.uint64)

    def shortfall() -> Any:
        return (-units.sum(keepdims=True)).view(np.int64)[0]

    # Rounding leaves some thousands of units over or under. They go out in proportion, the last few singly.
    units += (shortfall() * probabilities).astype(np.int64).view(np.uint64)
    left = int(shortfall())
    count = min(abs(left), int(np.count_nonzero(units >> np.uint64(32))))
    if count:
        largest = np.argpartition(probabilities, -count)[-count:]
        units[largest] += np.diff(np.arange(count + 1) * left // count).view(np.uint64)
    return units


def _sweep(units: Units, capacity: np.uint64) -> tuple[Units, NDArray[np.intp]]:
    """Each column's own share and its alias.

    Lay the short columns' deficits end to end, and the tall columns' surpluses likewise. A short column
    borrows from the surplus in which its deficit starts; a tall one that has lent too much borrows from the next.
    """
    short, tall = np.flatnonzero(units < capacity), np.flatnonzero(units > capacity)
    shares, aliases = np.where(units < capacity, units, np.uint64(0)), np.arange(len(units))
    if len(short):
        owed = np.concatenate([np.zeros(1, np.uint64), np.cumsum(capacity - units[short])])
        spare = np.cumsum(units[tall] - capacity)
        aliases[short] = tall[np.searchsorted(spare, owed[:-1], "right")]
        overdrawn = owed[np.searchsorted(owed, spare)] - spare
        borrowers = np.flatnonzero(overdrawn)
        shares[tall[borrowers]] = capacity - overdrawn[borrowers]
        aliases[tall[borrowers]] = tall[borrowers + 1]
    return shares, aliases


def _fraction(word: Expr, real: str) -> Expr:
    """A 64-bit word as a positive real, to a scale that suits quotients."""
    if real == F64:
        return word.tape.add("uniform", F64, [word])
    return fma((word >> 32).astype(U32).astype(F32), 2.0**32, word.astype(U32).astype(F32) + 1)  # type: ignore[no-any-return]


class Alias:
    """The table has 2^k columns. An entry is the column's own share in its top 64 - k bits, then its alias.

    A word's low k bits choose the column, and its other bits are compared with the share. A full column is
    its own alias. Every probability is thus an exact multiple of 2^-64.
    """

    def __init__(self, probabilities: Floats) -> None:
        self._probabilities = probabilities
        bits = max(1, (len(probabilities) - 1).bit_length())
        units = np.zeros(1 << bits, np.uint64)
        units[: len(probabilities)] = _apportion(probabilities)
        if units.any():
            shares, aliases = _sweep(units, np.uint64(1 << 64 - bits))
        else:  # one outcome has all 2^64 units
            shares, aliases = units, np.full(len(units), np.argmax(probabilities))
        self.table = Table(shares << np.uint64(bits) | aliases.astype(np.uint64), U64)

    def _choose(self, random: Draws, held: bool) -> tuple[Expr, Expr, Expr, Expr]:
        word, mask = random.word(U64, held), random.tape.constant(len(self.table.rows) - 1, U64)
        (entry,) = random.tape.row(self.table, word & mask)
        own = (word | mask) < entry
        return where(own, word, entry) & mask, own, word, entry

    def pick(self, random: Draws, held: bool = False) -> Expr:
        """An outcome's number."""
        if random.inverts:
            return Search(np.append(0, np.cumsum(self._probabilities[:-1]))).locate(random.uniform(), strictly=True)
        return self._choose(random, held)[0]

    def pick_with_uniform(self, random: Draws) -> tuple[Expr, Expr]:
        """An outcome's number, and a uniform on (0, 1] from what is left of the same word."""
        number, own, word, entry = self._choose(random, held=False)
        flip = where(own, 0, random.tape.literal(2**64 - 1, U64))
        return number, _fraction(word ^ flip, random.real) / _fraction(entry ^ flip, random.real)
