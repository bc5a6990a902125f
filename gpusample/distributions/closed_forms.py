"""Continuous laws whose inverse has a closed form."""

import math
from collections.abc import Iterator

import numpy as np

from gpusample.distributions.base import HALF_LINE, Constraint, Distribution, Limits
from gpusample.distributions.elementary import LOG_ROOT_TWO_PI, Normal, decay_quantile
from gpusample.distributions.parameters import Parameter, finite, law, non_negative, parameter, positive
from gpusample.program.draws import Draws
from gpusample.program.maths import (
    Value,
    exp,
    expm1,
    expm1_ratio,
    greater,
    lesser,
    lgamma,
    log,
    log1p,
    log_positive,
    ndtri,
    sqrt,
    times_log,
    where,
    within,
)
from gpusample.program.tape import Expr


@law
class LocationScale(Distribution):
    """loc + scale * z, where a subclass gives the law of z."""

    loc: Parameter = finite(0.0)
    scale: Parameter = non_negative(1.0)

    def standard(self, x: Value) -> Value:
        return (x - self.loc) / self.scale

    def expectation(self) -> Value:
        return self.loc


class Cauchy(LocationScale):
    """p(x) ~ 1 / (1 + z^2) with z = (x - loc) / scale: the tangent of a uniform angle."""

    def draw(self, random: Draws) -> Value:
        cos, sin = random.circle()
        return self.loc + self.scale * (sin / cos)

    def density(self, x: Value) -> Value:
        return 1 / (math.pi * self.scale * (1 + self.standard(x) ** 2))

    def cumulative(self, x: Expr) -> Value:
        return np.arctan2(1.0, -self.standard(x)) / math.pi

    def quantile(self, u: Expr) -> Value:
        cotangent = 1 / np.tan(math.pi * lesser(u, 1 - u))
        return self.loc + self.scale * where(u == 0.5, 0, where(u < 0.5, -cotangent, cotangent))

    def expectation(self) -> Value:
        return self.loc * math.nan


class Laplace(LocationScale):
    """p(x) ~ exp(-|x - loc| / scale)."""

    def draw(self, random: Draws) -> Value:
        upper, u = random.signed_uniform()
        return self.loc + where(upper, -self.scale, self.scale) * log_positive(u)

    def log_density(self, x: Value) -> Value:
        return -abs(self.standard(x)) - log(2 * self.scale)

    def cumulative(self, x: Expr) -> Value:
        tail = exp(-abs(self.standard(x))) / 2
        return where(x < self.loc, tail, 1 - tail)

    def quantile(self, u: Expr) -> Value:
        return self.loc + where(u < 0.5, self.scale, -self.scale) * log(2 * lesser(u, 1 - u))


class Logistic(LocationScale):
    """The law with CDF 1 / (1 + exp(-(x - loc) / scale))."""

    def draw(self, random: Draws) -> Value:
        upper, u = random.signed_uniform()
        return self.loc + where(upper, self.scale, -self.scale) * log1p(2 * (1 - u) / u)

    def log_density(self, x: Value) -> Value:
        z = abs(self.standard(x))
        return -z - 2 * log1p(exp(-z)) - log(self.scale)

    def cumulative(self, x: Expr) -> Value:
        return 1 / (1 + exp(-self.standard(x)))

    def quantile(self, u: Expr) -> Value:
        return self.loc + self.scale * log(u / (1 - u))


class Gumbel(LocationScale):
    """The law of maxima, with CDF exp(-exp(-(x - loc) / scale))."""

    def draw(self, random: Draws) -> Value:
        return self.loc - self.scale * log_positive(random.fine_exponential())

    def log_density(self, x: Value) -> Value:
        return -self.standard(x) - exp(-self.standard(x)) - log(self.scale)

    def cumulative(self, x: Expr) -> Value:
        return exp(-exp(-self.standard(x)))

    def quantile(self, u: Expr) -> Value:
        return self.loc - self.scale * log(-log(u))

    def expectation(self) -> Value:
        return self.loc + self.scale * np.euler_gamma


@law
class LogNormal(Distribution):
    """exp(x), where x is normal with mean `mu` and standard deviation `sigma`."""

    mu: Parameter = finite(0.0)
    sigma: Parameter = non_negative(1.0)

    def draw(self, random: Draws) -> Value:
        return exp(self.mu + self.sigma * random.normal())

    def limits(self) -> Limits:
        return HALF_LINE

    def log_density(self, x: Value) -> Value:
        z = (log(x) - self.mu) / self.sigma
        return where(x > 0, -0.5 * z * z - log(x) - log(self.sigma) - LOG_ROOT_TWO_PI, -math.inf)

    def cumulative(self, x: Expr) -> Value:
        return Normal().cumulative((log(x) - self.mu) / self.sigma)

    def quantile(self, u: Expr) -> Value:
        return exp(self.mu + self.sigma * ndtri(u))

    def expectation(self) -> Value:
        return exp(self.mu + self.sigma**2 / 2)


