"""Power-law spectra."""

import math
from collections.abc import Iterator

import numpy as np

from gpusample.authoring import (
    F64,
    Constraint,
    Distribution,
    Draws,
    Expr,
    Limits,
    Parameter,
    Value,
    either,
    exp,
    expm1,
    finite,
    greater,
    is_finite,
    law,
    lesser,
    log,
    log1p,
    non_negative,
    parameter,
    where,
    within,
)
from gpusample.distributions.standard.truncated_exponential import decay_quantile


def power_quantile(index: Value, low: Value, high: Value, length: Value, below: Value, above: Value) -> Value:
    """A quantile of x^(index - 1) on [low, high], where length = log(high / low). Sound at and near index 0."""
    rising = index > 0
    depth = decay_quantile(abs(index), length, where(rising, above, below), where(rising, below, above))
    return where(rising, high, low) * exp(where(rising, -depth, depth))


def _log_ratio(a: Value, b: Value) -> Value:
    """log(a / b), exact for neighbours and finite where the ratio is not."""
    excess = (a - b) / b
    return where((excess > -0.5) & (excess < math.inf), log1p(excess), log(a) - log(b))


@law
class PowerLaw(Distribution):
    """p(x) ~ x^exponent on [low, high], in the unit of the ends. An exponent of -1 is the slowing-down spectrum.

    Args:
        exponent: The exponent of the density.
        low: The lower end, in the unit of the samples. It is finite and not negative.
        high: The upper end, in the same unit. It is positive.

    Raises:
        ValueError: A parameter is out of its range.

    Example:
        >>> print(f"{gs.PowerLaw(-1, 1, 100).ppf(0.5):.4g}")
        10
    """

    exponent: Parameter = finite(pure=True)
    low: Parameter = non_negative()
    high: Parameter = parameter(lambda x: x > 0, "positive")
    restricts_arrays = True
    wide_range = True

    def constraints(self) -> Iterator[Constraint]:
        yield self.high > self.low, "high", "above low"
        yield (self.low > 0) | (self.exponent > -1), "low", "positive, unless exponent > -1"
        yield (self.high < math.inf) | (self.exponent < -1), "high", "finite, unless exponent < -1"

    def _place(self, below: Expr, above: Expr) -> Value:
        index, length = self.exponent + 1, _log_ratio(self.high, self.low)
        x = power_quantile(index, self.low, self.high, length, below, above)

        def by_logarithms() -> Value:
            depth = decay_quantile(abs(index), length, where(index > 0, above, below), where(index > 0, below, above))
            return exp(log(self._dense_end()) + where(index > 0, -depth, depth))

        if below.type == F64:  # over more than 300 decades, a ratio to the end may be beyond float64 while x is not
            x = either(is_finite(length) & (length > 700.0), by_logarithms, lambda: x)
        return within(x, self.low, self.high)

    def draw(self, random: Draws) -> Value:
        u, rising = random.uniform(), self.exponent > -1  # small uniforms, the finest, go to the thin end
        return self._place(where(rising, u, 1 - u), where(rising, 1 - u, u))

    def limits(self) -> Limits:
        return self.low, self.high

    def log_density(self, x: Value) -> Value:
        power = where(self.exponent == 0, 0, self.exponent * _log_ratio(x, self._dense_end()))
        return power - log(self._dense_end()) - self._log_mass(self.low, self.high)

    def cumulative(self, x: Value) -> Value:
        return exp(self._log_share(self.low, x))

    def survival(self, x: Value) -> Value:
        return exp(self._log_share(x, self.high))

    def quantile(self, u: Expr) -> Value:
        return self._place(u, 1 - u)

    def expectation(self) -> Value:
        return exp(log(self._dense_end()) + self._log_share(self.low, self.high, moment=1))

    def restrict(self, low: float, high: float) -> Distribution:
        part = PowerLaw(self.exponent, greater(self.low, low), lesser(self.high, high))
        with np.errstate(all="ignore"):
            kept = exp(self._log_share(part.low, part.high))
        return part.evolve(integral=self.integral * kept)

    def upper_quantile(self, q: Expr) -> Value:
        return self._place(1 - q, q)

    def _dense_end(self) -> Value:
        """The end with the most mass in each decade."""
        return where(self.exponent > -1, self.high, self.low)

    def _log_mass(self, low: Value, high: Value, moment: int = 0) -> Value:
        """Of the integral of t^(exponent + moment) between these values of x, with t = x / the dense end."""
        index, length = self.exponent + 1 + moment, _log_ratio(high, low)
        width = where(length < math.inf, -expm1(-abs(index) * length) / abs(index), 1 / abs(index))
        offset = _log_ratio(where(index > 0, high, low), self._dense_end())
        return where(index == 0, log(length), index * offset + log(width))

    def _log_share(self, low: Value, high: Value, moment: int = 0) -> Value:
        return self._log_mass(low, high, moment) - self._log_mass(self.low, self.high)
