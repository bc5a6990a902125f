"""The logarithmic series distribution."""

import math

from gpusample.authoring import (
    Draws,
    Limits,
    Parameter,
    Value,
    exp,
    expm1,
    law,
    log,
    log1p,
    parameter,
    times_log,
    unless_point,
    where,
)
from gpusample.distributions.standard.counting import Counting, geometric_count


@law
class LogSeries(Counting):
    """P(k) ~ p^k / k for k >= 1, by Kemp's mixture of geometric distributions.

    Args:
        p: The ratio of the series. It is at least 0 and below 1.

    Raises:
        ValueError: A parameter is out of its range.

    Example:
        >>> print(f"{gs.LogSeries(0.5).pdf(1):.4g}")
        0.7213
    """

    p: Parameter = parameter(lambda p: (p >= 0) & (p < 1), "at least 0 and below 1", pure=True)

    def draw(self, random: Draws) -> Value:
        z = random.uniform() * log1p(-self.p)
        log_ratio = where(z < -1, log1p(-exp(z)), log(-expm1(z)))
        return geometric_count(random, -log_ratio) + 1

    def limits(self) -> Limits:
        return unless_point(self.p == 0, 1.0, (1.0, math.inf))

    def _first(self) -> Value:
        return where(self.p == 0, 1.0, self.p / -log1p(-self.p))

    def log_density(self, x: Value) -> Value:
        return times_log(x - 1, self.p) - log(x) + log(self._first())

    def expectation(self) -> Value:
        return self._first() / (1 - self.p)
