"""Directions, and points in simple shapes. Lengths are in any one unit; coordinates are along a last axis."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from gpusample.arrays import Array, Shape, numbers
from gpusample.distributions.base import Constraint, Distribution, Limits
from gpusample.distributions.elementary import uniform_between
from gpusample.distributions.parameters import (
    REQUIRED,
    Parameter,
    between,
    coordinates,
    finite,
    law,
    non_negative,
    parameter,
    positive,
)
from gpusample.program.code import F32, F64
from gpusample.program.draws import Draws
from gpusample.program.elementwise import evaluate
from gpusample.program.maths import Value, exp, is_finite, log, sqrt, where
from gpusample.program.tape import Expr, Tape


def _stacked(values: Sequence[Value]) -> Any:
    return np.stack(np.broadcast_arrays(*values), axis=-1)


def _square_length(vector: Sequence[Value]) -> Value:
    return sum((x * x for x in vector[1:]), start=vector[0] * vector[0])


def _within_unit(low: Value, high: Value) -> bool:
    inside = (low >= -1) & (high <= 1)
    return bool(inside if isinstance(inside, bool) else inside.all())


def _isotropic(random: Draws) -> list[Value]:
    u = random.uniform()
    cos, sin = random.circle()
    radius = 2 * sqrt(u * (1 - u))
    return [radius * cos, radius * sin, 1 - 2 * u]


def _turn(direction: Sequence[Value], cosine: Value, cos: Value, sin: Value) -> list[Value]:
    """A direction deflected by an angle and an azimuth. The frame is Duff's, which has no pole."""
    x, y, z = (component * (1 / sqrt(_square_length(direction))) for component in direction)
    sign, q = where(z < 0, -1, 1 + 0 * z), 1 / (1 + abs(z))
    sine = sqrt((1 - cosine) * (1 + cosine))
    a, b = sine * cos, sine * sin * sign
    along = a * x + b * y
    return [cosine * x + a - q * x * along, cosine * y + b - q * y * along, cosine * z - sign * a * x - sine * sin * y]


@law
class Isotropic(Distribution):
    """A unit vector (x, y, z), uniform over all directions. Its density is per steradian."""

    event_shape = (3,)

    def draw(self, random: Draws) -> Value:
        return _isotropic(random)

    def limits(self) -> Limits:
        return -1.0, 1.0

    def density(self, x: Any) -> Value:
        return 1 / (4 * math.pi)

    def expectation(self) -> Value:
        return np.zeros(3)


@law
class _Cosine(Distribution):
    """A cosine that has been sampled already."""

    cosine: Parameter = between(-1, 1)

    def draw(self, random: Draws) -> Value:
        return random.tape.value(self.cosine, random.real)

    def limits(self) -> Limits:
        return -1.0, 1.0


@law
class Rotated(Distribution):
    """`direction` after scattering: deflected by `cosine`, a law or given values, at a uniform azimuth.

    Directions are normalised first, so rounding does not build up over a history.
    """

    direction: Parameter = parameter(lambda x: abs(x) < 1e15, "finite, and not far from a unit vector", length=3)
    cosine: Any = REQUIRED
    event_shape = (3,)

    def __post_init__(self) -> None:
        cosine = self.cosine if isinstance(self.cosine, Distribution) else _Cosine(self.cosine)
        if cosine.event_shape or not _within_unit(*cosine.box()[0]):
            raise ValueError(f"cosine is {cosine}, with support {cosine.support}. It must be a law within [-1, 1].")
        vars(self)["cosine"] = cosine
        super().__post_init__()

    def constraints(self) -> Iterator[Constraint]:
        vector = coordinates(self.direction)
        # One coordinate nearly always settles it, at a quarter of the cost.
        if not (isinstance(z := vector[2], np.ndarray) and abs(z).min(initial=1) > 1e-14):
            yield _square_length(vector) > 1e-30, "direction", "a unit vector, or at least a multiple of one"

    def parts(self) -> Sequence[Distribution]:
        return (self.cosine,)

    def draw(self, random: Draws) -> Value:
        cosine = self.cosine.sample_from(random)[0].astype(random.real)
        return _turn([random.tape.value(x, random.real) for x in self.direction], cosine, *random.circle())

    def limits(self) -> Limits:
        return -1.0, 1.0


def rotate(direction: Any, cosine: Any, azimuth: Any) -> Array:
    """Directions deflected by given cosines and azimuths (radians), on the host or the device.

    To draw the azimuth, and the cosine too, with the same bits on `cpu` and `cuda`, sample `Rotated`.
    """
    turned, angle = Rotated(direction, numbers("cosine", cosine)), numbers("azimuth", azimuth)
    real = F32 if numbers("direction", direction).dtype == np.float32 else F64

    def trace(tape: Tape) -> list[Expr]:
        vector = [tape.value(x, F64) for x in turned.bind(tape, F64)[0].direction]
        phi = tape.per_sample(angle)[0].astype(F64)
        return [
            x.astype(real)
            for x in _turn(vector, turned.cosine.bind(tape, F64)[0].cosine + 0 * phi, np.cos(phi), np.sin(phi))
        ]

    return evaluate(np.broadcast_shapes(turned.batch_shape, angle.shape), trace)


