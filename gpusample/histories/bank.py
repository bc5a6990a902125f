"""`Bank`: records that histories keep, such as secondaries or detector hits."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusample.histories.replayed import current_recording
from gpusample.program.executors import host_random
from gpusample.program.executors.host_random import Key
from gpusample.program.ir.layout import ATTEMPT_BITS, BLOCK_BITS, HELD_BLOCKS, Tag
from gpusample.storage.pickling import pickled_as_call

Rows = tuple[NDArray[Any], ...]  # the ids, then a column for each name

_MOST_RECORDS = HELD_BLOCKS << ATTEMPT_BITS  # from one history


def record_ids(key: Key, parents: NDArray[np.uint64], counts: Any, ordinals: NDArray[Any]) -> NDArray[np.uint64]:
    """64 random bits for each parent's id, the draw count at which its history began, and the record's number in it."""
    if ordinals.max(initial=0) >= _MOST_RECORDS:
        raise ValueError(f"One history has appended over {_MOST_RECORDS} records. Split it into several.")
    fourth = (ordinals | (Tag.SECONDARY << BLOCK_BITS | HELD_BLOCKS) << ATTEMPT_BITS).astype(np.uint32)
    return host_random.word(host_random.philox(key, parents, counts, fourth), 0, np.dtype(np.uint64))


def joined(parts: Sequence[NDArray[Any]]) -> NDArray[Any]:
    """One column. Ids among other integers stay whole, where NumPy would round them to floats."""
    if all(part.dtype.kind not in "uO" for part in parts) or any(part.dtype.kind == "f" for part in parts):
        return np.concatenate(parts)
    is_signed = any(part.min(initial=0) < 0 for part in parts)
    is_large = any(int(part.max(initial=0)) >= 2**63 for part in parts)
    dtype = np.uint64 if not is_signed else object if is_large else np.int64
    return np.concatenate([part.astype(dtype) for part in parts])


class Bank:
    """Records with a number for each of `names`, kept on the host. It grows over calls of `simulate`, and pickles.

    `bank[name]` is a column. Rows are in the order of the particles, and then of appending.

    Args:
        *names: The names of the columns.

    Raises:
        ValueError: The names are not distinct strings.

    Example:
        >>> def split(random, secondaries):
        ...     for _ in range(2):
        ...         secondaries.append(random.random())
        >>> rng.simulate(split, 100, secondaries := gs.Bank("energy"))
        >>> len(secondaries["energy"])
        200
    """

    def __init__(self, *names: str) -> None:
        if not all(isinstance(name, str) for name in names) or len(set(names)) < len(names):
            raise ValueError(f"names = {names!r:.80}, but they must be distinct strings, as in Bank('x', 'energy').")
        self._names = names
        self._parts: tuple[Rows, ...] = ()

    def __repr__(self) -> str:
        return f"Bank({', '.join(map(repr, self._names))}) of {len(self)} records"

    def __len__(self) -> int:
        return sum(len(part[0]) for part in self._parts)

    def _rows(self) -> Rows:
        if not self._parts:
            return (np.empty(0, np.uint64), *(np.empty(0) for _ in self._names))
        if len(self._parts) > 1:
            self._parts = (tuple(map(joined, zip(*self._parts, strict=True))),)
        return self._parts[0]

    def __getitem__(self, name: str) -> NDArray[Any]:
        if name not in self._names:
            raise KeyError(f"This bank has no column {name!r}. Its names are {self._names}.")
        return self._rows()[1 + self._names.index(name)]

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the columns."""
        return self._names

    @property
    def ids(self) -> NDArray[np.uint64]:
        """A fresh particle id for each record, which depends only on the seed and on the history that made it."""
        return self._rows()[0]

    def require_fit(self, count: int) -> None:
        """Raise unless a record of so many values fits."""
        if count != len(self._names):
            raise TypeError(f"This bank has the columns {self._names}, but got {count} values. Give one for each.")

    def append(self, *values: Any) -> None:
        """Within a history, keep a record. It uses up no draw."""
        self.require_fit(len(values))
        if not all(isinstance(value, int | float | np.number | np.bool_) for value in values):
            raise TypeError(f"A bank keeps numbers, not {values!r:.80}. Unpack a tuple with *.")
        current_recording("Bank.append").records.append((self, values))

    def parts_with(self, rows: Rows) -> tuple[Rows, ...]:
        """What its contents would be with these rows too."""
        return (*self._parts, rows) if len(rows[0]) else self._parts

    def merge(self, *others: "Bank") -> "Bank":
        """A new bank with the records of this one, and then of the others."""
        for other in others:
            if not isinstance(other, Bank) or other._names != self._names:
                raise ValueError(f"{other!r:.80} cannot be merged with {self!r}. Give them the same names.")
        merged = Bank(*self._names)
        merged._parts = tuple(part for bank in (self, *others) for part in bank._parts)
        return merged

    def __reduce__(self) -> tuple[Any, ...]:
        return pickled_as_call(Bank, self._names, self._rows())

    @staticmethod
    def _from_pickle(names: tuple[str, ...], rows: Rows) -> "Bank":
        bank = Bank(*names)
        bank._parts = bank.parts_with(rows)
        return bank
