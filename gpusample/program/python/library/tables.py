"""Searching a sorted array, and interpolating in it."""

import bisect
import math
import operator
from functools import partial

import numpy as np

from gpusample.program.ir.code import I64
from gpusample.program.ir.maths import lesser, where
from gpusample.program.python import arithmetic, arrays, outside
from gpusample.program.python.arrays import count_before, line
from gpusample.program.python.builder import Builder
from gpusample.program.python.control import each_case, each_combination
from gpusample.program.python.library.rows import Number, OptionalNumber, Vector, Word, row
from gpusample.program.python.objects import builtin_value
from gpusample.program.python.types import SMALL, describe, example, is_array, is_real, scalar
from gpusample.program.python.values import NONE, Constant, Scalar, Value, View


def _as_array(b: Builder, table: Value) -> Value:
    if is_array(table):
        return table
    array = outside.on_host(b, Constant(np.array), [builtin_value(b, table)])
    if array is None:
        b.refuse(
            f"A table must come from outside the function, but this {describe(table)} is computed.",
            "Write the search with `if`.",
        )
    return array


def _view(b: Builder, table: Value) -> Value:
    return each_case(b, _as_array(b, table), partial(arrays.view, b))


def _count(b: Builder, table: Value, x: Value, right: bool, numpy: bool) -> Value:
    def of(view: Value) -> Scalar:
        assert isinstance(view, View)
        read, length = line(b, view, ordered=True)
        key = b.whole(x) if is_real(x) is False else b.real(x)
        if numpy:  # it sorts NaN last
            count = count_before(b, read, length, lambda own: ~(own > key if right else own >= key))
        else:
            count = count_before(b, read, length, lambda own: ~(key < own) if right else own < key)
        return scalar(lesser(count, length).astype(I64), numpy, (0, 2 * SMALL) if length.type != I64 else None)

    return each_case(b, _view(b, table), of)


@row(np.searchsorted, np.ndarray.searchsorted)
def _searchsorted(b: Builder, a: Vector, v: Number, side: Word = Constant("left")) -> Value:
    if example(side) not in ("left", "right"):
        b.fail("side must be 'left' or 'right'.")
    return _count(b, a, v, example(side) == "right", numpy=True)


def _bisect(right: bool, b: Builder, a: Vector, x: Number) -> Value:
    return _count(b, a, x, right, numpy=False)


row(bisect.bisect_left)(partial(_bisect, False))
row(bisect.bisect_right)(partial(_bisect, True))


def _interpolate(b: Builder, x: Value, xp: View, fp: View, left: Value, right: Value) -> Value:
    (grid, length), (table, _) = line(b, xp, ordered=True), line(b, fp)
    alike = arithmetic.compare(b, operator.eq, xp.shape[0], fp.shape[0])
    if not isinstance(alike, Scalar) and not b.inputs.decide(bool, alike):
        b.refuse("The two arrays of np.interp differ in length.", "Give a value for each point.")
    if isinstance(alike, Scalar) or (not isinstance(xp.shape[0], Scalar) and not b.inputs.decide(bool, xp.shape[0])):
        b.check(b.truth(alike) & (length != 0), "The arrays of np.interp are empty, or differ in length.")
    at = b.real(x)
    count = count_before(b, grid, length, lambda element: element <= at)
    low, high = where(count == 0, count, count - 1), lesser(count, length - 1)
    x0, x1, y0, y1 = (read(place).astype(b.real_type) for read in (grid, table) for place in (low, high))
    slope = (y1 - y0) / (x1 - x0)
    inside = slope * (at - x0) + y0
    inside = where(inside == inside, inside, slope * (at - x1) + y1)  # next to an infinite value
    result = where((low == high) | (at == x0) | ((inside != inside) & (y0 == y1)), y0, inside)
    for end, beyond in ((left, at < x0), (right, at > x1)):
        if end != NONE:
            result = where(beyond, b.real(arithmetic.number(b, end)), result)
    return scalar(where((at != at) & (length > 1), math.nan, result), numpy=True)


@row(np.interp)
def _interp(
    b: Builder, x: Number, xp: Vector, fp: Vector, left: OptionalNumber = NONE, right: OptionalNumber = NONE
) -> Value:
    return each_combination(
        b, [_view(b, xp), _view(b, fp)], lambda grid, table: _interpolate(b, x, grid, table, left, right)
    )
