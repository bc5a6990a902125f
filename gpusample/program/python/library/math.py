"""The module `math`, whose functions raise where NumPy's give infinity or NaN."""

import math
import operator
from collections.abc import Callable
from functools import cache, partial, reduce
from typing import Any

import numpy as np

from gpusample.program.functions.table import FUNCTIONS
from gpusample.program.ir.code import F64, U32
from gpusample.program.ir.maths import clamp, floor, is_finite, lgamma, where
from gpusample.program.ir.tape import Expr
from gpusample.program.python import arithmetic, buffers, operators
from gpusample.program.python.arithmetic import require_defined, to_integer
from gpusample.program.python.arrays import ONE
from gpusample.program.python.builder import Builder
from gpusample.program.python.iterators import items_of, reduced
from gpusample.program.python.library.builtins import OMITTED
from gpusample.program.python.library.rows import Anything, Integer, Iterable, Number, row
from gpusample.program.python.types import scalar
from gpusample.program.python.values import Constant, Value

Compute = Callable[..., Any]


def _of_angle(name: str) -> Compute:
    def compute(x: Expr) -> Expr:
        return FUNCTIONS[name](x.tape.add("reduce_angle", F64, [x.astype(F64)])).astype(x.type)  # type: ignore[no-any-return]

    return compute


# By NumPy's names, those that both it and `math` have.
_SAME = "sqrt cbrt exp exp2 expm1 log1p log2 log10 arcsin arccos arctan sinh cosh tanh arcsinh arccosh arctanh fabs"
OF_ONE_REAL: dict[str, Compute] = {
    **{name: FUNCTIONS[name] for name in _SAME.split()},
    **{name: _of_angle(name) for name in ("sin", "cos", "tan")},
    "degrees": FUNCTIONS["rad2deg"],
    "radians": FUNCTIONS["deg2rad"],
    "isnan": lambda x: x != x,
    "isinf": lambda x: abs(x) == math.inf,
    "isfinite": is_finite,
}
OF_TWO_REALS: dict[str, Compute] = {name: FUNCTIONS[name] for name in ("arctan2", "copysign")}
_NEVER_FAIL = frozenset(
    "fabs copysign isnan isinf isfinite degrees radians erf erfc atan atan2 tanh asinh cbrt".split()
)


def _checked(b: Builder, name: str, compute: Compute, *numbers: Value) -> Value:
    arguments = [b.real(number) for number in numbers]
    result = compute(*arguments)
    if name == "sqrt":
        b.check(~(arguments[0] < 0), "sqrt({}) is undefined. Write sqrt(max(0.0, x)) against rounding.", *arguments)
    elif name not in _NEVER_FAIL:
        require_defined(b, name, result, *arguments)
    return scalar(result)


def _of_one(name: str, compute: Compute, b: Builder, x: Number, /) -> Value:
    return _checked(b, name, compute, x)


def _of_two(name: str, compute: Compute, b: Builder, x: Number, y: Number, /) -> Value:
    return _checked(b, name, compute, x, y)


for _translate, _table in (
    (_of_one, OF_ONE_REAL | {"erf": FUNCTIONS["erf"], "erfc": FUNCTIONS["erfc"]}),
    (_of_two, OF_TWO_REALS | {"fmod": arithmetic.remainder, "pow": operator.pow}),
):
    for _name, _compute in _table.items():
        if hasattr(math, _name := _name.replace("arc", "a")):
            row(getattr(math, _name))(partial(_translate, _name, _compute))


@row(math.log)
def _log(b: Builder, x: Number, base: Number = OMITTED, /) -> Value:
    if base is OMITTED:
        return _checked(b, "log", np.log, x)
    b.check(
        ~(b.real(x) <= 0) & ~(b.real(base) <= 0) & (b.real(base) != 1),
        "log({}, {}) is undefined. Test the values first.",
        b.real(x),
        b.real(base),
    )
    return scalar(np.log(b.real(x)) / np.log(b.real(base)))


def _rounded(rounding: Compute, b: Builder, x: Number, /) -> Value:
    return to_integer(b, x, rounding)


