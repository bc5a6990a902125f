"""`from_cdf`: numerical inversion of the user's own CDF inside the kernel."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from gpusample.common.arrays import Floats
from gpusample.common.errors import EmptyRangeError, SamplingError
from gpusample.distributions.composed.tabulation import truncated
from gpusample.distributions.core.distribution import Distribution
from gpusample.distributions.core.hooks import Limits
from gpusample.distributions.core.parameters import interval
from gpusample.distributions.custom.from_ppf import RESOLUTION
from gpusample.distributions.custom.jumps import PROBES, MayJump
from gpusample.distributions.custom.named_parameters import fixed_values, has_arrays
from gpusample.distributions.custom.parametric_inverses import ParametricCdf
from gpusample.numerics.find_mass import grid
from gpusample.numerics.quadrature import signed_integral
from gpusample.program.functions.function import Function, FunctionLike, probe_points
from gpusample.program.ir.code import F64, Table
from gpusample.program.ir.maths import Value, clamp, is_finite, previous_float, where
from gpusample.program.ir.tape import Expr
from gpusample.program.primitives.draws import Draws
from gpusample.program.primitives.search import Search, solve


def _scan_cdf(cdf: Function, low: float, high: float) -> tuple[Floats, Floats]:
    """Points from one end of the domain to the other, and the CDF there, made to increase."""
    x = np.concatenate([[low], grid(low, high), [high]])
    y = cdf.explore(x)
    known = np.flatnonzero(np.isfinite(y))
    if len(known) < 2:
        raise SamplingError(f"cdf({x[len(x) // 2]}) = {y[len(x) // 2]}, but it must be finite. Correct it.")
    # Far out a formula may overflow, to NaN or to nonsense, once it has levelled off.
    far = abs(x[known]) > 1e30
    if not far.all():
        inner = y[known[~far]]
        level = [
            abs(inner[i] - inner[j]) <= 1e-16 * np.ptp(inner)
            for i, j in ((0, min(8, len(inner) - 1)), (-1, -min(9, len(inner))))
        ]
        known = known[~(far & np.where(x[known] < 0, *level))]
    x, y, span = x[known], y[known], np.ptp(y[known])
    for end, edge, inward in ((low, 0, min(16, len(x) - 1)), (high, -1, -min(17, len(x)))):
        reached = x[edge] == end or (math.isfinite(end) and abs(x[edge] - end) <= 1e-12 * max(abs(end), 1e-100))
        if not reached and abs(y[edge] - y[inward]) > 1e-14 * span:
            raise SamplingError(
                f"cdf has no finite value past x = {x[edge]}, where it is still changing. Narrow the domain."
            )
    rising = np.maximum.accumulate(y)
    if (fallen := rising - y > 1e-9 * span).any():
        at = np.argmax(fallen)
        raise ValueError(f"cdf({x[at]}) = {y[at]} is below an earlier value, {rising[at]}. A CDF never falls.")
    if not span > RESOLUTION * max(abs(y[0]), abs(y[-1])):
        raise ValueError(
            f"cdf rises only from {y[0]} to {y[-1]} on ({low}, {high}), too little to resolve. Use from_pdf."
        )
    return x, rising


class FromCdf(MayJump):
    """A CDF inverted by Newton's method, from a bracket that a table supplies. See `from_cdf`."""

    function: Function
    slope: Function | None
    domain: tuple[float, float]
    nodes: Floats
    values: Floats

    def __init__(self, cdf: Function, domain: tuple[float, float], pdf: Function | None) -> None:
        x, y = _scan_cdf(cdf, *domain)
        with np.errstate(all="ignore"):
            band = np.floor(16 * np.clip(np.log(y - y[0]) - np.log(y[-1] - y), -60, 60))
        crossing = np.diff(band) != 0
        keep = np.append(crossing, True) | np.append(True, crossing)
        vars(self).update(function=cdf, slope=pdf, domain=domain, nodes=x[keep], values=y[keep], integral=y[-1] - y[0])
        if pdf is not None:
            self._require_matching(pdf)

    def _require_matching(self, pdf: Function) -> None:
        x = self.evolve(slope=None).ppf(np.linspace(0.1, 0.9, 9))
        with np.errstate(all="ignore"):
            given, found = pdf.explore(x), self.function.with_slope(x, *self.domain)[1] + 0 * x
        if np.count_nonzero(wrong := ~np.isclose(given, found, rtol=1e-2, atol=0)) > len(x) / 2:
            at = np.argmax(wrong)
            raise ValueError(
                f"pdf({x[at]}) = {given[at]}, but the slope of cdf is {found[at]}. Correct it, or omit it."
            )

    @cached_property
    def _brackets(self) -> tuple[Search, Table]:
        x, y = self.nodes, self.values
        return Search(y[:-1]), Table(np.column_stack([x[:-1], x[1:], y[:-1], y[1:]]), F64)

    def _with_slope(self, x: Value, low: Value, high: Value) -> tuple[Value, Value]:
        return (self.function(x), self.slope(x)) if self.slope else self.function.with_slope(x, low, high)

    def _span(self) -> Value:
        return self.values[-1] - self.values[0]

    def quantile(self, u: Expr) -> Value:
        search, table = self._brackets
        target = self.values[0] + u * self._span()
        low, high, start, end = u.tape.row(table, search.locate(target, strictly=True))

        def checked(x: Expr) -> tuple[Value, Value]:
            value, slope = self._with_slope(x, low, high)
            u.tape.check(is_finite(value), "cdf({}) = {}, but it must be finite. Correct it.", x, value)
            return value, slope

        guess = where(
            is_finite(low), where(is_finite(high), low + (high - low) * ((target - start) / (end - start)), low), high
        )
        return solve(checked, target, low, high, clamp(guess, low, high), may_jump=not self.function.is_smooth)

    def draw(self, random: Draws) -> Value:
        return self.quantile(random.uniform())

    def limits(self) -> Limits:
        return self.domain

    def cumulative(self, x: Expr) -> Value:
        return (self.function(clamp(x, self.nodes[0], self.nodes[-1])) - self.values[0]) / self._span()

    def density(self, x: Value) -> Value:
        return self._with_slope(x, *self.domain)[1] / self._span()

    def expectation(self) -> Value:
        if self._has_exact_density() and self.continuous:
            return self._tabulated.mean()
        return signed_integral(lambda u: self.ppf(u), 0.0, 1.0, ())

    def _has_exact_density(self) -> bool:
        return self.slope is not None or self.function.is_smooth

    def restrict(self, low: float, high: float) -> Distribution:
        before = max(low if self.continuous else previous_float(low), self.domain[0])
        low, high = max(low, self.domain[0]), min(high, self.domain[1])
        share = np.ptp(self.cdf([before, high]))
        if self._has_exact_density() and self.continuous and share < 1e-3:  # differences of the CDF lose digits
            return truncated(self, low, high)
        if not share:
            raise EmptyRangeError(f"cdf does not rise in [{low}, {high}]. Widen it.")
        return FromCdf(self.function, (before, high), self.slope).evolve(
            domain=(low, high), integral=self.integral * share
        )

    def __repr__(self) -> str:
        return f"from_cdf({self.function!r}, {self.domain})"

    def suspects(self) -> tuple[Floats, bool]:
        if self.function.is_smooth:
            return np.empty(0), False
        mixed = self._as_mixed()
        x = mixed.ppf(PROBES)
        steep = mixed.cdf(x) - mixed.cdf(previous_float(x)) > 1e-9
        return x[steep], bool(steep.all())


