"""Rejection sampling: in a box under a flat bound, or from any proposal under an envelope."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from gpusample.common.arrays import Floats, asnumpy, numbers, require
from gpusample.common.errors import SamplingError, UnsupportedError
from gpusample.distributions.core.distribution import Distribution, require_law
from gpusample.distributions.core.hooks import Limits, lacks
from gpusample.distributions.core.parameters import interval
from gpusample.distributions.core.tracing import covers
from gpusample.distributions.custom.discrete import Discrete
from gpusample.distributions.custom.from_pdf import U_ERROR, FromPdf
from gpusample.distributions.custom.squeeze import Squeeze
from gpusample.distributions.physics.box import Box
from gpusample.distributions.standard.uniform import Uniform
from gpusample.numerics.find_mass import grid
from gpusample.numerics.maximum import find_maximum
from gpusample.program.functions.function import Function, FunctionLike
from gpusample.program.ir.code import BOOL, F64, I64
from gpusample.program.ir.maths import Value, is_finite, where
from gpusample.program.ir.tape import Expr
from gpusample.program.primitives.draws import Draws
from gpusample.program.primitives.sampler import pilot_samples, trace

_ROUNDING = 1 + 1e-12  # how far a density may pass its bound without that being an error
_LEAST_ACCEPTANCE = 2e-6  # below this, samples would often run out of attempts
_PILOT = 1 << 20


def _sides(domain: Any) -> list[tuple[float, float]]:
    array = asnumpy(numbers("domain", domain))
    return [interval("domain", side) for side in array] if array.ndim == 2 else [interval("domain", domain)]


def _flat_proposal(domain: Any) -> Distribution:
    sides = _sides(domain)
    if not np.isfinite(sides).all():
        raise ValueError(
            f"domain = {domain!r} is infinite, but a box must be finite. Give a proposal, or use from_pdf."
        )
    return Box(*np.transpose(sides)) if np.ndim(domain) == 2 and len(sides) > 1 else Uniform(*sides[0])


class Rejection(Distribution):
    """The law with density proportional to `pdf`, a formula or a function, exactly.

    In a box: `domain` is (low, high) or a list of such pairs, and `bound` is at least the largest `pdf`.
    From a `proposal`: `envelope` is a function proportional to the proposal's density and at least `pdf`;
    or `bound` is a number with bound * proposal.pdf >= pdf. A bound that is left out is found. Every attempt
    checks it, and one that fails raises `SamplingError`.
    """

    precise = True
    function: Function
    proposal: Distribution
    envelope: Function | None
    bound: float | None
    flat: bool  # whether `bound` is the ceiling itself
    sides: list[Limits]

    def __init__(
        self,
        pdf: FunctionLike,
        domain: Any = None,
        bound: float | None = None,
        *,
        proposal: Distribution | None = None,
        envelope: FunctionLike | None = None,
    ) -> None:
        if proposal is None and (domain is None or envelope is not None):
            raise TypeError("Give a domain, for rejection in a box; or a proposal, with or without an envelope.")
        if bound is not None and envelope is not None:
            raise TypeError("Give either bound or envelope, not both: the envelope is the bound.")
        if bound is not None:
            require(0 < float(bound) < math.inf, "bound", bound, "positive and finite")
        source = _flat_proposal(domain) if proposal is None else require_law("proposal", proposal)
        if source.batch_shape:
            raise ValueError(f"The proposal has array parameters of shape {source.batch_shape}. Give it scalar ones.")
        sides = source.box() if domain is None else _sides(domain)
        if len(sides) != len(source.box()) or not covers(source, sides):
            raise ValueError(f"The proposal covers {source.support}, which leaves out part of the domain {domain!r}.")
        probes = list(pilot_samples(source.sample_from, 23).T)
        vars(self).update(
            function=Function("pdf", pdf, probes),
            proposal=source,
            envelope=None if envelope is None else Function("envelope", envelope, probes),
            bound=None if bound is None else float(bound),
            flat=proposal is None,
            sides=sides,
            event_shape=source.event_shape,
            integer=source.integer,
        )
        if envelope is not None:
            _ = self._envelope_mass
        elif bound is None:
            vars(self)["bound"] = self._find_bound()

    @property
    def discrete(self) -> bool:
        return self.proposal.discrete

    def _candidates(self, size: int) -> list[Floats]:
        return list(pilot_samples(self.proposal.sample_from, size).T)

    def _proposal_density(self, point: Sequence[Value]) -> Value:
        if not self.event_shape:
            return self.proposal.pdf(point[0])
        return self.proposal.pdf(list(point) if isinstance(point[0], Expr) else np.stack(point, axis=-1))

    def _target(self, point: Sequence[Value], height: Value) -> Value:
        """The density's height, and 0 outside a domain that is narrower than the proposal."""
        for x, (low, high), reach in zip(point, self.sides, self.proposal.box(), strict=True):
            if (low, high) != reach:
                height = where((x >= low) & (x <= high), height, 0.0)
        return height

    def _explore(self, point: Sequence[Floats]) -> Value:
        return self._target(point, self.function.explore(*point))

    def _ceiling(self, point: Sequence[Value]) -> Value:
        if self.envelope is not None:
            return self.envelope(*point)
        return self.bound if self.flat else self.bound * self._proposal_density(point)

    def _find_bound(self) -> float:
        def ratio(points: Floats) -> Floats:
            point = list(points.T)
            if self.flat:
                return self._explore(point)  # type: ignore[no-any-return]
            density = self._proposal_density(point)
            return np.where(density > 1e-300, self._explore(point) / density, 0.0)

        starts = np.column_stack(self._candidates(1 << 16))
        # Search well beyond the candidates: a ratio that keeps growing in a tail has no bound.
        least, most = starts.min(axis=0), starts.max(axis=0)
        sides = np.clip(np.column_stack([2 * least - most, 2 * most - least]), *np.array(self.sides).T[:, :, None])
        with np.errstate(all="ignore"):
            place, largest = find_maximum(ratio, starts, sides, refine=not self.discrete)
        if not 0 < largest < math.inf:
            cure = "Narrow the domain to where it has mass" if largest == 0 else "It has no bound: use from_pdf"
            raise SamplingError(f"The largest pdf found is {largest}, at {place.tolist()}. {cure}.")
        # One percent spare, then up to a round binary number, so that every machine finds the same bound.
        fraction, exponent = math.frexp(largest * 1.01)
        return math.ldexp(math.ceil(fraction * 256), exponent - 8)

    @cached_property
    def _envelope_mass(self) -> float | None:
        """The integral of the ceiling; None if the proposal has no density to tell it by."""
        if self.flat and self.bound:
            return self.bound * math.prod(float(high - low) for low, high in self.sides)
        if self.envelope is None:
            return self.bound
        point = self._candidates(256)
        try:
            ratios = self.envelope.explore(*point) / self._proposal_density(point)
        except UnsupportedError:
            return None
        usual = float(np.median(ratios))
        if not (usual > 0 and np.allclose(ratios, usual, rtol=1e-4, atol=0)):
            raise ValueError(
                f"envelope / proposal.pdf runs from {ratios.min():.6g} to {ratios.max():.6g}, so the samples would be "
                "biased. The envelope must be a constant times the proposal's density; omit it to have it found."
            )
        return usual

    def _chances(self, size: int) -> tuple[list[Floats], Floats]:
        """Candidates, and each one's probability of being accepted."""
        point = self._candidates(size)
        with np.errstate(all="ignore"):
            height = self._explore(point)
            return point, np.where(height == 0, 0.0, height / self._ceiling(point))

    def _require_covered_tails(self) -> None:
        """Mass above the envelope where the proposal seldom goes would be missing, with no attempt to tell."""
        x = grid(*self.sides[0], reach=1e30)
        with np.errstate(all="ignore"):
            height = self._explore([x])
            ceiling = self.envelope.explore(x) if self.envelope else self._ceiling([x])
            masses = np.nan_to_num(np.array([height, height - ceiling * _ROUNDING]) * np.gradient(x), posinf=0.0).clip(
                0
            )
        if masses[1].sum() > 1e-12 * masses[0].sum():
            at = masses[1].argmax()
            raise SamplingError(self._uncovered().format(x[at], height[at], ceiling[at]))

    def _uncovered(self) -> str:
        what, cure = (
            ("bound=", "Raise bound") if self.flat else ("the envelope, ", "Widen the proposal or raise the envelope")
        )
        problem = f"{self.function.describe()} = {{}} is above {what}{{}}, so the samples would be biased."
        return f"{problem} {cure}, or omit it to have it found."

    @cached_property
    def _workable(self) -> bool:
        """Raises now for faults that the attempts themselves would show only after a long time."""
        if not self.flat and self._has_quadrature:
            self._require_covered_tails()
        for size in (1 << 10, _PILOT):
            if not 0 <= (rate := float(np.mean(self._chances(size)[1]))) < _LEAST_ACCEPTANCE:
                return True
        raise SamplingError(
            f"Only {rate:.2g} of {_PILOT} candidates would be accepted: pdf is zero, or far below its bound, almost "
            "everywhere. Narrow the domain, lower the bound, take a wider proposal, or use from_pdf."
        )

    @cached_property
    def _proposal_rejects(self) -> bool:
        return trace(self.proposal.sample_from, F64).code.accepted is not None

    @cached_property
    def _squeeze(self) -> Squeeze | None:
        if not (self.flat and self.bound and isinstance(self.proposal, Uniform)):
            return None
        return Squeeze.of(self.function, self.proposal, self.bound, self.bound * _ROUNDING)

    def _is_accepted(self, random: Draws, point: list[Expr]) -> Value:
        """Whether a uniform height under the ceiling is under the density too, once both are checked."""
        height, ceiling = self._target(point, self.function(*point)), self._ceiling(point)
        valid, covered = (height >= 0) & is_finite(height), height <= ceiling * _ROUNDING
        with random.tape.when(~((height >= 0) & covered) if self.flat else ~(valid & covered), rare=True):
            at, shown = self.function.describe(), point[:12]
            random.check(
                valid, at + " = {}, but a density must be finite and not negative. Correct it.", *shown, height
            )
            random.check(covered, self._uncovered(), *shown, height, ceiling)
        return random.uniform() * ceiling < height

    def _squeezed(self, random: Draws, squeeze: Squeeze) -> Value:
        across = random.peek()
        point = self.proposal.sample_from(random)
        surely, maybe = squeeze.judge(across, random.peek())
        accepted = random.tape.variable(surely, BOOL)
        with random.tape.when(maybe & ~surely, rare=True):
            accepted.set(self._is_accepted(random, point))
        random.accept(accepted.get())
        return point[0]

    def draw(self, random: Draws) -> Value:
        _ = self._workable
        if self._squeeze is not None:
            return self._squeezed(random, self._squeeze)
        if self._proposal_rejects:
            point = random.complete([I64 if self.integer else F64] * len(self.sides), self.proposal.sample_from)
        else:
            point = self.proposal.sample_from(random)
        random.accept(self._is_accepted(random, point))
        return point if self.event_shape else point[0]

    def limits(self) -> Limits:
        return self.sides[0]

    def box(self) -> list[Limits]:
        return self.sides

    @cached_property
    def _tabulated(self) -> Distribution:
        if self.integer and math.isfinite(span := self.sides[0][1] - self.sides[0][0]) and span <= _PILOT:
            values = np.arange(math.ceil(self.sides[0][0]), math.floor(self.sides[0][1]) + 1)
            return Discrete(np.where(self.proposal.pdf(values) > 0, self.function(values), 0), values)
        if not self._has_quadrature:
            raise lacks(self, "CDF, quantiles or truncation")
        return FromPdf(self.function, self.sides[0], self._candidates(8)[0].clip(*self.sides[0]).tolist(), U_ERROR)

    @cached_property
    def _estimates(self) -> tuple[float, Floats]:
        """The acceptance rate and the mean, from a million candidates."""
        point, chances = self._chances(_PILOT)
        return float(chances.mean()), np.average(point, axis=1, weights=chances)

    @property
    def _has_quadrature(self) -> bool:
        return not self.event_shape and self.proposal.continuous

    @property
    def integral(self) -> float:
        """The mass of `pdf`: by quadrature in one dimension, else estimated from a million candidates."""
        if self._has_quadrature:
            return float(self._tabulated.integral)
        if self._envelope_mass is None:
            raise lacks(self, "integral, as its proposal has no density")
        return self._estimates[0] * self._envelope_mass

    @property
    def acceptance_rate(self) -> float:
        """The expected share of candidates that are accepted."""
        if self._has_quadrature and self._envelope_mass is not None:
            return self.integral / self._envelope_mass
        return self._estimates[0]

    def density(self, x: Any) -> Value:
        if self._has_quadrature:
            return self._tabulated.density(x)
        point = x if self.event_shape else [x]
        return where(self._proposal_density(point) > 0, self.function(*point), 0) / self.integral

    def expectation(self) -> Value:
        return self._tabulated.mean() if self._has_quadrature else self._estimates[1].reshape(self.event_shape)[()]

    def restrict(self, low: float, high: float) -> Distribution:
        return self._tabulated.truncate(low, high)

    def __repr__(self) -> str:
        return f"Rejection({self.function!r}, {self.support}, bound={self.bound or self.envelope})"
