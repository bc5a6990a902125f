"""The noncentral F distribution."""

from gpusample.authoring import (
    HALF_LINE,
    Distribution,
    Draws,
    Expr,
    Limits,
    Parameter,
    Value,
    exp,
    greater,
    law,
    log,
    non_negative,
    on_host,
    positive,
    where,
)
from gpusample.distributions.standard.fisher_f import FisherF
from gpusample.distributions.standard.gamma import draw_gamma
from gpusample.distributions.standard.noncentral_chi_square import noncentral_parts, scipy_function


@law
class NoncentralF(Distribution):
    """A noncentral chi-square variate over a central one, each divided by its degrees of freedom.

    Args:
        dfnum: The numerator's degrees of freedom. It is positive and finite.
        dfden: The denominator's degrees of freedom. It is positive and finite.
        nonc: The numerator's noncentrality. It is finite and not negative.

    Raises:
        ValueError: A parameter is out of its range.

    Example:
        >>> print(gs.NoncentralF(5, 10, 5).mean())
        2.5
    """

    dfnum: Parameter = positive(pure=True)
    dfden: Parameter = positive(pure=True)
    nonc: Parameter = non_negative(pure=True)
    precise = True

    def draw(self, random: Draws) -> Value:
        square, df = noncentral_parts(random, self.dfnum, self.nonc)
        first, second = draw_gamma(random, df / 2), draw_gamma(random, self.dfden / 2)
        common = log(self.dfden) - log(self.dfnum) - log(second.core)  # in logarithms, so that nothing overflows
        shifted = where(square > 0, exp(log(square / 2) + common - second.boost), 0)
        return shifted + exp(log(first.core) + common + first.gain_over(second))

    def limits(self) -> Limits:
        return HALF_LINE

    def _function(self, name: str, central: str, x: Value) -> Value:
        plain = getattr(FisherF(1.0, 1.0).evolve(dfnum=self.dfnum, dfden=self.dfden), central)(x)
        return where(
            self.nonc > 1e-300, on_host(scipy_function("ncf", name), x, self.dfnum, self.dfden, self.nonc), plain
        )

    def density(self, x: Value) -> Value:
        return self._function("pdf", "density", x)

    def cumulative(self, x: Expr) -> Value:
        return self._function("cdf", "cumulative", x)

    def survival(self, x: Expr) -> Value:
        return self._function("sf", "survival", x)

    def expectation(self) -> Value:
        return (1 + self.nonc / self.dfnum) * self.dfden / greater(self.dfden - 2, 0.0)
