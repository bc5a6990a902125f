"""The one account of where a distribution's mass is: in point masses, in a continuum, or on a surface.

These functions take a traced x and a law whose arrays are bound. They apply the guards that hooks may take for
granted. Compositions ask their parts through them, so the account holds at any depth of nesting.
"""

import math
import operator
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from gpusample.distributions.core.hooks import Hooks, overrides
from gpusample.program.ir.code import F64
from gpusample.program.ir.maths import (
    Value,
    clamp,
    floor,
    greater,
    is_finite,
    lesser,
    log,
    previous_float,
    where,
    within,
)
from gpusample.program.ir.tape import Expr

SURFACE_SLACK = 1e-5  # a point this near to a surface, relative to its size, is on it: float32 samples must pass
_MOST_MERGED = 1 << 16


class Mass(NamedTuple):
    """The mass at a point, on the set of least dimension that has any there."""

    dimension: Value  # 0 for a point mass, 1 for a continuum of numbers, 2 for a surface, ...
    density: Value  # per unit of that set, or its logarithm; for a point mass, the probability


def nothing(logarithm: bool) -> float:
    return -math.inf if logarithm else 0.0


def _zero_width(law: Hooks) -> Value:
    """True or False; or a traced condition, where that depends on an array."""
    low, high = law.limits()
    equal = low == high
    return equal if isinstance(equal, Expr) else bool(equal)


def _guarded_density(law: Hooks, x: Any, logarithm: bool) -> Value:
    inside, safe = True, []
    for value, (low, high) in zip(x if law.event_shape else [x], law.box(), strict=True):
        slack = where(low == high, SURFACE_SLACK * abs(low), 0.0) if law.event_shape and not law.integer else 0
        inside = (value >= low - slack) & (value <= high + slack) & is_finite(value) & inside
        if law.integer:
            inside &= floor(value) == value
        safe.append(clamp(value, low, high))
    point = safe if law.event_shape else safe[0]
    return where(inside, law.log_density(point) if logarithm else law.density(point), nothing(logarithm))


def _sum_over_integers(law: Hooks, after: Expr, upto: Expr) -> Value:
    tape, (low, high) = upto.tape, law.limits()
    first = greater(floor(after) + 1, low)
    count = lesser(floor(upto), high) - first + 1
    message = "{:.3g} integers round to the same float here. Scale or shift the samples, not the distribution."
    tape.check(~(count > float(_MOST_MERGED)) | ~is_finite(count), message, count)
    total, done = tape.variable(0, F64), tape.variable(0, F64)

    def add_one() -> Expr:
        number = done.get()
        total.set(total.get() + _guarded_density(law, first + number, False))
        done.set(number + 1)
        return ~(number + 1 < count)  # type: ignore[no-any-return]

    with tape.when((count > 0) & is_finite(count)):
        tape.repeat(add_one)
    return total.get()


def point_probability(law: Hooks, after: Expr, upto: Expr) -> Value | None:
    """The probability of the point masses in the narrow interval (after, upto]; None if there can be none."""
    is_point, place = _zero_width(law), law.limits()[0]
    if is_point is True:
        inner = None
    elif overrides(law, "point_mass"):
        inner = law.point_mass(after, upto)
    elif law.integer:
        inner = _sum_over_integers(law, after, upto)
    else:
        inner = cdf(law, upto) - cdf(law, after) if law.discrete else None
    if is_point is False:
        return inner
    covered = where((after < place) & (upto >= place), 1.0, 0.0)
    return covered if is_point is True else where(is_point, covered, 0.0 if inner is None else inner)


def continuum_density(law: Hooks, x: Expr, logarithm: bool = False) -> Value:
    """The density at x, leaving out any point masses."""
    if law.discrete:
        return nothing(logarithm)
    density, is_point = _guarded_density(law, x, logarithm), _zero_width(law)
    return where(is_point, nothing(logarithm), density) if isinstance(is_point, Expr) else density


def mass_at(law: Hooks, x: Any, logarithm: bool = False) -> Mass:
    """The mass at a number, or at a list of coordinates."""
    if law.event_shape:
        return Mass(law.dimension(x), _guarded_density(law, x, logarithm))
    if law.discrete and not overrides(law, "point_mass") and _zero_width(law) is not True:
        return Mass(0, _guarded_density(law, x, logarithm))
    probability, density = point_probability(law, previous_float(x), x), continuum_density(law, x, logarithm)
    if probability is None:
        return Mass(1, density)
    found = x.tape.value(probability, F64) > 0
    value = where(found, log(probability) if logarithm else probability, density)
    return Mass(0 if law.discrete else where(found, 0, 1), value)


def pdf(law: Hooks, x: Any) -> Value:
    known = reduce(operator.and_, [value == value for value in (x if law.event_shape else [x])])
    return where(known, mass_at(law, x).density, math.nan)


def _tail(law: Hooks, x: Expr, upper: bool) -> Value:
    low, high = law.limits()
    inner = 0.0
    if _zero_width(law) is not True:
        inner = (law.survival if upper else law.cumulative)(clamp(floor(x) if law.integer else x, low, high))
    none_below = (x <= low) if law.continuous and not law.parts() else (x < low) | (x == -math.inf)
    inner = where(none_below, int(upper), np.minimum(np.maximum(inner, 0), 1))
    return where(x != x, x, where(x >= high, int(not upper), inner))


def cdf(law: Hooks, x: Expr) -> Value:
    """The probability of a sample at or below x."""
    return _tail(law, x, upper=False)


def sf(law: Hooks, x: Expr) -> Value:
    """The probability of a sample above x."""
    return _tail(law, x, upper=True)


def _inverse(law: Hooks, share: Expr, upper: bool) -> Value:
    low, high = law.limits()
    is_point, inside = _zero_width(law), (share > 0) & (share < 1)
    inner = low
    if is_point is not True:
        found = (law.upper_quantile if upper else law.quantile)(where(inside, share, 0.5))
        inner = within(share.tape.value(found, F64), low, high)
    if isinstance(is_point, Expr):
        inner = where(is_point, low, inner)
    first, last = (high, low) if upper else (low, high)
    return where(share == 0, first, where(share == 1, last, where(inside, inner, math.nan)))


def ppf(law: Hooks, u: Expr) -> Value:
    """The least x at or below which there is a probability of at least u."""
    return _inverse(law, u, upper=False)


def isf(law: Hooks, q: Expr) -> Value:
    """The greatest x at or above which there is a probability of at least q."""
    return _inverse(law, q, upper=True)


def density_at_sample(law: Hooks, point: list[Expr], logarithm: bool = False) -> Value:
    """`pdf` at a traced sample of this very law, which has no array parameters. A continuum needs no guards there."""
    x = [value.astype(F64) for value in point] if law.event_shape else point[0].astype(F64)
    if not law.continuous:
        return mass_at(law, x, logarithm).density
    return law.log_density(x) if logarithm else law.density(x)
