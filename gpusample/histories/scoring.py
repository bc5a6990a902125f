"""The rows for a particle's id, and for tallies and banks."""

import operator
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from gpusample.estimation.bins import bin_number
from gpusample.histories.accounts import batches_of
from gpusample.histories.axes import as_compared
from gpusample.histories.bank import Bank
from gpusample.histories.draws import Drawing
from gpusample.histories.primaries import TAG_BITS
from gpusample.histories.splicing import outer, splice
from gpusample.histories.stream import Random
from gpusample.histories.tally import NOT_FINITE, Tally
from gpusample.program.ir import maths
from gpusample.program.ir.code import DTYPES, F64, SEVERAL, U32, U64, VOID, Program
from gpusample.program.ir.layout import ATTEMPT_BITS, BLOCK_BITS, HELD_BLOCKS, Tag
from gpusample.program.ir.maths import is_finite
from gpusample.program.ir.tape import Expr, Tape
from gpusample.program.program_cache import keep, look_up
from gpusample.program.python import arithmetic, host, outside
from gpusample.program.python.arithmetic import is_like_number
from gpusample.program.python.arrays import ONE, in_range
from gpusample.program.python.builder import Builder
from gpusample.program.python.control import each_case
from gpusample.program.python.heap import TOTALS
from gpusample.program.python.iterators import items_of
from gpusample.program.python.library.rows import ROWS, Anything, Number, Word, make_row, row
from gpusample.program.python.results import stored
from gpusample.program.python.types import is_real, scalar
from gpusample.program.python.values import NONE, Constant, Outside, Pick, Scalar, Value

# A record's id is from the block with its history's id and first draw count, and with this plus the record's number.
FIRST_RECORD = (Tag.SECONDARY << BLOCK_BITS | HELD_BLOCKS) << ATTEMPT_BITS
_MOST_RECORDS = HELD_BLOCKS << ATTEMPT_BITS  # from one history


@dataclass
class Scoring(Drawing):
    """What the rows of a history keep."""

    index: Scalar | None = None
    id: Scalar | None = None
    first_count: Any = None  # the draws made before the history
    primary_tag: Any = None
    shares_primaries: bool = False  # whether the particles are the records of a bank
    tallies: dict[Outside, int] = field(default_factory=dict)  # each with its number
    banks: dict[Outside, int] = field(default_factory=dict)
    record_places: list[tuple[int, tuple[str, ...]]] = field(default_factory=list)  # a bank, and its values' types
    measured: set[int] = field(default_factory=set)  # the banks whose length is read


def _own(name: str, b: Builder, random: Anything, /) -> Value:
    return getattr(b.extension, name)  # type: ignore[no-any-return]


for _name in ("id", "index"):
    ROWS[vars(Random)[_name].fget] = make_row(f"random.{_name}", partial(_own, _name), folds=False)


def _each_one(b: Builder, target: Value, use: Callable[[Scoring, Outside], Value | None]) -> Value:
    """`use` of whichever tally or bank the particle has."""
    if not isinstance(b.extension, Scoring):
        b.refuse("Only a history can use a tally or a bank.", "Return the numbers instead.")

    def of(one: Value) -> Value | None:
        if isinstance(one, Pick):
            return each_case(b, outside.as_union(b, one), of)
        assert isinstance(one, Outside)
        return use(b.extension, one)

    return each_case(b, target, of)


def _score(b: Builder, weight: Value) -> Expr:
    is_known_finite = not isinstance(weight, Scalar) and b.inputs.decide(_is_finite, weight)
    if is_real(weight) is not False and not is_known_finite:
        b.check(is_finite(score := b.real(weight)), NOT_FINITE, score)
    return b.real(weight, F64)


def _is_finite(number: Any) -> bool:
    return bool(abs(number) < np.inf)


def _layout(tally: Tally) -> tuple[bool, ...]:
    """Whether each axis has edges."""
    return tuple(not isinstance(axis, int) for axis in tally._axes)


def _axis_length(tally: Tally, axis: int) -> int:
    return tally.shape[axis]


def _places(tally: Tally) -> int:
    return tally._sums.places


def _has_batches(tally: Tally) -> bool:
    return tally.batches is not None


def _has_several_batches(tally: Tally) -> bool:
    return tally.batches != 1


def is_batched(b: Builder, tally: Outside) -> bool:
    return bool(b.extension.shares_primaries or b.inputs.decide(_has_batches, tally))


def _write_score(b: Builder, tally: Outside, cell: Expr, score: Expr) -> None:
    if is_batched(b, tally) and b.inputs.decide(_has_several_batches, tally):
        batches = b.whole(b.inputs.read(batches_of, tally, b.extension.shares_primaries), U32)
        cell += (b.extension.primary_tag * batches >> TAG_BITS) * b.whole(b.inputs.read(_places, tally), U32)
    b.graph.add("score", VOID, [cell, score], b.extension.tallies[tally])


def _binning(tally: Tally, axis: int, real: str) -> Program:
    """From a value to its bin, or to one past the last."""
    given: Any = tally._axes[axis]
    edges = given if real == F64 else as_compared(given, DTYPES[real])
    if (program := look_up(key := ("bins", edges.tobytes()))) is None:
        widths, tape = np.diff(edges), Tape()
        even = np.isfinite(edges[-1] - edges[0]) and np.ptp(widths) * len(edges) < 1e-3 * widths.min()
        program = tape.finish([bin_number(outer(tape, 0, F64), edges, bool(even))])
        keep(key, program, [] if len(edges) < 2**14 else [tally])
    return program  # type: ignore[no-any-return]


