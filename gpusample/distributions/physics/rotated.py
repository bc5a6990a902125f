"""Directions after scattering."""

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
    coordinates,
    law,
    parameter,
    sqrt,
    where,
)
from gpusample.common.arrays import Array, numbers
from gpusample.distributions.core.tracing import bind
from gpusample.distributions.physics.vectors import square_length
from gpusample.program.executors.elementwise import evaluate
from gpusample.program.ir.tape import Tape


def _within_unit(low: Value, high: Value) -> bool:
    inside = (low >= -1) & (high <= 1)
    return bool(inside if isinstance(inside, bool) else inside.all())


def _turn(direction: Sequence[Value], cosine: Value, cos: Value, sin: Value) -> list[Value]:
    """A direction deflected by an angle and an azimuth. The frame is Duff's, which has no pole."""
    x, y, z = (component * (1 / sqrt(square_length(direction))) for component in direction)
    sign, q = where(z < 0, -1, 1 + 0 * z), 1 / (1 + abs(z))
    sine = sqrt((1 - cosine) * (1 + cosine))
    a, b = sine * cos, sine * sin * sign
    along = a * x + b * y
    return [cosine * x + a - q * x * along, cosine * y + b - q * y * along, cosine * z - sign * a * x - sine * sin * y]


@law
class GivenCosine(Distribution):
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
        cosine = self.cosine if isinstance(self.cosine, Distribution) else GivenCosine(self.cosine)
        if cosine.event_shape or not _within_unit(*cosine.box()[0]):
            raise ValueError(f"cosine is {cosine}, with support {cosine.support}. It must be a law within [-1, 1].")
        vars(self)["cosine"] = cosine
        super().__post_init__()

    def constraints(self) -> Iterator[Constraint]:
        vector = coordinates(self.direction)
        # One coordinate nearly always settles it, at a quarter of the cost.
        if not (isinstance(z := vector[2], np.ndarray) and abs(z).min(initial=1) > 1e-14):
            yield square_length(vector) > 1e-30, "direction", "a unit vector, or at least a multiple of one"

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
        vector = [tape.value(x, F64) for x in bind(turned, tape, F64)[0].direction]
        phi = tape.per_sample(angle)[0].astype(F64)
        return [
            x.astype(real)
            for x in _turn(vector, bind(turned.cosine, tape, F64)[0].cosine + 0 * phi, np.cos(phi), np.sin(phi))
        ]

    return evaluate(np.broadcast_shapes(turned.batch_shape, angle.shape), trace)
