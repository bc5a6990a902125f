"""The beta distribution."""

from gpusample.authoring import (
    Distribution,
    Draws,
    Expr,
    Limits,
    Parameter,
    Value,
    law,
    lgamma,
    log1p,
    positive,
    scipy_special,
    times_log,
    where,
)
from gpusample.distributions.standard.gamma import draw_gamma


def log_beta(a: Value, b: Value) -> Value:
    return lgamma(a) + lgamma(b) - lgamma(a + b)


@law
class Beta(Distribution):
    """p(x) ~ x^(a - 1) (1 - x)^(b - 1) on [0, 1]: one gamma variate's share of two."""

    a: Parameter = positive()
    b: Parameter = positive()

    def draw(self, random: Draws) -> Value:
        first, second = draw_gamma(random, self.a), draw_gamma(random, self.b)
        odds = second.over(first)
        return where(odds < 1, 1 - odds / (1 + odds), first.over(second) / (1 + first.over(second)))

    def limits(self) -> Limits:
        return 0.0, 1.0

    def log_density(self, x: Value) -> Value:
        return times_log(self.a - 1, x) + where(self.b == 1, 0, (self.b - 1) * log1p(-x)) - log_beta(self.a, self.b)

    def cumulative(self, x: Expr) -> Value:
        return scipy_special("betainc", self.a, self.b, x)

    def quantile(self, u: Expr) -> Value:
        return scipy_special("betaincinv", self.a, self.b, u)

    def expectation(self) -> Value:
        return self.a / (self.a + self.b)
