"""The `numpy` backend: needs no compiler, and checks the other two with NumPy's own functions."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusample.arrays import Array, Floats
from gpusample.backends.base import SPAN, Backend, Call
from gpusample.estimate import summarise
from gpusample.program.code import DTYPES
from gpusample.program.interpret import Interpreter


def _batches(call: Call, size: int) -> Iterator[NDArray[Any]]:
    interpreter = Interpreter(*call)
    for begin in range(0, call.size, size):
        values = np.empty(min(size, call.size - begin), DTYPES[call.program.code.type])
        interpreter.fill(begin, values)
        yield values


class NumpyBackend(Backend):
    name = "numpy"
    xp = np

    def describe(self) -> str:
        return f"NumPy {np.__version__}"

    def fill(self, call: Call, out: Array) -> None:
        Interpreter(*call).fill(0, np.asarray(out))

    def moments(self, call: Call) -> Floats:
        return np.array([summarise(values) for values in _batches(call, SPAN)], np.float64)

    def count_bins(self, call: Call, bins: int) -> NDArray[np.int64]:
        counts = np.zeros(bins, np.int64)
        for values in _batches(call, max(4 * SPAN, bins)):
            counts += np.bincount(values, minlength=bins)
        return counts

    def compact(self, mask: Array, arrays: list[Array]) -> list[Array]:
        return [array.compress(mask, axis=0) for array in arrays]
