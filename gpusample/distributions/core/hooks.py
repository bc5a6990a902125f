"""The author's side of a distribution: its parameters, and the hooks that define it."""

import dataclasses
import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, ClassVar, TypeVar

import numpy as np

from gpusample.common.arrays import Floats, Shape
from gpusample.common.catalogue import find
from gpusample.common.errors import SamplingError, UnsupportedError
from gpusample.common.units import common_unit
from gpusample.distributions.core.parameters import (
    Constraint,
    check_constraints,
    has_device_parameters,
    parameter_shape,
    rules,
    store_parameters,
)
from gpusample.program.ir.maths import Value, clamp, either, exp, is_finite, lesser, log, where
from gpusample.program.ir.tape import Expr, Tape
from gpusample.program.primitives.draws import Draws
from gpusample.program.primitives.quadrature import BothWays
from gpusample.program.primitives.search import first_where, solve
from gpusample.storage.pickling import Stored

Law = TypeVar("Law", bound="Hooks")
Limits = tuple[Value, Value]

WHOLE_LINE, HALF_LINE = (-math.inf, math.inf), (0.0, math.inf)


class Hooks(Stored):
    """A subclass declares its parameters as dataclass fields and writes `draw`. Every other hook is optional.

    Inside a hook a parameter is a number, or a traced value if the user gave an array.
    """

    precise: bool = False  # computed in float64, and only then rounded to float32
    wide_range: ClassVar[bool] = False  # in float32, it needs float64 for parameters that are very large or small
    restricts_arrays: ClassVar[bool] = False  # whether `restrict` works with array parameters too
    density_from_cdf: ClassVar[bool] = False  # whether the density is only the slope of the CDF, and no more exact
    draw_inverts: ClassVar[bool] = False  # whether `draw` is already a monotone function of one uniform
    integer: bool = False  # samples are int64
    event_shape: Shape = ()  # (d,) for a vector law
    integral: Any = 1.0  # the mass of the density as it was given
    array_parameters: tuple[str, ...] = ()  # the names of those that were given as arrays
    is_traced: bool = False  # whether a parameter, here or in a part, is a traced value
    integral_error: float = 0.0  # the relative standard error of the density's normaliser, if that was estimated
    _read_from: str | None = None  # what was read from a file to make it
    _unit: str | None = None  # the unit that was dropped from the parameters

    def draw(self, random: Draws) -> Any:
        """One sample, or for a vector law a list of its coordinates."""
        raise NotImplementedError

    def constraints(self) -> Iterator[Constraint]:
        """Conditions that involve more than one parameter."""
        return iter(())

    def parts(self) -> Sequence[Any]:
        """The distributions that this one is made of."""
        return ()

    def limits(self) -> Limits:
        """The ends of the support. If they are equal, the distribution is a point mass there."""
        return WHOLE_LINE

    def box(self) -> list[Limits]:
        """The limits of each coordinate."""
        return [self.limits()] * math.prod(self.event_shape)

    def density(self, x: Any) -> Value:
        """For x within the limits: the density of the continuum, or if there is none, the probability of x."""
        if not overrides(self, "log_density"):
            raise lacks(self, "density")
        return exp(self.log_density(x))

    def log_density(self, x: Any) -> Value:
        return log(self.density(x))

    def log_density_ratio(self, x: Any, reference: Value) -> Value:
        """log(pdf(x) / pdf(reference)), which stays finite in tails where both underflow."""
        return self.log_density(x) - self.log_density(reference)

    def dimension(self, x: list[Expr]) -> Value:
        """For a vector law, that of the set on which the mass at x lies: 2 for a surface, whose density is per area."""
        return self.event_shape[0]

    def point_mass(self, after: Expr, upto: Expr) -> Value | None:
        """The probability of the point masses in the narrow interval (after, upto]; None if there never are any.

        Only a distribution with both point masses and a continuum must give it.
        """
        raise NotImplementedError

    def peak(self) -> Value | None:
        """A point in the bulk of the mass. Give it if there is no `cumulative`, and the density may be narrow."""
        return None

    def cumulative(self, x: Expr) -> Value:
        """The probability of a sample at or below x, for x within the limits."""
        if not self.is_traced or self.discrete:
            return self._tabulated.cdf(x)
        return self._integral_on(x.tape).share_below(x)

    def survival(self, x: Expr) -> Value:
        """The probability of a sample above x. Give it where 1 - cumulative loses the upper tail."""
        return 1 - self.cumulative(x)

    def quantile(self, u: Expr) -> Value:
        """The least x whose CDF is at least u, for u strictly between 0 and 1."""
        if not overrides(self, "cumulative"):
            return (
                self._integral_on(u.tape).quantile(u) if self.is_traced and self.continuous else self._tabulated.ppf(u)
            )
        low, high = self.limits()
        if not self.continuous or (self.is_traced and self.parts()):
            return first_where(u.tape, lambda x: self.cumulative(x) >= u, low, high, self.integer)
        return solve(lambda x: (self.cumulative(x), self.density(x)), u, low, high, clamp(0 * u, low, high))

    def upper_quantile(self, q: Expr) -> Value:
        """The greatest x at or above which there is a probability of at least q."""
        low, high = self.limits()

        def by_bisection() -> Value:
            return first_where(q.tape, lambda x: self.survival(x) < q, low, high, self.integer)

        if not self.continuous or self.parts():
            return by_bisection()
        return either(
            overrides(self, "survival") and q < 1e-3, by_bisection, lambda: self.quantile(lesser(1 - q, 1 - 2.0**-53))
        )

    def expectation(self) -> Value:
        """The mean."""
        return self._tabulated.mean()

    def restrict(self, low: float, high: float) -> Any:
        """The distribution given that it is in [low, high], which overlaps its support. Its parameters are scalars."""
        return find("truncated")(self, low, high)

    def pieces(self) -> list[tuple[float, Any]]:
        """For scalar parameters: distributions that are each discrete or continuous, with their shares of this one."""
        if not self.discrete and not self.continuous:
            raise lacks(self, "separate point masses and continuum", "Give it as a Mixture of the two.")
        return [(1.0, self)]

    def breakpoints(self) -> Floats:
        """For scalar parameters: the ends of the support and of its gaps, and the point masses if they are listed."""
        return np.array(self.limits(), np.float64)

    def common_unit(self) -> str | None:
        """The unit of the samples, from parameters that are not stored yet. It raises if their units conflict."""
        return common_unit({name: getattr(self, name) for name, rule in rules(self).items() if not rule.pure})

    @property
    def discrete(self) -> bool:
        """Whether all of the probability sits on separate values. Array parameters are not searched for zero widths."""
        if self.integer or self.batch_shape or self.is_traced:
            return self.integer
        with np.errstate(all="ignore"):
            return all(low == high for low, high in self.box())

    @property
    def continuous(self) -> bool:
        """Whether none of it does. A mixture of lines and a continuum is neither."""
        return not self.discrete

    @cached_property
    def batch_shape(self) -> Shape:
        """The shape to which the array parameters broadcast; () if there are none."""
        shapes = [parameter_shape(self, name) for name in self.array_parameters]
        shapes += {part.batch_shape for part in self.parts()}
        distinct = set(shapes) - {()}
        if len(distinct) <= 1:
            return distinct.pop() if distinct else ()
        try:
            return np.broadcast_shapes(*shapes)
        except ValueError:
            raise ValueError(f"The parameters of {self} have shapes {shapes}, which do not broadcast.") from None

    def evolve(self: Law, **changes: Any) -> Law:
        """A copy with some attributes replaced, unchecked."""
        copy = object.__new__(type(self))
        vars(copy).update(self.__getstate__())
        vars(copy).pop("_read_from", None)
        vars(copy).update(changes)
        return copy

    @cached_property
    def _tabulated(self) -> Any:
        """This distribution, integrated and inverted numerically."""
        if self.event_shape:
            raise lacks(self, "mean")
        if self.batch_shape or self.is_traced:
            raise UnsupportedError(f"With array parameters, {type(self).__name__} cannot do this. Give it scalar ones.")
        try:
            return find("truncated")(self, *WHOLE_LINE)
        except SamplingError as error:
            raise lacks(self, "CDF that float64 can tabulate") from error

    def _integral_on(self, tape: Tape) -> BothWays:
        """The same for traced parameters, for which there can be no table."""
        (low, high), peak = self.limits(), self.peak()
        if peak is not None:
            return BothWays(tape, lambda x: self.log_density_ratio(x, peak), low, peak, high)
        middle = where(is_finite(high - low), low / 2 + high / 2, where(low >= 0, low + 1, lesser(high - 1, 0.0)))
        integral = BothWays(tape, self.log_density, low, middle, high)
        message = "The density integrates to {}, not 1. Give the distribution scalar parameters, or a `peak` hook."
        tape.check(~(abs(integral.mass - 1) > 1e-6), message, integral.mass)
        return integral

    def __post_init__(self) -> None:
        store_parameters(self)
        if self.array_parameters or self.parts():
            _ = self.batch_shape  # it raises if the arrays do not broadcast
        else:
            vars(self)["batch_shape"] = ()
        if overrides(self, "constraints") and not has_device_parameters(self):
            check_constraints(self)

    def __setattr__(self, name: str, value: Any) -> None:
        raise dataclasses.FrozenInstanceError(f"Distributions are immutable, so {name} cannot be set. Make a new one.")


