"""Applies a traced function to whole arrays, on whichever side they are."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from gpusample.common.arrays import Array, Shape, on_device
from gpusample.program.executors.interpreter import Interpreter
from gpusample.program.ir.code import DTYPES, Program
from gpusample.program.ir.tape import Expr, Tape

# Runs a program over `count` elements on the GPU. The backends package sets it: programs know no backend.
device_runner: Callable[[Program, int], Array]


def elementwise_program(shape: Shape, trace: Callable[[Tape], Sequence[Expr]]) -> Program:
    tape = Tape(shape)
    with np.errstate(all="ignore"):
        return tape.finish(trace(tape))


def evaluate(shape: Shape, trace: Callable[[Tape], Sequence[Expr]]) -> Array:
    """The values that `trace` gives for each element, along a last axis. They are on the GPU if any input is."""
    return run_elementwise(shape, elementwise_program(shape, trace))


def run_elementwise(shape: Shape, program: Program) -> Array:
    count = math.prod(shape)
    if any(on_device(buffer) for buffer in program.buffers):
        out: Any = device_runner(program, count)  # noqa: F821
    else:
        out = np.empty(count * program.code.width, DTYPES[program.code.type])
        Interpreter(program, (0, 0), 0, count).fill(0, out)
    return out.reshape(*shape, program.code.width)
