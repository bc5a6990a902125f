"""The geometric distribution."""

import math

from gpusample.authoring import Draws, Expr, Limits, Parameter, Value, between, expm1, floor, law, log, log1p, where
from gpusample.distributions.standard.counting import Counting, as_count


@law
class Geometric(Counting):
    """The number of trials up to and including the first success, each with probability `p`."""

    p: Parameter = between(1e-17, 1)

    def draw(self, random: Draws) -> Value:
        return as_count(random, random.exponential() / -log1p(-self.p)) + 1

    def limits(self) -> Limits:
        return 1.0, math.inf

    def log_density(self, x: Value) -> Value:
        return log(self.p) + where(x == 1, 0, (x - 1) * log1p(-self.p))

    def cumulative(self, x: Expr) -> Value:
        return -expm1(x * log1p(-self.p))

    def quantile(self, u: Expr) -> Value:
        k = floor(log1p(-u) / log1p(-self.p))
        return where(self.cumulative(k) >= u, k, k + 1)

    def expectation(self) -> Value:
        return 1 / self.p
