"""`from_scipy`: frozen `scipy.stats` laws and its newer random variables."""

import contextlib
import warnings
from typing import Any

import numpy as np

from gpusample.common.errors import SamplingError, UnsupportedError
from gpusample.distributions.composed.truncated import list_integers
from gpusample.distributions.core.distribution import Distribution
from gpusample.distributions.core.hooks import Limits
from gpusample.distributions.core.parameters import law
from gpusample.distributions.custom.discrete import Discrete
from gpusample.distributions.custom.from_pdf import U_ERROR, from_pdf
from gpusample.program.ir.maths import Value, on_host
from gpusample.program.ir.tape import Expr
from gpusample.program.primitives.draws import Draws

_CHECKED_SHARES = np.array([0.001, 0.02, 0.25, 0.5, 0.75, 0.98, 0.999])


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
            abs(x) < (2.0**63 if self.integer else np.inf), "SciPy's quantile at {} is {}. Truncate the law.", u, x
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


def _continuous(d: Any, domain: tuple[float, float], u_error: float) -> Distribution:
    marks = np.clip(_quantile_function(d)(_CHECKED_SHARES[1::2]), *domain)
    with contextlib.suppress(SamplingError):
        table = from_pdf(d.pdf, domain, marks[np.isfinite(marks)], u_error=u_error)
        # SciPy's CDF is a second witness, though for some laws it is itself only a quadrature.
        if abs(table.integral - 1) < 1e-6 and np.allclose(
            d.cdf(table.ppf(_CHECKED_SHARES)), _CHECKED_SHARES, 0, 1e-6 + u_error
        ):
            return table.evolve(integral=1.0)
    return ThroughScipy(d)


def _discrete(d: Any, low: float, high: float) -> Distribution:
    family = getattr(d, "dist", d)
    if hasattr(family, "xk"):  # rv_discrete(values=...)
        shift = low - float(family.xk[0])
        return Discrete(family.pk, family.xk + (int(shift) if shift.is_integer() else shift))
    centre = float(_quantile_function(d)(0.5))
    if not centre.is_integer():
        raise ValueError(f"This law's median is {centre}, not an integer. Give it loc=0, and add the shift afterwards.")
    with contextlib.suppress(UnsupportedError):
        table = list_integers(d.logpmf, low, high, centre)
        if abs(table.integral - 1) < 1e-6:
            return table.evolve(integral=1.0)
    return ThroughScipy(d, integer=True)


def from_scipy(d: Any, *, u_error: float = U_ERROR) -> Distribution:
    """The law of a frozen `scipy.stats` distribution, or of a random variable such as `scipy.stats.Normal()`.

    It becomes a table, so sampling is fused and does not call SciPy. A law that no table can hold, such as a
    discrete one with a heavy tail, is sampled through SciPy's quantile function instead, which is slow.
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
            f"This SciPy law has parameters of shape {np.shape(low)}. Convert each element by itself."
        )
    if not low <= high:
        raise ValueError(
            f"This SciPy law has the support ({low}, {high}), so its parameters are invalid. Correct them."
        )
    families = {cls.__name__ for cls in type(getattr(d, "dist", d)).__mro__}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        if families & {"rv_discrete", "DiscreteDistribution"}:
            return _discrete(d, float(low), float(high))
        return _continuous(d, (float(low), float(high)), u_error)
