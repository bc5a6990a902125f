"""The noncentral chi-square distribution."""

from functools import cache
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
from gpusample.common.errors import UnsupportedError
from gpusample.distributions.standard.gamma import Gamma
from gpusample.distributions.standard.poisson import Poisson

_SCIPY_RANGE = 1e-6, 1e8  # of degrees of freedom; the second bounds the noncentrality too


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


@cache
def scipy_function(law: str, name: str) -> Any:
    """A method of `scipy.stats`, of x, the degrees of freedom and the noncentrality. It refuses extreme ones."""

    def function(x: Any, *parameters: Any) -> Any:
        from scipy import stats

        if (
            min(np.min(own) for own in parameters[:-1]) < _SCIPY_RANGE[0]
            or max(map(np.max, parameters)) > _SCIPY_RANGE[1]
        ):
            raise UnsupportedError(
                f"This noncentral law has a {name} only for parameters from {_SCIPY_RANGE[0]:g} to "
                f"{_SCIPY_RANGE[1]:g}. Estimate it from samples, with rng.expect or rng.histogram."
            )
        return getattr(getattr(stats, law), name)(x, *parameters)

    return function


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
        return on_host(scipy_function("ncx2", "pdf"), x, self.df, self.nonc)

    def cumulative(self, x: Expr) -> Value:
        return on_host(scipy_function("ncx2", "cdf"), x, self.df, self.nonc)

    def survival(self, x: Expr) -> Value:
        return on_host(scipy_function("ncx2", "sf"), x, self.df, self.nonc)

    def expectation(self) -> Value:
        return self.df + self.nonc
