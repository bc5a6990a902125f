"""Which lines of a text hold the table: those between `skip` and `stop`, of one block, and perhaps transposed."""

import re
from collections.abc import Callable
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from gpusample.files.numerals import is_numeral, rough_value
from gpusample.files.request import Bulk, Request
from gpusample.files.text import SUMMARY, Dialect, comment_text

_HEAD, _TAIL, _CHUNK = 1 << 14, 1 << 12, 1 << 20  # characters
_PLAIN = b"0123456789+-.eEdD,;|\t "
_OPEN_QUOTE = re.compile(r'(?:^|[,;\t|])\s*"[^"]*$')
_MOST_LINES_IN_A_CELL = 50


class Line(NamedTuple):
    number: int  # from 1
    text: str


def _joined_cells(lines: list[Line]) -> list[Line]:
    """A quoted cell may hold line ends. Lines that could be rows themselves are never taken into one."""
    result, rest = [], 0
    for place, (number, text) in enumerate(lines):
        if place < rest:
            continue
        if text.count('"') % 2 and _OPEN_QUOTE.search(text) and comment_text(text) is None:
            for end, (_, more) in enumerate(lines[place + 1 : place + _MOST_LINES_IN_A_CELL], place + 2):
                if sum(map(is_numeral, re.split(r"[,;\t|]", more.partition('"')[0]))) > 1:
                    break
                if more.count('"') % 2:
                    text, rest = " ".join(own for _, own in lines[place:end]), end
                    break
        result.append(Line(number, text))
    return result


def _start_of_line(text: str, count: int) -> int:
    """Where the line after so many starts."""
    place = 0
    while count > 0 and place < len(text):
        step = _CHUNK if text.count("\n", place, place + _CHUNK) < count else 0
        end = place + step if step else text.index("\n", place) + 1
        place, count = end, count - text.count("\n", place, end)
    return place


def _has_blank_line(chunk: str) -> bool:
    ends = np.frombuffer(chunk.encode(), np.uint8) == ord("\n")
    return bool(ends[0] or np.any(ends[1:] & ends[:-1]))


def cut_into_lines(text: str, request: Request, with_bulk: bool) -> tuple[list[Line], list[Bulk]]:
    """`with_bulk`, long stretches of plain numbers in the middle are set apart."""
    place, number = _start_of_line(text, request.skip), request.skip + 1
    end = len(text) if request.stop is None else min(_start_of_line(text, request.stop), len(text))
    lines: list[Line] = []
    bulk, size = [], _HEAD
    while place < end:
        limit = min(place + size, end - _TAIL) if place < end - 2 * _TAIL else end
        chunk = text[place : (text.find("\n", limit, end) + 1 or end)]
        place, is_first, size = place + len(chunk), size == _HEAD, _CHUNK
        others = chunk.encode("utf-8", "replace").translate(None, _PLAIN)
        length = others.count(b"\n")
        if with_bulk and not is_first and place < end and len(others) == length and not _has_blank_line(chunk):
            bulk.append(Bulk(number, length, chunk))
        else:
            lines += map(Line._make, enumerate(chunk.split("\n")[: -1 if place < end else None], number))
        number += length
    return _joined_cells(lines) if '"' in text else lines, bulk


def _direction(values: list[float]) -> int:
    steps = {(b > a) - (b < a) for a, b in pairwise(values)} - {0}
    return steps.pop() if len(steps) == 1 else 0


def _split_where_x_starts_over(run: list[int], x: Callable[[int], float]) -> list[list[int]]:
    """Unless the rows are just in no order."""
    parts, rising = [[run[0]]], x(run[1]) >= x(run[0])
    for before, place in pairwise(run):
        if x(place) < x(before) if rising else x(place) > x(before):
            parts.append([])
        parts[-1].append(place)
    return parts if min(map(len, parts)) > 2 else [run]


def _blocks(lines: list[Line], dialect: Dialect, least: int) -> list[list[int]]:
    """Runs of at least two rows of one width, as places among the lines."""
    rows = [[] if comment_text(text) is not None else dialect.split(text) for _, text in lines]
    numbers = [[field for field in row if dialect.holds_number(field)] for row in rows]

    def width(place: int) -> int:
        return len(rows[place]) if numbers[place] and not SUMMARY.match(lines[place].text.strip()) else 0

    def x(place: int) -> float:
        return rough_value(numbers[place][0])

    runs = [list(run) for own, run in groupby(range(len(lines)), width) if own]
    blocks: list[list[int]] = []
    for run in (run for run in runs if any(len(numbers[place]) >= least for place in run)):
        # A remark, or a damaged row, does not end a table whose x goes on.
        between = range(blocks[-1][-1] + 1, run[0]) if blocks else range(0)
        is_pause = all(numbers[place] or not any(rows[place]) for place in between) and len(between) < 4
        if between and is_pause and width(run[0]) == width(between[0] - 1) and _direction([*map(x, blocks[-1] + run)]):
            blocks[-1] += run
        elif len(run) > 1:
            blocks += _split_where_x_starts_over(run, x) if least > 1 else [run]
    return blocks


def chosen_block(lines: list[Line], dialect: Dialect, request: Request) -> list[Line]:
    """Its lines, after those above it as comments, since they may name its columns."""
    blocks = _blocks(lines, dialect, min(len(request.columns), 2))
    if not isinstance(request.block, int) or request.block >= len(blocks):
        spans = ", ".join(f"{i}: lines {lines[own[0]].number}-{lines[own[-1]].number}" for i, own in enumerate(blocks))
        request.fail(f"there is no block {request.block!r}. The blocks are {spans or 'none':.400}")
    first, last = blocks[request.block][0], blocks[request.block][-1]
    start = blocks[request.block - 1][-1] + 1 if request.block else 0
    for place in (first - 1, last + 1):
        fields = dialect.split(lines[place].text) if 0 <= place < len(lines) else []
        if fields and is_numeral(fields[0]) and not any(place in (own[0], own[-1]) for own in blocks):
            number, text = lines[place]
            request.remarks.append(
                f"{request.name}, line {number}: {text.strip()!r:.60} is beside the block, and was left out. "
                "To be exact, give skip= and stop=."
            )
    above = [line if comment_text(line.text) else line._replace(text=f"#{line.text}") for line in lines[start:first]]
    return above + lines[first : last + 1]


def transposed(lines: list[Line], dialect: Dialect, request: Request) -> list[Line]:
    """A line for each column, separated by tabs. Rows without numbers are left out."""
    rows = [(number, dialect.split(text)) for number, text in lines if comment_text(text) is None]
    rows = [(number, row) for number, row in rows if sum(map(dialect.holds_number, row)) > 1]
    for number, row in rows:
        if len(row) != dialect.width:
            raise ValueError(
                f"{request.name}, line {number}: it has {len(row)} fields but other rows have {dialect.width}. "
                "Correct it, or leave it out with skip= or stop=."
            )
    columns = zip(*(row for _, row in rows), strict=True)
    return [Line(number, "\t".join(column)) for number, column in enumerate(columns)]
