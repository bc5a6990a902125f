"""From a file's bytes to lines, and from a line to its fields."""

import codecs
import csv
import re
from collections import Counter
from collections.abc import Callable

from gpusample.files.numerals import is_numeral

Splitter = Callable[[str], list[str]]

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_BINARY = {
    b"PK\x03\x04": "a spreadsheet or zip archive",
    b"\xd0\xcf\x11\xe0": "a spreadsheet",
    b"\x1f\x8b": "compressed",
}
_COMMENT = re.compile(r"\s*(?:#(?!N/A|NUM!|REF!|DIV/0!|VALUE!|NAME\?|NULL!)+|%+|!+|//+)")
_TRAILING_COMMENT = re.compile(r"\s(?:#|!|//)(?!N/A|NUM!|REF!|DIV/0!|VALUE!)")
_DELIMITERS = ("\t", ";", "|", " ", ",")  # in order of preference; a space stands for any run of blanks
_SAMPLE = 200


def decode(content: bytes, encoding: str | None) -> list[str]:
    """The lines. Text that is not Unicode is read as Windows-1252, which can garble a name but never a digit."""
    for magic, what in _BINARY.items():
        if content.startswith(magic):
            raise ValueError(f"it is {what}, not text. Save the table as CSV")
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
    return text.replace("\ufeff", "").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n").split("\n")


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


def find_dialect(lines: list[str], delimiter: str | None) -> tuple[str, int]:
    """The delimiter that makes the most lines hold two numbers, and the usual number of fields on such lines."""
    content = [
        line for line in lines[:_SAMPLE] + lines[_SAMPLE :: len(lines) // _SAMPLE + 1] if comment_text(line) is None
    ]
    widths = {}
    for candidate in (delimiter,) if delimiter else _DELIMITERS:
        rows = map(splitter(candidate), content)
        widths[candidate] = Counter(len(row) for row in rows if sum(map(is_numeral, row)) >= 2)
    best = max(widths, key=lambda candidate: widths[candidate].total())
    if not widths[best]:
        raise ValueError("no line holds two numbers. A table needs a column of x and a column of values")
    if best == "\t" and not delimiter and len(widths["\t"]) > 1 == len(widths[" "]):
        best = " "  # tabs that only line the columns up
    return best, widths[best].most_common(1)[0][0]
