"""Python's operators on integers. One that outgrows 64 bits is a fault; bounds spare the check where they can."""

import operator
from typing import Any

from gpusample.program.ir.code import F64, I64, U64
from gpusample.program.ir.maths import where
from gpusample.program.ir.tape import Expr
from gpusample.program.python.builder import Builder
from gpusample.program.python.types import any_of, bounds, magnitude, scalar, whole_type
from gpusample.program.python.values import GREATEST, LEAST, Constant, Flag, Outside, Scalar, Value

OVERFLOW = "An integer has outgrown 64 bits. Use floats, or reduce it with %."


def _corners(function: Any, x: Value, y: Value) -> tuple[int, int]:
    ends = [function(one, other) for one in bounds(x) for other in bounds(y)]
    return min(ends), max(ends)


def _may_overflow(limits: tuple[int, int]) -> bool:
    return limits[0] < LEAST or limits[1] > GREATEST


def _size(x: Expr) -> Expr:
    return where(x < 0, -x, x).astype(U64)  # type: ignore[no-any-return]


def _add(b: Builder, function: Any, x: Value, y: Value) -> Scalar:
    first, second, limits = b.whole(x), b.whole(y), _corners(function, x, y)
    result = function(first, second)
    if _may_overflow(limits):
        other = second ^ result if function is operator.add else first ^ second
        b.check((first ^ result) & other >= 0, OVERFLOW)
    return scalar(result, bounds=limits)


def _multiply(b: Builder, x: Value, y: Value) -> Scalar:
    first, second, limits = b.whole(x), b.whole(y), _corners(operator.mul, x, y)
    product = first * second
    if _may_overflow(limits):
        is_large = ((first + 2**31) | (second + 2**31)).astype(U64) >> 32 != 0
        with b.graph.when(is_large, rare=True):
            # A product that wrapped is off by a multiple of 2^64.
            b.check(abs(first.astype(F64) * second.astype(F64) - product.astype(F64)) < 2.0**62, OVERFLOW)
    return scalar(product, bounds=(max(limits[0], 0), limits[1]) if x is y else limits)


def _is_above(b: Builder, number: Value, limit: int) -> bool:
    if isinstance(number, Outside):
        return bool(b.inputs.decide(operator.gt, number, limit))
    return bounds(number)[0] > limit


