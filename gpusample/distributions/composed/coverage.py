"""Checks that a proposal has mass wherever its target does. Weights cannot make up for what is never drawn."""

import math
import operator
from functools import reduce
from typing import Any

import numpy as np

from gpusample.common.arrays import Floats, Shape
from gpusample.common.catalogue import is_listed
from gpusample.distributions.composed.window import is_one_hump
from gpusample.distributions.core import mass
from gpusample.distributions.core.distribution import Distribution
from gpusample.distributions.core.hooks import Hooks, overrides
from gpusample.distributions.core.parameters import rules
from gpusample.distributions.core.tracing import bind_with_parts, covers
from gpusample.program.executors.elementwise import evaluate
from gpusample.program.ir.code import BOOL, F64
from gpusample.program.ir.maths import Value, log, where
from gpusample.program.ir.tape import Expr, Tape
from gpusample.program.primitives.draws import Draws
from gpusample.program.primitives.sampler import pilot_samples
from gpusample.program.program_cache import keep, look_up

_PILOT = 4096
_NEGLIGIBLE = 1e-12
_CURE = (
    "so the weights would miss some of its mass. Widen the proposal, mix the target into it, or truncate the target."
)


def _is_missed(target: Hooks, proposal: Hooks, point: list[Expr], log_width: Value = math.inf) -> Expr:
    """Whether the target has mass at the point that the proposal lacks. A continuum counts over `log_width`."""
    tape, x = point[0].tape, [value.astype(F64) for value in point]
    target, proposal = bind_with_parts(target, tape)[0], bind_with_parts(proposal, tape)[0]
    wanted, drawn = (mass.mass_at(law, x if law.event_shape else x[0], logarithm=True) for law in (target, proposal))
    is_point = tape.value(wanted.dimension == 0, BOOL)
    lacking = ~(tape.value(drawn.density, F64) > -math.inf) | (drawn.dimension > wanted.dimension)
    # A continuum's sample may round to an end of the proposal, where that density is 0.
    at_end = reduce(
        operator.or_,
        [
            (high > low) & ((value == low) | (value == high))
            for value, (low, high) in zip(x, proposal.box(), strict=True)
        ],
    )
    matters = where(is_point, wanted.density, wanted.density + log_width) > math.log(_NEGLIGIBLE)
    return lacking & matters & (is_point | ~at_end)  # type: ignore[no-any-return]


def _missed_sample(target: Distribution, proposal: Distribution, shape: Shape) -> Floats:
    def draw(random: Draws) -> list[Expr]:
        point = target.sample_from(random)
        (missed,) = random.if_accepted([F64], lambda: [_is_missed(target, proposal, point)])
        return [missed, *(value.astype(F64) for value in point)]

    rows = pilot_samples(draw, (-(-_PILOT // math.prod(shape)), *shape))
    return rows[rows[:, 0] > 0, 1:]


def _missed_between_breakpoints(target: Distribution, proposal: Distribution) -> Floats:
    """Every listed point mass, and the middle of every gap: no pilot run would find the small ones."""
    edges = np.unique(np.concatenate([target.breakpoints(), proposal.breakpoints()]))
    edges = edges[np.isfinite(edges)]
    middles = edges[:-1] / 2 + edges[1:] / 2
    x, widths = np.append(edges, middles), np.append(np.zeros(len(edges)), np.diff(edges))
    if target.integer:
        x = np.concatenate([np.floor(x) - 1, np.floor(x), np.floor(x) + 1])
        widths = np.zeros(len(x))

    def trace(tape: Tape) -> list[Expr]:
        return [_is_missed(target, proposal, tape.per_sample(x), log(tape.per_sample(widths)[0])).astype(F64)]

    return x[evaluate(x.shape, trace)[:, 0] > 0, None]


def _key(law: Distribution, owners: list[object]) -> Any:
    if is_listed(type(law)) and rules(law) and not law.parts() and not overrides(law, "point_mass"):
        return type(law), *law.__getstate__().values()
    owners.append(law)
    return id(law)


def require_coverage(target: Distribution, proposal: Distribution, shape: Shape) -> None:
    """Raise unless the proposal covers the target. `shape` is that of their array parameters."""
    owners: list[object] = []
    key = None if shape else ("covers", _key(target, owners), _key(proposal, owners))
    if look_up(key) or 0 in shape:
        return
    with np.errstate(all="ignore"):
        if not covers(proposal, target.box()):
            raise ValueError(f"The proposal covers {proposal.support} but the target {target.support}, {_CURE}")
        if (
            not target.event_shape
            and is_one_hump(target)
            and is_one_hump(proposal)
            and not np.any(np.equal(*target.limits()))
        ):
            return
    missed = _missed_sample(target, proposal, shape)
    if not len(missed) and not shape and not target.event_shape:
        missed = _missed_between_breakpoints(target, proposal)
    if len(missed):
        raise ValueError(
            f"The target has mass at {np.squeeze(missed[0]).tolist()} of a kind that the proposal lacks there, {_CURE}"
        )
    if key is not None:
        keep(key, True, owners)


def check_computed_coverage(target: Distribution, proposal: Distribution, tape: Tape) -> None:
    """The check for parameters that a history computes. Only the limits can be tested there, so they must tell all."""
    if target.event_shape or not (is_one_hump(target) and is_one_hump(proposal)):
        raise ValueError(
            "Biased takes computed parameters only for single continuous distributions. Weigh by their `pdf`."
        )
    (a, b), (c, d) = (
        [tape.value(end, F64) for end in bind_with_parts(law, tape)[0].limits()] for law in (proposal, target)
    )
    tape.check(
        (a <= c) & (c < d) & (d <= b), "The proposal covers ({}, {}) but the target ({}, {}), " + _CURE, a, b, c, d
    )
