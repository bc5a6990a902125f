"""Helpers for points and directions, which are lists of coordinates while they are traced."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gpusample.authoring import Value


def stacked(values: Sequence[Value]) -> Any:
    return np.stack(np.broadcast_arrays(*values), axis=-1)


def square_length(vector: Sequence[Value]) -> Value:
    return sum((x * x for x in vector[1:]), start=vector[0] * vector[0])


COSINES = (-1.0, 1.0)  # the limits of a scattering cosine, and of a unit vector's coordinates
