"""Python's built-in functions."""

import operator
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

from gpusample.program.python import arithmetic, comparisons, host, iterators, operators, outside, sequences
from gpusample.program.python.arithmetic import to_integer
from gpusample.program.python.arrays import ONE, ZERO, fixed_integer
from gpusample.program.python.builder import Builder
from gpusample.program.python.comparisons import truth
from gpusample.program.python.control import decided, each_case, either, fork, join, narrow, unpacked
from gpusample.program.python.iterators import collect, for_each, iterate, reduced
from gpusample.program.python.library.rounding import round_to_digits
from gpusample.program.python.library.rows import Anything, FixedInteger, Function, Integer, Iterable, Number, Word, row
from gpusample.program.python.objects import attribute, outside_attribute, special
from gpusample.program.python.types import (
    all_of,
    any_of,
    class_of,
    describe,
    example,
    is_bool,
    is_numpy,
    is_outside,
    negated,
    scalar,
    scalar_classes,
)
from gpusample.program.python.values import (
    FALSE,
    NONE,
    TRUE,
    Constant,
    Flag,
    Outside,
    Range,
    Scalar,
    Super,
    Tuple,
    Value,
)

OMITTED = Constant(object())  # the default of an argument that None cannot stand for


def _converted(b: Builder, value: Value, method_name: str, convert: Any) -> Value:
    def one(own: Value) -> Value:
        method = special(b, own, method_name)
        return convert(arithmetic.number(b, own)) if method is None else b.call(method, [], {})

    return each_case(b, value, one)


@row(int)
def _int(b: Builder, x: Anything, /) -> Value:
    return _converted(b, x, "__int__", partial(to_integer, b))


@row(float)
def _float(b: Builder, x: Anything, /) -> Value:
    return _converted(b, x, "__float__", lambda number: scalar(b.real(number)))


@row(bool, folds=False)
def _bool(b: Builder, x: Anything, /) -> Value:
    return truth(b, x)


@row(abs)
def _abs(b: Builder, x: Anything, /) -> Value:
    return operators.unary(b, operators.Operator(abs, "abs"), x)


@row(pow)
def _pow(b: Builder, base: Number, exp: Number) -> Value:
    return arithmetic.binary(b, operator.pow, base, exp)


@row(divmod)
def _divmod(b: Builder, x: Number, y: Number, /) -> Value:
    return Tuple(tuple(arithmetic.binary(b, function, x, y) for function in (operator.floordiv, operator.mod)))


@row(round)
def _round(b: Builder, number: Number, ndigits: FixedInteger = OMITTED) -> Value:
    b.check(negated(all_of(is_bool(number), is_numpy(number))), "NumPy's bools cannot be rounded.")
    if ndigits is OMITTED:
        return to_integer(b, number, lambda x: x.apply("rint", x))
    return round_to_digits(b, number, fixed_integer(b, ndigits, "ndigits"))


def choose(b: Builder, condition: Value, first: Value, second: Value) -> Value:
    """One of two values, by a bool."""
    if isinstance(condition, Constant):
        return first if condition.value else second
    return either(b, b.truth(unpacked(b, condition)), first, second)


def _extreme(beats: Any, b: Builder, *items: Anything, key: Function = NONE, default: Anything = OMITTED) -> Value:
    """It keeps the first item unless a later one beats it."""

    def better(best: Value, item: Value) -> Value:
        pair = Tuple((item if key == NONE else b.call(key, [item], {}), item))

        def against(old: Value) -> Value:
            if not isinstance(old, Tuple):
                return pair
            return choose(b, truth(b, comparisons.compare(b, beats, pair.parts[0], old.parts[0])), pair, old)

        return each_case(b, best, against)

    best = reduced(b, items[0], OMITTED, better) if len(items) == 1 else reduce(better, (OMITTED, *items))
    if default is OMITTED:
        best = narrow(
            b, best, lambda own: own is not OMITTED, "This sequence is empty, so it has no least or greatest item."
        )
    return each_case(b, best, lambda own: own.parts[1] if isinstance(own, Tuple) else default)


