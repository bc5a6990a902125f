"""Which of a table's columns are meant."""

import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from gpusample.files.request import Default, Request

_UNIT = re.compile(r"\s*[(\[].*")
_INDEX_NAME = re.compile(r"(?i)|unnamed: 0|index")


def places_of(name: str, header: Sequence[str]) -> list[int]:
    """Where `name` is in a header: exactly, else ignoring case, else, if it has none, ignoring a unit."""
    forms = (str, str.casefold, lambda text: _UNIT.sub("", text).casefold())
    for form in forms[: 2 if _UNIT.search(name) else 3]:
        if found := [i for i, field in enumerate(header) if form(field) == form(name.strip())]:
            return found
    return []


def counts_rows(column: Any, from_start: bool = True) -> bool:
    return (
        column.dtype.kind in "iu"
        and len(column) > 1
        and set(np.diff(column)) == {1}
        and (column[0] in (0, 1) or not from_start)
    )


def without_index(numeric: list[int], header: Sequence[str], is_count: Callable[[int], bool]) -> list[int]:
    """The columns of numbers, but not the row numbers that pandas and R write under no name."""
    is_unnamed = len(numeric) > 2 and any(header) and _INDEX_NAME.fullmatch(header[numeric[0]])
    return numeric[1:] if is_unnamed and is_count(numeric[0]) else numeric


def label(place: int, header: Sequence[str]) -> str:
    return repr(header[place]) if place < len(header) and header[place] else f"column {place}"


def choose(request: Request, header: Sequence[str], numeric: list[int], width: int, margin: int = 0) -> list[int]:
    """The place of each column. `numeric` are those that hold numbers, and `margin` blank ones come first."""
    if request.is_map:
        return list(range(margin, max(numeric, default=0) + 1))
    given: dict[int, int] = {}
    for number, column in enumerate(request.columns):
        if isinstance(column, str):
            given[number] = places_of(column, header)[0]
        elif isinstance(column, int):
            if not -width <= (place := column + margin * (column >= 0)) < width:
                if str(column) not in header:
                    request.fail(f"there are {width} columns, so {column} is out of range. Count from 0")
                place = header.index(str(column))
            given[number] = place % width
    if len(set(given.values())) < len(given):
        request.remarks.append(f"{request.name}: one column is chosen twice. Check x= and y=.")
    # A column with no number at all is passed over only if enough others have them.
    usable = numeric if len(numeric) >= len(request.columns) else range(margin, width)
    free = [place for place in usable if place not in given.values()]
    if len(free) < len(request.columns) - len(given):
        request.fail("it has too few columns. For counts alone give x=None, which takes the row's number for x")
    if request.columns[-1] is Default.FIRST_FREE and len(given) == len(request.columns) - 1 > 0:
        second = [place for place in free if place == margin + 1]  # y is the second column unless that is taken
        free = second or [place for place in free if place > max(given.values())] or free
    return [given[number] if number in given else free.pop(0) for number in range(len(request.columns))]


def doubt_shape(
    request: Request, header: Sequence[str], numeric: list[int], places: list[int], rows: int, margin: int = 0
) -> None:
    """Ask, if a default has left columns of numbers unread, or has passed over labels that may hide a header."""
    others = [place for place in numeric if place not in places]
    is_guess = request.columns[0] is Default.FIRST_FREE and places[0] > margin and not any(header)
    if request.is_map or not request.has_defaults or not (others or is_guess):
        return
    used, unused = (" and ".join(label(i, header) for i in own[:6]) for own in (places, others))
    cures = ["Choose the columns with x= and y="]
    if rows < len(numeric) and not request.transpose:
        cures.append("if x runs along a row, give transpose=True")
    if not any(header) and not is_guess and rows > 1:
        cures.append("if it is an image, give kind='map'")
    problem = f", but there are numbers in {unused} too" if others else ", as those before hold no numbers"
    request.doubts.append(f"It was read from {used}{problem}. {'; '.join(cures)}.")
