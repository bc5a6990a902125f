"""What a Python variable can hold while its function is translated."""

from collections.abc import Hashable
from dataclasses import dataclass
from types import BuiltinMethodType, MethodType
from typing import Any

import numpy as np

from gpusample.common.arrays import adopted, on_device
from gpusample.program.ir.code import BOOL, I64, U64
from gpusample.program.ir.tape import Expr

NUMBERS = (int, float, np.bool_, np.integer, np.floating)
_LONGEST_TUPLE = 64  # a longer one is treated as a table


@dataclass(frozen=True, eq=False)
class Known:
    """An object that is the same for all particles. Only a `fixed` number may shape the code: others are data."""

    value: Any
    fixed: bool = True


@dataclass(frozen=True, eq=False)
class Number:
    """A number that is computed. As a `numpy` scalar it gives infinity or NaN where a Python number raises."""

    expr: Expr
    numpy: bool = False


@dataclass(frozen=True, eq=False)
class Group:
    """Several values. By `kind`, it is:

    - tuple: a tuple or list of the items.
    - view: part of the array `subject`, after `detail` indices. Its item is their flat index.
    - method: the method `detail` of its item.
    - closure: a function defined within another. `detail` is its definition and the frame around it.
    - call: `subject` applied to the items, the last of which have the names `detail`. It is made when it is used.
    """

    kind: str
    items: tuple["Value", ...]
    subject: Any = None
    detail: Hashable = None


@dataclass(frozen=True, eq=False)
class OneOf:
    """The option with the number `tag`, where paths that gave values of different kinds have met."""

    tag: Expr
    options: tuple["Value", ...]


Value = Known | Number | Group | OneOf

NONE, UNBOUND = Known(None), Known(object())


def tuple_of(items: Any) -> Group:
    return Group("tuple", tuple(items))


def is_tuple(value: Value) -> bool:
    return isinstance(value, Group) and value.kind == "tuple"


def is_known_array(value: Any) -> bool:
    """Subclasses, such as arrays with units or masks, have another meaning."""
    return type(value) in (np.ndarray, np.memmap) or on_device(value)


def given(value: Any, fixed: bool = True) -> Value:
    """An object from outside the function. Its numbers are data, but a bool is a switch if it is `fixed`."""
    if type(value) is tuple and len(value) <= _LONGEST_TUPLE:
        return tuple_of(given(item, fixed) for item in value)
    if is_known_array(value := adopted(value)) and not value.ndim:
        value = value.get()[()] if on_device(value) else value[()]
    return Known(value, not isinstance(value, NUMBERS) or (fixed and isinstance(value, bool)))


def is_number(value: Value) -> bool:
    return isinstance(value, Number) or (isinstance(value, Known) and isinstance(value.value, NUMBERS))


def is_numpy(value: Value) -> bool:
    return value.numpy if isinstance(value, Number) else isinstance(getattr(value, "value", None), np.generic)


def type_of(number: Value, real: str) -> str:
    if isinstance(number, Number):
        return number.expr.type
    assert isinstance(number, Known)
    if isinstance(number.value, bool | np.bool_):
        return BOOL
    return real if isinstance(number.value, float | np.floating) else I64 if number.value < 2**63 else U64


def is_on_host(value: Value) -> bool:
    """Whether Python can work with it now."""
    if isinstance(value, Group):
        return value.kind in ("tuple", "view") and all(map(is_on_host, value.items))
    return isinstance(value, Known)


def host_value(value: Value) -> Any:
    if isinstance(value, Known):
        return value.value
    assert isinstance(value, Group)
    if value.kind == "tuple":
        return tuple(map(host_value, value.items))
    assert isinstance(value.detail, int)
    return value.subject[np.unravel_index(host_value(value.items[0]), value.subject.shape[: value.detail])]


def is_fixed(value: Value) -> bool:
    return all(map(is_fixed, value.items)) if isinstance(value, Group) else isinstance(value, Known) and value.fixed


def identity(item: Any) -> Hashable:
    """Equal for objects that cannot be told apart."""
    if isinstance(item, NUMBERS):
        return type(item).__name__, repr(item)
    if isinstance(item, MethodType | BuiltinMethodType):
        return id(item.__self__), item.__name__
    if isinstance(item, slice):
        return slice, item.start, item.stop, item.step
    return item if isinstance(item, str | range) else id(item)


def host_key(value: Value) -> Hashable:
    """`identity`, for a value that is on the host."""
    if isinstance(value, Known):
        return identity(value.value)
    assert isinstance(value, Group)
    return value.kind, id(value.subject), value.detail, *map(host_key, value.items)


def describe(value: Value) -> str:
    if is_number(value):
        return "a number"
    if isinstance(value, Known):
        return "None" if value.value is None else f"an object of type {type(value.value).__name__}"
    if isinstance(value, OneOf):
        return " or ".join(dict.fromkeys(map(describe, value.options)))
    assert isinstance(value, Group)
    return {"tuple": "a tuple", "view": "a row of an array", "call": "a distribution"}.get(value.kind, "a function")
