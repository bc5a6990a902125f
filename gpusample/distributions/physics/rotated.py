"""Directions after scattering."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from gpusample.authoring import (
    F32,
    F64,
    REQUIRED,
    Constraint,
    Distribution,
    Draws,
    Expr,
    Limits,
    Parameter,
    Value,
    between,
    clamp,
    coordinates,
    greater,
    law,
    lesser,
    log,
    parameter,
    sqrt,
    where,
)
from gpusample.common.arrays import Array, numbers
from gpusample.common.units import refuse_unit
from gpusample.distributions.composed.mixture import Mixture
from gpusample.distributions.core import mass
from gpusample.distributions.core.mass import SURFACE_SLACK
from gpusample.distributions.core.tracing import bind, trace_sample
from gpusample.distributions.physics.vectors import COSINES, is_unit, square_length, stacked
from gpusample.program.executors.elementwise import evaluate
from gpusample.program.ir.tape import Tape
from gpusample.program.primitives.sampler import pilot_samples


def _within_unit(low: Value, high: Value) -> bool:
    inside = (low >= -1) & (high <= 1)
    return bool(inside if isinstance(inside, bool) else inside.all())


def _unit(direction: Sequence[Value]) -> list[Value]:
    return [component * (1 / sqrt(square_length(direction))) for component in direction]


def _sine(cosine: Value) -> Value:
    return sqrt((1 - cosine) * (1 + cosine))


def _turn(direction: Sequence[Value], cosine: Value, sine: Value, cos: Value, sin: Value) -> list[Value]:
    """A direction deflected by an angle and an azimuth. The frame is Duff's, which has no pole."""
    x, y, z = _unit(direction)
    sign, q = where(z < 0, -1, 1 + 0 * z), 1 / (1 + abs(z))
    a, b = sine * cos, sine * sin * sign
    along = a * x + b * y
    turned = [
        cosine * x + a - q * x * along,
        cosine * y + b - q * y * along,
        cosine * z - sign * a * x - sine * sin * y,
    ]
    return [lesser(1, greater(-1, component)) for component in turned]


def _is_narrow(cosine: Distribution) -> bool:
    """Whether much of a law, or of a part of it, is so near to 1 or -1 that float32 would lose the angle."""
    if isinstance(cosine, Mixture):
        return any(map(_is_narrow, cosine.parts()))
    gaps = 1 - abs(pilot_samples(cosine.sample_from, 64))
    return bool(np.mean((gaps > 0) & (gaps < 1e-4)) > 0.1)


@law
class GivenCosine(Distribution):
    """A cosine that has been sampled already."""

    cosine: Parameter = between(-1, 1, pure=True)
    draw_inverts = True

    def draw(self, random: Draws) -> Value:
        return random.tape.value(self.cosine, random.real)

    def limits(self) -> Limits:
        return (self.cosine, self.cosine) if self.is_traced or not self.batch_shape else COSINES

    def cumulative(self, x: Expr) -> Value:
        return 1

    def density(self, x: Expr) -> Value:
        return 0

    def expectation(self) -> Value:
        return self.cosine


class AboutAxis(Distribution):
    """A cosine that `Rotated` always takes as its distance from 1, so that the smallest angles keep their digits."""

    draw_inverts = True

    def distance(self, u: Expr) -> Value:
        """1 - cosine, from a uniform."""
        raise NotImplementedError

    def draw(self, random: Draws) -> Value:
        return greater(1 - self.distance(random.uniform()), -1)

    def draw_from_axis(self, random: Draws) -> tuple[Value, Value]:
        return 1, self.distance(random.uniform())


