"""A distribution shifted and scaled."""

import math
import operator
import warnings
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import numpy as np

from gpusample.common.arrays import Floats, asnumpy, is_unread, namespace, numbers, require
from gpusample.common.computed import Computed
from gpusample.common.errors import EmptyRangeError
from gpusample.common.units import common_unit, magnitude, units_in
from gpusample.distributions.core import mass
from gpusample.distributions.core.distribution import Distribution
from gpusample.distributions.core.hooks import Limits, unit_of
from gpusample.distributions.core.parameters import (
    Parameter,
    coordinates,
    finite,
    has_device_parameters,
    law,
    parameter,
)
from gpusample.distributions.core.tracing import apply_function
from gpusample.distributions.physics.vectors import stacked
from gpusample.program.ir.code import BOOL, F64, I64
from gpusample.program.ir.maths import (
    Value,
    at_each,
    clamp,
    either,
    exp,
    greater,
    is_finite,
    lesser,
    log,
    next_float,
    previous_float,
    where,
    within,
)
from gpusample.program.ir.tape import Expr
from gpusample.program.primitives.draws import Draws
from gpusample.program.primitives.search import first_where


def _nonzero(**kind: Any) -> Any:
    return parameter(lambda x: is_finite(x) & (x != 0), "finite and not zero", interval=False, **kind)


