"""The result of a Monte Carlo average."""

import math
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gpusample.common.arrays import Floats
from gpusample.common.errors import SamplingError
from gpusample.storage.pickling import Stored

_FEW_TERMS = 30


@dataclass(frozen=True)
class Estimate(Stored):
    """A result from `n` evaluations. Estimates from separate shards of one run combine with `merge`.

    Attributes:
        n: The number of evaluations.
        value: The average or the integral, in the unit of the function.
        least, most: The extreme terms.
        method: How the points were chosen.

    Example:
        >>> first, second = (rng.expect("x", gs.Normal(), 500) for _ in range(2))
        >>> first.merge(second).n
        1000
    """

    n: int
    value: float
    sum_squared_deviations: float
    sum_absolute: float
    least: float
    most: float
    normaliser_error: float = 0.0  # relative; it is common to all terms, so more of them do not reduce it
    replicate_error: float | None = None  # with Sobol points, whose terms are not independent
    training: int = 0  # evaluations that served only to choose the method
    method: str = "random"

    @property
    def terms(self) -> int:
        """How many terms were averaged."""
        return self.n - self.training

    @property
    def variance(self) -> float:
        """The terms' sample variance."""
        return self.sum_squared_deviations / (self.terms - 1) if self.terms > 1 else math.nan

    @property
    def stderr(self) -> float:
        """The standard error of `value`, with that of an estimated normaliser."""
        own = self._own_error()
        return math.hypot(own, self.normaliser_error * self.value) if self.normaliser_error else own

    def _own_error(self) -> float:
        return math.sqrt(self.variance / self.terms) if self.replicate_error is None else self.replicate_error

    @property
    def ess(self) -> float:
        """The effective sample size, `sum(abs(w))**2 / sum(w**2)`. Far below n, a few terms carry the result."""
        n, size = self.terms, self.sum_absolute / self.terms
        return n / (self.sum_squared_deviations / n / size / size + (self.value / size) ** 2) if size else 0.0

    @property
    def rests_on_few_terms(self) -> bool:
        """Whether `ess` is so small that the error cannot be trusted."""
        return self.ess < min(_FEW_TERMS, self.terms / 10)

    def merge(self, *others: "Estimate") -> "Estimate":
        """The estimate from the terms of all of these together."""
        parts = (self, *others)
        if any(part.method == "jackknife" for part in parts):
            raise ValueError("What `derive` gives cannot be merged. Merge the tallies, and derive it from them.")
        whole = combine(part.row() for part in parts)
        error = math.hypot(*(part._own_error() * (part.terms / whole.n) for part in parts))
        return replace(
            whole,
            n=sum(part.n for part in parts),
            normaliser_error=max(part.normaliser_error for part in parts),
            replicate_error=None if all(part.replicate_error is None for part in parts) else error,
            training=sum(part.training for part in parts),
            method=", ".join(dict.fromkeys(part.method for part in parts)),
        )

    def row(self) -> tuple[float, ...]:
        """The fields, as a backend reports them."""
        return self.terms, self.value, self.sum_squared_deviations, self.sum_absolute, self.least, self.most

    def __repr__(self) -> str:
        error = repr(self.stderr) if np.ndim(self.value) else f"{self.stderr:.3g}"
        return f"Estimate(value={self.value!r}, stderr={error}, n={self.n})"


def combine(rows: Floats | Iterable[tuple[float, ...]]) -> Estimate:
    """One estimate from rows of its fields. Equal terms give a variance of exactly 0."""
    table = rows if isinstance(rows, np.ndarray) else np.array(list(rows), np.float64)
    counts, means, squares, sizes, least, most = np.ascontiguousarray(table.T)
    with np.errstate(all="ignore"):
        mean = means[0] + np.sum(counts * (means - means[0])) / counts.sum()
        square = squares.sum() + np.sum(counts * (means - mean) ** 2)
        fields: list[Any] = [float(x) for x in (mean, max(square, 0), sizes.sum(), least.min(), most.max())]
        return Estimate(int(counts.sum()), *fields)


def student_widening(count: int) -> float:
    """The factor that lets 1.96 standard errors from so many values make Student's 95% interval."""
    from scipy.special import stdtrit

    return float(stdtrit(count - 1, 0.975) / 1.959964)


def error_of_replicates(means: Floats) -> float:
    """The standard error of their mean, widened so that 1.96 of it make Student's 95% interval.

    It is never below the rounding of the sums.
    """
    if len(means) < 2:
        return math.nan
    with np.errstate(all="ignore"):
        spread = np.std(means - means[0], ddof=1) / math.sqrt(len(means))
    return math.hypot(student_widening(len(means)) * spread, 4e-16 * means[0]) if spread else 0.0


def check_error_bar(estimate: Estimate) -> Estimate:
    """Raise or warn where the error bar could not be trusted."""
    largest = max(-estimate.least, estimate.most)
    if largest == 0:
        warnings.warn(
            f"All {estimate.n} terms were 0, so the error of 0 means nothing: a region that no sample hit may hold the "
            "whole result. Sample from a distribution that covers it.",
            RuntimeWarning,
            stacklevel=4,
        )
    elif not math.isfinite(estimate.sum_squared_deviations + estimate.value) or largest < 1e-145:
        raise SamplingError(
            f"The largest term is {largest:.3g}, and its square is beyond float64. Rescale the function."
        )
    elif estimate.rests_on_few_terms:
        warnings.warn(
            f"This estimate rests on about {estimate.ess:.0f} of its {estimate.terms} terms, so it and its error may "
            "be far too small. Sample from a distribution that is more like the function, or take more samples.",
            RuntimeWarning,
            stacklevel=4,
        )
    return estimate
