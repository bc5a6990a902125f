"""The gamma law, and those made from ratios of it."""

import math
from typing import NamedTuple

from gpusample.distributions.base import HALF_LINE, Distribution, Limits
from gpusample.distributions.parameters import Parameter, law, non_negative, positive
from gpusample.program.code import BOOL, F32
from gpusample.program.draws import Draws
from gpusample.program.maths import (
    Value,
    exp,
    fma,
    greater,
    lgamma,
    log,
    log1p,
    log_positive,
    scipy_special,
    sqrt,
    times_log,
    where,
)
from gpusample.program.tape import Expr


class GammaDraw(NamedTuple):
    """A standard gamma variate, core * exp(boost). Apart, the two survive shapes so small that it underflows."""

    core: Expr
    boost: Expr

    def over(self, other: "GammaDraw") -> Value:
        return self.core / other.core * exp(self.boost - other.boost)


def _marsaglia_tsang(random: Draws, shape: Value) -> Expr:
    """One attempt at Gamma(shape), or at Gamma(shape + 1) where shape < 1. At least 95% stand."""
    d = where(shape < 1, shape + 1, shape) - 1 / 3
    x = random.normal()
    w, u = x * (1 / sqrt(9 * d)), random.uniform()
    root = 1 + w
    v = root * root * root

    # The exact test is log u < -3 d times the integral of t^3 / (1 + t) from 0 to w. Jensen's inequality and
    # a chord bound that integral so closely that fewer than 1 attempt in 100 needs the logarithms.
    quartic = 0.75 * d * (w * w) ** 2
    surely = (1 - u) * root > quartic * fma(w, 0.2, 1)
    maybe = (1 - u) * fma(w, 0.8, 1) > quartic * u
    stands = random.tape.variable(surely, BOOL)
    with random.tape.when(maybe & ~surely, rare=True):
        stands.set(log_positive(u) < 0.5 * x * x + d * (1 - v + log_positive(v)))
    random.accept(stands.get() & (root > 0))
    if random.real == F32:  # 1 + w has rounded away bits that a large shape needs
        return where(w > -0.25, fma(d * w, fma(w, w + 3, 3), d), d * v)  # type: ignore[no-any-return]
    return d * v  # type: ignore[no-any-return]


def draw_gamma(random: Draws, shape: Value) -> GammaDraw:
    core = _marsaglia_tsang(random, shape)
    return GammaDraw(core, random.branch(random.real, shape < 1, lambda: -random.exponential() / shape, lambda: 0))


def log_beta(a: Value, b: Value) -> Value:
    return lgamma(a) + lgamma(b) - lgamma(a + b)


@law
class Gamma(Distribution):
    """p(x) ~ x^(shape - 1) exp(-x / scale), x > 0, by Marsaglia and Tsang's rejection."""

    shape: Parameter = non_negative()
    scale: Parameter = non_negative(1.0)

    def draw(self, random: Draws) -> Value:
        x = _marsaglia_tsang(random, self.shape) * self.scale
        result = random.tape.variable(x, x.type)
        with random.tape.when(self.shape < 1, rare=True):
            result.set(x * exp(-random.exponential() / self.shape))
        return result.get()

    def limits(self) -> Limits:
        return HALF_LINE

    def log_density(self, x: Value) -> Value:
        return times_log(self.shape - 1, x / self.scale) - x / self.scale - (lgamma(self.shape) + log(self.scale))

    def cumulative(self, x: Expr) -> Value:
        return scipy_special("gammainc", self.shape, x / self.scale)

    def quantile(self, u: Expr) -> Value:
        return self.scale * scipy_special("gammaincinv", self.shape, u)

    def expectation(self) -> Value:
        return self.shape * self.scale


@law
class ChiSquare(Distribution):
    """The sum of `df` squared standard normals: a gamma law with shape df / 2 and scale 2."""

    df: Parameter = positive()

    def _gamma(self) -> Gamma:
        return Gamma(1.0, 2.0).evolve(shape=self.df / 2)

    def draw(self, random: Draws) -> Value:
        return self._gamma().draw(random)

    def limits(self) -> Limits:
        return HALF_LINE

    def log_density(self, x: Value) -> Value:
        return self._gamma().log_density(x)

    def cumulative(self, x: Expr) -> Value:
        return self._gamma().cumulative(x)

    def quantile(self, u: Expr) -> Value:
        return self._gamma().quantile(u)

    def expectation(self) -> Value:
        return self.df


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


@law
class FisherF(Distribution):
    """The ratio of two chi-square variates, each over its degrees of freedom."""

    dfnum: Parameter = positive()
    dfden: Parameter = positive()

    def draw(self, random: Draws) -> Value:
        return draw_gamma(random, self.dfnum / 2).over(draw_gamma(random, self.dfden / 2)) * (self.dfden / self.dfnum)

    def limits(self) -> Limits:
        return HALF_LINE

    def log_density(self, x: Value) -> Value:
        a, b = self.dfnum / 2, self.dfden / 2
        return log(a / b) + times_log(a - 1, x * (a / b)) - (a + b) * log1p(x * (a / b)) - log_beta(a, b)

    def cumulative(self, x: Expr) -> Value:
        return scipy_special("fdtr", self.dfnum, self.dfden, x)

    def quantile(self, u: Expr) -> Value:
        return scipy_special("fdtri", self.dfnum, self.dfden, u)

    def expectation(self) -> Value:
        return self.dfden / greater(self.dfden - 2, 0.0)


@law
class StudentT(Distribution):
    """A standard normal over the root of a chi-square per degree of freedom."""

    df: Parameter = positive()

    def draw(self, random: Draws) -> Value:
        core, boost = draw_gamma(random, self.df / 2)
        return random.normal() * sqrt(self.df / 2 / core) * exp(-0.5 * boost)

    def log_density(self, x: Value) -> Value:
        return -(self.df + 1) / 2 * log1p(x * x / self.df) - (log(self.df) / 2 + log_beta(0.5, self.df / 2))

    def cumulative(self, x: Expr) -> Value:
        return scipy_special("stdtr", self.df, x)

    def quantile(self, u: Expr) -> Value:
        return scipy_special("stdtrit", self.df, u)

    def expectation(self) -> Value:
        return where(self.df > 1, 0.0, math.nan)
