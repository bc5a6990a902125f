"""The gamma distribution."""

import math
from typing import NamedTuple

import numpy as np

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
    either,
    exp,
    fma,
    law,
    lesser,
    lgamma,
    log,
    log_positive,
    non_negative,
    scipy_special,
    sqrt,
    times_log,
    unless_point,
    where,
)
from gpusample.distributions.standard.saddle_point import (
    LARGE_SHAPE,
    checked_quantile,
    gamma_tail,
    poisson_log_probability,
)


class GammaDraw(NamedTuple):
    """A standard gamma variate, core * exp(boost). Apart, the two survive shapes so small that it underflows."""

    core: Expr
    depth: Expr  # an exponential variate where the shape is below 1, and otherwise 0
    shape: Value

    @property
    def boost(self) -> Value:
        return where(self.depth > 0, -self.depth / self.shape, 0)

    def gain_over(self, other: "GammaDraw") -> Value:
        """The difference of the boosts. If both overflow, it is as good as infinite, and only its sign counts."""
        least = lesser(self.shape, other.shape)
        sign = other.depth * (least / other.shape) - self.depth * (least / self.shape)
        gain = self.boost - other.boost
        return where(gain == gain, gain, np.copysign(math.inf, sign))

    def over(self, other: "GammaDraw") -> Value:
        tape = self.core.tape
        ratio = tape.variable(self.core / other.core, self.core.type)
        with tape.when((self.shape < 1) | (other.shape < 1)):  # otherwise the factor is exactly 1
            ratio.set(ratio.get() * exp(self.gain_over(other)))
        return ratio.get()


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
    return GammaDraw(core, random.branch(random.real, shape < 1, random.exponential, lambda: 0), shape)


@law
class Gamma(Distribution):
    """p(x) ~ x^(shape - 1) exp(-x / scale), x > 0, by Marsaglia and Tsang's rejection.

    Args:
        shape: The shape. With 0, every sample is 0. It is finite and not negative.
        scale: The scale, in the unit of the samples. It is finite and not negative.

    Raises:
        ValueError: A parameter is out of its range.

    Example:
        >>> print(gs.Gamma(2.5, 2).mean())
        5.0
    """

    shape: Parameter = non_negative(pure=True)
    scale: Parameter = non_negative(1.0)
    wide_range = True

    def draw(self, random: Draws) -> Value:
        x = _marsaglia_tsang(random, self.shape) * self.scale
        result = random.tape.variable(x, x.type)
        with random.tape.when(self.shape < 1, rare=True):
            boost = -random.exponential() / self.shape
            underflows = boost < (-85.0 if random.real == F32 else -700.0)  # a large scale may yet make up for it
            result.set(exp(where(underflows, boost + log(x), boost)) * where(underflows, 1, x))
        return result.get()

    def limits(self) -> Limits:
        return unless_point((self.shape == 0) | (self.scale == 0), 0.0, HALF_LINE)

    def log_density(self, x: Value) -> Value:
        a, z = self.shape, x / self.scale

        def plain() -> Value:
            power = where(z > 1e-300, times_log(a - 1, z), times_log(a - 1, x) - times_log(a - 1, self.scale))
            return power - z - (lgamma(a) + log(self.scale))

        return either(a > LARGE_SHAPE, lambda: poisson_log_probability(z, a - z - 1, a - 1) - log(self.scale), plain)

    def cumulative(self, x: Expr) -> Value:
        z = x / self.scale
        near_zero = exp(self.shape * (log(x) - log(self.scale)) - lgamma(self.shape + 1))
        return where(z < 1e-290, near_zero, gamma_tail(self.shape, z))

    def survival(self, x: Expr) -> Value:
        return where(
            x / self.scale < 1e-290, 1 - self.cumulative(x), gamma_tail(self.shape, x / self.scale, upper=True)
        )

    def quantile(self, u: Expr) -> Value:
        return checked_quantile(self, u, self.scale * scipy_special("gammaincinv", self.shape, u))

    def expectation(self) -> Value:
        return self.shape * self.scale
