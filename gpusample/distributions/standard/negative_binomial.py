"""The negative binomial distribution."""

from collections.abc import Iterator

from gpusample.authoring import (
    F64,
    HALF_LINE,
    Constraint,
    Draws,
    Expr,
    Limits,
    Parameter,
    Value,
    law,
    log,
    parameter,
    positive,
    sqrt,
    unless_point,
    where,
)
from gpusample.distributions.standard.counting import Counting
from gpusample.distributions.standard.gamma import Gamma
from gpusample.distributions.standard.poisson import Poisson
from gpusample.distributions.standard.saddle_point import beta_tail, log_beta_weight


@law
class NegativeBinomial(Counting):
    """The number of failures before `n` successes of probability `p`: a Poisson count with a gamma mean.

    Args:
        n: The number of successes, which need not be whole. It is positive and finite.
        p: The probability of success in one trial. It is above 0 and at most 1.

    Raises:
        ValueError: A parameter is out of its range.

    Example:
        >>> print(gs.NegativeBinomial(3, 0.25).mean())
        9.0
    """

    n: Parameter = positive(pure=True)
    p: Parameter = parameter(lambda p: (p > 0) & (p <= 1), "above 0 and at most 1", pure=True)

    def _odds(self) -> Value:
        return (1 - self.p) / self.p

    def constraints(self) -> Iterator[Constraint]:
        yield self._odds() * (self.n + 10 * sqrt(self.n) + 40) <= 9.2e18, "p", "larger, so that the counts fit in int64"

    def draw(self, random: Draws) -> Value:
        gamma = Gamma(1.0).evolve(shape=self.n, scale=self._odds())
        (mean,) = random.complete([F64], lambda inner: [gamma.draw(inner)], held=True)
        return Poisson().evolve(lam=where(mean == mean, mean, 0)).draw(random)

    def limits(self) -> Limits:
        return unless_point(self.p == 1, 0.0, HALF_LINE)

    def log_density(self, x: Value) -> Value:
        some = log_beta_weight(self.n + 0 * x, where(x > 0, x, 1), self.p, 1 - self.p) - log(x)
        return where(x > 0, some, self.n * log(self.p))

    def cumulative(self, x: Expr) -> Value:
        return beta_tail(self.n, x + 1, self.p, 1 - self.p)

    def survival(self, x: Expr) -> Value:
        return beta_tail(self.n, x + 1, self.p, 1 - self.p, upper=True)

    def expectation(self) -> Value:
        return self.n * self._odds()
