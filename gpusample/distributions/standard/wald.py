"""Wald's distribution, also called the inverse Gaussian."""

import math

from gpusample.authoring import (
    HALF_LINE,
    Distribution,
    Draws,
    Expr,
    Limits,
    Parameter,
    Value,
    erfc,
    exp,
    law,
    log,
    positive,
    scipy_special,
    sqrt,
    where,
)


@law
class Wald(Distribution):
    """p(x) ~ x^(-3/2) exp(-scale (x - mu)^2 / (2 mu^2 x)), whose mean is `mu`. By Michael, Schucany and Haas.

    Args:
        mu: The mean, in the unit of the samples. It is positive and finite.
        scale: The shape parameter, in the same unit. It is positive and finite.

    Raises:
        ValueError: A parameter is out of its range.

    Example:
        >>> print(gs.Wald(2, 3).mean())
        2.0
    """

    mu: Parameter = positive()
    scale: Parameter = positive()
    precise = True

    def draw(self, random: Draws) -> Value:
        # The two roots are mu / r^2 and mu r^2. In this form nothing cancels or overflows.
        half = abs(random.normal()) * (sqrt(self.mu) / 2) / sqrt(self.scale)
        r = half + where(half < 1e100, sqrt(1 + half * half), half)
        return where(random.uniform() * (1 + 1 / r / r) <= 1, self.mu / r / r, self.mu * r * r)

    def limits(self) -> Limits:
        return HALF_LINE

    def _standard(self, x: Value, sign: int) -> Value:
        return sqrt(self.scale) * ((x + sign * self.mu) / self.mu / sqrt(x))

    def log_density(self, x: Value) -> Value:
        height = (log(self.scale) - 3 * log(x) - math.log(math.tau) - self._standard(x, -1) ** 2) / 2
        return where(x > 0, height, -math.inf)

    def _reflected(self, x: Expr) -> Value:
        return scipy_special("erfcx", self._standard(x, 1) * 0.5**0.5) * exp(-(self._standard(x, -1) ** 2) / 2) / 2

    def cumulative(self, x: Expr) -> Value:
        return erfc(-self._standard(x, -1) * 0.5**0.5) / 2 + self._reflected(x)

    def survival(self, x: Expr) -> Value:
        return erfc(self._standard(x, -1) * 0.5**0.5) / 2 - self._reflected(x)

    def peak(self) -> Value:
        ratio = 1.5 * self.mu / self.scale
        return where(ratio < 1e100, self.mu / (sqrt(1 + ratio * ratio) + ratio), self.scale / 3)

    def expectation(self) -> Value:
        return self.mu
