"""The result of a Monte Carlo average."""

import math
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from gpusample.common.arrays import Floats
from gpusample.common.errors import SamplingError
from gpusample.storage.pickling import Stored

_FEW_TERMS = 30


@dataclass(frozen=True)
class Estimate(Stored):
    """An average of `n` terms. Estimates from separate shards of one run combine with `merge`."""

    n: int
    value: float
    sum_squared_deviations: float
    sum_absolute: float
    least: float
    most: float
    normaliser_error: float = 0.0  # relative; it is common to all terms, so more of them do not reduce it

    @property
    def variance(self) -> float:
        """The terms' sample variance."""
        return self.sum_squared_deviations / (self.n - 1) if self.n > 1 else math.nan

    @property
    def stderr(self) -> float:
        """The standard error of `value`, with that of an estimated normaliser."""
        return math.hypot(math.sqrt(self.variance / self.n), self.normaliser_error * self.value)

    @property
    def ess(self) -> float:
        """The effective sample size, (sum |w|)^2 / sum w^2. Far below n, a few terms carry the result."""
        size = self.sum_absolute / self.n
        return self.n / (self.sum_squared_deviations / self.n / size / size + (self.value / size) ** 2) if size else 0.0

    def merge(self, *others: "Estimate") -> "Estimate":
        """The estimate from the terms of all of these together."""
        parts = (self, *others)
        return replace(
            combine(part.row() for part in parts), normaliser_error=max(part.normaliser_error for part in parts)
        )

    def row(self) -> tuple[float, ...]:
        """The fields, as a backend reports them."""
        return self.n, self.value, self.sum_squared_deviations, self.sum_absolute, self.least, self.most

    def __repr__(self) -> str:
        return f"Estimate(value={self.value!r}, stderr={self.stderr:.3g}, n={self.n})"


def combine(rows: Floats | Iterable[tuple[float, ...]]) -> Estimate:
    """One estimate from rows of its fields. Equal terms give a variance of exactly 0."""
    table = rows if isinstance(rows, np.ndarray) else np.array(list(rows), np.float64)
    counts, means, squares, sizes, least, most = np.ascontiguousarray(table.T)
    with np.errstate(all="ignore"):
        mean = means[0] + np.sum(counts * (means - means[0])) / counts.sum()
        square = squares.sum() + np.sum(counts * (means - mean) ** 2)
        return Estimate(int(counts.sum()), *map(float, (mean, max(square, 0), sizes.sum(), least.min(), most.max())))


def check_error_bar(estimate: Estimate) -> Estimate:
    """Raise or warn where the error bar could not be trusted."""
    largest = max(-estimate.least, estimate.most)
    if largest == 0:
        warnings.warn(
            f"All {estimate.n} terms were 0, so the error of 0 means nothing: a region that no sample hit may hold the "
            "whole result. Sample from a law that covers it.",
            RuntimeWarning,
            stacklevel=4,
        )
    elif not math.isfinite(estimate.sum_squared_deviations + estimate.value) or largest < 1e-145:
        raise SamplingError(
            f"The largest term is {largest:.3g}, and its square is beyond float64. Rescale the function."
        )
    elif estimate.ess < min(_FEW_TERMS, estimate.n / 10):
        warnings.warn(
            f"This estimate rests on about {estimate.ess:.0f} of its {estimate.n} terms, so it and its error may be "
            "far too "
            "small. Sample from a distribution that is more like the function, or take more samples.",
            RuntimeWarning,
            stacklevel=4,
        )
    return estimate
