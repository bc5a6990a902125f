"""Truncation with a cut for each sample: array parameters, array bounds, or too many integers to list."""

import sys
from collections.abc import Hashable, Iterator, Sequence
from typing import Any

import numpy as np

from gpusample.common.arrays import Array
from gpusample.common.computed import Computed
from gpusample.common.errors import EmptyRangeError
from gpusample.distributions.composed.tabulation import smooth_mean
from gpusample.distributions.composed.window import EMPTY, Window, is_one_hump
from gpusample.distributions.core import mass
from gpusample.distributions.core.distribution import Distribution
from gpusample.distributions.core.hooks import Hooks, Limits, overrides
from gpusample.distributions.core.parameters import Constraint, Parameter, law, parameter, rules
from gpusample.distributions.core.tracing import apply_function, bind_with_parts, select_element, uses_device
from gpusample.program.ir.code import F64, I64
from gpusample.program.ir.maths import Value, either, exp, floor, greater, lesser, previous_float, where, within
from gpusample.program.ir.tape import Expr
from gpusample.program.primitives.draws import Draws

_PLAIN_ATTEMPTS = 16  # after so many samples of the base have missed the range, one is made by inversion


@law
class Truncated(Distribution):
    """`base` given that low <= x <= high, with no table. It is exact, and needs no set-up."""

    base: Distribution
    low: Parameter = parameter(lambda x: x == x, "a number")
    high: Parameter = parameter(lambda x: x == x, "a number")
    precise = True

    def __post_init__(self) -> None:
        vars(self)["integer"] = self.base.integer
        super().__post_init__()

    def constraints(self) -> Iterator[Constraint]:
        yield self.high >= self.low, "high", "at least low"

    def parts(self) -> Sequence[Distribution]:
        return (self.base,)

    @property
    def discrete(self) -> bool:
        return self.base.discrete

    @property
    def continuous(self) -> bool:
        return self.base.continuous

    @property
    def integral(self) -> Any:
        anywhere = np.zeros(()) if not uses_device(self) else sys.modules["cupy"].zeros(())
        return self.base.integral * apply_function(lambda law, x: exp(law._window(x).log_mass()), self, anywhere)

    def _window(self, x: Expr) -> Window:
        return Window(x.tape, self.base, self.low, self.high)

    def draw(self, random: Draws) -> Value:
        """A sample of the base if it is in range. Otherwise another attempt, or at last one by inversion."""
        tape, held = random.tape, random.cursor.held
        if not any(overrides(self.base, hook) for hook in ("density", "log_density", "cumulative")):
            (x,) = random.complete([I64 if self.integer else F64], self.base.sample_from)
            random.accept(~((x < self.low) | (x > self.high)))
            random.check(x == x, "The distribution within this one gave NaN. Correct its parameters.")
            return x
        (x,) = self.base.sample_from(random)
        outside = (x < self.low) | (x > self.high)
        if random.cursor.held == held:  # else a mixture's choice is held still, and another attempt would bias it
            random.accept(~outside | (random.attempt() >= _PLAIN_ATTEMPTS))
        u, result = random.uniform(), tape.variable(x, x.type)
        with tape.when(outside if random.accepted is None else outside & random.accepted, rare=True):
            base = bind_with_parts(self.base, tape)[0]
            window = Window(tape, base, self.low, self.high)
            tape.check(window.low <= window.high, EMPTY, self.low, self.high)
            if is_one_hump(base) and (
                not overrides(base, "cumulative") or tape.calls_python(lambda: mass.ppf(base, u))
            ):
                # The sample that missed shows on which side the bulk of the mass is.
                start = where(x < self.low, window.low, window.high)
                result.set(within(window.point_from(start, u), window.low, window.high))
            else:
                result.set(window.quantile(u))
        return result.get()

    def limits(self) -> Limits:
        if isinstance(self.low, Computed) or isinstance(self.high, Computed):
            return self.base.limits()
        low, high = (-floor(-self.low), floor(self.high)) if self.integer else (self.low, self.high)
        ends = [low, high, *self.base.limits()]
        if not self.is_traced and uses_device(self):
            ends = list(map(sys.modules["cupy"].asarray, ends))
        return greater(ends[0], ends[2]), lesser(ends[1], ends[3])

    def log_density(self, x: Expr) -> Value:
        return mass.continuum_density(self.base, x, True) - self._window(x).log_mass()

    def point_mass(self, after: Expr, upto: Expr) -> Value | None:
        low = upto.tape.value(self.low, F64)
        own = mass.point_probability(self.base, greater(after, previous_float(low)), lesser(upto, self.high))
        if own is None:
            return None
        return either(
            (own > 0) & (upto >= low) & (after < self.high),
            lambda: own / exp(self._window(upto).log_mass()),
            lambda: 0.0,
        )

    def cumulative(self, x: Expr) -> Value:
        return self._window(x).share_below(x)

    def quantile(self, u: Expr) -> Value:
        return self._window(u).quantile(u) if self.continuous else super().quantile(u)

    def expectation(self) -> Value:
        if not self.batch_shape:
            return smooth_mean(self.base, *self.limits())
        means, known = np.empty(self.batch_shape), dict[Hashable, float]()
        for index in np.ndindex(*self.batch_shape):
            own = select_element(self, self.batch_shape, index)
            key = tuple(_parameter_values(own))
            if key not in known:
                known[key] = own.base.truncate(own.low, own.high).mean()
            means[index] = known[key]
        return sys.modules["cupy"].asarray(means) if uses_device(self) else means

    def restrict(self, low: float, high: float) -> Distribution:
        return self.base.truncate(max(low, self.low), min(high, self.high))


def _parameter_values(law: Hooks) -> list[Any]:
    return [getattr(law, name) for name in rules(law)] + [
        value for part in law.parts() for value in _parameter_values(part)
    ]


def truncate_each(base: Distribution, low: Array, high: Array) -> Distribution:
    """`truncate`, where the bounds or the parameters are arrays."""
    part = Truncated(base, low, high)
    if uses_device(part):
        closed_form = base.restricts_arrays and not low.ndim and not high.ndim
        return base.restrict(float(low), float(high)) if closed_form else part
    first, last = part.support
    with np.errstate(all="ignore"):
        is_point = np.equal(*base.limits())
    holds_mass = np.where(base.continuous & ~is_point, first < last, first <= last)
    if not holds_mass.all():
        index = np.unravel_index(np.argmin(np.broadcast_to(holds_mass, part.batch_shape)), part.batch_shape)
        own = select_element(part, part.batch_shape, index)
        raise EmptyRangeError(
            f"For sample {', '.join(map(str, index))}, [{own.low}, {own.high}] holds none of the support, which is "
            f"{own.base.support}. Widen it."
        )
    if not low.ndim and not high.ndim:
        if np.all((low <= base.support[0]) & (high >= base.support[1])):
            return base
        if base.restricts_arrays and not is_point.any():
            return base.restrict(float(low), float(high))  # type: ignore[no-any-return]
    return part
