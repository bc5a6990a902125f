"""`Rejection` with parameters that differ from sample to sample."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from gpusample.common.arrays import Floats, asnumpy, numbers, require
from gpusample.distributions.core.distribution import Distribution
from gpusample.distributions.core.hooks import Limits, lacks
from gpusample.distributions.core.tracing import bind
from gpusample.distributions.custom.named_parameters import GivenReal, WithParameters
from gpusample.numerics.maximum import find_maximum, with_margin
from gpusample.program.functions.function import Function, FunctionLike
from gpusample.program.ir.code import F64, I64
from gpusample.program.ir.maths import Value, is_finite
from gpusample.program.ir.tape import Expr
from gpusample.program.primitives.draws import Draws
from gpusample.program.primitives.sampler import pilot_samples


class ParametricRejection(WithParameters):
    """What `Rejection` gives for parameters that are arrays. `first` is the distribution of the first example."""

    function: Function
    envelope: Function | None
    bound: GivenReal | None
    first: Any

    def __init__(
        self, make: Callable[..., Any], pdf: FunctionLike, bound: Any, envelope: Any, parameters: Mapping[str, Any]
    ) -> None:
        """`make(bound, parameters)` gives the distribution for one sample's values."""
        super().__init__(parameters)
        if bound is not None and isinstance(bound := numbers("bound", bound), np.ndarray):
            require((bound > 0) & (bound < math.inf), "bound", bound, "positive and finite")
        alone = [make(None if bound is None else float(bound.max()), example) for example in self.examples]
        for law in alone:
            law.require_workable(acceptance=bound is None or not bound.ndim)
        first, probes = alone[0], list(pilot_samples(alone[0].proposal.sample_from, 23).T)
        vars(self).update(
            first=first,
            function=self.function_of("pdf", pdf, probes),
            envelope=None if envelope is None else self.function_of("envelope", envelope, probes),
            event_shape=first.event_shape,
            integer=first.integer,
        )
        if bound is None and envelope is None:
            bound = max(self._largest_ratio(), *(law.bound for law in alone))
        vars(self)["bound"] = None if bound is None else GivenReal(bound)
        _ = self.batch_shape

    def __repr__(self) -> str:
        return f"Rejection({self.function!r}, {self.support}, {self._described})"

    def parts(self) -> Sequence[Distribution]:
        return (*self.given, *filter(None, [vars(self).get("bound")]))

    def _largest_ratio(self) -> float:
        """One bound for all samples: the peak for some values between the extremes may be the highest."""
        size = len(self.first.sides)

        def ratio(points: Floats) -> Floats:
            point = list(points.T[:size])
            height = self.first.confined(point, self.function.explore(*points.T))
            return height if self.first.flat else np.nan_to_num(height / self.first.proposal_density(point), posinf=0)  # type: ignore[no-any-return]

        values = np.broadcast_arrays(*self.values())
        rows = np.linspace(0, values[0].size - 1, 1 << 16).astype(np.intp)
        starts = np.column_stack(
            [pilot_samples(self.first.proposal.sample_from, 1 << 16), *(v.flat[rows] for v in values)]
        )
        sides = np.column_stack([starts.min(axis=0), starts.max(axis=0)])
        sides[size:] = [(asnumpy(value).min(), asnumpy(value).max()) for value in values]
        with np.errstate(all="ignore"):
            return with_margin(find_maximum(ratio, starts, sides, refine=not self.first.discrete)[1])

    @property
    def discrete(self) -> bool:
        return bool(self.first.discrete)

    @property
    def continuous(self) -> bool:
        return bool(self.first.continuous)

    def box(self) -> list[Limits]:
        return self.first.box()  # type: ignore[no-any-return]

    def limits(self) -> Limits:
        return self.box()[0]

    def _ceiling(self, random: Draws, point: list[Expr], values: list[Expr]) -> Value:
        if self.bound is None:
            assert self.envelope is not None
            return self.envelope(*point, *values)
        bound = random.tape.value(bind(self.bound, random.tape, F64)[0].value, F64)
        return bound if self.first.flat else bound * self.first.proposal_density(point)

    def draw(self, random: Draws) -> Value:
        values, proposal = self.traced_values(random), self.first.proposal
        if self.first.proposal_rejects:
            point = random.complete([I64 if self.integer else F64] * len(self.box()), proposal.sample_from)
        else:
            point = proposal.sample_from(random)
        height = self.first.confined(point, self.function.explore(*point, *values))
        ceiling, shown = self._ceiling(random, point, values), [*point, *values][:12]
        valid, covered = (height >= 0) & is_finite(height), height <= ceiling * (1 + 1e-12)
        with random.tape.when(~(valid & covered), rare=True):
            at = self.function.describe()
            random.check(
                valid, at + " = {}, but a density must be finite and not negative. Correct it.", *shown, height
            )
            problem = " = {} is above its bound, {}, so the samples would be biased. Raise bound or the envelope."
            random.check(covered, at + problem, *shown, height, ceiling)
        random.accept(random.uniform() * ceiling < height)
        return point if self.event_shape else point[0]

    def density(self, x: Any) -> Value:
        raise lacks(self, "density, as each sample has its own normaliser", "Give it scalar parameters.")
