"""Numbers as files spell them: decimal commas, thousands separators, and Fortran's exponents."""

import contextlib
import re
from collections.abc import Sequence

import numpy as np

from gpusample.common.arrays import Floats

_SIGNS = str.maketrans({"\u2212": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "\u2019": "'"})
_PLAIN = re.compile(r"[-+.0-9eE\n]*")
_AMBIGUOUS = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_LONGEST = 400


def _pattern(point: str, group: str) -> re.Pattern[str]:
    whole = rf"[1-9][0-9]{{0,2}}(?:[{group} '][0-9]{{3}})+(?=(?:[{point}][0-9]*)?\Z)|[0-9]*"  # never with an exponent
    # Fortran drops the E of a long exponent, and ENDF always does: 2.033-12.
    return re.compile(
        rf"([-+]?)(?=[{point}]?[0-9])({whole})([{point}][0-9]*)?(?:[eEdD]([-+]?[0-9]+)|(?(3)([-+][0-9]{{1,3}})|(?!)))?"
    )


_NUMERALS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


class NumeralError(ValueError):
    """The field with this number cannot be read."""

    def __init__(self, number: int, problem: str) -> None:
        super().__init__(problem)
        self.number = number


def _match(field: str, decimal: str) -> re.Match[str] | None:
    return _NUMERALS[decimal].fullmatch(field.translate(_SIGNS)) if len(field) < _LONGEST else None


def is_numeral(field: str) -> bool:
    return bool(_match(field, ".") or _match(field, ","))


def find_decimal(fields: Sequence[str], delimiter: str) -> str:
    """The decimal mark: that of the first field that can be read in only one way."""
    doubtful = None
    for number, field in enumerate(fields):
        if "." in field or "," in field:
            if _AMBIGUOUS.fullmatch(field):
                doubtful = number if doubtful is None else doubtful
            elif len(marks := [mark for mark in ".," if _match(field, mark)]) == 1:
                return marks[0]
    if doubtful is not None and (delimiter == ";" or any("," in field for field in fields)):
        problem = (
            f"{fields[doubtful]!r} may have a decimal mark or a thousands separator. Say which with decimal='.' or ','"
        )
        raise NumeralError(doubtful, problem)
    return "."


def read_numerals(fields: Sequence[str], decimal: str) -> Floats:
    """The values of fields that must all be numbers."""
    joined = "\n".join(fields)
    if decimal == "." or "." not in joined:
        plain = joined.replace(decimal, ".")
        if _PLAIN.fullmatch(plain):
            with contextlib.suppress(ValueError):
                return np.array(plain.split("\n"), np.float64)
    values = np.empty(len(fields))
    for number, field in enumerate(fields):
        if not (parts := _match(field, decimal)):
            cause = (
                f"does not use the decimal mark {decimal!r}, as other rows do"
                if is_numeral(field)
                else "is not a number"
            )
            raise NumeralError(number, f"{field!r:.40} {cause}. Correct it, or start the line with #")
        sign, whole, fraction, exponent, bare = parts.groups("")
        values[number] = float(f"{sign}{re.sub('[^0-9]', '', whole)}.{fraction[1:]}0e{exponent or bare or 0}")
    return values
