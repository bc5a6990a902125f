"""The chi-square distribution."""

from gpusample.authoring import HALF_LINE, Distribution, Draws, Expr, Limits, Parameter, Value, law, positive
from gpusample.distributions.standard.gamma import Gamma


@law
class ChiSquare(Distribution):
    """The sum of `df` squared standard normals: a gamma distribution with shape df / 2 and scale 2.

    Args:
        df: The degrees of freedom. It is positive and finite.

    Raises:
        ValueError: A parameter is out of its range.

    Example:
        >>> print(gs.ChiSquare(3).mean())
        3.0
    """

    df: Parameter = positive(pure=True)
    wide_range = True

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

    def survival(self, x: Expr) -> Value:
        return self._gamma().survival(x)

    def quantile(self, u: Expr) -> Value:
        return self._gamma().quantile(u)

    def expectation(self) -> Value:
        return self.df
