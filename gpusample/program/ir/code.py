"""What a finished program is: code, which is compiled, and the values that are handed to it."""

import struct
from dataclasses import dataclass, fields
from functools import cached_property
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gpusample.common.errors import SamplingError
from gpusample.program.ir.ops import (
    BOOL as BOOL,
    CLOSES,
    F32 as F32,
    F64 as F64,
    I64 as I64,
    OPENS,
    SEVERAL as SEVERAL,
    U32 as U32,
    U64 as U64,
    VOID as VOID,
)

DTYPES: dict[str, np.dtype[Any]] = {
    BOOL: np.dtype(np.bool_),
    U32: np.dtype(np.uint32),
    I64: np.dtype(np.int64),
    U64: np.dtype(np.uint64),
    F32: np.dtype(np.float32),
    F64: np.dtype(np.float64),
}
TYPES = {dtype: name for name, dtype in DTYPES.items()}
# Buffers may also hold these, which are widened as they are read.
NARROW_TYPES = {np.dtype(name): name for name in ("int8", "uint8", "int16", "uint16", "int32")}
_FORMATS = {BOOL: "?", U32: "I", I64: "q", U64: "Q", F32: "f", F64: "d"}


class Instruction(NamedTuple):
    """One step. `op` names a row of ops.py, `operands` number earlier steps, and `detail` is fixed at compile time."""

    op: str
    type: str
    operands: tuple[int, ...] = ()
    detail: Any = None


@dataclass(frozen=True)
class Code:
    """A program's structure. Programs that differ only in parameters and tables have equal code."""

    instructions: tuple[Instruction, ...]
    outputs: tuple[int, ...]  # `width` results for each of `group` samples
    accepted: int | None  # the step that says whether an attempt is accepted; None if all are
    constants: tuple[str, ...]  # the type in each slot
    buffers: tuple[str, ...]
    group: int = 1

    @cached_property
    def _hash(self) -> int:
        return hash((self.instructions, self.outputs))

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def width(self) -> int:
        return len(self.outputs) // self.group

    @cached_property
    def type(self) -> str:
        return self.instructions[self.outputs[0]].type

    @cached_property
    def messages(self) -> tuple[str, ...]:
        """The message of each check, in order."""
        return tuple(step.detail[0] for step in self.instructions if step.op == "check")

    @cached_property
    def depths(self) -> tuple[int, ...]:
        """How many branches and loops are open after each step."""
        return tuple(accumulate((step.op in OPENS) - (step.op in CLOSES) for step in self.instructions))

    @cached_property
    def may_loop_long(self) -> bool:
        """Whether it has a loop that only a check may end, as a user's can be."""
        return bool(self.messages) and any(step.op == "repeat" for step in self.instructions)

    @cached_property
    def calls_python(self) -> bool:
        return any(step.op == "call" for step in self.instructions)

    @cached_property
    def arguments(self) -> struct.Struct:
        """The layout of the buffers' addresses and the constants, as a kernel takes them."""
        return struct.Struct("P" * len(self.buffers) + "".join(_FORMATS[type] for type in self.constants) + "0Q")

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def failure(self, status: NDArray[np.float64]) -> SamplingError:
        """The error for a `Status` (kernels/context.h) that a kernel has filled in."""
        return SamplingError(self.messages[int(status.view(np.uint64)[0]) - 1].format(*status[1:].tolist()))


class Table:
    """Rows of numbers that never change, so that a backend may keep a copy on each device."""

    def __init__(self, rows: ArrayLike, type: str) -> None:
        """Rows are padded to a multiple of 16 bytes, unless they have one column."""
        given = np.asarray(rows)
        given = given.reshape(len(given), -1)
        dtype = DTYPES[type]
        per_chunk = 16 // dtype.itemsize if given.shape[1] > 1 else 1
        width = -(-given.shape[1] // per_chunk) * per_chunk
        # Start on a cache line, so that a row of 64 bytes costs one miss.
        memory = np.zeros(len(given) * width * dtype.itemsize + 64, np.uint8)
        self.rows: NDArray[Any] = memory[-memory.ctypes.data % 64 :][: memory.size - 64].view(dtype).reshape(-1, width)
        with np.errstate(over="ignore"):
            self.rows[:, : given.shape[1]] = given
        require_in_range(type, given)
        self.columns = given.shape[1]
        self.type = type
        self.copies: dict[int, Any] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        """For sending a program to a worker, which aligns its own copy."""
        return Table, (self.rows[:, : self.columns], self.type)


def require_in_range(type: str, values: Any) -> None:
    """Raise if a finite one of these numbers is too large for that type."""
    if type != F32:
        return
    sizes = abs(np.asarray(values, np.float64))
    lost = (sizes > np.finfo(np.float32).max) & (sizes < np.inf)
    if lost.any():
        raise beyond_float32(np.asarray(values)[lost][0])


def beyond_float32(value: float) -> ValueError:
    return ValueError(f"This distribution needs the number {value:g}, which float32 cannot hold. Use dtype='float64'.")


@dataclass(eq=False)
class Program:
    """Code with its arguments. A buffer is a `Table`, or an array of parameters on the host or a device."""

    code: Code
    constants: list[Any]
    buffers: list[Any]
