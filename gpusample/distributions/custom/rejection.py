"""Rejection sampling: in a box under a flat bound, or from any proposal under an envelope."""

import contextlib
import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from gpusample.common.arrays import Floats, require
from gpusample.common.errors import SamplingError, UnsupportedError
from gpusample.distributions.core.distribution import Distribution, require_law
from gpusample.distributions.core.hooks import Hooks, Limits, lacks
from gpusample.distributions.core.mass import mass_at
from gpusample.distributions.core.parameters import intervals
from gpusample.distributions.core.tracing import apply_function, covers
from gpusample.distributions.custom.discrete import Discrete
from gpusample.distributions.custom.from_pdf import U_ERROR, FromPdf
from gpusample.distributions.custom.named_parameters import fixed_values, has_arrays
from gpusample.distributions.custom.parametric_rejection import ParametricRejection
from gpusample.distributions.custom.squeeze import Squeeze
from gpusample.distributions.physics.box import Box
from gpusample.distributions.standard.uniform import Uniform
from gpusample.numerics.acceptance import Acceptance, estimate_acceptance
from gpusample.numerics.find_mass import NoMassError, grid
from gpusample.numerics.maximum import find_maximum, with_margin
from gpusample.numerics.uncovered_mass import uncovered_at_points, uncovered_in_space, uncovered_on_line
from gpusample.program.functions.function import Function, FunctionLike
from gpusample.program.ir.code import BOOL, F32, F64, I64
from gpusample.program.ir.maths import Value, either, is_finite, previous_float, where, within
from gpusample.program.ir.tape import Expr
from gpusample.program.primitives.draws import Draws
from gpusample.program.primitives.sampler import pilot_samples, trace

_ROUNDING, _ROUNDING_IN_FLOAT32 = (
    1 + 1e-12,
    1 + 1e-5,
)  # how far a density may pass its bound without that being an error
_LEAST_ACCEPTANCE = 2e-6  # below this, samples would often run out of attempts
_PILOT = 1 << 20
_LISTED = 1 << 16


def _log_density(law: Hooks, x: Any) -> Value:
    return mass_at(law, x, logarithm=True).density


def _flat_proposal(domain: Any) -> Distribution:
    sides = intervals("domain", domain)
    if not np.isfinite(sides).all():
        raise ValueError(
            f"domain = {domain!r} is infinite, but a box must be finite. Give a proposal, or use from_pdf."
        )
    return Box(*np.transpose(sides)) if np.ndim(domain) == 2 and len(sides) > 1 else Uniform(*sides[0])


