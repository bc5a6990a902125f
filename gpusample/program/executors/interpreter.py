"""Runs a program on NumPy arrays, a cache-sized batch at a time."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusample.common.arrays import asnumpy
from gpusample.common.errors import SamplingError
from gpusample.program.executors import host_random, host_sobol
from gpusample.program.executors.host_random import Key
from gpusample.program.ir import maths
from gpusample.program.ir.code import DTYPES, Instruction, Program, Table
from gpusample.program.ir.layout import MAX_ATTEMPTS
from gpusample.program.ir.operators import host_function
from gpusample.program.ir.ops import CLOSES, OPENS

Indices = NDArray[np.int64]

_BATCH = 16384
_WORKING_BYTES = 24 << 20
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "select": np.where,
    "fma": maths.fma,
    "lesser": maths.lesser,
    "greater_of": maths.greater,
    "cap": np.minimum,
    "multiply_low_halves": lambda a, b: a.astype(np.uint32).astype(np.uint64) * b.astype(np.uint32),
    "log_positive": np.log,
    "uniform": host_random.uniform,
    "circle": host_random.circle,
    "reverse_bits": host_sobol.reverse_bits,
    **dict.fromkeys(["whole_index", "same", "reduce_angle"], lambda value: value),
}


@cache
def _keep_freed_memory() -> None:
    """Keep glibc from returning each batch's arrays to the system, to be faulted in again by the next.

    It holds on to twice the largest block that it has freed. This one is never touched.
    """
    np.empty(6 << 20, np.uint8)


class Scope:
    """The values of a branch or of a loop's turn, for just the samples that take part."""

    def __init__(self, lanes: Any, size: int, parent: "Scope | None" = None, chosen: Any = None) -> None:
        self.lanes, self.size, self.parent, self.chosen = lanes, size, parent, chosen
        self.values: dict[int, Any] = {}

    def __getitem__(self, step: int) -> Any:
        if step not in self.values:
            assert self.parent is not None
            self.values[step] = _subset(self.parent[step], self.chosen)
        return self.values[step]

    def narrowed(self, chosen: Indices) -> "Scope":
        return Scope(chosen if self.parent is None else self.lanes[chosen], len(chosen), self, chosen)


def _subset(value: Any, chosen: Indices) -> Any:
    if isinstance(value, list):
        return [_subset(part, chosen) for part in value]
    return value if np.size(value) == 1 else value[chosen]


