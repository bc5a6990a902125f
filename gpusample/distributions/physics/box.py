"""Points that are uniform in a box."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from gpusample.authoring import (
    Constraint,
    Distribution,
    Draws,
    Expr,
    Limits,
    Parameter,
    Value,
    coordinates,
    finite,
    is_finite,
    law,
    log,
    where,
)
from gpusample.common.arrays import Shape
from gpusample.distributions.physics.vectors import stacked
from gpusample.distributions.standard.uniform import uniform_between


@law
class Box(Distribution):
    """A point uniform between the corners `low` and `high`, in as many dimensions as they have.

    Args:
        low: One corner, in any unit of length.
        high: The opposite corner, which is nowhere below `low`.

    Raises:
        ValueError: A parameter is out of its range.

    Example:
        >>> print(gs.Box([0, 0], [1, 4]).pdf([0.5, 1]))
        0.25
    """

    low: Parameter = finite(length=0)
    high: Parameter = finite(length=0)

    def __post_init__(self) -> None:
        if np.shape(self.low)[-1:] != np.shape(self.high)[-1:]:
            raise ValueError(f"low has shape {np.shape(self.low)} and high {np.shape(self.high)}. Give corners alike.")
        super().__post_init__()

    @property
    def event_shape(self) -> Shape:  # type: ignore[override]
        return (len(coordinates(self.low)),)

    def constraints(self) -> Iterator[Constraint]:
        for low, high in self.box():
            yield (high >= low) & is_finite(high - low), "high", "at least low in every coordinate"

    def box(self) -> list[Limits]:
        return list(zip(coordinates(self.low), coordinates(self.high), strict=True))

    def draw(self, random: Draws) -> Value:
        return [uniform_between(random, low, high) for low, high in self.box()]

    def density(self, x: Any) -> Value:
        return 1 / math.prod(where(high > low, high - low, 1.0) for low, high in self.box())

    def log_density(self, x: Any) -> Value:
        return -sum(log(where(high > low, high - low, 1.0)) for low, high in self.box())

    def dimension(self, x: list[Expr]) -> Value:
        return sum(where(high > low, 1, 0) for low, high in self.box())

    def expectation(self) -> Value:
        return stacked([low / 2 + high / 2 for low, high in self.box()])
