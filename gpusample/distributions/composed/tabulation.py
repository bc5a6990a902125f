"""A truncated distribution as a table, from its log-density: exact even where its CDF has run out of digits."""

import math
from collections.abc import Callable

import numpy as np

from gpusample.common.arrays import Floats
from gpusample.common.catalogue import find
from gpusample.common.errors import EmptyRangeError, SamplingError, UnsupportedError
from gpusample.distributions.core.distribution import Distribution
from gpusample.distributions.core.hooks import lacks, overrides
from gpusample.distributions.core.tracing import has_density, has_log_density
from gpusample.distributions.custom.discrete import Discrete
from gpusample.distributions.custom.from_pdf import U_ERROR, FromPdf
from gpusample.program.functions.function import probe_points
from gpusample.program.ir.maths import Value, exp
from gpusample.program.ir.tape import Expr
from gpusample.storage.pickling import Stored

_LONGEST_LIST = 1 << 24
_FINE_U_ERROR = 1e-13


class TooManyValuesError(UnsupportedError):
    """A distribution over the integers is too wide to list."""


class RelativeDensity(Stored):
    """A law's density over its value at one point."""

    def __init__(self, law: Distribution, reference: float) -> None:
        self.law, self.reference = law, reference

    def __call__(self, x: Value) -> Value:
        return exp(self.law.log_density_ratio(x, np.float64(self.reference)))

    def explore(self, x: Value) -> Value:
        with np.errstate(all="ignore"):
            return self(x) if isinstance(x, Expr) else np.broadcast_to(self(x), x.shape)

    def __repr__(self) -> str:
        return repr(self.law)


def list_integers(log_probability: Callable[[Floats], Floats], low: float, high: float, centre: float) -> Discrete:
    """A one-humped law over the integers in [low, high], as far out from `centre` as any probability matters."""

    def logs_at(values: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return np.broadcast_to(log_probability(values), values.shape)

    reach = 64
    while reach <= _LONGEST_LIST // 2 and abs(centre) + reach < 2**53:
        first, last = max(low, centre - reach), min(high, centre + reach)
        logs = logs_at(np.unique(np.linspace(first, last, 129).round())) if first <= last else np.empty(0)
        if not len(logs) or logs.max() == -math.inf:
            raise EmptyRangeError(f"No value with any probability lies in [{low}, {high}]. Widen it.")
        faint = logs.max() - 45 - math.log(reach)
        if (first == low or logs[0] < faint) and (last == high or logs[-1] < faint):
            values = np.arange(first, last + 1)
            logs = logs_at(values)
            listed = Discrete(np.exp(logs - logs.max()), values.astype(np.int64))
            return listed.evolve(integral=listed.integral * math.exp(logs.max()))
        reach *= 4
    raise TooManyValuesError(
        f"This distribution has over {_LONGEST_LIST} likely values in [{low}, {high}]. Truncate it further."
    )


def truncated(law: Distribution, low: float, high: float) -> Distribution:
    """`law`, which has scalar parameters, given that it is in [low, high]."""
    low, high = max(low, law.support[0]), min(high, law.support[1])
    if not has_density(law) and (low, high) != law.support:
        return find("Truncated")(law, low, high)  # type: ignore[no-any-return]
    if not law.integer:
        return _continuum_as_table(law, low, high)
    first, last = np.ceil(low), np.floor(high)
    try:
        listed = list_integers(law.log_density, first, last, float(np.clip(np.floor(law.mean()), first, last)))
    except TooManyValuesError:
        if not overrides(law, "cumulative"):
            raise
        return find("Truncated")(law, first, last)  # type: ignore[no-any-return]
    return listed.evolve(integral=law.integral * listed.integral)


def _continuum_as_table(law: Distribution, low: float, high: float) -> Distribution:
    # The law's own quantiles show the search where a narrow peak is; so does the nearest end of a far tail.
    closed = overrides(law, "cumulative")
    marks = np.clip(law.ppf([0.01, 0.5, 0.99]), low, high) if closed else np.empty(0)
    peak = law.peak()
    if peak is not None and law.log_density_ratio(probe_points(low, high), peak).max() < -50:  # the probes miss it
        marks = np.append(marks, np.clip(peak, low, high))
    edges = getattr(law, "nodes", ())  # where from_cdf has found its mass
    with np.errstate(all="ignore"):
        candidates = np.concatenate([marks, probe_points(low, high)])
        logs = np.broadcast_to(law.log_density(candidates), candidates.shape)
    best = np.argmax(np.where(np.isfinite(logs), logs, -np.inf))
    profile = RelativeDensity(law, float(candidates[best]))
    try:
        part = FromPdf(profile, (low, high), marks.tolist(), _FINE_U_ERROR, edges)
    except SamplingError:  # the log-density is too noisy for that
        try:
            part = FromPdf(profile, (low, high), marks.tolist(), U_ERROR, edges)
        except SamplingError:
            if not closed or (low, high) == law.support:
                raise
            return find("Truncated")(law, low, high)  # type: ignore[no-any-return]
    return part.evolve(integral=law.integral * math.exp(math.log(part.integral) + logs[best]))


def smooth_mean(law: Distribution, low: float, high: float) -> float:
    """The mean within [low, high] of a law over very many integers, whose sums are then as good as integrals."""
    if not law.integer or not has_log_density(law):
        raise lacks(law, "mean when it is truncated")
    return float(_continuum_as_table(law, low - 0.5, high + 0.5).mean())
