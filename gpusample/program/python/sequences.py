"""Tuples, lists, ranges and arrays as sequences: their lengths, items and slices."""

import itertools
import operator
from collections.abc import Iterable
from typing import Any

import numpy as np

from gpusample.program.python import arithmetic, arrays, host, outside
from gpusample.program.python.arrays import ONE, ZERO, fixed_integer, in_range
from gpusample.program.python.builder import Builder
from gpusample.program.python.control import each_case, either, select
from gpusample.program.python.objects import builtin_value, special
from gpusample.program.python.types import NUMBER_TYPES, class_of, describe, example, is_array, is_number, is_outside
from gpusample.program.python.values import (
    NONE,
    Constant,
    DictView,
    Entries,
    Outside,
    Pick,
    Range,
    Ref,
    Scalar,
    Slice,
    Tuple,
    Union,
    Value,
    View,
)

_MOST_SELECTED = 8  # numbers in a tuple that a computed index selects from; more are put in a table


def new_list(b: Builder, items: Iterable[Value]) -> Ref:
    return b.allocate(list, items=Tuple(tuple(items)))


def is_own(value: Value, kind: type) -> bool:
    """Whether it is a list, or a dict, that the history has made."""
    return isinstance(value, Ref) and value.address.kind is kind


def _listed(mapping: dict[Any, Any], part: str) -> list[Any]:
    return list(getattr(mapping, part)())


def _dict_part(b: Builder, entries: Value, part: str) -> Value:
    if not isinstance(entries, Entries):
        return outside.read(b, _listed, entries, Constant(part))
    pairs = (Tuple(pair) for pair in zip(entries.label, entries.parts, strict=True))
    return Tuple({"keys": entries.label, "values": entries.parts, "items": tuple(pairs)}[part])


def contents(b: Builder, value: Value) -> Value:
    """What a container holds now: a `Tuple`, `Entries`, a `Range`, an array, or a built-in container from outside."""
    if is_own(value, list) or is_own(value, dict):
        assert isinstance(value, Ref)
        return b.load(value, "items")
    if isinstance(value, DictView):
        entries = each_case(b, value.parts[0], lambda one: contents(b, one))
        return each_case(b, entries, lambda one: _dict_part(b, one, value.label))
    if is_outside(value) and class_of(value) is range:
        return Range(tuple(outside.read(b, getattr, value, Constant(name)) for name in ("start", "stop", "step")))
    return builtin_value(b, value)


def is_sequence(value: Value) -> bool:
    """For what `contents` gives."""
    if is_array(value):
        return isinstance(value, View) or example(value).ndim > 0
    return class_of(value) in (tuple, list, range) or (isinstance(value, Constant) and type(value.value) is str)


def is_table(items: Any) -> bool:
    """Whether nested lists hold only numbers, in rows of equal length."""
    if NUMBER_TYPES.issuperset(map(type, items)):
        return len(items) > 0
    nested = all(type(item) in (list, tuple, np.ndarray) and np.iterable(item) and is_table(item) for item in items)
    return nested and len({np.shape(item) for item in items}) == 1


def _range_length(b: Builder, numbers: Range) -> Value:
    if (source := outside.source_of(b, numbers)) is not None:
        return outside.enter(b, outside.apply(b, len, source) or source)
    start, stop, step = numbers.parts
    negative = arithmetic.binary(b, operator.floordiv, arithmetic.binary(b, operator.sub, start, stop), step)
    return either(b, b.whole(negative) < 0, arithmetic.unary(b, operator.neg, negative), ZERO)


def length(b: Builder, value: Value) -> Value:
    if isinstance(value, Union):
        return each_case(b, value, lambda option: length(b, option))
    if (method := special(b, value, "__len__")) is not None:
        return arithmetic.integer(b, b.call(method, [], {}))
    return builtin_length(b, value)


def builtin_length(b: Builder, value: Value) -> Value:
    """`length`, without a method that the value's class may have."""

    def of(held: Value) -> Value:
        if isinstance(held, Tuple | Entries):
            return Constant(len(held.parts))
        if isinstance(held, Range):
            return _range_length(b, held)
        if isinstance(held, View):
            return held.shape[0]
        if held == NONE:
            b.fail("None has no length. Test the value first.")
        if not is_outside(held) or not outside.ask(b, _has_plain_length, held):
            b.misuse(f"{describe(value)} has no length.", "Give a tuple, a list, a dict or an array.")
        if isinstance(held, Constant) or (isinstance(held, Outside) and class_of(held) is tuple):
            return Constant(b.inputs.decide(len, held))
        return arrays.size_from(b, outside.fetch(b, len, held))

    return each_case(b, contents(b, value), of)


