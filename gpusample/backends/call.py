"""One call of a program, and the loops that a backend can run it in."""

from typing import NamedTuple

from gpusample.program.executors.host_random import Key
from gpusample.program.ir.code import Program

TILE, SPAN = 1024, 16 * 1024  # as in kernels/moments.h
MOMENT_FIELDS = 6  # count, mean, sum of squared deviations, sum of absolute values, least, most


class Call(NamedTuple):
    """`size` samples of a program, numbered from `position`."""

    program: Program
    key: Key
    position: int
    size: int
