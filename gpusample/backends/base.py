"""What every backend offers."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpusample.arrays import Array, Floats
from gpusample.program.code import DTYPES, Program
from gpusample.program.host_random import Key

SPAN = 16 * 1024  # as in kernels/moments.h
MOMENT_FIELDS = 6  # count, mean, sum of squared deviations, sum of absolute values, least, most


class Call(NamedTuple):
    """`size` samples of a program, numbered from `position`."""

    program: Program
    key: Key
    position: int
    size: int


class Backend(ABC):
    """Runs programs. A failed check raises `SamplingError`."""

    name: str
    xp: Any  # the module of its arrays

    @abstractmethod
    def describe(self) -> str:
        """The device or compiler, in a few words."""

    @abstractmethod
    def fill(self, call: Call, out: Array) -> None:
        """Write the samples into a contiguous array of this backend."""

    @abstractmethod
    def moments(self, call: Call) -> Floats:
        """A row of MOMENT_FIELDS for each SPAN samples of a float64 program."""

    @abstractmethod
    def count_bins(self, call: Call, bins: int) -> NDArray[np.int64]:
        """How often a uint32 program gives each value below `bins`. The call has fewer than 2^32 samples."""

    @abstractmethod
    def compact(self, mask: Array, arrays: list[Array]) -> list[Array]:
        """The rows of each contiguous array where the one-dimensional mask is set, in order."""

    def apply(self, program: Program, size: int) -> Array:
        """A program without draws, for each of `size` elements."""
        out = self.xp.empty(size * program.code.width, DTYPES[program.code.type])
        if size:
            self.map(Call(program, (0, 0), 0, size), out)
        return out

    def map(self, call: Call, out: Array) -> None:
        """`fill`, for a program without draws."""
        self.fill(call, out)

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
