"""The normal distribution."""

import math
from typing import Any

from gpusample.authoring import (
    WHOLE_LINE,
    Distribution,
    Draws,
    Expr,
    Limits,
    Parameter,
    Value,
    erfc,
    finite,
    fma,
    law,
    log,
    ndtri,
    non_negative,
    unless_point,
    where,
)

LOG_ROOT_TWO_PI = 0.9189385332046728
NORMAL_METHODS = ("box-muller", "inverse", "clt")


class Gaussian(Distribution):
    """The functions of a normal law, for subclasses that supply its `loc` and `scale`."""

    loc: Any
    scale: Any

    def draw(self, random: Draws) -> Value:
        return fma(random.normal(), self.scale, self.loc)

    def log_density(self, x: Value) -> Value:
        return -0.5 * ((x - self.loc) / self.scale) ** 2 - (log(self.scale) + LOG_ROOT_TWO_PI)

    def log_density_ratio(self, x: Any, reference: Value) -> Value:
        return (reference - x) / self.scale * (((x - self.loc) + (reference - self.loc)) / self.scale / 2)

    def cumulative(self, x: Expr) -> Value:
        return 0.5 * erfc((self.loc - x) / self.scale * math.sqrt(0.5))

    def survival(self, x: Expr) -> Value:
        return 0.5 * erfc((x - self.loc) / self.scale * math.sqrt(0.5))

    def quantile(self, u: Expr) -> Value:
        return self.loc + self.scale * ndtri(u)

    def expectation(self) -> Value:
        return self.loc

    def limits(self) -> Limits:
        return unless_point(self.scale == 0, self.loc, WHOLE_LINE)

    def upper_quantile(self, q: Expr) -> Value:
        return self.loc - self.scale * ndtri(q)


@law
class Normal(Gaussian):
    """The Gaussian with mean `loc` and standard deviation `scale`.

    `method` is "box-muller" (fastest), "inverse" (the quantile of one uniform) or "clt". The last adds twelve uniforms:
    it is for teaching, ends at 6 sigma, and has a quarter of the right mass beyond 4.

    Args:
        loc: The mean, in the unit of the samples.
        scale: The standard deviation, in the same unit. It is finite and not negative.
        method: "box-muller", "inverse" or "clt".

    Raises:
        ValueError: A parameter is out of its range.

    Example:
        >>> print(f"{gs.Normal(10, 2).cdf(12):.4g}")
        0.8413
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
