"""The user's side of a distribution: the calls that every one of them offers."""

import dataclasses
import math
import operator
from typing import Any

import numpy as np

from gpusample.common.arrays import numbers, on_device, require
from gpusample.common.catalogue import find
from gpusample.common.errors import EmptyRangeError
from gpusample.common.units import common_unit, refuse_unit, units_in
from gpusample.distributions.core import mass
from gpusample.distributions.core.hooks import Hooks, lacks, unit_of
from gpusample.distributions.core.inversion import by_quantile
from gpusample.distributions.core.parameters import is_array
from gpusample.distributions.core.tracing import apply_function, trace_sample
from gpusample.program.ir.maths import where
from gpusample.program.ir.tape import Expr
from gpusample.program.primitives.draws import Draws
from gpusample.storage.moved_names import with_former_members


@with_former_members
class Distribution(Hooks):
    """A distribution to sample from. It is immutable and picklable.

    To write your own, see `gpusample.authoring`.

    Example:
        >>> shifted = 10 - 2 * gs.Exponential().truncate(0, 5)
        >>> shifted.support
        (0.0, 10.0)
    """

    __array_ufunc__ = None  # so that `array * law` is left to the law

    def pdf(self, x: Any) -> Any:
        """The normalised density at `x`, on the host or the device; at a point mass, its probability.

        On a surface, such as the sphere of directions, the density is per unit of that surface.

        Args:
            x: A number or an array, in the unit of the samples. For a vector, the last axis holds the coordinates.

        Returns:
            The density, per unit of x, on the side where `x` is.

        Raises:
            UnsupportedError: This distribution has no density.
        """
        return apply_function(mass.pdf, self, x)

    def cdf(self, x: Any) -> Any:
        """The probability of a sample at or below `x`.

        Args:
            x: A number or an array, in the unit of the samples.

        Returns:
            The probabilities, on the side where `x` is.

        Raises:
            UnsupportedError: The samples are vectors, or the distribution has no CDF.
        """
        if self.event_shape:
            raise lacks(self, "cdf")
        return apply_function(mass.cdf, self, x)

    def ppf(self, u: Any) -> Any:
        """The quantile at `u` in [0, 1]: maps your own uniforms, such as Sobol points, to samples.

        Args:
            u: A probability, or an array of them.

        Returns:
            The least values at which the CDF reaches `u`.

        Raises:
            ValueError: A probability is outside [0, 1].
        """
        if not isinstance(u, Expr) and not on_device(u := numbers("u", refuse_unit("u", u))):
            require((u >= 0) & (u <= 1), "u", u, "from 0 to 1")
        if self.event_shape:
            raise lacks(self, "ppf")
        return apply_function(mass.ppf, self, u, whole=self.integer)

    def mean(self) -> Any:
        """The expected value: infinite or NaN where the tails are too heavy."""
        with np.errstate(all="ignore"):
            if self.event_shape or self.integer:
                return self.expectation()
            low, high = self.limits()
            if np.ndim(low == high) == 0:
                return low + 0.0 if low == high else self.expectation()
            return where(low == high, low, self.expectation())

    @property
    def support(self) -> Any:
        """(low, high); for a vector law, a list with such a pair for each coordinate."""
        with np.errstate(all="ignore"):
            pairs = [tuple(end.item() if isinstance(end, np.generic) else end for end in pair) for pair in self.box()]
        return pairs if self.event_shape else pairs[0]

    def truncate(self, low: Any = None, high: Any = None) -> "Distribution":
        """This distribution given that low <= x <= high. Its `integral` is the mass that is kept.

        The bounds, like the parameters, may be arrays with a value for each sample.

        Args:
            low, high: The bounds, in the unit of the samples. None means no bound.

        Returns:
            A new `Distribution`.

        Raises:
            ValueError: The range holds no mass.
        """
        if self.event_shape:
            raise lacks(self, "truncation")
        unit = common_unit({"low": low, "high": high}, unit_of(self))
        low, high = (
            numbers("low", -math.inf if low is None else low),
            numbers("high", math.inf if high is None else high),
        )
        if self.batch_shape or low.ndim or high.ndim:
            part: Distribution = find("truncate_each")(self, low, high)
        else:
            low, high = float(low), float(high)
            first, last = self.support
            overlaps = operator.lt if self.continuous else operator.le
            if not (overlaps(low, high) and overlaps(low, last) and overlaps(first, high)):
                raise EmptyRangeError(
                    f"[{low}, {high}] holds none of the support, which is ({first}, {last}). Widen it."
                )
            part = self if low <= first and high >= last else self.restrict(low, high)
        return part if unit is None else part.evolve(_unit=unit)

    def affine(self, scale: Any = 1, shift: Any = 0) -> "Distribution":
        """The distribution of scale * x + shift, also written with `*`, `/`, `+` and `-`.

        For a vector distribution, arrays broadcast against the samples, whose last axis holds the coordinates.

        Args:
            scale, shift: Numbers, or arrays with a value for each sample.

        Returns:
            A new `Distribution`.
        """
        return find("shifted_and_scaled")(self, scale, shift)  # type: ignore[no-any-return]

    def __add__(self, shift: Any) -> "Distribution":
        return self.affine(shift=shift)

    def __sub__(self, shift: Any) -> "Distribution":
        return self.affine(
            shift=-1 * (shift if units_in(shift) and not isinstance(shift, list | tuple) else numbers("shift", shift))
        )

    def __rsub__(self, shift: Any) -> "Distribution":
        return self.affine(-1, shift)

    def __mul__(self, scale: Any) -> "Distribution":
        return self.affine(scale)

    def __truediv__(self, divisor: Any) -> "Distribution":
        return find("divided")(self, divisor)  # type: ignore[no-any-return]

    def __neg__(self) -> "Distribution":
        return self.affine(-1)

    __radd__, __rmul__ = __add__, __mul__

    def sample_from(self, random: Draws, real: str | None = None) -> list[Expr]:
        """One sample as a list of traced coordinates, for the `draw` of a distribution that is made from this one."""
        inverted = by_quantile(self, random) if random.inverts else None
        return trace_sample(self, random, real) if inverted is None else [inverted]

    def __repr__(self) -> str:
        if self._read_from:
            return f"{type(self).__name__}(support={self.support}) from {self._read_from}"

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
        raise TypeError(f"{name} must be a gpusample distribution, such as gs.Normal(), not {value!r:.80}. {cure}.")
    return value
