"""The five ENDF interpolation laws: a segment's density, its mass, and the inverse within it."""

from typing import Any

import numpy as np

from gpusample.distributions.physics.power_law import power_quantile
from gpusample.distributions.standard.truncated_exponential import decay_quantile
from gpusample.program.ir.code import F64
from gpusample.program.ir.maths import Value, excess_log, exp, expm1_ratio, fma, greater, log, log1p, sqrt, where
from gpusample.program.ir.tape import Expr
from gpusample.program.primitives.search import solve


class Scheme:
    """How the density runs between (x0, p0) and (x1, p1). Each method takes arrays or traced values."""

    name: str
    log_x = log_y = False

    def density(self, x0: Value, x1: Value, p0: Value, p1: Value, x: Value) -> Value:
        part = _length(x0, x) / _length(x0, x1) if self.log_x else (x - x0) / (x1 - x0)
        return exp(log(p0) + _log_ratio(p0, p1) * part) if self.log_y else p0 * (1 - part) + p1 * part

    def mass(self, x0: Value, x1: Value, p0: Value, p1: Value) -> Value:
        raise NotImplementedError

    def form(self, x0: Value, x1: Value, p0: Value, p1: Value) -> tuple[Value, ...]:
        """The numbers, at most two, that `place` needs besides the ends."""
        return p0 / (p0 + p1), p1 / (p0 + p1)

    def place(self, low: Expr, high: Expr, form: list[Expr], t: Expr) -> Value:
        raise NotImplementedError


def _length(x0: Value, x1: Value) -> Value:
    return log1p((x1 - x0) / x0)


def _log_ratio(p0: Value, p1: Value) -> Value:
    return where(abs(p1 - p0) < p0 / 2, _length(p0, p1), log(p1) - log(p0))


class Flat(Scheme):
    name = "histogram"

    def density(self, x0: Value, x1: Value, p0: Value, p1: Value, x: Value) -> Value:
        return p0

    def mass(self, x0: Value, x1: Value, p0: Value, p1: Value) -> Value:
        return p0 * (x1 - x0)

    def form(self, x0: Value, x1: Value, p0: Value, p1: Value) -> tuple[Value, ...]:
        return ()

    def place(self, low: Expr, high: Expr, form: list[Expr], t: Expr) -> Value:
        return fma(high - low, t, low)


class LinearLinear(Scheme):
    name = "linear-linear"

    def mass(self, x0: Value, x1: Value, p0: Value, p1: Value) -> Value:
        return (p0 + p1) / 2 * (x1 - x0)

    def place(self, low: Expr, high: Expr, form: list[Expr], t: Expr) -> Value:
        # The root of the quadratic, in the form that does not cancel for a nearly flat segment.
        a, b = form
        return fma(high - low, t / (a + sqrt(fma(t, b * b, (1 - t) * (a * a)))), low)


class LinearLog(Scheme):
    """The density is linear in log(x)."""

    name, log_x = "linear-log", True

    def mass(self, x0: Value, x1: Value, p0: Value, p1: Value) -> Value:
        return p0 * (x1 - x0) + (p1 - p0) * x0 * excess_log((x1 - x0) / x0) / _length(x0, x1)

    def place(self, low: Expr, high: Expr, form: list[Expr], t: Expr) -> Value:
        # The inverse is a Lambert function that overflows on flat segments, so use Newton, in float64.
        x0, x1, p0, p1, share = (value.astype(F64) for value in (low, high, *form, t))
        reach = (x1 - x0) / x0
        slope = (p1 - p0) / log1p(reach)

        def mass_and_density(r: Expr) -> tuple[Any, Any]:
            return p0 * r + slope * excess_log(r), p0 + slope * log1p(r)

        r = solve(mass_and_density, share * mass_and_density(reach)[0], 0, reach, share * reach)
        return fma(x0, r, x0).astype(t.type)


class LogLinear(Scheme):
    """The density's logarithm is linear in x."""

    name, log_y = "log-linear", True

    def mass(self, x0: Value, x1: Value, p0: Value, p1: Value) -> Value:
        return greater(p0, p1) * (x1 - x0) * expm1_ratio(-abs(_log_ratio(p0, p1)))

    def form(self, x0: Value, x1: Value, p0: Value, p1: Value) -> tuple[Value, ...]:
        return (_log_ratio(p0, p1),)

    def place(self, low: Expr, high: Expr, form: list[Expr], t: Expr) -> Value:
        rising = form[0] > 0
        reach = (high - low) * decay_quantile(abs(form[0]), 1, where(rising, 1 - t, t), where(rising, t, 1 - t))
        return where(rising, high - reach, low + reach)


class LogLog(Scheme):
    """The density is a power of x."""

    name, log_x, log_y = "log-log", True, True

    def mass(self, x0: Value, x1: Value, p0: Value, p1: Value) -> Value:
        length = _length(x0, x1)
        return greater(p0 * x0, p1 * x1) * length * expm1_ratio(-abs(_log_ratio(p0, p1) + length))

    def form(self, x0: Value, x1: Value, p0: Value, p1: Value) -> tuple[Value, ...]:
        return _log_ratio(p0, p1) / _length(x0, x1) + 1, _length(x0, x1)

    def place(self, low: Expr, high: Expr, form: list[Expr], t: Expr) -> Value:
        return power_quantile(form[0], low, high, form[1], t, 1 - t)


SCHEMES = dict(enumerate((Flat(), LinearLinear(), LinearLog(), LogLinear(), LogLog()), start=1))  # by ENDF number
_NUMBERS: dict[Any, int] = {key: number for number, scheme in SCHEMES.items() for key in (number, scheme.name)}
_NUMBERS["linear"] = 2


def scheme_numbers(interpolation: Any, segments: int) -> np.ndarray[Any, np.dtype[np.int8]]:
    """The ENDF number for each segment, from one name or number or from a list of them."""
    single = isinstance(interpolation, str) or np.ndim(interpolation) == 0
    given = [np.asarray(interpolation).item()] if single else list(interpolation)
    if not single and len(given) != segments:
        raise ValueError(
            f"interpolation has {len(given)} entries, but there are {segments} segments. Give one for each."
        )
    if unknown := [item for item in dict.fromkeys(given) if item not in _NUMBERS]:
        names = ", ".join(scheme.name for scheme in SCHEMES.values())
        raise ValueError(f"interpolation {unknown[0]!r} is not known. Use {names}, or their ENDF numbers 1 to 5.")
    return np.broadcast_to(np.array([_NUMBERS[item] for item in given], np.int8), segments).copy()
