"""Student's t distribution."""

import math

from gpusample.authoring import (
    Distribution,
    Draws,
    Expr,
    Parameter,
    Value,
    exp,
    law,
    log,
    log1p,
    positive,
    scipy_special,
    sqrt,
    where,
)
from gpusample.distributions.standard.beta import log_beta
from gpusample.distributions.standard.gamma import draw_gamma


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
