"""The edges of a histogram, and the bin that a traced sample falls in."""

from typing import Any

import numpy as np

from gpusample.common.arrays import MAX_ROWS, Floats, require, whole_number
from gpusample.program.ir.code import F64, U32, Table
from gpusample.program.ir.maths import Value, clamp, where
from gpusample.program.ir.tape import Expr
from gpusample.program.primitives.search import Search


def bin_number(x: Expr, edges: Floats, even: bool) -> Value:
    """The bin of x as numpy.histogram has it, or one past the last."""
    count = np.float64(len(edges) - 1)
    if even:
        guess = clamp((x - edges[0]) * (count / (edges[-1] - edges[0])), 0, count - 1).astype(U32)
        left, right = x.tape.row(Table(np.column_stack([edges[:-1], np.append(edges[1:-1], np.inf)]), F64), guess)
        number = where(x < left, guess - 1, where(x >= right, guess + 1, guess))
    else:
        number = Search(edges[:-1]).locate(x).astype(U32)
    return where((x >= edges[0]) & (x <= edges[-1]), number, np.uint32(count))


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
