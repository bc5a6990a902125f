"""`from_ppf`: inversion with the user's own quantile function inside the kernel."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from gpusample.common.arrays import Floats, require
from gpusample.common.errors import EmptyRangeError
from gpusample.distributions.core.distribution import Distribution
from gpusample.distributions.core.hooks import WHOLE_LINE, Limits, lacks
from gpusample.distributions.custom.jumps import PROBES, MayJump
from gpusample.distributions.custom.named_parameters import fixed_values, has_arrays
from gpusample.distributions.custom.parametric_inverses import ParametricPpf
from gpusample.numerics.quadrature import signed_integral
from gpusample.program.functions.function import Function, FunctionLike, probe_points
from gpusample.program.ir.code import F32
from gpusample.program.ir.maths import Value, clamp, greater, is_finite, lesser, previous_float, where, within
from gpusample.program.ir.tape import Expr
from gpusample.program.primitives.draws import Draws
from gpusample.program.primitives.search import first_where, solve

RESOLUTION = 1e-7  # a range of probabilities narrower than this, relative to its ends, has too few floats


class FromPpf(MayJump):
    """A function of one uniform. See `from_ppf`."""

    draw_inverts = True
    function: Function
    window: tuple[float, float] = (0.0, 1.0)  # the uniforms that are used; narrower once truncated
    ends: tuple[float, float]
    direction: int  # 1 if the function rises, -1 if it falls, 0 if it does both

    def __init__(self, ppf: FunctionLike, parameters: Mapping[str, Any] | None = None) -> None:
        function = Function("ppf", ppf, [probe_points(0, 1)], fixed=fixed_values(parameters))
        values = np.array(function.explore(np.linspace(0, 1, 258)))
        if not function.is_smooth:  # a step exactly at 0 or 1 has no probability
            inner = function.explore(np.array([2.0**-53, 1 - 2.0**-53, 1e-12, 1 - 1e-12]))
            values[[0, -1]] = np.where(
                (inner[:2] == inner[2:]) & np.isfinite(values[[0, -1]]), inner[:2], values[[0, -1]]
            )
        steps = np.diff(values[1:-1])
        direction = 1 if np.all(steps >= 0) else -1 if np.all(steps <= 0) else 0
        low, second, *_, last_but_one, high = values[:: direction or 1]
        ends = (low if low <= second else -math.inf, high if high >= last_but_one else math.inf)
        vars(self).update(function=function, direction=direction, ends=ends if direction else WHOLE_LINE)

    def _argument(self, u: Value, direction: int) -> Value:
        first, last = self.window[::direction]
        return u if (first, last) == (0, 1) else first + (last - first) * u

    def _rising(self, u: Value) -> Value:
        if not self.direction:
            raise lacks(self, "inverse, as its function both rises and falls")
        return self._argument(u, self.direction)

    def draw(self, random: Draws) -> Value:
        u = self._argument(random.uniform(), 1)
        x = self.function.in_type(random.real, u)
        random.check(is_finite(x), "ppf({}) = {}, but it must be finite for every u in (0, 1). Correct it.", u, x)
        if random.real == F32:
            return within(x.astype(F32), *self.ends)
        return x if self.window == (0, 1) else clamp(x, *self.ends)

    def limits(self) -> Limits:
        return self.ends

    def quantile(self, u: Value) -> Value:
        x = self.function(self._rising(u))
        return x if self.continuous else lesser(x, self.function(self._rising(u - 4e-16 * greater(u, 0.5))))

    def _with_slope(self, u: Expr) -> tuple[Value, Value]:
        x, slope = self.function.with_slope(self._rising(u), 0.0, 1.0)
        return x, abs(slope) * (self.window[1] - self.window[0])

    def cumulative(self, x: Expr) -> Value:
        if self.function.is_smooth:
            return solve(self._with_slope, x, 0, 1, 0.5)
        # A flat range of the function is a point mass, and all of it is at or below x.
        return first_where(x.tape, lambda u: self.function.explore(self._rising(u)) > x, 2.0**-1022, 1.0)

    def density(self, x: Expr) -> Value:
        u = self.cumulative(x)
        value, slope = self._with_slope(u)
        if self.function.is_smooth:
            return 1 / slope
        # Where the function jumps over x, the distribution has a gap.
        lower = self.function(self._rising(greater(u - 1e-12, 2.0**-1022)))
        step = (
            self.function(self._rising(lesser(u + 1e-7, 1 - 2.0**-53)))
            - value
            + lower
            - self.function(self._rising(greater(u - 1e-7, 2.0**-1022)))
        )
        return where((value - lower <= step + 1e-15 * abs(x)) & (slope > 0), 1 / slope, 0)

    def expectation(self) -> Value:
        return signed_integral(self.function.explore, *self.window, ()) / (self.window[1] - self.window[0])

    def restrict(self, low: float, high: float) -> Distribution:
        shares = self.cdf([low if self.continuous else previous_float(low), high])
        first, last = sorted(float(self._rising(share)) for share in shares)
        if shares[0] == shares[1] and 1e-7 < shares[0] < 1 - 1e-7:
            raise EmptyRangeError(f"ppf gives no value in [{low}, {high}]. Widen it.")
        if not last - first > RESOLUTION * last:
            raise EmptyRangeError(f"[{low}, {high}] is too far into the tail for ppf to resolve. Use from_pdf.")
        ends = (max(low, self.ends[0]), min(high, self.ends[1]))
        part = self.evolve(window=(first, last), ends=ends, integral=self.integral * (shares[1] - shares[0]))
        return part if self.function.is_smooth else part.evolve(ends=part._tight_ends())

    def _tight_ends(self) -> tuple[float, float]:
        """The values just inside the window, where a step of the function may fall short of the ends."""
        first, last = self.window
        inner = self.function.explore(np.array([first + 1e-15 * first, last - 1e-15 * last]))[:: self.direction]
        reached = (self.window[0] > 0, self.window[1] < 1)[:: self.direction]
        low, high = (
            float(np.clip(x, *self.ends)) if cut else end for x, cut, end in zip(inner, reached, self.ends, strict=True)
        )
        return low, high

    def __repr__(self) -> str:
        return f"from_ppf({self.function!r})"

    def suspects(self) -> tuple[Floats, bool]:
        if self.function.is_smooth:
            return np.empty(0), False
        values, *beside = (self.function.explore(self._argument(PROBES + step, 1)) for step in (0, -5e-10, 5e-10))
        flat = (values == beside[0]) | (values == beside[1])
        return values[flat], bool(flat.all())


def from_ppf(ppf: FunctionLike, *, parameters: Mapping[str, Any] | None = None, precise: bool = True) -> Distribution:
    """The distribution of `ppf(u)` for a uniform u in (0, 1). `ppf` is a formula in u (or x), or a function.

    `parameters` gives values to names in the formula, or to keywords of the function; an array has one for each sample.
    With `precise=False`, float32 samples of a formula are computed in float32, which most GPUs do far faster.

    Args:
        ppf: The quantile function, whose values are in the unit of the samples.
        parameters: A value for each further name.
        precise: Whether float32 samples are computed in float64.

    Returns:
        A `Distribution`.

    Raises:
        SamplingError: When sampled: a value is not finite.

    Example:
        >>> gs.from_ppf("T * sqrt(u)", parameters={"T": 2}).support
        (0.0, 2.0)
    """
    if not has_arrays(parameters):
        return FromPpf(ppf, parameters) if precise else FromPpf(ppf, parameters).evolve(precise=False)
    require(precise, "precise", precise, "True with array parameters")
    law = ParametricPpf(parameters or {})
    return law.complete(ppf, [FromPpf(ppf, example) for example in law.examples])
