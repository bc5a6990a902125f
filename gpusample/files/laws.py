"""`from_file`: what a table's rows mean."""

from typing import Any

import numpy as np

from gpusample.common.arrays import Floats, require, whole_number
from gpusample.distributions.core.distribution import Distribution
from gpusample.distributions.custom.discrete import Discrete
from gpusample.distributions.custom.histogram import Histogram
from gpusample.distributions.custom.tabular import Tabular
from gpusample.files.columns import Column, Columns, read_columns

KINDS = ("points", "lines", "histogram")
EDGES = ("lower", "upper", "center", "all")
VALUES = ("mass", "density", "lethargy")


def _amounts(table: Columns) -> Floats:
    y = table.values[:, -1]
    if (bad := ~(y >= 0)).any():
        row = bad.argmax()
        table.fail(
            row,
            "the value is missing. Fill it in" if np.isnan(y[row]) else f"the value {y[row]} is negative. Correct it",
        )
    return y


def _ascending(table: Columns, jumps: bool) -> Columns:
    """The rows in order of x. A repeated x is a jump only where the file's own order says which side is which."""
    steps = np.diff(table.values[:, 0])
    ordered = np.all(steps >= 0) or np.all(steps <= 0)
    table = table.reordered(
        slice(None, None, 1 if np.all(steps >= 0) else -1) if ordered else np.argsort(table.values[:, 0], kind="stable")
    )
    steps = np.diff(table.values, axis=0)
    if (repeated := (steps[:, 0] == 0) & ((not jumps) | (not ordered) & (steps[:, -1] != 0))).any():
        row = repeated.argmax()
        cure = "If that is a jump, sort the rows" if jumps else "Each bin needs its own"
        table.fail(row + 1, f"x = {table.values[row, 0]} is also at {table.unit} {table.lines[row]}. {cure}")
    return table


def _edges_around(table: Columns) -> Floats:
    """Edges for centres that are evenly spaced, in x or in its logarithm."""
    x = table.values[:, 0]
    for forward, back in ((np.positive, np.positive), (np.log, np.exp))[: 1 + bool(x[0] > 0)]:
        z = forward(x)
        if len(z) > 1 and np.ptp(np.diff(z)) <= 0.02 * np.min(np.diff(z)):
            return back(np.concatenate([[1.5 * z[0] - z[1] / 2], (z[1:] + z[:-1]) / 2, [1.5 * z[-1] - z[-2] / 2]]))  # type: ignore[no-any-return]
    row = 1 + np.argmax(abs(np.diff(x, 2))) if len(x) > 2 else 0
    table.fail(row, "the centres are not evenly spaced, so the edges are unknown. Give edges, or use kind='points'")


def _bins(table: Columns, edges: str | None, end: float | None) -> tuple[Floats, Floats]:
    """The edges in increasing order, and each bin's value."""
    x, y = table.values[:, 0], table.values[:, -1]
    if table.values.shape[1] == 3:  # a column for each end of a bin
        table = _ascending(
            Columns(table.path, np.column_stack([np.sort(table.values[:, :2]), y]), table.lines, table.unit), False
        )
        low, high = table.values[:, :2].T
        if (bad := (high == low) | np.append(False, low[1:] < high[:-1])).any():
            table.fail(bad.argmax(), "this bin has no width, or overlaps another. Correct its edges")
        bounds = np.unique(table.values[:, :2])
        return bounds, np.bincount(np.searchsorted(bounds, low), _amounts(table), len(bounds) - 1).astype(np.float64)
    if edges in (None, "all"):
        # The row without a value, or with a negative end mark, is the one edge too many.
        spare = np.flatnonzero(
            ~(y >= 0) if edges is None or not np.all(y >= 0) else (y == 0) & (np.arange(len(y)) == len(y) - 1)
        )
        if len(spare) and x[spare[0]] in (x.min(), x.max()):
            edges = "lower" if x[spare[0]] == x.max() else "upper"
        elif len(spare):
            _amounts(table)
        else:
            table.fail(
                -1,
                "every row has a value, so x could be either edge or the centre. "
                "Say which with edges='lower', 'upper' or 'center'",
            )
    table = _ascending(table, jumps=False)
    x = table.values[:, 0]
    if edges == "center":
        return _edges_around(table), _amounts(table)
    outer, inner = (-1, slice(None, -1)) if edges == "lower" else (0, slice(1, None))
    if end is not None:
        require(
            end > x[-1] if edges == "lower" else end < x[0],
            "end",
            end,
            f"beyond the last bin's {edges} edge, {x[outer]}",
        )
        return np.sort(np.append(x, end)), _amounts(table)
    if table.values[outer, -1] > 0:
        table.fail(
            outer,
            f"this bin has only its {edges} edge, {x[outer]}. Give the other with end=, or add a row with the value 0",
        )
    return x, _amounts(table.reordered(inner))


