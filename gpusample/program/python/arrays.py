"""Reading tuples, lists and arrays with computed indices, and searching sorted arrays."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from gpusample.common.arrays import Array, asnumpy, namespace, on_device
from gpusample.program.ir.code import BOOL, DTYPES, I64, NARROW_TYPES, TYPES, U32, U64, Table
from gpusample.program.ir.maths import lesser, where
from gpusample.program.ir.tape import Expr
from gpusample.program.python.arithmetic import is_real
from gpusample.program.python.forms import Form, chosen, flatten
from gpusample.program.python.paths import Paths
from gpusample.program.python.values import (
    NUMBERS,
    Group,
    Known,
    Number,
    OneOf,
    Value,
    describe,
    given,
    host_key,
    host_value,
    is_fixed,
    is_known_array,
    is_number,
    is_on_host,
    is_tuple,
    type_of,
)

MOST_ITEMS = 256  # of a sequence that is unpacked or looped over item by item


def _is_table(items: Any) -> bool:
    """Whether nested lists hold only numbers, in rows of equal length."""
    if all(isinstance(item, NUMBERS) for item in items):
        return len(items) > 0
    nested = all(type(item) in (list, tuple, np.ndarray) and _is_table(item) for item in items)
    return nested and len({np.shape(item) for item in items}) == 1


class Arrays(Paths):
    freezes_arrays = True  # whether the program gets copies that never change, in place of the arrays themselves

    def remember(self, key: Any, make: Callable[[], Any], *kept: Any) -> Any:
        """What `make` gave the first time. The objects whose ids are in the key are `kept` alive."""
        if key not in self.memory.results:
            self.memory.results[key] = (make(), kept)
        return self.memory.results[key][0]

    def view(self, value: Value) -> Group | None:
        """An array, a part of one or a list of numbers, as a view."""
        if isinstance(value, Group) and value.kind == "view":
            return value
        array = host_value(value) if is_on_host(value) else None
        if isinstance(array, list | tuple) and _is_table(array):
            array = self.remember(("array", host_key(value)), lambda: np.array(array), value)
        if not is_known_array(array):
            return None
        assert array is not None
        if array.dtype.kind not in "biuf":
            self.refuse(f"This array holds {array.dtype}. Give an array of real numbers for each field.")
        return Group("view", (Known(0),), array, 0)

    @staticmethod
    def shape(view: Group) -> tuple[int, ...]:
        return view.subject.shape[view.detail :]  # type: ignore[no-any-return]

    def _buffer(self, array: Array) -> Any:
        real = array.dtype.kind == "f"
        if self.freezes_arrays:
            return Table(asnumpy(array).reshape(-1), self.real if real else U64 if array.dtype == np.uint64 else I64)
        dtype = array.dtype.newbyteorder("=") if array.dtype.kind != "b" else np.dtype(np.uint8)
        if real and (dtype not in TYPES or dtype.itemsize > DTYPES[self.real].itemsize):
            dtype = DTYPES[self.real]
        assert dtype in TYPES or dtype in NARROW_TYPES
        with np.errstate(over="ignore"):
            return namespace(array).ascontiguousarray(array, dtype)

    def _load(self, array: Array, flat: Expr) -> Expr:
        slot = self.graph.slot(self.remember(("buffer", id(array)), lambda: self._buffer(array), array))
        type = self.real if array.dtype.kind == "f" else U64 if array.dtype == np.uint64 else I64
        loaded = self.graph.add("look_up", type, [flat], (slot, 1, 0))
        return loaded.astype(BOOL) if array.dtype.kind == "b" else loaded

    def whole_number(self, index: Value) -> Value:
        index = self.number(index)
        if is_real(self, index):
            self.refuse("This must be an integer, but it is a float, on some path at least. Put int() around it.")
        return index

    def in_range(self, index: Value, length: int, what: str, wraps: bool = True) -> Expr:
        """An index from 0 to length - 1. If it `wraps`, a negative one counts from the end."""
        asked, size = self.convert(self.whole_number(index), I64), self.graph.constant(length, I64)
        # Without a sign, a negative number is larger than any length.
        place = lesser(asked.astype(U64), (asked + size).astype(U64)) if wraps else asked.astype(U64)
        inside, place = place < size.astype(U64), place.astype(I64)
        self.check(inside, f"The index {{}} is out of range for {what} of length {{}}. Test it first.", asked, size)
        return where(inside, place, 0) if self.freezes_arrays else place

    def _row_type(self, array: Array) -> str:
        return U32 if array.size < 2**31 else I64

    def _first_row(self, view: Group, length: int) -> Expr:
        """The flat index of the view's first item, among those of its first axis."""
        start, type = view.items[0], self._row_type(view.subject)
        if isinstance(start, Known):
            return self.convert(Known(start.value * length, view.detail == 0), type)
        return self.convert(start, type) * self.graph.constant(length, type)  # type: ignore[no-any-return]

    def _index_view(self, view: Group, index: Value) -> Value:
        array, shape = view.subject, self.shape(view)
        assert isinstance(view.detail, int)
        if type_of(self.number(index), self.real) == BOOL:
            self.refuse("NumPy takes a bool index for a mask. Put int() around it.")
        if not array.size:
            self.fail("This array is empty, so it has no element to read.")
        start = view.items[0]
        known = isinstance(start, Known) and isinstance(index, Known) and not is_real(self, index)
        if known and -shape[0] <= (place := int(host_value(index))) < shape[0]:
            flat: Value = Known(host_value(start) * shape[0] + place % shape[0], False)
        else:
            offset = self.in_range(index, shape[0], "an axis").astype(self._row_type(array))
            flat = Number(self._first_row(view, shape[0]) + offset if view.detail else offset)
        part = Group("view", (flat,), array, view.detail + 1)
        if len(shape) > 1:
            return part
        if isinstance(flat, Known) and not on_device(array):
            return Known(host_value(part), False)
        return Number(self._load(array, self.convert(flat, self._row_type(array))), numpy=True)

    def items(self, value: Value) -> Sequence[Value]:
        """The items of a sequence whose length is known."""
        if isinstance(value, OneOf):
            sequences = self.narrow(
                value, lambda x: getattr(x, "value", 0) is not None, "This needs a tuple, not None."
            )
            value = self.each_case(sequences, lambda option: Group("tuple", tuple(self.items(option))))
        if isinstance(value, Group) and value.kind == "tuple":
            return value.items
        if isinstance(value, Known) and value.value is None:
            self.fail("This needs a tuple, not None.")
        if isinstance(value, Known) and isinstance(value.value, list | tuple | range | dict):
            if len(value.value) <= MOST_ITEMS:
                return [Known(x) if isinstance(value.value, range) else given(x) for x in value.value]
        elif (view := self.view(value)) is not None and self.shape(view)[0] <= MOST_ITEMS:
            return [self._index_view(view, Known(i)) for i in range(self.shape(view)[0])]
        self.refuse(f"This needs a tuple of one length, up to {MOST_ITEMS}, not {describe(value)}. Use an index.")

    def length(self, value: Value) -> Value:
        if isinstance(value, Known) and hasattr(value.value, "__len__"):
            return Known(len(value.value), isinstance(value.value, tuple))
        if isinstance(value, Group) and value.kind == "view":
            return Known(self.shape(value)[0], False)
        return Known(len(self.items(value)))

    def item(self, sequence: Value, index: Value) -> Value:
        """sequence[index], for a sequence that is not a `OneOf` and an index that is a number."""
        index = self.whole_number(index)
        is_array = not is_tuple(sequence) and not isinstance(getattr(sequence, "value", None), list | tuple)
        if not is_array and isinstance(index, Known) and (index.fixed or isinstance(sequence, Known)):
            row = sequence.value if isinstance(sequence, Known) else self.items(sequence)
            if -len(row) <= int(index.value) < len(row):
                found = row[int(index.value)]
                return given(found, index.fixed) if isinstance(sequence, Known) else found
        if is_array or (isinstance(sequence, Known) and _is_table(sequence.value)):
            if (view := self.view(sequence)) is None:
                self.refuse(f"A computed index needs a tuple, a list or an array, not {describe(sequence)}.")
            found = self._index_view(view, index if is_array else Number(self.convert(index, I64)))
            return Number(found.expr) if isinstance(found, Number) and not is_array else found
        options = [given(x) for x in sequence.value] if isinstance(sequence, Known) else self.items(sequence)
        if not options:
            self.fail("This sequence is empty, so it has no item to read.")
        tag = self.in_range(index, len(options), "a sequence")
        if len(options) > 1 and all(isinstance(option, Known) and not is_number(option) for option in options):
            return OneOf(tag, tuple(options))

        def select(values: Sequence[Value], form: Form) -> list[Expr]:
            rows = [flatten(value, form, self.graph, self.convert) for value in values]
            return [chosen(tag, list(column)) for column in zip(*rows, strict=True)]

        return self.merge(options, select)

    def _line(self, value: Value, ordered: bool = False) -> tuple[Callable[[Expr], Expr], Expr]:
        """A function that reads a one-dimensional array, and the array's length."""
        view = self.view(value)
        if view is None or len(self.shape(view)) != 1 or not view.subject.size:
            self.refuse(f"This needs an array of one dimension that is not empty, not {describe(value)}.")
        array, length = view.subject, self.shape(view)[0]
        if ordered:
            used = host_value(view) if is_on_host(view) and view.detail else array
            if not self.remember(("sorted", id(used)), lambda: bool((used[..., 1:] >= used[..., :-1]).all()), used):
                self.refuse("The array that is searched is not in increasing order, or has NaN. Sort it first.")
        first = self._first_row(view, length)
        return (lambda row: self._load(array, first + row)), self.graph.constant(length, first.type)

    def _count_before(self, read: Callable[[Expr], Expr], length: Expr, before: Callable[[Expr], Expr]) -> Expr:
        """How many elements come `before`, by a bisection that takes the same turns in all lanes."""
        first, size = self.graph.variable(0, length.type), self.graph.variable(length, length.type)

        def halve() -> Expr:
            half = size.get() >> 1
            middle, rest = first.get() + half, size.get() - half
            first.set(where(before(read(middle)), middle, first.get()))
            size.set(rest)
            return rest == 1  # type: ignore[no-any-return]

        self.graph.repeat(halve)
        last = first.get()
        return where(before(read(last)), last + 1, last)  # type: ignore[no-any-return]

    def searchsorted(self, a: Value, v: Value, side: Value = Known("left")) -> Value:  # noqa: B008
        if not is_fixed(side) or host_value(side) not in ("left", "right"):
            self.refuse("side must be 'left' or 'right'.")
        read, length = self._line(a, ordered=True)
        x = self.convert(v := self.number(v), self.real if is_real(self, v) else I64)
        right = host_value(side) == "right"
        count = self._count_before(read, length, lambda element: ~(element > x if right else element >= x))
        return Number(count.astype(I64), numpy=True)

    def interp(self, x: Value, xp: Value, fp: Value, left: Value | None = None, right: Value | None = None) -> Value:
        (grid, length), (table, _) = self._line(xp, ordered=True), self._line(fp)
        if host_value(self.length(xp)) != host_value(self.length(fp)):
            self.refuse("The two arrays of np.interp differ in length. Give a value for each point.")
        at = self.convert(self.number(x), self.real)
        count = self._count_before(grid, length, lambda element: element <= at)
        low, high = where(count == 0, count, count - 1), lesser(count, length - 1)
        x0, x1, y0, y1 = (read(row).astype(self.real) for read in (grid, table) for row in (low, high))
        slope = (y1 - y0) / (x1 - x0)
        inside = slope * (at - x0) + y0
        inside = where(inside == inside, inside, slope * (at - x1) + y1)  # next to an infinite value
        result = where((low == high) | (at == x0) | ((inside != inside) & (y0 == y1)), y0, inside)
        for end, beyond in ((left, at < x0), (right, at > x1)):
            if end is not None and getattr(end, "value", 0) is not None:
                result = where(beyond, self.convert(self.number(end), self.real), result)
        return Number(where((at != at) & (length > 1), math.nan, result), numpy=True)
