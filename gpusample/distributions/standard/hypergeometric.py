"""The hypergeometric distribution."""

from collections.abc import Callable, Iterator
from functools import partial

from gpusample.authoring import (
    Constraint,
    Draws,
    Limits,
    Parameter,
    Value,
    floor,
    greater,
    law,
    lesser,
    log,
    log_positive,
    sqrt,
    where,
)
from gpusample.distributions.standard.counting import (
    Counting,
    Rough,
    as_count,
    as_float,
    count_up_to,
    is_under,
    rough_log_factorials,
)
from gpusample.distributions.standard.saddle_point import poisson_log_probability


def _table_log_weight(good: Value, drawn: Value, total: Value, k: Value, deviation: Value = None) -> Value:
    """The hypergeometric log P(k) up to a term without k, from the four cells of its two-by-two table."""
    bad, left, share = total - good, total - drawn, 1 / greater(total, 1.0)
    deviation = k - good * drawn * share if deviation is None else deviation
    cells = (
        (good, drawn, 1, k),
        (good, left, -1, good - k),
        (bad, drawn, -1, drawn - k),
        (bad, left, 1, bad - drawn + k),
    )
    return sum(poisson_log_probability(a * b * share, sign * deviation, count) for a, b, sign, count in cells)


@law
class Hypergeometric(Counting):
    """The number of good items among `nsample` drawn without replacement, by Stadlober's ratio of uniforms.

    Args:
        ngood: The number of good items. It is from 0 to 1000000000000000.
        nbad: The number of other items. It is from 0 to 1000000000000000.
        nsample: How many are drawn, at most all of them. It is from 0 to 2000000000000000.

    Raises:
        ValueError: A parameter is out of its range.

    Example:
        >>> print(gs.Hypergeometric(30, 50, 20).mean())
        7.5
    """

    ngood: Parameter = count_up_to(10**15)
    nbad: Parameter = count_up_to(10**15)
    nsample: Parameter = count_up_to(2 * 10**15)

    def constraints(self) -> Iterator[Constraint]:
        yield self.nsample <= self.ngood + self.nbad, "nsample", "at most ngood + nbad"

    def _sizes(self) -> tuple[Value, Value, Value]:
        return as_float(self.ngood), as_float(self.nsample), as_float(self.ngood + self.nbad)

    def draw(self, random: Draws) -> Value:
        return self.attempts()(random)

    def attempts(self) -> Callable[[Draws], Value]:
        """`draw`, with the set-up done beforehand, so that a loop of attempts does not repeat it."""
        good, drawn, total = self._sizes()
        rare, few = lesser(good, total - good), lesser(drawn, total - drawn)  # the hat is for these
        share = rare / greater(total, 1.0)
        variance = few * share * (1 - share) * (total - few) / greater(total - 1, 1.0)
        width = 1.7155277699214135 * sqrt(variance + 0.5) + 0.8989161620588988
        mode = floor((few + 1) * (rare + 1) / (total + 2))

        def factorials(k: Value) -> Rough:
            return rough_log_factorials([k, rare - k, few - k, total - rare - few + k], total)

        def attempt(random: Draws, top: Rough) -> Value:
            u = random.uniform()
            k = floor(few * share + 0.5 + width * (random.uniform() - 0.5) / u)

            def exactly() -> Value:
                return 2 * log(u) <= _table_log_weight(rare, few, total, k) - _table_log_weight(rare, few, total, mode)

            here = factorials(k)
            margin = Rough(top.value - here.value - 2 * log_positive(u), here.error + top.error)
            random.accept(is_under(random, (k >= 0) & (k <= lesser(rare, few)), margin, exactly))
            good_ones = where(good > rare, few - k, k)
            return as_count(random, where(drawn > few, good - good_ones, good_ones))

        return partial(attempt, top=factorials(mode))

    def limits(self) -> Limits:
        good, drawn, total = self._sizes()
        return greater(drawn - (total - good), 0.0), lesser(good, drawn)

    def log_density(self, x: Value) -> Value:
        good, drawn, total = self._sizes()
        margins = sum(poisson_log_probability(n, 0 * n, n) for n in (good, total - good, drawn, total - drawn))
        # x less its mean, taken in the table's smallest cell, where the two do not cancel.
        many_good, many_drawn = 2 * good > total, 2 * drawn > total
        rare, few = where(many_good, total - good, good), where(many_drawn, total - drawn, drawn)
        in_rare = where(many_good, drawn - x, x)
        excess = where(many_drawn, rare - in_rare, in_rare) - rare * few / greater(total, 1.0)
        deviation = where(many_good ^ many_drawn, -excess, excess)
        return (
            _table_log_weight(good, drawn, total, x, deviation)
            - margins
            + poisson_log_probability(total, 0 * total, total)
        )

    def expectation(self) -> Value:
        good, drawn, total = self._sizes()
        return good * drawn / greater(total, 1.0)