def _histogram(table: Columns, edges: str | None, values: str | None, end: float | None) -> Histogram:
    bounds, amounts = _bins(table, edges, end)
    widths = np.diff(bounds)
    if values is None and len(widths) and np.ptp(widths) > 1e-9 * widths.min():
        raise ValueError(
            "the bins differ in width, so say what the values are: values='mass', 'density' or 'lethargy'."
        )
    if values == "lethargy":
        require(bounds > 0, "edges", bounds, "positive for values per unit lethargy")
        amounts = amounts * np.log1p(widths / bounds[:-1])
    return Histogram(bounds, density=amounts) if values == "density" else Histogram(bounds, mass=amounts)


def from_file(
    path: Any,
    x: Column | tuple[Column, Column] = 0,
    y: Column = 1,
    kind: str = "points",
    *,
    interpolation: Any = "linear-linear",
    edges: str | None = None,
    values: str | None = None,
    end: float | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    skip: int = 0,
) -> Distribution:
    """The law in a text or .npy table, whose columns `x` and `y` are given by name or by number from 0.

    `kind` is "points" of a density, joined by `interpolation`; "lines" with weights; or a "histogram". There
    `edges` says whether x is each bin's "lower" or "upper" edge, its "center", or "all" N + 1 edges; or `x` is
    a pair of columns. `end` is the outermost edge, if the file lacks it. `values` says whether y is a bin's
    "mass", its "density", or its mass per unit "lethargy".

    The `delimiter`, `decimal` mark and `encoding` are found unless given. `skip` ignores that many first lines.
    """
    edges = "center" if edges == "centre" else edges
    options = {"kind": (kind, KINDS), "edges": (edges, (*EDGES, None)), "values": (values, (*VALUES, None))}
    for name, (value, allowed) in (options | {"decimal": (decimal, (".", ",", None))}).items():
        require(value in allowed, name, repr(value), "one of " + ", ".join(repr(item) for item in allowed if item))
    require(delimiter is None or len(delimiter) == 1, "delimiter", repr(delimiter), "one character")
    wanted = [*x, y] if isinstance(x, tuple | list) else [x, y]
    if kind != "histogram" and (edges or values or end is not None or len(wanted) != 2):
        raise ValueError(
            f"edges, values, end and a pair of x columns describe bins, but kind={kind!r}. Use kind='histogram'."
        )
    if kind != "points" and not (isinstance(interpolation, str) and interpolation == "linear-linear"):
        raise ValueError(f"interpolation joins points, but kind={kind!r}. Use kind='points', or leave it out.")
    wanted = [item if isinstance(item, str) else whole_number("A column", item, -(1 << 20)) for item in wanted]
    table = read_columns(path, wanted, delimiter, decimal, encoding, whole_number("skip", skip))
    try:
        with np.errstate(all="ignore"):
            if kind == "histogram":
                return _histogram(table, edges, values, end)
            if kind == "lines":
                return Discrete(_amounts(table), table.values[:, 0])
            table = _ascending(table, jumps=True)
            return Tabular(table.values[:, 0], _amounts(table), interpolation)
    except ValueError as error:
        raise ValueError(str(error) if str(error).startswith(table.path) else f"{table.path}: {error}") from None
