"""A weighted choice from one list of weights."""

from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusample.common.arrays import Floats, require
from gpusample.common.errors import EmptyRangeError
from gpusample.common.units import common_unit
from gpusample.distributions.core.distribution import Distribution
from gpusample.distributions.core.hooks import Limits, unit_of
from gpusample.distributions.custom.categorical import Categorical
from gpusample.distributions.custom.point_cloud import PointCloud
from gpusample.distributions.custom.weights import checked_values, normalise
from gpusample.program.ir.code import F64, I64, Table
from gpusample.program.ir.maths import Value, previous_float, where
from gpusample.program.ir.tape import Expr
from gpusample.program.primitives.alias import Alias
from gpusample.program.primitives.draws import Draws
from gpusample.program.primitives.search import Search


class Discrete(Distribution):
    """`values[i]`, or i itself, with probability proportional to `weights[i]`, from an alias table.

    Integer values give int64 samples. With a row of values for each weight, it samples those points. With a row of
    weights for each sample, it makes a `Categorical`.

    Args:
        weights: The weights, in any one unit. They need not add up to 1.
        values: The outcomes, in the unit of the samples.

    Raises:
        ValueError: A weight is negative or not finite, all are zero, or `values` has another length.

    Example:
        >>> print(gs.Discrete([1, 3], values=[0.662, 1.332]).pdf(1.332))
        0.75
    """

    probabilities: Floats
    values: NDArray[Any] | None
    discrete = True

    def __new__(cls, weights: Any = None, values: Any = None) -> Any:
        if isinstance(weights, range) or getattr(weights, "ndim", None) == 1 or np.ndim(weights) < 2:
            has_rows = not isinstance(values, range) and np.iterable(values) and any(map(np.ndim, islice(values, 1)))
            return PointCloud(weights, values) if has_rows else super().__new__(cls)
        if np.shape(weights)[-1] == 1:
            raise ValueError(f"weights has shape {np.shape(weights)}: one outcome for each sample. Flatten it.")
        return Categorical(weights, values)

    def __init__(self, weights: Any, values: Any = None) -> None:
        probabilities, integral = normalise("weights", weights)
        outcomes = None if values is None else checked_values(values, len(probabilities))
        integer = outcomes is None or outcomes.dtype.kind == "i"
        vars(self).update(
            probabilities=probabilities,
            values=outcomes,
            integral=integral,
            integer=integer,
            _unit=common_unit({"values": values}),
        )

    def _all_values(self) -> NDArray[Any]:
        return np.arange(len(self.probabilities)) if self.values is None else self.values

    @cached_property
    def _alias(self) -> Alias:
        return Alias(self.probabilities)

    @cached_property
    def _steps(self) -> tuple[Search, Search, Table]:
        """Searches by value and by probability, over rows of a distinct value, its probability and both tails."""
        possible = self.probabilities > 0
        values, which = np.unique(self._all_values()[possible].astype(np.float64), return_inverse=True)
        masses = np.bincount(which, self.probabilities[possible])
        reached, beyond = np.cumsum(masses), np.append(np.cumsum(masses[:0:-1])[::-1], 0)
        return (
            Search(values),
            Search(np.append(0, reached[:-1])),
            Table(np.column_stack([values, masses, reached, beyond]), F64),
        )

    def draw(self, random: Draws) -> Value:
        number = self._alias.pick(random)
        if self.values is None:
            return number
        if (type := I64 if self.integer else random.real) not in self._value_tables:
            self._value_tables[type] = Table(self.values, type)
        return random.tape.row(self._value_tables[type], number)[0]

    @cached_property
    def _value_tables(self) -> dict[str, Table]:
        return {}

    def affine(self, scale: Any = 1, shift: Any = 0) -> Distribution:
        law: Any = super().affine(scale, shift)
        if law.batch_shape:
            return law  # type: ignore[no-any-return]
        values = law.scale * self._all_values() + law.shift
        if law.integer:
            require(abs(values) < 2.0**63, "the scaled values", values, "within int64. Give scale as a float")
            values = self._all_values() * int(law.scale) + int(law.shift)
        return self._with_values(values).evolve(_unit=unit_of(law))

    def __truediv__(self, divisor: Any) -> Distribution:
        law: Any = super().__truediv__(divisor)
        return law if law.batch_shape else self._with_values(self._all_values() / law.divisor)

    def _with_values(self, values: NDArray[Any]) -> "Discrete":
        return Discrete(self.probabilities, values).evolve(integral=self.integral)

    @cached_property
    def _ends(self) -> Limits:
        possible = self._all_values()[self.probabilities > 0]
        return float(possible.min()), float(possible.max())

    def limits(self) -> Limits:
        return self._ends

    def density(self, x: Expr) -> Value:
        return self.point_mass(previous_float(x), x)

    def cumulative(self, x: Expr) -> Value:
        return x.tape.row(self._steps[2], self._steps[0].locate(x))[2]

    def survival(self, x: Expr) -> Value:
        return x.tape.row(self._steps[2], self._steps[0].locate(x))[3]

    def quantile(self, u: Expr) -> Value:
        return u.tape.row(self._steps[2], self._steps[1].locate(u, strictly=True))[0]

    def expectation(self) -> Value:
        return float(np.sum(self.probabilities * self._all_values()))

    def restrict(self, low: float, high: float) -> Distribution:
        values = self._all_values()
        inside = (values >= low) & (values <= high) & (self.probabilities > 0)
        if not inside.any():
            raise EmptyRangeError(f"No value with any weight lies in [{low}, {high}]. Widen it.")
        part = Discrete(self.probabilities[inside], values[inside])
        return part.evolve(integral=self.integral * part.integral)

    def point_mass(self, after: Expr, upto: Expr) -> Value:
        search, _, table = self._steps
        last = search.locate(upto)
        value, mass, reached, _ = upto.tape.row(table, last)
        lower, _, before, _ = upto.tape.row(table, search.locate(after))
        several = reached - where(
            lower > after, 0, before
        )  # a difference would lose a small mass, so it serves only here
        one = upto.tape.row(table, where(last > 0, last - 1, last))[0] <= after
        return where((value > after) & (value <= upto), where(one | (last == 0), mass, several), 0)

    def breakpoints(self) -> Floats:
        return self._all_values()[self.probabilities > 0].astype(np.float64)
