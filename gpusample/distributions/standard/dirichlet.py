"""The Dirichlet distribution."""

import math
from functools import reduce
from typing import Any

import numpy as np

from gpusample.authoring import (
    F64,
    Distribution,
    Draws,
    Expr,
    Limits,
    Parameter,
    Value,
    coordinates,
    either,
    exp,
    greater,
    law,
    lgamma,
    log,
    non_negative,
    times_log,
    where,
)
from gpusample.common.arrays import Shape
from gpusample.distributions.core.mass import SURFACE_SLACK
from gpusample.distributions.standard.gamma import draw_gamma
from gpusample.distributions.standard.saddle_point import LARGE_SHAPE, poisson_log_probability
from gpusample.distributions.standard.sharing import require_few_coordinates

_JOINT_ATTEMPT = 8  # this many gamma variates are accepted or refused together; more get a loop each


@law
class Dirichlet(Distribution):
    """Shares that add up to 1, with p(x) ~ the product of x_i^(alpha_i - 1).

    Args:
        alpha: The concentration of each share. At least one is positive. Each is finite and not negative.

    Raises:
        ValueError: A parameter is out of its range.

    Example:
        >>> gs.Dirichlet([1, 3]).mean().tolist()
        [0.25, 0.75]
    """

    alpha: Parameter = non_negative(length=0, pure=True)
    wide_range = True

    def __post_init__(self) -> None:
        super().__post_init__()
        require_few_coordinates("alpha", self.event_shape[0], "dirichlet")

    def constraints(self) -> Any:
        yield sum(coordinates(self.alpha)) > 0, "alpha", "positive somewhere"

    @property
    def event_shape(self) -> Shape:  # type: ignore[override]
        return (len(coordinates(self.alpha)),)

    def _log_gammas(self, random: Draws, shapes: list[Value]) -> list[Value]:
        """The logarithms of gamma variates. If all shapes are so small that those would overflow, larger ones serve."""
        largest = reduce(greater, self.alpha)
        factor = where(largest < 1e-290, largest * 1e290, 1.0) if random.real == F64 else 1
        variates = [draw_gamma(random, shape) for shape in shapes]
        return [log(variate.core) + variate._replace(shape=variate.shape / factor).boost for variate in variates]

    def draw(self, random: Draws) -> Value:
        shapes = list(self.alpha)
        if len(shapes) <= _JOINT_ATTEMPT:
            logs = self._log_gammas(random, shapes)
        else:
            logs = [random.complete([random.real], lambda r, a=a: self._log_gammas(r, [a]))[0] for a in shapes]  # type: ignore[misc]
        largest = reduce(greater, logs)
        sizes = [exp(value - largest) for value in logs]
        total = sum(sizes)
        return [size / total for size in sizes]

    def limits(self) -> Limits:
        return 0.0, 1.0

    def log_density(self, x: Any) -> Value:
        total = sum(self.alpha)
        terms = lgamma(total)
        for a, share in zip(self.alpha, x, strict=True):
            terms = terms + where(a == 0, where(share == 0, 0.0, -math.inf), times_log(a - 1, share) - lgamma(a))

        def large() -> Value:
            """As a multinomial probability, which is a ratio of Poisson ones."""
            counts = [
                where(
                    a == 0,
                    where(share == 0, 0.0, -math.inf),
                    poisson_log_probability(total * share, a - total * share, a) + log(a / share),
                )
                for a, share in zip(self.alpha, x, strict=True)
            ]
            found = sum(counts) - poisson_log_probability(total, 0 * total, total) - log(total)
            return where(found == found, found, terms)

        return where(abs(sum(x) - 1) < SURFACE_SLACK, either(total > LARGE_SHAPE, large, lambda: terms), -math.inf)

    def expectation(self) -> Value:
        alpha = np.asarray(self.alpha) if isinstance(self.alpha, tuple) else self.alpha
        return alpha / alpha.sum(axis=-1, keepdims=True)

    def dimension(self, x: list[Expr]) -> Value:
        return sum(where(a > 0, 1, 0) for a in self.alpha) - 1
