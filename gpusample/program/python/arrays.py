"""Reading arrays from outside at computed places."""

import math
import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from gpusample.common.arrays import Array, asnumpy, on_device
from gpusample.program.ir.code import I64, U32, U64
from gpusample.program.ir.maths import greater, lesser, where
from gpusample.program.ir.tape import Expr
from gpusample.program.python import arithmetic, buffers, host, outside
from gpusample.program.python.builder import Builder
from gpusample.program.python.types import SMALL, bounds, describe, example, is_bool, is_outside, negated, scalar
from gpusample.program.python.values import (
    GREATEST,
    NONE,
    Constant,
    Layout,
    Outside,
    Pick,
    Scalar,
    Slice,
    Tuple,
    Value,
    View,
)

ZERO, ONE, ELLIPSIS = Constant(0), Constant(1), Constant(...)


def _length(array: Array, axis: int) -> int:
    return array.shape[axis]  # type: ignore[no-any-return]


def _stride(array: Array, axis: int) -> int:
    return math.prod(array.shape[axis + 1 :])


def _end_to_end(arrays: list[Array]) -> Array:
    return np.concatenate([asnumpy(array).reshape(-1) for array in arrays])


def _starts(arrays: list[Array]) -> list[int]:
    return np.cumsum([0] + [array.size for array in arrays[:-1]]).tolist()  # type: ignore[no-any-return]


def _are_equal(numbers: list[int]) -> bool:
    return len(set(numbers)) == 1


def size_from(b: Builder, source: outside.Source) -> Value:
    """A length or a stride. It stays on the host if all the members of a `Pick` have the same."""
    if source.index is None:
        return outside.enter(b, source)
    if b.inputs.decide(_are_equal, source.raw):
        return outside.enter(b, outside.Source(b.inputs.derive(operator.getitem, source.raw, 0)))
    return scalar(outside.look_up(b, source.raw, source.index), bounds=(0, GREATEST))


def view(b: Builder, array: Value) -> View:
    """A value for which `is_array` holds, as a view."""
    if isinstance(array, View):
        return array
    own, start = example(array), ZERO
    if own.dtype.kind not in "biuf":
        b.refuse(
            f"This array holds {own.dtype}, and not real numbers.", "Give a plain array for each field, or a list."
        )
    sizes = [
        size_from(b, outside.fetch(b, part, array, Constant(axis)))
        for part in (_length, _stride)
        for axis in range(own.ndim)
    ]
    sizes[2 * own.ndim - 1 :] = [ONE] * min(own.ndim, 1)
    if isinstance(array, Pick):
        origin = array.label.members
        buffer = b.inputs.read(_end_to_end, origin)
        b.inputs.decide(host.kind_of, buffer)
        return View(
            (scalar(outside.look_up(b, b.inputs.read(_starts, origin), array.index)), *sizes),
            Layout(buffer, origin, tuple(range(own.ndim))),
        )
    assert isinstance(array, Outside)
    array = b.inputs.at(array.place)
    return View((start, *sizes), Layout(array, array, tuple(range(own.ndim))))


def in_range(b: Builder, index: Value, length: Value, what: str, wraps: bool = True) -> Scalar:
    """An index from 0 to length - 1. If it `wraps`, a negative one counts from the end."""
    index = arithmetic.integer(b, index)
    asked, size, (low, high) = b.whole(index), b.whole(length), bounds(index)
    if isinstance(length, Constant) and low >= 0 and high < length.value:
        return scalar(asked, bounds=(low, high))
    # Without a sign, a negative number is larger than any length.
    place = lesser(asked.astype(U64), (asked + size).astype(U64)) if wraps and low < 0 else asked.astype(U64)
    inside, place = place < size.astype(U64), place.astype(I64)
    b.check(inside, f"The index {{}} is out of range for {what} of length {{}}. Test it first.", asked, size)
    return scalar(
        where(inside, place, 0) if b.settings.is_routine else place, bounds=(0, max(bounds(length)[1] - 1, 0))
    )


def _moved(b: Builder, array: View, start: Value, steps: Value, stride: Value) -> Value:
    """start + steps * stride, in the type of the buffer's rows. That may wrap on the way, but not in the end."""
    type = buffers.row_type(array.label.buffer)
    offset = b.whole(steps, type) if stride == ONE else b.whole(steps, type) * b.whole(stride, type)
    return scalar(
        offset if start == ZERO else b.whole(start, type) + offset, bounds=(0, SMALL) if type == U32 else None
    )


def slice_bounds(b: Builder, cut: Slice, length: Value) -> tuple[Value, Value, int]:
    """The first index, the count and the step of a slice."""
    step = 1 if cut.parts[2] == NONE else fixed_integer(b, cut.parts[2], "The step of a slice")
    if not step:
        b.fail("The step of a slice is zero.")
    size = b.whole(length)
    lowest, highest = (b.graph.literal(0, I64), size) if step > 0 else (b.graph.literal(-1, I64), size - 1)
    ends = []
    for part, default in zip(cut.parts, (lowest, highest) if step > 0 else (highest, lowest), strict=False):
        given = default if part == NONE else b.whole(arithmetic.integer(b, part))
        ends.append(given if part == NONE else lesser(greater(where(given < 0, given + size, given), lowest), highest))
    span = greater((ends[1] - ends[0] if step > 0 else ends[0] - ends[1]) + b.graph.literal(abs(step) - 1, I64), 0)
    count = span if abs(step) == 1 else span.apply("floor_divide", span, b.graph.literal(abs(step), I64))
    on_host = outside.apply(b, _slice_length, length, cut)
    if on_host is not None and on_host.index is None:
        return scalar(ends[0]), outside.enter(b, on_host), step
    return scalar(ends[0]), scalar(count, bounds=(0, bounds(length)[1])), step


