"""Finds the chosen columns in a text, and accounts for every line."""

import re
from collections import Counter
from collections.abc import Iterator
from typing import NoReturn

import numpy as np

from gpusample.common.arrays import Floats
from gpusample.files.choosing import choose, counts_rows, doubt_shape, label, places_of, without_index
from gpusample.files.doubts import continuing
from gpusample.files.lines import Line, chosen_block, cut_into_lines, transposed
from gpusample.files.numerals import is_missing, is_numeral, is_plain, rough_value
from gpusample.files.request import Bulk, Found, Layout, Request
from gpusample.files.text import SUMMARY, Dialect, comment_text, find_dialect

_HEADER_SEARCH, _PREAMBLE, _LAYOUT_ROWS = 2000, 6, 50
_DAMAGED = re.compile(r"(?i)([-+.,]*[0-9].*|nan|[-+]?inf(inity)?|#?n/?a|null|none|#.*|[-?*]*)\Z")
_UNIT = re.compile(r"[fpnuµμmckMGT]?(eV|m|s|Hz|g|J|W|K|Gy|Sv|Bq|rad|b|barn)|%|Å|deg|min|h|d|y")
_NOT_A_ROW = "Correct it, start it with #, or leave it out with skip=, stop= or block="


class _BulkError(Exception):
    """The lines that were set apart are not just more rows."""


class _NoSuchNameError(Exception):
    """No line above the first rows has the names that were asked for."""


def _dialect(lines: list[Line], request: Request, delimiter: str | None) -> Dialect:
    least = 1 if request.is_map else min(len(request.columns), 2)
    dialect = find_dialect([text for _, text in lines], delimiter, request.decimal, least)
    if dialect is None:
        cure = "Check skip= and stop=" if least == 1 else "For one column of counts, give x=None"
        request.fail(f"no line holds {'a number' if least == 1 else 'two numbers'}. {cure}")
    return dialect


