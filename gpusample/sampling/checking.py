"""`check`: do a law's real samples fit its CDF, and are neighbours unrelated?"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpusample.common.arrays import Floats, asnumpy
from gpusample.distributions.core.distribution import Distribution
from gpusample.sampling.estimators import single_law, term_count
from gpusample.sampling.generator import Generator
from gpusample.storage.pickling import Stored

LEVEL = 1e-4  # each test fails a correct sampler this often
_BINS, _LEAST_EXPECTED, _BATCH = 100, 25, 1 << 20


@dataclass(frozen=True)
class Report(Stored):
    """A chi-square test over bins that reach into the tails, and the lag-1 correlation of the bins' ranks.

    Attributes:
        p_value: That of the chi-square test.
        lag1, lag1_p_value: The correlation of neighbouring samples, and its p-value.

    Example:
        >>> gs.check(gs.Normal(), 10_000, seed=1, backend=rng.backend).n
        10000
    """

    law: str
    backend: str
    dtype: str
    seed: int
    n: int
    bins: int
    chi_square: float
    p_value: float
    lag1: float
    lag1_p_value: float

    @property
    def passed(self) -> bool:
        """Whether both p-values are high enough."""
        return self.p_value >= LEVEL and self.lag1_p_value >= LEVEL

    def __bool__(self) -> bool:
        return self.passed

    def __str__(self) -> str:
        fit, lag = ("ok" if p >= LEVEL else "FAILED" for p in (self.p_value, self.lag1_p_value))
        return (
            f"{self.law}: {self.n:,} {self.dtype} samples on {self.backend}, seed {self.seed}\n"
            f"  fit    {fit:6}  chi-square {self.chi_square:.1f} over {self.bins} bins, p = {self.p_value:.3g}\n"
            f"  lag 1  {lag:6}  correlation {self.lag1:+.5f}, p = {self.lag1_p_value:.3g}"
        )


def bins_for(law: Distribution, n: int, dtype: Any) -> tuple[Floats, Floats]:
    """Inner edges, and the probability of each bin (a, b] for samples that are rounded to `dtype`."""
    tails = 0.5 ** np.arange(7, max(7, math.log2(n / _LEAST_EXPECTED)))
    edges = np.asarray(law.ppf(np.concatenate([tails, np.arange(1, _BINS) / _BINS, 1 - tails])), np.float64)
    if law.discrete:
        edges = np.append(edges, edges - 1 if law.integer else np.nextafter(edges, -np.inf))
    with np.errstate(over="ignore"):
        rounded = np.unique(edges.astype(np.float64 if law.integer else dtype))
    low, high = law.support
    rounded = rounded[
        (np.nextafter(rounded, np.inf) < high) & (rounded >= low if not law.continuous else rounded > low)
    ]
    edges = rounded.astype(np.float64)
    reached = law.cdf(edges / 2 + np.nextafter(rounded, np.inf) / 2 if rounded.dtype == np.float32 else edges)
    keep, last = [], 0.0
    for i, share in enumerate(reached):
        if min(share - last, 1 - share) * n >= _LEAST_EXPECTED:
            keep.append(i)
            last = share
    return edges[keep], np.diff(reached[keep], prepend=0, append=1)


def chi_square(counts: Any, probabilities: Floats) -> tuple[float, float]:
    """The statistic and its p-value."""
    from scipy.special import chdtrc

    expected = probabilities * counts.sum()
    statistic = float(np.sum((counts - expected) ** 2 / expected))
    return statistic, float(chdtrc(len(counts) - 1, statistic)) if len(counts) > 1 else 1.0


def check(
    dist: Distribution, n: int = 10**6, *, seed: int | None = None, backend: str = "auto", dtype: Any = "float64"
) -> Report:
    """Draw `n` samples and test them against `dist.cdf`. Print the report, or read its `passed`.

    Args:
        dist: A distribution of one variable, with scalar parameters.
        n: The number of samples.
        seed, backend: As for `Generator`.
        dtype: "float32" or "float64".

    Returns:
        A `Report`.

    Raises:
        UnsupportedError: The distribution has no CDF.

    Example:
        >>> gs.check(gs.Gamma(2.5), 10_000, seed=1, backend=rng.backend).passed
        True
    """
    return check_with(Generator(seed, backend=backend), dist, n, dtype)


def check_with(rng: Generator, dist: Distribution, n: int, dtype: Any) -> Report:
    law, count = single_law(dist), term_count(n, 1000)
    edges, probabilities = bins_for(law, count, dtype)
    ranks = np.cumsum(probabilities) - probabilities / 2 - 0.5
    counts, products, previous = np.zeros(len(ranks), np.int64), 0.0, 0.0
    for begin in range(0, count, _BATCH):
        bins = np.searchsorted(edges, asnumpy(rng.sample(law, min(_BATCH, count - begin), dtype=dtype)))
        counts += np.bincount(bins, minlength=len(ranks))
        scores = ranks[bins]
        products += previous * scores[0] + np.sum(scores[:-1] * scores[1:])
        previous = scores[-1]
    spread = np.sum(probabilities * ranks**2)
    lag1 = float(products / (count - 1) / spread) if len(ranks) > 1 else 0.0
    lag1_p = math.erfc(abs(lag1) * math.sqrt(count / 2))
    kind = "int64" if law.integer else np.dtype(dtype).name
    return Report(
        repr(law), rng.backend, kind, rng.seed, count, len(ranks), *chi_square(counts, probabilities), lag1, lag1_p
    )
