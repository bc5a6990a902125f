"""Settles most attempts of a rejection in an interval from a table, exactly as computing the density would."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gpusample.distributions.standard.uniform import Uniform
from gpusample.program.functions.intervals import interval_bounds
from gpusample.program.ir.code import U32, Table
from gpusample.program.ir.tape import Expr

_CELL_BITS, _LEVEL_BITS = 11, 15
_PARTS = 8  # of a cell, bounded one by one, since interval arithmetic overstates a range by its width


class Squeeze(NamedTuple):
    """The box, cut into cells across and levels up.

    A cell's entry holds two counts of 16 bits: the levels that are wholly under the density, and those that
    are not wholly above it. Where the density is not proved to be valid and within its bound, they are none
    and all, so that each attempt there computes it and is checked.
    """

    table: Table

    @classmethod
    def of(cls, density: Callable[[Expr], Expr], side: Uniform, bound: float, limit: float) -> "Squeeze | None":
        """For candidates from `side` and heights up to `bound`. A density above `limit` is an error."""
        heights = interval_bounds(density, side.ppf(np.linspace(0, 1, (_PARTS << _CELL_BITS) + 1)))
        if heights is None:
            return None
        low, high = heights.low.reshape(-1, _PARTS).min(axis=1), heights.high.reshape(-1, _PARTS).max(axis=1)
        steps = np.linspace(0, 1, (1 << _LEVEL_BITS) + 1) * bound
        proved = (low >= 0) & (high <= limit)
        under = np.where(proved, np.searchsorted(steps[1:], low), 0)
        not_above = np.where(proved, np.searchsorted(steps[:-1], high), 1 << _LEVEL_BITS)
        return cls(Table(under << 16 | not_above, U32))

    def judge(self, across: Expr, up: Expr) -> tuple[Expr, Expr]:
        """Whether the attempt is surely accepted, and whether it may be, from the top 32 bits of its two uniforms."""
        (entry,) = across.tape.row(self.table, across >> 32 - _CELL_BITS)
        level = up >> 32 - _LEVEL_BITS
        return level < entry >> 16, level < (entry & across.tape.literal(0xFFFF, U32))
