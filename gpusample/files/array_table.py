"""Finds the chosen columns among arrays."""

from typing import Any

import numpy as np

from gpusample.common.arrays import asnumpy
from gpusample.files.choosing import choose, counts_rows, doubt_shape, label, places_of, without_index
from gpusample.files.numerals import is_quantity
from gpusample.files.request import Found, Layout, Request

_SURELY_POINTS = 16  # a .npy file that is wider than this, and than it is long, has always been read as transposed


def unmasked(array: Any) -> Any:
    """On the host, with what a mask hides as missing."""
    if np.ma.is_masked(array):
        return np.where(np.ma.getmaskarray(array), np.nan if array.dtype.kind in "fiub" else "", array.data)
    return asnumpy(array)


def _columns_of_rows(array: Any, request: Request) -> list[Any]:
    if array.ndim not in (1, 2) or not array.size:
        cure = "For voxels, give kind='map'" if array.ndim > 2 else "Give one row for each point"
        request.fail(f"the array has shape {array.shape}. {cure}")
    array = array.reshape(len(array), -1)
    if request.transpose:
        return list(array)
    if array.shape[1] > len(array) and request.has_defaults and array.shape[1] <= _SURELY_POINTS:
        request.fail(
            f"with shape {array.shape}, rows or columns could be the points. Give transpose=True for columns, "
            "x= and y= for rows, or kind='map' for an image"
        )
    return list(array if array.shape[1] > max(len(array), _SURELY_POINTS) else array.T)


def _as_cells(column: Any) -> Any:
    """Numbers stay an array, and anything else becomes text."""
    if column.dtype.kind in "fiu":
        return column
    return ["" if item is None else f"{item:.17e}" if isinstance(item, float) else str(item).strip() for item in column]


def _holds_numbers(column: Any) -> bool:
    return column.ndim == 1 and (column.dtype.kind in "fiu" or any(map(is_quantity, _as_cells(column[:50]))))


def find_in_arrays(content: Any, request: Request) -> Found:
    if request.block is not None or request.delimiter or request.encoding:
        request.fail("block, delimiter and encoding describe text, but this is an array. Leave them out")
    if isinstance(content, dict) or content.dtype.names:
        header = list(content if isinstance(content, dict) else content.dtype.names)
        columns = [np.atleast_1d(unmasked(content[name])) for name in header]
        if request.transpose:
            request.fail("its columns have names, so it cannot be transposed. Choose them with x= and y=")
    else:
        columns = _columns_of_rows(unmasked(content), request)
        header = [""] * len(columns)
    for name in request.names:
        if len(places_of(name, header)) != 1:
            request.fail(f"no one column is called {name!r}. The names are: {list(filter(None, header))!r:.400}")
    numeric = [place for place, column in enumerate(columns) if _holds_numbers(column)]
    numeric = without_index(numeric, header, lambda place: counts_rows(columns[place][:100]))
    places = choose(request, header, numeric, len(columns))
    if len(shapes := {columns[place].shape for place in places}) > 1 or columns[places[0]].ndim > 1:
        lengths = [len(columns[place]) for place in places]
        if len(places) != 2 or lengths[0] != lengths[1] + 1 or max(map(len, shapes)) > 1:
            request.fail(f"the chosen columns have shapes {sorted(shapes)}. Choose two of one length with x= and y=")
        columns[places[1]] = np.append(columns[places[1]], np.nan)  # the edges of bins, and their values
    rows = np.arange(len(columns[places[0]]))[request.skip : request.stop]
    if not len(rows):
        request.fail("no rows are left. Check skip= and stop=")
    doubt_shape(request, header, numeric, places, len(rows))
    if not request.has_defaults and len(places) > 1 and all(columns[place].dtype.kind == "f" for place in places):
        is_filled = ~np.all([np.isnan(columns[place][rows]) for place in places], axis=0)
        rows = rows[: len(rows) - is_filled[::-1].argmax()]  # other columns may go on below these
    part = slice(rows[0], rows[-1] + 1)
    cells = [_as_cells(columns[place][part]) for place in places]
    found = Found(cells, rows, [label(place, header) for place in places], "row", any(header))
    whole = [place for place in numeric if columns[place].dtype.kind in "fiu" and len(columns[place]) > rows[-1]]
    found.layout = Layout({place: columns[place][part][:50].astype(np.float64) for place in whole}, header, places)
    return found
