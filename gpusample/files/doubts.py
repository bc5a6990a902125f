"""Signs that a table is not what the defaults take it for. Each doubt names the option that settles it."""

import re
from collections.abc import Iterator

import numpy as np

from gpusample.common.arrays import Floats
from gpusample.files.meanings import Meaning
from gpusample.files.numerals import rough_value
from gpusample.files.request import Columns, Found


def _words(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"(?i)(?<![a-z])(e_?)?({pattern})s?(?![a-z])")


_CENTRES = _words("cent(re|er)|mid(point)?")
_EDGES = _words("low(er)?|high|upper|lo|hi|edge|bound(ary)?|bin|group|e_?min|e_?max")
_PER_BIN = _words("per.?(bin|group)|lethargy")
_CDF = _words("cdf|cum(ul\\w*)?")
_LINES = _words("line|yield|branch(ing)?|abundance|emission.prob\\w*")
_MAYBE_LINES = _words("intensity|probability|prob|weight")
_FEW_LINES = 200


def _is_even(x: Floats) -> bool:
    """Whether they are evenly spaced, or their logarithms are."""
    steps = [np.diff(x), np.diff(np.log(x))] if x.min() > 0 else [np.diff(x)]
    return len(x) < 3 or any(np.ptp(own) <= 0.05 * abs(own).min() for own in steps)


def _other_kinds(table: Columns, found: Found) -> Iterator[str]:
    (x, y), x_name, y_name = table.values.T[[0, -1]], found.labels[0], found.labels[-1]
    as_points = "so the rows may not be points of a density. Give kind={!r}, or kind='points' if they are."
    if _EDGES.search(x_name) or _PER_BIN.search(y_name):
        yield f"The header has {x_name} and {y_name}, {as_points.format('histogram')}"
    elif found.total is not None and np.isclose(rough_value(found.total), y.sum(), rtol=1e-3, atol=0):
        yield f"The footer gives the plain sum of the values, {as_points.format('histogram')}"
    elif _CDF.search(y_name):
        yield f"The header has {y_name}, {as_points.format('cdf')}"
    elif len(y) > 3 and y[-1] == 1 and y[0] < 0.5 and np.all(np.diff(y) >= 0) and not _is_even(y):
        yield f"The values only rise, and end at 1, {as_points.format('cdf')}"
    elif _LINES.search(x_name + y_name) or (_MAYBE_LINES.search(y_name) and len(x) < _FEW_LINES and not _is_even(x)):
        yield f"The header has {x_name} and {y_name}, {as_points.format('lines')}"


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
        yield from _other_kinds(table, found)
    if meaning.kind == "histogram" and meaning.edges is None and table.values.shape[1] == 2:
        yield from _end_mark(table, found)
    if found.unit != "line":
        return
    if not has_x and len(gaps := np.flatnonzero(np.diff(table.lines) > 1)):
        yield f"Line {table.lines[gaps[0]] + 1} has no count, and got no number. If it is a channel, write 0 there."
    if has_x:
        yield from _several_tables(table)
    if has_x and not found.has_header and not columns_given:
        yield from _numbers_as_header(table)
