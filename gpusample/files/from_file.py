"""`from_file`: find the table, read its cells, and give them their meaning."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from gpusample.common.arrays import MAX_ROWS, require, whole_number
from gpusample.distributions.core.distribution import Distribution
from gpusample.distributions.custom.histogram import Histogram
from gpusample.files.array_table import find_in_arrays, unmasked
from gpusample.files.cells import read_cells
from gpusample.files.doubts import doubts_about, doubts_about_map
from gpusample.files.formats import text_format
from gpusample.files.meanings import Meaning, law_of
from gpusample.files.request import Column, Columns, Default, Found, Request
from gpusample.files.sources import Content, load, name_of
from gpusample.files.text_table import find_in_text

CHOICES = {
    "kind": ("points", "lines", "histogram", "cdf", "map"),
    "edges": ("lower", "upper", "center", "all"),
    "values": ("mass", "density", "lethargy"),
    "flat": ("x", "lethargy"),
    "negative": ("clip",),
    "missing": ("drop",),
    "decimal": (".", ","),
}
_ROWS_AS = {None: "points", "histogram": "bins", "cdf": "points of a CDF"}


def _require_consistent(meaning: Meaning, columns: list[Column]) -> None:
    kind = meaning.kind or "points"
    has_end = meaning.end is not None and kind != "cdf"
    if kind != "histogram" and (meaning.edges or meaning.values or meaning.flat or has_end or len(columns) > 2):
        raise ValueError(
            f"edges, values, flat, end and a pair of x columns describe bins, but kind={kind!r}. Use kind='histogram'."
        )
    if kind != "points" and not (isinstance(meaning.interpolation, str) and meaning.interpolation == "linear-linear"):
        raise ValueError(f"interpolation joins points, but kind={kind!r}. Use kind='points', or leave it out.")
    if len(columns) > 3 or (kind == "map" and columns != [Default.FIRST_FREE] * 2):
        raise ValueError("x is one column, or the two ends of each bin. A map takes all columns, and no x or y.")


def _cleaned(table: Columns, request: Request, meaning: Meaning, clips: bool) -> tuple[Columns, list[str]]:
    """Without missing and negative values, where that was asked for; and what was done."""
    values, done = table.values, []
    if request.drops_missing and (gone := np.isnan(values).any(axis=1)).any():
        done.append(f"{gone.sum()} with a missing value dropped")
        if meaning.kind == "histogram":  # the bin stays, or its neighbour would take its place
            values[np.isnan(values[:, -1]), -1] = 0
        elif (table := table.reordered(~gone)).lines.size == 0:
            request.fail("every row has a missing value. Choose other columns with x= and y=")
    values = table.values
    if not np.isfinite(values).all() and (bad := np.isinf(values[:, -1]) | ~np.isfinite(values[:, :-1]).all(1)).any():
        table.fail(bad.argmax(), f"{values[bad.argmax()].tolist()} is not finite. Correct it")
    if clips and (negative := values[:, -1] < 0).any():
        done.append(f"{negative.sum()} negative clipped to 0")
        values[negative, -1] = 0
    return table, done


def _find(content: Content, request: Request) -> Found:
    return find_in_text(content, request) if isinstance(content, str) else find_in_arrays(content, request)


def _read_map(content: Content, request: Request, clips: bool) -> Distribution:
    """A unit cell for each entry. The first coordinate counts the rows."""
    if isinstance(content, np.ndarray) and content.dtype.kind in "fiub":
        masses = np.atleast_1d(unmasked(content))[request.skip : request.stop]
    else:
        masses = read_cells(_find(content, replace(request, transpose=False)), request, wants_bins=False)[0].values
    if masses.size > MAX_ROWS:
        request.fail(f"it has {masses.size} entries, but a map may have at most {MAX_ROWS}. Merge some")
    request.doubts += doubts_about_map(masses)
    masses = masses.T if request.transpose else masses
    if request.drops_missing:
        masses = np.where(np.isnan(masses), 0, masses)
    masses = np.maximum(masses, 0) if clips else masses
    require(masses >= 0, "the map", masses, "zero or more; give negative='clip' or missing='drop'")
    edges = [np.arange(length + 1) for length in masses.shape]
    law = Histogram(edges if masses.ndim > 1 else edges[0], mass=masses)
    return law.evolve(_read_from=f"{request.name}, as a map with a unit cell for each entry")


def _read_rows(content: Content, request: Request, meaning: Meaning, clips: bool) -> Distribution:
    found, has_x = _find(content, request), len(request.columns) > 1
    table, units = read_cells(found, request, wants_bins=meaning.kind == "histogram")
    if not has_x:
        table = replace(table, values=np.column_stack([np.arange(len(table.lines)), table.values]))
        if meaning.kind == "histogram" and meaning.edges is None and meaning.end is None:
            meaning = replace(meaning, edges="lower", end=len(table.lines))
    first, last = table.lines[[0, -1]]
    table, done = _cleaned(table, request, meaning, clips)
    request.doubts += doubts_about(table, found, meaning, not request.has_defaults, has_x)
    *x, y = (
        f"{name} in {unit}" if unit else name
        for name, unit in zip(found.labels, units[-len(found.labels) :], strict=True)
    )
    rows = f"{len(table.lines)} rows as {_ROWS_AS.get(meaning.kind, meaning.kind)}"
    columns = f"x = {' to '.join(x) or 'the row number'}, y = {y}"
    origin = f"{request.name}, {table.unit}s {first}-{last}: {', '.join([rows, *done])}; {columns}"
    return law_of(table, meaning).evolve(_read_from=origin)


def _read(content: Content, request: Request, meaning: Meaning, clips: bool) -> Distribution:
    """An error carries the doubts that may explain it. Otherwise each is a warning."""
    known = text_format(content) if isinstance(content, str) else None
    advice = [known.advice()] if known else []
    is_guided = request.skip or request.stop is not None or request.block is not None or not request.has_defaults
    if known and known.has_no_columns and not is_guided:
        raise ValueError(f"{request.name}: {known.advice()}")
    try:
        with np.errstate(all="ignore"):
            law = _read_map(content, request, clips) if request.is_map else _read_rows(content, request, meaning, clips)
    except ValueError as error:
        problem = str(error) if str(error).startswith(request.name) else f"{request.name}: {error}"
        parts = [f"{request.name}:", *advice] if advice and not is_guided else [problem, *request.doubts, *advice]
        raise ValueError(" ".join(parts)) from None
    if advice and not is_guided and request.doubts:
        request.doubts[-1] += f" {advice[0]}"
    for message in (*(f"{request.name}: {doubt}" for doubt in request.doubts), *request.remarks):
        warnings.warn(message, stacklevel=3)
    return law


def from_file(
    path: Any,
    x: Column | tuple[Column, Column] | None = Default.FIRST_FREE,
    y: Column = Default.FIRST_FREE,
    kind: str | None = None,
    *,
    interpolation: Any = "linear-linear",
    edges: str | None = None,
    values: str | None = None,
    flat: str | None = None,
    end: float | None = None,
    negative: str | None = None,
    missing: str | None = None,
    skip: int = 0,
    stop: int | None = None,
    block: int | str | None = None,
    transpose: bool = False,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Distribution:
    """The distribution in a table. Its `repr` says what was read, and a doubtful file gives a warning.

    `path` names a text, .npy, .npz, JSON or Excel file, which may be compressed, or is "-" for standard input. It may
    also be an open file, a DataFrame, a dict of columns or an array. The columns `x` and `y` go by name or by number
    from 0, and are the first two unless given. With `x=None`, x is the row's number.

    `kind` is "points" of a density (the default), joined by `interpolation`; "lines" with weights; a "cdf"; a "map" of
    unit cells; or a "histogram". There `edges` says whether x is each bin's "lower" or "upper" edge, its "center", or
    "all" N + 1 edges; or `x` is a pair of columns, or holds ranges. `end` is the outermost edge, if the file lacks it.
    `values` says whether y is a bin's "mass", its "density", or its mass per unit "lethargy". A bin is `flat` in "x",
    or in "lethargy".

    `negative="clip"` takes negative values as 0, and `missing="drop"` leaves out rows without a number. Only the lines
    after line `skip` and up to line `stop` are read. `block` picks one of several tables or sheets. With `transpose`, x
    runs along a row. The `delimiter`, `decimal` mark and `encoding` are found unless given.

    Args:
        path: The file, or the table itself.
        x, y: The columns. x is in the unit of the samples.
        kind, interpolation: What the rows mean.
        edges, values, flat, end: How the rows of a histogram are read.
        negative, missing: What is done with such values, which are otherwise errors.
        skip, stop, block, transpose: Where the table is.
        delimiter, decimal, encoding: How the text is written.

    Returns:
        A `Distribution`.

    Raises:
        ValueError: The table is damaged, or needs an option. The message names the line or the option.
        OSError: The file cannot be read.

    Example:
        >>> gs.from_file({"energy": [1, 2], "weight": [1, 3]}, kind="lines").mean()
        1.75
    """
    edges = "center" if edges == "centre" else edges
    for (name, allowed), value in zip(
        CHOICES.items(), (kind, edges, values, flat, negative, missing, decimal), strict=True
    ):
        require(value in (*allowed, None), name, repr(value), "one of " + ", ".join(map(repr, allowed)))
    require(delimiter is None or len(delimiter) == 1, "delimiter", repr(delimiter), "one character")
    columns = [*(x if isinstance(x, tuple | list) else [] if x is None else [x]), y]
    columns = [own if isinstance(own, str | Default) else whole_number("A column", own, -(1 << 20)) for own in columns]
    meaning = Meaning(kind, interpolation, edges, values, end, flat)
    _require_consistent(meaning, columns)
    request = Request(
        name_of(path),
        columns,
        is_map=kind == "map",
        delimiter=delimiter,
        decimal=decimal,
        encoding=encoding,
        skip=whole_number("skip", skip),
        stop=None if stop is None else whole_number("stop", stop, whole_number("skip", skip) + 1),
        block=block if block is None or isinstance(block, str) else whole_number("block", block),
        transpose=bool(transpose),
        drops_missing=missing is not None,
    )
    return _read(load(path, request), request, meaning, negative is not None)