def _bin(b: Builder, tally: Outside, axis: int, value: Value) -> Expr:
    number = arithmetic.number(b, value)
    is_rounded = isinstance(number, Scalar) and is_real(number) is not False
    x, program = b.real(number, F64), b.inputs.read(_binning, tally, axis, b.real_type if is_rounded else F64)
    b.check(x == x, "A tally has no bin for NaN. Test the value first.")
    return splice(b, program, [x])[int(program.value.code.outputs[0])]


def _add_at(b: Builder, tally: Outside, where: Value, weight: Value) -> None:
    has_edges = b.inputs.decide(_layout, tally)
    point = [where] if is_like_number(where) or where == NONE else items_of(b, where)
    if len(point) != len(has_edges) or where == NONE:
        b.misuse(
            f"This tally has shape {tally.value.shape}.", "Give one place for each axis, in a tuple, then the weight."
        )
    score, cell, inside = _score(b, weight), None, None
    for axis, place in enumerate(point):
        length = outside.read(b, _axis_length, tally, Constant(axis))
        if has_edges[axis]:
            index = _bin(b, tally, axis, place)
            within = index != b.whole(length, U32)
            inside = within if inside is None else inside & within
        else:
            index = b.whole(in_range(b, place, length, "a tally's axis", wraps=False), U32)
        cell = index if cell is None else cell * b.whole(length, U32) + index
    assert cell is not None
    if inside is not None:
        cell = maths.where(inside, cell, b.whole(b.inputs.read(_places, tally), U32) - 1)
    _write_score(b, tally, cell, score)


@row(Tally.add, folds=False)
def _add(b: Builder, tally: Anything, /, where: Anything = NONE, weight: Number = ONE) -> Value:
    def to(scoring: Scoring, one: Outside) -> Value | None:
        number = scoring.tallies.setdefault(one, len(scoring.tallies))
        if b.inputs.decide(_layout, one):
            return each_case(b, where, lambda place: _add_at(b, one, place, weight))

        def product(value: Value) -> Value:
            if value == NONE or weight == ONE:
                return arithmetic.number(b, weight if value == NONE else value)
            return arithmetic.number(b, arithmetic.binary(b, operator.mul, value, weight))

        score = _score(b, each_case(b, where, product))
        before = b.state.read((TOTALS, number))  # a history's total for a tally of one number is just a variable
        b.state.write((TOTALS, number), scalar(score if before == Constant(0.0) else b.real(before, F64) + score))
        return None

    return _each_one(b, tally, to)


def score_totals(b: Builder) -> None:
    """At the end of a history, add its totals to the tallies of one number."""
    for tally, number in b.extension.tallies.items():
        if (total := b.state.read((TOTALS, number))) != Constant(0.0):
            score = b.real(total, F64)
            b.check(is_finite(score), NOT_FINITE, score)
            with b.graph.when(score != 0):
                _write_score(b, tally, b.graph.literal(0, U32), score)


def _unreadable(b: Builder, tally: Anything, /, *others: Anything) -> Value:
    b.refuse("A history cannot read a tally's results, since others run beside it.", "Pass them in as values.")


for _member in (
    *(vars(Tally)[name].fget for name in ("total", "mean", "stderr", "rel_error", "outside", "n")),
    Tally.merge,
):
    ROWS[_member] = make_row("", _unreadable, folds=False)


def _bank_number(b: Builder, scoring: Scoring, bank: Outside, appends: bool) -> int:
    number = scoring.banks.setdefault(bank, len(scoring.banks))
    if not appends:
        scoring.measured.add(number)
    if number in scoring.measured and (appends or any(own == number for own, _ in scoring.record_places)):
        b.refuse("The length of a bank is not known while histories append to it.", "Pass the length in as a value.")
    return number


def _width(bank: Bank) -> int:
    return len(bank.names)


def _name_a_record(b: Builder, scoring: Scoring) -> list[Expr]:
    """The words that backends/records.py finds before its values."""
    number = b.count("records")
    b.check(number < _MOST_RECORDS, f"One history has appended {_MOST_RECORDS} records. Split it into several.")
    b.set_count("records", number + 1)
    block = b.graph.add(
        "philox", SEVERAL, [scoring.stream, scoring.first_count, number | b.graph.literal(FIRST_RECORD, U32)]
    )
    return [number.astype(U64) | scoring.primary_tag.astype(U64) << 32, b.graph.add("word", U64, [block], 0)]


@row(Bank.append, folds=False)
def _append(b: Builder, bank: Anything, /, *values: Number) -> Value:
    def to(scoring: Scoring, one: Outside) -> None:
        if b.inputs.decide(_width, one) != len(values):
            b.misuse(
                f"This bank has the columns {one.value.names}, but got {len(values)} values.", "Give one for each."
            )
        columns, number = [stored(b, value) for value in values], _bank_number(b, scoring, one, appends=True)
        b.graph.add("record", VOID, [*_name_a_record(b, scoring), *columns], len(scoring.record_places))
        scoring.record_places.append((number, tuple(column.type for column in columns)))

    return _each_one(b, bank, to)


@row(Bank.__len__, folds=False)
def _length(b: Builder, bank: Anything, /) -> Value:
    def of(one: Value) -> Value:
        if isinstance(b.extension, Scoring):
            _each_one(b, one, lambda scoring, own: Constant(_bank_number(b, scoring, own, appends=False)))
        return outside.read(b, len, one)

    return each_case(b, bank, of)


@row(Bank.__getitem__, folds=False)
def _column(b: Builder, bank: Anything, name: Word, /) -> Value:
    return each_case(b, bank, lambda one: outside.read(b, host.attempt, Constant(Bank.where_it_lies), one, name))