def overrides(law: Hooks, hook: str) -> bool:
    """Whether the law's class has its own form of that hook."""
    return getattr(type(law), hook) is not getattr(Hooks, hook)


def lacks(
    law: Hooks, what: str, cure: str = "Estimate it from samples, with rng.expect or rng.histogram."
) -> Exception:
    """The error for something that this distribution does not have."""
    return UnsupportedError(f"This {type(law).__name__} has no {what}. {cure}")


def unless_point(condition: Value, point: Value, limits: Limits) -> Limits:
    """`limits`, but (point, point) where the condition holds: for parameters that leave a distribution no width."""
    if not isinstance(condition, Expr) and not np.any(condition):
        return limits
    return where(condition, point, limits[0]), where(condition, point, limits[1])


def unit_of(*laws: Hooks) -> str | None:
    """The unit that was dropped from these distributions' parameters. It raises if they had different ones."""
    units = {law._unit or unit_of(*law.parts()) for law in laws} - {None}
    if len(units) > 1:
        raise ValueError(
            f"These distributions are in different units, {sorted(map(str, units))}. Make them all in one."
        )
    return units.pop() if units else None


def integral_error_of(law: Hooks) -> float:
    """The largest relative error of an estimated normaliser, in this distribution or in a part."""
    return max([law.integral_error, *map(integral_error_of, law.parts())])