@law
class Box(Distribution):
    """A point uniform between the corners `low` and `high`, in as many dimensions as they have."""

    low: Parameter = finite(length=0)
    high: Parameter = finite(length=0)

    def __post_init__(self) -> None:
        if np.shape(self.low)[-1:] != np.shape(self.high)[-1:]:
            raise ValueError(f"low has shape {np.shape(self.low)} and high {np.shape(self.high)}. Give corners alike.")
        super().__post_init__()

    @property
    def event_shape(self) -> Shape:  # type: ignore[override]
        return (len(coordinates(self.low)),)

    def constraints(self) -> Iterator[Constraint]:
        for low, high in self.box():
            yield (high >= low) & is_finite(high - low), "high", "at least low in every coordinate"

    def box(self) -> list[Limits]:
        return list(zip(coordinates(self.low), coordinates(self.high), strict=True))

    def draw(self, random: Draws) -> Value:
        return [uniform_between(random, low, high) for low, high in self.box()]

    def density(self, x: Any) -> Value:
        return 1 / math.prod(high - low for low, high in self.box())

    def expectation(self) -> Value:
        return _stacked([low / 2 + high / 2 for low, high in self.box()])


class Round(Distribution):
    """A shape about `center` with a `radius`, hollow within `inner`."""

    radius: Any
    inner: Any
    center: Any

    def constraints(self) -> Iterator[Constraint]:
        yield self.inner <= self.radius, "inner", "at most radius"

    def reaches(self) -> list[Value]:
        return [self.radius] * self.event_shape[0]

    def box(self) -> list[Limits]:
        return [(x - reach, x + reach) for x, reach in zip(coordinates(self.center), self.reaches(), strict=True)]

    def expectation(self) -> Value:
        return _stacked(coordinates(self.center))

    def placed(self, offsets: Sequence[Value]) -> list[Value]:
        return [x + offset for x, offset in zip(self.center, offsets, strict=True)]

    def in_ring(self, random: Draws) -> list[Value]:
        hole = (self.inner / self.radius) ** 2
        distance = self.radius * sqrt(hole + (1 - hole) * random.uniform())
        return [distance * side for side in random.circle()]

    def flat_within(self, x: Sequence[Value], size: Value) -> Value:
        distance = sqrt(_square_length([a - b for a, b in zip(x, self.center, strict=False)]))
        return where((distance >= self.inner) & (distance <= self.radius), 1 / size, 0.0)


@law
class Disc(Round):
    """A point (x, y) uniform in a disc, or in the ring from `inner` to `radius`."""

    radius: Parameter = positive(1.0)
    center: Parameter = finite((0.0, 0.0), length=2)
    inner: Parameter = non_negative(0.0)
    event_shape = (2,)

    def draw(self, random: Draws) -> Value:
        return self.placed(self.in_ring(random))

    def density(self, x: Any) -> Value:
        return self.flat_within(x, math.pi * (self.radius**2 - self.inner**2))


@law
class Cylinder(Round):
    """A point (x, y, z) uniform in a cylinder along z whose middle is `center`, or in a tube outside `inner`."""

    radius: Parameter = positive(1.0)
    height: Parameter = non_negative(1.0)
    center: Parameter = finite((0.0, 0.0, 0.0), length=3)
    inner: Parameter = non_negative(0.0)
    event_shape = (3,)

    def reaches(self) -> list[Value]:
        return [self.radius, self.radius, self.height / 2]

    def draw(self, random: Draws) -> Value:
        return self.placed([*self.in_ring(random), self.height * (random.uniform() - 0.5)])

    def density(self, x: Any) -> Value:
        return self.flat_within(x[:2], math.pi * (self.radius**2 - self.inner**2) * self.height)


@law
class Sphere(Round):
    """A point (x, y, z) uniform in a ball, or in the shell from `inner` to `radius`: its surface if they are equal."""

    radius: Parameter = positive(1.0)
    center: Parameter = finite((0.0, 0.0, 0.0), length=3)
    inner: Parameter = non_negative(0.0)
    event_shape = (3,)

    def _hole(self) -> Value:
        ratio = self.inner / self.radius
        return ratio * ratio * ratio

    def draw(self, random: Draws) -> Value:
        direction = _isotropic(random)
        distance = self.radius * exp(log(self._hole() + (1 - self._hole()) * random.uniform()) / 3)
        return self.placed([distance * x for x in direction])

    def density(self, x: Any) -> Value:
        return self.flat_within(x, 4 / 3 * math.pi * self.radius**3 * (1 - self._hole()))