@law
class Affine(Distribution):
    """scale * x + shift, for x from `base`. An integer law stays one if both are integers."""

    draw_inverts = True
    base: Distribution
    scale: Parameter = _nonzero()
    shift: Parameter = finite()

    def __post_init__(self) -> None:
        given = {name: numbers(name, magnitude(getattr(self, name))) for name in ("scale", "shift")}
        whole = all(value.dtype.kind != "f" for value in given.values())
        vars(self).update(integer=self.base.integer and whole, event_shape=self.base.event_shape)
        super().__post_init__()
        if self.integer and not has_device_parameters(self):
            for name, value in given.items():
                with np.errstate(invalid="ignore"):
                    exact = np.asarray(getattr(self, name)).astype(value.dtype) == asnumpy(value)
                require(exact, name, asnumpy(value), "an integer that float64 holds exactly. Apply it to the samples")

    def common_unit(self) -> str | None:
        factors = [unit for unit in (unit_of(self.base), common_unit({"scale": self.scale})) if unit]
        return common_unit({"shift": self.shift}, " ".join(factors) or None)

    @property
    def discrete(self) -> bool:
        return self.base.discrete

    @property
    def continuous(self) -> bool:
        return self.base.continuous

    @property
    def integral(self) -> Any:
        return self.base.integral

    def parts(self) -> Sequence[Distribution]:
        return (self.base,)

    def _maps(self) -> list[tuple[Value, Value]]:
        """The scale and shift of each coordinate."""
        return [(self.scale, self.shift)] * math.prod(self.event_shape)

    def _image(self, y: Value, axis: int = 0) -> Value:
        scale, shift = self._maps()[axis]
        return scale * y + shift

    def _origin(self, x: Value, axis: int = 0) -> Value:
        """The base's value that maps to x, up to rounding."""
        scale, shift = self._maps()[axis]
        return (x - shift) / scale

    def _boundary(self, x: Expr) -> Expr:
        """The greatest value of the base whose image, as it is rounded, is on the same side of x as that of -inf."""
        y = self._origin(x)
        slack = 2.0**-49 * (abs(y) + abs(self.shift / self.scale)) + 2.0**-1070 * (1 + 1 / abs(self.scale))

        def has_crossed(value: Expr) -> Value:
            return (self._image(value) > x) ^ x.tape.value(self.scale < 0, BOOL)

        return where(is_finite(y), previous_float(first_where(x.tape, has_crossed, y - slack, y + slack)), y)  # type: ignore[no-any-return]

    def _cut(self, x: Expr) -> Expr:
        """`_boundary`, whose exactness matters only beside a point mass."""
        return self._origin(x) if self.continuous and not self.base.is_traced else self._boundary(x)

    def draw(self, random: Draws) -> Value:
        if self.integer:
            values = []
            for x, factors in zip(self.base.sample_from(random), self._maps(), strict=True):
                scale, shift = (random.tape.value(value, F64) for value in factors)
                size = scale * x + shift
                random.check(abs(size) < 2.0**63, "A sample of {:.3g} is beyond int64. Give scale as a float.", size)
                values.append(scale.astype(I64) * x + shift.astype(I64))
            return values if self.event_shape else values[0]
        # A discrete value is mapped in float64, so that it is the nearest float32 to the true line.
        real = random.real if self.continuous and not self._is_beyond_float32() else F64
        values = [self._image(x.astype(real), axis) for axis, x in enumerate(self.base.sample_from(random, real))]
        if self.continuous and not self.base.batch_shape:
            values = [within(x.astype(random.real), *ends) for x, ends in zip(values, self.box(), strict=True)]
        return values if self.event_shape else values[0]

    def _is_beyond_float32(self) -> bool:
        """Whether the scale is so extreme that the base's own samples may overflow or underflow float32."""
        return any(not isinstance(scale, Expr) and not 1e-30 < abs(scale) < 1e30 for scale, _ in self._maps())

    def box(self) -> list[Limits]:
        images = [[self._image(end, axis) for end in ends] for axis, ends in enumerate(self.base.box())]
        return [(lesser(*ends), greater(*ends)) for ends in images]

    def limits(self) -> Limits:
        return self.box()[0]

    def _inside_base(self, x: Any) -> Any:
        """The origin of a point that is within this law's limits. Rounding must not carry it past the base's."""
        point = [
            clamp(self._origin(value, axis), *ends)
            for axis, (value, ends) in enumerate(zip(x if self.event_shape else [x], self.base.box(), strict=True))
        ]
        return point if self.event_shape else point[0]

    def _log_stretch(self, y: Any) -> Value:
        """The logarithm of the factor by which a length, area or volume at y grows."""
        scales = [abs(scale) for scale, _ in self._maps()]
        if not self.event_shape:
            return log(scales[0])
        dimension = self.base.dimension(y)
        plain = dimension == len(scales)
        for scale in scales[1:]:
            plain = plain | (dimension == 0) | reduce(operator.and_, [other == scale for other in scales])
        message = "A surface that is scaled unequally along its axes has no density here. Scale the samples instead."
        y[0].tape.check(plain, message)
        return dimension * sum(map(log, scales)) / len(scales)

    def density(self, x: Any) -> Value:
        y = self._inside_base(x)
        if self.event_shape:
            return mass.mass_at(self.base, y).density / exp(self._log_stretch(y))
        return mass.continuum_density(self.base, y) / abs(self.scale)

    def log_density(self, x: Any) -> Value:
        y = self._inside_base(x)
        own = (
            mass.mass_at(self.base, y, True).density if self.event_shape else mass.continuum_density(self.base, y, True)
        )
        return own - self._log_stretch(y)

    def dimension(self, x: list[Expr]) -> Value:
        return self.base.dimension(self._inside_base(x))

    def point_mass(self, after: Expr, upto: Expr) -> Value | None:
        if self.continuous and not self.base.is_traced:
            return None
        a, b = at_each(self._boundary, [after, upto])
        return mass.point_probability(self.base, lesser(a, b), greater(a, b))

    def _by_sign(self, rising: Callable[..., Value], falling: Callable[..., Value], value: Expr) -> Value:
        return either(self.scale > 0, lambda: rising(self.base, value), lambda: falling(self.base, value))

    def cumulative(self, x: Expr) -> Value:
        return self._by_sign(mass.cdf, mass.sf, self._cut(x))

    def survival(self, x: Expr) -> Value:
        return self._by_sign(mass.sf, mass.cdf, self._cut(x))

    def quantile(self, u: Expr) -> Value:
        return self._image(self._by_sign(mass.ppf, mass.isf, u))

    def upper_quantile(self, q: Expr) -> Value:
        return self._image(self._by_sign(mass.isf, mass.ppf, q))

    def expectation(self) -> Value:
        mean = self.base.mean()
        if not self.event_shape:
            return self._image(mean)
        return stacked([self._image(mean[..., axis], axis) for axis in range(self.event_shape[0])])

    def pieces(self) -> list[tuple[float, Any]]:
        return [(share, self.evolve(base=piece)) for share, piece in self.base.pieces()]

    def breakpoints(self) -> Floats:
        return self._image(self.base.breakpoints())  # type: ignore[no-any-return]

    def restrict(self, low: float, high: float) -> Distribution:
        after, last = sorted(apply_function(Affine._boundary, self, [previous_float(low), high]).tolist())
        first = next_float(after) if after > -math.inf else after
        if self.continuous:  # the plain origins are rounder numbers, unless their images are outside
            origins = sorted(self._origin(end) for end in (low, high))
            first, last = max(first, origins[0]), min(last, origins[1])
        try:
            return self.evolve(base=self.base.truncate(first, last))
        except EmptyRangeError:
            raise EmptyRangeError(f"[{low}, {high}] holds none of this distribution's mass. Widen it.") from None

    def log_density_ratio(self, x: Any, reference: Value) -> Value:
        if self.base.parts():
            return super().log_density_ratio(x, reference)
        return self.base.log_density_ratio(self._inside_base(x), self._inside_base(reference))


