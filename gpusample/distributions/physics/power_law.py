"""Power-law spectra."""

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
    exp,
    expm1_ratio,
    finite,
    greater,
    law,
    lesser,
    log,
    log1p,
    non_negative,
    parameter,
    times_log,
    where,
    within,
)
from gpusample.distributions.standard.truncated_exponential import decay_quantile


def power_quantile(index: Value, low: Value, high: Value, length: Value, below: Value, above: Value) -> Value:
    """A quantile of x^(index - 1) on [low, high], where length = log(high / low). Sound at and near index 0."""
    rising = index > 0
    depth = decay_quantile(abs(index), length, where(rising, above, below), where(rising, below, above))
    return where(rising, high, low) * exp(where(rising, -depth, depth))


@law
class PowerLaw(Distribution):
    """p(x) ~ x^exponent on [low, high], in the unit of the ends. An exponent of -1 is the slowing-down spectrum."""

    exponent: Parameter = finite()
    low: Parameter = non_negative()
    high: Parameter = parameter(lambda x: x > 0, "positive")

    def constraints(self) -> Iterator[Constraint]:
        yield self.high > self.low, "high", "above low"
        yield (self.low > 0) | (self.exponent > -1), "low", "positive, unless exponent > -1"
        yield (self.high < math.inf) | (self.exponent < -1), "high", "finite, unless exponent < -1"

    def _place(self, below: Expr, above: Expr) -> Value:
        length = log1p((self.high - self.low) / self.low)
        return within(power_quantile(self.exponent + 1, self.low, self.high, length, below, above), self.low, self.high)

    def _log_integral(self, exponent: Value, high: Value) -> Value:
        index, length = exponent + 1, log1p((high - self.low) / self.low)
        width = where(length < math.inf, length * expm1_ratio(-abs(index) * length), 1 / abs(index))
        return times_log(index, where(index > 0, high, self.low)) + log(width)

    def draw(self, random: Draws) -> Value:
        u, rising = random.uniform(), self.exponent > -1  # small uniforms, the finest, go to the thin end
        return self._place(where(rising, u, 1 - u), where(rising, 1 - u, u))

    def limits(self) -> Limits:
        return self.low, self.high

    def log_density(self, x: Value) -> Value:
        return times_log(self.exponent, x) - self._log_integral(self.exponent, self.high)

    def cumulative(self, x: Value) -> Value:
        return exp(self._log_integral(self.exponent, x) - self._log_integral(self.exponent, self.high))

    def quantile(self, u: Expr) -> Value:
        return self._place(u, 1 - u)

    def expectation(self) -> Value:
        return exp(self._log_integral(self.exponent + 1, self.high) - self._log_integral(self.exponent, self.high))

    def restrict(self, low: float, high: float) -> Distribution:
        part = PowerLaw(self.exponent, greater(self.low, low), lesser(self.high, high))
        with np.errstate(all="ignore"):
            kept = exp(part._log_integral(self.exponent, part.high) - self._log_integral(self.exponent, self.high))
        return part.evolve(integral=self.integral * kept)
