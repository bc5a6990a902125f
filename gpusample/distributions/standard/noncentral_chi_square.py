"""The noncentral chi-square distribution."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from gpusample.authoring import (
    F64,
    HALF_LINE,
    I64,
    Distribution,
    Draws,
    Expr,
    Limits,
    Parameter,
    Value,
    law,
    lesser,
    non_negative,
    on_host,
    positive,
    sqrt,
    where,
)
from gpusample.common.arrays import Floats
from gpusample.common.errors import UnsupportedError
from gpusample.distributions.standard.gamma import Gamma
from gpusample.distributions.standard.poisson import Poisson


def noncentral_parts(random: Draws, df: Value, nonc: Value) -> tuple[Value, Value]:
    """A sample is the first, plus a chi-square variate with the second as its degrees of freedom."""
    # Beyond 1e18 a degree of freedom more or less is lost in rounding.
    by_normal = (df > 1) | (nonc > 1e18)

    def from_normal() -> list[Value]:
        return [(random.normal() + sqrt(nonc)) ** 2, where(df > 1, df - 1, df)]

    def from_count() -> list[Value]:
        poisson = Poisson().evolve(lam=lesser(nonc / 2, 1e18))
        return [0, df + 2 * random.complete([I64], lambda inner: [poisson.draw(inner)], held=True)[0].astype(F64)]

    if not isinstance(by_normal, Expr):
        first, second = from_normal() if by_normal else from_count()
    else:
        first, second = random.switch([F64] * 2, [(by_normal, from_normal), (~by_normal, from_count)])
    return first, second


def require_moderate(name: str, degrees: Sequence[Floats], nonc: Floats) -> None:
    """Beyond these limits, the sums behind the functions of a noncentral law lose accuracy."""
    if min(map(np.min, degrees)) < 1e-6 or max(map(np.max, [*degrees, nonc])) > 1e6:
        raise UnsupportedError(
            f"This noncentral distribution has a {name} only for degrees of freedom "
            "from 1e-6 to 1e6, and a noncentrality up "
            "to 1e6. Estimate it from samples, with rng.expect or rng.histogram."
        )


def _near_zero(name: str, x: Floats, df: Floats, nonc: Floats) -> Any:
    """The first terms of the Poisson mixture of chi-square laws. They suffice where x < 1 and nonc * x < 400."""
    from scipy import special

    total = 0.0
    for count in range(40):
        shape, log_weight = df / 2 + count, special.xlogy(count, nonc / 2) - nonc / 2 - special.gammaln(count + 1)
        common = log_weight - x / 2 - shape * np.log(2) - special.gammaln(shape)
        if name == "pdf":
            total += np.exp(common + special.xlogy(shape - 1, x))
        else:
            total += np.exp(common + special.xlogy(shape, x)) / shape * special.hyp1f1(1, shape + 1, x / 2)
    return 1 - total if name == "sf" else total


def _function(name: str, x: Floats, df: Floats, nonc: Floats) -> Any:
    """SciPy's, but near 0, where that gives 0 or NaN although most of the mass may lie there."""
    from scipy import stats

    require_moderate(name, [df], nonc)
    x, df, nonc = np.broadcast_arrays(np.maximum(x, 0), df, nonc)
    near, values = (x < 1) & (nonc * x < 400), np.empty(x.shape)
    if near.any():
        values[near] = _near_zero(name, x[near], df[near], nonc[near])
    nonc = np.where(nonc < 1e-30, 0, nonc)  # it overflows for the tiniest
    values[~near] = getattr(stats.ncx2, name)(x[~near], df[~near], nonc[~near])
    return values


_PDF, _CDF, _SF = (partial(_function, name) for name in ("pdf", "cdf", "sf"))


@law
class NoncentralChiSquare(Distribution):
    """The sum of `df` squared unit normals, whose squared means add up to `nonc`.

    Args:
        df: The degrees of freedom. It is positive and finite.
        nonc: The noncentrality. It is finite and not negative.

    Raises:
        ValueError: A parameter is out of its range.

    Example:
        >>> print(gs.NoncentralChiSquare(3, 2).mean())
        5.0
    """

    df: Parameter = positive(pure=True)
    nonc: Parameter = non_negative(pure=True)
    precise = True

    def draw(self, random: Draws) -> Value:
        square, df = noncentral_parts(random, self.df, self.nonc)
        return square + Gamma(1.0, 2.0).evolve(shape=df / 2).draw(random)

    def limits(self) -> Limits:
        return HALF_LINE

    def density(self, x: Value) -> Value:
        return on_host(_PDF, x, self.df, self.nonc)

    def cumulative(self, x: Expr) -> Value:
        return on_host(_CDF, x, self.df, self.nonc)

    def survival(self, x: Expr) -> Value:
        return on_host(_SF, x, self.df, self.nonc)

    def expectation(self) -> Value:
        return self.df + self.nonc
