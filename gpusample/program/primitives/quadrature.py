"""Integrates a density inside a kernel, for each sample, where no CDF is at hand or it has run out of digits."""

import math
from collections.abc import Callable
from functools import cache, partial

import numpy as np

from gpusample.common.arrays import Floats
from gpusample.program.ir.code import F64, U32, Table
from gpusample.program.ir.maths import Value, clamp, either, exp, expm1, greater, is_finite, lesser, log, where
from gpusample.program.ir.tape import Expr, Tape
from gpusample.program.primitives.search import solve

_ORDER, _TOLERANCE = 16, 1e-8  # the error is judged by a rule of half the order, so the true one is far smaller
_MOST_PANELS = 600
_FAILED = "The density could not be integrated from {} to {}. Give the distribution and its bounds as single numbers."


def _clenshaw_curtis(order: int) -> Floats:
    """The weights of the rule on (0, 1)."""
    waves = np.arange(1, order // 2 + 1)
    factors = np.where(waves == order // 2, 1, 2) / (4 * waves**2 - 1)
    weights = (1 - (np.cos(np.outer(np.arange(order + 1), waves) * math.tau / order) * factors).sum(axis=1)) / order
    weights[[0, -1]] /= 2
    return weights  # type: ignore[no-any-return]


@cache
def _rule() -> Table:
    """Each node, its weight, and its weight in the coarser rule. They are rounded, to be alike on every machine."""
    coarse = np.zeros(_ORDER + 1)
    coarse[::2] = _clenshaw_curtis(_ORDER // 2)
    nodes = (1 - np.cos(np.pi * np.arange(_ORDER + 1) / _ORDER)) / 2
    return Table(np.column_stack([nodes, _clenshaw_curtis(_ORDER), coarse]).round(14), F64)


class Outward:
    """The mass of exp(log_density) from `start` to `end`, which may be on either side of it, or infinite.

    It takes panels of adaptive width, as a solver of differential equations does. So `start` must be where the
    mass is, or in the tail that leads to `end`: a narrow peak further on would be missed. The variable of
    integration, s, is the logarithm of a distance, which makes a pole or a heavy tail fall off exponentially.
    """

    def __init__(self, tape: Tape, log_density: Callable[[Expr], Value], start: Value, end: Value) -> None:
        self._tape, self._log_density = tape, log_density
        self._start, self._end = tape.value(start, F64), tape.value(end, F64)
        self._bounded = is_finite(self._end)
        unit = greater(abs(self._start), 1.0) * where(self._end < 0, -1, 1)
        self._span = where(self._bounded, self._end - self._start, unit)
        # The last sliver before a pole is not marched through: the density is taken as a power of the distance there.
        pole = self._bounded & (self._height(self._end) == math.inf)
        sliver = greater(
            abs(self._end) * where(pole, 2.0**-26, 2.0**-54), greater(abs(self._span) * 2.0**-60, 2.0**-1000)
        )
        self._last = greater(where(self._bounded, log(abs(self._span) / sliver), 700 - log(abs(unit))), 0)
        self._decay = either(
            pole, lambda: self._log_integrand(self._last) - self._log_integrand(self._last + 1), lambda: 1.0
        )
        self._tip = either(pole, lambda: exp(self._log_integrand(self._last)) / self._decay, lambda: 0.0)
        self._body = self._march(math.inf)[0]
        self.mass = where(self._span == 0, 0, self._body + self._tip)

    def _height(self, x: Expr) -> Value:
        return self._tape.value(self._log_density(x), F64)

    def _point(self, s: Value) -> Value:
        signed = where(self._bounded, -s, s)
        from_start = self._start + self._span * abs(expm1(signed))
        return where(self._bounded & (s > 0.7), self._end - self._span * exp(signed), from_start)

    def _log_integrand(self, s: Value) -> Value:
        return self._height(self._point(s)) + log(abs(self._span)) + where(self._bounded, -s, s)

    def _panel(self, near: Expr, far: Expr) -> tuple[Expr, Expr]:
        """The mass between two values of s, and its error."""
        tape = self._tape
        fine, coarse, number = tape.variable(0, F64), tape.variable(0, F64), tape.variable(0, U32)

        def add_node() -> Expr:
            place = number.get()
            node, weight, coarse_weight = tape.row(_rule(), place)
            height = exp(self._log_integrand(near + (far - near) * node))
            fine.set(fine.get() + weight * height)
            coarse.set(coarse.get() + coarse_weight * height)
            number.set(place + 1)
            return place == _ORDER  # type: ignore[no-any-return]

        tape.repeat(add_node)
        return fine.get() * (far - near), abs(fine.get() - coarse.get()) * (far - near)

    def _march(self, target: Value) -> tuple[Expr, Expr, Expr]:
        """The mass before the panel in which `target` is reached, and that panel's ends in s."""
        tape = self._tape
        place, ahead, width, total, turns = (tape.variable(x, F64) for x in (0, 0, 0.25, 0, 0))

        def advance() -> Expr:
            s, before = place.get(), total.get()
            far = lesser(s + width.get(), self._last)
            mass, error = self._panel(s, far)
            # Rounding x makes an error of its own, in proportion to the spacing of the floats.
            x = self._point(s)
            rounding = lesser(greater(abs(x) * 2.0**-48, 2.0**-1020) / abs(self._point(far) - x), 1.0)
            allowed = _TOLERANCE * (before + mass) + mass * rounding
            accurate = (error <= allowed) | (rounding == 1)
            reached = accurate & (before + mass >= target)
            moves = accurate & ~reached & (far > s)
            place.set(where(moves, far, s))
            ahead.set(far)
            total.set(where(moves, before + mass, before))
            # The coarser rule's error goes as the tenth power of the width. Far too wide a panel says little.
            factor = clamp(0.8 * exp(log(allowed / error) / 10), 0.25, 4.0)
            width.set(
                (far - s)
                * where(error == 0, 4.0, where(accurate, greater(factor, 1.0), where(error < mass / 8, factor, 1 / 32)))
            )
            turns.set(turns.get() + 1)
            faded = ~self._bounded & (mass < 1e-18 * before)
            ended = accurate & ((far == self._last) | faded)
            return reached | ended | ~(self._last > 0) | (x != x) | (turns.get() >= float(_MOST_PANELS))  # type: ignore[no-any-return]

        tape.repeat(advance)
        tape.check(turns.get() < float(_MOST_PANELS), _FAILED, self._start, self._end)
        return total.get(), place.get(), ahead.get()

    def point_at(self, mass: Value) -> Value:
        """The point that has this much of the mass between it and `start`."""
        before, near, far = self._march(lesser(mass, self._body))

        def reached(s: Expr) -> tuple[Value, Value]:
            # It is held to the digits that the panels have, so that Newton's method does not chase their rounding.
            found = before + self._panel(near, s)[0]
            return where(abs(found - mass) < 1e-13 * mass, mass, found), exp(self._log_integrand(s))

        in_tip = (mass > self._body) & (self._tip > 0)
        return self._point(
            either(
                in_tip,
                lambda: self._last + log(self._tip / (self.mass - mass)) / self._decay,
                lambda: solve(reached, self._tape.value(mass, F64), near, far, near / 2 + far / 2),
            )
        )


class BothWays:
    """The mass of exp(log_density) on [low, high], integrated outward from `peak`."""

    def __init__(self, tape: Tape, log_density: Callable[[Expr], Value], low: Value, peak: Value, high: Value) -> None:
        self._towards, self._peak = partial(Outward, tape, log_density, peak), peak
        self._down, self._up = self._towards(low), self._towards(high)
        self.mass = self._down.mass + self._up.mass

    def share_below(self, x: Expr) -> Value:
        between = self._towards(x).mass
        return (self._down.mass + where(x < self._peak, -between, between)) / self.mass

    def quantile(self, u: Expr) -> Value:
        beyond = u * self.mass - self._down.mass
        return either(beyond < 0, lambda: self._down.point_at(-beyond), lambda: self._up.point_at(beyond))
