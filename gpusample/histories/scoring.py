"""The translator for whole histories: it adds particles' ids, tallies and banks."""

import contextlib
import operator
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from gpusample.common.arrays import Array
from gpusample.estimation.bins import bin_number
from gpusample.histories.bank import Bank
from gpusample.histories.drawing import RANDOM, Drawing
from gpusample.histories.tally import NOT_FINITE, Tally
from gpusample.program.ir.code import F64, I64, SEVERAL, U32, U64, VOID
from gpusample.program.ir.tape import MAX_INSTRUCTIONS, Expr
from gpusample.program.python.paths import Memory
from gpusample.program.python.values import NONE, Group, Known, Number, Value, is_number, type_of
from gpusample.sampling.streams import MAX_DRAWS


class HistoryTranslator(Drawing):
    """The ids are those of an array, or else count up from `position`. `counts` are the draws made before."""

    freezes_arrays = False

    def __init__(self, memory: Memory, real: str, step_limit: int, position: int, ids: Array, counts: Array) -> None:
        super().__init__(memory, real, step_limit)
        graph = self.graph
        self.tallies: list[Tally] = []
        self.record_places: list[tuple[Bank, list[str]]] = []  # for each place that appends: the types of its values
        self.row = graph.add("element", I64, (), 0)
        if ids is None:
            self.stream = graph.add("index", SEVERAL)
            self.id = self.row.astype(U64) + graph.constant(position, U64)
        else:
            self.id = self.stream = self._own_element(ids, U64)
        self.has_counts = counts is not None
        self.variables["draws", None] = Number(
            self._own_element(counts, U32) if self.has_counts else graph.literal(0, U32)
        )

    def _own_element(self, array: Array, type: str) -> Expr:
        return self.graph.add("look_up", type, [self.row + 0], (self.graph.slot(array), 1, 0))

    def require_draws_left(self) -> None:
        """Up to the next step, there is less than one draw for each instruction."""
        enough = self.counter("draws") < self.graph.literal(MAX_DRAWS - MAX_INSTRUCTIONS, U32)
        self.check(enough, f"This particle has made nearly {MAX_DRAWS} draws, the limit. Continue it under a new id.")

    def count_step(self) -> None:
        super().count_step()
        # A draw takes at least five instructions, so within the usual limit a fresh stream cannot run out.
        if self.has_counts or self.step_limit * (MAX_INSTRUCTIONS // 5) >= MAX_DRAWS:
            self.require_draws_left()

    def _number_of(self, tally: Tally) -> int:
        if tally not in self.tallies:
            self.tallies.append(tally)
        return self.tallies.index(tally)

    def attribute(self, name: str, owner: Value) -> Value:
        if owner is RANDOM and name in ("id", "index"):
            return Number(self.id if name == "id" else self.row)
        subject = getattr(owner, "value", None)
        if isinstance(subject, Tally) and name in ("total", "mean", "stderr", "n", "merge"):
            self.refuse(f"A history cannot read a tally's {name}, since others run beside it. Pass it in as a value.")
        if (isinstance(subject, Tally) and name == "add") or (isinstance(subject, Bank) and name == "append"):
            return Group("method", (owner,), None, name)
        return super().attribute(name, owner)

    def call_method(self, owner: Value, name: str, arguments: Sequence[Value], keywords: dict[str, Value]) -> Value:
        subject = getattr(owner, "value", None)
        if isinstance(subject, Tally | Bank):
            return self.with_arguments(name, partial(getattr(self, f"_{name}"), subject), *arguments, **keywords)
        return super().call_method(owner, name, arguments, keywords)

    def _score(self, weight: Value) -> Expr:
        weight = self.number(weight)
        type = type_of(weight, self.real)
        if type in (self.real, F64) and not (isinstance(weight, Known) and np.isfinite(weight.value)):
            self.check(self.finite(score := self.convert(weight, type)), NOT_FINITE, score)
        return self.convert(weight, F64)

    def _add(self, tally: Tally, where: Value = NONE, weight: Value = Known(1)) -> Value:  # noqa: B008
        graph, number = self.graph, self._number_of(tally)
        if not tally.shape:  # a history's total is just a variable
            score = self._score(weight if getattr(where, "value", 0) is None else self._product(where, weight))
            before = self.variables.get(("score", id(tally)))
            self.variables["score", id(tally)] = Number(score if before is None else self.convert(before, F64) + score)
            return NONE
        point = [where] if is_number(where) or getattr(where, "value", 0) is None else self.items(where)
        if len(point) != len(tally.shape) or getattr(where, "value", 0) is None:
            self.refuse(
                f"This tally has shape {tally.shape}. Give one place for each axis, in a tuple, then the weight."
            )
        score, cell, inside = self._score(weight), None, None
        for axis, (place, length) in enumerate(zip(point, tally.shape, strict=True)):
            if tally.edges is None:
                index = self.in_range(place, length, "a tally's axis", wraps=False).astype(U32)
            else:
                index = self._bin(place, tally.edges if len(point) == 1 else tally.edges[axis])
                within = index != graph.constant(length, U32)
                inside = within if inside is None else inside & within
            cell = index if cell is None else cell * graph.constant(length, U32) + index
        assert cell is not None
        with contextlib.nullcontext() if inside is None else graph.when(inside):
            graph.add("score", VOID, [cell, score], number)
        return NONE

    def _product(self, value: Value, weight: Value) -> Value:
        is_one = isinstance(weight, Known) and weight.fixed and weight.value == 1
        return value if is_one else self.operate(operator.mul, value, weight)

    def _bin(self, value: Value, edges: Any) -> Expr:
        x = self.convert(self.number(value), F64)
        self.check(x == x, "A tally has no bin for NaN. Test the value first.")
        even = np.isfinite(edges[-1] - edges[0]) and np.ptp(np.diff(edges)) * len(edges) < 1e-3 * np.diff(edges).min()
        return bin_number(x, edges, bool(even))  # type: ignore[no-any-return]

    def _append(self, bank: Bank, *values: Value) -> Value:
        try:
            bank.require_fit(len(values))
        except TypeError as error:
            self.refuse(str(error))
        numbers = [self.number(value) for value in values]
        types = [type_of(number, self.real) for number in numbers]
        self.graph.add("record", VOID, list(map(self.convert, numbers, types)), len(self.record_places))
        self.record_places.append((bank, types))
        return NONE

    def finish(self, value: Value) -> None:
        """The last column of the results is the draw count, if the particles came with theirs."""
        super().finish(value)
        if self.has_counts:
            self.output(self.variables["draws", None], U32)
        for number, tally in enumerate(self.tallies):
            if (total := self.variables.get(("score", id(tally)))) is not None:
                with self.graph.when((score := self.convert(total, F64)) != 0):
                    self.graph.add("score", VOID, [self.graph.literal(0, U32), score], number)
