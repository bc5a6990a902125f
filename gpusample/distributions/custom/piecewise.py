"""Laws made of segments: an alias table picks one, and its own inverse places the sample within it."""

from functools import cached_property

import numpy as np

from gpusample.common.arrays import Floats
from gpusample.distributions.core.distribution import Distribution
from gpusample.program.ir.code import F64, Table, require_in_range
from gpusample.program.ir.maths import Value, clamp, inward
from gpusample.program.ir.tape import Expr
from gpusample.program.primitives.alias import Alias
from gpusample.program.primitives.draws import Draws
from gpusample.program.primitives.search import Search


class Piecewise(Distribution):
    """Segments [lows[i], highs[i]) in order, each with a positive share `masses[i]` and a row of `forms`."""

    lows: Floats
    highs: Floats
    masses: Floats
    forms: Floats

    def place(self, low: Expr, top: Expr, form: list[Expr], t: Expr) -> Value:
        """The point of a segment that has the share t of its mass below it."""
        raise NotImplementedError

    @cached_property
    def _alias(self) -> Alias:
        return Alias(self.masses)

    @cached_property
    def _tables(self) -> dict[str, Table]:
        return {}

    @cached_property
    def _starts(self) -> Floats:
        return np.append(0, np.cumsum(self.masses[:-1]))

    @cached_property
    def _by_probability(self) -> tuple[Search, Table]:
        return Search(self._starts), Table(np.column_stack([self._starts, self.masses]), F64)

    def _point(self, number: Expr, t: Expr) -> Value:
        if t.type not in self._tables:
            require_in_range(t.type, (self.lows[0], self.highs[-1]))
            # Rounding must never carry a sample into the next segment, which may be empty.
            ends = inward(self.lows, np.nextafter(self.highs, self.lows), t.type)
            self._tables[t.type] = Table(np.column_stack([*ends, self.forms]), t.type)
        low, top, *form = t.tape.row(self._tables[t.type], number)
        return clamp(self.place(low, top, form, t), low, top)

    def draw(self, random: Draws) -> Value:
        return self._point(*self._alias.pick_with_uniform(random))

    def quantile(self, u: Expr) -> Value:
        search, shares = self._by_probability
        number = search.locate(u, strictly=True)
        start, mass = u.tape.row(shares, number)
        return self._point(number, clamp((u - start) / mass, 0, 1))

    def breakpoints(self) -> Floats:
        gaps = np.flatnonzero(self.lows[1:] > self.highs[:-1])
        return np.concatenate([self.limits(), self.lows[:1], self.highs[-1:], self.highs[gaps], self.lows[gaps + 1]])
