"""Functions for writing laws. Each takes plain numbers, NumPy arrays or traced values alike."""

import math
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import numpy as np

from gpusample.program.ir.code import BOOL, DTYPES, F32, F64, U32
from gpusample.program.ir.operators import host_function
from gpusample.program.ir.recording import recorded
from gpusample.program.ir.tape import Expr, common_type

Value = Any  # a number, an array or an Expr

_NUMBERS = frozenset({int, float, np.float64})  # these take the shortest way through each function


def traced_among(*values: Value) -> Expr | None:
    """The first traced value, if there is one."""
    for value in values:
        if isinstance(value, Expr):
            return value
    return None


def _function(name: str, on_host: Callable[..., Any] | None = None) -> Callable[..., Value]:
    def function(*values: Value) -> Value:
        if _NUMBERS.issuperset(map(type, values)):
            return (on_host or host_function(name))(*values)
        if (traced := traced_among(*values)) is not None:
            return traced.apply(name, *values)
        return recorded(on_host or host_function(name), *values)

    return function


def _transcendental(name: str) -> Callable[[Value], Value]:
    # NumPy's float64 routines differ in the last bit between CPUs. A parameter derived in extended
    # precision and then rounded is the same on each of them.
    ufunc = getattr(np, name)
    return _function(
        name, lambda x: ufunc(x) if type(x) is not np.float64 and np.ndim(x) else np.float64(ufunc(np.longdouble(x)))
    )


exp, expm1, log, log1p = map(_transcendental, ("exp", "expm1", "log", "log1p"))
sqrt, floor, erfc, ndtri, lgamma = map(_function, ("sqrt", "floor", "erfc", "ndtri", "lgamma"))
fma = _function("fma", lambda a, b, c: a * b + c)
log_positive = _function("log_positive", np.log)  # faster; for positive normal numbers, such as uniforms


def _pick(condition: Value, a: Value, b: Value) -> Value:
    if type(condition) is np.bool_ and np.float64 in (types := {type(a), type(b)}) and types <= _NUMBERS:
        return np.float64(a if condition else b)
    chosen: Any = np.where(condition, a, b)
    return chosen[()]


# These give `b` where either is NaN.
lesser = _function("lesser", lambda a, b: _pick(a < b, a, b))
greater = _function("greater_of", lambda a, b: _pick(a > b, a, b))
cap = _function("cap", np.minimum)  # a faster `lesser`, for values that are neither NaN nor zeros of unlike sign


def where(condition: Value, a: Value, b: Value) -> Value:
    """`a` where the condition holds, else `b`. Both are computed."""
    traced = traced_among(a, b, condition)
    if traced is None:
        return recorded(_pick, condition, a, b)
    type = common_type((a, b))
    if type == BOOL and traced_among(a, b) is None:
        type = F64
    tape = traced.tape
    return tape.add("select", type, [tape.value(condition, BOOL), tape.value(a, type), tape.value(b, type)])


def either(condition: Value, then: Callable[[], Value], otherwise: Callable[[], Value]) -> Value:
    """`where` for two costly float64 results: each is computed only where it is wanted."""
    if not isinstance(condition, Expr):
        if np.ndim(condition):
            return _pick(condition, then(), otherwise())
        return then() if condition else otherwise()
    result = condition.tape.variable(0, F64)
    for case, compute in ((condition, then), (~condition, otherwise)):
        with condition.tape.when(case):
            result.set(compute())
    return result.get()


def at_each(function: Callable[[Expr], Value], points: Sequence[Expr]) -> list[Expr]:
    """A costly float64 function at several points. It is traced once, in a loop, so nesting keeps programs short."""
    tape = points[0].tape
    results, turns = [tape.variable(0, F64) for _ in points], tape.variable(0, U32)

    def evaluate_one() -> Expr:
        turn, point = turns.get(), points[0]
        for number, other in enumerate(points[1:], 1):
            point = where(turn == number, other, point)
        value = function(point)
        for number, result in enumerate(results):
            result.set(where(turn == number, tape.value(value, F64), result.get()))
        turns.set(turn + 1)
        return turn == len(points) - 1  # type: ignore[no-any-return]

    tape.repeat(evaluate_one)
    return [result.get() for result in results]


