"""Helpers for points and directions, which are lists of coordinates while they are traced."""

from collections.abc import Sequence
from typing import Any

from gpusample.authoring import Value
from gpusample.common.arrays import namespace, on_device
from gpusample.distributions.core.mass import SURFACE_SLACK


def stacked(values: Sequence[Value]) -> Any:
    xp = namespace(next((value for value in values if on_device(value)), None))
    return xp.stack(xp.broadcast_arrays(*map(xp.asarray, values)), axis=-1)


def square_length(vector: Sequence[Value]) -> Value:
    return sum((x * x for x in vector[1:]), start=vector[0] * vector[0])


COSINES = (-1.0, 1.0)  # the limits of a scattering cosine, and of a unit vector's coordinates


def is_unit(vector: Sequence[Value]) -> Value:
    """Whether it is on the sphere of directions."""
    return abs(square_length(vector) - 1) <= 2 * SURFACE_SLACK
