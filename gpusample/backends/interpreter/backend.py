"""The `numpy` backend: needs no compiler, and checks the other two with NumPy's own functions."""

import numpy as np

from gpusample.backends.base import Backend
from gpusample.backends.interpreter.loops import INTERPRETED
from gpusample.common.arrays import Array


class NumpyBackend(Backend):
    name = "numpy"
    xp = np
    loops = INTERPRETED

    def describe(self) -> str:
        return f"NumPy {np.__version__}"

    def compact(self, mask: Array, arrays: list[Array]) -> list[Array]:
        return [array.compress(mask, axis=0) for array in arrays]

    def swap_in_turn(self, values: Array, targets: Array) -> None:
        """In rounds, as kernels/cuda/shuffle.h describes."""
        pending = np.arange(len(targets))
        while len(pending):
            wanted = targets[pending]
            claims = np.full(len(values), len(values))
            np.minimum.at(claims, wanted, pending)
            ready = (claims[wanted] == pending) & (claims[pending] >= pending)
            here, there, pending = pending[ready], wanted[ready], pending[~ready]
            values[here], values[there] = values[there], values[here]

    def first_after_swaps(self, targets: Array) -> Array:
        values, places = np.unique(np.append(np.arange(len(targets)), targets), return_inverse=True)
        self.swap_in_turn(values, places[len(targets) :])
        return values[: len(targets)]
