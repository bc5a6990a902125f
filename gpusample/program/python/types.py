"""What is known of a value's Python type, and how it is named in a message."""

from types import FunctionType, MethodType
from typing import Any

import numpy as np

from gpusample.common.arrays import on_device
from gpusample.program.ir.code import BOOL, I64, U32, U64
from gpusample.program.ir.ops import REALS
from gpusample.program.ir.tape import Expr
from gpusample.program.python.values import (
    GREATEST,
    LEAST,
    Closure,
    Constant,
    Deferred,
    DictView,
    Entries,
    Flag,
    Method,
    Opaque,
    Outside,
    Pick,
    Range,
    Ref,
    Scalar,
    Slice,
    Super,
    Tuple,
    Union,
    Value,
    View,
)

NUMBER_TYPES: frozenset[type] = frozenset({bool, int, float, *(np.dtype(code).type for code in "?bBhHiIlLqQefdg")})
SMALL = 2**31  # the code may rely on an integer from outside being below this size
LIMITS = {BOOL: (0, 1), U32: (0, 2**32 - 1), I64: (LEAST, GREATEST), U64: (0, 2**64 - 1)}
SCALAR_CLASSES: dict[Any, type] = {  # by whether it is real, a bool, and NumPy's
    (False, True, False): bool,
    (False, False, False): int,
    (True, False, False): float,
    (False, True, True): np.bool_,
    (False, False, True): np.int64,
    (True, False, True): np.float64,
}
_CLASSES: dict[Any, type] = {
    Tuple: tuple,
    Range: range,
    Slice: slice,
    View: np.ndarray,
    Method: MethodType,
    Closure: FunctionType,
}
_CLASSES |= {Super: super, Entries: dict}


def negated(flag: Flag) -> Flag:
    return ~flag if isinstance(flag, Expr) else not flag


def all_of(*flags: Flag) -> Flag:
    result: Flag = True
    for flag in flags:
        if flag is False:
            return False
        if flag is not True:
            result = flag if result is True else result & flag
    return result


def any_of(*flags: Flag) -> Flag:
    result: Flag = False
    for flag in flags:
        if flag is True:
            return True
        if flag is not False:
            result = flag if result is False else result | flag
    return result


def scalar(expr: Expr, numpy: Flag = False, bounds: tuple[int, int] | None = None) -> Scalar:
    """The bool, int or float that an expression holds."""
    if expr.type in REALS:
        return Scalar(None, expr, True, False, numpy)
    least, greatest = LIMITS[expr.type]
    low, high = bounds or (least, greatest)
    low, high = (min(max(end, least), greatest) for end in (low, high))
    return Scalar(expr, None, False, expr.type == BOOL, numpy, low, high)


def example(value: Value) -> Any:
    """The object that a value from outside stands for, or one of them. Only its kind may shape the code."""
    if isinstance(value, Pick):
        return value.label.members.value[0]
    return value.value if isinstance(value, Constant | Outside) else None


def is_outside(value: Value) -> bool:
    return isinstance(value, Constant | Outside | Pick)


def is_number(value: Value) -> bool:
    return isinstance(value, Scalar) or type(example(value)) in NUMBER_TYPES


def is_plain_array(value: Any) -> bool:
    """Subclasses, such as arrays with units or masks, have another meaning."""
    return type(value) in (np.ndarray, np.memmap) or on_device(value)


def is_array(value: Value) -> bool:
    return isinstance(value, View) or is_plain_array(example(value))


# The next five take a `Scalar`, or a number that is a `Constant` or from `Outside`.


def is_real(number: Value) -> Flag:
    return number.is_real if isinstance(number, Scalar) else isinstance(example(number), float | np.floating)


def is_bool(number: Value) -> Flag:
    return number.is_bool if isinstance(number, Scalar) else isinstance(example(number), bool | np.bool_)


def is_numpy(number: Value) -> Flag:
    return number.is_numpy if isinstance(number, Scalar) else isinstance(example(number), np.generic)


def whole_type(number: Value) -> str | None:
    """The type that holds it where it is no float."""
    if isinstance(number, Scalar):
        return None if number.whole is None else number.whole.type
    return None if is_real(number) else BOOL if is_bool(number) else I64 if example(number) <= GREATEST else U64


def bounds(number: Value) -> tuple[int, int]:
    """Those of its value where it is no float."""
    if isinstance(number, Scalar):
        return number.low, number.high
    if (type := whole_type(number)) is None:
        return 0, 0
    value = int(example(number))
    if isinstance(number, Constant):
        return value, value
    return (-SMALL, SMALL) if type == I64 and abs(value) < SMALL else LIMITS[type]


def magnitude(number: Value) -> int:
    """A bound on its size where it is no float."""
    return 0 if is_real(number) is True else max(map(abs, bounds(number)))


def scalar_classes(number: Scalar) -> dict[type, tuple[bool, ...]]:
    """Each class that it may have, with the flags that it then has."""
    flags = (number.is_real, number.is_bool, number.is_numpy)
    return {
        kind: wanted
        for wanted, kind in SCALAR_CLASSES.items()
        if all(isinstance(flag, Expr) or flag == own for flag, own in zip(flags, wanted, strict=True))
    }


def class_of(value: Value) -> Any:
    """The Python class of a value that is no `Union`. For a `Scalar` it is one that it may have."""
    match value:
        case Scalar():
            return list(scalar_classes(value))[-1]
        case Constant() | Outside() | Pick():
            return type(example(value))
        case Ref():
            return getattr(value.address.kind, "python_class", value.address.kind)
        case Deferred():
            return value.label.kind
        case Opaque():
            return value.label
        case DictView():
            return type(getattr({}, value.label)())
    return _CLASSES[type(value)]


def describe(value: Value) -> str:
    """The name of its type, such as `float` or `tuple or None`."""
    if isinstance(value, Union):
        return " or ".join(dict.fromkeys(map(describe, value.options)))
    kinds = list(scalar_classes(value)) if isinstance(value, Scalar) else [class_of(value)]
    names = (f"np.{kind.__name__}" if kind.__module__ == "numpy" else kind.__name__ for kind in kinds)
    return " or ".join(names).replace("NoneType", "None")