@law
class VectorAffine(Affine):
    """A vector law with a scale and a shift for each coordinate."""

    scale: Parameter = _nonzero(length=0)
    shift: Parameter = finite(length=0)

    def _maps(self) -> list[tuple[Value, Value]]:
        return list(zip(coordinates(self.scale), coordinates(self.shift), strict=True))


@law
class Quotient(Affine):
    """x / divisor, truly divided: 3 / 10 is the point mass 0.3, and 3 * 0.1 is not. `scale` is its reciprocal."""

    divisor: Parameter = _nonzero()

    def _image(self, y: Value, axis: int = 0) -> Value:
        return y / self.divisor


def _for_each_coordinate(name: str, value: Any, width: int) -> Any:
    """A vector law's scale or shift, with a last axis of that width."""
    array = numbers(name, value)
    if isinstance(array, Computed):
        coordinates = list(array.coordinates) * (width if array.ndim == 1 else 1)
        require(len(coordinates) == width, f"len({name})", len(coordinates), f"{width}, as the samples have")
        return Computed(array.dtype, coordinates, vector=True)
    if array.ndim and array.shape[-1] not in (1, width):
        warnings.warn(
            f"{name} has shape {array.shape}, and is taken as one number for each sample. With {width} samples it "
            f"would be one for each coordinate, so write {name}[..., None].",
            stacklevel=5,
        )
        array = array[..., None]
    xp = namespace(array)
    return xp.ascontiguousarray(xp.broadcast_to(array, (*array.shape[:-1], width)))


def shifted_and_scaled(base: Distribution, scale: Any, shift: Any) -> Distribution:
    """The distribution of scale * x + shift."""
    if not base.event_shape or not (np.ndim(magnitude(scale)) or np.ndim(magnitude(shift))):
        return Affine(base, scale, shift)
    common_unit({"shift": shift}, None if units_in(scale) else unit_of(base))
    (width,) = base.event_shape
    return VectorAffine(base, _for_each_coordinate("scale", scale, width), _for_each_coordinate("shift", shift, width))


def divided(base: Distribution, divisor: Any) -> Distribution:
    """The distribution of x / divisor."""
    divisor = numbers("divisor", divisor)
    if not is_unread(divisor):
        require(np.isfinite(divisor) & (divisor != 0), "divisor", divisor, "finite and not zero")
    if base.continuous or base.event_shape:
        return base.affine(1 / divisor)
    return Quotient(base, 1 / divisor, 0.0, divisor)
