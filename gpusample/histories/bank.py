"""`Bank`: records that histories keep, such as secondaries or detector hits."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpusample.backends.records import joined
from gpusample.backends.simulation import Rows
from gpusample.common.arrays import Array, asnumpy, moved, namespace, numbers, on_device, whole_number
from gpusample.common.warning import warn
from gpusample.histories.combing import comb, require_weights, weighted_comb
from gpusample.histories.primaries import Ledger, tags_of
from gpusample.histories.replayed import current_recording
from gpusample.histories.tally import require_of_kind
from gpusample.histories.tally_sums import SHARED
from gpusample.sampling.generator import Generator
from gpusample.storage import archives
from gpusample.storage.moved_names import with_former_members
from gpusample.storage.pickling import pickled_as_call

IDS, TAGS, _NAMED = range(3)  # the columns


class Contents(NamedTuple):
    columns: list[tuple[Array, ...]]  # each in parts, which are joined when it is read
    size: int = 0
    ledger: Ledger = Ledger()
    are_primaries: bool = False  # each record is one itself

    def with_parts(self, parts: list[Rows], ledger: Ledger) -> "Contents":
        columns = [(*own, *(part[number] for part in parts)) for number, own in enumerate(self.columns)]
        return Contents(columns, self.size + sum(len(part[IDS]) for part in parts), self.ledger + ledger)


@with_former_members
class Bank:
    """Records with a number for each of `names`. It grows over calls of `simulate`, and pickles.

    `bank[name]` is a column, and `dict(bank)` has them all. Rows are in the order of the particles, and then of
    appending. `rng.simulate(f, bank, ...)` runs a history for each. A column stays on the device until it is read.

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
        self._contents = Contents([()] * (_NAMED + len(names)))

    def __repr__(self) -> str:
        return f"Bank({', '.join(map(repr, self._names))}) of {len(self)} records"

    def __len__(self) -> int:
        return self._contents.size

    def _column(self, number: int, on_host: bool = False) -> Array:
        """Where it lies. Once on the host it stays there, since the user may write to it."""
        with SHARED._lock:
            parts = self._contents.columns[number]
            if not parts:
                return np.empty(0, (np.uint64, np.uint16, np.float64)[min(number, _NAMED)])
            column = parts[0] if len(parts) == 1 else joined(parts)
            if on_device(column):
                column = moved(column, np if on_host else namespace(column))
            self._contents.columns[number] = (column,)
            return column

    def _number(self, name: str) -> int:
        if name not in self._names:
            raise KeyError(f"This bank has no column {name!r}. Its names are {self._names}.")
        return _NAMED + self._names.index(name)

    def __getitem__(self, name: str) -> NDArray[Any]:
        return self._column(self._number(name), on_host=True)  # type: ignore[no-any-return]

    def where_it_lies(self, name: str) -> Array:
        """A column for a kernel to read."""
        return self._column(self._number(name))

    def keys(self) -> tuple[str, ...]:
        """The names of the columns, for `dict(bank)`."""
        return self._names

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the columns."""
        return self._names

    @property
    def ids(self) -> NDArray[np.uint64]:
        """A fresh particle id for each record, which depends only on the seed and on the history that made it."""
        return self._column(IDS, on_host=True)  # type: ignore[no-any-return]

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

    def _snapshot(self) -> tuple[Rows, Contents]:
        with SHARED._lock:
            return tuple(map(self._column, range(_NAMED + len(self._names)))), self._contents

    @staticmethod
    def _holding(names: tuple[str, ...], rows: Rows, ledger: Ledger, are_primaries: bool) -> "Bank":
        bank = Bank(*names)
        bank._contents = bank._contents.with_parts([rows] * bool(len(rows[IDS])), ledger)._replace(
            are_primaries=are_primaries
        )
        return bank

    def merge(self, *others: "Bank") -> "Bank":
        """A new bank with the records of this one, and then of the others."""
        require_of_kind(Bank, others)
        for other in others:
            if other._names != self._names:
                raise ValueError(f"{other!r:.80} cannot be merged with {self!r}. Give them the same names.")
        parts, contents = zip(*(bank._snapshot() for bank in (self, *others)), strict=True)
        ledger = sum((own.ledger for own in contents), Ledger())
        if repeats := ledger.repeats - sum(own.ledger.repeats for own in contents):
            problem = f"These banks have {repeats} records in common, which would count twice."
            warn(f"{problem} Give each job its own seed, or its own ids.")
        rows = tuple(map(joined, zip(*([part for part in parts if len(part[IDS])] or parts), strict=True)))
        return Bank._holding(self._names, rows, ledger, all(own.are_primaries for own in contents))

    def resample(self, n: int, rng: Generator, weights: Any = None) -> "Bank":
        """A new bank of exactly `n` rows, picked with a comb, and with fresh ids: population control.

        A row with a share s of the weight is taken n * s times, rounded up or down. The rows are new primaries, as
        the source of a generation is. But if `weights` names a column, that column shares the total weight equally,
        and the rows keep their primaries, so a tally's mean stays one for each first primary.

        Args:
            n: The number of rows.
            rng: The generator, on whose device the work is done. Its position advances.
            weights: The name of a column, or a number for each row. By default all are equal.

        Returns:
            A `Bank`.

        Raises:
            ValueError: The bank is empty, or a weight is negative.
        """
        if not isinstance(rng, Generator):
            raise TypeError(f"rng must be a gpusample Generator, not {rng!r:.80}.")
        n, xp, ((_, tags, *columns), contents) = whole_number("n", n, 1, 2**31), rng.xp, self._snapshot()
        if not contents.size:
            raise ValueError("This bank is empty, so it cannot be resampled. Run more histories into it, or stop.")
        named = self._number(weights) - _NAMED if isinstance(weights, str) else None
        if weights is not None:
            weights = moved(numbers("weights", weights) if named is None else columns[named], xp)
            if weights.shape != (contents.size,):
                raise ValueError(
                    f"weights has shape {weights.shape}, but the bank has {contents.size} rows. Give one for each."
                )
            require_weights(weights)
        words = rng.bits(2 * n + 2).view(np.uint64)
        ids, offset = words[1:], int(words[0])
        rows, total = (
            (comb(xp, contents.size, n, offset), 0.0) if weights is None else weighted_comb(xp, weights, n, offset)
        )
        picked = [column[asnumpy(rows)] if column.dtype == object else moved(column, xp)[rows] for column in columns]
        if named is None:
            tags, ledger = tags_of(ids), Ledger.of_ids(rng._key, ids).inherited()
        else:
            tags, ledger = moved(tags, xp)[rows], contents.ledger.inherited()
            picked[named] = xp.full(n, total / n, np.float32 if weights.dtype == np.float32 else np.float64)
        ledger += Ledger.of_records(int(ids[0]), 0, n)  # reading that id also waits for the device
        return Bank._holding(self._names, (ids, tags, *picked), ledger, named is None)

    def save(self, path: Any) -> None:
        """Write an `.npz` file, whole or not at all. `np.load` shows each column under its name, and `ids`.

        Args:
            path: The file's name, which is used as it is.
        """
        archives.save(path, "Bank", *self._archived())

    def _archived(self) -> tuple[dict[str, Any], dict[str, Any]]:
        rows, contents = self._snapshot()
        (ledger, details), keys = contents.ledger.stored(), []
        for name in (*self._names, "ids", "primary_tags", "listed_tags"):
            while name in keys or name == archives.HEADER or name.endswith(".npy"):
                name += "_"
            keys.append(name)
        header = {"names": self._names, "keys": keys, "ledger": ledger, "are_primaries": contents.are_primaries}
        arrays = map(asnumpy, (*rows[_NAMED:], *rows[:_NAMED], details))
        return header, dict(zip(keys, arrays, strict=True))

    @staticmethod
    def _from_archive(header: dict[str, Any], arrays: Any) -> "Bank":
        *columns, ids, tags, details = (arrays[key] for key in header["keys"])
        if any(column.shape != (len(ids),) for column in (*columns, tags)):
            raise ValueError("its columns differ in length")
        ledger = Ledger.restored(header["ledger"], details)
        return Bank._holding(tuple(header["names"]), (ids, tags, *columns), ledger, header["are_primaries"])

    @staticmethod
    def load(path: Any) -> "Bank":
        """The bank that `save` wrote.

        Args:
            path: The file.

        Returns:
            A `Bank`.

        Raises:
            ValueError: The file is damaged, or holds something else.
        """
        return archives.load(path, "Bank", Bank._from_archive)

    def __reduce__(self) -> tuple[Any, ...]:
        (ids, tags, *columns), contents = self._snapshot()
        primaries = (asnumpy(tags), contents.ledger.stored(), contents.are_primaries)
        return pickled_as_call(Bank, self._names, tuple(map(asnumpy, (ids, *columns))), primaries)

    @staticmethod
    def _from_pickle(names: tuple[str, ...], rows: Rows, primaries: Any = None) -> "Bank":
        """Version 2 had no primaries."""
        ids, *columns = rows
        if primaries is None:
            return Bank._holding(names, (ids, tags_of(ids), *columns), Ledger(unknown=len(ids)), False)
        return Bank._holding(names, (ids, primaries[0], *columns), Ledger.restored(*primaries[1]), primaries[2])
