"""The options that describe a distribution: a name with parameters, a formula or a table."""

import argparse
import difflib
import inspect
import os
import re
from typing import Any

import numpy as np

from gpusample.cli.options import UsageError, count, number
from gpusample.common.catalogue import PUBLIC, find
from gpusample.distributions.core.distribution import Distribution
from gpusample.distributions.custom.from_pdf import from_pdf
from gpusample.files.from_file import CHOICES, from_file

_NOT_FROM_TEXT = ("Distribution", "Biased", "Joint", "Mixture", "Rotated", "Categorical", "MultivariateNormal")
LAWS: dict[str, Any] = {
    re.sub(r"(?<=[a-z])(?=[A-Z])", "-", name).lower(): kind
    for name, kind in ((name, find(name)) for name in sorted(PUBLIC))
    if isinstance(kind, type) and issubclass(kind, Distribution) and name not in _NOT_FROM_TEXT
}
_TABLE_OPTIONS = list(inspect.signature(from_file).parameters)[1:]


def _column(text: str) -> int | str:
    return int(text) if re.fullmatch(r"-?[0-9]{1,9}", text) else text


def _columns(text: str) -> Any:
    is_pair = text.count(":") == 1 and ":" in re.sub(r"\(.*?\)|\[.*?\]", "", text)
    return tuple(map(_column, text.split(":"))) if is_pair else _column(text)


def _table_law(path: str, options: dict[str, Any]) -> Distribution:
    """What looks like LOW:HIGH may be one column's name."""
    if isinstance(x := options.get("x"), tuple) and str in map(type, x) and os.path.isfile(path):
        try:
            return _table_law(path, options | {"x": ":".join(map(str, x))})
        except ValueError as error:
            if "column is called" not in str(error):
                raise
    return from_file(path, **options)


def add_law(parser: argparse.ArgumentParser) -> None:
    law = parser.add_argument_group("the distribution: give one of NAME, --pdf and --table")
    law.add_argument(
        "law",
        nargs="*",
        metavar="NAME",
        help=f"a name and its parameters, as in `watt a=0.988 b=2.249`: {', '.join(LAWS)}",
    )
    law.add_argument("--pdf", metavar="FORMULA", help="a density in x, or in x, y, z; not necessarily normalised")
    law.add_argument("--log", action="store_true", help="the formula is the logarithm of the density")
    law.add_argument(
        "--domain",
        nargs=2,
        type=number,
        action="append",
        metavar=("A", "B"),
        help=(
            "the formula's range, or a range to cut any distribution to; may be -inf "
            "and inf. Repeat it for each variable"
        ),
    )
    law.add_argument(
        "--points", nargs="+", type=number, default=(), metavar="X", help="where the formula has narrow peaks"
    )
    law.add_argument("--table", metavar="FILE", help="text, .npy, .npz, JSON or Excel; - for standard input")
    table = parser.add_argument_group("reading --table")
    table.add_argument(
        "--x",
        type=_columns,
        metavar="COL",
        help="the column of x, by name or from 0 (default 0); LOW:HIGH for bins; none for the row's number",
    )
    table.add_argument("--y", type=_column, metavar="COL", help="the column of values (default 1)")
    table.add_argument("--kind", choices=CHOICES["kind"], help="what the rows are (default points)")
    table.add_argument(
        "--interpolation", type=_column, metavar="RULE", help="between points: linear-linear (default), log-log, ..."
    )
    table.add_argument("--edges", choices=CHOICES["edges"], help="for a histogram: which edge of its bin x is")
    table.add_argument("--values", choices=CHOICES["values"], help="for a histogram: what y is")
    table.add_argument("--flat", choices=CHOICES["flat"], help="for a histogram: in what each bin is flat (default x)")
    table.add_argument("--end", type=number, help="the outermost edge, or the start of a CDF, if the file lacks it")
    table.add_argument("--negative", choices=CHOICES["negative"], help="take negative values as 0")
    table.add_argument("--missing", choices=CHOICES["missing"], help="leave out rows with a blank, NaN or -")
    table.add_argument("--skip", type=count, metavar="N", help="ignore the first N lines")
    table.add_argument("--stop", type=count, metavar="N", help="ignore the lines after line N")
    table.add_argument("--block", type=_column, metavar="N", help="which of several tables or sheets, from 0")
    table.add_argument("--transpose", action="store_true", default=None, help="x runs along a row")
    table.add_argument("--delimiter", metavar="CHAR", help="between fields (default: found)")
    table.add_argument("--decimal", metavar="CHAR", help="the decimal mark (default: found)")
    table.add_argument("--encoding", help="such as cp1251 (default: found)")