row(min)(partial(_extreme, operator.lt))
row(max)(partial(_extreme, operator.gt))


@row(sum)
def total(b: Builder, iterable: Iterable, /, start: Anything = ZERO) -> Value:
    return reduced(b, iterable, start, partial(operators.binary, b, operators.ADD))


def _any_or_all(stops_at: bool, b: Builder, iterable: Iterable, /) -> Value:
    def test(item: Value, breaks: Any) -> None:
        holds = truth(b, item)
        stops = holds if stops_at else comparisons.negation(b, holds)
        fork(b, stops, lambda: b.leave(breaks, Constant(stops_at)), lambda: None)

    if isinstance(iterable, Tuple) and all(isinstance(item, Scalar) for item in iterable.parts):
        return scalar(b.mask((any_of if stops_at else all_of)(*map(b.truth, iterable.parts))))
    return for_each(b, iterable, test, lambda: Constant(not stops_at))


row(any, folds=False)(partial(_any_or_all, True))
row(all, folds=False)(partial(_any_or_all, False))


@row(len, folds=False)
def _len(b: Builder, x: Anything, /) -> Value:
    return sequences.length(b, x)


@row(range, folds=False)
def _range(b: Builder, first: Integer, second: Integer = OMITTED, step: Integer = ONE, /) -> Value:
    given = (ZERO, first, step) if second is OMITTED else (first, second, step)
    parts = [arithmetic.fold(b, int, part) or to_integer(b, part) for part in given]
    if not isinstance(parts[2], Constant) or not parts[2].value:
        b.check(b.truth(parts[2]), "The step of this range is zero. Give it another.")
    return Range((*parts[:2], ONE if parts[2] == ZERO else parts[2]))


def _is_long(items: Any) -> bool:
    return type(items) in (list, tuple, range) and len(items) > iterators.MOST_UNROLLED


def _copy(kind: type, b: Builder, iterable: Iterable = Tuple(()), /) -> Value:
    if isinstance(iterable, Outside) and b.inputs.decide(_is_long, iterable):  # it stays a table
        return outside.enter(b, outside.fetch(b, kind, iterable), made_at=(b.places, b.node))
    items = collect(b, iterable)
    return items if kind is tuple else b.allocate(list, items=items)


row(tuple, folds=False)(partial(_copy, tuple))
row(list, folds=False)(partial(_copy, list))


@row(iter, folds=False)
def _iter(b: Builder, iterable: Iterable, /) -> Value:
    return iterate(b, iterable)


@row(reversed, folds=False)
def _reversed(b: Builder, sequence: Iterable, /) -> Value:
    return iterate(b, sequence, backwards=True)


@row(next, folds=False)
def _next(b: Builder, iterator: Iterable, default: Anything = OMITTED, /) -> Value:
    def exhausted() -> Any:
        b.fail("This iterator has no more items.") if default is OMITTED else b.leave(paths, default)

    def of(one: Value) -> Value:
        if not iterators.is_iterator(one):
            b.misuse(f"next takes an iterator that the history has made, not {describe(one)}.", "Use iter() of a list.")
        return iterators.advance(b, one, exhausted)

    with b.exits() as paths:
        b.leave(paths, each_case(b, iterator, of))
    return join(b, paths)


@row(zip, folds=False)
def _zip(b: Builder, *iterables: Iterable, strict: FixedInteger = FALSE) -> Value:
    kind = iterators.Zip(len(iterables), bool(fixed_integer(b, strict, "strict")))
    return b.allocate(kind, inner=Tuple(tuple(iterate(b, own) for own in iterables)))


@row(enumerate, folds=False)
def _enumerate(b: Builder, iterable: Iterable, start: Integer = ZERO) -> Value:
    first = arithmetic.fold(b, int, start) or to_integer(b, start)
    return b.allocate(iterators.Enumerate(), inner=Tuple((iterate(b, iterable),)), next=first)


