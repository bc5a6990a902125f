"""What a table's rows mean: points, lines, bins or a CDF."""

from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any

import numpy as np

from gpusample.common.arrays import Floats, require
from gpusample.distributions.core.distribution import Distribution
from gpusample.distributions.custom.discrete import Discrete
from gpusample.distributions.custom.histogram import Histogram
from gpusample.distributions.custom.tabular import Tabular
from gpusample.files.request import Columns


@dataclass(frozen=True)
class Meaning:
    """The options of `from_file` that say what the numbers are."""

    kind: str | None  # None if it was not given, and points are assumed
    interpolation: Any
    edges: str | None
    values: str | None
    end: float | None
    flat: str | None


def _amounts(table: Columns) -> Floats:
    y = table.values[:, -1]
    if not y.min(initial=0) >= 0:
        row = np.argmin(y >= 0)
        is_alone = np.count_nonzero(~(y >= 0)) == 1 and row in (0, len(y) - 1)
        mark = "; if it marks the end of the last bin, give kind='histogram'" * bool(is_alone)
        if np.isnan(y[row]):
            table.fail(row, f"the value is missing. Fill it in, or give missing='drop'{mark}")
        table.fail(row, f"the value {y[row]} is negative. If it is noise, give negative='clip'{mark}")
    return y


def _ascending(table: Columns, jumps: bool) -> Columns:
    """The rows in order of x. A repeated x is a jump only where the file's own order says which side is which."""
    steps = np.diff(table.values[:, 0])
    if np.all(steps > 0):
        return table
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


def _last_digits(x: Floats) -> Floats:
    """The worth of the last digit of each, if they were printed with equally many decimals or equally many figures."""
    numbers = [Decimal(repr(value)).normalize() for value in x.tolist()]
    last = min(int(number.as_tuple().exponent) for number in numbers)
    figures = max(len(number.as_tuple().digits) for number in numbers)
    return 10.0 ** np.array([max(last, number.adjusted() - figures + 1) for number in numbers])  # type: ignore[no-any-return]


def _edges_around(table: Columns) -> Floats:
    """Edges for centres that are evenly spaced, in x or in its logarithm."""
    x = table.values[:, 0]
    for forward, back in ((np.positive, np.positive), (np.log, np.exp))[: 1 + bool(x[0] > 0)]:
        z = forward(x)
        if len(z) > 1 and np.ptp(np.diff(z)) <= 0.02 * np.min(np.diff(z)):
            return back(np.concatenate([[1.5 * z[0] - z[1] / 2], (z[1:] + z[:-1]) / 2, [1.5 * z[-1] - z[-2] / 2]]))  # type: ignore[no-any-return]
    if len(x) > 3 and np.all((digits := _last_digits(x))[1:] < np.diff(x) / 2.5):  # they may be even but for rounding
        fits, steps = [], np.arange(len(x) + 1)
        for forward, back in ((np.positive, np.positive), (np.log, np.exp))[: 1 + bool(x[0] > 0)]:
            line = np.polyfit(steps[:-1], forward(x), 1, w=(x if forward is np.log else 1) / digits)
            fits.append(
                (np.max(abs(back(np.polyval(line, steps[:-1])) - x) / digits), back(np.polyval(line, steps - 0.5)))
            )
        if (best := min(fits, key=lambda fit: fit[0]))[0] < 0.75:
            return best[1]
    row = 1 + np.argmax(abs(np.diff(x, 2))) if len(x) > 2 else 0
    table.fail(row, "the centres are not evenly spaced, so the edges are unknown. Give edges, or use kind='points'")


def _bins(table: Columns, edges: str | None, end: float | None) -> tuple[Floats, Floats]:
    """The edges in increasing order, and each bin's value."""
    x, y = table.values[:, 0], table.values[:, -1]
    if table.values.shape[1] == 3:  # a column for each end of a bin
        table = _ascending(replace(table, values=np.column_stack([np.sort(table.values[:, :2]), y])), False)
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


def _histogram(table: Columns, meaning: Meaning) -> Distribution:
    bounds, amounts = _bins(table, meaning.edges, meaning.end)
    widths, values = np.diff(bounds), meaning.values
    if values is None and len(widths) and np.ptp(widths) > 1e-9 * widths.min():
        raise ValueError(
            "the bins differ in width, so say what the values are: values='mass', 'density' or 'lethargy'."
        )
    if "lethargy" in (values, meaning.flat):
        require(bounds > 0, "edges", bounds, "positive for lethargy; give the lowest with end=")
        lethargies = np.log1p(widths / bounds[:-1])
        amounts = amounts * lethargies if values == "lethargy" else amounts
        if meaning.flat == "lethargy":
            ends, masses = np.repeat(bounds, 2)[1:-1], amounts * widths if values == "density" else amounts
            return Tabular(ends, np.repeat(masses / lethargies, 2) / ends, "log-log")
    return Histogram(bounds, density=amounts) if values == "density" else Histogram(bounds, mass=amounts)


def _from_cdf(table: Columns, start: float | None) -> Distribution:
    table = _ascending(table, jumps=False)
    x, reached = table.values[:, 0], _amounts(table)
    if (falls := np.diff(reached) < 0).any():
        table.fail(
            falls.argmax() + 1, f"the CDF falls to {reached[falls.argmax() + 1]}. Correct it, or use another kind"
        )
    if start is not None:
        require(start < x[0], "end", start, f"below the first x, {x[0]}")
        x, reached = np.append(start, x), np.append(0, reached)
    if reached[0]:
        table.fail(0, f"the CDF starts at {reached[0]}. Give the x at which it is 0 with end=")
    return Tabular.from_cdf(x, reached)


def law_of(table: Columns, meaning: Meaning) -> Distribution:
    if meaning.kind == "histogram":
        return _histogram(table, meaning)
    if meaning.kind == "cdf":
        return _from_cdf(table, meaning.end)
    if meaning.kind == "lines":
        return Discrete(_amounts(table), table.values[:, 0])
    table = _ascending(table, jumps=True)
    return Tabular(table.values[:, 0], _amounts(table), meaning.interpolation)
