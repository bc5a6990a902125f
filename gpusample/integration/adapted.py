"""`adapt`: a trained proposal as a distribution."""

from functools import partial
from typing import Any

import numpy as np

from gpusample.backends import selection
from gpusample.common.arrays import Floats, whole_number
from gpusample.common.errors import SamplingError
from gpusample.distributions.core.distribution import Distribution
from gpusample.distributions.core.hooks import Limits
from gpusample.integration.axis_maps import AxisMaps
from gpusample.integration.domain import Domain
from gpusample.integration.problem import Problem, Proposal
from gpusample.integration.training import train
from gpusample.program.functions.function import FunctionLike
from gpusample.program.ir.maths import Value
from gpusample.program.ir.tape import Expr
from gpusample.program.ir.template import Blanks
from gpusample.program.primitives.draws import Draws
from gpusample.program.primitives.search import first_where
from gpusample.sampling.seeding import call_key, derive_key, resolve_seed


class Adapted(Distribution):
    """What `adapt` gives."""

    precise = draw_inverts = True
    domain: Domain
    proposal: Proposal

    def __init__(self, domain: Domain, proposal: Proposal) -> None:
        size = len(domain.sides)
        vars(self).update(domain=domain, proposal=proposal, event_shape=(size,) if size > 1 else ())

    def __repr__(self) -> str:
        return f"adapt(..., {self.support})"

    def draw(self, random: Draws) -> Value:
        point = self.domain.from_unit(self.proposal.draw(random, Blanks())[0])[0]
        return point if self.event_shape else point[0]

    def box(self) -> list[Limits]:
        return list(self.domain.sides)

    def limits(self) -> Limits:
        return self.domain.sides[0]

    def density(self, x: Any) -> Value:
        unit = self.domain.to_unit(x if self.event_shape else [x])
        return self.proposal.density(unit) / self.domain.from_unit(unit)[1]

    def cumulative(self, x: Expr) -> Value:
        assert isinstance(self.proposal, AxisMaps)  # in one dimension
        return self.proposal.locate(0, self.domain.to_unit([x])[0])[0]

    def quantile(self, u: Expr) -> Value:
        return first_where(u.tape, lambda x: self.cumulative(x) >= u, *self.limits())

    def expectation(self) -> Value:
        if self.event_shape or not isinstance(self.proposal, AxisMaps):
            return super().expectation()
        low, high = self.limits()
        edges: Floats = self.proposal.edges[0]
        # On an infinite axis, the density falls as 1 / x^2.
        return low + high if np.isinf(high - low) else low + (high - low) * np.mean(edges[1:] + edges[:-1]) / 2


def adapt(
    f: FunctionLike, domain: Any, *, seed: int | None = None, n: int = 1 << 18, backend: str = "auto"
) -> Distribution:
    """A distribution on `domain` whose density follows `abs(f)`, learnt from at most `n` evaluations.

    It covers the whole domain, so it suits `integrate` and `biased` as a proposal, with Sobol points too. `domain` is a
    pair (low, high) or a list of such, and its ends may be infinite.

    Args:
        f: The integrand, as a formula or a function.
        domain: The range of each variable.
        seed: The seed of the training, or None for a fresh one.
        n: The most evaluations to use.
        backend: Where `f` is evaluated, as for `Generator`.

    Returns:
        A `Distribution` with a `pdf`.

    Raises:
        SamplingError: `f` is not finite somewhere.

    Example:
        >>> gs.adapt("exp(-x*x)", (-5, 5), seed=1, n=4096, backend=rng.backend).support
        (-5.0, 5.0)
    """
    count = whole_number("n", n, 1024)
    keys = partial(call_key, derive_key(resolve_seed(seed), ()), 0)
    problem = Problem([f], domain, selection.select(backend, None), keys)
    trained = train(problem, min((count // 32).bit_length() - 1, 15), count, stacklevel=3)
    if not problem.has_mass:
        raise SamplingError(f"f is 0 at all of {problem.evaluations} points. Narrow the domain to where it has mass.")
    return Adapted(problem.domain, max(trained, key=lambda own: own.share).proposal)
