"""Python's operators on numbers, with Python's meaning. An integer that outgrows 64 bits is a fault."""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from gpusample.program.ir.code import BOOL, F32, F64, I64, U64
from gpusample.program.ir.maths import floor, sqrt, where
from gpusample.program.ir.tape import Expr
from gpusample.program.python.paths import Paths
from gpusample.program.python.values import Known, Number, Value, is_numpy, type_of

REALS = (F32, F64)
_OVERFLOW = "An integer has outgrown 64 bits. Use floats, or reduce it with %."
_BITWISE = (operator.and_, operator.or_, operator.xor)
_SHIFTS = (operator.lshift, operator.rshift)


def is_real(paths: Paths, *numbers: Value) -> bool:
    return any(type_of(number, paths.real) in REALS for number in numbers)


def fold(function: Callable[..., Any], *numbers: Value) -> Known | None:
    """The result from Python itself, if the numbers are known and it gives one."""
    known = [number for number in numbers if isinstance(number, Known)]
    if len(known) < len(numbers):
        return None
    try:
        with np.errstate(all="ignore"):
            result = function(*(number.value for number in known))
    except (ArithmeticError, ValueError, TypeError):
        return None  # the compiled code fails, if a particle gets there
    return None if isinstance(result, complex) else Known(result, all(number.fixed for number in known))


def require_defined(paths: Paths, name: str, result: Expr, *arguments: Expr) -> None:
    """A fault where Python raises: NaN from numbers, or infinity from finite ones."""
    with paths.graph.when(~paths.finite(result), rare=True):
        excused = paths.graph.literal(0, BOOL)
        for argument in arguments:
            excused = excused | (argument != argument) | ((result == result) & ~paths.finite(argument))
        shown = ", ".join(["{}"] * len(arguments))
        paths.check(excused, f"{name}({shown}) is undefined or too large. Test the value first.", *arguments)


def truncate(x: Expr) -> Expr:
    return x.apply("copysign", floor(abs(x)), x)


def to_integer(paths: Paths, x: Expr) -> Expr:
    """Towards zero."""
    paths.check(abs(x) < 2.0**63, "{} cannot be made an integer. Test the value first.", x)
    return x.astype(I64)


def remainder(x: Expr, y: Expr) -> Expr:
    """With the sign of x, as C has it."""
    return x.tape.add("fmod", F64, [x.astype(F64), y.astype(F64)]).astype(x.type)


def _real_divmod(x: Any, y: Any) -> tuple[Expr, Expr]:
    rest: Any = remainder(x, y)
    unlike = (rest != 0) & ((y < 0) ^ (rest < 0))
    quotient = (x - rest) / y - unlike.astype(x.type)
    whole = floor(quotient)
    whole = where(quotient == 0, np.copysign(quotient, x / y), where(quotient - whole > 0.5, whole + 1, whole))
    return where(y == 0, x / y, whole), where(rest == 0, np.copysign(rest, y), where(unlike, rest + y, rest))


def _integer_divmod(x: Expr, y: Expr) -> tuple[Expr, Expr]:
    """Sizes are divided as unsigned numbers, which cannot trap, even in lanes that hold nothing."""
    top, bottom = (where(value < 0, -value, value).astype(U64) for value in (x, where(y == 0, 1, y)))
    size = top.apply("floor_divide", top, bottom)
    unlike, inexact = (x < 0) ^ (y < 0), size * bottom != top
    quotient = where(unlike, -size.astype(I64) - inexact.astype(I64), size.astype(I64))
    return quotient, x - quotient * y


def _product(paths: Paths, x: Expr, y: Expr) -> Expr:
    product = x * y
    large = ((x + 2**31) | (y + 2**31)).astype(U64) >> 32 != 0
    with paths.graph.when(large, rare=True):
        # A product that wrapped is off by a multiple of 2^64.
        paths.check(abs(x.astype(F64) * y.astype(F64) - product.astype(F64)) < 2.0**62, _OVERFLOW)
    return product  # type: ignore[no-any-return]


def _integer_power(paths: Paths, base: Expr, exponent: Expr) -> Expr:
    paths.check(exponent >= 0, "An integer to the power {} is no integer. Make the base a float.", exponent)
    exponent = where(exponent > 63, 64 | (exponent & 1), exponent)
    result, size, factor = base.tape.literal(1, I64), base.tape.literal(1, F64), base.astype(F64)
    for bit in range(7):
        used = exponent & (1 << bit) != 0
        result, size = where(used, result * base, result), where(used, size * factor, size)
        base, factor = base * base, factor * factor
    paths.check(abs(size - result.astype(F64)) < 2.0**62, _OVERFLOW)
    return result


def _power(paths: Paths, a: Value, b: Value, numpy: bool) -> Expr:
    exponent = b.value if isinstance(b, Known) and b.fixed else None
    if not is_real(paths, a, b) and not (isinstance(b, Known) and b.value < 0):
        x = paths.convert(a, I64)
        return _product(paths, x, x) if exponent == 2 else _integer_power(paths, x, paths.convert(b, I64))
    x, y = paths.convert(a, paths.real), paths.convert(b, paths.real)
    if exponent == 0.5:
        result: Expr = where(x == -math.inf, math.inf, sqrt(x + 0))
    else:
        result = x * x if exponent == 2 else x**y
    if not numpy:
        require_defined(paths, "pow", result, x, y)
    return result


