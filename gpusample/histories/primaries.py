"""Which primaries a tally or a bank has counted, and the batch that each belongs to.

A primary's *tag* is the top 16 bits of its id times the golden ratio. Equal ranges of tags make the batches. So
batches are nearly equal in size for ids that count up, and a source that repeats with a period favours none.
"""

import itertools
import sys
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpusample.common.arrays import Array, asnumpy, namespace
from gpusample.program.executors.host_random import Key

GOLDEN, TAG_BITS = 0x9E3779B97F4A7C15, 16
_CHUNK = 1 << 22

Run = tuple[int, int, int]  # a start, a stop, and how often these were run themselves: 0 if only their records were
Name = tuple[str, int, int]


def tags_of(ids: Array) -> Array:
    return (ids * np.uint64(GOLDEN) >> np.uint64(64 - TAG_BITS)).astype(np.uint16)


def batch_of(id: int, batches: int) -> int:
    return (id * GOLDEN % 2**64 >> 64 - TAG_BITS) * batches >> TAG_BITS


def _floor_sum(count: int, modulus: int, slope: int, offset: int) -> int:
    """The sum of (slope * i + offset) // modulus over range(count), by Euclid's algorithm."""
    total = 0
    while count:
        total += slope // modulus * (count * (count - 1) // 2) + offset // modulus * count
        slope, offset = slope % modulus, offset % modulus
        (count, offset), modulus, slope = divmod(slope * count + offset, modulus), slope, modulus
    return total


