"""The kernels' loops, run by the interpreter: for the `numpy` backend, and for any program that calls Python."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusample.backends.call import SPAN, Call
from gpusample.common.arrays import Array, Floats, on_device
from gpusample.program.executors.interpreter import Interpreter
from gpusample.program.ir.code import DTYPES

_UPLOAD = 1 << 20  # samples that are copied to a GPU at a time


def _batches(call: Call, size: int) -> Iterator[NDArray[Any]]:
    interpreter, code = Interpreter(*call), call.program.code
    for begin in range(0, call.size, size):
        values = np.empty(min(size, call.size - begin) * code.width, DTYPES[code.type])
        interpreter.fill(begin, values)
        yield values


def summarise(terms: Any) -> tuple[float, ...]:
    """A row of MOMENT_FIELDS from these terms."""
    with np.errstate(all="ignore"):
        work = np.subtract(terms, terms[0], dtype=np.float64)
        offset = work.mean()
        work -= offset
        square = np.einsum("i,i", work, work)
        size = np.abs(terms, out=work, dtype=np.float64).sum()
        return len(terms), float(terms[0]) + offset, square, size, float(terms.min()), float(terms.max())


class Loops:
    """What can be done with a program. Compiled backends override these, and a failed check raises `SamplingError`."""

    def fill(self, call: Call, out: Array) -> None:
        """Write the samples into a contiguous array."""
        if not on_device(out):
            Interpreter(*call).fill(0, np.asarray(out))
            return
        rows = out.reshape(call.size, -1)
        for number, values in enumerate(_batches(call, _UPLOAD)):
            rows[number * _UPLOAD :][:_UPLOAD].set(values.reshape(-1, rows.shape[1]))

    def map(self, call: Call, out: Array) -> None:
        """`fill`, for a program without draws."""
        self.fill(call, out)

    def moments(self, call: Call) -> Floats:
        """A row of MOMENT_FIELDS for each SPAN samples of a float64 program."""
        return np.array([summarise(values) for values in _batches(call, SPAN)], np.float64)

    def count_bins(self, call: Call, bins: int) -> NDArray[np.int64]:
        """How often a uint32 program gives each value below `bins`. The call has fewer than 2^32 samples."""
        counts = np.zeros(bins, np.int64)
        for values in _batches(call, max(4 * SPAN, bins)):
            counts += np.bincount(values, minlength=bins)
        return counts


INTERPRETED = Loops()