@law
class Rotated(Distribution):
    """`direction` after scattering: deflected by `cosine`, a distribution or given values, at a uniform azimuth.

    Directions are normalised first, so rounding does not build up over a history. The density is per steradian.

    Args:
        direction: The direction before scattering, as (x, y, z), or a row of those for each sample. Each is finite, and
            not far from a unit vector.
        cosine: The cosine of the deflection: a distribution on [-1, 1], a number or an array.

    Raises:
        ValueError: A parameter is out of its range.

    Example:
        >>> print(rng.sample(gs.Rotated([0, 0, 1], 0.5))[2])
        0.5
    """

    direction: Parameter = parameter(lambda x: abs(x) < 1e15, "finite, and not far from a unit vector", length=3)
    cosine: Any = REQUIRED
    event_shape = (3,)

    def __post_init__(self) -> None:
        cosine = self.cosine if isinstance(self.cosine, Distribution) else GivenCosine(self.cosine)
        if cosine.event_shape or not _within_unit(*cosine.box()[0]):
            raise ValueError(
                f"cosine is {cosine}, with support {cosine.support}. It must be a distribution within [-1, 1]."
            )
        vars(self)["cosine"] = cosine
        super().__post_init__()

    def constraints(self) -> Iterator[Constraint]:
        vector = coordinates(self.direction)
        # One coordinate nearly always settles it, at a quarter of the cost.
        if not (isinstance(z := vector[2], np.ndarray) and abs(z).min(initial=1) > 1e-14):
            yield square_length(vector) > 1e-30, "direction", "a unit vector, or at least a multiple of one"

    def parts(self) -> Sequence[Distribution]:
        return (self.cosine,)

    def _deflection(self, random: Draws) -> tuple[Value, Value]:
        """The cosine and sine of the angle. A float32 cosine cannot tell a small angle from none."""
        cosine, varies = self.cosine, self.cosine.batch_shape or self.cosine.is_traced
        is_plain = random.real == F64 or not (varies or _is_narrow(cosine))
        if is_plain and not isinstance(cosine, AboutAxis):
            value = cosine.sample_from(random)[0].astype(random.real)
            return value, _sine(value)
        if not hasattr(cosine, "draw_from_axis"):
            value = cosine.sample_from(random, F64)[0].astype(F64)
            return value.astype(F32), _sine(value).astype(F32)
        sign, distance = trace_sample(cosine, random, hook="draw_from_axis")
        distance = lesser(2, distance)
        return sign * (1 - distance), sqrt(distance * (2 - distance))

    def draw(self, random: Draws) -> Value:
        cosine, sine = self._deflection(random)
        return _turn([random.tape.value(x, random.real) for x in self.direction], cosine, sine, *random.circle())

    def _mass_at(self, x: list[Expr], logarithm: bool) -> mass.Mass:
        """A continuum of cosines covers a zone of the sphere. A single one covers a circle, or at 1 and -1 a point."""
        axis = _unit(self.direction)
        cosine = clamp(sum(a * b for a, b in zip(axis, _unit(x), strict=True)), *COSINES)
        # The product is rounded, so a point mass is looked for in a range.
        slack = 1e-14 + SURFACE_SLACK / 10 * _sine(cosine)
        point = mass.point_probability(self.cosine, cosine - slack, cosine + slack)
        spread = mass.continuum_density(self.cosine, clamp(cosine, *self.cosine.limits()), logarithm)
        inside = is_unit(x) & (abs(clamp(cosine, *self.cosine.limits()) - cosine) <= slack)
        dimension, density = 2, spread - math.log(math.tau) if logarithm else spread / math.tau
        if point is not None:
            found, on_axis = cosine.tape.value(point, F64) > 0, abs(cosine) > 1 - 1e-14
            on_circle = point / where(on_axis, 1, math.tau * _sine(cosine))
            dimension = where(found, where(on_axis, 0, 1), 2)
            density = where(found, log(on_circle) if logarithm else on_circle, density)
        return mass.Mass(dimension, where(inside, density, mass.nothing(logarithm)))

    def density(self, x: Any) -> Value:
        return self._mass_at(x, logarithm=False).density

    def log_density(self, x: Any) -> Value:
        return self._mass_at(x, logarithm=True).density

    def dimension(self, x: list[Expr]) -> Value:
        return self._mass_at(x, logarithm=False).dimension

    def expectation(self) -> Value:
        return stacked([component * self.cosine.mean() for component in _unit(coordinates(self.direction))])

    def limits(self) -> Limits:
        return -1.0, 1.0


def rotate(direction: Any, cosine: Any, azimuth: Any) -> Array:
    """Directions deflected by given cosines and azimuths (radians), on the host or the device.

    To draw the azimuth, and the cosine too, with the same bits on `cpu` and `cuda`, sample `Rotated`.

    Args:
        direction: A vector (x, y, z), or rows of them.
        cosine: The cosine of each deflection.
        azimuth: The angle about the old direction, in radians.

    Returns:
        Unit vectors, on the side where the arguments are.

    Raises:
        ValueError: A direction is zero, or a cosine is outside [-1, 1].

    Example:
        >>> print(gs.rotate([0, 0, 1], 0.5, 1.0)[2])
        0.5
    """
    turned, angle = Rotated(direction, numbers("cosine", cosine)), numbers("azimuth", refuse_unit("azimuth", azimuth))
    real = F32 if numbers("direction", direction).dtype == np.float32 else F64

    def trace(tape: Tape) -> list[Expr]:
        vector = [tape.value(x, F64) for x in bind(turned, tape, F64)[0].direction]
        phi = tape.per_sample(angle)[0].astype(F64)
        given = bind(turned.cosine, tape, F64)[0].cosine + 0 * phi
        return [x.astype(real) for x in _turn(vector, given, _sine(given), np.cos(phi), np.sin(phi))]

    return evaluate(np.broadcast_shapes(turned.batch_shape, angle.shape), trace)