class Interpreter:
    """One call of a program: `count` samples, numbered from `position`."""

    def __init__(self, program: Program, key: Key, position: int, count: int) -> None:
        self.code = code = program.code
        self.key, self.position, self.count = key, position, count
        self.constants = [
            DTYPES[type].type(value) for type, value in zip(code.constants, program.constants, strict=True)
        ]
        self.buffers = [(b.rows if isinstance(b, Table) else asnumpy(b)).reshape(-1) for b in program.buffers]
        self.batch = min(_BATCH, _WORKING_BYTES // (8 * len(code.instructions) + 1))
        self.ends: dict[int, int] = {}
        opened = []
        for number, step in enumerate(code.instructions):
            if step.op in OPENS:
                opened.append(number)
            elif step.op in CLOSES:
                self.ends[opened.pop()] = number

    def fill(self, begin: int, out: NDArray[Any]) -> None:
        """Write the samples from `begin` on into the contiguous array `out`."""
        rows = out.reshape(-1, self.code.width)
        stride = self.batch * self.code.group
        fill = self._fill_direct if self.code.accepted is None else self._fill_by_rejection
        if self.count > self.batch:
            _keep_freed_memory()
        with np.errstate(all="ignore"):
            for start in range(0, len(rows), stride):
                fill(begin + start, rows[start : start + stride])

    def _fill_direct(self, begin: int, out: NDArray[Any]) -> None:
        group = self.code.group
        index, skip = divmod(self.position + begin, group)
        numbers = np.arange(-(-(skip + len(out)) // group))
        scope = self.attempt(numbers.view(np.uint64) + np.uint64(index), numbers * group + (begin - skip), np.uint32(0))
        ragged = len(numbers) * group != len(out)
        results = (
            np.empty((len(numbers), len(self.code.outputs)), out.dtype) if ragged else out.reshape(len(numbers), -1)
        )
        for column, step in enumerate(self.code.outputs):
            results[:, column] = scope[step]
        if ragged:
            out[:] = results.reshape(-1, self.code.width)[skip : skip + len(out)]

    def _fill_by_rejection(self, begin: int, out: NDArray[Any]) -> None:
        """Try the pending slots, store the accepted, compact the rest. Stragglers get several tries at once."""
        assert self.code.accepted is not None
        pending, attempts = np.arange(len(out)), np.zeros(len(out), np.int64)
        tried = len(out)
        while len(pending):
            most = int(attempts[:tried].max())
            tries = max(1, min(most, self.batch // tried, MAX_ATTEMPTS - most))
            elements = np.repeat(pending[:tried] + begin, tries)
            numbers = (attempts[:tried, None] + np.arange(tries)).reshape(-1)
            scope = self.attempt(
                elements.view(np.uint64) + np.uint64(self.position), elements, numbers.astype(np.uint32)
            )
            accepted = np.broadcast_to(scope[self.code.accepted], len(elements)).reshape(tried, tries)
            done = np.flatnonzero(accepted.any(axis=1))
            first = done * tries + accepted[done].argmax(axis=1)
            for column, step in enumerate(self.code.outputs):
                out[pending[done], column] = _subset(scope[step], first)
            attempts[:tried] += tries
            pending, attempts = np.delete(pending, done), np.delete(attempts, done)
            # With nothing accepted, go deep on one slot, so that a hopeless target meets its limit soon.
            tried = len(pending) if len(done) else 1

    def attempt(self, index: Any, first: Indices, attempt: Any) -> Scope:
        scope = Scope(slice(None), len(first))
        scope.values = {-1: index, -2: first, -3: attempt}
        self._variables: dict[int, NDArray[Any]] = {}
        self._size = scope.size
        self._run(scope, 0, len(self.code.instructions))
        return scope

    def _run(self, scope: Scope, number: int, stop: int) -> None:
        while number < stop:
            step = self.code.instructions[number]
            if step.op == "when":
                chosen = np.flatnonzero(np.broadcast_to(scope[step.operands[0]], scope.size))
                if len(chosen):
                    self._run(scope.narrowed(chosen), number + 1, self.ends[number])
            elif step.op == "repeat":
                chosen = np.arange(scope.size)
                while len(chosen):
                    turn = scope.narrowed(chosen)
                    self._run(turn, number + 1, self.ends[number])
                    done = turn[self.code.instructions[self.ends[number]].operands[0]]
                    chosen = chosen[~np.broadcast_to(done, len(chosen))]
            elif step.op == "variable":
                self._variables[number] = np.empty(self._size, DTYPES[step.type])
                self._variables[number][scope.lanes] = scope[step.operands[0]]
            elif step.op == "assign":
                self._variables[step.operands[0]][scope.lanes] = scope[step.operands[1]]
            elif step.op == "read":
                scope.values[number] = self._variables[step.operands[0]][scope.lanes].copy()
            else:
                scope.values[number] = self.evaluate(step, [scope[operand] for operand in step.operands], scope)
            number = self.ends.get(number, number) + 1

    def evaluate(self, step: Instruction, operands: list[Any], scope: Scope) -> Any:
        op, detail = step.op, step.detail
        match op:
            case "literal":
                return DTYPES[step.type].type(detail)
            case "constant":
                return self.constants[detail]
            case "index":
                return scope[-1]
            case "attempt":
                return scope[-3]
            case "is_attempt":
                return scope[-3] == detail
            case "element":
                return np.clip(scope[-2] + detail, 0, self.count - 1)
            case "philox":
                return host_random.philox(self.key, *operands)
            case "sobol":
                return host_sobol.sobol(self.buffers[detail], *operands)
            case "scrambled":
                return host_sobol.scrambled(self.key, *operands)
            case "word":
                return host_random.word(operands[0], detail, DTYPES[step.type])
            case "convert":
                return operands[0].astype(DTYPES[step.type])
            case "left_shift" | "right_shift":
                return host_function(op)(operands[0], DTYPES[step.type].type(detail))
            case "column":
                return operands[0][detail]
            case "look_up":
                found = self.buffers[detail[0]][detail[2] :].take(operands[0].astype(np.intp) * detail[1])
                return found.astype(DTYPES[step.type], copy=False)
            case "rows":
                return list(self.buffers[detail[0]].reshape(-1, detail[1]).take(operands[0].astype(np.intp), axis=0).T)
            case "chunk":
                return operands[0][detail : detail + 4]
            case "call":
                return np.asarray(detail(*(np.array(np.broadcast_to(x, scope.size)) for x in operands)), np.float64)
            case "check":
                sample = scope[-2] + detail[1]
                failed = np.flatnonzero(~operands[0] & (sample >= 0) & (sample < self.count))
                if len(failed):
                    values = [float(np.broadcast_to(value, scope.size)[failed[0]]) for value in operands[1:]]
                    raise SamplingError(detail[0].format(*values))
                return None
        return (_FUNCTIONS.get(op) or host_function(op))(*operands)
