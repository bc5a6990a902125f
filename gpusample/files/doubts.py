"""Signs that a table is not what the defaults take it for. Each doubt names the option that settles it."""

import itertools
import re
from collections.abc import Iterator

import numpy as np

from gpusample.common.arrays import Floats
from gpusample.files.meanings import Meaning
from gpusample.files.numerals import rough_value
from gpusample.files.request import Columns, Found, Layout


def _words(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"(?i)(?<![a-z])(e_?)?({pattern})s?(?![a-z])")


_CENTRES = _words("cent(re|er)|mid(point)?")
_EDGES = _words("low(er)?|high|upper|lo|hi|edge|bound(ary)?|bin|group|e_?min|e_?max")
_PER_BIN = _words("per.?(bin|group)|lethargy")
_CDF = _words("cdf|cum(ul\\w*)?")
_LINES = _words("line|yield|branch(ing)?|abundance|emission.prob\\w*")
_MAYBE_LINES = _words("intensity|probability|prob|weight")
_FEW_LINES = 200
_PREAMBLES = {
    "histogram": re.compile(r"(?i)/ ?d ?(log|ln)\w*|midpoints?"),
    "lines": re.compile(r"(?i)peak (table|list)"),
}
_LOW, _HIGH = _words("low(er)?|lo|min|from|start"), _words("high(er)?|hi|upper|max|to|end")
_AMOUNTS = _words("flux|fluence|count|intensity|irradiance|probability|density|pdf|weight|yield")
_VARIABLES = _words("energy|wavelength|time|channel|angle|diameter|depth|[kmg]?ev|nm")


def _is_even(x: Floats) -> bool:
    """Whether they are evenly spaced, or their logarithms are."""
    steps = [np.diff(x), np.diff(np.log(x))] if x.min() > 0 else [np.diff(x)]
    return len(x) < 3 or any(np.ptp(own) <= 0.05 * abs(own).min() for own in steps)


def _order(values: Floats) -> int:
    """1 if they only rise, -1 if they only fall, and else 0."""
    return int(np.all(np.diff(values) > 0)) - int(np.all(np.diff(values) < 0))


def _joining(layout: Layout | None) -> tuple[int, int] | None:
    """Two columns that are the ends of bins: each row starts where its neighbour ends."""
    for (a, low), (b, high) in itertools.permutations(list(layout.columns.items())[:12], 2) if layout else ():
        if len(low) > 1 and np.all(low < high) and (np.all(low[1:] == high[:-1]) or np.all(low[:-1] == high[1:])):
            return a, b
    return None


def continuing(layout: Layout) -> list[int]:
    """The later columns whose numbers lie between one row's x and the next, as if x went on along the line."""
    x = layout.columns.get(layout.chosen[0], np.empty(0))
    if len(x) < 3 or not _order(x) or _joining(layout):
        return []
    later = {place: column for place, column in layout.columns.items() if place > layout.chosen[0]}
    return [place for place, column in later.items() if _order(np.column_stack([x, column]).ravel())]


def _several_on_a_line(layout: Layout) -> Iterator[str]:
    x, others = layout.columns.get(layout.chosen[0], np.empty(0)), len(layout.columns) - 1
    names = [name for name in layout.header if any(map(str.isalpha, name))]
    if len(set(names)) > 2 or len(layout.chosen) != 2 or others < 2:
        return
    if set(continuing(layout)) - set(layout.chosen) or (others > 2 and len(x) > 1 and np.all(np.diff(x) == others)):
        yield (
            "A line seems to have several channels or pairs, of which only one was read. Put each on its own line; or "
            "load them with numpy.loadtxt, and pass the arrays."
        )


