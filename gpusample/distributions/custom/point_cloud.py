"""A weighted choice from a list of points."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusample.common.arrays import Floats, asnumpy, numbers, require
from gpusample.common.units import common_unit
from gpusample.distributions.core.distribution import Distribution
from gpusample.distributions.core.hooks import Limits
from gpusample.distributions.custom.weights import checked_values, normalise
from gpusample.program.ir.code import BOOL, F64, I64, U32, Table
from gpusample.program.ir.maths import Value, where
from gpusample.program.ir.tape import Expr
from gpusample.program.primitives.alias import Alias
from gpusample.program.primitives.draws import Draws


class PointCloud(Distribution):
    """What `Discrete` gives for a row of values for each weight."""

    probabilities: Floats
    values: NDArray[Any]
    discrete = True

    def __init__(self, weights: Any, values: Any) -> None:
        probabilities, integral = normalise("weights", weights)
        rows = asnumpy(numbers("values", values))
        if rows.ndim != 2 or len(rows) != len(probabilities) or not rows.size:
            raise ValueError(
                f"values has shape {rows.shape}, but there are {len(probabilities)} weights. Give one row for each."
            )
        require(np.isfinite(rows), "values", rows, "finite")
        rows = checked_values(rows.reshape(-1), rows.size).reshape(rows.shape)
        vars(self).update(
            probabilities=probabilities,
            values=rows,
            integral=integral,
            integer=rows.dtype.kind == "i",
            event_shape=rows.shape[1:],
            _unit=common_unit({"values": values}),
        )

    def __repr__(self) -> str:
        return f"Discrete({len(self.values)} points in {self.support})"

    @cached_property
    def _alias(self) -> Alias:
        return Alias(self.probabilities)

    @cached_property
    def _tables(self) -> dict[str, Table]:
        return {}

    def draw(self, random: Draws) -> Value:
        if (type := I64 if self.integer else random.real) not in self._tables:
            self._tables[type] = Table(self.values, type)
        return random.tape.row(self._tables[type], self._alias.pick(random))

    @cached_property
    def _box(self) -> list[Limits]:
        return [(float(x.min()), float(x.max())) for x in self.values[self.probabilities > 0].T]

    def box(self) -> list[Limits]:
        return self._box

    @cached_property
    def _sorted(self) -> Table:
        """Each distinct point with its probability, in dictionary order."""
        points, which = np.unique(self.values + 0.0, axis=0, return_inverse=True)
        return Table(np.column_stack([points, np.bincount(which.reshape(-1), self.probabilities)]), F64)

    def density(self, x: Any) -> Value:
        tape = x[0].tape
        first, count = tape.variable(0, U32), tape.variable(tape.constant(len(self._sorted.rows), U32), U32)

        def halve() -> Any:
            half = count.get() >> 1
            middle, left = first.get() + half, count.get() - half
            reached = tape.value(True, BOOL)
            for own, wanted in reversed(list(zip(tape.row(self._sorted, middle), x, strict=False))):
                reached = (own < wanted) | ((own == wanted) & reached)
            first.set(where(reached, middle, first.get()))
            count.set(left)
            return left == 1

        tape.repeat(halve)
        *point, probability = tape.row(self._sorted, first.get())
        for own, wanted in zip(point, x, strict=True):
            probability = where(own == wanted, probability, 0)
        return probability

    def dimension(self, x: list[Expr]) -> Value:
        return 0

    def expectation(self) -> Value:
        return np.sum(self.probabilities[:, None] * self.values, axis=0)
