"""The edges of a histogram, and the bin that a traced sample falls in."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusample.common.arrays import MAX_ROWS, Floats, require, whole_number
from gpusample.program.ir.code import F32, F64, U32, Table
from gpusample.program.ir.maths import Value, clamp, where
from gpusample.program.ir.tape import Expr
from gpusample.program.primitives.search import Search

_MOST_IN_FLOAT32 = 1 << 22  # edges; float32 must count them exactly


def _guess(x: Value, edges: NDArray[Any]) -> Value:
    count = edges.dtype.type(len(edges) - 1)
    return clamp((x - edges[0]) * (count / (edges[-1] - edges[0])), 0, count - 1)


def _guesses_in_float32(edges: NDArray[np.float32]) -> bool:
    """Whether float32 arithmetic is off by at most one bin. It is monotone, so the ends of each bin decide."""
    numbers = np.arange(len(edges) - 1)
    with np.errstate(all="ignore"):
        first, last = (np.floor(_guess(x, edges)) for x in (edges[:-1], edges[1:]))
    return len(edges) < _MOST_IN_FLOAT32 and bool(np.all((first >= numbers - 1) & (last <= numbers + 1)))


def _among_float32(x: Expr, edges: Floats) -> Value:
    """`bin_number` by the float32 numbers that lie just inside the edges."""
    with np.errstate(over="ignore"):
        nearest = edges.astype(np.float32)
        starts = np.where(nearest < edges, np.nextafter(nearest, np.float32(np.inf)), nearest)
        end = np.nextafter(nearest[-1], np.float32(-np.inf)) if nearest[-1] > edges[-1] else nearest[-1]
    number = Search(starts[:-1], F32).locate(x).astype(U32)
    return where((x >= starts[0]) & (x <= end), number, np.uint32(len(edges) - 1))


def bin_number(x: Expr, edges: NDArray[Any], even: bool) -> Value:
    """The bin of x as numpy.histogram has it, or one past the last. A float32 x is compared in float32 if possible."""
    if x.type == F32 and not even and len(edges) < _MOST_IN_FLOAT32:
        return _among_float32(x, edges)
    if not (x.type == F32 and even and edges.dtype == np.float32 and _guesses_in_float32(edges)):
        x, edges = x.astype(F64), edges.astype(np.float64)
    if even:
        guess = _guess(x, edges).astype(U32)
        left, right = x.tape.row(Table(np.column_stack([edges[:-1], np.append(edges[1:-1], np.inf)]), x.type), guess)
        number = where(x < left, guess - 1, where(x >= right, guess + 1, guess))
    else:
        number = Search(edges[:-1]).locate(x).astype(U32)
    return where((x >= edges[0]) & (x <= edges[-1]), number, np.uint32(len(edges) - 1))


def even_edges(bins: Any, low: Any, high: Any, dtype: np.dtype[Any]) -> Floats:
    """The edges that numpy.histogram has for samples of that dtype."""
    count = whole_number("bins", bins, 1, MAX_ROWS)
    require(
        np.isfinite(float(high) - float(low)) and low <= high,
        "range",
        str((low, high)),
        "finite, with the lower end first",
    )
    try:
        edges = np.histogram_bin_edges(np.empty(0, dtype), count, (low, high))
    except ValueError:  # some edges are equal
        edges = np.zeros(2)
    require(np.all(np.diff(edges) > 0), "bins", count, f"few enough for the floats in ({low}, {high})")
    return edges
