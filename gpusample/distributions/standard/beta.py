"""The beta distribution."""

from gpusample.authoring import (
    Distribution,
    Draws,
    Expr,
    Limits,
    Parameter,
    Value,
    either,
    greater,
    law,
    lesser,
    lgamma,
    log,
    log1p,
    positive,
    scipy_special,
    times_log,
    where,
)
from gpusample.distributions.standard.gamma import draw_gamma
from gpusample.distributions.standard.saddle_point import LARGE_SHAPE, beta_tail, checked_quantile, log_beta_weight


def log_beta(a: Value, b: Value) -> Value:
    # Beside a much larger b, log(gamma(b) / gamma(a + b)) cancels, and Stirling's series takes its place.
    small, large = lesser(a, b), greater(a, b)
    series = (
        small - (large - 0.5) * log1p(small / large) - small * log(small + large) + small / (small + large) / large / 12
    )
    return where(large > LARGE_SHAPE, lgamma(small) + series, lgamma(a) + lgamma(b) - lgamma(a + b))


@law
class Beta(Distribution):
    """p(x) ~ x^(a - 1) (1 - x)^(b - 1) on [0, 1]: one gamma variate's share of two.

    Args:
        a: The exponent of x, plus 1. It is positive and finite.
        b: The exponent of 1 - x, plus 1. It is positive and finite.

    Raises:
        ValueError: A parameter is out of its range.

    Example:
        >>> print(gs.Beta(2, 6).mean())
        0.25
    """

    a: Parameter = positive(pure=True)
    b: Parameter = positive(pure=True)
    wide_range = True

    def draw(self, random: Draws) -> Value:
        first, second = draw_gamma(random, self.a), draw_gamma(random, self.b)
        against, towards = second.over(first), first.over(second)
        odds = where(against < 1, against, towards)
        share = odds / (1 + odds)
        return where(against < 1, 1 - share, share)

    def limits(self) -> Limits:
        return 0.0, 1.0

    def log_density(self, x: Value) -> Value:
        a, b = self.a, self.b

        def plain() -> Value:
            return times_log(a - 1, x) + where(b == 1, 0, (b - 1) * log1p(-x)) - log_beta(a, b)

        def large() -> Value:
            return where((x > 0) & (x < 1), log_beta_weight(a, b, x, 1 - x) - log(x) - log1p(-x), plain())

        return either(a + b > LARGE_SHAPE, large, plain)

    def cumulative(self, x: Expr) -> Value:
        return beta_tail(self.a, self.b, x, 1 - x)

    def survival(self, x: Expr) -> Value:
        return beta_tail(self.a, self.b, x, 1 - x, upper=True)

    def quantile(self, u: Expr) -> Value:
        return checked_quantile(self, u, scipy_special("betaincinv", self.a, self.b, u))

    def expectation(self) -> Value:
        return 1 / (1 + self.b / self.a)
