"""The binomial distribution."""

from gpusample.authoring import (
    I64,
    Draws,
    Expr,
    Limits,
    Parameter,
    Value,
    between,
    exp,
    floor,
    law,
    lesser,
    log,
    log1p,
    sqrt,
    unless_point,
    where,
)
from gpusample.distributions.standard.counting import (
    SEARCH_BELOW,
    Counting,
    Rough,
    as_count,
    as_float,
    count_up_to,
    rough_log_factorials,
    search_from_zero,
    transformed_rejection,
)
from gpusample.distributions.standard.saddle_point import beta_tail, poisson_log_probability


def _binomial_log_weight(n: Value, p: Value, deviation: Value, k: Value) -> Value:
    """log P(k) up to a term without k: successes and failures are Poisson counts, given their sum."""
    return poisson_log_probability(n * p, deviation, k) + poisson_log_probability(n * (1 - p), -deviation, n - k)


@law
class Binomial(Counting):
    """The number of successes in `n` trials of probability `p`.

    Args:
        n: The number of trials. It is from 0 to 9223372036854775807.
        p: The probability of success in one. It is from 0 to 1.

    Raises:
        ValueError: A parameter is out of its range.

    Example:
        >>> print(gs.Binomial(10, 0.25).mean())
        2.5
    """

    n: Parameter = count_up_to(2**63 - 1)
    p: Parameter = between(0, 1, pure=True)

    def draw(self, random: Draws) -> Value:
        n, p = as_float(self.n), lesser(self.p, 1 - self.p)
        mean = n * p

        def large() -> Value:
            base, spread = floor(mean), sqrt(mean * (1 - p))
            b, part = 1.15 + 2.53 * spread, mean - base
            hat = (-0.0873 + 0.0248 * b + 0.01 * p, b, (2.83 + 5.1 / b) * spread, 0.92 - 4.2 / b)
            mode = floor(part + p)

            def weight(offset: Value) -> Value:
                return _binomial_log_weight(n, p, offset - part, base + offset)

            def roughly(offset: Expr) -> Rough:
                here, top = (rough_log_factorials([base + k, n - (base + k)], n) for k in (offset, mode))
                return Rough(top.value - here.value + (offset - mode) * log(p / (1 - p)), here.error + top.error)

            return as_count(random, base) + transformed_rejection(
                random, hat, part + 0.5, (-base, n - base), lambda offset: weight(offset) - weight(mode), roughly
            )

        def small() -> Value:
            return search_from_zero(random, exp(n * log1p(-p)), lambda k: (n - k) / (k + 1) * (p / (1 - p)))

        rarer = random.branch(I64, mean >= SEARCH_BELOW, large, small)
        return where(self.p > 0.5, self.n - rarer, rarer)

    def limits(self) -> Limits:
        return unless_point((self.p == 0) | (self.p == 1), as_float(self.n) * self.p, (0.0, as_float(self.n)))

    def log_density(self, x: Value) -> Value:
        n = as_float(self.n)
        return _binomial_log_weight(n, self.p, x - n * self.p, x) - poisson_log_probability(n, 0 * n, n)

    def cumulative(self, x: Expr) -> Value:
        return beta_tail(x + 1, as_float(self.n) - x, self.p, 1 - self.p, upper=True)

    def survival(self, x: Expr) -> Value:
        return beta_tail(x + 1, as_float(self.n) - x, self.p, 1 - self.p)

    def expectation(self) -> Value:
        return self.n * self.p
