"""From a file's bytes to text, and from a line to its fields."""

import codecs
import csv
import re
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

from gpusample.files.numerals import is_numeral, is_quantity

Splitter = Callable[[str], list[str]]

SUMMARY = re.compile(r"(?i)(grand )?(total|sum|mean|average|end)\b")
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_COMMENT = re.compile(r"\s*(?:#(?!N/A|NUM!|REF!|DIV/0!|VALUE!|NAME\?|NULL!)+|%+|!+|//+|```)")
_TRAILING_COMMENT = re.compile(r"\s(?:#|!|//)(?!N/A|NUM!|REF!|DIV/0!|VALUE!)")
_DELIMITERS = ("\t", ";", "|", " ", ",")  # in order of preference; a space stands for any run of blanks
_SAMPLE = 200


def decode(content: bytes, encoding: str | None) -> str:
    """With "\\n" for each line end. Text that is not Unicode is read as Windows-1252, which never garbles a digit."""
    encoding = encoding or next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    if encoding is None and 4 * content[:4096].count(0) > len(content[:4096]):
        encoding = "utf-16-le" if content[1:4096:2].count(0) > content[:4096:2].count(0) else "utf-16-be"
    try:
        text = content.decode(encoding or "utf-8")
    except LookupError:
        raise ValueError(f"encoding={encoding!r} is not known. Use a name such as 'cp1252'") from None
    except UnicodeError as error:
        if encoding:
            raise ValueError(f"it is not valid {encoding} ({error}). Save it again, or give another encoding") from None
        text = content.decode("cp1252", "replace")
    text = text.replace("\ufeff", "").rstrip("\x1a")
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def comment_text(line: str) -> str | None:
    """What a comment line says; None for any other line."""
    mark = _COMMENT.match(line)
    return line[mark.end() :] if mark else None


def splitter(delimiter: str) -> Splitter:
    """A function from a line to its trimmed fields, without any comment that follows them."""

    def split(line: str) -> list[str]:
        if '"' in line:
            spaced = " ".join(line.split()) if delimiter == " " else line
            try:
                return [
                    field.strip() for field in next(csv.reader([spaced], delimiter=delimiter, skipinitialspace=True))
                ]
            except csv.Error:
                return [line]
        if ("#" in line or "!" in line or "//" in line) and (comment := _TRAILING_COMMENT.search(line)):
            line = line[: comment.start()]
        return line.split() if delimiter == " " else [field.strip() for field in line.split(delimiter)]

    return split


class Dialect(NamedTuple):
    delimiter: str
    width: int  # the usual number of fields in a row
    split: Splitter
    holds_number: Callable[[str], bool]  # it takes units and ranges too, if most rows need that


def _best_dialect(
    lines: list[str], candidates: list[str], least: int, holds_number: Callable[[str], bool]
) -> tuple[int, Dialect | None]:
    widths, scores = {}, {}
    for candidate in candidates:
        rows = list(map(splitter(candidate), lines))
        counted = [(len(row), sum(map(holds_number, row))) for row in rows]
        commas_left = sum(field.endswith(",") for row in rows for field in row[:-1])  # as blanks leave of "1, 2"
        widths[candidate] = Counter(width for width, numbers in counted if numbers >= least)
        scores[candidate] = (widths[candidate].total(), sum(numbers >= 2 for _, numbers in counted), -commas_left)
    best = max(scores, key=lambda candidate: scores[candidate])
    if not widths[best]:
        return 0, None
    if best == "\t" and len(widths["\t"]) > 1 == len(widths.get(" ", ())):
        best = " "  # tabs that only line the columns up
    return scores[best][0], Dialect(best, widths[best].most_common(1)[0][0], splitter(best), holds_number)


def find_dialect(lines: list[str], delimiter: str | None, decimal: str | None, least: int) -> Dialect | None:
    """The delimiter that makes the most lines hold at least so many numbers; None if none does."""
    sample = lines[:_SAMPLE] + lines[_SAMPLE :: len(lines) // _SAMPLE + 1]
    sample = [line for line in sample if comment_text(line) is None]
    candidates = [delimiter] if delimiter else [own for own in _DELIMITERS if own != decimal or least > 1]
    count, plain = _best_dialect(sample, candidates, least, is_numeral)
    if 2 * count >= len(sample):
        return plain
    other_count, other = _best_dialect(sample, candidates, least, is_quantity)
    return other if other_count > 2 * count else plain
