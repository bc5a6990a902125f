"""The rows for a particle's id, and for tallies and banks."""

import contextlib
import operator
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from gpusample.estimation.bins import bin_number
from gpusample.histories.bank import Bank
from gpusample.histories.draws import Drawing
from gpusample.histories.splicing import outer, splice
from gpusample.histories.stream import Random
from gpusample.histories.tally import NOT_FINITE, Tally
from gpusample.program.ir.code import F64, U32, VOID, Program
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


@dataclass
class Scoring(Drawing):
    """What the rows of a history keep."""

    index: Scalar | None = None
    id: Scalar | None = None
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


def _layout(tally: Tally) -> tuple[int, bool]:
    return len(tally.shape), tally.edges is not None


def _axis_length(tally: Tally, axis: int) -> int:
    return tally.shape[axis]


def _binning(tally: Tally, axis: int) -> Program:
    """From a value to its bin, or to one past the last."""
    edges = tally.edges if len(tally.shape) == 1 else tally.edges[axis]
    if (program := look_up(key := ("bins", edges.tobytes()))) is None:
        widths, tape = np.diff(edges), Tape()
        even = np.isfinite(edges[-1] - edges[0]) and np.ptp(widths) * len(edges) < 1e-3 * widths.min()
        program = tape.finish([bin_number(outer(tape, 0, F64), edges, bool(even))])
        keep(key, program, [] if len(edges) < 2**14 else [tally])
    return program  # type: ignore[no-any-return]


def _bin(b: Builder, tally: Outside, axis: int, value: Value) -> Expr:
    x, program = b.real(arithmetic.number(b, value), F64), b.inputs.read(_binning, tally, axis)
    b.check(x == x, "A tally has no bin for NaN. Test the value first.")
    return splice(b, program, [x])[int(program.value.code.outputs[0])]


def _add_at(b: Builder, tally: Outside, number: int, where: Value, weight: Value) -> None:
    dimensions, has_edges = b.inputs.decide(_layout, tally)
    point = [where] if is_like_number(where) or where == NONE else items_of(b, where)
    if len(point) != dimensions or where == NONE:
        b.misuse(
            f"This tally has shape {tally.value.shape}.", "Give one place for each axis, in a tuple, then the weight."
        )
    score, cell, inside = _score(b, weight), None, None
    for axis, place in enumerate(point):
        length = outside.read(b, _axis_length, tally, Constant(axis))
        if has_edges:
            index = _bin(b, tally, axis, place)
            within = index != b.whole(length, U32)
            inside = within if inside is None else inside & within
        else:
            index = b.whole(in_range(b, place, length, "a tally's axis", wraps=False), U32)
        cell = index if cell is None else cell * b.whole(length, U32) + index
    assert cell is not None
    with contextlib.nullcontext() if inside is None else b.graph.when(inside):
        b.graph.add("score", VOID, [cell, score], number)


@row(Tally.add, folds=False)
def _add(b: Builder, tally: Anything, /, where: Anything = NONE, weight: Number = ONE) -> Value:
    def to(scoring: Scoring, one: Outside) -> Value | None:
        number = scoring.tallies.setdefault(one, len(scoring.tallies))
        if b.inputs.decide(_layout, one)[0]:
            return each_case(b, where, lambda place: _add_at(b, one, number, place, weight))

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
    for number in b.extension.tallies.values():
        if (total := b.state.read((TOTALS, number))) != Constant(0.0):
            score = b.real(total, F64)
            b.check(is_finite(score), NOT_FINITE, score)
            with b.graph.when(score != 0):
                b.graph.add("score", VOID, [b.graph.literal(0, U32), score], number)


def _unreadable(b: Builder, tally: Anything, /, *others: Anything) -> Value:
    b.refuse("A history cannot read a tally's results, since others run beside it.", "Pass them in as values.")


for _member in (*(vars(Tally)[name].fget for name in ("total", "mean", "stderr", "n")), Tally.merge):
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


@row(Bank.append, folds=False)
def _append(b: Builder, bank: Anything, /, *values: Number) -> Value:
    def to(scoring: Scoring, one: Outside) -> None:
        if b.inputs.decide(_width, one) != len(values):
            b.misuse(
                f"This bank has the columns {one.value.names}, but got {len(values)} values.", "Give one for each."
            )
        columns, number = [stored(b, value) for value in values], _bank_number(b, scoring, one, appends=True)
        b.graph.add("record", VOID, columns, len(scoring.record_places))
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
    return each_case(b, bank, lambda one: outside.read(b, host.attempt, Constant(operator.getitem), one, name))
