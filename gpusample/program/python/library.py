"""The built-in, `math` and NumPy functions that compiled code may call."""

import math
import operator
import sys
from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import Any

import numpy as np

from gpusample.program.ir.code import BOOL, F32, F64, I64
from gpusample.program.ir.maths import floor, sqrt, where
from gpusample.program.ir.operators import ELEMENTARY, SPECIAL
from gpusample.program.ir.tape import Expr
from gpusample.program.python import arithmetic
from gpusample.program.python.arithmetic import binary, compare, is_real, require_defined, to_integer, truncate, unary
from gpusample.program.python.arrays import Arrays
from gpusample.program.python.values import Known, Number, Value, is_numpy, tuple_of, type_of

Translation = Callable[..., Value]  # takes the translator, then the call's arguments


def _operation(name: str) -> Callable[..., Expr]:
    return lambda *x: x[0].apply(name, *x)


def _ceil(x: Expr) -> Expr:
    return -floor(-x)  # type: ignore[no-any-return]


def _log(x: Expr, base: Expr | None = None) -> Expr:
    return np.log(x) if base is None else where(base > 0, np.log(x) / np.log(base), math.nan)  # type: ignore[no-any-return]


def _gamma(x: Expr) -> Expr:
    return np.exp(x.astype(F64).apply("lgamma", x.astype(F64))).astype(x.type)  # type: ignore[no-any-return]


_ON_REALS: dict[str, Callable[..., Expr]] = {
    **{name: _operation(name) for name in (*ELEMENTARY - {"power"}, "sqrt", "copysign", "floor", "rint")},
    "fabs": abs,
    "ceil": _ceil,
    "trunc": truncate,
    "fmod": arithmetic.remainder,
    "exp2": lambda x: 2**x,
    "degrees": lambda x: x * (180 / math.pi),
    "radians": lambda x: x * (math.pi / 180),
    "isnan": lambda x: x != x,
    "isinf": lambda x: abs(x) == math.inf,
    "isfinite": lambda x: abs(x) < math.inf,
}
_ONLY_IN_MATH: dict[str, Callable[..., Expr]] = {
    **{name: _operation(name) for name in ("erf", "erfc")},
    "log": _log,
    "pow": operator.pow,
    "hypot": lambda first, *others: reduce(np.hypot, others, abs(first)),
}
_NEVER_FAIL = frozenset("fabs copysign isnan isinf isfinite degrees radians erf erfc atan atan2 tanh hypot".split())


def _reals(at: Arrays, numbers: Sequence[Value]) -> list[Expr]:
    return [at.convert(at.number(number), at.real) for number in numbers]


def _from_math(name: str, compute: Callable[..., Expr], at: Arrays, *numbers: Value) -> Value:
    arguments = _reals(at, numbers)
    result = compute(*arguments)
    if name == "sqrt":
        at.check(~(arguments[0] < 0), "sqrt({}) is undefined. Write sqrt(max(0.0, x)) against rounding.", *arguments)
    elif name not in _NEVER_FAIL:
        require_defined(at, name, result, *arguments)
    return Number(result)


def _from_numpy(compute: Callable[..., Expr], at: Arrays, *numbers: Value) -> Value:
    return Number(compute(*_reals(at, numbers)), numpy=True)


def _for_positive(compute: Callable[[Expr], Expr], at: Arrays, x: Value) -> Value:
    (argument,) = _reals(at, [x])
    at.check(~(argument <= 0), "The gamma function is compiled for positive numbers only, not {}.", argument)
    return _from_math("gamma", compute, at, Number(argument))


def _rounded(rounding: Callable[[Expr], Expr], at: Arrays, x: Value) -> Value:
    x = at.number(x)
    return Number(to_integer(at, rounding(at.convert(x, at.real))) if is_real(at, x) else at.convert(x, I64))


def _as_numpy(at: Arrays, x: Value) -> Number:
    x = at.number(x)
    return Number(at.convert(x, type_of(x, at.real)), numpy=True)


