"""The gamma distribution."""

from typing import NamedTuple

from gpusample.authoring import (
    BOOL,
    F32,
    HALF_LINE,
    Distribution,
    Draws,
    Expr,
    Limits,
    Parameter,
    Value,
    exp,
    fma,
    law,
    lgamma,
    log,
    log_positive,
    non_negative,
    scipy_special,
    sqrt,
    times_log,
    where,
)


class GammaDraw(NamedTuple):
    """A standard gamma variate, core * exp(boost). Apart, the two survive shapes so small that it underflows."""

    core: Expr
    boost: Expr

    def over(self, other: "GammaDraw") -> Value:
        return self.core / other.core * exp(self.boost - other.boost)


def _marsaglia_tsang(random: Draws, shape: Value) -> Expr:
    """One attempt at Gamma(shape), or at Gamma(shape + 1) where shape < 1. At least 95% are accepted."""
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
    accepted = random.tape.variable(surely, BOOL)
    with random.tape.when(maybe & ~surely, rare=True):
        accepted.set(log_positive(u) < 0.5 * x * x + d * (1 - v + log_positive(v)))
    random.accept(accepted.get() & (root > 0))
    if random.real == F32:  # 1 + w has rounded away bits that a large shape needs
        return where(w > -0.25, fma(d * w, fma(w, w + 3, 3), d), d * v)  # type: ignore[no-any-return]
    return d * v  # type: ignore[no-any-return]


def draw_gamma(random: Draws, shape: Value) -> GammaDraw:
    core = _marsaglia_tsang(random, shape)
    return GammaDraw(core, random.branch(random.real, shape < 1, lambda: -random.exponential() / shape, lambda: 0))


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
