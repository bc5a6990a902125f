"""Fisher's F distribution."""

import math

from gpusample.authoring import (
    HALF_LINE,
    Distribution,
    Draws,
    Expr,
    Limits,
    Parameter,
    Value,
    either,
    exp,
    greater,
    is_finite,
    law,
    lesser,
    log,
    log1p,
    positive,
    scipy_special,
    times_log,
    where,
)
from gpusample.distributions.standard.beta import log_beta
from gpusample.distributions.standard.gamma import draw_gamma
from gpusample.distributions.standard.saddle_point import (
    LARGE_SHAPE,
    beta_tail,
    checked_quantile,
    gamma_tail,
    log_beta_weight,
)


@law
class FisherF(Distribution):
    """The ratio of two chi-square variates, each over its degrees of freedom.

    Args:
        dfnum: The numerator's degrees of freedom. It is positive and finite.
        dfden: The denominator's degrees of freedom. It is positive and finite.

    Raises:
        ValueError: A parameter is out of its range.

    Example:
        >>> print(gs.FisherF(5, 10).mean())
        1.25
    """

    dfnum: Parameter = positive(pure=True)
    dfden: Parameter = positive(pure=True)
    wide_range = True

    def draw(self, random: Draws) -> Value:
        first, second = draw_gamma(random, self.dfnum / 2), draw_gamma(random, self.dfden / 2)
        plain = first.over(second) * (self.dfden / self.dfnum)
        result = random.tape.variable(plain, random.real)
        with random.tape.when(~((plain > 0) & is_finite(plain)), rare=True):
            result.set(
                exp(log(first.core) - log(self.dfnum) - (log(second.core) - log(self.dfden)) + first.gain_over(second))
            )
        return result.get()

    def limits(self) -> Limits:
        return HALF_LINE

    def log_density(self, x: Value) -> Value:
        a, b = self.dfnum / 2, self.dfden / 2
        plain = log(a / b) + times_log(a - 1, x * (a / b)) - (a + b) * log1p(x * (a / b)) - log_beta(a, b)

        def careful() -> Value:
            weight = where(abs(self._log_odds(x)) > 690, self._far_log_weight(x), log_beta_weight(*self._as_beta(x)))
            return where(x > 0, weight - log(x), where(a == 1, 0, (1 - a) * math.inf))

        ordinary = (a + b <= LARGE_SHAPE) & (lesser(a, b) > 1e-100) & (abs(log(x)) < 400)
        return either(ordinary, lambda: plain, careful)

    def cumulative(self, x: Expr) -> Value:
        return self._tail(x, upper=False)

    def survival(self, x: Expr) -> Value:
        return self._tail(x, upper=True)

    def _tail(self, x: Expr, upper: bool) -> Value:
        a, b, log_odds = self.dfnum / 2, self.dfden / 2, self._log_odds(x)
        # Where the odds are beyond float64, the far shape acts as if it were infinite, which leaves a gamma variate.
        near, far = where(log_odds < 0, a, b), where(log_odds < 0, b, a)
        log_z = log(far) - abs(log_odds)
        outer = where(log_z < -40, exp(self._far_log_weight(x) - log(near)), gamma_tail(near, exp(log_z)))
        extreme = where((log_odds > 0) if upper else (log_odds < 0), outer, 1 - outer)
        return where(abs(log_odds) > 690, extreme, beta_tail(*self._as_beta(x), upper=upper))

    def quantile(self, u: Expr) -> Value:
        return checked_quantile(self, u, scipy_special("fdtri", self.dfnum, self.dfden, u))

    def expectation(self) -> Value:
        return self.dfden / greater(self.dfden - 2, 0.0)

    def _as_beta(self, x: Value) -> tuple[Value, Value, Value, Value]:
        """The shapes of the beta variate that x is a function of, its value, and 1 minus its value."""
        ratio = self.dfnum / self.dfden
        odds = where((ratio > 1e-300) & (ratio < 1e300), x * ratio, exp(self._log_odds(x)))
        return self.dfnum / 2, self.dfden / 2, where(odds > 1, 1 / (1 + 1 / odds), odds / (1 + odds)), 1 / (1 + odds)

    def _log_odds(self, x: Value) -> Value:
        return log(x) + log(self.dfnum) - log(self.dfden)

    def _far_log_weight(self, x: Value) -> Value:
        """log(x pdf(x)), where the odds are too large or too small for float64."""
        a, b, log_odds = self.dfnum / 2, self.dfden / 2, self._log_odds(x)
        small = exp(log(a + b) - abs(log_odds))
        return where(log_odds < 0, a, -b) * log_odds - small - log_beta(a, b)