def _with_numpy(translation: Translation, *first: Any) -> Translation:
    return lambda at, *numbers: translation(at, *first, *(_as_numpy(at, number) for number in numbers))


def select(at: Arrays, condition: Value, a: Value, b: Value) -> Value:
    """One of two numbers."""
    a, b = at.number(a), at.number(b)
    types = {type_of(a, at.real), type_of(b, at.real)}
    type = types.pop() if len(types) == 1 else at.real if is_real(at, a, b) else I64
    chosen = where(at.convert(at.number(condition), BOOL), at.convert(a, type), at.convert(b, type))
    return Number(chosen, is_numpy(a) or is_numpy(b))


def _extreme(beats: Any, at: Arrays, *arguments: Value) -> Value:
    """The built-in min or max, which keeps the first unless a later one beats it."""
    items = at.items(arguments[0]) if len(arguments) == 1 else arguments
    if not items:
        at.refuse("This sequence is empty, so it has no least or greatest item.")
    return reduce(lambda best, item: select(at, compare(at, beats, item, best), item, best), items)


def _numpy_extreme(beats: Any, at: Arrays, a: Value, b: Value) -> Value:
    """NaN if either is."""
    return select(at, compare(at, operator.ne, b, b), _as_numpy(at, b), _extreme(beats, at, a, b))


def _sum(at: Arrays, items: Value, start: Value = Known(0)) -> Value:  # noqa: B008
    return reduce(partial(binary, at, operator.add), at.items(items), start)


def _dot(at: Arrays, a: Value, b: Value) -> Value:
    first, second = at.items(a), at.items(b)
    if len(first) != len(second):
        at.refuse(f"These vectors have {len(first)} and {len(second)} components. Give two of one length.")
    return _as_numpy(at, _sum(at, tuple_of(map(partial(binary, at, operator.mul), first, second))))


def _logical(function: Any, at: Arrays, *numbers: Value) -> Value:
    return Number(function(*(at.convert(at.number(number), BOOL) for number in numbers)), numpy=True)


def _over_all(function: Any, start: bool, at: Arrays, items: Value) -> Value:
    truths = (at.convert(at.number(item), BOOL) for item in at.items(items))
    return Number(reduce(function, truths, at.graph.literal(start, BOOL)))


def _sign(at: Arrays, x: Value) -> Value:
    value = _as_numpy(at, x).expr
    return Number(where(value > 0, 1, where(value < 0, -1, value + 0)), numpy=True)


def _zip(at: Arrays, *sequences: Value, strict: Value = Known(False)) -> Value:  # noqa: B008
    columns = [at.items(sequence) for sequence in sequences]
    if getattr(strict, "value", True) and len({*map(len, columns)}) > 1:
        at.refuse("These sequences differ in length. Give them one length.")
    return tuple_of(map(tuple_of, zip(*columns, strict=False)))


_OPERATORS = {
    np.add: operator.add,
    np.subtract: operator.sub,
    np.multiply: operator.mul,
    np.divide: operator.truediv,
    np.floor_divide: operator.floordiv,
    np.mod: operator.mod,
    np.power: operator.pow,
}
_IN_MATH = {name.replace("arc", "a"): compute for name, compute in _ON_REALS.items()} | _ONLY_IN_MATH

