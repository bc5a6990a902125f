"""NumPy's and SciPy's functions of single numbers, which give infinity or NaN where Python's raise."""

import math
import operator
import sys
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from gpusample.program.functions.table import FUNCTIONS
from gpusample.program.ir.code import BOOL, F32, I64
from gpusample.program.ir.maths import where
from gpusample.program.ir.ops import OPERATIONS
from gpusample.program.python import arithmetic
from gpusample.program.python.arithmetic import as_scalar, to_integer
from gpusample.program.python.arrays import ZERO, fixed_integer
from gpusample.program.python.builder import Builder
from gpusample.program.python.control import either
from gpusample.program.python.library.math import OF_ONE_REAL, OF_TWO_REALS, Compute, gamma, log_gamma
from gpusample.program.python.library.rounding import round_to_digits
from gpusample.program.python.library.rows import FINDERS, FixedInteger, Number, OptionalNumber, Row, make_row, row
from gpusample.program.python.types import all_of, any_of, is_bool, is_real, scalar
from gpusample.program.python.values import NONE, Scalar, Value

_KEEPS_INTEGERS = np.floor(1).dtype.kind == "i"  # from NumPy 2.1 on


def _of_one(compute: Compute, b: Builder, x: Number, /) -> Value:
    return scalar(compute(b.real(x)), numpy=True)


def _of_two(compute: Compute, b: Builder, x1: Number, x2: Number, /) -> Value:
    return scalar(compute(b.real(x1), b.real(x2)), numpy=True)


for _name, _compute in (OF_ONE_REAL | {own: FUNCTIONS[own] for own in ("log", "rint", "deg2rad", "rad2deg")}).items():
    row(getattr(np, _name))(partial(_of_one, _compute))
for _name, _compute in (OF_TWO_REALS | {own: FUNCTIONS[own] for own in ("hypot", "heaviside")}).items():
    row(getattr(np, _name))(partial(_of_two, _compute))
row(np.float64)(partial(_of_one, lambda x: x))
row(np.float32)(partial(_of_one, lambda x: x.astype(F32).astype(x.type)))


def _operator(function: Any, b: Builder, x1: Number, x2: Number, /) -> Value:
    apply = arithmetic.compare if function.__name__ in ("lt", "le", "gt", "ge", "eq", "ne") else arithmetic.binary
    return apply(b, function, as_scalar(b, x1, numpy=True), as_scalar(b, x2, numpy=True))


def _unary_operator(function: Any, b: Builder, x: Number, /) -> Value:
    return arithmetic.unary(b, function, as_scalar(b, x, numpy=True))


_OPERATORS = "add add, subtract sub, multiply mul, divide truediv, floor_divide floordiv, mod mod, power pow, "
_OPERATORS += "less lt, less_equal le, greater gt, greater_equal ge, equal eq, not_equal ne"
for _name, _own in map(str.split, _OPERATORS.split(",")):
    row(getattr(np, _name))(partial(_operator, getattr(operator, _own)))
row(np.absolute)(partial(_unary_operator, abs))
row(np.negative)(partial(_unary_operator, operator.neg))


def _logical(name: str, b: Builder, x1: Number, x2: Number, /) -> Value:
    return scalar(FUNCTIONS[name](b.truth(x1), b.truth(x2)), numpy=True)


for _name in ("logical_and", "logical_or", "logical_xor"):
    row(getattr(np, _name))(partial(_logical, _name))


@row(np.logical_not)
def _logical_not(b: Builder, x: Number, /) -> Value:
    return scalar(~b.truth(x), numpy=True)


@row(np.bool_)
def _bool(b: Builder, x: Number, /) -> Value:
    return scalar(b.truth(x), numpy=True)


@row(np.int64)
def _int64(b: Builder, x: Number, /) -> Value:
    return replace(to_integer(b, x), is_numpy=True)


def promoted(b: Builder, number: Value, *others: Value) -> Scalar:
    """A number in the type that NumPy finds for it and the others."""
    x, numbers = as_scalar(b, number), (number, *others)
    real_flag, bool_flag = any_of(*map(is_real, numbers)), all_of(*map(is_bool, numbers))
    if real_flag is True:
        return scalar(b.real(x), numpy=True)
    assert x.whole is not None
    whole = x.whole.astype(I64) if x.whole.type == BOOL and bool_flag is not True else x.whole
    return replace(
        x,
        whole=whole,
        real=None if real_flag is False else b.real(x),
        is_real=real_flag,
        is_bool=bool_flag,
        is_numpy=True,
    )


def _as_integer_or_real(b: Builder, x: Value) -> Scalar:
    """NumPy's number for x, with a bool as an integer."""
    return promoted(b, x, ZERO)