def _other_kinds(table: Columns, found: Found) -> Iterator[str]:
    (x, y), x_name, y_name = table.values.T[[0, -1]], found.labels[0], found.labels[-1]
    as_points = "so the rows may not be points of a density. Give kind={!r}, or kind='points' if they are."
    if _EDGES.search(x_name) or _PER_BIN.search(y_name):
        yield f"The header has {x_name} and {y_name}, {as_points.format('histogram')}"
    elif found.total is not None and np.isclose(rough_value(found.total), y.sum(), rtol=1e-3, atol=0):
        yield f"The footer gives the plain sum of the values, {as_points.format('histogram')}"
    elif (
        (ends := _joining(layout := found.layout))
        and layout
        and _LOW.search(layout.header[ends[0]])
        and _HIGH.search(layout.header[ends[1]])
    ):
        yield f"The header names the ends of bins. Give kind='histogram' and x={ends}, or kind='points' for points."
    elif said := [(kind, words[0]) for kind, own in _PREAMBLES.items() if (words := own.search(found.preamble))]:
        yield f"The text above the table has {said[0][1]!r}, {as_points.format(said[0][0])}"
    elif _CDF.search(y_name):
        yield f"The header has {y_name}, {as_points.format('cdf')}"
    elif len(y) > 3 and y[-1] == 1 and y[0] < 0.5 and np.all(np.diff(y) >= 0) and not _is_even(y):
        yield f"The values only rise, and end at 1, {as_points.format('cdf')}"
    elif _LINES.search(x_name + y_name) or (_MAYBE_LINES.search(y_name) and len(x) < _FEW_LINES and not _is_even(x)):
        yield f"The header has {x_name} and {y_name}, {as_points.format('lines')}"


def _groups(table: Columns) -> Iterator[str]:
    """Fluxes by group have one edge too many, which is given the value 0."""
    x, y = table.values.T[[0, -1]]
    is_wide = len(x) > 3 and _order(x) and 0 < 1e5 * x.min() < x.max() and np.ptp(np.diff(x)) > abs(np.diff(x)).min()
    if is_wide and (y[0] == 0) != (y[-1] == 0) and y[1] and y[-2]:
        yield (
            "x spans decades and the outermost value is 0, so the rows may be groups. Give kind='histogram' with "
            "edges= and values=, or kind='points' if they are points of a density."
        )


def _swapped(table: Columns, found: Found, kind: str | None) -> Iterator[str]:
    (x, y), (x_name, y_name) = table.values.T, found.labels
    steps = np.diff(x)
    is_unordered = len(x) > 3 and steps.min() < 0 < steps.max()
    if is_unordered and _order(y) in ((1,) if kind == "lines" else (1, -1)):
        sign = "x is unordered while y is in order"
    elif _AMOUNTS.search(x_name) and _VARIABLES.search(y_name) and not _AMOUNTS.search(y_name):
        sign = f"x is {x_name} and y is {y_name}"
    elif (
        found.has_header
        and len(x) > 5
        and kind != "cdf"
        and np.ptp(np.diff(y)) < 1e-6 * abs(y[1] - y[0])
        and not _is_even(x)
    ):
        sign = "y is evenly spaced while x is not"
    else:
        return
    yield f"The columns may be swapped: {sign}. If so, give x=1 and y=0; if not, give x=0 and y=1."


def _odd_row(table: Columns) -> Iterator[str]:
    """A first or last row that does not fit the order of the rest."""
    x = table.values[:, 0]
    if len(x) < 4 or np.all(np.diff(x) >= 0) or np.all(np.diff(x) <= 0):
        return
    for row, rest, cure in ((0, x[1:], f"skip={table.lines[0]}"), (-1, x[:-1], f"stop={table.lines[-2]}")):
        if _order(rest):
            problem = f"Line {table.lines[row]} does not fit the order of the rest, so it may be no row of the table."
            yield f"{problem} If so, give {cure}; if not, give x=0 and y=1."


def _repeated_x(table: Columns) -> Iterator[str]:
    x = np.sort(table.values[:, 0])
    if len(thrice := x[2:][x[2:] == x[:-2]]):
        yield (
            f"x = {thrice[0]:g} occurs three times or more, and only two can make a jump. If the rows are a map, "
            "give its values as an array to gs.Histogram."
        )


