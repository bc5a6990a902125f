"""From a function that draws to a program that a backend can run."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusample.common.arrays import Shape, as_shape
from gpusample.common.errors import DtypeError
from gpusample.program.executors.interpreter import Interpreter
from gpusample.program.ir.code import DTYPES, F32, F64, Program
from gpusample.program.ir.layout import Tag, lower
from gpusample.program.ir.tape import Expr, Tape
from gpusample.program.primitives.draws import Draws

Draw = Callable[[Draws], Sequence[Expr]]

_REALS = {"float64": F64, "float32": F32, np.float64: F64, np.float32: F32}


def real_type(dtype: Any, integer: bool = False) -> str:
    """The program type for a `dtype` argument. For an `integer` law, int64 will do as well."""
    try:
        if integer and np.dtype(dtype) == np.int64:
            return F64
        return _REALS.get(dtype) or _REALS[np.dtype(dtype).type if np.dtype(dtype).isnative else None]
    except (KeyError, TypeError):
        raise DtypeError(f"dtype={dtype!r} is not supported. Use 'float32' or 'float64'.") from None


def trace(draw: Draw, real: str, shape: Shape = (), particle_tag: Tag = Tag.PARTICLE) -> Program:
    """The program for samples of that shape."""
    random = Draws(Tape(shape), real)
    with np.errstate(all="ignore"):  # parameters are also derived for branches that they will not take
        values, done = random.conclude(draw(random))
    return lower(random.tape.finish(values, done), particle_tag)


def pilot_samples(draw: Draw, size: int | Shape, position: int = 0) -> NDArray[Any]:
    """Rows of float64 samples from a fixed key, for set-up work on the host."""
    shape = as_shape(size)
    program = trace(draw, F64, shape)
    out = np.empty((math.prod(shape), program.code.width), DTYPES[program.code.type])
    Interpreter(program, (0, 0), position, len(out)).fill(0, out)
    return out.astype(np.float64, copy=False)
