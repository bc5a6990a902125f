"""Iterators. Each is an object of the history, so it is used up as Python's is."""

import itertools
import operator
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NoReturn

from gpusample.program.ir.maths import where
from gpusample.program.python import arithmetic, outside
from gpusample.program.python.arrays import ONE, ZERO
from gpusample.program.python.builder import Builder, Path
from gpusample.program.python.control import count_turn, each_case, fork, join, loop
from gpusample.program.python.heap import Key
from gpusample.program.python.objects import special
from gpusample.program.python.sequences import builtin_length, contents, is_own, is_sequence, is_table, item
from gpusample.program.python.types import bounds, class_of, describe, is_array, is_outside, scalar
from gpusample.program.python.values import (
    NONE,
    Constant,
    DictView,
    Entries,
    Outside,
    Range,
    Ref,
    Scalar,
    Tuple,
    Union,
    Value,
    options_of,
)

MOST_UNROLLED = 256  # turns of a loop that is translated turn by turn
_SHORT_RANGE, _SHORT_LIST, _SHORT_TUPLE = 4, 16, 64  # a `for` is unrolled up to these lengths
Exhausted = Callable[[], NoReturn]


@dataclass(frozen=True)
class Iteration:
    """The kind of an iterator's address. `eager` says that it is to be unrolled wherever it can be."""

    python_class = Iterator

    def advance(self, b: Builder, iterator: Ref, exhausted: Exhausted) -> Value:
        """The next item. Paths that have none call `exhausted`."""
        raise NotImplementedError

    def unrolls(self, b: Builder, iterator: Ref, eager: bool) -> bool:
        """Whether a loop is to be translated turn by turn. If so, the iterator is made to end by a constant."""
        raise NotImplementedError

    def varying(self, b: Builder, iterator: Ref) -> list[Key]:
        """The numbers that each turn changes."""
        return [(iterator.address, "next")]

    def run(
        self, b: Builder, iterator: Ref, body: Callable[[Value], None], eager: bool, assigned: Sequence[Key]
    ) -> None:
        """`body` of each item that is left."""

        def turn(counts: bool = True) -> None:
            value = self.advance(b, iterator, lambda: b.leave(finished))
            if counts:
                count_turn(b)
            body(value)

        with b.exits() as finished:
            if not self.unrolls(b, iterator, eager):
                loop(b, turn, [*self.varying(b, iterator), *assigned])
            for number in itertools.count():
                with b.within((b.node, number)), b.temporaries():
                    turn(counts=False)
        join(b, finished)


@dataclass(frozen=True)
class OverSequence(Iteration):
    """Its `length` is None while that is read at each turn. A list that grows meanwhile may do so up to a `limit`."""

    backwards: bool = False

    def advance(self, b: Builder, iterator: Ref, exhausted: Exhausted) -> Value:
        source, place, size = (b.load(iterator, field) for field in ("source", "next", "length"))
        size = each_case(b, size, lambda own: each_case(b, source, partial(builtin_length, b)) if own == NONE else own)

        def stop() -> NoReturn:
            b.store(iterator, "length", ZERO)  # it stays used up if the list grows
            exhausted()

        fork(b, arithmetic.compare(b, operator.lt, place, size), lambda: None, stop)
        if isinstance(place, Constant) and is_own(source, list) and place == b.load(iterator, "limit"):
            b.refuse("This loop adds to the list that it runs over, without end.", "Append to a Bank instead.")
        if isinstance(place, Scalar):
            place = replace(place, high=min(place.high, max(bounds(size)[1] - 1, place.low)))
        b.store(iterator, "next", following := arithmetic.binary(b, operator.add, place, ONE))
        index = arithmetic.binary(b, operator.sub, size, following) if self.backwards else place

        def read(held: Value) -> Value:
            folds = isinstance(held, Outside) and not is_array(held) and not b.inputs.decide(is_table, held)
            return item(b, held, index, checks=False, folds=folds)

        return each_case(b, each_case(b, source, lambda one: contents(b, one)), read)

    def unrolls(self, b: Builder, iterator: Ref, eager: bool) -> bool:
        if not isinstance(b.load(iterator, "next"), Constant):
            return False
        held = each_case(b, b.load(iterator, "source"), lambda one: contents(b, one))
        if all(isinstance(option, Tuple | Constant) for option in options_of(held)):
            return True
        most = MOST_UNROLLED if eager or self.backwards else 0
        if isinstance(held, Outside) and class_of(held) in (list, tuple):
            most = max(most, _SHORT_TUPLE * (class_of(held) is tuple))
            if not b.inputs.decide(is_table, held):  # a table of objects may fail to compile where each one would not
                most, b.has_open_choices = MOST_UNROLLED if b.settings.specialises else max(most, _SHORT_LIST), True
        size = b.load(iterator, "length")
        size = builtin_length(b, held) if size == NONE and not isinstance(held, Union) else size
        if (
            not most
            or size == NONE
            or not isinstance(size, Constant | Outside)
            or not b.inputs.decide(operator.le, size, most)
        ):
            return False
        b.store(iterator, "length", Constant(b.inputs.decide(int, size)))
        return True