row(math.floor)(partial(_rounded, floor))
row(math.ceil)(partial(_rounded, FUNCTIONS["ceil"]))
row(math.trunc)(partial(_rounded, lambda x: x))


@row(math.hypot)
def _hypot(b: Builder, first: Number, /, *others: Number) -> Value:
    return scalar(reduce(FUNCTIONS["hypot"], map(b.real, others), abs(b.real(first))))


@row(math.dist)
def _dist(b: Builder, p: Iterable, q: Iterable, /) -> Value:
    first, second = ([b.real(arithmetic.number(b, x)) for x in items_of(b, point)] for point in (p, q))
    if len(first) != len(second):
        b.fail("These points differ in their number of coordinates.")
    return _hypot(b, *([scalar(x - y) for x, y in zip(first, second, strict=True)] or [scalar(b.real(Constant(0.0)))]))


@row(math.prod)
def _prod(b: Builder, iterable: Iterable, /, *, start: Anything = ONE) -> Value:
    return reduced(b, iterable, start, partial(operators.binary, b, operators.MULTIPLY))


@row(math.isclose)
def _isclose(
    b: Builder, a: Number, other: Number, /, *, rel_tol: Number = Constant(1e-9), abs_tol: Number = Constant(0.0)
) -> Value:
    x, y, relative, absolute = map(b.real, (a, other, rel_tol, abs_tol))
    b.check(~(relative < 0) & ~(absolute < 0), "A tolerance is negative.")
    gap = abs(x - y)
    is_near = (gap <= abs(relative * x)) | (gap <= abs(relative * y)) | (gap <= absolute)
    return scalar((x == y) | (is_near & is_finite(x) & is_finite(y)))


@cache
def _factorials(dtype: str) -> Any:
    with np.errstate(over="ignore"):
        return np.array([math.factorial(n) for n in range(21 if dtype == "int64" else 171)], object).astype(dtype)


@row(math.factorial)
def _factorial(b: Builder, n: Integer, /) -> Value:
    count = b.whole(n)
    b.check(
        is_held := (count >= 0) & (count <= 20),
        "factorial({}) is undefined, or has over 64 bits. Use math.gamma.",
        count,
    )
    return scalar(buffers.load(b, b.inputs.derive(_factorials, "int64"), where(is_held, count, 0)))


def log_gamma(x: Expr) -> tuple[Expr, Expr]:
    """log|gamma(x)| in float64, and the sign of gamma(x). Negative numbers are reflected."""
    tape, x = x.tape, x.astype(F64)
    is_negative = x < 0
    direct = where((x == 1) | (x == 2), 0, lgamma(where(is_negative, 1 - x, x)))
    result, sign = tape.variable(direct, F64), tape.variable(1, F64)
    with tape.when(is_negative, rare=True):
        nearest: Any = np.rint(x)
        sine = np.sin(math.pi * (x - nearest))
        result.set(where(x == -math.inf, math.inf, np.log(math.pi / abs(sine)) - direct))
        sign.set(where((sine < 0) ^ (floor(nearest / 2) * 2 != nearest), -1, 1))
    return where(abs(x) == math.inf, math.inf, result.get()), sign.get()


def gamma(b: Builder, x: Expr) -> Expr:
    """It is exact for whole numbers, and NaN at the poles."""
    logarithm, sign = log_gamma(x)
    exact = buffers.load(
        b, b.inputs.derive(_factorials, "float64" if x.type == F64 else "float32"), clamp(x - 1, 0, 170).astype(U32)
    )
    is_whole = floor(x) == x
    result = where(is_whole & (x <= 171), exact, (sign * np.exp(logarithm)).astype(x.type))
    return where(is_whole & (x <= 0), math.nan, result)  # type: ignore[no-any-return]


@row(math.gamma)
def _gamma(b: Builder, x: Number, /) -> Value:
    return _checked(b, "gamma", partial(gamma, b), x)


@row(math.lgamma)
def _lgamma(b: Builder, x: Number, /) -> Value:
    return _checked(b, "lgamma", lambda real: log_gamma(real)[0].astype(real.type), x)
