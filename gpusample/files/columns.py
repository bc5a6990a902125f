"""Reads chosen columns of a table, and accounts for every line of the file."""

import io
import os
import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from gpusample.common.arrays import Floats
from gpusample.files.numerals import NumeralError, find_decimal, is_numeral, read_numerals
from gpusample.files.text import comment_text, decode, find_dialect, splitter

Column = int | str

MAX_BYTES = 1 << 30
_HEADER_SEARCH = 2000
_UNIT = re.compile(r"\s*[(\[].*")
_DAMAGED = re.compile(r"(?i)([-+.,]*[0-9].*|nan|[-+]?inf(inity)?|#?n/?a|null|none|#.*|[-?*]*)\Z")
_SUMMARY = re.compile(r"(?i)(grand )?(total|sum|mean|average|end)\b")


@dataclass
class Columns:
    """Values, with a row for each data row. The last column is NaN where it was left blank."""

    path: str
    values: Floats
    lines: NDArray[np.int64]
    unit: str = "line"

    def fail(self, row: Any, problem: str) -> NoReturn:
        raise ValueError(f"{self.path}, {self.unit} {self.lines[row]}: {problem}.")

    def reordered(self, order: Any) -> "Columns":
        return Columns(self.path, self.values[order], self.lines[order], self.unit)


def _place(name: str, header: list[str]) -> list[int]:
    """Where `name` is in a header: exactly, else ignoring case, else ignoring a unit in brackets."""
    for form in (str, str.casefold, lambda text: _UNIT.sub("", text).casefold()):
        if found := [i for i, field in enumerate(header) if form(field) == form(name.strip())]:
            return found
    return []


class _TextTable:
    def __init__(self, path: str, lines: list[str], delimiter: str | None) -> None:
        self.path, self.lines = path, lines
        self.delimiter, self.width = find_dialect(lines, delimiter)
        self.split = splitter(self.delimiter)

    def fail(self, index: int, problem: str) -> NoReturn:
        raise ValueError(f"{self.path}, line {index + 1}: {problem}.")

    def _headers(self) -> list[tuple[int, list[str]]]:
        """The lines that could name the columns, commented or not, the nearest to the data first."""
        found = []
        for index, line in enumerate(self.lines[:_HEADER_SEARCH]):
            text = comment_text(line)
            fields = self.split(line if text is None else text)
            if (
                text is None
                and len(fields) == self.width
                and all(is_numeral(field) for field in fields if field)
                and any(fields)
            ):
                break
            if self.delimiter == " " and len(fields) != self.width:  # names with blanks in them
                wide = re.split(r"\s{2,}|\t", (line if text is None else text).strip())
                fields = wide if len(wide) == self.width else re.split(r"\s+(?![\s(\[])", " ".join(fields))
            if any(fields) and len(fields) > 1:
                found.append((index, fields))
        return sorted(found, key=lambda header: (len(header[1]) != self.width, -header[0]))

    def locate(self, wanted: Sequence[Column]) -> tuple[list[int], int]:
        """The place of each column in a row, and the line that named them or -1."""
        sample = [row for row in map(self.split, self.lines[-_HEADER_SEARCH:]) if sum(map(is_numeral, row)) >= 2]
        margin = min((next(i for i, field in enumerate(row) if field) for row in sample), default=0)  # blank columns
        names, headers = [item for item in wanted if isinstance(item, str)], self._headers()
        index, header = next(((i, h) for i, h in headers if all(_place(name, h) for name in names)), (-1, []))
        if names and index < 0:
            known = "; ".join(", ".join(map(repr, h[:20])) for _, h in headers[:2]) or "none"
            absent = next((name for name in names if not any(_place(name, h) for _, h in headers)), names[-1])
            raise ValueError(
                f"{self.path}: no column is called {absent!r}. The names are: {known:.400}. Or count from 0."
            )
        if names and not len([field for field in header if field]) <= self.width <= len(header) + 1 - (
            sample[0][-1] != "" if sample else 1
        ):
            self.fail(
                index, f"the header has {len(header)} names but rows have {self.width} fields. Give columns by number"
            )
        for name in names:
            if len(_place(name, header)) > 1:
                self.fail(index, f"several columns are called {name!r}. Give the column by number")
        places = [_place(item, header)[0] if isinstance(item, str) else item + margin * (item >= 0) for item in wanted]
        if not all(-self.width <= place < self.width for place in places):
            raise ValueError(
                f"{self.path}: there are {self.width} columns, so {list(wanted)} is out of range. Count from 0."
            )
        if (
            self.delimiter == ","
            and headers
            and 2 * len(headers[0][1]) <= self.width
            and "." not in "".join(sample[0] if sample else ".")
        ):
            self.fail(
                headers[0][0],
                "rows have twice as many fields as the header. With decimal commas, separate by semicolons",
            )
        return [place % self.width for place in places], index if names else -1

    def _rows(self, start: int) -> Any:
        for index in range(start, len(self.lines)):
            line = self.lines[index]
            if (line[:1].isdigit() or comment_text(line) is None) and any(fields := self.split(line)):
                yield index, fields

    def _first_data_line(self, places: list[int], start: int) -> int:
        """Passes titles, headers and units, but no line that could be a damaged row of data."""
        above: list[tuple[int, list[str], bool]] = []
        for index, fields in self._rows(start):
            cells = [fields[place] if place < len(fields) else "" for place in places]
            fits = len(fields) == self.width or self.delimiter != " "
            if (
                fits
                and all(map(is_numeral, cells[:-1]))
                and (is_numeral(cells[-1]) or (not cells[-1] and len(fields) > 1))
            ):
                break
            above.append((index, cells, len(fields) == self.width))
        else:
            raise ValueError(f"{self.path}: no row has numbers in the columns {places}. Choose others with x= and y=.")
        for order, (line, cells, full) in enumerate(above):
            last, numbers = order == len(above) - 1, any(map(is_numeral, cells))
            under_header = start > 0 or (
                order > 0 and above[order - 1][2] and not any(map(is_numeral, above[order - 1][1]))
            )
            count = cells[0].isdigit() and not cells[-1] and cells[0] == str(sum(1 for _ in self._rows(index)))
            if numbers and not count and ((_DAMAGED.match(cells[0]) and (last or full)) or (last and under_header)):
                self.fail(
                    line, f"{self.lines[line].strip()!r:.60} is not a row of numbers. Correct it, or start it with #"
                )
            if numbers and last and full and not count:
                self._warn(line, "was taken as a heading")
        return int(index)

    def _warn(self, index: int, what: str) -> None:
        warnings.warn(f"{self.path}, line {index + 1}: {self.lines[index].strip()!r:.60} {what}.", stacklevel=5)

    def _without_footer(self, indices: list[int], cells: list[list[str]]) -> None:
        """Drop closing remarks and totals, saying so."""
        while len(indices) > 1:
            row, line = [column[-1] for column in cells], self.lines[indices[-1]].strip(' \t";,|')
            if not _SUMMARY.match(line) and (any(map(is_numeral, row)) or not line[:1].isalpha()):
                return
            self._warn(indices.pop(), "was taken as a footer and left out")
            for column in cells:
                column.pop()

    def read(self, wanted: Sequence[Column], decimal: str | None) -> Columns:
        places, header = self.locate(wanted)
        indices: list[int] = []
        cells: list[list[str]] = [[] for _ in places]
        ragged = []
        for index, fields in self._rows(self._first_data_line(places, header + 1)):
            if len(fields) != self.width:
                lone_edge = len(fields) <= places[-1] and len(fields) == len(places) - 1
                cut_short = len(fields) < self.width and (self.delimiter == " " or index == len(self.lines) - 1)
                if any(fields[self.width :]) or (cut_short and not lone_edge):
                    ragged.append((index, len(fields)))
                fields = fields + [""] * self.width
            indices.append(index)
            for column, place in zip(cells, places, strict=True):
                column.append(fields[place])
        self._without_footer(indices, cells)
        if ragged and ragged[0][0] <= indices[-1]:
            self.fail(
                ragged[0][0],
                f"it has {ragged[0][1]} fields but other rows have {self.width}. Correct it, or start it with #",
            )
        blank = np.array([not field for field in cells[-1]])
        fields = [field for column in cells[:-1] for field in column] + [field or "0" for field in cells[-1]]
        try:
            values = read_numerals(fields, decimal or find_decimal(fields, self.delimiter)).reshape(len(places), -1).T
        except NumeralError as error:
            self.fail(indices[error.number % len(indices)], str(error))
        values[blank, -1] = np.nan
        return Columns(self.path, values, np.array(indices) + 1)