@dataclass(frozen=True)
class OverOwnDict(OverSequence):
    """Its `limit` is the keys that the dict had when the loop began."""

    def advance(self, b: Builder, iterator: Ref, exhausted: Exhausted) -> Value:
        def require_same(before: Value, now: Value) -> None:
            if before != now:
                b.fail("The keys of a dict have changed during a loop over it. Loop over a list of them.")

        def check(size: Value) -> None:
            if size != ZERO:
                keys = _keys(b, b.load(iterator, "source"))
                each_case(
                    b, b.load(iterator, "limit"), lambda before: each_case(b, keys, partial(require_same, before))
                )

        each_case(b, b.load(iterator, "length"), check)
        return super().advance(b, iterator, exhausted)


def _keys(b: Builder, view: Value) -> Value:
    """As one string, which stays a constant where paths meet."""

    def of(one: Value) -> Value:
        assert isinstance(one, DictView)
        entries = each_case(b, one.parts[0], partial(contents, b))
        return each_case(b, entries, lambda own: Constant(repr(own.label) if isinstance(own, Entries) else ""))

    return each_case(b, view, of)


@dataclass(frozen=True)
class OverRange(Iteration):
    def advance(self, b: Builder, iterator: Ref, exhausted: Exhausted) -> Value:
        count, stop, step = (b.load(iterator, field) for field in ("next", "stop", "step"))
        if isinstance(step, Constant):
            goes_on = arithmetic.compare(b, operator.lt if step.value > 0 else operator.gt, count, stop)
        else:
            first, last = b.whole(count), b.whole(stop)
            goes_on = scalar(where(b.whole(step) > 0, first < last, first > last))
        fork(b, goes_on, lambda: None, exhausted)
        if isinstance(step, Constant) and isinstance(count, Scalar):
            low, high = bounds(stop)
            nearest = {
                "high": max(min(count.high, high - 1), count.low),
                "low": min(max(count.low, low + 1), count.high),
            }
            count = replace(count, high=nearest["high"]) if step.value > 0 else replace(count, low=nearest["low"])
        b.store(iterator, "next", arithmetic.binary(b, operator.add, count, step))
        return count

    def unrolls(self, b: Builder, iterator: Ref, eager: bool) -> bool:
        parts = [b.load(iterator, field) for field in ("next", "stop", "step")]
        if not all(isinstance(part, Constant | Outside if eager else Constant) for part in parts):
            return False
        if not b.inputs.decide(_is_short_range, MOST_UNROLLED if eager else _SHORT_RANGE, *parts):
            return False
        for field, part in zip(("next", "stop", "step"), parts, strict=True):
            b.store(iterator, field, Constant(b.inputs.decide(int, part)))
        return True


def _is_short_range(most: int, start: int, stop: int, step: int) -> bool:
    return bool(step) and not range(start, stop, step)[most:]


@dataclass(frozen=True)
class OverOthers(Iteration):
    """One that takes its items from the iterators in its field `inner`."""

    def inner(self, b: Builder, iterator: Ref) -> tuple[Value, ...]:
        own = b.load(iterator, "inner")
        assert isinstance(own, Tuple)
        return own.parts

    def unrolls(self, b: Builder, iterator: Ref, eager: bool) -> bool:
        inner = [own for own in self.inner(b, iterator) if isinstance(own, Ref)]
        each = [own.address.kind.unrolls(b, own, eager or len(inner) > 1) for own in inner]
        return any(each) or not self.inner(b, iterator)

    def varying(self, b: Builder, iterator: Ref) -> list[Key]:
        inner = [own for own in self.inner(b, iterator) if isinstance(own, Ref)]
        return [key for own in inner for key in own.address.kind.varying(b, own)]


@dataclass(frozen=True)
class Zip(OverOthers):
    count: int
    strict: bool

    def advance(self, b: Builder, iterator: Ref, exhausted: Exhausted) -> Value:
        inner = self.inner(b, iterator) or exhausted()

        def unequal() -> NoReturn:
            b.fail("The arguments of zip differ in length.")

        def first_ended() -> NoReturn:
            for other in inner[1:] if self.strict else ():
                with b.exits() as ended:
                    advance(b, other, lambda: b.leave(ended))
                    unequal()
                join(b, ended)
            exhausted()

        endings = [first_ended, *[unequal if self.strict else exhausted] * len(inner)]
        return Tuple(tuple(advance(b, own, ending) for own, ending in zip(inner, endings, strict=False)))


@dataclass(frozen=True)
class Enumerate(OverOthers):
    def advance(self, b: Builder, iterator: Ref, exhausted: Exhausted) -> Value:
        value, count = advance(b, self.inner(b, iterator)[0], exhausted), b.load(iterator, "next")
        b.store(iterator, "next", arithmetic.binary(b, operator.add, count, ONE))
        return Tuple((count, value))

    def varying(self, b: Builder, iterator: Ref) -> list[Key]:
        return [(iterator.address, "next"), *super().varying(b, iterator)]


