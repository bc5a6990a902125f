"""Weighted choices: from one list of weights, or from a row of weights for each sample."""

import math
from collections.abc import Iterator
from functools import cached_property, lru_cache
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusample.arrays import Floats, asnumpy, column, numbers, require
from gpusample.distributions.base import Constraint, Distribution, Limits
from gpusample.distributions.parameters import Parameter, coordinates, law, non_negative
from gpusample.errors import EmptyRangeError
from gpusample.program.alias import Alias
from gpusample.program.code import F64, I64, Table
from gpusample.program.draws import Draws
from gpusample.program.maths import Value, where
from gpusample.program.search import Search
from gpusample.program.tape import Expr

MAX_ROW_LENGTH = 1024


def normalise(name: str, weights: Any) -> tuple[Floats, float]:
    """Weights as probabilities, and their sum. Neither very large nor very small ones lose accuracy."""
    given = column(name, weights)
    require(given >= 0, name, given, "zero or more")
    if not given.any():
        raise ValueError(f"{name} is zero everywhere, so there is nothing to sample. At least one must be positive.")
    exponent = math.frexp(given.max())[1]
    scaled = np.ldexp(given, -exponent)
    total = scaled.sum()
    probabilities = scaled / total
    probabilities.flags.writeable = False
    with np.errstate(over="ignore"):
        return probabilities, float(np.ldexp(total, exponent))


def _outcomes(values: Any, count: int) -> NDArray[Any]:
    given = asnumpy(numbers("values", values))
    if given.shape != (count,):
        raise ValueError(f"values has shape {given.shape}, but there are {count} weights. Give one value for each.")
    if given.dtype.kind == "f":
        return column("values", given)
    require(given < 2**63 if given.dtype.kind == "u" else True, "values", given, "within int64")
    outcomes = given.astype(np.int64)
    outcomes.flags.writeable = False
    return outcomes


class Discrete(Distribution):
    """`values[i]`, or i itself, with probability proportional to `weights[i]`, from an alias table.

    Integer values give int64 samples. With a row of weights for each sample, this makes a `Categorical`.
    """

    probabilities: Floats
    values: NDArray[Any] | None
    discrete = True

    def __new__(cls, weights: Any = None, values: Any = None) -> Any:
        if isinstance(weights, range) or getattr(weights, "ndim", None) == 1 or np.ndim(weights) < 2:
            return super().__new__(cls)
        if np.shape(weights)[-1] == 1:
            raise ValueError(f"weights has shape {np.shape(weights)}: one outcome for each sample. Flatten it.")
        return Categorical(weights, values)

    def __init__(self, weights: Any, values: Any = None) -> None:
        probabilities, integral = normalise("weights", weights)
        outcomes = None if values is None else _outcomes(values, len(probabilities))
        integer = outcomes is None or outcomes.dtype.kind == "i"
        vars(self).update(probabilities=probabilities, values=outcomes, integral=integral, integer=integer)

    def _all_values(self) -> NDArray[Any]:
        return np.arange(len(self.probabilities)) if self.values is None else self.values

    @cached_property
    def _alias(self) -> Alias:
        return Alias(self.probabilities)

    @cached_property
    def _steps(self) -> tuple[Search, Search, Table]:
        """Searches by value and by probability, over rows of a distinct value, its probability and its CDF."""
        possible = self.probabilities > 0
        values, which = np.unique(self._all_values()[possible].astype(np.float64), return_inverse=True)
        masses = np.bincount(which, self.probabilities[possible])
        reached = np.cumsum(masses)
        return (
            Search(values),
            Search(np.append(0, reached[:-1])),
            Table(np.column_stack([values, masses, reached]), F64),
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
        law = super().affine(scale, shift)
        if law.batch_shape:
            return law
        return Discrete(self.probabilities, self._all_values() * scale + shift).evolve(integral=self.integral)

    @cached_property
    def _ends(self) -> Limits:
        possible = self._all_values()[self.probabilities > 0]
        return float(possible.min()), float(possible.max())

    def limits(self) -> Limits:
        return self._ends

    def density(self, x: Expr) -> Value:
        value, mass, _ = x.tape.row(self._steps[2], self._steps[0].locate(x))
        return where(x == value, mass, 0)

    def cumulative(self, x: Expr) -> Value:
        return x.tape.row(self._steps[2], self._steps[0].locate(x))[2]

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


@lru_cache(maxsize=64)
def _small_table(values: tuple[Any, ...], type: str) -> Table:
    """Kept, so that a law made anew at each step of a transport loop uploads nothing."""
    return Table(values, type)


@law
class Categorical(Distribution):
    """A column of `weights`, whose last axis holds each sample's own weights: a particle's partial cross-sections.

    It gives the column's number, or that entry of `values`. The time grows with the length of a row.
    """

    weights: Parameter = non_negative(length=0)
    values: Any = None
    precise = True
    discrete = True

    def __post_init__(self) -> None:
        count = (np.shape(self.weights) or (0,))[-1]
        if count > MAX_ROW_LENGTH:
            raise ValueError(f"A row has {count} weights; the limit is {MAX_ROW_LENGTH}. Choose in two stages.")
        values = None if self.values is None else _outcomes(self.values, count)
        integer = values is None or values.dtype.kind == "i"
        vars(self).update(values=None if values is None else tuple(values), integer=integer)
        super().__post_init__()

    def _sums(self) -> list[Value]:
        return list(accumulate(coordinates(self.weights)))

    def _pairs(self) -> Iterator[tuple[float, Value]]:
        """Each value and its probability."""
        weights, total = coordinates(self.weights), self._sums()[-1]
        return ((float(v), w / total) for v, w in zip(self.values or range(len(weights)), weights, strict=True))

    def constraints(self) -> Iterator[Constraint]:
        total = self._sums()[-1]
        yield (total > 1e-290) & (total < math.inf), "weights", "a row with a positive, finite sum"

    def draw(self, random: Draws) -> Value:
        *sums, total = self._sums()
        mark = random.uniform() * total
        number = sum(((mark >= reached).astype(I64) for reached in sums), start=random.tape.literal(0, I64))
        return (
            number
            if self.values is None
            else random.tape.row(_small_table(self.values, I64 if self.integer else F64), number)[0]
        )

    def limits(self) -> Limits:
        values = self.values or range(len(coordinates(self.weights)))
        return float(min(values)), float(max(values))

    def density(self, x: Value) -> Value:
        return sum(where(x == value, probability, 0.0) for value, probability in self._pairs())

    def cumulative(self, x: Expr) -> Value:
        return sum(where(x >= value, probability, 0.0) for value, probability in self._pairs())

    def expectation(self) -> Value:
        return sum(value * probability for value, probability in self._pairs())
