"""The triangular distribution."""

from collections.abc import Iterator

from gpusample.authoring import (
    Constraint,
    Distribution,
    Draws,
    Expr,
    Limits,
    Parameter,
    Value,
    finite,
    law,
    sqrt,
    where,
    within,
)


@law
class Triangular(Distribution):
    """A density that rises in a straight line from `left` to `mode`, and falls to `right`.

    Args:
        left: The lower end, in the unit of the samples.
        mode: The peak, between the two ends.
        right: The upper end.

    Raises:
        ValueError: A parameter is out of its range.

    Example:
        >>> print(gs.Triangular(0, 1, 5).mean())
        2.0
    """

    left: Parameter = finite()
    mode: Parameter = finite()
    right: Parameter = finite()
    wide_range = True

    def constraints(self) -> Iterator[Constraint]:
        yield self.right > self.left, "right", "above left"
        yield (self.mode >= self.left) & (self.mode <= self.right), "mode", "from left to right"

    def _shares(self) -> tuple[Value, Value, Value]:
        width = self.right - self.left
        return width, (self.mode - self.left) / width, (self.right - self.mode) / width

    def draw(self, random: Draws) -> Value:
        return within(self.quantile(random.uniform()), self.left, self.right)

    def limits(self) -> Limits:
        return self.left, self.right

    def density(self, x: Value) -> Value:
        width, rising, falling = self._shares()
        side = where(x < self.mode, (x - self.left) / rising, (self.right - x) / falling) / width
        return 2 / width * where(x == self.mode, 1, side)

    def cumulative(self, x: Expr) -> Value:
        width, rising, falling = self._shares()
        return where(
            x < self.mode, ((x - self.left) / width) ** 2 / rising, 1 - ((self.right - x) / width) ** 2 / falling
        )

    def quantile(self, u: Expr) -> Value:
        width, rising, falling = self._shares()
        reach = width * sqrt(where(u < rising, u * rising, (1 - u) * falling))
        return where(u < rising, self.left + reach, self.right - reach)

    def expectation(self) -> Value:
        return (self.left + self.mode + self.right) / 3