def _sizes_of_range(start: int, stop: int, batches: int) -> NDArray[np.int64]:
    """How many of these ids each batch has."""
    limits = [-(-(batch << TAG_BITS) // batches) << 64 - TAG_BITS for batch in range(batches + 1)]
    sums = [_floor_sum(stop - start, 2**64, GOLDEN, GOLDEN * start % 2**64 + 2**64 - limit) for limit in limits]
    return np.array([first - second for first, second in itertools.pairwise(sums)], np.int64)


def _digest(ids: Array, counts: Array) -> int:
    """64 bits that do not depend on the order."""
    total = 0
    for start in range(0, len(ids), _CHUNK):
        mixed = ids[start : start + _CHUNK] * np.uint64(GOLDEN)
        if counts is not None:
            mixed += counts[start : start + _CHUNK]
        for _ in range(2):
            mixed ^= mixed >> np.uint64(32)
            mixed *= np.uint64(0xD6E8FEB86659FD93)
        total += int((mixed ^ mixed >> np.uint64(32)).sum())
    return total % 2**64


def _united(first: tuple[Run, ...], second: tuple[Run, ...]) -> tuple[Run, ...]:
    covers: Counter[int] = Counter()
    times: Counter[int] = Counter()
    for start, stop, often in first + second:
        covers[start] += 1
        covers[stop] -= 1
        times[start] += often
        times[stop] -= often
    united: list[Run] = []
    depth = often = 0
    for start, stop in itertools.pairwise(sorted(covers)):
        depth, often = depth + covers[start], often + times[start]
        if depth:
            united.append((united.pop()[0] if united and united[-1][1:] == (start, often) else start, stop, often))
    return tuple(united)


def _size(name: Name, runs: Iterable[Run]) -> int:
    return 0 if name[0] == "records" else sum((stop - start) * max(often, 1) for start, stop, often in runs)


def _repeats(runs: Iterable[Run]) -> int:
    return sum((stop - start) * max(often - 1, 0) for start, stop, often in runs)


class Group(NamedTuple):
    runs: tuple[Run, ...]
    detail: Array = None  # of listed ids: their tags; or in a tally, the size of each batch


@dataclass(frozen=True)
class Ledger:
    """Histories in groups, by name:

        ("counted", key, 0)        ids that count up. The runs are of ids.
        ("listed", key, digest)    any other array of ids. The run is of its rows.
        ("records", first id, 0)   what one call has appended to a bank. These are no primaries.

    It never changes. `unknown` is for release 0.2, which kept no ledger.
    """

    groups: dict[Name, Group] = field(default_factory=dict)
    n: int = 0  # primaries; one that was run twice counts twice
    repeats: int = 0  # histories that were run again
    unknown: int = 0

    @staticmethod
    def of_range(key: Key, start: int, size: int) -> "Ledger":
        return (
            Ledger({("counted", key[0] | key[1] << 32, 0): Group(((start, start + size, 1),))}, size)
            if size
            else Ledger()
        )

    @staticmethod
    def of_ids(key: Key, ids: Array, counts: Array = None) -> "Ledger":
        """`counts` are the draws that they have made before."""
        counts, first = None if counts is None or not counts.any() else counts, int(ids[0]) if len(ids) else 0
        if not len(ids) or (counts is None and int(ids[-1]) == first + len(ids) - 1 and (ids[1:] > ids[:-1]).all()):
            return Ledger.of_range(key, first, len(ids))
        name = ("listed", key[0] | key[1] << 32, _digest(ids, counts))
        return Ledger({name: Group(((0, len(ids), 1),), tags_of(ids))}, len(ids))

    @staticmethod
    def of_records(first_id: int, start: int, stop: int, times: int = 1) -> "Ledger":
        return Ledger({("records", first_id, 0): Group(((start, stop, times),))})

    def __add__(self, other: "Ledger") -> "Ledger":
        """Both together. A primary that one of them knows only by its records is not counted again."""
        groups, n, repeats = dict(self.groups), self.n + other.n, self.repeats + other.repeats
        for name, group in other.groups.items():
            own = groups.setdefault(name, group)
            if name in self.groups:
                groups[name] = own._replace(runs=(runs := _united(own.runs, group.runs)))
                n += _size(name, runs) - _size(name, own.runs + group.runs)
                repeats += _repeats(runs) - _repeats(own.runs + group.runs)
        return Ledger(groups, n, repeats, self.unknown + other.unknown)

    def inherited(self) -> "Ledger":
        """Its primaries, as those of a bank."""
        groups = {
            name: group._replace(runs=_united((), tuple((start, stop, 0) for start, stop, _ in group.runs)))
            for name, group in self.groups.items()
            if name[0] != "records"
        }
        return Ledger(groups, sum(_size(name, group.runs) for name, group in groups.items()), 0, self.unknown)

    def for_tally(self, batches: int | None) -> "Ledger":
        """With the sizes of so many batches in place of the tags."""

        def sizes(tags: Array) -> Any:
            if tags is None or batches is None:
                return None
            numbers = tags.astype(np.int64) * batches >> TAG_BITS
            return asnumpy(namespace(tags).bincount(numbers, minlength=batches))

        groups = {name: Group(group.runs, sizes(group.detail)) for name, group in self.groups.items()}
        return Ledger(groups, self.n, self.repeats, self.unknown)

    def batch_sizes(self, batches: int) -> NDArray[np.int64]:
        """For a tally's ledger."""
        sizes = np.zeros(batches, np.int64)
        for name, group in self.groups.items():
            for start, stop, often in () if name[0] == "records" else group.runs:
                sizes += max(often, 1) * (
                    _sizes_of_range(start, stop, batches) if name[0] == "counted" else group.detail
                )
        return sizes

    def has_made(self, ids: Array) -> bool:
        """Whether these are the ids of records that its own histories have appended."""
        return bool(len(ids)) and ("records", int(ids[0]), 0) in self.groups

    def stored(self) -> tuple[list[Any], NDArray[Any]]:
        """Plain lists for JSON, and all the details in one array."""
        names = sorted(self.groups)
        details = [
            np.empty(0, np.uint16) if (own := self.groups[name].detail) is None else asnumpy(own) for name in names
        ]
        rows = [
            [*name, [list(run) for run in self.groups[name].runs], len(own)]
            for name, own in zip(names, details, strict=True)
        ]
        return [self.n, self.repeats, self.unknown, rows], np.concatenate([np.empty(0, np.uint16), *details])

    @staticmethod
    def restored(plain: list[Any], details: NDArray[Any]) -> "Ledger":
        (n, repeats, unknown, rows), groups, start = plain, {}, 0
        for kind, first, second, runs, size in rows:
            groups[sys.intern(kind), first, second] = Group(
                tuple(map(tuple, runs)), details[start : start + size] if size else None
            )
            start += size
        return Ledger(groups, n, repeats, unknown)
