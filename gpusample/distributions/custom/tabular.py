"""A density given at points, with an interpolation law between them."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusample.common.arrays import Floats, column, require
from gpusample.common.catalogue import find
from gpusample.common.errors import EmptyRangeError
from gpusample.common.units import common_unit
from gpusample.distributions.core.distribution import Distribution
from gpusample.distributions.core.hooks import Limits
from gpusample.distributions.custom.interpolation import SCHEMES, Scheme, scheme_numbers
from gpusample.distributions.custom.piecewise import Piecewise
from gpusample.distributions.custom.weights import normalise
from gpusample.program.ir.code import F64, Table
from gpusample.program.ir.maths import Value, lesser, where
from gpusample.program.ir.tape import Expr
from gpusample.program.primitives.search import Search

Kinds = NDArray[np.int8]


def _distinct(kinds: Kinds) -> list[int]:
    return [kind for kind in SCHEMES if np.any(kinds == kind)]


def _chosen(mask: NDArray[np.bool_]) -> Any:
    """An index that copies nothing where it can."""
    return slice(None) if mask.all() else mask


def _by_scheme(kinds: Kinds, compute: Callable[..., Any], *columns: Floats) -> Floats:
    """`compute(scheme, *columns)` for each segment under its own scheme."""
    result = np.zeros(len(kinds))
    with np.errstate(all="ignore"):
        for kind in _distinct(kinds):
            chosen = _chosen(kinds == kind)
            result[chosen] = compute(SCHEMES[kind], *(values[chosen] for values in columns))
    return result


def ascending(name: str, values: Any, strictly: bool) -> Floats:
    x = column(name, values)
    if len(x) < 2:
        raise ValueError(f"{name} has one value, but a table needs at least two. For a single line use Discrete.")
    ordered = x[1:] > x[:-1] if strictly else x[1:] >= x[:-1]
    require(np.append(True, ordered), name, x, f"{'above' if strictly else 'at least'} the one before; sort the table")
    return x


class Tabular(Piecewise):
    """A density given at the points `x`, which need not be normalised. A repeated x marks a jump.

    `interpolation` is "histogram", "linear-linear", "linear-log" (linear in log x), "log-linear" or "log-log", or
    ENDF's number for it, 1 to 5; or a list with one for each segment.

    Args:
        x: The points, in increasing order and in the unit of the samples.
        density: The density at each, per unit of x.
        interpolation: How the density runs between two points.

    Raises:
        ValueError: The points are out of order, or a density is negative or does not suit a logarithmic rule.

    Example:
        >>> gs.Tabular([0, 1, 4], [0, 2, 0]).integral
        4.0
    """

    ends: tuple[float, float]
    kinds: Kinds
    heights: Floats  # the normalised density at each end of each segment

    def __init__(self, x: Any, density: Any, interpolation: Any = "linear-linear") -> None:
        vars(self).setdefault("_unit", common_unit({"x": x}))
        x, p = ascending("x", x, strictly=False), column("density", density)
        kinds = scheme_numbers(interpolation, len(x) - 1)
        if len(p) == len(x) - 1 and kinds[-1] == 1:
            p = np.append(p, 0.0)
        if len(p) != len(x):
            raise ValueError(f"density has {len(p)} values but x has {len(x)}. Give one for each x.")
        require(p >= 0, "density", p, "zero or more")
        used = (x[1:] > x[:-1]) & ((p[:-1] > 0) | (p[1:] > 0))
        log_x, log_y = (
            np.array([False, *(getattr(s, axis) for s in SCHEMES.values())])[kinds] for axis in ("log_x", "log_y")
        )
        cure = (
            "positive, and within 300 decades of the largest, for a logarithmic rule; give that segment 'linear-linear'"
        )
        require(~(used & log_x) | (x[:-1] > 0), "x", x[:-1], cure)
        require(
            ~(np.append(used & log_y, False) | np.append(False, used & log_y)) | (p > 1e-305 * p.max()),
            "density",
            p,
            cure,
        )
        kept = _chosen(used)
        self._set_segments((x[0], x[-1]), x[:-1][kept], x[1:][kept], p[:-1][kept], p[1:][kept], kinds[kept])

    def _set_segments(self, ends: Limits, x0: Floats, x1: Floats, p0: Floats, p1: Floats, kinds: Kinds) -> None:
        scale = float(max(p0.max(initial=0), p1.max(initial=0)))
        segments = [x0, x1, p0 / scale, p1 / scale] if scale else [x0, x1, p0, p1]
        masses = _by_scheme(kinds, lambda scheme, *segment: scheme.mass(*segment), *segments)
        shares, total = normalise("The table's mass", np.append(masses, 0))
        keep = _chosen(shares[:-1] > 0)
        kinds, segments = kinds[keep], [values[keep] for values in segments]
        present = [SCHEMES[kind] for kind in _distinct(kinds)]
        forms = [
            _by_scheme(kinds, lambda scheme, *segment, i=i: (*scheme.form(*segment), 0.0, 0.0)[i], *segments)
            for i in range(0 if [scheme.name for scheme in present] == ["histogram"] else 2)
        ]
        vars(self).update(
            ends=(float(ends[0]), float(ends[1])),
            lows=segments[0],
            highs=segments[1],
            masses=shares[:-1][keep],
            forms=np.column_stack([np.empty((len(kinds), 0)), *forms, *[kinds] * (len(present) > 1)]),
            heights=np.column_stack(segments[2:]) / total,
            kinds=kinds,
            integral=total * scale,
        )

    @staticmethod
    def from_cdf(x: Any, cdf: Any) -> "Tabular":
        """The law whose CDF runs in straight lines through these points. It starts at 0 and may end anywhere."""
        x, reached = ascending("x", x, strictly=True), ascending("cdf", cdf, strictly=False)
        if len(reached) != len(x):
            raise ValueError(f"cdf has {len(reached)} values but x has {len(x)}. Give one for each x.")
        require(reached[:1] == 0, "cdf", reached[:1], "0; add the point where the distribution begins")
        return find("Histogram")(x, mass=np.diff(reached))  # type: ignore[no-any-return]

    @cached_property
    def _present(self) -> list[int]:
        return _distinct(self.kinds)

    @cached_property
    def _by_position(self) -> tuple[Search, Table]:
        return Search(self.lows), Table(
            np.column_stack([self.lows, self.highs, self.heights, self._starts, self.kinds]), F64
        )

    def _under_own_scheme(self, kind: Expr, compute: Callable[[Scheme], Value]) -> Value:
        if len(self._present) == 1:
            return compute(SCHEMES[self._present[0]])
        result = kind.tape.variable(0, kind.type)
        for number in self._present:
            with kind.tape.when(kind == number):
                result.set(compute(SCHEMES[number]))
        return result.get()

    def place(self, low: Expr, top: Expr, form: list[Expr], t: Expr) -> Value:
        return self._under_own_scheme([low, *form][-1], lambda scheme: scheme.place(low, top, form[:2], t))

    def limits(self) -> Limits:
        return self.ends

    def _segment_at(self, x: Expr) -> list[Expr]:
        search, table = self._by_position
        return x.tape.row(table, search.locate(x))

    def density(self, x: Expr) -> Value:
        x0, x1, p0, p1, _, kind = self._segment_at(x)
        inside = (x >= x0) & ((x < x1) | ((x == x1) & (x == self.ends[1])))
        return where(inside, self._under_own_scheme(kind, lambda scheme: scheme.density(x0, x1, p0, p1, x)), 0)

    def cumulative(self, x: Expr) -> Value:
        x0, x1, p0, p1, start, kind = self._segment_at(x)
        end = lesser(x, x1)
        below = self._under_own_scheme(kind, lambda s: s.mass(x0, end, p0, s.density(x0, x1, p0, p1, end)))
        return start + where(x > x0, below, 0)

    def expectation(self) -> Value:
        return float(np.sum(_by_scheme(self.kinds, _first_moment, self.lows, self.highs, *self.heights.T)))

    def restrict(self, low: float, high: float) -> Distribution:
        inside = (self.highs > low) & (self.lows < high)
        if not inside.any():
            raise EmptyRangeError(f"The density is zero throughout [{low}, {high}]. Widen it.")
        kinds, old = self.kinds[inside], [values[inside] for values in (self.lows, self.highs, *self.heights.T)]
        x0, x1 = np.maximum(old[0], low), np.minimum(old[1], high)
        p0, p1 = map(partial(_by_scheme, kinds, lambda scheme, *at: scheme.density(*at), *old), (x0, x1))
        part = self.evolve()
        part._set_segments((max(low, self.ends[0]), min(high, self.ends[1])), x0, x1, p0, p1, kinds)
        return part.evolve(integral=self.integral * part.integral)


def _first_moment(scheme: Scheme, x0: Floats, x1: Floats, p0: Floats, p1: Floats) -> Value:
    """The integral of x p(x) over each segment, by Gauss-Legendre on parts over which neither changes much."""
    change = max(
        np.max(np.log(x1 / x0)) if scheme.log_x else 0, np.max(abs(np.log(p1) - np.log(p0))) if scheme.log_y else 0
    )
    parts = 1 + int(change)
    nodes, weights = np.polynomial.legendre.leggauss(10 if scheme.log_x or scheme.log_y else 2)
    total = np.zeros(len(x0))
    for part in range(parts):
        for node, weight in zip((part + (nodes + 1) / 2) / parts, weights / (2 * parts), strict=True):
            x = x0 * (x1 / x0) ** node if scheme.log_x else x0 + (x1 - x0) * node
            stretch = x * np.log1p((x1 - x0) / x0) if scheme.log_x else x1 - x0
            total += weight * stretch * scheme.density(x0, x1, p0, p1, x) * x
    return total
