"""The user's side of a distribution: the calls that every one of them offers."""

import dataclasses
import math
import operator
from typing import Any

import numpy as np

from gpusample.common.arrays import numbers, on_device, require
from gpusample.common.catalogue import find
from gpusample.common.errors import EmptyRangeError
from gpusample.distributions.core.hooks import Hooks, lacks
from gpusample.distributions.core.parameters import is_array
from gpusample.distributions.core.tracing import apply_function, guarded_cdf, guarded_pdf, guarded_ppf, trace_sample
from gpusample.program.ir.tape import Expr
from gpusample.program.primitives.draws import Draws


class Distribution(Hooks):
    """A distribution to sample from. It is immutable and picklable.

    To write your own, see `gpusample.authoring`.
    """

    __array_ufunc__ = None  # so that `array * law` is left to the law

    def pdf(self, x: Any) -> Any:
        """The normalised density at `x`, on the host or the device. For a discrete law, the probability of `x`."""
        return apply_function(guarded_pdf, self, x)

    def cdf(self, x: Any) -> Any:
        """The probability of a sample at or below `x`."""
        if self.event_shape:
            raise lacks(self, "cdf")
        return apply_function(guarded_cdf, self, x)

    def ppf(self, u: Any) -> Any:
        """The quantile at `u` in [0, 1]: maps your own uniforms, such as Sobol points, to samples."""
        if not isinstance(u, Expr) and not on_device(u := numbers("u", u)):
            require((u >= 0) & (u <= 1), "u", u, "from 0 to 1")
        if self.event_shape:
            raise lacks(self, "ppf")
        return apply_function(guarded_ppf, self, u, whole=self.integer)

    def mean(self) -> Any:
        """The expected value: infinite or NaN where the tails are too heavy."""
        with np.errstate(all="ignore"):
            return self.expectation()

    @property
    def support(self) -> Any:
        """(low, high); for a vector law, a list with such a pair for each coordinate."""
        with np.errstate(all="ignore"):
            pairs = [tuple(end.item() if isinstance(end, np.generic) else end for end in pair) for pair in self.box()]
        return pairs if self.event_shape else pairs[0]

    def truncate(self, low: float | None = None, high: float | None = None) -> "Distribution":
        """This law given that low <= x <= high. Its `integral` is the mass that is kept."""
        low, high = -math.inf if low is None else float(low), math.inf if high is None else float(high)
        if self.event_shape:
            raise lacks(self, "truncation")
        first, last = self.support
        overlaps = operator.lt if self.continuous else operator.le
        if not (overlaps(low, high) and np.all(overlaps(low, last) & overlaps(first, high))):
            raise EmptyRangeError(f"[{low}, {high}] holds none of the support, which is ({first}, {last}). Widen it.")
        return self if np.all((low <= first) & (high >= last)) else self.restrict(low, high)

    def affine(self, scale: Any = 1, shift: Any = 0) -> "Distribution":
        """The law of scale * x + shift, also written with `*`, `/`, `+` and `-`."""
        return find("Affine")(self, scale, shift)  # type: ignore[no-any-return]

    def __add__(self, shift: Any) -> "Distribution":
        return self.affine(shift=shift)

    def __sub__(self, shift: Any) -> "Distribution":
        return self.affine(shift=-1 * numbers("shift", shift))

    def __rsub__(self, shift: Any) -> "Distribution":
        return self.affine(-1, shift)

    def __mul__(self, scale: Any) -> "Distribution":
        return self.affine(scale)

    def __truediv__(self, divisor: Any) -> "Distribution":
        return self.affine(1 / numbers("divisor", divisor))

    def __neg__(self) -> "Distribution":
        return self.affine(-1)

    __radd__, __rmul__ = __add__, __mul__

    def sample_from(self, random: Draws, real: str | None = None) -> list[Expr]:
        """One sample as a list of traced coordinates, for the `draw` of a distribution that is made from this one."""
        return trace_sample(self, random, real)

    def __repr__(self) -> str:
        def show(value: Any) -> str:
            if is_array(value):
                return f"<array {value.shape}>"
            return repr(np.array(value).tolist() if isinstance(value, np.generic | tuple) else value)

        names = getattr(self, "__dataclass_fields__", None)
        fields = [f"{f.name}={show(getattr(self, f.name))}" for f in dataclasses.fields(self)] if names else []  # type: ignore[arg-type]
        return f"{type(self).__name__}({', '.join(fields) if names else f'support={self.support}'})"


def require_law(name: str, value: Any) -> Distribution:
    """`value`, if it is a law."""
    if not isinstance(value, Distribution):
        cure = "Call it to make one" if isinstance(value, type) else "See from_pdf, from_scipy and from_openmc"
        raise TypeError(f"{name} must be a gpusample law, such as gs.Normal(), not {value!r:.80}. {cure}.")
    return value
