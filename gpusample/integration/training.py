"""Fits a proposal to the integrands, through their powers from 0 to 1, since low powers show peaks from afar."""

import warnings
from typing import NamedTuple

import numpy as np

from gpusample.common.arrays import Floats
from gpusample.integration.axis_maps import AxisMaps
from gpusample.integration.problem import Batch, Problem, Proposal
from gpusample.integration.tilted_mixture import MOST_DIMENSIONS, TiltedMixture
from gpusample.sampling.sobol import Replicates

_MOST_STALLS, _MOST_POLISHES = 4, 6
_WORTHWHILE = 0.7  # polishing goes on while a round cuts the weights' variance to this share
_GOOD_ENOUGH = 0.15  # the effective share at which no other kind of proposal is tried
_SURE = 4  # standard errors


class Trained(NamedTuple):
    proposal: Proposal
    share: float  # the effective share of its last batch; 0 if it never reached the integrands themselves
    may_have_lost_a_peak: bool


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


def _correlation_bounds(coordinates: Floats, weights: Floats, effective: float) -> tuple[Floats, Floats]:
    """For each pair of axes, the least and the most that the size of their correlation can be, as Fisher's z."""
    shares = weights / weights.sum()
    centred = coordinates - shares @ coordinates
    covariance = (centred.T * shares) @ centred
    deviations = np.sqrt(np.diag(covariance)) + 1e-100
    z = np.arctanh(np.minimum(abs(covariance) / np.outer(deviations, deviations), 0.999))
    doubt = 1 / np.sqrt(max(effective - 3, 1e-3))
    return z - _SURE * doubt, z + doubt


def _train(problem: Problem, proposal: Proposal, bits: int, limit: int) -> Trained:
    """In batches of 2^bits, until it gains no more, or the problem would pass `limit` evaluations.

    Several peaks correlate the axes. If such a correlation vanishes as the power rises, the maps may have lost one.
    """
    seen, left = np.zeros(1), np.zeros(1)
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
        if isinstance(proposal, AxisMaps) and (power < 1 or seen.any()):
            least, left = _correlation_bounds(batch.coordinates, weights, effective)
            seen = np.maximum(seen, least * (1 - np.eye(problem.dimensions)))
        proposal = proposal.refit(batch.coordinates, weights, effective)
        if power == 1:
            share, polishes = effective / size, polishes + 1
            if not (1 / share - 1) < _WORTHWHILE * variance:
                break
            variance = 1 / share - 1
    return Trained(proposal, share, bool(np.any(seen > left)))


def train(problem: Problem, bits: int, limit: int, stacklevel: int) -> list[Trained]:
    """Maps of the axes, a mixture, or both. The maps are left out where only the mixture can be trusted."""
    found = [maps := _train(problem, AxisMaps.flat(problem.dimensions), bits, limit * 2 // 3)]
    if (maps.share < _GOOD_ENOUGH or maps.may_have_lost_a_peak) and 1 < problem.dimensions <= MOST_DIMENSIONS:
        found.append(mixture := _train(problem, TiltedMixture.flat(problem.dimensions), bits + 1, limit))
        if maps.may_have_lost_a_peak and mixture.share >= _GOOD_ENOUGH:
            return [mixture]
    if maps.may_have_lost_a_peak:
        warnings.warn(
            "The integrand seems to have several peaks, and training may have lost one. Give a larger n, or split the "
            "domain between them.",
            RuntimeWarning,
            stacklevel=stacklevel,
        )
    return found
