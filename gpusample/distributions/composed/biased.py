"""Samples from one law, weighted for another."""

import math
from collections.abc import Sequence

from gpusample.common.arrays import Array, namespace
from gpusample.distributions.core.distribution import Distribution, require_law
from gpusample.distributions.core.parameters import law
from gpusample.distributions.core.tracing import covers
from gpusample.program.ir.code import F64, I64
from gpusample.program.ir.maths import Value, within
from gpusample.program.ir.tape import missing
from gpusample.program.primitives.draws import Draws


@law
class Biased(Distribution):
    """A sample x of `proposal`, followed along the last axis by its weight, target.pdf(x) / proposal.pdf(x).

    Weighted averages are then those of `target`, provided that the proposal has density wherever it does.
    """

    target: Distribution
    proposal: Distribution

    def __post_init__(self) -> None:
        target, proposal = require_law("target", self.target), require_law("proposal", self.proposal)
        if (target.event_shape, target.discrete) != (proposal.event_shape, proposal.discrete):
            raise ValueError(f"{target} and {proposal} must both be continuous or both discrete, in equal dimensions.")
        if not covers(proposal, target.box()):
            raise ValueError(
                f"The proposal covers {proposal.support} but the target {target.support}, so the weights would miss "
                "some of its mass. Widen the proposal, or truncate the target."
            )
        vars(self)["event_shape"] = (math.prod(proposal.event_shape) + 1,)
        super().__post_init__()

    def parts(self) -> Sequence[Distribution]:
        return self.target, self.proposal

    def draw(self, random: Draws) -> Value:
        point = self.proposal.sample_from(random, F64)
        x = point if self.proposal.event_shape else point[0]
        weight = self.target.pdf(x) / self.proposal.pdf(x)
        if self.proposal.continuous and not self.proposal.batch_shape:
            point = [
                within(value.astype(random.real), *ends) for value, ends in zip(point, self.proposal.box(), strict=True)
            ]
        return [*point, weight]

    def split(self, samples: Array) -> tuple[Array, Array]:
        """The values and the weights in an array of this law's samples."""
        values = samples[..., :-1] if self.proposal.event_shape else samples[..., 0]
        if self.proposal.integer:  # NaN marks a particle that made no draw
            values = namespace(values).where(values == values, values, missing(I64)).astype("int64")
        return values.copy(), samples[..., -1].copy()
