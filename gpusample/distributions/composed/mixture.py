"""Mixtures of any distributions."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property, partial, reduce
from typing import Any

import numpy as np

from gpusample.common.arrays import Floats
from gpusample.common.errors import EmptyRangeError, UnsupportedError
from gpusample.distributions.composed.alternatives import Alternatives
from gpusample.distributions.core import mass
from gpusample.distributions.core.distribution import Distribution
from gpusample.distributions.core.hooks import Limits
from gpusample.distributions.core.tracing import apply_function
from gpusample.distributions.custom.weights import normalise
from gpusample.numerics.find_mass import NoMassError
from gpusample.program.executors.elementwise import evaluate
from gpusample.program.ir.code import F64
from gpusample.program.ir.maths import Value, greater, lesser, log_sum, on_host, previous_float, where
from gpusample.program.ir.tape import Expr, Tape
from gpusample.program.primitives.alias import Alias
from gpusample.program.primitives.choice import FunctionChoice
from gpusample.program.primitives.draws import Draws

_LONGEST_FUSED_SUM = 16  # beyond this many components, pdf and cdf take the array path
_TERMS_AT_ONCE = 1 << 20


class Mixture(Distribution):
    """One of `components`, chosen with probability proportional to `weights`.

    Without weights, each component's `integral` is used, so the mixture's density is the sum of theirs as they were
    given. The time per sample grows with the number of kinds of component, not with their number.

    Args:
        components: The distributions, which all give samples of one shape and unit.
        weights: Their weights, which need not add up to 1.

    Raises:
        ValueError: The weights are negative, all zero or of another number, or the components' shapes differ.

    Example:
        >>> print(gs.Mixture([gs.Normal(0), gs.Normal(4)], weights=[1, 3]).mean())
        3.0
    """

    components: tuple[Distribution, ...]
    weights: Floats

    def __init__(self, components: Sequence[Distribution], weights: Any = None) -> None:
        laws = Alternatives("components", components).laws
        if weights is None:
            weights = [item.integral for item in laws]
            if any(map(np.ndim, weights)):
                raise ValueError(
                    "A component's integral differs from sample to sample. Give weights, one number for each."
                )
        shares, total = normalise("weights", weights)
        if len(shares) != len(laws):
            raise ValueError(f"There are {len(laws)} components but {len(shares)} weights. Give one for each.")
        vars(self).update(
            components=laws,
            weights=shares,
            integral=total,
            integer=all(item.integer for item in laws),
            event_shape=laws[0].event_shape,
        )
        _ = self.batch_shape

    def parts(self) -> Sequence[Distribution]:
        return [item for item, weight in zip(self.components, self.weights, strict=True) if weight > 0]

    def _weighted(self) -> list[tuple[float, Distribution]]:
        return list(zip(self.weights[self.weights > 0].tolist(), self.parts(), strict=True))

    @cached_property
    def discrete(self) -> bool:
        return all(item.discrete for item in self.parts())

    @cached_property
    def continuous(self) -> bool:
        return all(item.continuous for item in self.parts())

    @cached_property
    def alternatives(self) -> Alternatives:
        return Alternatives("components", self.parts())

    @cached_property
    def _alias(self) -> Alias:
        return Alias(self.weights[self.weights > 0])

    def draw(self, random: Draws) -> Value:
        choice = self.alternatives.prepare(random)
        values = choice.run(random, self._alias.pick(random, held=choice.rejects))
        return values if self.event_shape else values[0]

    def _hull(self) -> list[Limits]:
        sides = zip(*(item.box() for item in self.parts()), strict=True)
        return [
            (reduce(lesser, [low for low, _ in side]), reduce(greater, [high for _, high in side])) for side in sides
        ]

    @cached_property
    def _fixed_hull(self) -> list[Limits]:
        return self._hull()

    def box(self) -> list[Limits]:
        return self._hull() if self.is_traced or self.batch_shape else self._fixed_hull

    def limits(self) -> Limits:
        return self.box()[0]

    @cached_property
    def _function_choices(self) -> dict[str, FunctionChoice]:
        return {}

    def _sum(self, name: str, function: Callable[..., Value], *arguments: Any, logarithm: bool = False) -> Value:
        """The weighted sum of `function(component, *arguments)`, or the same for logarithms."""
        if len(self.parts()) <= _LONGEST_FUSED_SUM or self.is_traced:
            terms = [(weight, function(item, *arguments)) for weight, item in self._weighted()]
            if logarithm:
                return log_sum([math.log(weight) + term for weight, term in terms])
            return sum(weight * term for weight, term in terms)
        if name not in self._function_choices:
            self._function_choices[name] = FunctionChoice(
                [partial(function, item) for item in self.parts()], len(arguments)
            )
        weights = self.weights[self.weights > 0]
        return on_host(partial(_sum_on_host, self._function_choices[name], weights, logarithm), *arguments)

    def _vector_mass(self, x: list[Expr], logarithm: bool) -> mass.Mass:
        """Where components of several dimensions meet, those of the least hold all the mass at that point."""
        tape, none = x[0].tape, mass.nothing(logarithm)
        found = [(weight, mass.mass_at(item, x, logarithm)) for weight, item in self._weighted()]
        dimensions = [tape.value(own.dimension, F64) for _, own in found]
        present = [where(own.density > none, d, len(x)) for (_, own), d in zip(found, dimensions, strict=True)]
        least = reduce(lesser, present)
        terms = [
            where(d == least, math.log(weight) + own.density if logarithm else weight * own.density, none)
            for (weight, own), d in zip(found, dimensions, strict=True)
        ]
        return mass.Mass(least, log_sum(terms) if logarithm else sum(terms))

    def dimension(self, x: list[Expr]) -> Value:
        return self._vector_mass(x, logarithm=True).dimension

    def density(self, x: Any) -> Value:
        if self.event_shape:
            return self._vector_mass(x, logarithm=False).density
        return self._sum("density", mass.continuum_density, x)

    def log_density(self, x: Any) -> Value:
        if self.event_shape:
            return self._vector_mass(x, logarithm=True).density
        return self._sum("log_density", partial(mass.continuum_density, logarithm=True), x, logarithm=True)

    def point_mass(self, after: Expr, upto: Expr) -> Value | None:
        def own(item: Distribution, after: Expr, upto: Expr) -> Value:
            probability = mass.point_probability(item, after, upto)
            return 0.0 if probability is None else probability

        return None if self.continuous and not self.is_traced else self._sum("point_mass", own, after, upto)

    def cumulative(self, x: Expr) -> Value:
        return self._sum("cumulative", mass.cdf, x)

    def survival(self, x: Expr) -> Value:
        return self._sum("survival", mass.sf, x)

    def expectation(self) -> Value:
        return sum(weight * item.mean() for weight, item in self._weighted())

    def pieces(self) -> list[tuple[float, Any]]:
        return [(weight * share, piece) for weight, item in self._weighted() for share, piece in item.pieces()]

    def breakpoints(self) -> Floats:
        return np.concatenate([item.breakpoints() for item in self.parts()])

    def map_parts(self, change: Callable[[Distribution], Distribution]) -> Distribution:
        """The same mixture, of changed components."""
        return Mixture([change(item) for item in self.components], self.weights).evolve(integral=self.integral)

    def affine(self, scale: Any = 1, shift: Any = 0) -> Distribution:
        """With point masses it is applied to each component, so that only those are mapped in float64."""
        return (
            super().affine(scale, shift) if self.continuous else self.map_parts(lambda item: item.affine(scale, shift))
        )

    def restrict(self, low: float, high: float) -> Distribution:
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

    def __truediv__(self, divisor: Any) -> Distribution:
        return super().__truediv__(divisor) if self.continuous else self.map_parts(lambda item: item / divisor)


def _sum_on_host(choice: FunctionChoice, weights: Floats, logarithm: bool, *arguments: Floats) -> Floats:
    """Evaluates all components at once, along a second axis."""
    numbers, step = np.arange(len(weights)), max(1, _TERMS_AT_ONCE // len(weights))

    def total(rows: list[Floats]) -> Any:
        def trace(tape: Tape) -> list[Expr]:
            return [choice(tape.per_sample(numbers)[0], *(tape.per_sample(row[:, None])[0] for row in rows))]

        terms = evaluate((len(rows[0]), len(weights)), trace)[..., 0]
        return np.logaddexp.reduce(terms + np.log(weights), axis=1) if logarithm else (terms * weights).sum(axis=1)

    return np.concatenate([total([x[at : at + step] for x in arguments]) for at in range(0, len(arguments[0]), step)])


def _is_far_out(item: Distribution, low: float, high: float) -> bool:
    """Whether [low, high] is so far into a tail of a single continuum that its mass is 0 in float64."""
    if not item.continuous or len(item.pieces()) > 1:
        return False
    try:
        nearest = apply_function(partial(mass.continuum_density, logarithm=True), item, [low, high]).max()
    except UnsupportedError:
        return False
    return bool(-math.inf < nearest < -1500 and np.ptp(item.cdf([low, high])) < 1e-12)


def _remains(item: Distribution, low: float, high: float) -> list[tuple[float, Distribution]]:
    """The share of a law that is in [low, high], and that part of it; nothing if there is none."""
    if _is_far_out(item, low, high):
        return []
    if not 0 < item.integral < math.inf:
        item = item.evolve(integral=1.0)
    try:
        part = item.truncate(low, high)
    except (EmptyRangeError, NoMassError):
        return []
    share = part.integral / item.integral if item.integral else float(item.cdf(high) - item.cdf(previous_float(low)))
    return [(share, part)]
