"""NumPy's functions of a row of numbers."""

import operator
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np

from gpusample.program.ir.maths import sqrt
from gpusample.program.python import arithmetic, arrays
from gpusample.program.python.arithmetic import as_scalar, is_like_number
from gpusample.program.python.arrays import ONE, ZERO
from gpusample.program.python.builder import Builder
from gpusample.program.python.control import each_case
from gpusample.program.python.iterators import items_of
from gpusample.program.python.library.numpy_scalars import extreme, promoted
from gpusample.program.python.library.rows import Anything, Vector, row
from gpusample.program.python.objects import builtin_value
from gpusample.program.python.types import all_of, any_of, describe, is_array, scalar
from gpusample.program.python.values import Constant, Scalar, Tuple, Value


def elements(b: Builder, vector: Value) -> list[Scalar]:
    """Those of the array that NumPy would make of a row of numbers."""
    items = items_of(b, builtin_value(b, vector))
    for item in items:
        if not all(is_like_number(own) or own == Constant(None) for own in getattr(item, "options", [item])):
            b.refuse(f"This needs a row of numbers, not of {describe(item)}.", "Work on one row at a time.")
    numbers = [arithmetic.number(b, item) for item in items]
    common = reduce(lambda first, second: promoted(b, first, second), numbers, numbers[0]) if numbers else ZERO
    return [promoted(b, number, common) for number in numbers]


def _reduce(b: Builder, function: Any, numbers: list[Any], start: Value) -> Value:
    if not numbers:
        return as_scalar(b, Constant(float(start.value)), numpy=True)  # type: ignore[union-attr]
    return reduce(partial(arithmetic.binary, b, function), numbers, start)


@row(np.sum, np.ndarray.sum)
def _sum(b: Builder, a: Vector, /) -> Value:
    return _reduce(b, operator.add, elements(b, a), ZERO)


@row(np.prod, np.ndarray.prod)
def _prod(b: Builder, a: Vector, /) -> Value:
    return _reduce(b, operator.mul, elements(b, a), ONE)


@row(np.mean, np.ndarray.mean)
def _mean(b: Builder, a: Vector, /) -> Value:
    reals = [scalar(b.real(x), numpy=True) for x in elements(b, a)]
    return arithmetic.binary(b, operator.truediv, _reduce(b, operator.add, reals, ZERO), Constant(len(reals)))


def _extreme(beats: Any, b: Builder, a: Vector, /) -> Value:
    numbers: list[Value] = list(elements(b, a))
    return (
        reduce(partial(extreme, beats, b), numbers) if numbers else b.fail("This array is empty, so it has no extreme.")
    )


row(np.min, np.amin, np.ndarray.min)(partial(_extreme, operator.lt))
row(np.max, np.amax, np.ndarray.max)(partial(_extreme, operator.gt))


def _over_truths(combine: Callable[..., Any], b: Builder, a: Vector, /) -> Value:
    return scalar(b.mask(combine(*map(b.truth, elements(b, a)))), numpy=True)


row(np.any, np.ndarray.any)(partial(_over_truths, any_of))
row(np.all, np.ndarray.all)(partial(_over_truths, all_of))


@row(np.dot, np.ndarray.dot)
def _dot(b: Builder, a: Vector, other: Vector, /) -> Value:
    first, second = elements(b, a), elements(b, other)
    if len(first) != len(second):
        b.fail(f"These vectors have {len(first)} and {len(second)} components. Give two of one length.")
    products = [arithmetic.binary(b, operator.mul, x, y) for x, y in zip(first, second, strict=True)]
    return _reduce(b, operator.add, products, Constant(np.False_))


@row(np.linalg.norm)
def _norm(b: Builder, x: Vector, /) -> Value:
    reals = Tuple(tuple(scalar(b.real(own)) for own in elements(b, x)))
    return scalar(sqrt(b.real(_dot(b, reals, reals))), numpy=True)


def _size(name: str, b: Builder, a: Anything, /) -> Value:
    def of(one: Value) -> Value:
        shape = arrays.view(b, one).shape if is_array(one) else (Constant(len(items_of(b, one))),)
        size = reduce(partial(arithmetic.binary, b, operator.mul), (ONE, *shape))
        return {"shape": Tuple(shape), "ndim": Constant(len(shape)), "size": size}[name]  # type: ignore[return-value]

    return each_case(b, a, of)


for _name in ("shape", "ndim", "size"):
    row(vars(np.ndarray)[_name], folds=False)(partial(_size, _name))
