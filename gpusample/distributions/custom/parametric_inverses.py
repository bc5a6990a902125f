"""`from_ppf` and `from_cdf` with parameters that differ from sample to sample."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from gpusample.common.errors import SamplingError
from gpusample.distributions.core.hooks import WHOLE_LINE, Limits, lacks
from gpusample.distributions.custom.named_parameters import WithParameters
from gpusample.program.functions.function import Function, FunctionLike, probe_points
from gpusample.program.ir.maths import Value, clamp, is_finite, where
from gpusample.program.ir.tape import Expr
from gpusample.program.primitives.draws import Draws
from gpusample.program.primitives.search import first_where, solve


class _Inverse(WithParameters):
    density_from_cdf = True
    function: Function
    has_jumps: bool

    @property
    def continuous(self) -> bool:
        return not self.has_jumps

    def point_mass(self, after: Expr, upto: Expr) -> Value | None:
        if self.has_jumps:
            raise lacks(self, "density, as it has point masses", "Use cdf, or give it scalar parameters.")
        return None


class ParametricPpf(_Inverse):
    """See `from_ppf`. `alone` holds the distribution of each example."""

    draw_inverts = True
    direction: int  # as for `FromPpf`

    def complete(self, ppf: FunctionLike, alone: Sequence[Any]) -> "ParametricPpf":
        directions = {law.direction for law in alone}
        vars(self).update(
            function=self.function_of("ppf", ppf, [probe_points(0, 1)]),
            direction=directions.pop() if len(directions) == 1 else 0,
            has_jumps=not all(law.continuous for law in alone),
        )
        return self

    def __repr__(self) -> str:
        return f"from_ppf({self.function!r}, {self._described})"

    def draw(self, random: Draws) -> Value:
        variables = [random.uniform(), *self.traced_values(random)]
        x = self.function(*variables)
        message = " = {}, but it must be finite for every u in (0, 1). Correct it."
        random.check(is_finite(x), self.function.describe() + message, *variables[:12], x)
        return x

    def _rising(self, u: Value) -> Value:
        if not self.direction:
            raise lacks(self, "inverse, as its function both rises and falls")
        return u if self.direction > 0 else 1 - u

    def _at(self, u: Value) -> Value:
        return self.function.explore(self._rising(u), *self.values())

    def limits(self) -> Limits:
        if not self.direction:
            return WHOLE_LINE
        low, second, last_but_one, high = map(self._at, (0.0, 2.0**-53, 1 - 2.0**-53, 1.0))
        return where(low <= second, low, -math.inf), where(high >= last_but_one, high, math.inf)

    def quantile(self, u: Expr) -> Value:
        return self._at(u)

    def cumulative(self, x: Expr) -> Value:
        return first_where(x.tape, lambda u: self._at(u) > x, 2.0**-1022, 1.0)

    def density(self, x: Expr) -> Value:
        return 1 / abs(self.function.with_slope(self._rising(self.cumulative(x)), 0.0, 1.0, self.values())[1])


class ParametricCdf(_Inverse):
    """See `from_cdf`."""

    draw_inverts = True
    slope: Function | None
    domain: tuple[float, float]
    reach: tuple[float, float]  # within the domain, as far out as the formula gives numbers
    start: float

    def complete(self, cdf: FunctionLike, pdf: FunctionLike | None, alone: Sequence[Any]) -> "ParametricCdf":
        domain, reach = alone[0].domain, (max(law.nodes[0] for law in alone), min(law.nodes[-1] for law in alone))
        for law, example in zip(alone, self.examples, strict=True):
            if np.ptp(law.cdf(reach)) < 1 - 1e-14:
                raise SamplingError(
                    f"For {example} cdf still changes beyond {reach}, where for other values it is not finite. "
                    "Write it so that it does not overflow."
                )
        vars(self).update(
            function=self.function_of("cdf", cdf, [probe_points(*domain)]),
            slope=None if pdf is None else self.function_of("pdf", pdf, [probe_points(*domain)]),
            domain=domain,
            reach=reach,
            start=float(alone[0].ppf(0.5)),
            has_jumps=not all(law.continuous for law in alone),
        )
        return self

    def __repr__(self) -> str:
        return f"from_cdf({self.function!r}, {self.domain}, {self._described})"

    def limits(self) -> Limits:
        return self.domain

    def _with_slope(self, x: Value, values: list[Value]) -> tuple[Value, Value]:
        if self.slope is None:
            return self.function.with_slope(x, *self.reach, values)
        return self.function(x, *values), self.slope(x, *values)

    def _rise(self, x: Expr, values: list[Value]) -> tuple[Value, Value]:
        """The function's value at the start of the domain, and how much it rises over the domain."""
        first, last = (self.function(x.tape.value(end, x.type), *values) for end in self.reach)
        message = "cdf runs from {} to {} for one sample, but it must rise by a finite amount. Correct its parameters."
        x.tape.check(is_finite(last - first) & (last - first > 1e-7 * abs(first)), message, first, last)
        return first, last - first

    def _root(self, u: Expr, values: list[Value]) -> Value:
        def checked(x: Expr) -> tuple[Value, Value]:
            value, slope = self._with_slope(x, values)
            u.tape.check(is_finite(value), "cdf({}) = {}, but it must be finite. Correct it.", x, value)
            return value, slope

        first, rise = self._rise(u, values)
        return solve(checked, first + u * rise, *self.reach, self.start, may_jump=not self.function.is_smooth)

    def draw(self, random: Draws) -> Value:
        return self._root(random.uniform(), self.traced_values(random))

    def quantile(self, u: Expr) -> Value:
        return self._root(u, self.values())

    def cumulative(self, x: Expr) -> Value:
        first, rise = self._rise(x, self.values())
        return (self.function(clamp(x, *self.reach), *self.values()) - first) / rise

    def density(self, x: Expr) -> Value:
        return self._with_slope(clamp(x, *self.reach), self.values())[1] / self._rise(x, self.values())[1]
