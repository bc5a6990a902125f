"""The uniform distribution over a range of integers."""

import math
from collections.abc import Iterator

from gpusample.authoring import (
    BOOL,
    I64,
    U64,
    Constraint,
    Distribution,
    Draws,
    Expr,
    Limits,
    Parameter,
    Value,
    floor,
    law,
    parameter,
    where,
)
from gpusample.distributions.standard.counting import Counting, as_float


def _high_product(a: Expr, b: Expr) -> Expr:
    """The top 64 bits of a 128-bit product."""
    tape, low = a.tape, a.tape.literal(0xFFFFFFFF, U64)

    def halves(x: Expr, y: Expr) -> Expr:
        return tape.add("multiply_low_halves", U64, [x, y])

    first = halves(a >> 32, b) + (halves(a, b) >> 32)
    second = halves(a, b >> 32) + (first & low)
    return halves(a >> 32, b >> 32) + (first >> 32) + (second >> 32)  # type: ignore[no-any-return]


@law
class Integers(Counting):
    """Equally likely integers from `low` to `high`, which is left out unless `endpoint`. By Lemire's rejection.

    Args:
        low: The least value.
        high: One above the greatest value; or with `endpoint`, the greatest.
        endpoint: Whether `high` itself can be drawn.

    Raises:
        ValueError: A parameter is out of its range.

    Example:
        >>> print(gs.Integers(1, 6, endpoint=True).mean())
        3.5
    """

    low: Parameter = parameter(lambda n: n == n, "an integer", whole=True)
    high: Parameter = parameter(lambda n: n == n, "an integer", whole=True)
    endpoint: bool = False

    def constraints(self) -> Iterator[Constraint]:
        yield (
            (self.high >= self.low, "high", "at least low")
            if self.endpoint
            else (self.high > self.low, "high", "above low")
        )

    def _last(self) -> Value:
        return self.high if self.endpoint else self.high - 1

    def draw(self, random: Draws) -> Value:
        low, last = (random.tape.value(end, I64).astype(U64) for end in (self.low, self._last()))
        word, span = random.word(U64), last - low
        # word * (span + 1), in two halves; span + 1 itself may be 2^64.
        rest = word * span + word
        offset = _high_product(word, span) + (rest < word).astype(U64)

        def unbiased() -> Value:
            return rest >= span.apply("remainder", ~span, where(span + 1 == 0, 1, span + 1))

        random.accept(random.branch(BOOL, rest > span, lambda: True, unbiased))
        return low + offset

    def limits(self) -> Limits:
        return as_float(self.low), as_float(self._last())

    def _size(self) -> Value:
        return as_float(self._last()) - as_float(self.low) + 1

    def density(self, x: Value) -> Value:
        return 1 / self._size()

    def cumulative(self, x: Expr) -> Value:
        return (x - as_float(self.low) + 1) / self._size()

    def survival(self, x: Expr) -> Value:
        return (as_float(self._last()) - x) / self._size()

    def quantile(self, u: Expr) -> Value:
        k = floor(u * self._size())
        return as_float(self.low) + where(k / self._size() >= u, k - 1, k)

    def expectation(self) -> Value:
        return as_float(self.low) / 2 + as_float(self._last()) / 2

    def restrict(self, low: float, high: float) -> Distribution:
        first, last = math.ceil(max(low, int(self.low))), math.floor(min(high, int(self._last())))
        if last - first < 1 << 24:
            return super().restrict(low, high)  # type: ignore[no-any-return]
        return Integers(first, last, endpoint=True).evolve(integral=self.integral * (last - first + 1) / self._size())