class Rejection(Distribution):
    """The distribution with density proportional to `pdf`, a formula or a function, exactly.

    In a box: `domain` is (low, high) or a list of such pairs, and `bound` is at least the largest `pdf`. From a
    `proposal`: `envelope` is a function proportional to the proposal's density and at least `pdf`; or `bound` is a
    number with bound * proposal.pdf >= pdf. A bound that is left out is found. Every attempt checks it, and one that
    fails raises `SamplingError`.

    `parameters` gives values to names in the formulas, or to keywords of the functions. They and `bound` may then be
    arrays, with a value for each sample. With `precise=False`, float32 samples of a formula are computed in float32.

    Args:
        pdf: The density, which need not be normalised.
        domain: The range of each variable, in the unit of the samples.
        bound: The greatest value of `pdf`, or of its ratio to the proposal's density.
        proposal: The distribution of the candidates.
        envelope: A formula or a function, in place of `bound`.
        parameters: A value for each further name in the formulas.
        precise: Whether float32 samples are computed in float64.

    Raises:
        SamplingError: When sampled: `pdf` is negative, not finite or above its bound, or almost nothing is accepted.

    Example:
        >>> print(round(gs.Rejection("1 - x*x", (-1, 1), bound=1).acceptance_rate, 4))
        0.6667
    """

    precise = True
    function: Function
    proposal: Distribution
    envelope: Function | None
    bound: float | None
    flat: bool  # whether `bound` is the ceiling itself
    sides: list[Limits]

    def __new__(cls, pdf: Any = None, domain: Any = None, bound: Any = None, **options: Any) -> Any:
        if not has_arrays(parameters := options.get("parameters")):
            return super().__new__(cls)
        require(options.get("precise", True), "precise", False, "True with array parameters")

        def make(bound: float | None, example: dict[str, float]) -> Any:
            others = {name: value for name, value in options.items() if name != "parameters"}
            return cls(pdf, domain, bound, parameters=example, **others)

        return ParametricRejection(make, pdf, bound, options.get("envelope"), parameters or {})

    def __init__(
        self,
        pdf: FunctionLike,
        domain: Any = None,
        bound: float | None = None,
        *,
        proposal: Distribution | None = None,
        envelope: FunctionLike | None = None,
        parameters: Mapping[str, Any] | None = None,
        precise: bool = True,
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
        sides = source.box() if domain is None else intervals("domain", domain)
        if len(sides) != len(source.box()) or not covers(source, sides):
            raise ValueError(f"The proposal covers {source.support}, which leaves out part of the domain {domain!r}.")
        probes = list(pilot_samples(source.sample_from, 23).T)
        vars(self).update(
            function=Function("pdf", pdf, probes, fixed=fixed_values(parameters)),
            proposal=source,
            envelope=None
            if envelope is None
            else Function("envelope", envelope, probes, fixed=fixed_values(parameters)),
            bound=None if bound is None else float(bound),
            flat=proposal is None,
            sides=sides,
            event_shape=source.event_shape,
            integer=source.integer,
            precise=bool(precise),
        )
        if envelope is not None:
            _ = self._envelope_mass
        elif bound is None:
            vars(self)["bound"] = self._find_bound()

    @property
    def discrete(self) -> bool:
        return self.proposal.discrete

    @property
    def continuous(self) -> bool:
        return self.proposal.continuous

    def _candidates(self, size: int, position: int = 0) -> list[Floats]:
        return list(pilot_samples(self.proposal.sample_from, size, position).T)

    def proposal_density(self, point: Sequence[Value]) -> Value:
        if not self.discrete and not self.continuous:
            raise lacks(
                self.proposal,
                "one density to bound pdf by, as it has point masses and a continuum",
                "Give an envelope.",
            )
        if not self.event_shape:
            return self.proposal.pdf(point[0])
        return self.proposal.pdf(list(point) if isinstance(point[0], Expr) else np.stack(point, axis=-1))

    def confined(self, point: Sequence[Value], height: Value) -> Value:
        """The density's height, and 0 outside a domain that is narrower than the proposal."""
        for x, (low, high), reach in zip(point, self.sides, self.proposal.box(), strict=True):
            if (low, high) != reach:
                height = where((x >= low) & (x <= high), height, 0.0)
        return height

    def _explore(self, point: Sequence[Floats]) -> Value:
        return self.confined(point, self.function.explore(*point))

    def _ceiling(self, point: Sequence[Value], real: str = F64) -> Value:
        if self.envelope is not None:
            return self.envelope.in_type(real, *point)
        return self.bound if self.flat else self.bound * self.proposal_density(point)

    def _find_bound(self) -> float:
        def ratio(points: Floats) -> Floats:
            point = list(points.T)
            if self.flat:
                return self._explore(point)  # type: ignore[no-any-return]
            density = self.proposal_density(point)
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
        return with_margin(largest)

    @cached_property
    def _envelope_mass(self) -> float | None:
        """The integral of the ceiling; None if the proposal has no density to tell it by."""
        if self.flat and self.bound:
            return self.bound * math.prod(float(high - low) for low, high in self.sides)
        if self.envelope is None:
            return self.bound
        point = self._candidates(256)
        try:
            ratios = self.envelope.explore(*point) / self.proposal_density(point)
        except UnsupportedError:
            return None
        usual = float(np.median(ratios))
        if not (usual > 0 and np.allclose(ratios, usual, rtol=1e-4, atol=0)):
            raise ValueError(
                f"envelope / proposal.pdf runs from {ratios.min():.6g} to {ratios.max():.6g}, so the samples would be "
                "biased. The envelope must be a constant times the proposal's density; omit it to have it found."
            )
        return usual

    def _chances(self, size: int, position: int = 0) -> tuple[list[Floats], Floats]:
        """Candidates, and each one's probability of being accepted."""
        point = self._candidates(size, position)
        with np.errstate(all="ignore"):
            height = self._explore(point)
            return point, np.where(height == 0, 0.0, height / self._ceiling(point))

    def _require_covered_tails(self) -> None:
        """Mass above the envelope where the proposal seldom goes would be missing, with no attempt to tell."""

        def heights(point: list[Floats]) -> tuple[Floats, Floats]:
            ceiling = self.envelope.explore(*point) if self.envelope else self._ceiling(point)
            height = self._explore(point)
            if not self._has_quadrature:  # a proposal with gaps, or on a surface, confines the law
                log_density = apply_function(
                    _log_density, self.proposal, np.column_stack(point) if self.event_shape else point[0]
                )
                height = np.where(log_density > -math.inf, height, 0)
            return height, ceiling * _ROUNDING

        with np.errstate(all="ignore"):
            if self._has_quadrature:
                found = uncovered_on_line(heights, *self.sides[0])
            elif self.event_shape:
                found = uncovered_in_space(
                    heights, np.column_stack(self._candidates(4096)), np.array(self.sides, np.float64)
                )
            else:
                found = uncovered_at_points(heights, self._listed_values())
        if found is not None:
            point, height, ceiling = found
            raise SamplingError(self._uncovered().format(*point[:12], height, ceiling))

    def _listed_values(self) -> Floats:
        """A discrete proposal's values in the domain: all those near to its mass, and some beyond."""
        low, high = self.sides[0]
        values = np.concatenate([self.proposal.breakpoints(), self._candidates(1 << 16)[0]])
        if self.integer:
            centre = np.median(values[np.isfinite(values)]).round()
            values = np.concatenate(
                [values, centre + np.arange(-_LISTED, _LISTED), np.floor(grid(low - 1, high + 1, reach=1e18))]
            )
        return np.unique(values[(values >= low) & (values <= high) & np.isfinite(values)])

    def _uncovered(self) -> str:
        what, cure = (
            ("bound=", "Raise bound") if self.flat else ("the envelope, ", "Widen the proposal or raise the envelope")
        )
        problem = f"{self.function.describe()} = {{}} is above {what}{{}}, so the samples would be biased."
        return f"{problem} {cure}, or omit it to have it found."

    def require_workable(self, acceptance: bool = True) -> None:
        """Raise now for faults that the attempts themselves would show only after a long time."""
        if not self.flat and (self._has_quadrature or self._envelope_mass is not None):
            self._require_covered_tails()
        for size in (1 << 10, _PILOT):
            if not acceptance or not 0 <= (rate := float(np.mean(self._chances(size)[1]))) < _LEAST_ACCEPTANCE:
                return
        raise SamplingError(
            f"Only {rate:.2g} of {_PILOT} candidates would be accepted: pdf is zero, or far below its bound, almost "
            "everywhere. Narrow the domain, lower the bound, take a wider proposal, or use from_pdf."
        )

    @cached_property
    def _workable(self) -> bool:
        self.require_workable()
        return True

    @cached_property
    def proposal_rejects(self) -> bool:
        return trace(self.proposal.sample_from, F64).code.accepted is not None

    @cached_property
    def _squeeze(self) -> Squeeze | None:
        if not (self.flat and self.bound and isinstance(self.proposal, Uniform)):
            return None
        return Squeeze.of(self.function, self.proposal, self.bound, self.bound * _ROUNDING)

    def _is_accepted(self, random: Draws, point: list[Expr]) -> Value:
        """Whether a uniform height under the ceiling is under the density too, once both are checked."""
        height, ceiling = self._traced_height(point, random.real), self._ceiling(point, random.real)
        slack = _ROUNDING if random.real == F64 else _ROUNDING_IN_FLOAT32
        valid, covered = (height >= 0) & is_finite(height), height <= ceiling * slack
        with random.tape.when(~((height >= 0) & covered) if self.flat else ~(valid & covered), rare=True):
            at, shown = self.function.describe(), point[:12]
            random.check(
                valid, at + " = {}, but a density must be finite and not negative. Correct it.", *shown, height
            )
            random.check(covered, self._uncovered(), *shown, height, ceiling)
        return random.uniform() * ceiling < height

    def _traced_height(self, point: list[Expr], real: str) -> Value:
        if self.function.expression is not None:
            return self.confined(point, self.function.in_type(real, *point))
        inside = point[0].tape.value(
            self.confined(point, 1.0) > 0, BOOL
        )  # Python must not see points outside the domain
        return either(inside, lambda: self.function(*point), lambda: 0.0)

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
        if random.real == F64 and self._squeeze is not None:
            return self._squeezed(random, self._squeeze)
        if self.proposal_rejects:
            point = random.complete([I64 if self.integer else random.real] * len(self.sides), self.proposal.sample_from)
        else:
            point = self.proposal.sample_from(random)
        random.accept(self._is_accepted(random, point))
        if random.real == F32:
            point = [within(x, *ends) for x, ends in zip(point, self.sides, strict=True)]
        return point if self.event_shape else point[0]

    def limits(self) -> Limits:
        return self.sides[0]

    def box(self) -> list[Limits]:
        return self.sides

    @cached_property
    def _tabulated(self) -> Distribution:
        if self._point_values is not None:
            values = self._point_values
            return Discrete(self.function(values), values.astype(np.int64) if self.integer else values)
        if not self._has_quadrature:
            raise lacks(self, "CDF, quantiles or truncation")
        arguments = (self.function, self.sides[0], self._candidates(8)[0].clip(*self.sides[0]).tolist(), U_ERROR)
        (x,), chances = self._chances(1 << 16)
        likeliest = np.sort(x[np.argsort(-np.nan_to_num(chances), kind="stable")[:64]])
        with contextlib.suppress(NoMassError):
            table = FromPdf(*arguments)
            # Where the table has missed a peak that the attempts find, its CDF is flatter than the density says.
            step = 1e-9 * (abs(likeliest) + np.ptp(table.ppf([0.25, 0.75])))
            rise = table.cdf(likeliest + step) - table.cdf(likeliest - step)
            if not np.any(table.pdf(likeliest) * step > 2 * rise + 1e-13):
                return table
        return FromPdf(*arguments, likeliest)

    @cached_property
    def _point_values(self) -> Floats | None:
        """All values that a discrete proposal of one variable gives in the domain; None if they cannot be listed."""
        (low, high), proposal = self.sides[0], self.proposal
        if self.event_shape or not self.discrete:
            return None
        if self.integer and high - low <= _PILOT:
            values = np.arange(math.ceil(low), math.floor(high) + 1.0)
        else:
            values = self._listed_values()
        shares = proposal.pdf(values)
        missing = np.ptp(proposal.cdf([previous_float(low), high])) - shares.sum()
        return values[shares > 0] if missing < 1e-12 else None

    @cached_property
    def _estimates(self) -> Acceptance:
        return estimate_acceptance(self._chances, _PILOT, 8 * _PILOT)

    @property
    def _is_exact(self) -> bool:
        """Whether its table gives the integral, so that no estimate is needed."""
        return self._has_quadrature or self._point_values is not None

    @property
    def integral_error(self) -> float:  # type: ignore[override]
        return 0.0 if self._is_exact else self._estimates.error

    @property
    def _has_quadrature(self) -> bool:
        return not self.event_shape and self.proposal.continuous

    @property
    def integral(self) -> float:
        """The mass of `pdf`: exact in one dimension, else estimated, with the relative error `integral_error`."""
        if self._is_exact:
            return float(self._tabulated.integral)
        if self._envelope_mass is None:
            raise lacks(self, "integral, as its proposal has no density")
        return self._estimates.rate * self._envelope_mass

    @property
    def acceptance_rate(self) -> float:
        """The expected share of candidates that are accepted."""
        if self._is_exact and self._envelope_mass is not None:
            return self.integral / self._envelope_mass
        return self._estimates.rate

    def density(self, x: Any) -> Value:
        if self._has_quadrature:
            return self._tabulated.density(x)
        point = x if self.event_shape else [x]
        return where(self.proposal_density(point) > 0, self.function.explore(*point), 0) / self.integral

    def dimension(self, x: list[Expr]) -> Value:
        return self.proposal.dimension(x)

    def breakpoints(self) -> Floats:
        return self._tabulated.breakpoints() if self._is_exact else super().breakpoints()

    def expectation(self) -> Value:
        return self._tabulated.mean() if self._is_exact else self._estimates.mean.reshape(self.event_shape)[()]

    def restrict(self, low: float, high: float) -> Distribution:
        return self._tabulated.truncate(low, high)

    def __repr__(self) -> str:
        return f"Rejection({self.function!r}, {self.support}, bound={self.bound or self.envelope})"
