"""The exponential distribution on an interval."""

import math
from collections.abc import Iterator

from gpusample.authoring import (
    Constraint,
    Distribution,
    Draws,
    Expr,
    Limits,
    Parameter,
    Value,
    exp,
    expm1,
    finite,
    greater,
    law,
    lesser,
    log,
    log1p,
    parameter,
    positive,
    where,
    within,
)


def decay_quantile(rate: Value, length: Value, below: Value, above: Value) -> Value:
    """The point of [0, length] that splits the density exp(-rate x) into shares `below` and `above`.

    Both shares are given, so that each end keeps its precision. `rate` may be 0 and `length` infinite.
    """
    rate = greater(rate, 1e-20)
    kept = -expm1(-rate * length)
    near = below * kept
    return where(near < 0.5, log1p(-near), log(exp(-rate * length) + above * kept)) / -rate


@law
class TruncatedExponential(Distribution):
    """p(x) ~ exp(-x / scale) on [low, high]: the flight length of a collision forced within that range.

    Args:
        scale: The mean free path, in any unit of length. It is positive and finite.
        low: The start of the range, in the same unit.
        high: Its end. It is a number.

    Raises:
        ValueError: A parameter is out of its range.

    Example:
        >>> gs.TruncatedExponential(2, high=1).support
        (0.0, 1.0)
    """

    scale: Parameter = positive()
    low: Parameter = finite(0.0)
    high: Parameter = parameter(lambda x: x == x, "a number", math.inf)
    wide_range = True

    def constraints(self) -> Iterator[Constraint]:
        yield self.high > self.low, "high", "above low"

    def _depth(self) -> Value:
        return (self.high - self.low) / self.scale

    def _place(self, below: Expr, above: Expr) -> Value:
        return within(self.low + self.scale * decay_quantile(1.0, self._depth(), below, above), self.low, self.high)

    def draw(self, random: Draws) -> Value:
        u = random.uniform()
        return self._place(1 - u, u)

    def limits(self) -> Limits:
        return self.low, self.high

    def log_density(self, x: Value) -> Value:
        return (self.low - x) / self.scale - log(-self.scale * expm1(-self._depth()))

    def cumulative(self, x: Value) -> Value:
        return expm1((self.low - x) / self.scale) / expm1(-self._depth())

    def survival(self, x: Expr) -> Value:
        return exp((self.low - x) / self.scale) * expm1((x - self.high) / self.scale) / expm1(-self._depth())

    def quantile(self, u: Expr) -> Value:
        return self._place(u, 1 - u)

    def expectation(self) -> Value:
        depth = lesser(self._depth(), 700.0)
        return self.low + self.scale * where(depth < 1e-4, depth / 2 - depth**2 / 12, 1 - depth / expm1(depth))
