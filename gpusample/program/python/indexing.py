"""Subscripts and `in`, for values of any type; and dicts."""

import operator
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from gpusample.program.ir.code import F64, I64
from gpusample.program.ir.maths import lesser
from gpusample.program.python import arithmetic, arrays, host, outside, sequences
from gpusample.program.python.arithmetic import is_like_number
from gpusample.program.python.builder import Builder, as_text
from gpusample.program.python.comparisons import compare, index_of, is_among, truth
from gpusample.program.python.control import each_case, each_combination, either, fork, join, unpacked
from gpusample.program.python.iterators import collect, items_of
from gpusample.program.python.objects import builtin_value, special
from gpusample.program.python.scopes import SHARED_CURE
from gpusample.program.python.sequences import contents, is_own, is_sequence
from gpusample.program.python.types import class_of, describe, example, is_array, is_number, is_outside, is_real, scalar
from gpusample.program.python.values import (
    FALSE,
    NONE,
    TRUE,
    Constant,
    DictView,
    Entries,
    Outside,
    Pick,
    Ref,
    Scalar,
    Slice,
    Tuple,
    Union,
    Value,
)

Found = Callable[[Value], Value | None]
Missing = Callable[[], Value | None]


def _number_keys(mapping: dict[Any, Any]) -> list[Any]:
    """Those that a number can equal, in order."""
    return sorted(key for key in mapping if isinstance(key, int | float | np.number | np.bool_) and key == key)


def _key_array(keys: list[Any], is_whole: bool) -> Any:
    return np.array(keys, np.int64 if is_whole else np.float64)


def _key_class(keys: list[Any]) -> str:
    if all(isinstance(key, int | np.integer) and -(2**63) <= key < 2**63 for key in keys):
        return "whole" if keys else "none"
    return "real"


def _values_at(mapping: dict[Any, Any], keys: list[Any]) -> list[Any]:
    return [mapping[key] for key in keys]


def _find_number(b: Builder, mapping: Outside, key: Scalar, found: Found, missing: Missing) -> Value:
    """By a search among the sorted keys."""
    keys = b.inputs.read(_number_keys, mapping)
    kind = b.inputs.decide(_key_class, keys)
    if kind == "none":
        return missing() or NONE
    is_whole = kind == "whole" and is_real(key) is False
    table = arrays.view(b, outside.enter(b, outside.Source(b.inputs.read(_key_array, keys, is_whole))))
    (read, size), x = arrays.line(b, table), b.whole(key) if is_whole else b.real(key)
    place = lesser(arrays.count_before(b, read, size, lambda own: own < x), size - 1)
    values = outside.Source(
        b.inputs.read(_values_at, mapping, keys), outside.row_number(place.astype(I64)), folds=False
    )
    return fork(b, scalar(read(place) == x), lambda: found(outside.enter(b, values)), missing)


def _find_by_comparing(
    b: Builder, pairs: list[tuple[Value, Callable[[], Value | None]]], key: Value, missing: Missing
) -> Value:
    with b.exits() as paths:
        for own, found in pairs:
            fork(b, truth(b, compare(b, operator.eq, own, key)), lambda: b.leave(paths, found() or NONE), lambda: None)  # noqa: B023
        b.leave(paths, missing() or NONE)
    return join(b, paths)


def _has_key(mapping: dict[Any, Any], key: Any) -> Any:
    return host.attempt(operator.contains, mapping, key)


def find_key(b: Builder, entries: Value, key: Value, found: Found, missing: Missing) -> Value:
    """`found` of the value that a dict has for the key, or else `missing`. `entries` is what `contents` gives."""
    if isinstance(entries, Union) or isinstance(key, Union):
        return each_combination(b, [entries, key], lambda one, own: find_key(b, one, own, found, missing))
    if isinstance(entries, Entries):
        pairs = [(own, partial(found, value)) for own, value in zip(entries.label, entries.parts, strict=True)]
        return _find_by_comparing(b, pairs, key, missing)  # type: ignore[arg-type]
    if (present := outside.apply(b, _has_key, entries, key, derived=False)) is not None:
        value = outside.fetch(b, host.attempt, Constant(operator.getitem), entries, key)
        if len(answers := outside.distinct(b, present)) == 1 and isinstance(answers[0], bool):
            return (found(outside.enter(b, value)) if answers[0] else missing()) or NONE
        return fork(b, outside.enter(b, present), lambda: found(outside.enter(b, value)), missing)
    if isinstance(entries, Pick):
        return find_key(b, outside.as_union(b, entries), key, found, missing)
    assert isinstance(entries, Outside)
    if isinstance(key := unpacked(b, key), Scalar):
        return _find_number(b, entries, key, found, missing)
    items = (items_of(b, pair) for pair in items_of(b, DictView((entries,), "items")))
    return _find_by_comparing(b, [(own, partial(found, value)) for own, value in items], key, missing)


