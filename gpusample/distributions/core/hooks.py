"""The author's side of a distribution: its parameters, and the hooks that define it."""

import dataclasses
import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, ClassVar, TypeVar

import numpy as np

from gpusample.common.arrays import Shape
from gpusample.common.catalogue import find
from gpusample.common.errors import UnsupportedError
from gpusample.distributions.core.parameters import (
    Constraint,
    check_constraints,
    has_device_parameters,
    parameter_shape,
    store_parameters,
)
from gpusample.program.ir.maths import Value, clamp, exp, log
from gpusample.program.ir.tape import Expr
from gpusample.program.primitives.draws import Draws
from gpusample.program.primitives.search import solve
from gpusample.storage.pickling import Stored

Law = TypeVar("Law", bound="Hooks")
Limits = tuple[Value, Value]

WHOLE_LINE, HALF_LINE = (-math.inf, math.inf), (0.0, math.inf)


class Hooks(Stored):
    """A subclass declares its parameters as dataclass fields and writes `draw`. Every other hook is optional.

    Inside a hook a parameter is a number, or a traced value if the user gave an array.
    """

    precise: ClassVar[bool] = False  # computed in float64, and only then rounded to float32
    integer: bool = False  # samples are int64
    event_shape: Shape = ()  # (d,) for a vector law
    integral: Any = 1.0  # the mass of the density as it was given
    array_parameters: tuple[str, ...] = ()  # the names of those that were given as arrays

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
        """The ends of the support."""
        return WHOLE_LINE

    def box(self) -> list[Limits]:
        """The limits of each coordinate."""
        return [self.limits()] * math.prod(self.event_shape)

    def density(self, x: Any) -> Value:
        """The normalised density, or the probability of a discrete law's value, for x within the limits."""
        if not overrides(self, "log_density"):
            raise lacks(self, "density")
        return exp(self.log_density(x))

    def log_density(self, x: Any) -> Value:
        return log(self.density(x))

    def log_density_ratio(self, x: Any, reference: float) -> Value:
        """log(pdf(x) / pdf(reference)), which stays finite in tails where both underflow."""
        return self.log_density(x) - self.log_density(np.float64(reference))

    def cumulative(self, x: Expr) -> Value:
        """The CDF, for x within the limits."""
        return self._tabulated.cdf(x)

    def quantile(self, u: Expr) -> Value:
        """The least x whose CDF is at least u, for u strictly between 0 and 1."""
        if not overrides(self, "cumulative"):
            return self._tabulated.ppf(u)
        low, high = self.limits()
        slope = self.density if self.continuous else lambda x: 0 * u
        return solve(lambda x: (self.cumulative(x), slope(x)), u, low, high, clamp(0 * u, low, high))

    def expectation(self) -> Value:
        """The mean."""
        return self._tabulated.mean()

    def restrict(self, low: float, high: float) -> Any:
        """The distribution given that it is in [low, high], an interval that overlaps its support."""
        return find("truncated")(self, low, high)

    @property
    def discrete(self) -> bool:
        """Whether all of the probability sits on separate values."""
        return self.integer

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
        vars(copy).update(self.__getstate__(), **changes)
        return copy

    @cached_property
    def _tabulated(self) -> Any:
        """This distribution, integrated and inverted numerically."""
        if self.event_shape:
            raise lacks(self, "mean")
        return find("truncated")(self, *WHOLE_LINE)

    def __post_init__(self) -> None:
        store_parameters(self)
        if self.array_parameters or self.parts():
            _ = self.batch_shape  # it raises if the arrays do not broadcast
        else:
            vars(self)["batch_shape"] = ()
        if overrides(self, "constraints") and not has_device_parameters(self):
            check_constraints(self)

    def __setattr__(self, name: str, value: Any) -> None:
        raise dataclasses.FrozenInstanceError(f"Laws are immutable, so {name} cannot be set. Make a new one.")


def overrides(law: Hooks, hook: str) -> bool:
    """Whether the law's class has its own form of that hook."""
    return getattr(type(law), hook) is not getattr(Hooks, hook)


def lacks(
    law: Hooks, what: str, cure: str = "Estimate it from samples, with rng.expect or rng.histogram."
) -> Exception:
    """The error for something that this distribution does not have."""
    return UnsupportedError(f"This {type(law).__name__} has no {what}. {cure}")