@row(map, folds=False)
def _map(b: Builder, function: Function, first: Iterable, /, *others: Iterable) -> Value:
    inner = Tuple(tuple(iterate(b, own) for own in (first, *others)))
    return b.allocate(iterators.Map(len(inner.parts)), inner=inner, function=function)


def _has_class(number: Scalar, flags: tuple[bool, ...]) -> Flag:
    own = (number.is_real, number.is_bool, number.is_numpy)
    return all_of(*(flag if wanted else negated(flag) for flag, wanted in zip(own, flags, strict=True)))


def _class_test(b: Builder, number: Scalar, test: Callable[[type], Any]) -> Value:
    """Whether the class that a number has passes a test."""
    classes = scalar_classes(number)
    passing = [flags for kind, flags in classes.items() if test(kind)]
    if len(passing) in (0, len(classes)):
        return Constant(bool(passing))
    return scalar(b.mask(any_of(*(_has_class(number, flags) for flags in passing))))


def _host_test(b: Builder, test: Any, value: Value, kinds: Value) -> Value:
    source = outside.apply(b, host.attempt, Constant(test), value, kinds, derived=False)
    if source is None:
        b.refuse("The class that is tested for must be the same for all particles.", "Test each class with `if`.")
    return (
        outside.enter(b, source)
        if len(found := outside.distinct(b, source)) > 1 or isinstance(found[0], host.Raised)
        else Constant(found[0])
    )


@row(isinstance, folds=False)
def _isinstance(b: Builder, x: Anything, kinds: Anything, /) -> Value:
    def of(one: Value) -> Value:
        if is_outside(one):
            return _host_test(b, isinstance, one, kinds)
        if not isinstance(one, Scalar):
            return _host_test(b, issubclass, Constant(class_of(one)), kinds)
        return _class_test(b, one, lambda kind: decided(b, _host_test(b, issubclass, Constant(kind), kinds)))

    return each_case(b, x, of)


@row(type, folds=False)
def _type(b: Builder, x: Anything, /) -> Value:
    def of(one: Value) -> Value:
        if is_outside(one):
            return outside.read(b, type, one)
        result: Value = Constant(class_of(one))
        for kind, flags in list(scalar_classes(one).items())[:-1] if isinstance(one, Scalar) else ():
            result = either(b, b.mask(_has_class(one, flags)), Constant(kind), result)  # type: ignore[arg-type]
        return result

    return each_case(b, x, of)


def _has_attribute(owner: Any, name: str) -> Any:
    """None where only running a user's code could tell."""
    how = host.find_attribute(owner, name).how
    return None if "hook" in how else how != "missing"


@row(hasattr, folds=False)
def _hasattr(b: Builder, x: Anything, name: Word, /) -> Value:
    def of(one: Value) -> Value:
        if isinstance(one, Scalar):
            return _class_test(b, one, lambda kind: hasattr(kind, example(name)))
        if not is_outside(one):
            return Constant(hasattr(class_of(one), example(name)))
        found = outside.fetch(b, _has_attribute, one, name)
        if None in (answers := outside.distinct(b, found)):
            b.refuse(
                f"{describe(one)} has __getattr__, so its attributes are not known.", "Test it outside the function."
            )
        return Constant(answers[0]) if len(answers) == 1 else outside.enter(b, found)

    return each_case(b, x, of)


@row(getattr, folds=False)
def _getattr(b: Builder, x: Anything, name: Word, default: Anything = OMITTED, /) -> Value:
    def of(one: Value) -> Value:
        exists = TRUE if default is OMITTED else _hasattr(b, one, name)
        return fork(b, exists, lambda: attribute(b, one, example(name)), lambda: default)

    return each_case(b, x, of)


@row(object.__getattribute__, folds=False)
def _getattribute(b: Builder, x: Anything, name: Word, /) -> Value:
    def of(one: Value) -> Value:
        if not is_outside(one):
            return attribute(b, one, example(name))
        return outside_attribute(b, one, example(name), host.find_attribute, FALSE)

    return each_case(b, x, of)


@row(super, folds=False)
def _super(b: Builder, kind: Anything, x: Anything, /) -> Value:
    return Super((kind, x))
