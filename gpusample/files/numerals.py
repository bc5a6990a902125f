"""Numbers as files spell them: decimal commas, thousands separators, exponents, uncertainties, units and ranges."""

import contextlib
import re
from collections.abc import Sequence

import numpy as np

from gpusample.common.arrays import Floats

_SIGNS = str.maketrans({"\u2212": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "\u2019": "'"})
_PLAIN = re.compile(r"[-+.0-9eE\n]*")
_AMBIGUOUS = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_LONGEST = 400
_MISSING = re.compile(r"(?i)|nan|#?n/?a|<na>|null|none|[-?\u2013\u2014]+")
_RAISED = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻", "0123456789+-")
_UNCERTAINTY = re.compile(r"(?<=[0-9.]) ?\([0-9.,]+\)| ?(?:±|\+/?-) ?[0-9.,]+(?:[eE][-+]?[0-9]+)?")
_POWER_OF_TEN = re.compile(r"(?:^|(?<=[0-9.]) ?[\u00d7x*·] ?)10(?:(?:\^|\*\*)\(?([-+]?[0-9]+)\)?|([⁺⁻]?[⁰¹²³⁴-⁹]+))")
_WITH_UNIT = re.compile(r"(.*?[0-9.)]) ?((?![eEdD][-+]?[0-9])[^\W\d_][\w/^*·.\- ]{0,20}|%|°[CF]?)")
_RANGE = re.compile(r"[\[(]?(.*?[0-9.]) ?(?:[-\u2013\u2014]|\.\.|to) ?([-+]?[0-9.].*?)[\])]?|[\[(](.+), (.+)[\])]")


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


def _as_exponent(power: re.Match[str]) -> str:
    return f"{'' if power.start() else 1}e{power[1] or power[2].translate(_RAISED)}"


def _match(field: str, decimal: str) -> re.Match[str] | None:
    if len(field) >= _LONGEST:
        return None
    pattern, field = _NUMERALS[decimal], field.translate(_SIGNS)
    return pattern.fullmatch(field) or pattern.fullmatch(_POWER_OF_TEN.sub(_as_exponent, _UNCERTAINTY.sub("", field)))


def is_missing(field: str) -> bool:
    return _MISSING.fullmatch(field) is not None


def is_plain(text: str, decimal: str) -> bool:
    """Whether these lines hold only what `float` could read, but for the decimal mark and Fortran's D."""
    return (decimal == "." or "." not in text) and bool(
        _PLAIN.fullmatch(re.sub("[dD]", "e", text.replace(decimal, ".")))
    )


def is_numeral(field: str) -> bool:
    return bool(_match(field, ".") or _match(field, ","))


def with_unit(field: str) -> tuple[str, str]:
    """The numeral and its unit. Without one, or if it is no number, the field and nothing."""
    parts = None if len(field) >= _LONGEST or is_numeral(field) else _WITH_UNIT.fullmatch(field.translate(_SIGNS))
    return (parts[1], parts[2]) if parts and is_numeral(parts[1]) else (field, "")


def as_range(field: str) -> tuple[str, str] | None:
    """The two ends of a range such as 10-20, 10 to 20 keV or (10, 20]."""
    parts = _RANGE.fullmatch(field.translate(_SIGNS)) if len(field) < _LONGEST else None
    if parts is None:
        return None
    low, high = (end for end in parts.groups() if end is not None)
    (low, own), (high, unit) = with_unit(low), with_unit(high)
    return (f"{low} {own or unit}".strip(), f"{high} {unit}".strip()) if is_numeral(low) and is_numeral(high) else None


def is_quantity(field: str) -> bool:
    """A numeral, perhaps with a unit; or a range."""
    return is_numeral(with_unit(field)[0]) or as_range(field) is not None


def rough_value(field: str) -> float:
    """Of a quantity, for telling the order of rows before the decimal mark is known."""
    numeral = with_unit(field if is_numeral(with_unit(field)[0]) else (as_range(field) or ("0",))[0])[0]
    has_point = _match(numeral, ".") and not _AMBIGUOUS.fullmatch(numeral.replace(".", "x"))
    return float(read_numerals([numeral], "." if has_point else ",")[0])


def may_hide_thousands(fields: Sequence[str]) -> str | None:
    """A field such as 1.200, if its column has others such as 560 and none that shows a decimal point."""
    dotted = [field for field in fields if "." in field]
    if not dotted or not all(map(_AMBIGUOUS.fullmatch, dotted)):
        return None
    whole = [field for field in fields if field.isdecimal() and field != "0"]
    padded = any(field.endswith("0") for field in dotted)
    return dotted[0] if whole and max(map(len, whole)) <= 3 and (padded or max(map(len, whole)) == 3) else None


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
            cure = "give missing='drop'" if is_missing(field) else "leave it out with skip=, stop= or block="
            raise NumeralError(number, f"{field!r:.40} {cause}. Correct it, start the line with #, or {cure}")
        sign, whole, fraction, exponent, bare = parts.groups("")
        values[number] = float(f"{sign}{re.sub('[^0-9]', '', whole)}.{fraction[1:]}0e{exponent or bare or 0}")
    return values