def _read_npy(path: str, content: bytes, wanted: Sequence[Column]) -> Columns:
    try:
        array = np.load(io.BytesIO(content), allow_pickle=False)
    except Exception as error:
        raise ValueError(f"{path}: it is not a readable .npy file of numbers ({error}). Save it again.") from None
    names = list(array.dtype.names or ())
    if array.ndim != (1 if names else 2) or not array.size:
        raise ValueError(
            f"{path}: the array has shape {array.shape}. Save one row for each point, with np.column_stack."
        )
    if not names and array.shape[1] > len(array):
        if array.shape[1] <= 16:
            raise ValueError(
                f"{path}: with shape {array.shape}, rows or columns could be the points. Use gs.Tabular on it."
            )
        array = array.T
    columns = [array[name] for name in names] or list(array.T)
    try:
        chosen = [columns[_place(item, names)[0] if isinstance(item, str) else item] for item in wanted]
    except IndexError:
        raise ValueError(
            f"{path}: it has the columns {names or list(range(len(columns)))}, not {list(wanted)}."
        ) from None
    if any(values.dtype.kind not in "fiu" or values.ndim != 1 for values in chosen):
        raise ValueError(f"{path}: the array holds {array.dtype}, but the columns must be real numbers.")
    return Columns(path, np.column_stack(chosen).astype(np.float64), np.arange(len(chosen[0])), "row")


def read_columns(
    path: Any, wanted: Sequence[Column], delimiter: str | None, decimal: str | None, encoding: str | None, skip: int
) -> Columns:
    """The wanted columns of a text or .npy file. The first `skip` lines of a text file are ignored."""
    name = os.fsdecode(path)
    with open(path, "rb") as file:
        parts: list[bytes] = []
        while part := file.read(1 << 24):
            parts.append(part)
            if len(parts) << 24 > MAX_BYTES:
                raise ValueError(
                    f"{name}: it is over the limit of {MAX_BYTES >> 20} MB. Load it yourself and use gs.Tabular."
                )
    content = b"".join(parts)
    if content.startswith(b"\x93NUMPY"):
        columns = _read_npy(name, content, wanted)
    else:
        try:
            table = _TextTable(name, [""] * min(skip, len(content)) + decode(content, encoding)[skip:], delimiter)
        except ValueError as error:
            raise ValueError(f"{name}: {error}.") from None
        columns = table.read(wanted, decimal)
    if (bad := np.isinf(columns.values[:, -1]) | ~np.isfinite(columns.values[:, :-1]).all(axis=1)).any():
        columns.fail(bad.argmax(), f"{columns.values[bad.argmax()].tolist()} is not finite. Correct it")
    return columns
