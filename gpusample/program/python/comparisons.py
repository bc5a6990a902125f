"""Truth, identity, equality, order and membership, for values of any type."""

import dataclasses
import operator
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from gpusample.program.ir.code import BOOL
from gpusample.program.python import arithmetic, host, outside
from gpusample.program.python.arithmetic import is_like_number
from gpusample.program.python.builder import Builder
from gpusample.program.python.control import each_case, each_combination, fork, unpacked
from gpusample.program.python.iterators import for_each, items_of
from gpusample.program.python.objects import attribute, builtin_value, special
from gpusample.program.python.sequences import builtin_length
from gpusample.program.python.types import (
    all_of,
    class_of,
    describe,
    example,
    is_array,
    is_bool,
    is_number,
    is_numpy,
    is_outside,
    negated,
    scalar,
)
from gpusample.program.python.values import (
    FALSE,
    NONE,
    TRUE,
    Compound,
    Constant,
    DictView,
    Outside,
    Pick,
    Ref,
    Scalar,
    Tuple,
    Union,
    Value,
)

NOT_IMPLEMENTED = Constant(NotImplemented)
_MIRRORED = {"eq": "eq", "ne": "ne", "lt": "gt", "gt": "lt", "le": "ge", "ge": "le"}


def _answer(b: Builder, question: Callable[..., Any], *values: Value) -> Value | None:
    """A bool from the host that may shape the code; None if the values are not all there."""
    source = outside.apply(b, question, *values, derived=False)
    if source is None:
        return None
    found = outside.distinct(b, source)
    return Constant(found[0]) if len(found) == 1 else outside.enter(b, source)


def truth(b: Builder, value: Value) -> Value:
    """bool(value)."""
    if isinstance(value, Union):
        return each_case(b, value, partial(truth, b))
    if (method := special(b, value, "__bool__") or special(b, value, "__len__")) is not None:
        return truth(b, b.call(method, [], {}))
    if is_like_number(value):
        value = arithmetic.plain_number(b, value)
        is_plain = type(example(value)) is bool
        return value if is_plain else arithmetic.fold(b, bool, value) or scalar(b.truth(value))
    if is_array(value):
        b.refuse("An array is neither true nor false.", "Test one element, or its length.")
    if is_outside(value):
        found = outside.apply(b, host.attempt, Constant(bool), value, derived=False)
        assert found is not None
        return outside.enter(b, found)
    if class_of(value) in (tuple, list, dict, range) or isinstance(value, DictView):
        return truth(b, builtin_length(b, value))
    return TRUE


def negation(b: Builder, value: Value) -> Value:
    """`not` of a bool."""
    return arithmetic.fold(b, operator.not_, value) or scalar(~b.truth(unpacked(b, value)))


def _is_same_object(b: Builder, x: Value, y: Value) -> Value:
    if isinstance(y, Scalar) or (is_number(y) and isinstance(x, Constant)):
        x, y = y, x
    if is_number(x) and is_number(y):
        if not any(isinstance(own, Constant) and type(own.value) is bool for own in (x, y)):
            b.refuse("Whether two numbers are one object is not defined.", "Compare them with ==.")
        x, y = arithmetic.number(b, x), arithmetic.number(b, y)
        alike = all_of(is_bool(x), is_bool(y), negated(is_numpy(x)), negated(is_numpy(y)))
        return (
            FALSE
            if alike is False
            else arithmetic.fold(b, operator.is_, x, y) or scalar(b.mask(alike) & ~(b.truth(x) ^ b.truth(y)))
        )
    if isinstance(x, Ref) or isinstance(y, Ref) or (isinstance(x, Constant) and isinstance(y, Constant)):
        return Constant(x == y)
    if class_of(x) is not class_of(y) and not (is_outside(x) and is_outside(y)) and not (is_array(x) and is_array(y)):
        return FALSE
    if isinstance(x, Constant) or isinstance(y, Constant) or is_number(x) or is_number(y):
        return FALSE  # an object that could be a constant has been made one
    sites = [own.made_at for own in (x, y) if isinstance(own, Outside)]
    if any(sites) and not (x is y and b.loop_depth):
        return Constant(x is y)
    if is_outside(x) and is_outside(y) and not any(sites):
        return _answer(b, operator.is_, x, y) or _is_same_pick(b, x, y)
    if x is y and isinstance(x, Compound):
        return TRUE
    b.refuse(f"It is not known whether these are one {describe(x)}.", "Compare their items with ==.")


