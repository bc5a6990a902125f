"""All that a Python variable can hold while its function is translated."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from gpusample.program.ir.tape import Expr

LEAST, GREATEST = -(2**63), 2**63 - 1  # of a computed integer
Flag = bool | Expr  # known while translating, or only to each particle


@dataclass(frozen=True, eq=False)
class Constant:
    """A compile-time constant: a literal, None, a string, a switch, or a function or module of a library."""

    value: Any

    def _key(self) -> Any:
        by_value = isinstance(self.value, int | float | str | np.generic)
        return (type(self.value), repr(self.value)) if by_value else id(self.value)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Constant) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())


@dataclass(frozen=True, eq=False)
class Outside:
    """An object or a number that is the same for all particles, and is read anew at each call.

    `place` is that in the recording. Code may depend on `value` only through `Inputs.decide`.
    """

    value: Any
    place: int
    made_at: Hashable = None  # where the function makes it, if Python would make a new one each time


@dataclass(frozen=True, eq=False)
class Scalar:
    """A computed bool, int or float, of Python's or of NumPy's. Where paths have met, flags say which it is.

    One that may be an int or a float has both parts, and `real` is its value in either case.
    """

    whole: Expr | None
    real: Expr | None
    is_real: Flag
    is_bool: Flag = False
    is_numpy: Flag = False
    low: int = LEAST  # the bounds of `whole`, which spare many checks
    high: int = GREATEST
    usually_whole: bool = False  # whether it is a float only as 2 ** k is, for a negative k


@dataclass(frozen=True, eq=False)
class Compound:
    """A value that is made of others, and never changes. Those of one class and label differ only in their parts."""

    parts: tuple["Value", ...]
    label: Any = None


class Tuple(Compound):
    """A tuple; or what a list holds."""


class Entries(Compound):
    """What a dict holds. The label is its keys."""


class DictView(Compound):
    """The part is a dict. The label is "keys", "values" or "items"."""


class Range(Compound):
    """The parts are its start, stop and step."""


class Slice(Compound):
    """The parts are its start, stop and step."""


class Layout(NamedTuple):
    buffer: Outside  # an array
    origin: Outside  # that array; or the list of arrays that are laid end to end in it
    axes: tuple[int | None, ...]  # the origin's axis along which each of the view's runs; None if it runs backwards


class View(Compound):
    """A part of an array from outside. The parts are the flat index of its first element, its shape and its strides."""

    label: Layout

    @property
    def start(self) -> "Value":
        return self.parts[0]

    @property
    def shape(self) -> tuple["Value", ...]:
        return self.parts[1 : 1 + len(self.label.axes)]

    @property
    def strides(self) -> tuple["Value", ...]:
        return self.parts[1 + len(self.label.axes) :]


class Family(NamedTuple):
    members: Outside  # a list of like objects
    folds: bool  # whether arithmetic on their numbers is done on the host, as it would be for each of them alone


class Pick(Compound):
    """One of several like objects from outside. Its part says which, and what is read from it becomes a table."""

    label: Family

    @property
    def index(self) -> Scalar:
        assert isinstance(self.parts[0], Scalar)
        return self.parts[0]


class Method(Compound):
    """A function that is bound to its first argument. The label is what tells it from other functions."""


class Closure(Compound):
    """A function that is defined within another. The label is its definition; the parts are its scope and defaults."""


class Super(Compound):
    """What super() gives. The parts are the class and the object."""


class Deferred(Compound):
    """A library object with computed arguments, which is made only when it is used. The label is a `Recipe`."""


class Recipe(NamedTuple):
    kind: type  # of the object
    function: "Value"  # that makes it; it is the first part too
    keywords: tuple[str, ...]  # the names of the last parts


class Opaque(Compound):
    """An object of the class in its label, such as a particle's stream, which only the rows of its methods know."""


class Address(NamedTuple):
    kind: Any  # list, dict, or what describes a scope or an iterator
    name: Hashable


class Ref(NamedTuple):
    """An object that belongs to one history, and can change. Its fields are variables under its address."""

    address: Address


@dataclass(frozen=True, eq=False)
class Union:
    """The option with the number `tag`, where paths that gave values of different kinds have met."""

    tag: Expr
    options: tuple["Value", ...]


Value = Constant | Outside | Scalar | Compound | Ref | Union

NONE, TRUE, FALSE = Constant(None), Constant(True), Constant(False)
UNBOUND = Constant(object())  # in a variable that has not been assigned
ABSENT = Constant(object())  # in a field of an object that does not exist on this path


def options_of(value: Value) -> tuple[Value, ...]:
    return value.options if isinstance(value, Union) else (value,)


def addresses_in(value: Value) -> Iterator[Address]:
    if isinstance(value, Ref):
        yield value.address
    elif isinstance(value, Compound | Union):
        for part in value.parts if isinstance(value, Compound) else value.options:
            yield from addresses_in(part)


def kind_key(value: Value) -> Any:
    """Equal for values that differ only in their parts. Numbers are not asked."""
    return (type(value), value.label, len(value.parts)) if isinstance(value, Compound) else value


def bound_method(function: Value, receiver: Value) -> Method:
    return Method((function, receiver), kind_key(function))
