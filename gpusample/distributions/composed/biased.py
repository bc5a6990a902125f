"""Samples from one distribution, weighted for another."""

import math
import operator
from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import Any

import numpy as np

from gpusample.common.arrays import Array, namespace
from gpusample.distributions.composed.coverage import check_computed_coverage, require_coverage
from gpusample.distributions.core import mass
from gpusample.distributions.core.distribution import Distribution, require_law
from gpusample.distributions.core.hooks import Hooks, unit_of
from gpusample.distributions.core.parameters import law
from gpusample.distributions.core.tracing import bind_with_parts, is_computed
from gpusample.program.ir.code import BOOL, DTYPES, F32, F64, I64
from gpusample.program.ir.maths import (
    Value,
    at_each,
    exp,
    greater,
    is_finite,
    log,
    log_sum,
    next_float,
    previous_float,
    where,
    within,
)
from gpusample.program.ir.tape import Expr, missing
from gpusample.program.primitives.draws import Draws
from gpusample.program.primitives.sampler import real_type

_NEAREST = 2.0**-1000  # logarithms of smaller numbers lose digits


def _log_mass_of_float(law: Hooks, x: Expr) -> Value:
    """The logarithm of the probability that rounds to x.

    On each side of x the density is taken as a power of the distance, so x may be a pole.
    """
    spacings = [x - previous_float(x), next_float(x) - x]
    down, up = (greater(spacing, _NEAREST) for spacing in spacings)
    points = [x - down, x + up, x - 16 * down, x + 16 * up]
    heights = at_each(partial(mass.continuum_density, law, logarithm=True), points)
    sides = []
    for spacing, step, near, far in zip(spacings, (down, up), heights[:2], heights[2:], strict=True):
        index = 1 + (far - near) / math.log(16)
        index = where((index > 0) & is_finite(index), index, 1)
        sides.append(near + log(step) - log(index) + index * (log(spacing) - log(step) - math.log(2)))
    return log_sum(sides)


def _careful_weight(target: Hooks, proposal: Hooks, x: Any) -> Value:
    """For a sample at which a density overflows or underflows."""
    if not proposal.event_shape:
        return exp(_log_mass_of_float(target, x) - _log_mass_of_float(proposal, x))
    inner = []
    for value, (low, high) in zip(x, proposal.box(), strict=True):
        step = _NEAREST + abs(value) * 2.0**-52
        inner.append(value + where(value <= low, step, 0) - where(value >= high, step, 0))
    return exp(mass.mass_at(target, inner, True).density - mass.mass_at(proposal, inner, True).density)


def weight_at(target: Hooks, proposal: Hooks, point: list[Expr]) -> Value:
    """The weight of a sample. A point mass of the proposal that the target lacks has weight 0."""
    tape, x = point[0].tape, [value.astype(F64) for value in point]
    (target, first), (proposal, second) = bind_with_parts(target, tape), bind_with_parts(proposal, tape)
    at = x if proposal.event_shape else x[0]
    wanted, drawn = mass.mass_at(target, at), mass.mass_at(proposal, at)
    alike = tape.value(wanted.dimension == drawn.dimension, BOOL)
    weight = tape.variable(where(alike, wanted.density / drawn.density, 0), F64)
    if not proposal.discrete:
        sound = is_finite(wanted.density) & is_finite(drawn.density) & (drawn.density > 1e-290)
        with tape.when(alike & ~sound & (x[0] == x[0]), rare=True):
            careful = _careful_weight(target, proposal, at)
            weight.set(where(is_finite(careful), careful, 0))
    valid = reduce(operator.and_, [*first, *second], x[0] == x[0])
    return where(valid, weight.get(), math.nan)


@law
class Biased(Distribution):
    """A sample x of `proposal`, followed along the last axis by its weight, target.pdf(x) / proposal.pdf(x).

    Weighted averages are then those of `target`. A proposal that lacks some of the target's mass is refused.

    Args:
        target: The distribution that the weighted samples stand for.
        proposal: The distribution that is sampled.

    Raises:
        ValueError: The proposal lacks some of the target's mass.

    Example:
        >>> rng.sample(gs.Biased(gs.Exponential(), gs.Exponential(2)), 5).shape
        (5, 2)
    """

    target: Distribution
    proposal: Distribution

    def __post_init__(self) -> None:
        target, proposal = require_law("target", self.target), require_law("proposal", self.proposal)
        if target.event_shape != proposal.event_shape:
            raise ValueError(f"{target} and {proposal} have samples of different shapes. They must be alike.")
        unit_of(target, proposal)
        vars(self)["event_shape"] = (math.prod(proposal.event_shape) + 1,)
        super().__post_init__()
        if not is_computed(self):
            require_coverage(target, proposal, self.batch_shape)

    def parts(self) -> Sequence[Distribution]:
        return self.target, self.proposal

    def draw(self, random: Draws) -> Value:
        if is_computed(self):
            check_computed_coverage(self.target, self.proposal, random.tape)
        point = self.proposal.sample_from(random, F64)
        (weight,) = random.if_accepted([F64], lambda: [weight_at(self.target, self.proposal, point)])
        if self.proposal.integer:
            exact = 2.0**24 if random.real == F32 else 2.0**53
            if self.batch_shape or max(abs(end) for ends in self.proposal.box() for end in ends) >= exact:
                message = (
                    f"The sample {{:.0f}} is too large for {DTYPES[random.real]}. Use rng.biased, or smaller integers."
                )
                for value in point:
                    random.check(abs(value.astype(F64)) < exact, message, value)
        elif self.proposal.continuous and not self.proposal.batch_shape:
            point = [within(x.astype(random.real), *ends) for x, ends in zip(point, self.proposal.box(), strict=True)]
        return [*point, weight]

    def sample_apart(self, sample: Callable[..., Array], dtype: Any) -> tuple[Array, Array]:
        """The values and the weights that `sample(self, dtype=...)` gives. Integers are drawn in float64."""
        real = DTYPES[real_type(dtype)]
        values, weights = self.split(sample(self, dtype=np.float64 if self.proposal.integer else real))
        return values, weights.astype(real, copy=False)

    def split(self, samples: Array) -> tuple[Array, Array]:
        """The values and the weights in an array of this law's samples."""
        values = samples[..., :-1] if self.proposal.event_shape else samples[..., 0]
        if self.proposal.integer:  # NaN marks a particle that made no draw
            values = namespace(values).where(values == values, values, missing(I64)).astype("int64")
        return values.copy(), samples[..., -1].copy()
