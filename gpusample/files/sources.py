"""From what the user gave, to text or to named arrays."""

import bz2
import gzip
import io
import itertools
import json
import lzma
import os
import sys
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeVar

import numpy as np

from gpusample.common.arrays import asnumpy
from gpusample.files.choosing import places_of
from gpusample.files.formats import binary_format
from gpusample.files.numerals import is_numeral
from gpusample.files.request import Request
from gpusample.files.text import decode

Part = TypeVar("Part")
Content = str | dict[str, Any] | np.ndarray[Any, Any]  # text, named columns, or rows

MAX_BYTES = 1 << 30
MAX_WORKBOOK_BYTES = 1 << 27  # of XML, which is slow to read
_MOST_CELLS = 1 << 24
_COMPRESSED: dict[bytes, Callable[[Any], Any]] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}


def printable(text: str) -> str:
    """With control characters, and bytes that are no text, spelt out."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def name_of(source: Any) -> str:
    if isinstance(source, str | bytes | os.PathLike):
        return "standard input" if source == "-" else printable(os.fsdecode(source))
    name = getattr(source, "name", None) if hasattr(source, "read") else None
    return printable(name) if isinstance(name, str) else f"the {type(source).__name__}"


def _too_large(request: Request, limit: int) -> None:
    request.fail(f"it holds more than the limit of {limit >> 20} MB. Load what you need yourself, and pass the arrays")


def _parts(file: Any, request: Request) -> Iterator[Any]:
    size = 0
    while part := file.read(1 << 18):
        if (size := size + len(part)) > MAX_BYTES:
            _too_large(request, MAX_BYTES)
        yield part


def _read(file: Any, request: Request) -> Any:
    parts = list(_parts(file, request))
    return parts[0][:0].join(parts) if parts else b""


def _unpacked(content: bytes, request: Request) -> bytes:
    for start, opened in _COMPRESSED.items():
        if content.startswith(start):
            try:
                sum(1 for _ in _parts(opened(io.BytesIO(content)), request))  # one that is too large is never held
                return _read(opened(io.BytesIO(content)), request)  # type: ignore[no-any-return]
            except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
                request.fail(f"it cannot be unpacked ({error}). Copy or compress it again")
    return content


def _one_of(parts: Mapping[str, Part], what: str, request: Request) -> Part:
    """The only one, or the one that `block` names."""
    block, request.block = request.block, None
    if block in parts or (isinstance(block, int) and block < len(parts)) or (block is None and len(parts) == 1):
        return parts[block] if isinstance(block, str) else list(parts.values())[block or 0]
    if not parts:
        request.fail(f"it has no {what} with numbers")
    request.fail(f"its {what}s are {list(parts)!r:.300}. Choose one with block=, by name or by number from 0")


def _from_numpy(content: bytes, request: Request) -> Content:
    try:
        loaded = np.load(io.BytesIO(content), allow_pickle=False)
        arrays = loaded if isinstance(loaded, np.ndarray) else dict(loaded)
    except Exception as error:
        request.fail(f"it is not a readable NumPy file of numbers ({error}). Save it again")
    if isinstance(arrays, np.ndarray):
        return arrays
    columns = {name: array for name, array in arrays.items() if array.ndim == 1 and not array.dtype.names}
    if columns and not request.is_map and request.block is None:
        return columns
    return _one_of({name: array for name, array in arrays.items() if array.ndim}, "array", request)  # type: ignore[no-any-return]


def _spelt(value: Any) -> str:
    """A workbook's cell, as a field that can be read in only one way."""
    if isinstance(value, float):
        return f"{value:.17e}"
    return "" if value is None else " ".join(str(value).replace('"', "'").split())


def _from_workbook(content: bytes, request: Request) -> str:
    try:
        import openpyxl
    except ImportError:
        request.fail("it is a workbook. Install gpusample's `excel` extra (pip install openpyxl), or save it as CSV")
    sheets, cells, likely = {}, 0, []
    try:
        for sheet in openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True).worksheets:
            sheet.reset_dimensions()
            lines = []
            for row in sheet.iter_rows(values_only=True):
                if (cells := cells + len(row) + 1) > _MOST_CELLS:
                    raise ValueError(f"it has over {_MOST_CELLS} cells")
                lines.append("\t".join(map(_spelt, row)).rstrip("\t"))
            if any(lines):
                width = max(line.count("\t") for line in lines)
                sheets[sheet.title] = "".join(line + "\t" * (width - line.count("\t")) + "\n" for line in lines)
                if sheet.sheet_state == "visible" and any(map(is_numeral, sheets[sheet.title].split())):
                    likely.append(sheet.title)
    except Exception as error:
        request.fail(f"it is not a readable workbook ({error}). Save the table as CSV")
    request.delimiter = "\t"
    request.block = likely[0] if request.block is None and len(likely) == 1 else request.block
    title = _one_of({title: title for title in sheets}, "sheet", request)
    _doubt_formulas(openpyxl.load_workbook(io.BytesIO(content), read_only=True)[title], sheets[title], request)
    return sheets[title]


