"""The multinomial distribution."""

import math
from collections.abc import Iterator
from itertools import accumulate
from typing import Any

from gpusample.authoring import (
    F64,
    Constraint,
    Draws,
    Limits,
    Parameter,
    Value,
    between,
    clamp,
    coordinates,
    greater,
    law,
    where,
)
from gpusample.common.arrays import Shape
from gpusample.distributions.physics.vectors import stacked
from gpusample.distributions.standard.binomial import Binomial
from gpusample.distributions.standard.counting import as_float, count_up_to
from gpusample.distributions.standard.saddle_point import poisson_log_probability
from gpusample.distributions.standard.sharing import Sharing, require_few_coordinates


@law
class Multinomial(Sharing):
    """How many of `n` trials have each outcome. The last of `pvals` is taken to be what the others leave.

    Args:
        n: The number of trials. It is from 0 to 9223372036854775807.
        pvals: The probability of each outcome. Each is from 0 to 1.

    Raises:
        ValueError: A parameter is out of its range.

    Example:
        >>> gs.Multinomial(8, [0.25, 0.75]).mean().tolist()
        [2.0, 6.0]
    """

    n: Parameter = count_up_to(2**63 - 1)
    pvals: Parameter = between(0, 1, length=0, pure=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        require_few_coordinates("pvals", self.event_shape[0], "multinomial")

    @property
    def event_shape(self) -> Shape:  # type: ignore[override]
        return (len(coordinates(self.pvals)),)

    def constraints(self) -> Iterator[Constraint]:
        yield sum(coordinates(self.pvals)[:-1]) <= 1 + 1e-12, "pvals", "such that sum(pvals[:-1]) is at most 1"

    def _chances(self) -> list[Value]:
        """A last one that differs from what is left only by rounding is kept, so that 0 stays 0."""
        *others, last = coordinates(self.pvals)
        left = greater(1.0 - sum(others), 0.0)
        return [*others, where(abs(left - last) < 1e-14, last, left)]

    def draw(self, random: Draws) -> Value:
        chances = self._chances()
        from_here = list(accumulate(reversed(chances)))[::-1]
        kinds = [[clamp(p / rest, 0.0, 1.0)] for p, rest in zip(chances[:-1], from_here, strict=False)]
        return self.share_out(random, self.n, kinds, F64, lambda left, p: Binomial(1, 0.5).evolve(n=left, p=p).draw)

    def limits(self) -> Limits:
        return 0.0, as_float(self.n)

    def log_density(self, x: Any) -> Value:
        n = as_float(self.n)
        terms = (poisson_log_probability(n * p, k - n * p, k) for p, k in zip(self._chances(), x, strict=True))
        return where(sum(x) == n, sum(terms) - poisson_log_probability(n, 0 * n, n), -math.inf)

    def expectation(self) -> Value:
        return stacked([self.n * p for p in self._chances()])