def _numbers_of(members: list[Any], others: list[Any]) -> list[int]:
    """For each member, the first place among `others` of the same object; or -1."""
    places = {id(other): place for place, other in reversed(list(enumerate(others)))}
    return [places.get(id(member), -1) for member in members]


def _is_same_pick(b: Builder, x: Value, y: Value) -> Value:
    assert isinstance(x, Pick) and isinstance(y, Pick)
    first, second = (
        outside.look_up(b, b.inputs.read(_numbers_of, own.label.members, y.label.members), own.index) for own in (x, y)
    )
    return scalar(first == second)


def identical(b: Builder, x: Value, y: Value) -> Value:
    """x is y."""
    return each_combination(b, [x, y], partial(_is_same_object, b))


def by_methods(b: Builder, x: Value, y: Value, names: tuple[str, str], otherwise: Callable[[], Value]) -> Value:
    """A binary operator by the special method of x, or the reflected one of y, as Python chooses between them."""
    methods = [(special(b, x, names[0]), y), (special(b, y, names[1]), x)]
    if methods[1][0] is not None and is_outside(x) and is_outside(y):
        relation = b.inputs.decide(_relation, *(_one_of(b, own) for own in (x, y)), names[1])
        is_comparison = names[0].strip("_") in _MIRRORED
        if relation == "overrides" or (relation == "subclass" and is_comparison):
            methods.reverse()
        elif relation == "same" and not is_comparison:
            del methods[1]

    def attempt(remaining: Sequence[tuple[Value | None, Value]]) -> Value:
        if not remaining:
            return otherwise()
        method, other = remaining[0]
        result = NOT_IMPLEMENTED if method is None else _call_special(b, method, other)
        return each_case(b, result, lambda one: attempt(remaining[1:]) if one == NOT_IMPLEMENTED else one)

    return attempt(methods)


def _one_of(b: Builder, value: Value) -> Value:
    return b.inputs.read(operator.getitem, value.label.members, 0) if isinstance(value, Pick) else value


def _relation(x: Any, y: Any, name: str) -> str:
    if type(x) is type(y) or not issubclass(type(y), type(x)):
        return "same" if type(x) is type(y) else "other"
    return "subclass" if host.special_method(x, name) is host.special_method(y, name) else "overrides"


def _compared_fields(function: Any, owner: Any) -> tuple[str, ...] | None:
    """Those of a comparison that `dataclass` has written, which has no source."""
    if function.__code__.co_filename != "<string>" or not dataclasses.is_dataclass(owner):
        return None
    maker = next(kind for kind in type(owner).__mro__ if vars(kind).get(function.__name__) is function)
    return tuple(field.name for field in dataclasses.fields(maker) if field.compare)


def _call_special(b: Builder, method: Value, other: Value) -> Value:
    function, owner = method.parts if isinstance(method, Compound) else (NONE, NONE)
    name = getattr(example(function), "__name__", "").strip("_")
    if (
        isinstance(function, Constant)
        or name not in _MIRRORED
        or (fields := outside.ask(b, _compared_fields, function, owner)) is None
    ):
        return b.call(method, [other], {})
    if not is_outside(other) or b.inputs.decide(_relation, _one_of(b, owner), _one_of(b, other), "") != "same":
        return NOT_IMPLEMENTED
    first, second = (Tuple(tuple(attribute(b, own, field) for field in fields)) for own in (owner, other))
    return compare(b, getattr(operator, name), first, second)


def _same_or_equal(b: Builder, x: Value, y: Value) -> Value:
    """As containers compare their items."""

    def one(first: Value, second: Value) -> Value:
        is_object = is_outside(first) and is_outside(second) and not is_number(first) and not is_number(second)
        same = identical(b, first, second) if is_object else FALSE
        return fork(b, same, lambda: TRUE, lambda: truth(b, compare(b, operator.eq, first, second)))

    return each_combination(b, [x, y], one)


