"""The multivariate hypergeometric distribution."""

import math
from collections.abc import Iterator
from itertools import accumulate
from typing import Any

from gpusample.authoring import (
    I64,
    Constraint,
    Draws,
    Limits,
    Parameter,
    Value,
    coordinates,
    greater,
    law,
    parameter,
    where,
)
from gpusample.common.arrays import Shape
from gpusample.distributions.physics.vectors import stacked
from gpusample.distributions.standard.binomial import Binomial
from gpusample.distributions.standard.counting import as_float, count_up_to
from gpusample.distributions.standard.hypergeometric import Hypergeometric
from gpusample.distributions.standard.sharing import Sharing, require_few_coordinates

_MOST = 10**15


@law
class MultivariateHypergeometric(Sharing):
    """How many items of each color are among `nsample` drawn without replacement, from so many `colors` of each.

    Args:
        colors: The number of items of each color. Each is from 0 to 1000000000000000.
        nsample: How many are drawn, at most all of them. It is from 0 to 1000000000000000.

    Raises:
        ValueError: A parameter is out of its range.

    Example:
        >>> gs.MultivariateHypergeometric([10, 30], 8).mean().tolist()
        [2.0, 6.0]
    """

    colors: Parameter = parameter(lambda n: (n >= 0) & (n <= _MOST), f"from 0 to {_MOST}", whole=True, length=0)
    nsample: Parameter = count_up_to(_MOST)

    def __post_init__(self) -> None:
        super().__post_init__()
        require_few_coordinates("colors", self.event_shape[0], "multivariate_hypergeometric")

    @property
    def event_shape(self) -> Shape:  # type: ignore[override]
        return (len(coordinates(self.colors)),)

    def constraints(self) -> Iterator[Constraint]:
        total = sum(coordinates(self.colors))
        yield total <= _MOST, "colors", f"at most {_MOST} in all"
        yield self.nsample <= total, "nsample", "at most sum(colors)"

    def draw(self, random: Draws) -> Value:
        colors = coordinates(self.colors)
        kinds = list(zip(colors[:-1], list(accumulate(reversed(colors)))[-2::-1], strict=False))

        def take(left: Value, good: Value, bad: Value) -> Any:
            return Hypergeometric(1, 1, 1).evolve(ngood=good, nbad=bad, nsample=left).attempts()

        return self.share_out(random, self.nsample, kinds, I64, take)

    def box(self) -> list[Limits]:
        return [(0.0, as_float(color)) for color in coordinates(self.colors)]

    def _share(self) -> Value:
        return as_float(self.nsample) / greater(as_float(sum(coordinates(self.colors))), 1.0)

    def log_density(self, x: Any) -> Value:
        """The counts are binomial ones, given their sum."""

        def binomial(n: Value, k: Value) -> Value:
            return Binomial(1, 0.5).evolve(n=n, p=self._share()).log_density(k)

        colors, drawn = coordinates(self.colors), sum(x)
        chance = sum(map(binomial, colors, x)) - binomial(sum(colors), drawn)
        return where(drawn == as_float(self.nsample), chance, -math.inf)

    def expectation(self) -> Value:
        return stacked([color * self._share() for color in coordinates(self.colors)])
