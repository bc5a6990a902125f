"""Reads the chosen cells as numbers."""

from collections import Counter
from typing import Any

import numpy as np

from gpusample.common.arrays import Floats
from gpusample.files.numerals import (
    NumeralError,
    as_range,
    find_decimal,
    is_missing,
    is_numeral,
    is_plain,
    may_hide_thousands,
    read_numerals,
    rough_value,
    with_unit,
)
from gpusample.files.request import Columns, Found, Request


def _ends_of_ranges(fields: Any) -> list[list[str]] | None:
    """Two columns, if all the fields are ranges. As 0.5-1 is also Fortran's 0.05, such ranges must join up."""
    if not isinstance(fields, list) or as_range(fields[0]) is None:
        return None
    ranges = [own for own in map(as_range, fields) if own is not None]
    if len(ranges) < len(fields):
        return None
    if all(map(is_numeral, fields)):
        ends = np.sort([[rough_value(end) for end in own] for own in ranges])
        ends = ends[np.argsort(ends[:, 0])]
        if len(ends) < 2 or np.any(ends[1:, 0] != ends[:-1, 1]):
            return None
    return [list(column) for column in zip(*ranges, strict=True)]


def _with_ranges(found: Found, request: Request, wants_bins: bool) -> list[Any]:
    ends = _ends_of_ranges(found.cells[0]) if len(found.cells) == 2 and not request.is_map else None
    if ends is None:
        return found.cells
    if wants_bins:
        return [*ends, found.cells[1]]
    first = found.cells[0][0]
    doubt = f"x has ranges, such as {first!r}. If they are bins, give kind='histogram'."
    request.doubts.append(doubt + f" It was read as the number {rough_value(first):g}." * is_numeral(first))
    return found.cells


def _without_unit(fields: list[str], offset: int) -> tuple[list[str], str]:
    """The numerals, and the unit that they all have. Zero needs none."""
    if is_plain("\n".join(fields), ".") or is_plain("\n".join(fields), ","):
        return fields, ""
    pairs = [with_unit(field) for field in fields]
    counted = [(row, unit) for row, (numeral, unit) in enumerate(pairs) if unit or numeral.strip("0.,")]
    usual = next(iter(Counter(unit for _, unit in counted).most_common(1)), ("", 0))[0]
    if not usual or (len(counted) == 1 < len(fields) and usual != "%"):
        return fields, ""  # reading them names any that has a unit
    for row, unit in counted:
        if unit != usual and is_numeral(pairs[row][0]):
            problem = f"{fields[row]!r:.40} is in {unit or 'no unit'}, but other rows are in {usual}"
            raise NumeralError(offset + row, f"{problem}. Convert them to one unit")
    return [numeral for numeral, _ in pairs], usual


def _read_text(columns: list[list[str]], delimiter: str, request: Request) -> tuple[Floats, list[str]]:
    """A column of numbers for each, and their units."""
    units: list[str] = []
    fields: list[str] = []
    blank: list[bool] = []
    for number, column in enumerate(columns):
        may_be_blank = number == len(columns) - 1 or request.is_map
        absent = [is_missing(own) if request.drops_missing else may_be_blank and not own for own in column]
        present = ["0" if gone else own for own, gone in zip(column, absent, strict=True)]
        numerals, unit = _without_unit(present, len(fields))
        fields += numerals
        blank += absent
        units.append(unit)
    decimal = request.decimal or find_decimal(fields, delimiter)
    if request.decimal is None and decimal == "." and may_hide_thousands(fields) is not None:
        for doubtful in filter(None, map(may_hide_thousands, columns)):
            request.doubts.append(
                f"{doubtful!r} was read with a decimal point, but may have a thousands separator. "
                "Say which with decimal='.' or decimal=','."
            )
    values = read_numerals(fields, decimal)
    values[blank] = np.nan
    return values.reshape(len(columns), -1).T / [100 if unit == "%" else 1 for unit in units], units


def _with_bulk(table: Columns, bulk: list[tuple[int, Floats]]) -> Columns:
    cuts = np.searchsorted(table.lines, [first for first, _ in bulk])
    values, lines = np.split(table.values, cuts), np.split(table.lines, cuts)
    for place, (first, rows) in reversed(list(enumerate(bulk, 1))):
        values.insert(place, rows)
        lines.insert(place, np.arange(first, first + len(rows)))
    return Columns(table.name, np.concatenate(values), np.concatenate(lines), table.unit)


def read_cells(found: Found, request: Request, wants_bins: bool) -> tuple[Columns, list[str]]:
    """The numbers, and the unit that each column had. A missing one is NaN."""
    cells = _with_ranges(found, request, wants_bins)
    table = Columns(request.name, np.empty((len(found.lines), len(cells))), found.lines, found.unit)
    units, as_text = [""] * len(cells), [place for place, column in enumerate(cells) if isinstance(column, list)]
    if as_text:
        try:
            table.values[:, as_text], own = _read_text([cells[place] for place in as_text], found.delimiter, request)
        except NumeralError as error:
            table.fail(error.number % len(found.lines), str(error))
        for place, unit in zip(as_text, own, strict=True):
            units[place] = unit
    for place in set(range(len(cells))) - set(as_text):
        table.values[:, place] = cells[place]
    if len(cells) == 3 and not request.is_map and units[0] != units[1]:
        table.fail(0, f"one edge is in {units[0] or 'no unit'} and the other in {units[1]}. Convert them to one unit")
    return _with_bulk(table, found.bulk) if found.bulk else table, units
