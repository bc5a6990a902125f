"""Fisher's F distribution."""

from gpusample.authoring import (
    HALF_LINE,
    Distribution,
    Draws,
    Expr,
    Limits,
    Parameter,
    Value,
    greater,
    law,
    log,
    log1p,
    positive,
    scipy_special,
    times_log,
)
from gpusample.distributions.standard.beta import log_beta
from gpusample.distributions.standard.gamma import draw_gamma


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