FUNCTIONS: dict[Any, Translation] = {
    **{getattr(np, name): partial(_from_numpy, compute) for name, compute in _ON_REALS.items()},
    **{getattr(math, n): partial(_from_math, n, compute) for n, compute in _IN_MATH.items() if hasattr(math, n)},
    **{ufunc: _with_numpy(binary, function) for ufunc, function in _OPERATORS.items()},
    math.floor: partial(_rounded, floor),
    math.ceil: partial(_rounded, _ceil),
    math.trunc: partial(_rounded, lambda x: x),
    math.lgamma: partial(_for_positive, _operation("lgamma")),
    math.gamma: partial(_for_positive, _gamma),
    int: partial(_rounded, lambda x: x),
    round: partial(_rounded, np.rint),
    float: lambda at, x: Number(_reals(at, [x])[0]),
    abs: lambda at, x: unary(at, abs, x),
    pow: lambda at, x, y: binary(at, operator.pow, x, y),
    divmod: lambda at, x, y: tuple_of(binary(at, function, x, y) for function in (operator.floordiv, operator.mod)),
    min: partial(_extreme, operator.lt),
    max: partial(_extreme, operator.gt),
    sum: _sum,
    any: partial(_over_all, operator.or_, False),
    all: partial(_over_all, operator.and_, True),
    len: lambda at, x: at.each_case(x, at.length),
    tuple: lambda at, x: tuple_of(at.items(x)),
    list: lambda at, x: tuple_of(at.items(x)),
    reversed: lambda at, x: tuple_of(reversed(at.items(x))),
    zip: _zip,
    enumerate: lambda at, x: tuple_of(tuple_of((Known(i), item)) for i, item in enumerate(at.items(x))),
    np.absolute: _with_numpy(unary, abs),
    np.negative: _with_numpy(unary, operator.neg),
    np.square: lambda at, x: binary(at, operator.mul, _as_numpy(at, x), x),
    np.minimum: partial(_numpy_extreme, operator.lt),
    np.maximum: partial(_numpy_extreme, operator.gt),
    np.clip: lambda at, a, a_min, a_max: _numpy_extreme(
        operator.lt, at, _numpy_extreme(operator.gt, at, a, a_min), a_max
    ),
    np.where: _with_numpy(select),
    np.sign: _sign,
    np.round: partial(_from_numpy, np.rint),
    np.deg2rad: partial(_from_numpy, _ON_REALS["radians"]),
    np.rad2deg: partial(_from_numpy, _ON_REALS["degrees"]),
    np.logical_and: partial(_logical, operator.and_),
    np.logical_or: partial(_logical, operator.or_),
    np.logical_not: partial(_logical, operator.invert),
    np.float64: partial(_from_numpy, lambda x: x),
    np.float32: partial(_from_numpy, lambda x: x.astype(F32).astype(x.type)),
    np.int64: lambda at, x: _as_numpy(at, _rounded(lambda x: x, at, x)),
    np.sum: lambda at, a: _as_numpy(at, _sum(at, a)),
    np.dot: _dot,
    np.linalg.norm: lambda at, x: _from_numpy(sqrt, at, _dot(at, x, x)),
    np.interp: Arrays.interp,
    np.searchsorted: Arrays.searchsorted,
}

# These may be called on values that are the same for all particles. Python then works them out beforehand.
_ON_HOST = {isinstance, range, str, math.factorial, math.comb, math.prod, math.isclose, math.dist}
_ON_HOST |= {getattr(np, name) for name in "array asarray arange linspace zeros ones diff cumsum min max mean".split()}
_ARRAY_METHODS = frozenset("sum min max mean cumsum astype ravel reshape item tolist".split())
_LOOK_UPS = frozenset("get index keys values items".split())


def translation_of(function: Any) -> Translation | None:
    if (special := sys.modules.get("scipy.special")) is not None:
        for name, own in SPECIAL.items():
            if function is getattr(special, own):
                compute = _operation(name)
                return partial(_for_positive, compute) if name == "lgamma" else partial(_from_numpy, compute)
    return FUNCTIONS.get(function) if getattr(type(function), "__hash__", None) else None


def is_pure(function: Any) -> bool:
    """Whether a call changes nothing, and gives the same each time."""
    owner, name = getattr(function, "__self__", None), getattr(function, "__name__", "")
    if isinstance(owner, np.ndarray | np.generic):
        return name in _ARRAY_METHODS
    if type(owner) in (dict, list, tuple):
        return name in _LOOK_UPS
    if function in (zip, enumerate, reversed, tuple, list, len):
        return False  # their translations know what is data
    return (
        isinstance(function, np.ufunc) or translation_of(function) is not None or any(function is f for f in _ON_HOST)
    )
