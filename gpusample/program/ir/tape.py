"""The tape on which tracing records a program, and the expressions that write to it."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from gpusample.common.arrays import Array, Shape, namespace
from gpusample.common.computed import Computed
from gpusample.program.ir.code import (
    BOOL,
    DTYPES,
    F32,
    F64,
    I64,
    SEVERAL,
    TYPES,
    U32,
    U64,
    VOID,
    Code,
    Instruction,
    Program,
    Table,
    beyond_float32,
)
from gpusample.program.ir.operators import Operand
from gpusample.program.ir.ops import CLOSES, COMPARISONS, OPENS, OPERATIONS, Effect
from gpusample.program.ir.recording import recorded

MAX_INSTRUCTIONS = 20_000
LARGEST_FLOAT32 = float(np.finfo(np.float32).max)

_RANK = {BOOL: 0, U32: 1, I64: 2, U64: 3, F32: 4, F64: 5}
# Conversions that the kernels make in one step go from a type to one of its neighbours here.
_NEXT_STOP = {
    U32: {F32: F32},
    U64: {U32: U32},
    I64: {U64: U64, U32: U64},
    F32: {U32: U32},
    F64: {U32: U32, F32: F32},
}
_USUAL_STOP = {U32: U64, U64: I64, I64: F64, F32: F64, F64: I64}


class TooLongError(ValueError):
    """A program has more steps than can be built."""


class Expr(Operand):
    """A value in a program. Operators and NumPy's ufuncs on it add steps to its tape."""

    __slots__ = ("step", "tape", "type")

    def __init__(self, tape: "Tape", step: int, type: str) -> None:
        self.tape, self.step, self.type = tape, step, type

    def apply(self, name: str, *operands: Any) -> "Expr":
        row = OPERATIONS.get(name)
        if row is None or not row.is_arithmetic:
            raise TypeError(f"Programs have no operation {name!r}.")
        if name == "power" and type(operands[1]) is int and operands[1] == 2:
            return self.apply("multiply", self, self)
        wanted = common_type(operands)
        if wanted not in row.types and wanted != F32:
            wanted = F64
        working = wanted if wanted in row.types else F64
        values = [self.tape.value(operand, working) for operand in operands]
        if name in COMPARISONS:
            return self.tape.add(name, BOOL, values)
        return self.tape.add(name, working, values).astype(wanted)

    def __lshift__(self, bits: int) -> "Expr":
        return self.tape.add("left_shift", self.type, [self], bits)

    def __rshift__(self, bits: int) -> "Expr":
        return self.tape.add("right_shift", self.type, [self], bits)

    def astype(self, type: str) -> "Expr":
        """Reals become integers by truncation. One that becomes a U32 must lie in [0, 2^31)."""
        if self.type == type:
            return self
        if self.type == BOOL:
            return self.tape.add("select", type, [self, self.tape.literal(1, type), self.tape.literal(0, type)])
        if type == BOOL:
            return self.apply("not_equal", self, 0)
        stop = _NEXT_STOP[self.type].get(type, _USUAL_STOP[self.type])
        return self.tape.add("convert", stop, [self]).astype(type)

    def column(self, number: int, type: str) -> "Expr":
        return self.tape.add("column", type, [self], number)


def common_type(operands: Sequence[Any]) -> str:
    """The widest type among the expressions. Plain numbers adopt it, except that a float makes it real."""
    widest, has_float = BOOL, False
    for operand in operands:
        if isinstance(operand, Expr):
            if _RANK[operand.type] > _RANK[widest]:
                widest = operand.type
        elif isinstance(operand, float | np.floating):
            has_float = True
    return F64 if has_float and widest != F32 else widest


def readable(array: Array) -> Array:
    """The array itself if programs can read it, and otherwise a copy that they can. It has at least one axis."""
    if array.dtype not in TYPES:
        array = array.astype(np.int64 if array.dtype.kind in "iu" else np.float64)
    return namespace(array).ascontiguousarray(array)


