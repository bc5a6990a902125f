"""A tally's axes: each has the edges of bins, or is so many indices."""

import operator
from typing import Any

import numpy as np

from gpusample.common.arrays import Floats, Shape, as_shape, asnumpy, numbers, require, whole_number

Axis = int | Floats
USE_EDGES = "For the edges of bins, write Tally(edges=...)."


def _edges(given: Any) -> Floats:
    exact = asnumpy(numbers("edges", given))
    edges = np.array(exact, np.float64)
    if exact.ndim == 1 and exact.dtype.kind in "iu" and len(exact) > 1 and np.all(exact[1:] > exact[:-1]):
        rounding = np.spacing(np.maximum(abs(edges[1:]), abs(edges[:-1])))
        is_fine = (rounding <= 1) | (rounding < 1e-6 * np.diff(edges))
        require(
            is_fine.all(), "edges", f"{exact!r:.80}", "small enough for float64 to resolve the bins. Subtract the first"
        )
    ordered = edges.ndim == 1 and len(edges) > 1 and np.all(edges[1:] > edges[:-1])
    require(ordered, "edges", f"{edges!r:.80}", "at least two numbers in increasing order, or a list of such")
    edges.flags.writeable = False
    return edges


def read_axes(shape: Any, edges: Any) -> tuple[Axis, ...]:
    try:
        lengths = as_shape(shape)
    except (TypeError, ValueError) as error:
        raise type(error)(f"shape = {shape!r:.80}, but it must be whole numbers, at least 1. {USE_EDGES}") from None
    if edges is None:
        return lengths
    has_axes = isinstance(edges, list | tuple) and any(map(np.ndim, edges))
    given = edges if has_axes or np.ndim(edges) > 1 else [edges]
    axes = tuple(
        whole_number("an axis of indices", axis, 1) if has_axes and not np.ndim(axis) else _edges(axis)
        for axis in given
    )
    if lengths not in ((), shape_of(axes)):
        raise ValueError(f"shape = {shape}, but the edges make {shape_of(axes)} bins. Give only the edges.")
    return axes


def shape_of(axes: tuple[Axis, ...]) -> Shape:
    return tuple(axis if isinstance(axis, int) else len(axis) - 1 for axis in axes)


def centers_of(axis: Axis) -> Any:
    return np.arange(axis) if isinstance(axis, int) else axis[:-1] / 2 + axis[1:] / 2


def as_compared(edges: Floats, dtype: Any) -> Floats:
    """The edges as a history of that dtype sees them, so that a value that was given as an edge is on that edge."""
    with np.errstate(over="ignore"):
        rounded = edges.astype(dtype).astype(np.float64)
    return rounded if np.all(rounded[1:] > rounded[:-1]) else edges


def cell_at(axes: tuple[Axis, ...], where: Any) -> int | None:
    """The flat index of a place; None if it is outside the edges."""
    point, cell, is_inside = list(where) if np.iterable(where) else [where], 0, True
    if len(point) != len(axes) or where is None:
        raise TypeError(
            f"This tally has shape {shape_of(axes)}, so it cannot add at {where!r}. Give each axis a place."
        )
    for place, axis, length in zip(point, axes, shape_of(axes), strict=True):
        if not isinstance(axis, int):
            require(~np.isnan(place), "where", point, "a number")
            is_inside &= axis[0] <= place <= axis[-1]
            index = int(np.searchsorted(axis[:-1], place, "right")) - 1
        elif not 0 <= (index := int(place) if isinstance(place, np.bool_) else operator.index(place)) < length:
            raise IndexError(f"The index {index} is out of range for a tally's axis of length {length}.")
        cell = cell * length + index
    return cell if is_inside else None
