"""What a function returns, as columns."""

from typing import Any, NamedTuple

from gpusample.program.ir.code import VOID
from gpusample.program.ir.tape import Expr
from gpusample.program.python import arithmetic
from gpusample.program.python.arithmetic import is_like_number
from gpusample.program.python.builder import Builder
from gpusample.program.python.control import each_case, narrow
from gpusample.program.python.iterators import items_of
from gpusample.program.python.objects import builtin_value
from gpusample.program.python.sequences import is_sequence
from gpusample.program.python.types import class_of, describe, negated
from gpusample.program.python.values import NONE, Scalar, Tuple, Union, Value


class Mixed(NamedTuple):
    """The columns of a result that is an int, unless some particle makes it a float."""

    whole: int
    real: int
    is_real: int


def stored(b: Builder, number: Value) -> Expr:
    """A number in the one type of its column. One that may be an int or a float is a float."""
    x = arithmetic.as_scalar(b, number)
    if x.usually_whole:
        b.check(negated(x.is_real), "{} is a float, but this column holds integers. Put float() around it.", b.real(x))
    part = x.whole if x.real is None or x.usually_whole else b.real(x)
    assert part is not None
    return part


def _as_numbers(b: Builder, value: Value) -> Value:
    """A number, or nested tuples of them."""
    message = "This function returns None for this particle, and numbers for others. Return the same for all."

    def of(one: Value) -> Value:
        if is_like_number(one):
            return arithmetic.number(b, one)
        if class_of(one) is str or not is_sequence(builtin_value(b, one)):
            b.refuse(f"This function returns {describe(one)}.", "Return numbers, perhaps in tuples, or nothing.")
        return Tuple(tuple(_as_numbers(b, item) for item in items_of(b, one)))

    return each_case(b, narrow(b, value, lambda own: own != NONE, message) if isinstance(value, Union) else value, of)


class Results:
    """The columns that have been written."""

    def __init__(self, b: Builder) -> None:
        self._b = b
        self.types: list[str] = []

    def add(self, column: Expr) -> int:
        self._b.graph.add("result", VOID, [column], len(self.types))
        self.types.append(column.type)
        return len(self.types) - 1

    def write(self, value: Value) -> Any:
        """Write what a function returns. Gives None, or the numbers of the columns, nested as the value is."""
        return None if value == NONE else self._write(_as_numbers(self._b, value))

    def _write(self, value: Value) -> Any:
        b = self._b
        if isinstance(value, Tuple):
            return tuple(map(self._write, value.parts))
        if isinstance(value, Union):
            b.refuse(
                f"What this function returns differs in its shape: it is {describe(value)}.",
                "Return the same numbers on every path.",
            )
        if isinstance(value, Scalar) and value.usually_whole and not b.settings.is_routine:
            return Mixed(*map(self.add, (b.whole(value), b.real(value), b.mask(value.is_real))))
        return self.add(stored(b, value))