class _TextTable:
    def __init__(self, lines: list[Line], request: Request) -> None:
        self.request, self.unit, dialect = request, "line", _dialect(lines, request, request.delimiter)
        if request.block is not None:
            dialect = _dialect(lines := chosen_block(lines, dialect, request), request, request.delimiter)
        self.delimiter = dialect.delimiter  # as the file has it
        if request.transpose and not request.is_map:
            dialect, self.unit = _dialect(lines := transposed(lines, dialect, request), request, "\t"), "column"
        self.lines, self.dialect = lines, dialect
        _, self.width, self.split, self.holds_number = dialect
        sample = (self.split(text) for _, text in lines[-_HEADER_SEARCH:] if comment_text(text) is None)
        self.sample = [row for row in sample if sum(map(self.holds_number, row)) >= min(len(request.columns), 2)]
        self.full_rows = rows = [row for row in self.sample if len(row) == self.width]
        filled = Counter(place for row in rows for place, field in enumerate(row) if self.holds_number(field))
        self.numeric = sorted(place for place, count in filled.items() if 2 * count >= len(rows))

    def _place(self, index: int) -> str:
        return f"{self.request.name}, {self.unit} {self.lines[index].number}"

    def _fail(self, index: int, problem: str) -> NoReturn:
        raise ValueError(f"{self._place(index)}: {problem}.")

    def _shown(self, index: int) -> str:
        return f"{self.lines[index].text.strip()!r:.60}"

    def _headers(self) -> list[tuple[int, list[str]]]:
        """The lines that could name the columns, commented or not, the nearest to the data first."""
        found: list[tuple[int, list[str]]] = []
        for index, (_, line) in enumerate(self.lines[:_HEADER_SEARCH]):
            text = comment_text(line)
            fields = self.split(line if text is None else text)
            is_named = self.request.names and all(places_of(name, fields) for name in self.request.names)
            if text is None and len(fields) == self.width and any(fields):
                numeric = [place for place, field in enumerate(fields) if self.holds_number(field)]
                starts_as_a_row = numeric[:2] == self.numeric[:2] and not is_named
                if len(numeric) == len(list(filter(None, fields))) or starts_as_a_row:
                    break
            if text is not None and fields and is_numeral(fields[0]) and not is_named:
                continue
            if self.dialect.delimiter == " " and len(fields) != self.width:  # names with blanks in them
                wide = re.split(r"\s{2,}|\t", (line if text is None else text).strip())
                fields = wide if len(wide) == self.width else re.split(r"\s+(?![\s(\[])", " ".join(fields))
            if 2 < len(fields) + 1 == self.width == len(self.numeric) and text is None and self._counts_rows(0):
                fields = ["", *fields]  # as pandas prints a table
            if any(fields) and (len(fields) > 1 or self.width == 1):
                found.append((index, fields))
        return sorted(found, key=lambda header: (len(header[1]) != self.width, -header[0]))

    def _counts_rows(self, place: int) -> bool:
        column = [row[place] for row in self.full_rows]
        if not all(field.isdecimal() and len(field) < 18 for field in column):
            return False
        return counts_rows(np.array(column[:100], np.int64), from_start=len(self.lines) <= _HEADER_SEARCH)

    def _named_header(self, headers: list[tuple[int, list[str]]]) -> tuple[int, list[str]]:
        names = self.request.names
        index, header = next(((i, h) for i, h in headers if all(places_of(name, h) for name in names)), (-1, []))
        if index < 0:
            known = "; ".join(", ".join(map(repr, h[:20])) for _, h in headers[:2]) or "none"
            absent = next((name for name in names if not any(places_of(name, h) for _, h in headers)), names[-1])
            raise _NoSuchNameError(f"no column is called {absent!r}. The names are: {known:.400}. Or count from 0")
        ends_blank = bool(self.sample) and not self.sample[0][-1]
        if not len([field for field in header if field]) <= self.width <= len(header) + ends_blank:
            problem = f"the header has {len(header)} names but rows have {self.width} fields"
            self._fail(index, f"{problem}. Give columns by number")
        for name in names:
            if len(places_of(name, header)) > 1:
                self._fail(index, f"several columns are called {name!r}. Give the column by number")
        return index, header

    def _header(self) -> tuple[int, list[str]]:
        """The line that has the names that were asked for, or -1; and a name for each column."""
        headers = self._headers()
        may_be_split = (
            self.dialect.delimiter == "," and self.sample and "." not in "".join(self.sample[0] + self.sample[-1])
        )
        if may_be_split and headers and 2 * len(headers[0][1]) <= self.width and not self.request.is_map:
            problem = "rows have twice as many fields as the header. With decimal commas, separate by semicolons"
            self._fail(headers[0][0], problem)
        if self.request.names:
            index, header = self._named_header(headers)
            return index, header + [""] * (self.width - len(header))
        fitting = [header for _, header in headers if len(header) == self.width]
        return -1, fitting[0] if fitting else [""] * self.width

    def _rows(self, start: int) -> Iterator[tuple[int, list[str]]]:
        for index in range(start, len(self.lines)):
            line = self.lines[index].text
            if (line[:1].isdigit() or comment_text(line) is None) and any(fields := self.split(line)):
                yield index, fields

    def _is_row(self, fields: list[str], cells: list[str]) -> bool:
        if len(fields) != self.width and self.dialect.delimiter == " ":
            return False
        if self.request.drops_missing and len(fields) == self.width and any(map(self.holds_number, cells)):
            return all(self.holds_number(cell) or is_missing(cell) for cell in cells)
        return all(map(self.holds_number, cells[:-1])) and (
            self.holds_number(cells[-1]) or (not cells[-1] and len(fields) > 1 and len(cells) > 1)
        )

    def _first_data_line(self, places: list[int], start: int, more_rows: int) -> int:
        """Passes titles, headers and units, but no line that could be a damaged row of data."""
        above: list[tuple[int, list[str], bool]] = []
        for index, fields in self._rows(start):
            cells = [fields[place] if place < len(fields) else "" for place in places]
            if self._is_row(fields, cells):
                break
            above.append((index, cells, len(fields) == self.width))
        else:
            self.request.fail(f"no row has numbers in the columns {places[:9]}. Choose others with x= and y=")
        for order, (line, cells, full) in enumerate(above):
            last, numbers = order == len(above) - 1, any(map(is_numeral, cells))
            under_header = start > 0 or (
                order > 0 and above[order - 1][2] and not any(map(is_numeral, above[order - 1][1]))
            )
            count = cells[0].isdigit() and not cells[-1] and cells[0] == str(more_rows + len([*self._rows(index)]))
            if numbers and not count and ((_DAMAGED.match(cells[0]) and (last or full)) or (last and under_header)):
                drop = ", or give missing='drop'" * (full and any(map(is_missing, cells)))
                self._fail(line, f"{self._shown(line)} is not a row of numbers. {_NOT_A_ROW}{drop}")
            if numbers and last and full and not count and cells[-1] != str(self.request.columns[-1]):
                self.request.remarks.append(f"{self._place(line)}: {self._shown(line)} was taken as a heading.")
        return index

    def _without_footer(self, indices: list[int], cells: list[list[str]]) -> str | None:
        """Drop closing remarks and totals, saying so. Returns the total of y, if there is one."""
        total = None
        while len(indices) > 1:
            row, line = [column[-1] for column in cells], self.lines[indices[-1]].text.strip(' \t";,|')
            if not SUMMARY.match(line) and (any(map(self.holds_number, row)) or not line[:1].isalpha()):
                break
            total, index = row[-1] if is_numeral(row[-1]) else total, indices.pop()
            self.request.remarks.append(
                f"{self._place(index)}: {self._shown(index)} was taken as a footer and left out. To say so, give stop=."
            )
            for column in cells:
                column.pop()
        return total

    def _unit_columns(self, places: list[int], numeric: list[int]) -> list[int]:
        """Those beside a chosen column that give its unit in each row."""
        rows = self.full_rows
        beside = [place + 1 for place in places if place + 1 < self.width and place + 1 not in (*numeric, *places)]
        return [place for place in beside if rows and all(_UNIT.fullmatch(row[place]) for row in rows)]

    def _bulk_rows(self, bulk: Bulk, places: list[int]) -> Floats:
        delimiter = self.dialect.delimiter
        text = bulk.text.replace("D", "e").replace("d", "e")
        if delimiter != "," and any("," in field for row in self.sample for field in row):
            if "." in text or not is_plain("\n".join(row[place] for row in self.sample for place in places), ","):
                raise _BulkError
            text = text.replace(",", ".")
        try:
            rows = np.loadtxt(text.split("\n"), delimiter=None if delimiter == " " else delimiter, ndmin=2)
        except ValueError:
            raise _BulkError from None
        if rows.shape != (bulk.length, self.width):
            raise _BulkError
        return rows[:, places]

    def _layout(self, indices: list[int], header: list[str], places: list[int]) -> Layout:
        rows = [row for index in indices if len(row := self.split(self.lines[index].text)) == self.width]
        whole = [place for place in self.numeric if all(is_numeral(row[place]) for row in rows)]
        layout = Layout({place: np.array([rough_value(row[place]) for row in rows]) for place in whole}, header, places)
        has_pairs = self.dialect.delimiter == " " and all(field.count(",") == 1 for row in rows for field in row)
        if has_pairs and not self.request.decimal and self.width > 2 and len(continuing(layout)) == self.width - 1:
            self._fail(
                indices[0], "a line seems to have several pairs x,y. Put each on its own line; or give decimal=','"
            )
        return layout

    def find(self, bulk: list[Bulk]) -> Found:
        request, (named_at, header) = self.request, self._header()
        margin = min((next(i for i, field in enumerate(row) if field) for row in self.sample), default=0)
        numeric = without_index(self.numeric, header, self._counts_rows)
        places = choose(request, header, numeric, self.width, margin)
        doubt_shape(request, header, numeric, places, len(self.full_rows), margin)

        units = self._unit_columns(places, numeric)
        cells: list[list[str]] = [[] for _ in places + units]
        indices, ragged = [], []
        for index, fields in self._rows(self._first_data_line(places, named_at + 1, sum(own.length for own in bulk))):
            if len(fields) != self.width:
                lone_edge = len(fields) <= places[-1] and len(fields) == len(places) - 1
                is_last = index == len(self.lines) - 1
                cut_short = len(fields) < self.width and (self.dialect.delimiter == " " or is_last or request.is_map)
                if any(fields[self.width :]) or (cut_short and not lone_edge):
                    ragged.append((index, len(fields)))
                fields = fields + [""] * self.width
            indices.append(index)
            for column, place in zip(cells, places + units, strict=True):
                column.append(fields[place])
        while len(indices) > 1 and not request.has_defaults and not any(column[-1] for column in cells):
            indices.pop()  # other columns go on below these
            for column in cells:
                column.pop()
        total = self._without_footer(indices, cells[: len(places)])
        if ragged and ragged[0][0] <= indices[-1]:
            self._fail(ragged[0][0], f"it has {ragged[0][1]} fields but other rows have {self.width}. {_NOT_A_ROW}")
        for place, own in zip(units, cells[len(places) :], strict=True):
            chosen = cells[places.index(place - 1)]
            chosen[:] = [f"{value} {unit}".strip() for value, unit in zip(chosen, own, strict=False)]

        numbers = np.array([self.lines[index].number for index in indices])
        found = Found(cells[: len(places)], numbers, [label(place, header) for place in places], self.unit)
        found.has_header, found.delimiter, found.total = any(header), self.delimiter, total
        found.preamble = " ".join(text for _, text in self.lines[max(indices[0] - _PREAMBLE, 0) : indices[0]])
        found.layout = self._layout(indices[:_LAYOUT_ROWS], header, places)
        if bulk and not (numbers[0] < bulk[0].first_line <= bulk[-1].first_line < numbers[-1] and _is_sure(found)):
            raise _BulkError
        found.bulk = [(own.first_line, self._bulk_rows(own, places)) for own in bulk]
        return found