def _taking_turns(y: Floats) -> Iterator[str]:
    first, second = y[::2], y[1::2]
    if len(y) < 6 or len(y) % 2 or not _order(first) or not (_is_even(first) or len(first) > 9):
        return
    if first.min() > second.max() or first.max() < second.min() or (len(first) > 9 and not _order(second)):
        yield "x and y seem to take turns in one column. Load it with numpy.loadtxt, and pass its reshape(-1, 2)."


def doubts_about_map(masses: Floats) -> Iterator[str]:
    if masses.ndim == 2 and masses.shape[1] == 3:
        lengths = [len(np.unique(masses[:, axis])) for axis in (0, 1)]
        if min(lengths) > 1 and lengths[0] * lengths[1] == len(masses) == len(np.unique(masses[:, :2], axis=0)):
            yield (
                "Its rows seem to be x, y and a value, but were read as an image 3 cells wide. Put the values in an "
                "array, and give that to gs.Histogram with the edges."
            )


def _end_mark(table: Columns, found: Found) -> Iterator[str]:
    for row in (0, -1):
        if (mark := table.values[row, -1]) < 0 and (mark != -1 or _CENTRES.search(found.labels[0])):
            yield (
                f"The value {mark} at {table.unit} {table.lines[row]} was taken as an end mark, and x as edges. Say so "
                "with edges='lower' or 'upper'; or if it is noise, give edges='center' and negative='clip'."
            )


def _several_tables(table: Columns) -> Iterator[str]:
    steps = np.diff(table.values[:, 0])
    against = steps * np.sign(steps[0] or steps.sum()) < 0 if len(steps) > 2 else np.zeros(0, bool)
    if len(turns := np.flatnonzero(against)):
        lengths = np.diff([-1, *turns, len(steps)])
        if lengths.min() > 2 or (lengths.min() > 1 and np.all(np.diff(table.lines)[turns] > 1)):
            yield (
                f"x starts over at {table.unit} {table.lines[turns[0] + 1]}, so there may be {len(lengths)} tables. "
                "Choose one with block=0, block=1 and so on; or sort the rows if they belong together."
            )


def _numbers_as_header(table: Columns) -> Iterator[str]:
    """A first row that is pandas' 0, 1, or starts with the number of rows, and is out of step with the rest."""
    if len(table.values) < 4:
        return
    (x0, y0), (x1, y1), (x2, _) = table.values[:3, [0, -1]]
    out_of_step = (x1 - x0) * (x2 - x1) <= 0 or (y0 > 0 and y1 > 0 and not 1 / 1000 < y1 / y0 < 20)
    is_count = x0 == len(table.values) - 1 and y0 == np.round(y0) and (out_of_step or not _is_even(table.values[:4, 0]))
    if ((x0, y0) == (0, 1) and out_of_step) or (is_count and (out_of_step or _is_even(table.values[1:, 0]))):
        yield (
            f"The first row, ({x0:g}, {y0:g}), may be a header or a count of the rows. "
            f"If so, give skip={table.lines[0]}; if not, give x=0 and y=1."
        )


def doubts_about(table: Columns, found: Found, meaning: Meaning, columns_given: bool, has_x: bool) -> Iterator[str]:
    if meaning.kind is None:
        yield from itertools.islice(itertools.chain(_other_kinds(table, found), _groups(table)), 1)
    if meaning.kind in (None, "points"):
        yield from _repeated_x(table)
    if not has_x:
        yield from _taking_turns(table.values[:, -1])
    elif not columns_given and table.values.shape[1] == len(found.labels) == 2:
        yield from _swapped(table, found, meaning.kind)
    if meaning.kind == "histogram" and meaning.edges is None and table.values.shape[1] == 2:
        yield from _end_mark(table, found)
    if found.unit != "line":
        return
    if not has_x and len(gaps := np.flatnonzero(np.diff(table.lines) > 1)):
        yield f"Line {table.lines[gaps[0]] + 1} has no count, and got no number. If it is a channel, write 0 there."
    if has_x:
        yield from _several_tables(table)
    if found.layout is not None:
        yield from _several_on_a_line(found.layout)
    if has_x and not found.has_header and not columns_given:
        yield from itertools.islice(itertools.chain(_numbers_as_header(table), _odd_row(table)), 1)
