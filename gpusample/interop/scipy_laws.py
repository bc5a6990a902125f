"""`from_scipy`: frozen `scipy.stats` laws and its newer random variables."""

import contextlib
import math
from typing import Any

import numpy as np

from gpusample.common.errors import EmptyRangeError, SamplingError, UnsupportedError
from gpusample.distributions.composed.tabulation import list_integers
from gpusample.distributions.composed.truncated import Truncated
from gpusample.distributions.core.distribution import Distribution
from gpusample.distributions.core.hooks import Limits
from gpusample.distributions.core.parameters import law
from gpusample.distributions.custom.discrete import Discrete
from gpusample.distributions.custom.from_pdf import U_ERROR, from_pdf
from gpusample.distributions.custom.tabular import Tabular
from gpusample.program.ir.code import I64, U64
from gpusample.program.ir.maths import Value, floor, on_host, where
from gpusample.program.ir.tape import Expr
from gpusample.program.primitives.draws import Draws

_CHECKED_SHARES = np.array([0.001, 0.02, 0.25, 0.5, 0.75, 0.98, 0.999])
_HEAD = 1 << 15


def _quantile_function(d: Any) -> Any:
    return d.ppf if hasattr(d, "ppf") else d.icdf


@law
class ThroughScipy(Distribution):
    """A law that no table can hold, sampled through SciPy's own quantile function on the array path."""

    source: Any
    integer: bool = False
    precise = True

    def draw(self, random: Draws) -> Value:
        u = random.uniform()
        x = self.quantile(u)
        random.check(
            abs(x) < (2.0**63 if self.integer else np.inf),
            "SciPy's quantile at {} is {}. Truncate the distribution.",
            u,
            x,
        )
        return x

    def limits(self) -> Limits:
        low, high = self.source.support()
        return float(low), float(high)

    def density(self, x: Value) -> Value:
        return on_host(self.source.pmf if self.integer else self.source.pdf, x)

    def cumulative(self, x: Expr) -> Value:
        return on_host(self.source.cdf, x)

    def quantile(self, u: Expr) -> Value:
        return on_host(_quantile_function(self.source), u)

    def expectation(self) -> Value:
        return float(self.source.mean())


class HeavyTail(Distribution):
    """A SciPy law over the integers with a heavy upper tail: a table of its head, and a smooth curve beyond.

    SciPy's own quantile function, and for some laws its CDF, add up every term, and run out of memory far out.
    """

    integer = True
    source: Any
    head: Discrete
    tail: Tabular
    last: float  # of the head

    def __init__(self, source: Any, low: float, high: float, centre: float) -> None:
        if not math.isfinite(low) or centre - low > _HEAD / 2:
            raise UnsupportedError("Its mass is not near its lower end.")
        values = np.arange(low, min(low + _HEAD, high + 1))
        head = Discrete(source.pmf(values), values.astype(np.int64))
        # From there on the probabilities are smooth, so the sum of a run of them is an integral.
        nodes = (
            np.unique(np.floor(np.geomspace(values[-1] + 1, min(high, 2.0**1000), 1 << 16)))
            if values[-1] < high
            else values[-2:]
        )
        heights = source.pmf(nodes)
        used = heights > 1e-300 * heights.max()
        tail = Tabular(np.append(nodes[0] - 0.5, nodes[used][1:]), np.append(heights[0], heights[used][1:]), "log-log")
        if not abs(head.integral + tail.integral - 1) < 1e-9:
            raise UnsupportedError("Its tail is not smooth.")
        vars(self).update(source=source, head=head, tail=tail, last=values[-1])

    def draw(self, random: Draws) -> Value:
        def far() -> Value:
            (x,) = self.tail.sample_from(random)
            random.check(x < 2.0**63, "A sample of {:.3g} is beyond int64. Truncate the distribution.", x)
            # Above 2^53 a float has no low digits, so those are drawn by themselves.
            low_digits = (random.word(U64) >> 44).astype(I64)
            return where(
                x < 2.0**40, floor(x + 0.5).astype(I64), (floor(x / 2.0**20) * 2.0**20).astype(I64) + low_digits
            )

        return random.branch(I64, random.uniform() < self.tail.integral, far, lambda: self.head.sample_from(random)[0])

    def limits(self) -> Limits:
        low, high = self.source.support()
        return float(low), float(high)

    def density(self, x: Value) -> Value:
        return on_host(self.source.pmf, x)

    def cumulative(self, x: Expr) -> Value:
        return where(x <= self.last, self.head.integral * self.head.cdf(x), 1 - self.survival(x))

    def survival(self, x: Expr) -> Value:
        return self.head.integral * (1 - self.head.cdf(x)) + self.tail.integral * (1 - self.tail.cdf(x + 0.5))

    def expectation(self) -> Value:
        return float(self.source.mean())

    def restrict(self, low: float, high: float) -> Distribution:
        return self.head.truncate(low, high) if high <= self.last else Truncated(self, low, high)


