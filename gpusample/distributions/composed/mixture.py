"""Mixtures of any laws."""

from collections.abc import Sequence
from functools import cached_property, reduce
from typing import Any

import numpy as np

from gpusample.common.arrays import Floats
from gpusample.common.errors import EmptyRangeError
from gpusample.distributions.composed.alternatives import Alternatives
from gpusample.distributions.core.distribution import Distribution
from gpusample.distributions.core.hooks import Limits, lacks
from gpusample.distributions.custom.weights import normalise
from gpusample.numerics.find_mass import NoMassError
from gpusample.program.ir.maths import Value, greater, lesser, on_host
from gpusample.program.ir.tape import Expr
from gpusample.program.primitives.alias import Alias
from gpusample.program.primitives.draws import Draws

_LONGEST_FUSED_SUM = 16  # beyond this many components, pdf and cdf take the array path


class Mixture(Distribution):
    """One of `components`, chosen with probability proportional to `weights`.

    Without weights, each component's `integral` is used, so the mixture's density is the sum of theirs as
    they were given. The time per sample grows with the number of kinds of component, not with their number.
    """

    components: tuple[Distribution, ...]
    weights: Floats
    alternatives: Alternatives

    def __init__(self, components: Sequence[Distribution], weights: Any = None) -> None:
        laws = Alternatives("components", components).laws
        shares, total = normalise("weights", [item.integral for item in laws] if weights is None else weights)
        if len(shares) != len(laws):
            raise ValueError(f"There are {len(laws)} components but {len(shares)} weights. Give one for each.")
        used = Alternatives("components", [item for item, share in zip(laws, shares, strict=True) if share > 0])
        vars(self).update(
            components=laws,
            weights=shares,
            alternatives=used,
            integral=total,
            integer=all(item.integer for item in laws),
            event_shape=laws[0].event_shape,
        )
        _ = self.batch_shape

    def parts(self) -> Sequence[Distribution]:
        return [item for item, weight in zip(self.components, self.weights, strict=True) if weight > 0]

    def _weighted(self) -> list[tuple[float, Distribution]]:
        return list(zip(self.weights[self.weights > 0].tolist(), self.parts(), strict=True))

    @property
    def discrete(self) -> bool:
        return all(item.discrete for item in self.parts())

    @property
    def continuous(self) -> bool:
        return all(item.continuous for item in self.parts())

    @cached_property
    def _alias(self) -> Alias:
        return Alias(self.weights[self.weights > 0])

    def draw(self, random: Draws) -> Value:
        choice = self.alternatives.prepare(random)
        values = choice.run(random, self._alias.pick(random, held=choice.rejects))
        return values if self.event_shape else values[0]

    def box(self) -> list[Limits]:
        sides = zip(*(item.box() for item in self.parts()), strict=True)
        return [
            (reduce(lesser, [low for low, _ in side]), reduce(greater, [high for _, high in side])) for side in sides
        ]

    def limits(self) -> Limits:
        return self.box()[0]

    def _sum(self, method: str, x: Any) -> Value:
        def total(at: Any) -> Value:
            return sum(weight * getattr(item, method)(at) for weight, item in self._weighted())

        fused = len(self.parts()) <= _LONGEST_FUSED_SUM or self.alternatives.per_sample or self.event_shape
        return total(x) if fused else on_host(total, x)

    def density(self, x: Any) -> Value:
        if not self.discrete and not self.continuous:
            raise lacks(self, "density, as it has both lines and a continuum", "Use cdf, or the pdf of a component.")
        return self._sum("pdf", x)

    def cumulative(self, x: Expr) -> Value:
        return self._sum("cdf", x)

    def expectation(self) -> Value:
        return sum(
            weight * np.asarray(item.mean()) if self.event_shape else weight * item.mean()
            for weight, item in self._weighted()
        )

    def affine(self, scale: Any = 1, shift: Any = 0) -> Distribution:
        """With lines it is applied to each component, so that each line is still found exactly."""
        if self.continuous:
            return super().affine(scale, shift)
        return Mixture([item.affine(scale, shift) for item in self.components], self.weights).evolve(
            integral=self.integral
        )

    def restrict(self, low: float, high: float) -> Distribution:
        if self.batch_shape:
            raise lacks(self, "truncation, as it has array parameters", "Truncate its components.")
        kept = [
            (weight * share, part) for weight, item in self._weighted() for share, part in _remains(item, low, high)
        ]
        if not any(weight for weight, _ in kept):
            raise EmptyRangeError(
                f"[{low}, {high}] holds no mass that float64 can weigh. Widen it, or truncate a component."
            )
        part = Mixture([item for _, item in kept], [weight for weight, _ in kept])
        return part.evolve(integral=self.integral * part.integral)

    def __repr__(self) -> str:
        return f"Mixture({len(self.components)} components)"


def _remains(item: Distribution, low: float, high: float) -> list[tuple[float, Distribution]]:
    """The share of a law that is in [low, high], and that part of it; nothing if there is none."""
    try:
        part = item.truncate(low, high)
    except (EmptyRangeError, NoMassError):
        return []
    return [(part.integral / item.integral, part)]