def _no_key(b: Builder, owner: Value, key: Value) -> Value:
    if (method := special(b, owner, "__missing__")) is not None:
        return b.call(method, [key], {})
    if is_outside(owner) and outside.ask(b, isinstance, owner, Constant(defaultdict)):
        b.fail("This key is not in the defaultdict, and a history cannot add it. Use its method get.")
    if isinstance(key, Scalar):
        b.fail("KeyError: {}. Test it with `in` first.", b.whole(key) if key.real is None else b.real(key, F64))
    shown = as_text(repr(key.value)) if isinstance(key, Constant) else "the key is not in the dict"
    b.fail(f"KeyError: {shown}. Test it with `in` first.")


def builtin_subscript(b: Builder, owner: Value, index: Value) -> Value:
    """`subscript`, without a method that the owner's class may have."""

    def read(held: Value, own: Value) -> Value:
        if class_of(held) is dict:
            return find_key(b, held, own, lambda value: value, lambda: _no_key(b, owner, own))
        if (method := special(b, own, "__index__")) is not None:
            own = b.call(method, [], {})
        if is_array(held):
            return each_case(b, _unpacked_index(b, own), partial(arrays.subscript, b, held))
        if is_sequence(held) and isinstance(own, Slice):
            return sequences.sliced(b, owner, held, own)
        if is_sequence(held) and (is_like_number(own) or isinstance(own, Union) or own == NONE):
            return sequences.item(b, held, own)
        if held == NONE:
            b.fail("None has no items. Test the value first.")
        if (known := outside.on_host(b, Constant(operator.getitem), [held, own])) is not None:
            return known
        b.misuse(
            f"{describe(owner)} cannot be indexed with {describe(own)} in compiled code.",
            "Give a plain tuple, list or array, with an int as the index; or a dict.",
        )

    return each_combination(b, [contents(b, owner), index], read)


def _unpacked_index(b: Builder, index: Value) -> Value:
    """An index with a tuple or a slice from outside as its parts."""
    index = builtin_value(b, index)
    if is_outside(index) and class_of(index) is slice:
        return Slice(tuple(outside.read(b, getattr, index, Constant(name)) for name in ("start", "stop", "step")))
    if not isinstance(index, Union) and class_of(index) is tuple:
        return Tuple(
            tuple(part if isinstance(part, Union) else _unpacked_index(b, part) for part in items_of(b, index))
        )
    return index


def subscript(b: Builder, owner: Value, index: Value) -> Value:
    """owner[index]."""
    if isinstance(owner, Union):
        return each_case(b, owner, lambda option: subscript(b, option, index))
    if (method := special(b, owner, "__getitem__")) is not None:
        return b.call(method, [index], {})
    return builtin_subscript(b, owner, index)


def _dict_key(b: Builder, key: Value) -> Value:
    """A new key of the history's own dict, which shapes the code."""
    if isinstance(key, Outside) and is_number(key):
        return Constant(b.inputs.decide(type(example(key)), key))
    if not isinstance(key, Constant | Outside):
        b.refuse(
            f"A new key of a dict must be the same for all particles, not a computed {describe(key)}.",
            "Give the dict all its keys when it is made.",
        )
    return key


