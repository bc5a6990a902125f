"""The evaporation spectrum."""

import math

from gpusample.authoring import (
    Distribution,
    Draws,
    Expr,
    Limits,
    Parameter,
    Value,
    excess_log,
    exp,
    expm1,
    law,
    log,
    log1p,
    parameter,
    positive,
    scipy_special,
    where,
    within,
)


def _two_stage_share(y: Value) -> Value:
    """1 - (1 + y) exp(-y), the mass of x exp(-x) below y, without cancellation."""
    return excess_log(expm1(-y))


@law
class Evaporation(Distribution):
    """p(E) ~ E exp(-E / theta) on [0, high]. Both are energies; `high` is the incident one less the restriction.

    Args:
        theta: The nuclear temperature, in the unit of the energies. It is positive and finite.
        high: The greatest energy, in the same unit. It is positive.

    Raises:
        ValueError: A parameter is out of its range.

    Example:
        >>> gs.Evaporation(1.5, high=9).support
        (0.0, 9.0)
    """

    theta: Parameter = positive()
    high: Parameter = parameter(lambda x: x > 0, "positive", math.inf)
    wide_range = True

    @property
    def _temperature(self) -> Value:
        """Far above `high`, every theta gives the same straight line, and squares of their ratio would underflow."""
        return where(self.theta * 1e-20 > self.high, self.high * 1e20, self.theta)

    def draw(self, random: Draws) -> Value:
        # The sum of two exponentials. Under a low limit each is cut off too, so at least half the sums are kept.
        y = self.high / self._temperature

        def cut_off() -> Value:
            return -log1p(expm1(-y) * random.uniform()) - log1p(expm1(-y) * random.uniform())

        x = random.branch(random.real, y < 4, cut_off, lambda: random.exponential() + random.exponential())
        random.accept(x <= y)
        return within(self._temperature * x, 0, self.high)

    def limits(self) -> Limits:
        return 0.0, self.high

    def log_density(self, x: Value) -> Value:
        return (
            log(x / self._temperature)
            - x / self._temperature
            - log(self._temperature * _two_stage_share(self.high / self._temperature))
        )

    def cumulative(self, x: Expr) -> Value:
        return _two_stage_share(x / self._temperature) / _two_stage_share(self.high / self._temperature)

    def survival(self, x: Expr) -> Value:
        y, rest = x / self._temperature, (self.high - x) / self._temperature
        return exp(-y) * (_two_stage_share(rest) - y * expm1(-rest)) / _two_stage_share(self.high / self._temperature)

    def expectation(self) -> Value:
        y = self.high / self._temperature
        return 2 * self._temperature * scipy_special("gammainc", 3.0, y) / _two_stage_share(y)
