"""What every backend offers."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusample.backends.call import Call
from gpusample.backends.interpreter.histories import interpret_histories
from gpusample.backends.interpreter.loops import INTERPRETED, Loops
from gpusample.backends.records import run_within_memory
from gpusample.backends.simulation import Outcome, Simulation
from gpusample.common.arrays import Array, Floats
from gpusample.program.ir.code import DTYPES, Program


class Backend(ABC):
    """Runs programs on one kind of device."""

    name: str
    xp: Any  # the module of its arrays
    loops: Loops

    def _loops_for(self, call: Call) -> Loops:
        """Only the interpreter can run a program that calls Python."""
        return INTERPRETED if call.program.code.calls_python else self.loops

    def fill(self, call: Call, out: Array) -> None:
        self._loops_for(call).fill(call, out)

    def moments(self, call: Call) -> Floats:
        return self._loops_for(call).moments(call)

    def count_bins(self, call: Call, bins: int) -> NDArray[np.int64]:
        return self._loops_for(call).count_bins(call, bins)

    def simulate(self, simulation: Simulation) -> Outcome:
        """Run the histories. A fault raises `HistoryError`."""
        return run_within_memory(self._run_histories, simulation)

    def _run_histories(self, simulation: Simulation) -> Outcome:
        return interpret_histories(simulation)

    @abstractmethod
    def describe(self) -> str:
        """The device or compiler, in a few words."""

    @abstractmethod
    def compact(self, mask: Array, arrays: list[Array]) -> list[Array]:
        """The rows of each contiguous array where the one-dimensional mask is set, in order."""

    @abstractmethod
    def swap_in_turn(self, values: Array, targets: Array) -> None:
        """Fisher and Yates' shuffle of 64-bit values: for each i in turn, swap place i with targets[i] >= i."""

    @abstractmethod
    def first_after_swaps(self, targets: Array) -> Array:
        """What those swaps leave in the first places of 0, 1, 2, ..., with no memory for the places skipped."""

    def keep_until_done(self, arrays: list[Array]) -> None:  # noqa: B027
        """Say that queued work uses these arrays, so that their memory is not given out again before it is over."""

    def apply(self, program: Program, size: int) -> Array:
        """A program without draws, for each of `size` elements."""
        out = self.xp.empty(size * program.code.width, DTYPES[program.code.type])
        if size:
            call = Call(program, (0, 0), 0, size)
            self._loops_for(call).map(call, out)
        return out

    def check_output(self, out: Any) -> None:
        """Raise unless this backend can write into `out`."""
        if not isinstance(out, self.xp.ndarray):
            found = f"{type(out).__module__}.{type(out).__name__}"
            raise TypeError(
                f"out is a {found}, but backend {self.name!r} needs a {self.xp.__name__} array. Use rng.xp."
            )
        if not out.flags.c_contiguous:
            raise ValueError(f"out is not C-contiguous (strides {out.strides}). Sample first, then assign to it.")
        if self.xp is np and not (out.flags.writeable and out.flags.aligned):
            raise ValueError("out is read-only or misaligned. Pass a writable array, such as np.empty gives.")