def _is_sure(found: Found) -> bool:
    """Whether the rows that were read one by one are plain too, and leave no doubt about the decimal mark."""
    text = "\n".join(field or "0" for column in found.cells for field in column)
    shows_mark = re.search(r"[.,](?![0-9]{3}(\n|\Z))", text) is not None
    return (is_plain(text, ".") or is_plain(text, ",")) and (shows_mark or found.delimiter != ";")


def _from_later_header(lines: list[Line], request: Request, problem: str) -> Found:
    """Other tables may come before the one whose columns have these names."""
    mentions = (i for i, (_, text) in enumerate(lines) if all(n.casefold() in text.casefold() for n in request.names))
    for start, _ in zip(mentions, range(20), strict=False):
        try:
            return _TextTable(lines[start:], request).find([])
        except _NoSuchNameError:
            continue
    request.fail(problem)


def find_in_text(text: str, request: Request) -> Found:
    whole = request.block is None and not request.transpose and not request.is_map
    (lines, bulk), earlier = cut_into_lines(text, request, with_bulk=whole), len(request.doubts)
    if bulk:
        try:
            return _TextTable(lines, request).find(bulk)
        except (_BulkError, _NoSuchNameError):
            del request.doubts[earlier:], request.remarks[:]
            lines = cut_into_lines(text, request, with_bulk=False)[0]
    try:
        return _TextTable(lines, request).find([])
    except _NoSuchNameError as error:
        problem = error.args[0]
    return _from_later_header(lines, request, problem)
