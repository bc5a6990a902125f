"""The uniform, exponential and normal laws."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from gpusample.distributions.base import HALF_LINE, Constraint, Distribution, Limits
from gpusample.distributions.parameters import Parameter, finite, law, non_negative, parameter, positive
from gpusample.program.draws import Draws
from gpusample.program.maths import (
    Value,
    cap,
    erfc,
    exp,
    expm1,
    fma,
    greater,
    inward,
    is_finite,
    lesser,
    log,
    log1p,
    log_positive,
    ndtri,
    traced_among,
    where,
    within,
)
from gpusample.program.tape import Expr

LOG_ROOT_TWO_PI = 0.9189385332046728
NORMAL_METHODS = ("box-muller", "inverse", "clt")


def uniform_between(random: Draws, low: Value, high: Value) -> Value:
    """Uniform on [low, high), or `low` if they are equal. Rounding never carries it to `high`."""
    if traced_among(low, high) is not None:
        x = low + (high - low) * random.uniform()
        return where(x < high, x, low)
    first, last = inward(low, math.nextafter(high, low), random.real)
    x = random.tape.variable(random.uniform(), random.real)
    with random.tape.when(np.bool_(low != 0 or high != 1)):
        x.set(cap(first + (high - first) * x.get(), last + 0.0))
    return x.get()


def decay_quantile(rate: Value, length: Value, below: Value, above: Value) -> Value:
    """The point of [0, length] that splits the density exp(-rate x) into shares `below` and `above`.

    Both shares are given, so that each end keeps its precision. `rate` may be 0 and `length` infinite.
    """
    rate = greater(rate, 1e-20)
    kept = -expm1(-rate * length)
    near = below * kept
    return where(near < 0.5, log1p(-near), log(exp(-rate * length) + above * kept)) / -rate


@law
class Uniform(Distribution):
    """Flat on [low, high). With the defaults, strictly inside (0, 1)."""

    low: Parameter = finite(0.0)
    high: Parameter = finite(1.0)

    def constraints(self) -> Iterator[Constraint]:
        yield (
            (self.high >= self.low) & is_finite(self.high - self.low),
            "high",
            "at least low, and a finite way from it",
        )

    def draw(self, random: Draws) -> Value:
        return uniform_between(random, self.low, self.high)

    def limits(self) -> Limits:
        return self.low, self.high

    def density(self, x: Value) -> Value:
        return 1 / (self.high - self.low)

    def cumulative(self, x: Value) -> Value:
        return (x - self.low) / (self.high - self.low)

    def quantile(self, u: Expr) -> Value:
        return self.low + (self.high - self.low) * u

    def expectation(self) -> Value:
        return self.low / 2 + self.high / 2

    def restrict(self, low: float, high: float) -> Distribution:
        part = Uniform(np.maximum(self.low, low), np.minimum(self.high, high))
        return part.evolve(integral=self.integral * (part.high - part.low) / (self.high - self.low))


@law
class Exponential(Distribution):
    """p(x) ~ exp(-x / scale), x > 0. With `scale` the mean free path, a flight length in the same unit."""

    scale: Parameter = non_negative(1.0)

    def draw(self, random: Draws) -> Value:
        return -self.scale * log_positive(random.uniform())

    def limits(self) -> Limits:
        return HALF_LINE

    def log_density(self, x: Value) -> Value:
        return fma(x, -1 / self.scale, -log(self.scale))

    def cumulative(self, x: Expr) -> Value:
        return -expm1(-x / self.scale)

    def quantile(self, u: Expr) -> Value:
        return -self.scale * log1p(-u)

    def expectation(self) -> Value:
        return self.scale

    def restrict(self, low: float, high: float) -> Distribution:
        low = max(low, 0.0)
        mass = exp(-low / self.scale) * -expm1((low - high) / self.scale)
        return TruncatedExponential(self.scale, low, high).evolve(integral=self.integral * mass)


@law
class TruncatedExponential(Distribution):
    """p(x) ~ exp(-x / scale) on [low, high]: the flight length of a collision forced within that range."""

    scale: Parameter = positive()
    low: Parameter = finite(0.0)
    high: Parameter = parameter(lambda x: x == x, "a number", math.inf)

    def constraints(self) -> Iterator[Constraint]:
        yield self.high > self.low, "high", "above low"

    def _depth(self) -> Value:
        return (self.high - self.low) / self.scale

    def _place(self, below: Expr, above: Expr) -> Value:
        return within(self.low + self.scale * decay_quantile(1.0, self._depth(), below, above), self.low, self.high)

    def draw(self, random: Draws) -> Value:
        u = random.uniform()
        return self._place(1 - u, u)

    def limits(self) -> Limits:
        return self.low, self.high

    def log_density(self, x: Value) -> Value:
        return (self.low - x) / self.scale - log(-self.scale * expm1(-self._depth()))

    def cumulative(self, x: Value) -> Value:
        return expm1((self.low - x) / self.scale) / expm1(-self._depth())

    def quantile(self, u: Expr) -> Value:
        return self._place(u, 1 - u)

    def expectation(self) -> Value:
        depth = lesser(self._depth(), 700.0)
        return self.low + self.scale * where(depth < 1e-4, depth / 2 - depth**2 / 12, 1 - depth / expm1(depth))


class Gaussian(Distribution):
    """The functions of a normal law, for subclasses that supply its `loc` and `scale`."""

    loc: Any
    scale: Any

    def draw(self, random: Draws) -> Value:
        return fma(random.normal(), self.scale, self.loc)

    def log_density(self, x: Value) -> Value:
        return -0.5 * ((x - self.loc) / self.scale) ** 2 - (log(self.scale) + LOG_ROOT_TWO_PI)

    def log_density_ratio(self, x: Any, reference: float) -> Value:
        return (reference - x) / self.scale * ((x - self.loc) + (reference - self.loc)) / (2 * self.scale)

    def cumulative(self, x: Expr) -> Value:
        return 0.5 * erfc((self.loc - x) / self.scale * math.sqrt(0.5))

    def quantile(self, u: Expr) -> Value:
        return self.loc + self.scale * ndtri(u)

    def expectation(self) -> Value:
        return self.loc


@law
class Normal(Gaussian):
    """The Gaussian with mean `loc` and standard deviation `scale`.

    `method` is "box-muller" (fastest), "inverse" (the quantile of one uniform) or "clt". The last adds
    twelve uniforms: it is for teaching, ends at 6 sigma, and has a quarter of the right mass beyond 4.
    """

    loc: Parameter = finite(0.0)
    scale: Parameter = non_negative(1.0)
    method: str = "box-muller"

    def __post_init__(self) -> None:
        if self.method not in NORMAL_METHODS:
            raise ValueError(f"method={self.method!r} is not known. Choose from {', '.join(NORMAL_METHODS)}.")
        super().__post_init__()

    def draw(self, random: Draws) -> Value:
        if self.method == "inverse":
            upper, u = random.signed_uniform()
            return self.loc + self.scale * where(upper, -ndtri(u * 0.5), ndtri(u * 0.5))
        if self.method == "clt":
            return self.loc + self.scale * (sum(random.uniform() for _ in range(12)) - 6)
        return super().draw(random)
