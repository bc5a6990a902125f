"""Tells the point masses of a user's CDF or quantile function from the rounding of a continuum."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np

from gpusample.common.arrays import Floats
from gpusample.distributions.core import mass
from gpusample.distributions.core.distribution import Distribution
from gpusample.distributions.core.tracing import apply_function
from gpusample.distributions.custom.discrete import Discrete
from gpusample.program.ir.maths import Value, at_each, greater, next_float, previous_float, where
from gpusample.program.ir.tape import Expr

_LEAST_JUMP = 1e-9
PROBES = np.concatenate([(np.arange(8192) + 0.5) / 8192, np.logspace(-8, -4, 17), 1 - np.logspace(-8, -4, 17)])


def jump_between(cdf: Callable[[Expr], Value], after: Expr, upto: Expr) -> Value:
    """The rise of `cdf` over a narrow interval, if it is a jump. A continuum gives the floats nearby as much."""
    reach = 64 * greater(upto - after, abs(upto) * 2.0**-52)
    before, start, end, beyond = at_each(cdf, [after - reach, after, upto, upto + reach])
    rise = end - start
    return where((rise > _LEAST_JUMP) & (rise > 8 * ((start - before) + (beyond - end))), rise, 0)


class MayJump(Distribution):
    """A distribution whose point masses are whatever jumps its CDF turns out to have."""

    precise = True
    density_from_cdf = True

    def suspects(self) -> tuple[Floats, bool]:
        """The values at which the CDF may jump, and whether every probe gave such a value."""
        raise NotImplementedError

    def _as_mixed(self) -> Any:
        """A copy that looks for a jump everywhere."""
        return self.evolve(_jumps=(np.zeros(1), False))

    @cached_property
    def _jumps(self) -> tuple[Floats, bool]:
        """The point masses that the probes have met, and whether they met nothing else."""
        values, everywhere = self.suspects()
        values = np.unique(values)
        if not len(values) or not getattr(self, "direction", 1):
            return values, everywhere
        jumps = apply_function(lambda law, x: law.point_mass(previous_float(x), x), self._as_mixed(), values) > 0
        return values[jumps], bool(everywhere and jumps.all())

    @property
    def discrete(self) -> bool:
        low, high = self.limits()
        return bool(low == high) or self._jumps[1]

    @property
    def continuous(self) -> bool:
        return not self.discrete and not len(self._jumps[0])

    def point_mass(self, after: Expr, upto: Expr) -> Value | None:
        return None if self.continuous else jump_between(partial(mass.cdf, self), after, upto)

    def breakpoints(self) -> Floats:
        return np.append(self.limits(), self._jumps[0])

    def pieces(self) -> list[tuple[float, Any]]:
        if self.discrete or self.continuous:
            return [(1.0, self)]
        points = self._jumps[0]
        lines = Discrete(self.pdf(points), points)
        found = [(lines.integral, lines)]
        for low, high in zip(
            np.append(-np.inf, next_float(points)), np.append(previous_float(points), np.inf), strict=True
        ):
            share = float(np.ptp(self.cdf([previous_float(low), high])))
            if share > 1e-6:
                found += [(share * own, piece) for own, piece in self.truncate(low, high).pieces()]
        return found
