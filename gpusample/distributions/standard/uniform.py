"""The uniform distribution."""

import math
from collections.abc import Iterator

import numpy as np

from gpusample.authoring import (
    Constraint,
    Distribution,
    Draws,
    Expr,
    Limits,
    Parameter,
    Value,
    cap,
    finite,
    inward,
    is_finite,
    law,
    traced_among,
    where,
)
from gpusample.program.ir.code import require_in_range
from gpusample.program.ir.recording import recorded


def uniform_between(random: Draws, low: Value, high: Value) -> Value:
    """Uniform on [low, high), or `low` if they are equal. Rounding never carries it to `high`."""
    if traced_among(low, high) is not None:
        x = low + (high - low) * random.uniform()
        return where(x < high, x, low)
    require_in_range(random.real, (low, high))
    first, last = inward(low, recorded(math.nextafter, high, low), random.real)
    x = random.tape.variable(random.uniform(), random.real)
    with random.tape.when(np.False_ | (low != 0) | (high != 1)):
        x.set(cap(first + (high - first) * x.get(), last + 0.0))
    return x.get()


@law
class Uniform(Distribution):
    """Flat on [low, high). With the defaults, strictly inside (0, 1).

    Args:
        low: The lower end, in the unit of the samples.
        high: The upper end, at least `low`.

    Raises:
        ValueError: A parameter is out of its range.

    Example:
        >>> print(gs.Uniform(2, 6).pdf(3))
        0.25
    """

    low: Parameter = finite(0.0)
    high: Parameter = finite(1.0)
    restricts_arrays = draw_inverts = True

    def constraints(self) -> Iterator[Constraint]:
        yield (
            (self.high >= self.low) & is_finite(self.high - self.low),
            "high",
            "at least low, and a finite way from it",
        )

    def draw(self, random: Draws) -> Value:
        return uniform_between(random, self.low, self.high)

    def limits(self) -> Limits:
        return self.low, self.high

    def density(self, x: Value) -> Value:
        return 1 / (self.high - self.low)

    def cumulative(self, x: Value) -> Value:
        return (x - self.low) / (self.high - self.low)

    def survival(self, x: Expr) -> Value:
        return (self.high - x) / (self.high - self.low)

    def quantile(self, u: Expr) -> Value:
        return self.low + (self.high - self.low) * u

    def expectation(self) -> Value:
        return self.low / 2 + self.high / 2

    def restrict(self, low: float, high: float) -> Distribution:
        part = Uniform(np.maximum(self.low, low), np.minimum(self.high, high))
        return part.evolve(integral=self.integral * (part.high - part.low) / (self.high - self.low))