def _slice_length(length: int, cut: slice) -> int:
    return len(range(length)[cut])


def fixed_integer(b: Builder, value: Value, what: str) -> int:
    """An integer that shapes the code."""
    value = arithmetic.integer(b, value)
    if isinstance(value, Scalar):
        b.refuse(f"{what} must be the same for all particles.", "Choose with `if` between fixed ones.")
    return b.inputs.decide(int, value)  # type: ignore[no-any-return]


def _index_of(b: Builder, index: Value) -> Value:
    if not arithmetic.is_like_number(index) and index != NONE and not hasattr(index, "options"):
        b.refuse(
            f"An array can be indexed with ints and slices, not with {describe(index)}.", "Read one element at a time."
        )
    index = arithmetic.integer(b, index)
    if is_bool(index) is True:
        b.refuse("NumPy takes a bool index for a mask.", "Put int() around it.")
    b.check(negated(is_bool(index)), "NumPy takes a bool index for a mask. Put int() around it.")
    return index


def _load(b: Builder, array: View, flat: Expr) -> Expr:
    return buffers.load(b, array.label.buffer, flat)


def element(b: Builder, array: View, indices: Sequence[Value], checks: bool = True) -> Value:
    """array[indices], by NumPy's basic indexing."""
    indices, dimensions = list(indices), len(array.shape)
    whole_axis = Slice((NONE, NONE, NONE))
    place = indices.index(ELLIPSIS) if ELLIPSIS in indices else len(indices)
    indices[place : place + 1] = [whole_axis] * (dimensions - len(indices) + (ELLIPSIS in indices))
    if len(indices) > dimensions:
        b.misuse(f"This array has {dimensions} dimensions, but gets {len(indices)} indices.", "Give one for each.")
    start, shape, strides, axes = array.start, [], [], []
    for index, length, stride, axis in zip(indices, array.shape, array.strides, array.label.axes, strict=True):
        if not isinstance(index, Slice):
            index = in_range(b, _index_of(b, index), length, "an axis") if checks else index
            start = _moved(b, array, start, index, stride)
            continue
        if index.parts != whole_axis.parts:
            first, length, step = slice_bounds(b, index, length)
            start, axis = _moved(b, array, start, first, stride), axis if step > 0 else None
            stride = arithmetic.binary(b, operator.mul, stride, Constant(step))
        shape.append(length)
        strides.append(stride)
        axes.append(axis)
    if shape:
        return View((start, *shape, *strides), array.label._replace(axes=tuple(axes)))
    dtype = array.label.buffer.value.dtype
    limits = (int(np.iinfo(dtype).min), int(np.iinfo(dtype).max)) if dtype.kind in "iu" else None
    return scalar(_load(b, array, b.whole(start, buffers.row_type(array.label.buffer))), True, limits)


def subscript(b: Builder, array: Value, index: Value) -> Value:
    """array[index]. The host reads what it can."""
    if is_outside(array) and not on_device(example(array)):
        if (found := outside.on_host(b, Constant(operator.getitem), [array, index])) is not None:
            return found
    elif is_outside(array) and isinstance(index, Slice) and outside.source_of(b, index) is not None:
        return outside.read(b, operator.getitem, array, index)
    return element(b, view(b, array), index.parts if isinstance(index, Tuple) else [index])


def _is_sorted(origin: Any, axis: int) -> bool:
    if isinstance(origin, list):
        return all(_is_sorted(array, axis) for array in origin)
    rows = origin.swapaxes(axis, -1)
    return bool((rows[..., 1:] >= rows[..., :-1]).all())


def line(b: Builder, array: View, ordered: bool = False) -> tuple[Callable[[Expr], Expr], Expr]:
    """A function that reads a one-dimensional array, and the array's length."""
    if len(array.shape) != 1:
        b.refuse(f"This needs an array of one dimension, not of {len(array.shape)}.", "Take one of its rows.")
    (axis,), type = array.label.axes, buffers.row_type(array.label.buffer)
    if ordered and (axis is None or not b.inputs.decide(_is_sorted, array.label.origin, axis)):
        b.refuse("The array that is searched is not in increasing order, or has NaN.", "Sort it first.")

    def read(row: Expr) -> Expr:
        return _load(b, array, b.whole(_moved(b, array, array.start, scalar(row), array.strides[0]), type))

    return read, b.whole(array.shape[0], type)


def count_before(b: Builder, read: Callable[[Expr], Expr], length: Expr, before: Callable[[Expr], Expr]) -> Expr:
    """How many elements come `before`, by a bisection whose turns depend on the length alone. That is not 0."""
    first, size = b.graph.variable(0, length.type), b.graph.variable(length, length.type)

    def halve() -> Expr:
        half = size.get() >> 1
        middle, rest = first.get() + half, size.get() - half
        first.set(where(before(read(middle)), middle, first.get()))
        size.set(rest)
        return rest <= 1  # type: ignore[no-any-return]

    b.graph.repeat(halve)
    last = first.get()
    return where(before(read(last)), last + 1, last)  # type: ignore[no-any-return]
