"""Rounding to decimal digits."""

import operator
from dataclasses import replace
from typing import Any

import numpy as np

from gpusample.program.ir.code import F64, I64
from gpusample.program.ir.maths import where
from gpusample.program.ir.tape import Expr
from gpusample.program.python import arithmetic
from gpusample.program.python.builder import Builder
from gpusample.program.python.types import negated, scalar
from gpusample.program.python.values import Constant, Scalar, Value

_MOST_DIGITS = 18


def _halves(x: Any) -> tuple[Any, Any]:
    """Dekker's split: products of such halves are exact."""
    spread = x * float(2**27 + 1)
    high = spread - (spread - x)
    return high, x - high


def _product_error(x: Any, y: float) -> Any:
    (a, b), (c, d) = _halves(x), _halves(y)
    return ((a * c - x * y) + a * d + b * c) + b * d


def _round_real(x: Any, digits: int, is_numpy: Expr) -> Expr:
    """Python rounds the exact value; NumPy rounds the scaled float."""
    scale = 10.0 ** abs(digits)
    scaled: Any = x * scale if digits >= 0 else x / scale
    above = _product_error(x, scale) if digits >= 0 else (x - scaled * scale) - _product_error(scaled, scale)
    nearest = np.rint(scaled)
    is_false_tie = (abs(scaled - nearest) == 0.5) & (above != 0) & ~is_numpy
    nearest = np.copysign(where(is_false_tie, scaled + np.copysign(0.5, above), nearest), x)
    result = nearest / scale if digits >= 0 else nearest * scale
    return where((abs(scaled) < 2.0**53) | is_numpy, result, x)  # type: ignore[no-any-return]


def _round_integer(b: Builder, x: Scalar, digits: int) -> Scalar:
    whole = arithmetic.to_integer(b, x)
    if digits >= 0:
        return whole
    unit = Constant(10**-digits)
    quotient, rest = (
        b.whole(arithmetic.binary(b, function, whole, unit)) for function in (operator.floordiv, operator.mod)
    )
    rounds_up = rest + rest + (quotient & 1) > b.whole(unit)
    return arithmetic.as_scalar(b, arithmetic.binary(b, operator.mul, scalar(quotient + rounds_up.astype(I64)), unit))


def round_to_digits(b: Builder, number: Value, digits: int) -> Scalar:
    """round(number, digits): a tie goes to the even digit."""
    if abs(digits) > _MOST_DIGITS:
        b.refuse(f"Rounding to {digits} digits cannot be compiled.", f"Give from -{_MOST_DIGITS} to {_MOST_DIGITS}.")
    x = arithmetic.as_scalar(b, number)
    real = None if x.real is None else _round_real(x.real.astype(F64), digits, b.mask(x.is_numpy)).astype(x.real.type)
    if x.whole is None:
        return replace(x, real=real)
    with b.only_if(negated(x.is_real)):
        whole = _round_integer(b, replace(x, real=None, is_real=False), digits)
    real = None if real is None else where(x.is_real, real, b.real(whole))
    return replace(whole, real=real, is_real=x.is_real, is_numpy=x.is_numpy)