def _value(text: str) -> Any:
    if "," in text:
        return [_value(part) for part in text.split(",") if part]
    try:
        return int(text) if re.fullmatch(r"[-+]?[0-9]{1,30}", text) else number(text)
    except argparse.ArgumentTypeError:
        return text


def _named_law(name: str, words: list[str]) -> Distribution:
    key = next((key for key in LAWS if key.replace("-", "") == re.sub("[-_]", "", name.lower())), None)
    if key is None:
        close = difflib.get_close_matches(name.lower(), LAWS, 1)
        raise UsageError(
            f"There is no distribution {name!r:.40}. "
            + (f"Did you mean {close[0]}?" if close else "For a formula use --pdf, for a file --table.")
        )
    kind = LAWS[key]
    pairs = [re.match(r"(?s)(?:(\w+)=(?!=))?(.*)", word).groups() for word in words]  # type: ignore[union-attr]
    signature = inspect.signature(kind.__init__)
    parameters = [parameter for parameter in signature.parameters.values() if parameter.name != "self"]
    positional = [_value(text) for label, text in pairs if not label]
    named = {label: _value(text) for label, text in pairs if label}
    try:
        signature.replace(parameters=parameters).bind(*positional, **named)
    except TypeError as error:
        usage = " ".join(f"{p.name}=..." if p.default is p.empty else f"[{p.name}={p.default}]" for p in parameters)
        raise UsageError(f"{key}: {error}. Write `{key} {usage}`.") from None
    law: Distribution = kind(*positional, **named)
    if law.batch_shape:
        raise UsageError(f"{key} was given a list where it takes one number. Write decimals with a point.")
    return law


def names_a_law(arguments: argparse.Namespace) -> bool:
    return bool(arguments.law) or arguments.pdf is not None or arguments.table is not None


def require_owners(arguments: argparse.Namespace) -> None:
    """Raise for an option whose --table or --pdf is missing."""
    for name in _TABLE_OPTIONS:
        if getattr(arguments, name) is not None and arguments.table is None:
            raise UsageError(f"--{name} describes a file, but there is no --table.")
    if arguments.points and arguments.pdf is None:
        raise UsageError("--points marks a formula's peaks, but there is no --pdf.")
    if arguments.log and arguments.pdf is None:
        raise UsageError("--log describes a formula, but there is no --pdf.")


def law_from(arguments: argparse.Namespace) -> Distribution:
    """The distribution that the options describe."""
    if bool(arguments.law) + (arguments.pdf is not None) + (arguments.table is not None) != 1:
        raise UsageError(
            "Give one distribution: a name such as `normal`, or --pdf FORMULA --domain A B, or --table FILE."
        )
    require_owners(arguments)
    sides = arguments.domain or []
    if arguments.pdf is not None:
        if not sides:
            raise UsageError("--pdf needs --domain A B, such as --domain 0 inf.")
        if len(arguments.points) % len(sides):
            raise UsageError(f"--points needs {len(sides)} coordinates for each point.")
        points = np.reshape(arguments.points, (-1, len(sides)))
        return from_pdf(arguments.pdf, sides, points, log=arguments.log)  # type: ignore[no-any-return]
    if len(sides) > 1:
        raise UsageError("Several --domain pairs go with a formula. A name or a table can be cut by one only.")
    if arguments.law:
        law = _named_law(arguments.law[0], arguments.law[1:])
    else:
        given = {name: value for name in _TABLE_OPTIONS if (value := getattr(arguments, name)) is not None}
        if arguments.x in ("none", "None"):
            given["x"] = None
        law = _table_law(arguments.table, given)
    return law.truncate(*sides[0]) if sides else law