def from_cdf(
    cdf: FunctionLike, domain: Any, pdf: FunctionLike | None = None, *, parameters: Mapping[str, Any] | None = None
) -> Distribution:
    """The distribution whose CDF is `cdf`, rescaled to run from 0 to 1 over `domain` = (low, high).

    Each sample is a root found to full precision. `pdf`, the slope of `cdf`, is derived if it is left out. `parameters`
    gives values to names in the formulas, or to keywords of the functions. An array has one for each sample.

    Args:
        cdf: A formula in x, or a function, that never falls.
        domain: The range, in the unit of the samples.
        pdf: The slope of `cdf`, as a formula or a function.
        parameters: A value for each further name.

    Returns:
        A `Distribution`.

    Raises:
        SamplingError: `cdf` falls, or is not finite.

    Example:
        >>> print(gs.from_cdf("x**2", (0, 2)).ppf(0.25))
        1.0
    """
    if has_arrays(parameters):
        law = ParametricCdf(parameters or {})
        return law.complete(cdf, pdf, [from_cdf(cdf, domain, pdf, parameters=example) for example in law.examples])
    ends, fixed = interval("domain", domain), fixed_values(parameters)
    probes = [probe_points(*ends)]
    slope = None if pdf is None else Function("pdf", pdf, probes, fixed=fixed)
    return FromCdf(Function("cdf", cdf, probes, fixed=fixed), ends, slope)