class Variable:
    """A value that branches and loops may assign."""

    def __init__(self, initial: Expr) -> None:
        self._cell = initial.tape.add("variable", initial.type, [initial])

    def get(self) -> Expr:
        return self._cell.tape.add("read", self._cell.type, [self._cell])

    def set(self, value: Any) -> None:
        cell = self._cell
        cell.tape.add("assign", VOID, [cell, cell.tape.value(value, cell.type)])


class Tape:
    """A program being written, for a call whose samples have the given shape."""

    def __init__(self, shape: Shape = (), most_steps: int = MAX_INSTRUCTIONS) -> None:
        self.most_steps = most_steps
        self.shape = shape
        self.trusts_host_arrays = True  # false where they only stand for values that will be given later
        self.instructions: list[Instruction] = []
        self.constants: list[Any] = []
        self.constant_types: list[str] = []
        self.buffers: list[Any] = []
        self._seen: dict[Instruction, int] = {}
        self._scopes: list[int] = []

    def add(self, op: str, type: str, operands: Sequence[Expr] = (), detail: Any = None) -> Expr:
        """Append a step, or reuse an equal one that is still in scope."""
        instruction = Instruction(op, type, tuple([operand.step for operand in operands]), detail)
        step = len(self.instructions)
        if OPERATIONS[op].effect is not Effect.ORDERED:
            if (earlier := self._seen.setdefault(instruction, step)) != step:
                return Expr(self, earlier, type)
        elif op in OPENS:
            self._scopes.append(len(self._seen))
        elif op in CLOSES:
            for _ in range(len(self._seen) - self._scopes.pop()):
                self._seen.popitem()
        if step >= self.most_steps:
            raise TooLongError(f"This needs more than {self.most_steps} operations. Simplify it, or tabulate it.")
        self.instructions.append(instruction)
        return Expr(self, step, type)

    def literal(self, value: int, type: str) -> Expr:
        """An integer that is written into the code."""
        return self.add("literal", type, (), int(value))

    def value(self, value: Any, type: str) -> Expr:
        """`value` as an expression of that type. Numbers become arguments, except small Python ints."""
        if isinstance(value, Expr):
            return value.astype(type)
        if value.__class__ in (int, bool) and abs(value) <= 64:
            return self.literal(value, type)
        return self.constant(value, type)

    @staticmethod
    def cast(value: Expr, dtype: np.dtype[Any]) -> Expr:
        return value.astype(TYPES[dtype])

    def constant(self, value: Any, type: str) -> Expr:
        """A number that is handed to the compiled code, so that another needs no new build."""
        if type == F32 and LARGEST_FLOAT32 < abs(value) < math.inf:
            raise beyond_float32(value)
        self.constants.append(recorded(float if type in (F32, F64) else int, value))
        self.constant_types.append(type)
        return self.add("constant", type, (), len(self.constants) - 1)

    def slot(self, buffer: Any) -> int:
        """The number under which the program receives a table or an array."""
        for number, known in enumerate(self.buffers):
            if known is buffer:
                return number
        self.buffers.append(buffer)
        return len(self.buffers) - 1

    def row(self, table: Table, number: Expr) -> list[Expr]:
        """The columns of a table's row. The number must be in range, even for a sample that is discarded."""
        slot, width = self.slot(table), table.rows.shape[1]
        if width == 1:
            return [self.add("look_up", table.type, [number], (slot, 1, 0))]
        size, rows = 16 // table.rows.itemsize, self.add("rows", SEVERAL, [number], (slot, width))
        return [
            self.add("chunk", SEVERAL, [rows], i - i % size).column(i % size, table.type) for i in range(table.columns)
        ]

    def common_row(self, table: Table, number: Expr) -> list[Expr]:
        """`row`, where all samples that take part have the same U32 number. A CPU then reads each column once."""
        same, width = self.add("same", U32, [number]), table.rows.shape[1]
        return [self.add("look_up", table.type, [same], (self.slot(table), width, i)) for i in range(table.columns)]

    def per_sample(self, array: Array, vector: bool = False) -> list[Expr]:
        """Each sample's element of an array that broadcasts to the call's shape; or its last axis, if `vector`."""
        if isinstance(array, Computed):
            return [trace(self, array.dtype) for trace in array.coordinates]
        shape, width = (array.shape[:-1], array.shape[-1]) if vector else (array.shape, 1)
        row = self._broadcast_row(shape)
        slot = self.slot(array := readable(array))
        return [self.add("look_up", TYPES[array.dtype], [row], (slot, width, i)) for i in range(width)]

    def _broadcast_row(self, shape: Shape) -> Expr:
        element = self.add("element", I64, (), 0)
        if math.prod(shape) == math.prod(self.shape):
            return element
        row, stride, period = self.literal(0, I64), 1, 1
        for own, full in zip(reversed(shape), reversed(self.shape), strict=False):
            if own != 1:
                place = element.apply("floor_divide", element, np.int64(period))
                row = row + place.apply("remainder", place, np.int64(full)) * np.int64(stride)
            stride, period = stride * own, period * full
        return row

    def variable(self, initial: Any, type: str) -> Variable:
        return Variable(self.value(initial, type))

    @contextmanager
    def when(self, condition: Any, rare: bool = False) -> Iterator[None]:
        """Steps traced inside run only where `condition` holds. Results leave through variables.

        A `rare` branch is built for size, and costs the other steps no registers.
        """
        self.add("when", VOID, [self.value(condition, BOOL)], rare)
        yield
        self.add("end", VOID)

    def repeat(self, body: Callable[[], Expr]) -> None:
        """Run `body` until it returns true. It must do so in a bounded number of turns, for NaN too."""
        self.add("repeat", VOID)
        self.add("until", VOID, [body()])

    def check(self, ok: Any, message: str, *values: Any) -> None:
        """Fail the call unless `ok`. The message is a format string for the values."""
        operands = [self.value(ok, BOOL), *(self.value(value, F64) for value in values)]
        self.add("check", VOID, operands, (message, 0))

    def call(self, function: Callable[..., Any], *operands: Any) -> Expr:
        """A Python function of float64 arrays. It puts the whole program on the array path."""
        return self.add("call", F64, [self.value(operand, F64) for operand in operands], function)

    def calls_python(self, trace: Callable[[], Any] | None = None) -> bool:
        """Whether the steps so far call Python; or whether those of `trace` would, which are then taken back."""
        if trace is None:
            return any(step.op == "call" for step in self.instructions)
        lists: tuple[list[Any], ...] = (
            self.instructions,
            self.constants,
            self.constant_types,
            self.buffers,
            self._scopes,
        )
        lengths, seen = [len(items) for items in lists], dict(self._seen)
        try:
            trace()
            return any(step.op == "call" for step in self.instructions[lengths[0] :])
        finally:
            self._seen = seen
            for items, length in zip(lists, lengths, strict=True):
                del items[length:]

    def finish(self, outputs: Sequence[Expr], accepted: Expr | None = None) -> Program:
        type = common_type(outputs)
        steps = tuple(output.astype(type).step for output in outputs)
        code = Code(
            tuple(self.instructions),
            steps,
            None if accepted is None else accepted.step,
            tuple(self.constant_types),
            tuple(buffer.type if isinstance(buffer, Table) else TYPES[buffer.dtype] for buffer in self.buffers),
        )
        return Program(code, self.constants, self.buffers)

    def replay(self, code: Code, rewrite: Callable[[Instruction, list[Expr]], Expr | None]) -> list[Expr]:
        """Copy `code` here, letting `rewrite` replace any step. Returns what each step became."""
        values: list[Expr] = []
        for step in code.instructions:
            operands = [values[number] for number in step.operands]
            replaced = rewrite(step, operands)
            values.append(self.add(step.op, step.type, operands, step.detail) if replaced is None else replaced)
        return values


def missing(type: str) -> Any:
    """What stands for no value: NaN, or the least int64."""
    return math.nan if DTYPES[type].kind == "f" else np.iinfo(DTYPES[type]).min
