"""The `numpy` backend: needs no compiler, and checks the other two with NumPy's own functions."""

import numpy as np

from gpusample.backends.base import Backend
from gpusample.backends.interpreted import INTERPRETED
from gpusample.common.arrays import Array


class NumpyBackend(Backend):
    name = "numpy"
    xp = np
    loops = INTERPRETED

    def describe(self) -> str:
        return f"NumPy {np.__version__}"

    def compact(self, mask: Array, arrays: list[Array]) -> list[Array]:
        return [array.compress(mask, axis=0) for array in arrays]
