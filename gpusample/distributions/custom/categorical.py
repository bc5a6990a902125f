"""A weighted choice with a row of weights for each sample."""

import math
from collections.abc import Iterator
from functools import lru_cache
from itertools import accumulate
from typing import Any

import numpy as np

from gpusample.common.arrays import Floats
from gpusample.common.catalogue import find
from gpusample.distributions.core.distribution import Distribution
from gpusample.distributions.core.hooks import Limits
from gpusample.distributions.core.parameters import Constraint, Parameter, coordinates, law, non_negative
from gpusample.distributions.custom.weights import checked_values
from gpusample.program.ir.code import F64, I64, Table
from gpusample.program.ir.maths import Value, where
from gpusample.program.ir.tape import Expr
from gpusample.program.primitives.draws import Draws

MAX_ROW_LENGTH = 1024


@lru_cache(maxsize=64)
def _small_table(values: tuple[Any, ...], type: str) -> Table:
    """Kept, so that a law made anew at each step of a transport loop uploads nothing."""
    return Table(values, type)


@law
class Categorical(Distribution):
    """A column of `weights`, whose last axis holds each sample's own weights: a particle's partial cross-sections.

    It gives the column's number, or that entry of `values`. The time grows with the length of a row.

    Args:
        weights: The weights of the outcomes along the last axis, in any one unit. A row must not be all zeros. Each is
            finite and not negative.
        values: What to give for each outcome, in place of its number.

    Raises:
        ValueError: A parameter is out of its range.

    Example:
        >>> rng.sample(gs.Categorical([[1, 0], [0, 5]], values=[2, 102])).tolist()
        [2, 102]
    """

    weights: Parameter = non_negative(length=0)
    values: Any = None
    precise = True
    discrete = True

    def __post_init__(self) -> None:
        count = (np.shape(self.weights) or (0,))[-1]
        if count > MAX_ROW_LENGTH:
            raise ValueError(f"A row has {count} weights; the limit is {MAX_ROW_LENGTH}. Choose in two stages.")
        values = None if self.values is None else checked_values(self.values, count)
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
        low, high = math.inf, -math.inf
        values = self.values or range(len(coordinates(self.weights)))
        if self.batch_shape or self.is_traced:
            return float(min(values)), float(max(values))
        for value, probability in self._pairs():
            low, high = (min(low, value), max(high, value)) if probability else (low, high)
        return low, high

    def density(self, x: Value) -> Value:
        return sum(where(x == value, probability, 0.0) for value, probability in self._pairs())

    def cumulative(self, x: Expr) -> Value:
        return sum(where(x >= value, probability, 0.0) for value, probability in self._pairs())

    def expectation(self) -> Value:
        return sum(value * probability for value, probability in self._pairs())

    def point_mass(self, after: Expr, upto: Expr) -> Value:
        return sum(where((after < value) & (upto >= value), probability, 0.0) for value, probability in self._pairs())

    def breakpoints(self) -> Floats:
        return np.array([value for value, _ in self._pairs()])

    def restrict(self, low: float, high: float) -> Distribution:
        return find("Discrete")(self.weights, self.values).evolve(integral=self.integral).truncate(low, high)  # type: ignore[no-any-return]