@dataclass(frozen=True)
class Map(OverOthers):
    count: int

    def advance(self, b: Builder, iterator: Ref, exhausted: Exhausted) -> Value:
        arguments = [advance(b, own, exhausted) for own in self.inner(b, iterator)]
        return b.call(b.load(iterator, "function"), arguments, {})


def is_iterator(value: Value) -> bool:
    return isinstance(value, Ref) and isinstance(value.address.kind, Iteration)


def advance(b: Builder, iterator: Value, exhausted: Exhausted) -> Value:
    return each_case(b, iterator, lambda one: one.address.kind.advance(b, one, exhausted))  # type: ignore[union-attr]


def _is_set(value: Any) -> bool:
    return type(value) in (set, frozenset, type({}.keys()), type({}.values()), type({}.items()))


def iterate(b: Builder, value: Value, backwards: bool = False) -> Value:
    """iter(value), or reversed(value)."""
    if isinstance(value, Union):
        return each_case(b, value, lambda option: iterate(b, option, backwards))
    if is_iterator(value) and not backwards:
        return value
    if (method := special(b, value, "__reversed__" if backwards else "__iter__")) is not None:
        return iterate(b, b.call(method, [], {}))
    return builtin_iterator(b, value, backwards)


def builtin_iterator(b: Builder, value: Value, backwards: bool = False) -> Value:
    """`iterate`, without a method that the value's class may have."""
    if value == NONE:
        b.fail("This needs a tuple or a list, not None. Test the value first.")
    source = contents(b, value) if is_outside(value) else value
    if class_of(source) is dict:
        source = DictView((source,), "keys")
    elif is_outside(source) and not isinstance(source, Constant) and outside.ask(b, _is_set, source):
        source = outside.read(b, list, source)
    if isinstance(source, Range) and not backwards:
        return b.allocate(OverRange(), **dict(zip(("next", "stop", "step"), source.parts, strict=True)))
    if not isinstance(source, DictView) and not is_sequence(source):
        b.misuse(
            f"A loop can run over a tuple, a list, a range, a dict, a set or an array, but not over {describe(value)}.",
            "Make a list of it outside the function.",
        )
    size = builtin_length(b, source) if backwards else NONE
    limit = Constant(bounds(builtin_length(b, source))[1] + MOST_UNROLLED) if is_own(source, list) else NONE
    if isinstance(source, DictView) and any(is_own(one, dict) for one in options_of(source.parts[0])):
        return b.allocate(OverOwnDict(backwards), source=source, next=ZERO, length=size, limit=_keys(b, source))
    return b.allocate(OverSequence(backwards), source=source, next=ZERO, length=size, limit=limit)


def for_each(
    b: Builder,
    iterable: Value,
    body: Callable[[Value, list[Path]], None],
    otherwise: Callable[[], Value | None] = lambda: None,
    eager: bool = True,
    assigned: Sequence[Key] = (),
) -> Value:
    """A `for` with its `else`. `body` gets each item and the list of the breaks. Returns the value of the paths."""
    is_its_own = (
        not isinstance(iterable, Union) and not is_iterator(iterable) and special(b, iterable, "__iter__") is None
    )
    iterator = iterate(b, iterable)

    def run(one: Value) -> None:
        assert isinstance(one, Ref)
        one.address.kind.run(b, one, lambda value: body(value, breaks), eager, assigned)

    with b.exits() as breaks:
        each_case(b, iterator, run)
        result = otherwise()
        breaks.append(b.here(NONE if result is None else result))
    result = join(b, breaks)
    if is_its_own and isinstance(iterator, Ref):
        b.free(iterator, ("source", "next", "length", "limit", "stop", "step"))
    return result


def reduced(b: Builder, iterable: Value, start: Value, combine: Callable[[Value, Value], Value]) -> Value:
    """functools.reduce."""
    total = b.allocate("total", value=start)
    for_each(b, iterable, lambda value, _: b.store(total, "value", combine(b.load(total, "value"), value)))
    result = b.load(total, "value")
    b.free(total, ["value"])
    return result


def appended(b: Builder, items: Value, more: Value) -> Value:
    """A `Tuple`, or a union of them, with one more item."""
    return each_case(b, items, lambda one: Tuple((*one.parts, more)))  # type: ignore[union-attr]


def collect(b: Builder, iterable: Value) -> Value:
    """The items as a `Tuple`, or as a union of them if their number differs between particles."""
    if isinstance(iterable, Tuple):
        return iterable
    return each_case(b, iterable, lambda one: reduced(b, one, Tuple(()), lambda items, more: appended(b, items, more)))


def items_of(b: Builder, iterable: Value) -> tuple[Value, ...]:
    """The items, whose number must be the same for all particles."""
    items = collect(b, iterable)
    if not isinstance(items, Tuple):
        b.refuse("The number of these items differs between particles.", "Loop over them, or pad them to one length.")
    return items.parts