class Hazard(Distribution):
    """A law on x > 0 with CDF 1 - exp(-H(x)). A subclass gives H and its inverse."""

    def hazard(self, x: Value) -> Value:
        raise NotImplementedError

    def from_hazard(self, h: Value) -> Value:
        raise NotImplementedError

    def draw(self, random: Draws) -> Value:
        return self.from_hazard(random.fine_exponential())

    def limits(self) -> Limits:
        return HALF_LINE

    def cumulative(self, x: Expr) -> Value:
        return -expm1(-self.hazard(x))

    def quantile(self, u: Expr) -> Value:
        return self.from_hazard(-log1p(-u))


@law
class Rayleigh(Hazard):
    """p(x) ~ x exp(-x^2 / (2 scale^2)), x > 0."""

    scale: Parameter = non_negative(1.0)

    def hazard(self, x: Value) -> Value:
        return (x / self.scale) ** 2 / 2

    def from_hazard(self, h: Value) -> Value:
        return self.scale * sqrt(2 * h)

    def log_density(self, x: Value) -> Value:
        return log(x) - 2 * log(self.scale) - self.hazard(x)

    def expectation(self) -> Value:
        return self.scale * math.sqrt(math.pi / 2)


@law
class Weibull(Hazard):
    """The law with CDF 1 - exp(-x^a), x > 0. As in NumPy, a = 0 gives 0."""

    a: Parameter = non_negative()

    def hazard(self, x: Value) -> Value:
        return exp(self.a * log(x))

    def from_hazard(self, h: Value) -> Value:
        return where(self.a == 0, 0, exp(log(h) / self.a))

    def log_density(self, x: Value) -> Value:
        return log(self.a) + times_log(self.a - 1, x) - self.hazard(x)

    def expectation(self) -> Value:
        return exp(lgamma(1 + 1 / self.a))


@law
class Lomax(Hazard):
    """p(x) = a / (1 + x)^(a + 1), x > 0, which NumPy calls `pareto`. Add 1 for the classical Pareto law."""

    a: Parameter = positive()

    def hazard(self, x: Value) -> Value:
        return self.a * log1p(x)

    def from_hazard(self, h: Value) -> Value:
        return expm1(h / self.a)

    def log_density(self, x: Value) -> Value:
        return log(self.a) - (self.a + 1) * log1p(x)

    def expectation(self) -> Value:
        return where(self.a > 1, 1 / (self.a - 1), math.inf)


@law
class Power(Distribution):
    """p(x) = a x^(a - 1) on [0, 1]."""

    a: Parameter = positive()

    def draw(self, random: Draws) -> Value:
        return exp(-random.exponential() / self.a)

    def limits(self) -> Limits:
        return 0.0, 1.0

    def log_density(self, x: Value) -> Value:
        return log(self.a) + times_log(self.a - 1, x)

    def cumulative(self, x: Expr) -> Value:
        return exp(self.a * log(x))

    def quantile(self, u: Expr) -> Value:
        return exp(log(u) / self.a)

    def expectation(self) -> Value:
        return self.a / (self.a + 1)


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


@law
class Triangular(Distribution):
    """A density that rises in a straight line from `left` to `mode`, and falls to `right`."""

    left: Parameter = finite()
    mode: Parameter = finite()
    right: Parameter = finite()

    def constraints(self) -> Iterator[Constraint]:
        yield self.right > self.left, "right", "above left"
        yield (self.mode >= self.left) & (self.mode <= self.right), "mode", "from left to right"

    def _shares(self) -> tuple[Value, Value, Value]:
        width = self.right - self.left
        return width, (self.mode - self.left) / width, (self.right - self.mode) / width

    def draw(self, random: Draws) -> Value:
        return within(self.quantile(random.uniform()), self.left, self.right)

    def limits(self) -> Limits:
        return self.left, self.right

    def density(self, x: Value) -> Value:
        width, rising, falling = self._shares()
        side = where(x < self.mode, (x - self.left) / rising, (self.right - x) / falling) / width
        return 2 / width * where(x == self.mode, 1, side)

    def cumulative(self, x: Expr) -> Value:
        width, rising, falling = self._shares()
        return where(
            x < self.mode, ((x - self.left) / width) ** 2 / rising, 1 - ((self.right - x) / width) ** 2 / falling
        )

    def quantile(self, u: Expr) -> Value:
        width, rising, falling = self._shares()
        reach = width * sqrt(where(u < rising, u * rising, (1 - u) * falling))
        return where(u < rising, self.left + reach, self.right - reach)

    def expectation(self) -> Value:
        return (self.left + self.mode + self.right) / 3
