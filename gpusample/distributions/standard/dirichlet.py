"""The Dirichlet distribution."""

import math
from functools import reduce
from typing import Any

import numpy as np

from gpusample.authoring import (
    Distribution,
    Draws,
    Limits,
    Parameter,
    Value,
    coordinates,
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
from gpusample.distributions.standard.gamma import draw_gamma
from gpusample.distributions.standard.multivariate_normal import require_few_dimensions

_JOINT_ATTEMPT = 8  # this many gamma variates are accepted or refused together; more get a loop each


@law
class Dirichlet(Distribution):
    """Shares that add up to 1, with p(x) ~ the product of x_i^(alpha_i - 1)."""

    alpha: Parameter = non_negative(length=0)

    def __post_init__(self) -> None:
        super().__post_init__()
        require_few_dimensions("alpha", self.event_shape[0])

    def constraints(self) -> Any:
        yield sum(coordinates(self.alpha)) > 0, "alpha", "positive somewhere"

    @property
    def event_shape(self) -> Shape:  # type: ignore[override]
        return (len(coordinates(self.alpha)),)

    def _log_gammas(self, random: Draws, shapes: list[Value]) -> list[Value]:
        return [log(core) + boost for core, boost in (draw_gamma(random, shape) for shape in shapes)]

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
        terms = sum(times_log(a - 1, share) - lgamma(a) for a, share in zip(self.alpha, x, strict=True))
        return where(abs(sum(x) - 1) < 1e-5, terms + lgamma(sum(self.alpha)), -math.inf)

    def expectation(self) -> Value:
        alpha = np.asarray(self.alpha) if isinstance(self.alpha, tuple) else self.alpha
        return alpha / alpha.sum(axis=-1, keepdims=True)
