"""Truncation of any law that knows its log-density, exact even where its CDF has run out of digits."""

import math
from collections.abc import Callable

import numpy as np

from gpusample.common.arrays import Floats
from gpusample.common.errors import EmptyRangeError, SamplingError, UnsupportedError
from gpusample.distributions.core.distribution import Distribution
from gpusample.distributions.core.hooks import overrides
from gpusample.distributions.custom.discrete import Discrete
from gpusample.distributions.custom.from_pdf import U_ERROR, FromPdf
from gpusample.program.functions.function import probe_points
from gpusample.program.ir.maths import Value, exp
from gpusample.storage.pickling import Stored

_LONGEST_LIST = 1 << 24
_FINE_U_ERROR = 1e-13


class RelativeDensity(Stored):
    """A law's density over its value at one point."""

    def __init__(self, law: Distribution, reference: float) -> None:
        self.law, self.reference = law, reference

    def __call__(self, x: Value) -> Value:
        return exp(self.law.log_density_ratio(x, self.reference))

    def explore(self, x: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return np.broadcast_to(self(x), x.shape)

    def __repr__(self) -> str:
        return repr(self.law)


def list_integers(log_probability: Callable[[Floats], Floats], low: float, high: float, centre: float) -> Discrete:
    """A one-humped law over the integers in [low, high], as far out from `centre` as any probability matters."""
    reach = 64
    while reach <= _LONGEST_LIST // 2:
        values = np.arange(max(low, centre - reach), min(high, centre + reach) + 1)
        with np.errstate(all="ignore"):
            logs = np.broadcast_to(log_probability(values), values.shape)
        if not len(values) or logs.max() == -math.inf:
            raise EmptyRangeError(f"No value with any probability lies in [{low}, {high}]. Widen it.")
        faint = logs.max() - 45 - math.log(reach)
        if (values[0] == low or logs[0] < faint) and (values[-1] == high or logs[-1] < faint):
            listed = Discrete(np.exp(logs - logs.max()), values.astype(np.int64))
            return listed.evolve(integral=listed.integral * math.exp(logs.max()))
        reach *= 4
    raise UnsupportedError(f"This law has over {_LONGEST_LIST} likely values in [{low}, {high}]. Truncate it further.")


def truncated(law: Distribution, low: float, high: float) -> Distribution:
    """`law` given that it is in [low, high], as a table."""
    if law.array_parameters or law.batch_shape:
        raise UnsupportedError(f"With array parameters, {type(law).__name__} cannot do this. Give it scalar ones.")
    low, high = max(low, law.support[0]), min(high, law.support[1])
    if law.integer:
        first, last = np.ceil(low), np.floor(high)
        listed = list_integers(law.log_density, first, last, float(np.clip(np.floor(law.mean()), first, last)))
        return listed.evolve(integral=law.integral * listed.integral)

    # The law's own quantiles show the search where a narrow peak is; so does the nearest end of a far tail.
    closed = overrides(law, "cumulative")
    marks = np.clip(law.ppf([0.01, 0.5, 0.99]), low, high) if closed else np.empty(0)
    with np.errstate(all="ignore"):
        candidates = np.concatenate([marks, probe_points(low, high)])
        logs = np.broadcast_to(law.log_density(candidates), candidates.shape)
    best = np.argmax(np.where(np.isfinite(logs), logs, -np.inf))
    profile = RelativeDensity(law, float(candidates[best]))
    try:
        part = FromPdf(profile, (low, high), marks.tolist(), _FINE_U_ERROR)
    except SamplingError:  # the log-density is too noisy for that
        part = FromPdf(profile, (low, high), marks.tolist(), U_ERROR)
    return part.evolve(integral=law.integral * math.exp(math.log(part.integral) + logs[best]))
