"""The methods of lists, tuples and dicts. Those that change one take only the history's own."""

import operator
from collections import OrderedDict
from collections.abc import Callable
from functools import partial
from types import MappingProxyType

from gpusample.program.python import arithmetic, indexing, operators, sequences
from gpusample.program.python.arrays import ZERO, fixed_integer
from gpusample.program.python.builder import Builder
from gpusample.program.python.comparisons import index_of, is_among
from gpusample.program.python.control import each_case
from gpusample.program.python.indexing import find_key, require_own, store
from gpusample.program.python.iterators import builtin_iterator, for_each, items_of, reduced
from gpusample.program.python.library.rows import Anything, Dict, FixedInteger, Items, Iterable, List, row
from gpusample.program.python.objects import builtin_value
from gpusample.program.python.sequences import contents
from gpusample.program.python.types import class_of
from gpusample.program.python.values import NONE, Constant, DictView, Entries, Tuple, Value

_DICTS = (dict, OrderedDict, MappingProxyType)


def _changed(b: Builder, items: Value, change: Callable[[list[Value]], Value | None]) -> Value:
    """What `change` gives, which works on a list of what the history's own list holds."""
    own = require_own(b, items, list)

    def one(held: Value) -> Value | None:
        parts = list(items_of(b, held))
        result = change(parts)
        b.store(own, "items", Tuple(tuple(parts)))
        return result

    return each_case(b, contents(b, own), one)


@row(list.append, folds=False)
def _append(b: Builder, items: List, item: Anything, /) -> Value:
    return _changed(b, items, lambda parts: parts.append(item))


@row(list.extend, folds=False)
def _extend(b: Builder, items: List, more: Iterable, /) -> Value:
    operators.in_place(b, operators.ADD, items, more)
    return NONE


@row(list.insert, folds=False)
def _insert(b: Builder, items: List, index: FixedInteger, item: Anything, /) -> Value:
    return _changed(b, items, lambda parts: parts.insert(fixed_integer(b, index, "The index"), item))


@row(list.pop, folds=False)
def _pop(b: Builder, items: List, index: FixedInteger = Constant(-1), /) -> Value:
    place = fixed_integer(b, index, "The index")

    def pop(parts: list[Value]) -> Value:
        if not -len(parts) <= place < len(parts):
            b.fail(f"A list of length {len(parts)} has no item {place} to pop.")
        return parts.pop(place)

    return _changed(b, items, pop)


@row(list.reverse, folds=False)
def _reverse(b: Builder, items: List, /) -> Value:
    return _changed(b, items, list.reverse)


@row(list.clear, folds=False)
def _clear(b: Builder, items: List, /) -> Value:
    return _changed(b, items, list.clear)


@row(list.copy, folds=False)
def _copy(b: Builder, items: List, /) -> Value:
    return b.call(Constant(list), [builtin_value(b, items)], {})


@row(list.index, tuple.index)
def _index(b: Builder, items: Items, wanted: Anything, /) -> Value:
    message = "The value is not among the items. Test it with `in` first."
    return index_of(b, builtin_value(b, items), wanted, lambda place: place, lambda: b.fail(message))


@row(list.count, tuple.count)
def _count(b: Builder, items: Items, wanted: Anything, /) -> Value:
    def add(count: Value, item: Value) -> Value:
        return arithmetic.binary(b, operator.add, count, is_among(b, wanted, [item]))

    return reduced(b, builtin_value(b, items), ZERO, add)


def new_dict(b: Builder) -> Value:
    return b.allocate(dict, items=Entries((), ()))


@row(dict.update, folds=False)
def update(b: Builder, entries: Dict, others: Iterable = Tuple(()), /, **named: Anything) -> Value:
    own = require_own(b, entries, dict)

    def add(pair: Value, _: object) -> None:
        parts = items_of(b, pair)
        if len(parts) != 2:
            b.fail("A dict is made from pairs.")
        store(b, own, *parts)

    each_case(
        b, others, lambda one: for_each(b, DictView((one,), "items") if hasattr(class_of(one), "keys") else one, add)
    )
    for name, value in named.items():
        store(b, own, Constant(name), value)
    return NONE


@row(dict, dict.copy, folds=False)
def _dict(b: Builder, others: Iterable = Tuple(()), /, **named: Anything) -> Value:
    update(b, entries := new_dict(b), others, **named)
    return entries


@row(*{kind.get for kind in _DICTS}, folds=False)
def _get(b: Builder, entries: Dict, key: Anything, default: Anything = NONE, /) -> Value:
    return find_key(b, contents(b, entries), key, lambda value: value, lambda: default)


def _view(part: str, b: Builder, entries: Dict, /) -> Value:
    return DictView((entries,), part)


for _part in ("keys", "values", "items"):
    row(*(getattr(kind, _part) for kind in _DICTS), folds=False)(partial(_view, _part))


# A subclass reaches these through super().


@row(*(kind.__getitem__ for kind in (list, tuple, dict)), folds=False)
def _getitem(b: Builder, container: Anything, index: Anything, /) -> Value:
    return each_case(b, container, lambda one: indexing.builtin_subscript(b, one, index))


@row(*(kind.__len__ for kind in (list, tuple, dict)), folds=False)
def _length(b: Builder, container: Anything, /) -> Value:
    return each_case(b, container, partial(sequences.builtin_length, b))


@row(*(kind.__iter__ for kind in (list, tuple, dict)), folds=False)
def _iter(b: Builder, container: Anything, /) -> Value:
    return each_case(b, container, partial(builtin_iterator, b))


@row(*(kind.__contains__ for kind in (list, tuple, dict)), folds=False)
def _contains(b: Builder, container: Anything, wanted: Anything, /) -> Value:
    return each_case(b, container, lambda one: indexing.builtin_contains(b, one, wanted))
