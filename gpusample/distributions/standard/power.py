"""The power-function distribution."""

from gpusample.authoring import (
    Distribution,
    Draws,
    Expr,
    Limits,
    Parameter,
    Value,
    exp,
    expm1,
    law,
    log,
    positive,
    times_log,
)


@law
class Power(Distribution):
    """p(x) = a x^(a - 1) on [0, 1].

    Args:
        a: The exponent of the CDF. It is positive and finite.

    Raises:
        ValueError: A parameter is out of its range.

    Example:
        >>> print(gs.Power(2).cdf(0.5))
        0.25
    """

    a: Parameter = positive(pure=True)
    wide_range = True

    def draw(self, random: Draws) -> Value:
        return exp(-random.exponential() / self.a)

    def limits(self) -> Limits:
        return 0.0, 1.0

    def log_density(self, x: Value) -> Value:
        return log(self.a) + times_log(self.a - 1, x)

    def cumulative(self, x: Expr) -> Value:
        return exp(self.a * log(x))

    def survival(self, x: Expr) -> Value:
        return -expm1(self.a * log(x))

    def quantile(self, u: Expr) -> Value:
        return exp(log(u) / self.a)

    def expectation(self) -> Value:
        return self.a / (self.a + 1)
