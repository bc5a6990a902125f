"""`derive`: any function of tallies' means, with its error."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from gpusample.estimation.estimate import Estimate
from gpusample.histories.tally import Tally
from gpusample.histories.tally_sums import SHARED, error_of_batches


def _require_alike(f: Any, tallies: tuple[Any, ...]) -> None:
    if not callable(f) or not tallies or not all(isinstance(tally, Tally) for tally in tallies):
        raise TypeError(
            f"derive takes a function and then tallies, as in derive(np.sum, dose), not {(f, *tallies)!r:.120}."
        )
    batches = [tally.batches for tally in tallies]
    if len(set(batches)) > 1 or batches[0] in (None, 1):
        raise ValueError(f"These tallies have the batches {batches}. Make them all with the same, such as batches=20.")
    if not all(tally.n for tally in tallies):
        raise ValueError("A tally has no histories, and so no mean. Run `simulate` with it first.")


def derive(f: Callable[..., Any], *tallies: Tally) -> Estimate:
    """`f` of the tallies' means, such as a sum over a region, a ratio or a normalised profile, with its error.

    The error comes from a jackknife: `f` is called again without each batch. So it allows for the correlations between
    cells and between tallies. `f` should be smooth; the error of a median or a maximum is rough.

    Args:
        f: Takes the `mean` of each tally, and returns a number or an array.
        *tallies: Tallies with the same number of `batches`.

    Returns:
        An `Estimate`, whose `value` and `stderr` have the shape of what `f` returns.

    Raises:
        ValueError: The tallies have no batches, or unlike ones.

    Example:
        >>> def absorb(random, dose):
        ...     dose.add(random.integers(4), random.random())
        >>> rng.simulate(absorb, 10_000, dose := gs.Tally(4, batches=20))
        >>> round(gs.derive(np.sum, dose).value, 1)
        0.5
    """
    _require_alike(f, tallies)
    with SHARED._lock:
        totals = [tally._sums.batch_totals()[:, : tally.size].reshape(-1, *tally.shape) for tally in tallies]
        sizes = np.array([tally._sums.batch_sizes() for tally in tallies])
    sums, counts = [own.sum(axis=0) for own in totals], sizes.sum(axis=1)

    def value_without(batch: int) -> Any:
        parts = zip(sums, totals, counts - sizes[:, batch], strict=True)
        return np.asarray(f(*((whole - own[batch]) / count for whole, own, count in parts)), np.float64)

    value = np.array(f(*(whole / count for whole, count in zip(sums, counts, strict=True))), np.float64)
    shares = (sizes / counts[:, None]).mean(axis=0)
    used = np.flatnonzero(shares)
    with np.errstate(all="ignore"):
        deviations = np.array([(1 / shares[batch] - 1) * (value - value_without(batch)) for batch in used.tolist()])
    error = error_of_batches(deviations, shares[used])
    value, error = (own if value.ndim else float(own) for own in (value, error))  # type: ignore[assignment]
    unknown: Any = [math.nan] * 4
    return Estimate(int(counts.max()), value, *unknown, replicate_error=error, method="jackknife")  # type: ignore[arg-type, misc]
