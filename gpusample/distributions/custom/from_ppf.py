"""`from_ppf`: inversion with the user's own quantile function inside the kernel."""

import math

import numpy as np

from gpusample.distributions.core.distribution import Distribution
from gpusample.distributions.core.hooks import WHOLE_LINE, Limits, lacks
from gpusample.numerics.quadrature import signed_integral
from gpusample.program.functions.function import Function, FunctionLike, probe_points
from gpusample.program.ir.maths import Value, clamp, is_finite
from gpusample.program.ir.tape import Expr
from gpusample.program.primitives.draws import Draws
from gpusample.program.primitives.search import solve

RESOLUTION = 1e-7  # a range of probabilities narrower than this, relative to its ends, has too few floats


class FromPpf(Distribution):
    """A function of one uniform. See `from_ppf`."""

    precise = True
    function: Function
    window: tuple[float, float] = (0.0, 1.0)  # the uniforms that are used; narrower once truncated
    ends: tuple[float, float]
    direction: int  # 1 if the function rises, -1 if it falls, 0 if it does both

    def __init__(self, ppf: FunctionLike) -> None:
        function = Function("ppf", ppf, [probe_points(0, 1)])
        values = function.explore(np.linspace(0, 1, 258))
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
        x = self.function(u)
        random.check(is_finite(x), "ppf({}) = {}, but it must be finite for every u in (0, 1). Correct it.", u, x)
        return x if self.window == (0, 1) else clamp(x, *self.ends)

    def limits(self) -> Limits:
        return self.ends

    def quantile(self, u: Value) -> Value:
        return self.function(self._rising(u))

    def _with_slope(self, u: Expr) -> tuple[Value, Value]:
        x, slope = self.function.with_slope(self._rising(u), 0.0, 1.0)
        return x, abs(slope) * (self.window[1] - self.window[0])

    def cumulative(self, x: Expr) -> Value:
        return solve(self._with_slope, x, 0, 1, 0.5)

    def density(self, x: Expr) -> Value:
        return 1 / self._with_slope(self.cumulative(x))[1]

    def expectation(self) -> Value:
        return signed_integral(self.function.explore, *self.window, ()) / (self.window[1] - self.window[0])

    def restrict(self, low: float, high: float) -> Distribution:
        shares = self.cdf([low, high])
        first, last = sorted(float(self._rising(share)) for share in shares)
        if not last - first > RESOLUTION * last:
            raise ValueError(f"[{low}, {high}] is too far into the tail for ppf to resolve. Use from_pdf.")
        ends = (max(low, self.ends[0]), min(high, self.ends[1]))
        return self.evolve(window=(first, last), ends=ends, integral=self.integral * (shares[1] - shares[0]))

    def __repr__(self) -> str:
        return f"from_ppf({self.function!r})"


def from_ppf(ppf: FunctionLike) -> FromPpf:
    """The law of `ppf(u)` for a uniform u in (0, 1). `ppf` is a formula in u (or x), or a function."""
    return FromPpf(ppf)
