"""`integrate` over a domain: train, choose by a pilot, and then estimate from fresh points alone."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gpusample.common.arrays import Floats, require
from gpusample.estimation.estimate import Estimate, check_error_bar
from gpusample.integration.axis_maps import MOST_SLOWED, AxisMaps
from gpusample.integration.problem import Problem, Proposal
from gpusample.integration.training import train
from gpusample.sampling.sobol import Replicates, Runner

USUAL_N = 1 << 20
MOST_FOR_RTOL = 1 << 28  # evaluations, where no n is given
_LEAST_TO_TRAIN = 2048
_PILOT_REPLICATES = 16


class _Pilot(NamedTuple):
    """Each array has an entry for each integrand."""

    method: str
    proposal: Proposal
    values: Floats
    errors: Floats
    sizes: Floats  # the integral of |f|
    size_errors: Floats


def _pilot(problem: Problem, method: str, proposal: Proposal, bits: int) -> _Pilot:
    batch = problem.batch(proposal, Replicates(_PILOT_REPLICATES, bits))
    terms = (batch.values.T * batch.weights).reshape(len(problem.functions), _PILOT_REPLICATES, -1)
    summary = []
    for means in (terms.mean(axis=2), abs(terms).mean(axis=2)):
        scale = np.maximum(abs(means).max(axis=1), 1e-320)
        summary += [means.mean(axis=1), scale * (means / scale[:, None]).std(axis=1, ddof=1) / _PILOT_REPLICATES**0.5]
    return _Pilot(method, proposal, *summary)


def _candidates(problem: Problem, bits: int, limit: int) -> dict[str, Proposal]:
    found: dict[str, Proposal] = {"sobol": AxisMaps.flat(problem.dimensions)}
    for trained in train(problem, bits, limit, stacklevel=6):
        found["axis maps" if isinstance(trained.proposal, AxisMaps) else "mixture"] = trained.proposal
    if problem.dimensions <= MOST_SLOWED:
        for name, slowed in (("sobol", "slow ends"), ("axis maps", "axis maps, slow ends")):
            if isinstance(maps := found.get(name), AxisMaps):
                found[slowed] = AxisMaps(maps.edges, True)
    return found


def _best(pilots: Sequence[_Pilot], growth: float) -> _Pilot:
    """The one that promises the least error with replicates that are `growth` times as long."""
    surely_there = np.max([pilot.sizes - 3 * pilot.size_errors for pilot in pilots], axis=0)
    scale = np.maximum(np.max([pilot.sizes for pilot in pilots], axis=0), 1e-320)

    def promise(pilot: _Pilot) -> float:
        # A proposal that misses a peak shows a small error. And without a map's kinks, Sobol points converge faster.
        missed = np.maximum(surely_there - pilot.sizes - 3 * pilot.size_errors, 0)
        gain = growth**0.25 if pilot.method in ("sobol", "slow ends") and np.all(pilot.errors < 0.01 * scale) else 1
        return float(np.sum((np.hypot(pilot.errors / gain, missed) / scale) ** 2))

    return min(pilots, key=promise)


def _shortfall(values: Floats, errors: Floats, rtol: float) -> float:
    """How many times too large the worst error is."""
    with np.errstate(all="ignore"):
        return float(np.max(np.where(errors == 0, 0, errors / (rtol * abs(values)))))


def _to_tolerance(problem: Problem, pilot: _Pilot, size: int, n: int, rtol: float, run: Runner) -> list[Estimate]:
    """Each stage is sized beforehand and has new points, so that stopping does not favour a lucky one."""
    shortfall = _shortfall(pilot.values, pilot.errors, rtol)
    while True:
        size = int(size * np.clip((1.5 * shortfall) ** 1.5, 2, 32))
        last = 3 * size > n - problem.evaluations
        estimates = problem.estimates(pilot.proposal, Replicates.within(n - problem.evaluations if last else size), run)
        values, errors = np.array([(own.value, own.stderr) for own in estimates]).T
        shortfall = _shortfall(values, errors, rtol)
        if shortfall <= 1:
            return estimates
        if last:
            warnings.warn(
                f"After {problem.evaluations} evaluations the error is still {shortfall:.3g} times rtol={rtol:g}. Give "
                "a larger n. If the integral is 0, give n alone.",
                RuntimeWarning,
                stacklevel=5,
            )
            return estimates


def _doubt(estimate: Estimate, pilot_value: float, pilot_error: float) -> str | None:
    """Why the error bar may be too small, if there is a sign of that."""
    largest = max(estimate.most - estimate.value, estimate.value - estimate.least)
    if largest > 100 * estimate.sum_absolute / estimate.terms and largest**2 > estimate.sum_squared_deviations / 5:
        return "one point carries much of the variance, as it does at a pole or at a peak that was not learnt"
    if abs(estimate.value - pilot_value) > 10 * math.hypot(estimate.stderr, pilot_error) + 1e-12 * abs(pilot_value):
        return f"a pilot run gave {pilot_value:.6g} +- {pilot_error:.2g}"
    return None


def _checked(estimate: Estimate, pilot_value: float, pilot_error: float) -> Estimate:
    if not check_error_bar(estimate).rests_on_few_terms and (doubt := _doubt(estimate, pilot_value, pilot_error)):
        warnings.warn(
            f"The error of {estimate} may be far too small: {doubt}. Give a larger n, or split the domain at poles "
            "and peaks. Check also that the integral converges.",
            RuntimeWarning,
            stacklevel=5,
        )
    return estimate


def integrate(problem: Problem, n: int | None, rtol: float | None, run: Runner) -> list[Estimate]:
    """Training and pilots take at most about half of n. Their points are in no estimate, which keeps it unbiased."""
    if rtol is not None:
        require(0 < rtol < 1, "rtol", rtol, "between 0 and 1")
    planned = min(n or USUAL_N, USUAL_N // 4) if rtol else n or USUAL_N
    n = n or (MOST_FOR_RTOL if rtol else USUAL_N)
    bits = int(np.clip((planned // 128).bit_length() - 1, 6, 15))
    if n < _LEAST_TO_TRAIN:
        unknown = np.full(len(problem.functions), math.inf)
        pilot = _Pilot("sobol", AxisMaps.flat(problem.dimensions), np.ones_like(unknown), unknown, unknown, unknown)
        if problem.domain.infinite_axes and n >= 128:  # this shows how far the mass reaches
            problem.batch(pilot.proposal, Replicates(1, 5))
    else:
        pilots = [_pilot(problem, *named, bits - 4) for named in _candidates(problem, bits, planned * 2 // 5).items()]
        pilot = _best(pilots, planned / 2**bits)
    if rtol is None:
        estimates = problem.estimates(pilot.proposal, Replicates.within(n - problem.evaluations), run)
    else:
        estimates = _to_tolerance(problem, pilot, 1 << bits, n, rtol, run)
    training = problem.evaluations - estimates[0].n
    return [
        _checked(replace(estimate, method=pilot.method, n=problem.evaluations, training=training), value, error)
        for estimate, value, error in zip(estimates, pilot.values, pilot.errors, strict=True)
    ]