def _shift(paths: Paths, function: Any, x: Expr, count: Value) -> Expr:
    if function is operator.rshift and isinstance(count, Known) and count.fixed and count.value >= 0:
        return x >> min(int(count.value), 63)
    factor = _integer_power(paths, x.tape.literal(2, I64), paths.convert(count, I64))
    return _product(paths, x, factor) if function is operator.lshift else _integer_divmod(x, factor)[0]


def _on_integers(paths: Paths, function: Any, a: Value, b: Value) -> Expr:
    reduces = function in (operator.mod, operator.floordiv, operator.and_)
    if type_of(a, paths.real) == U64 and reduces and isinstance(b, Known) and b.value > 0:  # such as a particle's id
        x, y = paths.convert(a, U64), paths.convert(b, U64)
        quotient = x.apply("floor_divide", x, y)
        result = x & y if function is operator.and_ else x - quotient * y if function is operator.mod else quotient
        return paths.convert(Number(result), I64)
    x = paths.convert(a, I64)
    if function in _SHIFTS:
        return _shift(paths, function, x, b)
    y = paths.convert(b, I64)
    if function is operator.mul:
        return _product(paths, x, y)
    if function in (operator.floordiv, operator.mod):
        paths.check(y != 0, "An integer is divided by zero. Test the divisor first.")
        quotient, rest = _integer_divmod(x, y)
        if function is operator.mod:
            return rest
        paths.check((x & y & quotient) >= 0, _OVERFLOW)
        return quotient
    result = function(x, y)
    if function in (operator.add, operator.sub):
        paths.check((x ^ result) & ((y ^ result) if function is operator.add else (x ^ y)) >= 0, _OVERFLOW)
    return result  # type: ignore[no-any-return]


def binary(paths: Paths, function: Any, a: Value, b: Value) -> Value:
    """`function` is one of the module `operator`."""
    a, b = paths.number(a), paths.number(b)
    if (known := fold(function, a, b)) is not None:
        return known
    numpy, real = is_numpy(a) or is_numpy(b), is_real(paths, a, b)
    if type_of(a, paths.real) == type_of(b, paths.real) == BOOL:
        if function in _BITWISE:
            return Number(function(paths.convert(a, BOOL), paths.convert(b, BOOL)), numpy)
        if numpy and function in (operator.add, operator.sub):
            paths.refuse("NumPy does not add or subtract bools as numbers. Put int() around one of them.")
    if function is operator.pow:
        return Number(_power(paths, a, b, numpy), numpy)
    if not real and function is not operator.truediv:
        return Number(_on_integers(paths, function, a, b), numpy)
    if function in _BITWISE + _SHIFTS:
        paths.refuse("Bitwise operators need integers. Use `and` and `or` to join conditions.")
    x, y = (paths.convert(number, paths.real if real else F64) for number in (a, b))
    divides = function in (operator.truediv, operator.floordiv, operator.mod)
    if divides and not numpy and not (isinstance(b, Known) and b.value):
        paths.check(y != 0, "{} is divided by zero. Test the divisor first, or use np.divide to get infinity.", x)
    if function in (operator.floordiv, operator.mod):
        return Number(_real_divmod(x, y)[function is operator.mod], numpy)
    return Number(function(x, y).astype(paths.real), numpy)


def unary(paths: Paths, function: Any, a: Value) -> Value:
    """One of abs, operator.neg, operator.pos and operator.invert."""
    a = paths.number(a)
    if (known := fold(function, a)) is not None:
        return known
    numpy = is_numpy(a)
    if is_real(paths, a):
        if function is operator.invert:
            paths.refuse("~ needs an integer. Use `not` to negate a condition.")
        x = paths.convert(a, paths.real)
        return Number(x if function is operator.pos else function(x), numpy)
    if function is operator.invert and numpy and type_of(a, paths.real) == BOOL:
        return Number(~paths.convert(a, BOOL), numpy)
    x = paths.convert(a, I64)
    if function in (operator.pos, operator.invert):
        return Number(x if function is operator.pos else ~x, numpy)
    paths.check((x & -x) >= 0, _OVERFLOW)
    return Number(where(x < 0, -x, x) if function is abs else -x, numpy)


def compare(paths: Paths, function: Any, a: Value, b: Value) -> Value:
    a, b = paths.number(a), paths.number(b)
    if (known := fold(function, a, b)) is not None:
        return known
    types = [type_of(number, paths.real) for number in (a, b)]
    if is_real(paths, a, b):
        has_integer = any(isinstance(number, Number) and number.expr.type in (I64, U64) for number in (a, b))
        type = F64 if has_integer else paths.real
    else:
        unsigned = all(
            own == U64 or (isinstance(x, Known) and x.value >= 0) for x, own in zip((a, b), types, strict=True)
        )
        type = U64 if unsigned else I64
    return Number(function(paths.convert(a, type), paths.convert(b, type)), is_numpy(a) or is_numpy(b))
