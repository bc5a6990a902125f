"""Fits a proposal to the integrands, through their powers from 0 to 1, so that no peak is lost on the way."""

from typing import NamedTuple

import numpy as np

from gpusample.common.arrays import Floats
from gpusample.integration.axis_maps import AxisMaps
from gpusample.integration.logistic_mixture import MOST_DIMENSIONS, LogisticMixture
from gpusample.integration.problem import Batch, Problem, Proposal
from gpusample.sampling.sobol import Replicates

_MOST_STALLS, _MOST_POLISHES = 4, 6
_WORTHWHILE = 0.7  # polishing goes on while a round cuts the weights' variance to this share
_GOOD_ENOUGH = 0.15  # the effective share at which no other kind of proposal is tried


class Trained(NamedTuple):
    proposal: Proposal
    share: float  # the effective share of its last batch; 0 if it never reached the integrands themselves


def _effective_size(weights: Floats) -> float:
    scaled = weights / weights.max()
    return float(scaled.sum() ** 2 / np.sum(scaled * scaled))


def _heights(batch: Batch) -> Floats:
    """One size for all the integrands, each relative to its own integral."""
    sizes = abs(batch.values)
    sizes /= np.maximum(sizes.max(axis=0), 1e-320)
    totals = np.einsum("ij,i", sizes, batch.weights)
    heights: Floats = np.sum(sizes / np.where(totals > 0, totals, 1), axis=1)
    return heights / (heights.max() or 1)


def _tempered(heights: Floats, weights: Floats, power: float) -> Floats:
    return heights * weights if power == 1 else np.where(heights > 0, heights**power, 0) * weights


def _next_power(heights: Floats, weights: Floats, power: float, least: float) -> float:
    """About the highest, from this one up to 1, at which the effective size is at least `least`."""
    if _effective_size(_tempered(heights, weights, 1)) >= least or power == 1:
        return 1.0
    low, high = max(power, 1e-4), 1.0
    for _ in range(6):
        middle = (low * high) ** 0.5
        low, high = (middle, high) if _effective_size(_tempered(heights, weights, middle)) >= least else (low, middle)
    return low


def _train(problem: Problem, proposal: Proposal, bits: int, limit: int) -> Trained:
    """In batches of 2^bits, until it gains no more, or the problem would pass `limit` evaluations."""
    size, power, stalls, polishes, variance, share = 1 << bits, 0.0, 0, 0, np.inf, 0.0
    while problem.evaluations + size <= limit and stalls < _MOST_STALLS and polishes < _MOST_POLISHES:
        batch = problem.batch(proposal, Replicates(1, bits))
        heights = _heights(batch)
        if not np.any(heights * batch.weights):
            continue
        before, power = power, _next_power(heights, batch.weights, power, max(size * proposal.least_share, 8))
        stalls += power < min(1.1 * before, 1)
        weights = _tempered(heights, batch.weights, power)
        effective = _effective_size(weights)
        proposal = proposal.refit(batch.coordinates, weights, effective)
        if power == 1:
            share, polishes = effective / size, polishes + 1
            if not (1 / share - 1) < _WORTHWHILE * variance:
                break
            variance = 1 / share - 1
    return Trained(proposal, share)


def train(problem: Problem, bits: int, limit: int) -> list[Trained]:
    """Maps of the axes; and a mixture too, if those leave the weights uneven."""
    found = [_train(problem, AxisMaps.flat(problem.dimensions), bits, limit * 2 // 3)]
    if found[0].share < _GOOD_ENOUGH and 1 < problem.dimensions <= MOST_DIMENSIONS:
        found.append(_train(problem, LogisticMixture.flat(problem.dimensions), bits + 1, limit))
    return found
