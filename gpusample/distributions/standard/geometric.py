"""The geometric distribution."""

import math

from gpusample.authoring import (
    Draws,
    Expr,
    Limits,
    Parameter,
    Value,
    between,
    exp,
    expm1,
    floor,
    law,
    log,
    log1p,
    unless_point,
    where,
)
from gpusample.distributions.standard.counting import Counting, geometric_count


@law
class Geometric(Counting):
    """The number of trials up to and including the first success, each with probability `p`.

    Args:
        p: The probability of success in one trial. It is from 1e-17 to 1.

    Raises:
        ValueError: A parameter is out of its range.

    Example:
        >>> print(gs.Geometric(0.25).mean())
        4.0
    """

    p: Parameter = between(1e-17, 1, pure=True)

    def draw(self, random: Draws) -> Value:
        return geometric_count(random, -log1p(-self.p)) + 1

    def limits(self) -> Limits:
        return unless_point(self.p == 1, 1.0, (1.0, math.inf))

    def log_density(self, x: Value) -> Value:
        return log(self.p) + where(x == 1, 0, (x - 1) * log1p(-self.p))

    def cumulative(self, x: Expr) -> Value:
        return -expm1(x * log1p(-self.p))

    def survival(self, x: Expr) -> Value:
        return exp(x * log1p(-self.p))

    def quantile(self, u: Expr) -> Value:
        k = floor(log1p(-u) / log1p(-self.p))
        return where(self.cumulative(k) >= u, k, where(self.cumulative(k + 1) >= u, k + 1, k + 2))

    def expectation(self) -> Value:
        return 1 / self.p
