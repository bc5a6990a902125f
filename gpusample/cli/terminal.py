"""What the commands print: progress, results, and a small histogram."""

import contextlib
import itertools
import json
import math
import sys
from collections.abc import Callable, Mapping
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from gpusample.common.progress import Progress

_ROWS, _BAR = 16, 50


def progress(total: int) -> contextlib.AbstractContextManager[Callable[[int], None]]:
    """A bar, if standard error is a terminal."""
    return Progress(total, sys.stderr.isatty())


def _finite(value: Any) -> Any:
    """JSON has no NaN or infinity."""
    if isinstance(value, Mapping):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_json(result: Mapping[str, Any], file: IO[str] | None = None) -> None:
    print(json.dumps(_finite(result), indent=1), file=file)


def print_fields(fields: Mapping[str, Any], file: IO[str] | None = None) -> None:
    width = max(map(len, fields))
    for name, value in fields.items():
        print(f"{name:{width}}  {value}", file=file)


def rate(per_second: float) -> str:
    return f"{per_second / 1e6:,.{0 if per_second > 1e8 else 2}f} million samples/s"


def display_edges(values: NDArray[Any], most: int) -> NDArray[Any]:
    """Round edges for about `most` bins over the bulk of the values; whole numbers get bins of their own."""
    finite = values[np.isfinite(values)]
    low, first, last, high = np.quantile(
        finite if len(finite) else [0], [0.0005, 0.25, 0.75, 0.9995], method="nearest"
    ).astype(np.float64)
    if last > first:  # heavy tails would squeeze the rest into one bin
        low, high = max(low, first - 6 * (last - first)), min(high, last + 6 * (last - first))
    least = max((high - low) / most, 1 if values.dtype.kind == "i" else 0, 1e-13 * max(abs(low), abs(high))) or 1.0
    unit = 10.0 ** math.floor(math.log10(least))
    step = next(unit * factor for factor in (1, 2, 5, 10, 20) if unit * factor * 1.3 >= least)
    return np.arange(math.floor(low / step), math.floor(high / step) + 2) * step


def print_histogram(values: NDArray[Any], file: IO[str]) -> None:
    edges = display_edges(values, _ROWS)
    counts = np.bincount(np.searchsorted(edges, values, "right"), minlength=len(edges) + 1)
    digits = max(6, 2 + int(math.log10(max(abs(edges)) / (edges[1] - edges[0]))))
    marks = [f"{edge:.{digits}g}" for edge in edges]
    width, block = max(map(len, marks)), "█" if "utf" in str(getattr(file, "encoding", "")).lower() else "#"
    if values.dtype.kind == "i" and edges[1] - edges[0] == 1:
        middle = marks[:-1]
    else:
        middle = [f"{a:>{width}} to {b:>{width}}" for a, b in itertools.pairwise(marks)]
    print(f"\nhistogram of the first {len(values):,} samples", file=file)
    for row, (label, count) in enumerate(zip(["lower", *middle, "higher"], counts, strict=True)):
        if count or 0 < row < len(edges):
            bar = block * round(_BAR * count / counts.max())
            print(f"  {label:>{max(6, len(middle[-1]))}} {count / len(values):7.2%} {bar}".rstrip(), file=file)
