"""Python's arithmetic operators, for values of any type."""

import ast
import operator
from functools import partial
from typing import Any, NamedTuple

from gpusample.program.python import arithmetic, outside
from gpusample.program.python.arithmetic import is_like_number
from gpusample.program.python.arrays import fixed_integer
from gpusample.program.python.builder import Builder
from gpusample.program.python.comparisons import NOT_IMPLEMENTED, by_methods
from gpusample.program.python.control import each_case, each_combination
from gpusample.program.python.indexing import require_own
from gpusample.program.python.iterators import MOST_UNROLLED, collect, items_of
from gpusample.program.python.objects import builtin_value, special
from gpusample.program.python.sequences import new_list
from gpusample.program.python.types import class_of, describe, is_array, is_number, is_numpy
from gpusample.program.python.values import NONE, Constant, Outside, Pick, Tuple, Value


class Operator(NamedTuple):
    function: Any
    symbol: str

    @property
    def name(self) -> str:
        return str(self.function.__name__).strip("_")


BINARY = {
    ast.Add: Operator(operator.add, "+"),
    ast.Sub: Operator(operator.sub, "-"),
    ast.Mult: Operator(operator.mul, "*"),
    ast.Div: Operator(operator.truediv, "/"),
    ast.FloorDiv: Operator(operator.floordiv, "//"),
    ast.Mod: Operator(operator.mod, "%"),
    ast.Pow: Operator(operator.pow, "**"),
    ast.MatMult: Operator(operator.matmul, "@"),
    ast.LShift: Operator(operator.lshift, "<<"),
    ast.RShift: Operator(operator.rshift, ">>"),
    ast.BitAnd: Operator(operator.and_, "&"),
    ast.BitOr: Operator(operator.or_, "|"),
    ast.BitXor: Operator(operator.xor, "^"),
}
UNARY = {ast.USub: Operator(operator.neg, "-"), ast.UAdd: Operator(operator.pos, "+")}
UNARY |= {ast.Invert: Operator(operator.invert, "~")}
ADD, MULTIPLY = BINARY[ast.Add], BINARY[ast.Mult]


def _joined(b: Builder, op: Operator, x: Value, y: Value) -> Value | None:
    """The items of the sum of two tuples or lists, or of one that is repeated; None for other operands."""
    if op is MULTIPLY and is_like_number(x):
        x, y = y, x
    if class_of(x) not in (tuple, list):
        return None
    if op is ADD and class_of(x) is class_of(y):
        return each_combination(b, [collect(b, x), collect(b, y)], lambda one, other: Tuple(one.parts + other.parts))
    if op is not MULTIPLY or not is_like_number(y):
        return None
    count = fixed_integer(b, y, "The number of repeats")
    if count > 16 * MOST_UNROLLED:
        b.refuse(f"A history cannot keep {count} items.", "Add to a Tally, or append to a Bank.")
    return each_case(b, collect(b, x), lambda one: Tuple(items_of(b, one) * count))


def _builtin_binary(b: Builder, op: Operator, x: Value, y: Value) -> Value:
    if is_like_number(x) and is_like_number(y) and op.function is not operator.matmul:
        return arithmetic.binary(b, op.function, x, y)
    x, y = builtin_value(b, x), builtin_value(b, y)
    kinds = {class_of(x), class_of(y)}
    is_shared = all(isinstance(own, Outside | Pick) or is_number(own) for own in (x, y))
    may_fold = is_shared or any(map(is_array, (x, y))) or not kinds & {tuple, list}
    if may_fold and (known := outside.on_host(b, Constant(op.function), [x, y])) is not None:
        return known
    is_broadcast = any(
        is_number(own) and is_numpy(own) is not False and class_of(own).__name__ == "float64" for own in (x, y)
    )
    if not is_broadcast and (items := _joined(b, op, x, y)) is not None:
        return items if tuple in kinds else b.allocate(list, items=items)
    if NONE in (x, y):
        b.fail(f"None cannot be an operand of {op.symbol}. Test the value first.")
    b.misuse(
        f"{op.symbol} takes numbers here, not {describe(x)} and {describe(y)}.",
        "Use np.dot." if op.function is operator.matmul else "Work on one component or element at a time.",
    )


def binary(b: Builder, op: Operator, x: Value, y: Value) -> Value:
    if is_number(x) and is_number(y):
        return _builtin_binary(b, op, x, y)

    def one(first: Value, second: Value) -> Value:
        otherwise = partial(_builtin_binary, b, op, first, second)
        if is_array(first) and not isinstance(getattr(class_of(second), "__array_ufunc__", 0), type(None)):
            return otherwise()  # NumPy would not leave it to the other operand
        return by_methods(b, first, second, (f"__{op.name}__", f"__r{op.name}__"), otherwise)

    return each_combination(b, [x, y], one)


def in_place(b: Builder, op: Operator, x: Value, y: Value) -> Value:
    """What an augmented assignment assigns."""

    def one(old: Value) -> Value:
        if (method := special(b, old, f"__i{op.name}__")) is not None:
            result = b.call(method, [y], {})
            return each_case(b, result, lambda new: binary(b, op, old, y) if new == NOT_IMPLEMENTED else new)
        if (
            not is_array(old)
            and not issubclass(class_of(old), list | dict | set)
            and not hasattr(class_of(old), "__array__")
        ) or is_number(old):
            return binary(b, op, old, y)
        own = require_own(b, old, list)
        more = each_case(b, collect(b, y), lambda items: new_list(b, items_of(b, items))) if op is ADD else y
        b.store(own, "items", collect(b, binary(b, op, own, more)))
        return own

    return each_case(b, x, one)


def unary(b: Builder, op: Operator, x: Value) -> Value:
    def one(own: Value) -> Value:
        if (method := special(b, own, f"__{op.name}__")) is not None:
            return b.call(method, [], {})
        known = None if is_like_number(own) or own == NONE else outside.on_host(b, Constant(op.function), [own])
        return known or arithmetic.unary(b, op.function, own)

    return each_case(b, x, one)