@row(np.square)
def _square(b: Builder, x: Number, /) -> Value:
    own = _as_integer_or_real(b, x)
    return arithmetic.binary(b, operator.mul, own, own)


def _rounding(name: str, b: Builder, x: Number, /) -> Value:
    own = as_scalar(b, x, numpy=True)
    if not _KEEPS_INTEGERS:
        return _of_one(FUNCTIONS[name], b, own)
    return own if own.real is None else replace(own, real=FUNCTIONS[name](own.real))


for _name in ("floor", "ceil", "trunc"):
    row(getattr(np, _name))(partial(_rounding, _name))


@row(np.round)
def _round(b: Builder, a: Number, decimals: FixedInteger = ZERO) -> Value:
    own, digits = as_scalar(b, a, numpy=True), fixed_integer(b, decimals, "decimals")
    if digits:
        return round_to_digits(b, own, digits)
    return own if own.real is None else replace(own, real=FUNCTIONS["rint"](own.real))


@row(np.sign)
def _sign(b: Builder, x: Number, /) -> Value:
    own = _as_integer_or_real(b, x)
    whole = None if own.whole is None else where(own.whole == 0, 0, where(own.whole > 0, b.graph.literal(1, I64), -1))
    return replace(own, whole=whole, real=None if own.real is None else FUNCTIONS["sign"](own.real), low=-1, high=1)


@row(np.fmod)
def _fmod(b: Builder, x1: Number, x2: Number, /) -> Value:
    x, y = _as_integer_or_real(b, promoted(b, x1, x2)), _as_integer_or_real(b, promoted(b, x2, x1))
    real = None if x.real is None else arithmetic.remainder(x.real, b.real(y))
    if x.whole is None:
        return replace(x, real=real)
    first, second = (replace(own, real=None, is_real=False) for own in (x, y))
    with b.only_if(all_of(*(~b.mask(own.is_real) for own in (x, y)))):
        rest = b.whole(arithmetic.binary(b, operator.mod, first, second))
    whole = where((rest != 0) & ((b.whole(first) < 0) ^ (rest < 0)), rest - b.whole(second), rest)
    real = None if real is None else where(x.is_real, real, whole.astype(real.type))
    return Scalar(whole, real, x.is_real, is_numpy=True)


@row(np.where)
def select(b: Builder, condition: Number, x: Number, y: Number, /) -> Value:
    return either(b, b.truth(condition), promoted(b, x, y), promoted(b, y, x))


def extreme(beats: Any, b: Builder, x1: Number, x2: Number, /) -> Value:
    """NaN if either is."""
    x, y = promoted(b, x1, x2), promoted(b, x2, x1)
    wins = b.truth(arithmetic.compare(b, beats, y, x))
    return either(b, wins if y.real is None else wins | (y.real != y.real), y, x)


row(np.minimum)(partial(extreme, operator.lt))
row(np.maximum)(partial(extreme, operator.gt))


@row(np.clip)
def _clip(b: Builder, a: Number, a_min: OptionalNumber = NONE, a_max: OptionalNumber = NONE) -> Value:
    result: Value = as_scalar(b, a, numpy=True)
    for beats, bound in ((operator.gt, a_min), (operator.lt, a_max)):
        result = result if bound == NONE else extreme(beats, b, result, arithmetic.number(b, bound))
    return result


@row(np.generic.item, folds=False)
def _item(b: Builder, x: Number, /) -> Value:
    return arithmetic.fold(b, _python_number, x) or as_scalar(b, x, numpy=False)


def _python_number(x: Any) -> Any:
    return x.item()


def _gamma(b: Builder, x: Number, /) -> Value:
    real = b.real(x)
    return scalar(where(real == 0, np.copysign(math.inf, real), gamma(b, real)), numpy=True)  # type: ignore[call-overload]


_SPECIAL = {own.in_scipy: partial(_of_one, FUNCTIONS[name]) for name, own in OPERATIONS.items() if own.in_scipy}
_SPECIAL |= {"gammaln": partial(_of_one, lambda x: log_gamma(x)[0].astype(x.type))}
SPECIAL_ROWS = {name: make_row(f"scipy.special.{name}", own) for name, own in (_SPECIAL | {"gamma": _gamma}).items()}


def _special_row(function: Any) -> Row | None:
    name = getattr(function, "__name__", None) if isinstance(function, np.ufunc) else None
    return (
        SPECIAL_ROWS.get(name) if name and getattr(sys.modules.get("scipy.special"), name, None) is function else None
    )


FINDERS.append(_special_row)