def clamp(x: Value, low: Value, high: Value) -> Value:
    """`x` moved into [low, high]. NaN becomes `low`, which makes the result safe as a row number."""
    return lesser(greater(x, low), high)


def previous_float(x: Value) -> Value:
    """The greatest float below x, in the type of x. Below -inf it is -inf."""
    if not isinstance(x, Expr):
        return np.nextafter(x, -math.inf)
    limits = np.finfo(DTYPES[x.type])
    # A step of just over half a unit in the last place rounds to a whole one.
    step = greater(abs(x) * (float(limits.epsneg) * (1 + float(limits.eps))), float(limits.smallest_subnormal))
    return where(x == math.inf, float(limits.max), x - step)


def next_float(x: Value) -> Value:
    """The least float above x."""
    return -previous_float(-x)


def _float32_at_most(x: Value) -> tuple[Value, Value]:
    """The greatest float32 that is at most x, and the nearest one."""
    if isinstance(x, Expr):
        nearest = x.astype(F32)
        return (x if x.type == F32 else where(nearest > x, previous_float(nearest), nearest)), nearest
    with np.errstate(over="ignore"):
        rounded = np.asarray(x, np.float32)
        return np.where(rounded.astype(np.float64) > x, np.nextafter(rounded, np.float32(-np.inf)), rounded)[
            ()
        ], rounded[()]


def inward(low: Value, high: Value, type: str) -> tuple[Value, Value]:
    """The least and greatest numbers of `type` in [low, high]; if there are none, the nearest to the ends."""
    if type != F32 or (
        all(not isinstance(end, Expr) or end.type == F32 for end in (low, high)) and traced_among(low, high) is not None
    ):
        return low, high
    (minus_up, minus_nearest), (down, nearest) = _float32_at_most(-(low + 0.0)), _float32_at_most(high)
    some = -minus_up <= down
    if isinstance(some, Expr):
        down, minus_up = some.tape.value(down, F32), some.tape.value(minus_up, F32)
    return -where(some, minus_up, minus_nearest), where(some, down, nearest)


def within(x: Expr, low: Value, high: Value) -> Expr:
    """`x`, with any rounding past the ends of [low, high] undone. NaN stays NaN."""
    low, high = inward(low, high, x.type)
    return lesser(high, greater(low, x))  # type: ignore[no-any-return]


def is_finite(x: Value) -> Value:
    return abs(x) < math.inf


def polynomial(x: Value, coefficients: Sequence[Value]) -> Value:
    """The sum of coefficients[k] x^k."""
    total, is_plain = coefficients[-1], _NUMBERS.issuperset(map(type, (x, *coefficients)))
    for coefficient in coefficients[-2::-1]:
        total = total * x + coefficient if is_plain else fma(total, x, coefficient)
    return total


def times_log(a: Value, x: Value) -> Value:
    """a log(x), and 0 where a is 0."""
    return where(a == 0, 0, a * log(x))


def log_sum(logarithms: Sequence[Value]) -> Value:
    """The logarithm of a sum, from those of its terms."""
    largest = reduce(np.maximum, logarithms)
    return where(is_finite(largest), largest + log(sum(exp(term - largest) for term in logarithms)), largest)


def expm1_ratio(z: Value) -> Value:
    """expm1(z) / z, and 1 at 0."""
    return where(z == 0, 1, expm1(z) / z)


def excess_log(r: Value) -> Value:
    """(1 + r) log(1 + r) - r for r >= -1, which is about r^2 / 2, without cancellation near 0."""
    v = r / (2 + r)
    series = r * v + 2 * (1 + r) * v * (v * v) * polynomial(v * v, [1 / k for k in range(3, 21, 2)])
    return where(abs(v) < 0.1, series, where(r <= -1, 1, (1 + r) * log1p(r) - r))


def on_host(function: Callable[..., Any], *values: Value) -> Value:
    """A function of NumPy arrays. Traced values reach it by the array path."""
    traced = traced_among(*values)
    return function(*values) if traced is None else traced.tape.call(function, *values)


def scipy_special(name: str, *values: Value) -> Value:
    """A function of `scipy.special` that the kernels lack."""
    from scipy import special

    return on_host(getattr(special, name), *values)
