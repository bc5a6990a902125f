"""Arrays from outside, as the buffers that a program reads."""

import warnings
from typing import Any

import numpy as np

from gpusample.common.arrays import Array, asnumpy, namespace, on_device
from gpusample.program.ir.code import BOOL, DTYPES, F32, I64, NARROW_TYPES, TYPES, U32, U64, Table
from gpusample.program.ir.tape import Expr
from gpusample.program.python.builder import Builder
from gpusample.program.python.inputs import Argument
from gpusample.program.python.values import Outside

_STORED = {name: dtype for dtype, name in (TYPES | NARROW_TYPES).items()}


def _warn_if_lost(array: Array) -> None:
    sizes = abs(array[np.isfinite(array)])
    largest = float(sizes.max(initial=0))
    if largest > float(np.finfo(np.float32).max) or 0 < largest < float(np.finfo(np.float32).tiny):
        message = f"The largest number in an array is {largest:g}, which float32 cannot hold."
        warnings.warn(f"{message} Change the units, or use dtype='float64'.", RuntimeWarning, stacklevel=2)


def _buffer(array: Array, type: str) -> Array:
    """The array itself if a kernel can read it. Idle lanes read element 0, so there always is one."""
    dtype, xp = _STORED[type], namespace(array)
    if not array.size:
        return xp.zeros(1, dtype)
    if array.dtype == dtype:
        return xp.ascontiguousarray(array)
    with np.errstate(all="ignore"):
        copy = xp.ascontiguousarray(array, dtype)
    if type == F32 and not on_device(array) and not 1e-37 < max(copy.max(), -copy.min()) < np.inf:
        _warn_if_lost(array)
    return copy


def _table(array: Array, type: str) -> Table:
    return Table(asnumpy(array).reshape(-1) if array.size else [0], type)


def row_type(array: Outside) -> str:
    """The type of its flat indices."""
    return U32 if array.value.size < 2**31 else I64


def load(b: Builder, array: Outside, row: Expr) -> Expr:
    """The element with that flat index, as a bool, a 64-bit integer or a real. The array's dtype must be guarded."""
    dtype: np.dtype[Any] = array.value.dtype.newbyteorder("=")
    type = b.real_type if dtype.kind == "f" else U64 if dtype == np.uint64 else I64
    stored = "uint8" if dtype.kind == "b" else TYPES.get(dtype) or NARROW_TYPES.get(dtype, type)
    if b.settings.is_routine or (dtype.kind == "f" and dtype.itemsize > DTYPES[type].itemsize):
        stored = type
    buffer = b.inputs.derive(_table if b.settings.is_routine else _buffer, array, stored)
    loaded = b.graph.add("look_up", type, [row], (b.graph.slot(Argument(buffer.place, stored)), 1, 0))
    return loaded.astype(BOOL) if dtype.kind == "b" else loaded