def _doubt_formulas(sheet: Any, values: str, request: Request) -> None:
    """A workbook that no spreadsheet program has saved has no values for its formulas."""
    sheet.reset_dimensions()
    has_value: dict[int, bool] = {}
    for row, line in zip(sheet.iter_rows(), values.split("\n"), strict=False):
        for place, (cell, value) in enumerate(itertools.zip_longest(row, line.split("\t"))):
            if cell is not None and cell.data_type == "f":
                has_value[place] = has_value.get(place, False) or bool(value)
    if empty := sorted(place for place, filled in has_value.items() if not filled):
        problem = f"column {empty[0]} has formulas with no stored values. Open and save it in a spreadsheet program"
        if request.has_defaults and empty[0] < len(request.columns):
            request.fail(problem)
        request.doubts.append(f"{problem.capitalize()}.")


def _from_archive(content: bytes, request: Request) -> Content:
    try:
        members = zipfile.ZipFile(io.BytesIO(content)).infolist()
    except (zipfile.BadZipFile, NotImplementedError):
        request.fail("it is a damaged spreadsheet or zip archive. Save it again")
    is_workbook = any(member.filename.startswith("xl/") for member in members)
    if sum(member.file_size for member in members) > (limit := MAX_WORKBOOK_BYTES if is_workbook else MAX_BYTES):
        _too_large(request, limit)
    if is_workbook:
        return _from_workbook(content, request)
    if not all(member.filename.endswith(".npy") for member in members):
        request.fail("it is a zip archive or a spreadsheet of another kind. Unpack it, or save it as .xlsx or CSV")
    return _from_numpy(content, request)


def _is_flat(items: Any) -> bool:
    return isinstance(items, list) and bool(items) and not any(isinstance(item, list | dict) for item in items)


def _tables_in(item: Any, path: str) -> Iterator[tuple[str, Any]]:
    """Each table in JSON data: lists by name, a list of rows or of records, or one of pandas' forms."""
    if isinstance(item, list) and item and all(isinstance(row, dict) and _is_flat(list(row.values())) for row in item):
        yield path, {name: [row.get(name) for row in item] for name in {name: 0 for row in item for name in row}}
    elif isinstance(item, list) and item and not any(isinstance(row, dict) for row in item):
        yield path, item
    elif isinstance(item, dict) and item.keys() >= {"columns", "data"} and all(map(_is_flat, item["data"])):
        yield path, dict(zip(map(str, item["columns"]), map(list, zip(*item["data"], strict=True)), strict=True))
    elif isinstance(item, dict | list):
        inner = dict(enumerate(item)) if isinstance(item, list) else item
        by_row = {name: own for name, own in inner.items() if isinstance(own, dict) and all(map(str.isdigit, own))}
        columns = inner | {name: list(own.values()) for name, own in by_row.items()}
        if flat := {str(name): own for name, own in columns.items() if _is_flat(own)}:
            yield path, flat
        for name, own in columns.items():
            if not _is_flat(own):
                yield from _tables_in(own, f"{path}/{name}".lstrip("/"))


def _from_json(data: Any, request: Request) -> Content:
    try:
        tables = dict(_tables_in(data, ""))
    except (ValueError, TypeError):
        request.fail("its rows differ in length. Correct them")
    if request.block is None and request.names:
        named = {path: own for path, own in tables.items() if isinstance(own, dict)}
        tables = {p: own for p, own in named.items() if all(places_of(n, list(own)) for n in request.names)} or tables
    return _from_object(_one_of(tables, "table", request), request)


def _from_text(text: str, request: Request) -> Content:
    if text.lstrip()[:1] in ("{", "["):
        try:
            data = json.loads(text)
        except (ValueError, RecursionError):
            return text  # it may just start with a title in brackets
        return _from_json(data, request)
    return text


def _from_object(source: Any, request: Request) -> Content:
    if hasattr(source, "to_frame") and hasattr(source, "index"):
        source = source.to_frame()
    if hasattr(source, "reset_index") and not request.is_map:
        counts_rows = type(source.index).__name__ == "RangeIndex"
        keeps_index = source.index.name is not None or (source.shape[1] == 1 and not counts_rows)
        source = source.reset_index() if keeps_index else source
        if len(set(map(str, source.columns))) < len(source.columns):
            request.fail("several columns have the same name. Rename them")
        return {str(name): source[name].to_numpy() for name in source.columns}
    if isinstance(source, Mapping):
        return {str(name): column for name, column in source.items()}
    try:
        return source if isinstance(source, np.ma.MaskedArray) else asnumpy(source)
    except ValueError:
        request.fail("its rows differ in length. Correct them")


def load(source: Any, request: Request) -> Content:
    """`source` is a path, "-", an open file, a DataFrame, a dict of columns or an array."""
    if isinstance(source, str) and source == "-":
        source = getattr(sys.stdin, "buffer", sys.stdin)
    if isinstance(source, str | bytes | os.PathLike):
        with open(source, "rb") as file:
            if os.fstat(file.fileno()).st_size > MAX_BYTES:
                _too_large(request, MAX_BYTES)
            content = _read(file, request)
    elif hasattr(source, "read"):
        content = _read(source, request)
    else:
        return _from_object(source, request)
    if isinstance(content, str):
        return _from_text(decode(content.encode("utf-8", "replace"), "utf-8"), request)
    content = _unpacked(content, request)
    if content.startswith(b"\x93NUMPY"):
        return _from_numpy(content, request)
    if content.startswith(b"PK\x03\x04"):
        return _from_archive(content, request)
    if (known := binary_format(content)) is not None:
        request.fail(known.advice().rstrip("."))
    try:
        text = decode(content, request.encoding)
    except ValueError as error:
        request.fail(str(error))
    return _from_text(text, request)