def _divide(b: Builder, function: Any, x: Value, y: Value, numpy: Flag) -> Scalar:
    """Sizes are divided as unsigned numbers, which cannot trap, even in lanes that hold nothing."""
    (least, greatest), (low, high) = bounds(x), bounds(y)
    if greatest > GREATEST and _is_above(b, y, 0):  # such as a particle's id
        top, bottom = b.whole(x, U64), b.whole(y, U64)
        quotient = top.apply("floor_divide", top, where(bottom == 0, 1, bottom))
        if function is operator.mod:
            return _signed_if_small(scalar(top - quotient * bottom, bounds=(0, high - 1)))
        return _signed_if_small(scalar(quotient, bounds=(0, greatest // (2 if _is_above(b, y, 1) else 1))))
    first, second = b.whole(x), b.whole(y)
    is_zero = second == 0
    if low <= 0 <= high:
        b.check(any_of(numpy, ~is_zero), "An integer is divided by zero. Test the divisor first.")
    top, bottom = _size(first), _size(where(is_zero, 1, second))
    size = top.apply("floor_divide", top, bottom)
    unlike, inexact = (first < 0) ^ (second < 0), size * bottom != top
    result = where(unlike, -size.astype(I64) - inexact.astype(I64), size.astype(I64))
    if function is operator.mod:
        result, limits = first - result * second, (min(low + 1, 0), max(high - 1, 0))
    else:
        limits = (0 if least >= 0 and low >= 0 else -magnitude(x), magnitude(x))
        if least == LEAST and low < 0:
            b.check((first & second & result) >= 0, OVERFLOW)
    return scalar(where(is_zero, 0, result) if numpy is not False and low <= 0 <= high else result, bounds=limits)


def _signed_if_small(number: Scalar) -> Scalar:
    assert number.whole is not None
    return scalar(number.whole.astype(I64), bounds=bounds(number)) if number.high <= GREATEST else number


def power(b: Builder, base: Value, exponent: Value) -> Scalar:
    """For an exponent that is not negative."""
    if exponent == Constant(2):
        return _multiply(b, base, base)
    x, count = b.whole(base), b.whole(exponent)
    count = where(count > 63, 64 | (count & 1), count)
    result, size, factor = b.graph.literal(1, I64), b.graph.literal(1, F64), x.astype(F64)
    for bit in range(min(7, max(bounds(exponent)[1], 0).bit_length())):
        used = count & (1 << bit) != 0
        result, size = where(used, result * x, result), where(used, size * factor, size)
        x, factor = x * x, factor * factor
    largest = max(magnitude(base), 1) ** min(max(bounds(exponent)[1], 0), 64)
    if largest > GREATEST:
        b.check(abs(size - result.astype(F64)) < 2.0**62, OVERFLOW)
    return scalar(result, bounds=(0 if bounds(base)[0] >= 0 else -largest, largest))


def _shifted(x: Expr, function: Any, count: Expr) -> Expr:
    """For a count up to 64."""
    for bits in (1, 2, 4, 8, 16, 32):
        x = where(count & bits != 0, function(x, bits), x)
    return where(count > 63, function(function(x, 32), 32), x)  # type: ignore[no-any-return]


def _shift(b: Builder, function: Any, x: Value, y: Value, numpy: Flag) -> Scalar:
    (least, greatest), is_left = bounds(x), function is operator.lshift
    value = b.whole(x, U64 if greatest > GREATEST and not is_left else I64)
    if isinstance(y, Constant) and 0 <= y.value < 64 and not is_left:
        bits = int(y.value)
        return _signed_if_small(scalar(value >> bits, bounds=(least >> bits, greatest >> bits)))
    count = b.whole(y)
    if bounds(y)[0] < 0:
        b.check(any_of(numpy, count >= 0), "The shift count {} is negative. Test it first.", count)
    result = _shifted(value, function, limited := where((count > 63) | (count < 0), 64, count))
    if not is_left:
        return scalar(result, bounds=(min(least, 0), max(greatest, 0)))
    most = min(max(bounds(y)[1], 0), 64)
    limits = (min(least, 0) << most, max(greatest, 0) << most)
    if _may_overflow(limits):
        b.check((_shifted(result, operator.rshift, limited) == value) | (count < 0), OVERFLOW)
    return scalar(result, bounds=limits)


def _bitwise(b: Builder, function: Any, x: Value, y: Value) -> Scalar:
    ranges = [bounds(x), bounds(y)]
    if U64 in (whole_type(x), whole_type(y)):  # a number from outside that is not negative can mask it
        ranges = [
            (0, high) if isinstance(own, Outside) and _is_above(b, own, -1) else (low, high)
            for own, (low, high) in zip((x, y), ranges, strict=True)
        ]
    highs = [high for low, high in ranges if low >= 0]
    type = U64 if len(highs) == 2 and max(highs) > GREATEST else I64
    result, span = function(b.whole(x, type), b.whole(y, type)), 1 << max(magnitude(x), magnitude(y)).bit_length()
    if function is operator.and_ and highs:
        return _signed_if_small(scalar(result, bounds=(0, min(highs))))
    return scalar(result, bounds=(0 if len(highs) == 2 else -span, span - 1))


def binary(b: Builder, function: Any, x: Value, y: Value, numpy: Flag) -> Scalar:
    """`function` is one of the module `operator`, but not a power or a true division."""
    if function in (operator.add, operator.sub):
        return _add(b, function, x, y)
    if function is operator.mul:
        return _multiply(b, x, y)
    if function in (operator.floordiv, operator.mod):
        return _divide(b, function, x, y, numpy)
    if function in (operator.lshift, operator.rshift):
        return _shift(b, function, x, y, numpy)
    return _bitwise(b, function, x, y)


def unary(b: Builder, function: Any, x: Value) -> Scalar:
    """One of abs, operator.neg, operator.pos and operator.invert."""
    value, (low, high) = b.whole(x), bounds(x)
    if function is operator.pos:
        return scalar(value, bounds=(low, high))
    if function is operator.invert:
        return scalar(~value, bounds=(~high, ~low))
    if low == LEAST:
        b.check((value & -value) >= 0, OVERFLOW)
    if function is abs:
        return scalar(where(value < 0, -value, value), bounds=(0, magnitude(x)))
    return scalar(-value, bounds=(-high, -low))


def compare(b: Builder, function: Any, x: Value, y: Value) -> Expr:
    if max(bounds(x)[1], bounds(y)[1]) <= GREATEST:
        return function(b.whole(x), b.whole(y))  # type: ignore[no-any-return]
    parts = [b.whole(own, U64 if bounds(own)[1] > GREATEST else I64) for own in (x, y)]
    result = function(*(part.astype(U64) for part in parts))
    for part, outcome in zip(parts, (function(0, 1), function(1, 0)), strict=True):
        if part.type == I64:
            result = result | (part < 0) if outcome else result & ~(part < 0)
    return result  # type: ignore[no-any-return]


def rounding_error(b: Builder, number: Value) -> Expr:
    """What an integer is above the nearest float64, exactly."""
    if not isinstance(number, Scalar):
        return b.real(b.inputs.derive(_rounding_error, number), F64)
    assert number.whole is not None
    high, low = (number.whole >> 32).astype(F64) * 2.0**32, (number.whole & (2**32 - 1)).astype(F64)
    return (high - (high + low)) + low  # type: ignore[no-any-return]


def _rounding_error(number: Any) -> float:
    return float(int(number) - int(float(number)))


def exact_quotient(b: Builder, x: Value, y: Value, rounded: Expr, wanted: Flag) -> Expr:
    """x / y, rounded once, where it is `wanted`. Long division mends `rounded` if float64 cannot hold both."""
    graph, huge = b.graph, 2**53
    parts = [b.whole(own, U64 if bounds(own)[1] > GREATEST else I64) for own in (x, y)]
    top, bottom = (part if part.type == U64 else _size(part) for part in parts)
    result = graph.variable(rounded, F64)
    with graph.when(((top > huge) | (bottom > huge)) & (top != 0) & (bottom != 0) & b.mask(wanted), rare=True):
        first = top.apply("floor_divide", top, where(bottom == 0, 1, bottom))
        quotient, rest, scale = (
            graph.variable(first, U64),
            graph.variable(top - first * bottom, U64),
            graph.variable(1, F64),
        )

        def next_bit() -> Expr:
            digits, left = quotient.get(), rest.get()
            goes_on, fits = digits < 2**54, left >= bottom - left
            quotient.set(where(goes_on, (digits << 1) + fits.astype(U64), digits))
            rest.set(where(goes_on, where(fits, left - (bottom - left), left << 1), left))
            scale.set(where(goes_on, scale.get() * 0.5, scale.get()))
            return ~goes_on  # type: ignore[no-any-return]

        graph.repeat(next_bit)
        size = b.real(scalar(quotient.get() | (rest.get() != 0).astype(U64)), F64) * scale.get()
        result.set(size.apply("copysign", size, rounded))
    return result.get()