def _scale_of(d: Any) -> float:
    """Of a frozen law with one shape parameter."""
    return float(d.kwds.get("scale", d.args[2] if len(d.args) > 2 else 1))


def _continuous(d: Any, domain: tuple[float, float], u_error: float) -> Distribution:
    if getattr(getattr(d, "dist", None), "name", None) == "vonmises":  # its support is given as the whole line
        domain = tuple(_quantile_function(d)(0.5) + np.array([-math.pi, math.pi]) * _scale_of(d))
    marks = np.clip(_quantile_function(d)(_CHECKED_SHARES[1::2]), *domain)
    with contextlib.suppress(SamplingError):
        table = from_pdf(d.pdf, domain, marks[np.isfinite(marks)], u_error=u_error)
        # SciPy's CDF is a second witness, though for some laws it is itself only a quadrature.
        if abs(table.integral - 1) < 1e-6 and np.allclose(
            d.cdf(table.ppf(_CHECKED_SHARES)), _CHECKED_SHARES, 0, 1e-6 + u_error
        ):
            return table.evolve(integral=1.0)  # type: ignore[no-any-return]
    return ThroughScipy(d)


def _discrete(d: Any, low: float, high: float) -> Distribution:
    family = getattr(d, "dist", d)
    if hasattr(family, "xk"):  # rv_discrete(values=...)
        shift = low - float(family.xk[0])
        return Discrete(family.pk, family.xk + (int(shift) if shift.is_integer() else shift))
    centre = float(_quantile_function(d)(0.5))
    if not centre.is_integer():
        raise ValueError(
            f"This distribution's median is {centre}, not an integer. Give it loc=0, and add the shift afterwards."
        )
    with contextlib.suppress(UnsupportedError):
        table = list_integers(d.logpmf, low, high, centre)
        if abs(table.integral - 1) < 1e-6:
            return table.evolve(integral=1.0)
    with contextlib.suppress(UnsupportedError, EmptyRangeError):
        return HeavyTail(d, low, high, centre)
    return ThroughScipy(d, integer=True)


def from_scipy(d: Any, *, u_error: float = U_ERROR) -> Distribution:
    """Convert a frozen `scipy.stats` distribution, or a random variable such as `scipy.stats.Normal()`.

    It becomes a table, so sampling is fused and does not call SciPy. A distribution that no table can hold is sampled
    through SciPy's quantile function instead, which is slow.

    Args:
        d: The distribution, of one variable and with scalar parameters.
        u_error: The error that is allowed in the table's CDF.

    Returns:
        A `Distribution`.

    Raises:
        TypeError: `d` is not such a distribution.

    Example:
        >>> from scipy import stats
        >>> print(f"{gs.from_scipy(stats.nbinom(5, 0.5)).mean():.4g}")
        5
    """
    if getattr(d, "numargs", 0):
        raise TypeError(f"scipy.stats.{d.name} needs its parameters ({d.shapes}). Call it with them first.")
    if not (hasattr(d, "support") and hasattr(d, "cdf") and (hasattr(d, "ppf") or hasattr(d, "icdf"))):
        raise TypeError(
            f"{d!r:.80} is not a univariate scipy.stats distribution. Pass one such as scipy.stats.gamma(2)."
        )
    low, high = d.support()
    if np.ndim(low):
        raise UnsupportedError(
            f"This SciPy distribution has parameters of shape {np.shape(low)}. Convert each element by itself."
        )
    if not low <= high:
        raise ValueError(
            f"This SciPy distribution has the support ({low}, {high}), so its parameters are invalid. Correct them."
        )
    families = {cls.__name__ for cls in type(getattr(d, "dist", d)).__mro__}
    with np.errstate(all="ignore"):
        if families & {"rv_discrete", "DiscreteDistribution"}:
            return _discrete(d, float(low), float(high))
        return _continuous(d, (float(low), float(high)), u_error)