def _compare_items(b: Builder, function: Any, first: Sequence[Value], second: Sequence[Value]) -> Value:
    """Python's order of two tuples or lists."""
    is_equality = function in (operator.eq, operator.ne)
    if not first or not second or (is_equality and len(first) != len(second)):
        return Constant(function(len(first), len(second)))
    return fork(
        b,
        _same_or_equal(b, first[0], second[0]),
        lambda: _compare_items(b, function, first[1:], second[1:]),
        lambda: Constant(function is operator.ne) if is_equality else compare(b, function, first[0], second[0]),
    )


def _builtin_compare(b: Builder, function: Any, x: Value, y: Value) -> Value:
    if (
        function is operator.ne
        and (special(b, x, "__eq__") or special(b, y, "__eq__"))
        and class_of(builtin_value(b, x)) is class_of(x)
    ):
        return negation(b, truth(b, compare(b, operator.eq, x, y)))
    if is_like_number(x) and is_like_number(y):
        return arithmetic.compare(b, function, x, y)
    x, y = builtin_value(b, x), builtin_value(b, y)
    if isinstance(x, Union) or isinstance(y, Union):
        return compare(b, function, x, y)
    is_equality, kinds = function in (operator.eq, operator.ne), {class_of(x), class_of(y)}
    may_fold = any(map(is_array, (x, y))) or not is_equality or len(kinds) == 1 or kinds == {set, frozenset}
    if may_fold and (known := outside.on_host(b, Constant(function), [x, y])) is not None:
        is_switch = isinstance(known, Outside) and kinds <= {str, type(None)}
        return Constant(b.inputs.decide(bool, known)) if is_switch else known
    if kinds in ({tuple}, {list}):
        from_both = [each_case(b, own, lambda one: Tuple(items_of(b, one))) for own in (x, y)]
        return _compare_items(b, function, *(own.parts for own in from_both))  # type: ignore[union-attr]
    has_own_meaning = (
        any(map(is_array, (x, y)))
        or kinds in ({dict}, {range}, {set})
        or any(isinstance(own, DictView) for own in (x, y))
    )
    has_own_meaning |= any(is_outside(own) and outside.ask(b, _has_library_equality, own) for own in (x, y))
    if is_equality and not has_own_meaning:
        same = identical(b, x, y) if len(kinds) == 1 else FALSE
        return same if function is operator.eq else negation(b, same)
    if (known := outside.on_host(b, Constant(function), [x, y])) is not None:
        return known
    if NONE in (x, y):
        b.fail("None has no order. Test the value first.")
    b.misuse(f"{describe(x)} cannot be compared with {describe(y)}.", "Compare numbers, one pair at a time.")


def _has_library_equality(value: Any) -> bool:
    """Whether its class, such as Decimal, may find it equal to an object of another."""
    method = type(value).__eq__
    is_built_in = getattr(method, "__objclass__", type(value)).__module__ == "builtins"
    return not is_built_in and host.is_library(method)


def compare(b: Builder, function: Any, x: Value, y: Value) -> Value:
    """`function` is one of the six comparisons of the module `operator`."""
    if is_number(x) and is_number(y):
        return arithmetic.compare(b, function, x, y)
    name = function.__name__

    def one(first: Value, second: Value) -> Value:
        otherwise = partial(_builtin_compare, b, function, first, second)
        return by_methods(b, first, second, (f"__{name}__", f"__{_MIRRORED[name]}__"), otherwise)

    return each_combination(b, [x, y], one)


def index_of(
    b: Builder, container: Value, wanted: Value, found: Callable[[Value], Value], missing: Callable[[], Value]
) -> Value:
    """`found` of the place of the first item that equals `wanted`, or else `missing`."""
    numbered = b.call(Constant(enumerate), [container], {})

    def test(pair: Value, breaks: Any) -> None:
        place, candidate = items_of(b, pair)
        fork(b, _same_or_equal(b, candidate, wanted), lambda: b.leave(breaks, found(place)), lambda: None)

    return for_each(b, numbered, test, missing)


def is_among(b: Builder, wanted: Value, items: Sequence[Value]) -> Value:
    """wanted in items. Numbers are tested without branches."""
    if not all(map(is_number, (wanted, *items))):
        return index_of(b, Tuple(tuple(items)), wanted, lambda _: TRUE, lambda: FALSE)
    result = b.graph.literal(0, BOOL)
    for own in items:
        result = result | b.truth(arithmetic.number(b, arithmetic.compare(b, operator.eq, wanted, own)))
    return scalar(result)
