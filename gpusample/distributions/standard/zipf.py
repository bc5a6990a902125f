"""Zipf's distribution, also called the zeta distribution."""

import math

from gpusample.authoring import (
    F64,
    I64,
    U64,
    Draws,
    Expr,
    Limits,
    Parameter,
    Value,
    exp,
    expm1,
    expm1_ratio,
    floor,
    law,
    lesser,
    log,
    log1p,
    parameter,
)
from gpusample.distributions.standard.counting import Counting, as_count

_LAST = 9.2e18
_LOW_DIGITS = 2.0**24
_BERNOULLI_TERMS = (1 / 12, -1 / 720, 1 / 30240, -1 / 1209600, 1 / 47900160)


def _sum_from(a: Value, first: Value) -> Value:
    """The sum of k^-a from `first` to the last count, by Euler and Maclaurin's formula."""
    a, start = lesser(a, 2000.0), first + 10
    correction, factor = 0.5, a / start
    for order, term in enumerate(_BERNOULLI_TERMS):
        correction, factor = correction + term * factor, factor * (a + 2 * order + 1) * (a + 2 * order + 2) / start**2
    span = log(_LAST / start)
    rest = exp(-a * log(start)) * (start * span * expm1_ratio((1 - a) * span) + correction)
    return sum(exp(-a * log(first + k)) for k in reversed(range(10))) + rest


@law
class Zipf(Counting):
    """P(k) ~ k^-a for k = 1, 2, ..., by Devroye's rejection. As in NumPy, it ends where int64 does.

    Args:
        a: The exponent. It is above 1 and finite.

    Raises:
        ValueError: A parameter is out of its range.

    Example:
        >>> print(f"{gs.Zipf(2).pdf(1):.4g}")
        0.6079
    """

    a: Parameter = parameter(lambda a: (a > 1) & (a < math.inf), "above 1 and finite", pure=True)

    def draw(self, random: Draws) -> Value:
        power, word, tape = self.a - 1, random.word(U64), random.tape
        size = exp(-log1p(tape.add("uniform", F64, [word]) * expm1(-power * math.log(_LAST))) / power)
        k = floor(size)
        random.accept(random.uniform() * k * -expm1(-power * log1p(1 / k)) <= -expm1(-power * math.log(2)))
        count = tape.variable(as_count(random, k), I64)
        with tape.when(size > _LOW_DIGITS**2, rare=True):  # one uniform cannot resolve so many values
            high = as_count(random, floor(size / _LOW_DIGITS) * _LOW_DIGITS)
            count.set(high + as_count(random, random.extra_uniform(word) * _LOW_DIGITS))
        return count.get()

    def limits(self) -> Limits:
        return 1.0, math.inf

    def log_density(self, x: Value) -> Value:
        return -self.a * log(x) - log(_sum_from(self.a, 1.0))

    def cumulative(self, x: Expr) -> Value:
        return 1 - self.survival(x)

    def survival(self, x: Expr) -> Value:
        return _sum_from(self.a, lesser(x + 1, _LAST)) * (x < _LAST) / _sum_from(self.a, 1.0)

    def expectation(self) -> Value:
        return _sum_from(self.a - 1, 1.0) / _sum_from(self.a, 1.0)