def _has_plain_length(value: Any) -> bool:
    method = getattr(type(value), "__len__", None)
    return host.is_library(method) and getattr(value, "ndim", 1) != 0


def _chained(lists: list[Any]) -> list[Any]:
    return list(itertools.chain.from_iterable(lists))


def _starts(lists: list[Any]) -> list[int]:
    return [0, *itertools.accumulate(map(len, lists[:-1]))]


def _outside_item(b: Builder, items: Value, index: Value, checks: bool, folds: bool) -> Value:
    """That of a list or a tuple."""
    found = outside.apply(b, host.attempt, Constant(operator.getitem), items, index, derived=False)
    if found is not None:
        return outside.enter(b, found, switches=isinstance(index, Constant))
    index = arithmetic.as_scalar(b, index)
    place = in_range(b, index, arrays.size_from(b, outside.fetch(b, len, items)), "a sequence") if checks else index
    if isinstance(items, Pick):
        lists = items.label.members
        place = outside.row_number(outside.look_up(b, b.inputs.read(_starts, lists), items.index) + b.whole(place))
        items = b.inputs.read(_chained, lists)
    assert isinstance(items, Outside)
    if not b.inputs.decide(bool, items):
        b.fail("This sequence is empty, so it has no item to read.")
    return outside.enter(b, outside.Source(b.inputs.at(items.place), place, folds))


def known_index(b: Builder, index: Value) -> int | None:
    """An index that may shape the code."""
    b.has_open_choices |= isinstance(index, Outside)
    if isinstance(index, Constant) or (isinstance(index, Outside) and b.settings.specialises):
        return fixed_integer(b, index, "This index")
    return None


def _own_item(b: Builder, items: tuple[Value, ...], index: Value) -> Value:
    place = known_index(b, index)
    if place is not None and -len(items) <= place < len(items):
        return items[place]
    tag = in_range(b, index, Constant(len(items)), "a sequence")
    if place is not None or not items:
        b.fail("This index is out of range.")
    is_short = len(items) <= _MOST_SELECTED and all(map(is_number, items))
    return (None if is_short else outside.pick_among(b, items, tag)) or select(b, b.whole(tag), items)


def item(b: Builder, sequence: Value, index: Value, checks: bool = True, folds: bool = False) -> Value:
    """sequence[index], for what `contents` gives and a number. With `folds`, see `Family`."""
    if is_array(sequence):
        if checks or not isinstance(index, Scalar):
            return arrays.subscript(b, sequence, index)
        return arrays.element(b, arrays.view(b, sequence), [index], checks=False)
    index = arithmetic.integer(b, index)
    if isinstance(sequence, Constant):
        sequence = Tuple(tuple(map(Constant, sequence.value)))
    if isinstance(sequence, Tuple):
        return _own_item(b, sequence.parts, index)
    if not isinstance(sequence, Range):
        return _outside_item(b, sequence, index, checks, folds)
    if (found := outside.on_host(b, Constant(operator.getitem), [sequence, index])) is not None:
        return found
    start, _, step = sequence.parts
    place = in_range(b, index, _range_length(b, sequence), "a range")
    return arithmetic.binary(
        b, operator.add, start, place if step == ONE else arithmetic.binary(b, operator.mul, place, step)
    )


def fixed_slice(b: Builder, cut: Slice) -> slice:
    return slice(
        *(None if part == NONE else fixed_integer(b, part, "A slice of a tuple or a list") for part in cut.parts)
    )


def sliced(b: Builder, owner: Value, sequence: Value, cut: Slice) -> Value:
    """owner[cut], where `sequence` is what it holds and is no array."""
    if not isinstance(sequence, Tuple):
        found = outside.apply(b, host.attempt, Constant(operator.getitem), sequence, cut, derived=False)
        if found is not None:
            return outside.enter(b, found, made_at=(b.places, b.node))
    known = fixed_slice(b, cut)  # it refuses what the host could not do
    assert isinstance(sequence, Tuple)
    if known.step == 0:
        b.fail("The step of a slice is zero.")
    return new_list(b, sequence.parts[known]) if is_own(owner, list) else Tuple(sequence.parts[known])