def _store_entry(b: Builder, owner: Ref, value: Value, entries: Value, key: Value) -> None:
    assert isinstance(entries, Entries)

    def change(place: int) -> None:
        b.store(owner, "items", Entries((*entries.parts[:place], value, *entries.parts[place + 1 :]), entries.label))

    def add() -> None:
        if not isinstance(key, Constant | Outside) and entries.label:
            b.fail("A history cannot add a computed key to a dict. Give the dict all its keys when it is made.")
        b.store(owner, "items", Entries((*entries.parts, value), (*entries.label, _dict_key(b, key))))

    key = _dict_key(b, key) if isinstance(key, Outside) else key
    _find_by_comparing(b, [(own, partial(change, place)) for place, own in enumerate(entries.label)], key, add)


def _store_item(b: Builder, owner: Ref, value: Value, items: Value, index: Value) -> None:
    assert isinstance(items, Tuple)
    parts = list(items.parts)
    if isinstance(index, Slice):
        new = items_of(b, value)
        if isinstance(
            error := host.attempt(operator.setitem, parts, sequences.fixed_slice(b, index), new), host.Raised
        ):
            b.fail(as_text(error.text))
    elif (place := sequences.known_index(b, arithmetic.integer(b, index))) is not None and -len(parts) <= place < len(
        parts
    ):
        parts[place] = value
    else:
        tag = b.whole(arrays.in_range(b, index, Constant(len(parts)), "a list"))
        parts = [either(b, tag == b.graph.literal(place, I64), value, old) for place, old in enumerate(parts)]
    b.store(owner, "items", Tuple(tuple(parts)))


def require_own(b: Builder, owner: Value, kind: type) -> Ref:
    """The list or dict that is to be changed."""
    if not isinstance(owner, Ref) or not is_own(owner, kind):
        if owner == NONE:
            b.fail("None cannot be changed. Test the value first.")
        if class_of(owner) is tuple:
            b.misuse("A tuple cannot be changed.", "Make a new one, or use a list.")
        if isinstance(owner, Outside) and owner.made_at is not None:
            b.refuse(
                f"This {describe(owner)} is made once for all particles, so it cannot be changed.", "Use list() of it."
            )
        b.refuse(f"This {describe(owner)} is shared by all particles, so a history cannot change it.", SHARED_CURE)
    return owner


def store(b: Builder, owner: Value, index: Value, value: Value) -> None:
    """owner[index] = value."""

    def into(one: Value) -> None:
        kind, change = (dict, _store_entry) if is_own(one, dict) else (list, _store_item)
        own = require_own(b, one, kind)
        each_combination(b, [contents(b, own), index], partial(change, b, own, value))

    each_case(b, owner, into)


def _as_keys(items: Any) -> dict[Any, None]:
    return dict.fromkeys(items)


def builtin_contains(b: Builder, container: Value, wanted: Value) -> Value:
    """`contains`, without a method that the container's class may have."""
    held = container.parts[0] if isinstance(container, DictView) and container.label == "keys" else container
    if isinstance(held, Union):
        return contains(b, held, wanted)
    if class_of(held := builtin_value(b, held)) is dict:
        return find_key(b, contents(b, held), wanted, lambda _: TRUE, lambda: FALSE)

    def one(own: Value) -> Value:
        if is_outside(held) and class_of(held) in (set, frozenset):
            return find_key(b, outside.read(b, _as_keys, held), own, lambda _: TRUE, lambda: FALSE)
        if (known := outside.on_host(b, Constant(operator.contains), [held, own])) is not None:
            is_switch = isinstance(known, Outside) and not is_number(own)
            return Constant(b.inputs.decide(bool, known)) if is_switch else known
        if is_array(held) and len(arrays.view(b, held).shape) != 1:
            b.refuse("`in` takes an array of one dimension.", "Test its rows one by one.")
        if isinstance(held, Tuple) or is_own(held, list):
            return each_case(b, collect(b, held), lambda items: is_among(b, own, items_of(b, items)))
        return index_of(b, held, own, lambda _: TRUE, lambda: FALSE)

    return each_case(b, wanted, one)


def contains(b: Builder, container: Value, wanted: Value) -> Value:
    """wanted in container."""
    if isinstance(container, Union):
        return each_case(b, container, lambda option: contains(b, option, wanted))
    if (method := special(b, container, "__contains__")) is not None:
        return truth(b, b.call(method, [wanted], {}))
    return builtin_contains(b, container, wanted)
