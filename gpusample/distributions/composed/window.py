"""A distribution between two traced bounds: its mass, CDF and quantiles there, for each sample."""

from collections.abc import Callable
from functools import cached_property, partial

from gpusample.distributions.composed.affine import Affine
from gpusample.distributions.core import mass
from gpusample.distributions.core.hooks import Hooks, overrides
from gpusample.distributions.core.parameters import rules
from gpusample.distributions.core.tracing import has_density
from gpusample.program.ir.code import F64
from gpusample.program.ir.maths import (
    Value,
    either,
    floor,
    greater,
    is_finite,
    lesser,
    log,
    next_float,
    previous_float,
    where,
    within,
)
from gpusample.program.ir.tape import Expr, Tape
from gpusample.program.primitives.quadrature import Outward

_RESOLVED = 1e-5  # a range with less probability than this is too narrow for a difference of CDFs


EMPTY = "[{}, {}] holds no mass that can be resolved. Widen it, or give it and the parameters as single numbers."


def is_one_hump(law: Hooks) -> bool:
    """Whether it is a named continuous distribution, perhaps scaled: quadrature then cannot miss a peak."""
    if isinstance(law, Affine):
        return is_one_hump(law.base)
    return (
        bool(rules(law))
        and has_density(law)
        and law.continuous
        and not law.parts()
        and not overrides(law, "point_mass")
    )


class Window:
    """A traced base distribution between two traced bounds."""

    def __init__(self, tape: Tape, base: Hooks, low: Value, high: Value) -> None:
        first, last = base.limits()
        self.tape, self.base = tape, base
        self.low, self.high = tape.value(greater(low, first), F64), tape.value(lesser(high, last), F64)

    @cached_property
    def _tails(self) -> tuple[Value, Value, Value]:
        """Whether the window is measured from above, the probability outside it on that side, and that inside."""
        before = previous_float(self.low)
        below = mass.cdf(self.base, before)
        if not overrides(self.base, "survival"):
            upto = mass.cdf(self.base, self.high)
            return below > 1 - upto, lesser(below, 1 - upto), upto - below
        above = mass.sf(self.base, self.high)
        from_above = below > above
        inside = either(
            from_above, lambda: mass.sf(self.base, before) - above, lambda: mass.cdf(self.base, self.high) - below
        )
        return from_above, where(from_above, above, below), inside

    def _select(self, by_cdf: Callable[[], Value], by_quadrature: Callable[[Expr], Value]) -> Value:
        from_above, outside, inside = self._tails
        if not self.base.continuous or not has_density(self.base) or self.base.density_from_cdf:
            self.tape.check(~(inside <= 1e-9 * (outside if self.base.discrete else 1)), EMPTY, self.low, self.high)
            return by_cdf()
        resolved = ~(inside < _RESOLVED) | (self.low == self.high)
        return either(resolved, by_cdf, lambda: by_quadrature(where(from_above, self.low, self.high)))

    def _outward(self, start: Expr, end: Value = None) -> tuple[Outward, Callable[[], Value]]:
        """Quadrature from one end to `end` or the other, and what gives the log-density that it takes as 0."""
        other = where(start == self.low, self.high, self.low)
        end, base = other if end is None else end, self.base
        if not is_one_hump(base):
            return Outward(self.tape, partial(mass.continuum_density, base, logarithm=True), start, end), lambda: 0.0
        # The density may vanish at the very end, so the reference is the larger of it there and a little inside.
        near = where(is_finite(other), start + (other - start) / 64, start)
        reference = where(base.log_density_ratio(near, start) <= 0, start, near)
        return Outward(self.tape, lambda x: base.log_density_ratio(x, reference), start, end), lambda: base.log_density(
            reference
        )

    def _checked(self, start: Expr) -> tuple[Outward, Callable[[], Value]]:
        outward, reference = self._outward(start)
        self.tape.check((outward.mass > 0) & is_finite(outward.mass), EMPTY, self.low, self.high)
        return outward, reference

    def point_from(self, start: Expr, share: Value) -> Value:
        """By quadrature, the point with that share of the window's mass between it and the end `start`."""
        outward, _ = self._checked(start)
        return outward.point_at(share * outward.mass)

    def log_mass(self) -> Value:
        def by_quadrature(start: Expr) -> Value:
            outward, reference = self._checked(start)
            return log(outward.mass) + reference()

        return self._select(lambda: log(self._tails[2]), by_quadrature)

    def share_below(self, x: Expr) -> Value:
        def by_cdf() -> Value:
            from_above, outside, inside = self._tails
            return either(
                from_above,
                lambda: 1 - (mass.sf(self.base, x) - outside) / inside,
                lambda: (mass.cdf(self.base, x) - outside) / inside,
            )

        def by_quadrature(start: Expr) -> Value:
            share = self._outward(start, x)[0].mass / self._checked(start)[0].mass
            return where(start == self.low, share, 1 - share)

        return self._select(by_cdf, by_quadrature)

    def quantile(self, u: Expr) -> Value:
        def by_cdf() -> Value:
            from_above, outside, inside = self._tails
            self.tape.check(~(inside <= 0), EMPTY, self.low, self.high)
            return either(
                from_above,
                lambda: mass.isf(self.base, next_float(outside + (1 - u) * inside)),
                lambda: mass.ppf(self.base, lesser(outside + u * inside, 1 - 2.0**-53)),
            )

        found = self._select(by_cdf, lambda start: self.point_from(start, where(start == self.low, u, 1 - u)))
        low, high = (-floor(-self.low), floor(self.high)) if self.base.integer else (self.low, self.high)
        return within(found, low, high)
