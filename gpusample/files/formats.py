"""Recognises the files of other codes, which are not parsed here, so that a message can say what to do."""

import re
from typing import NamedTuple


class Format(NamedTuple):
    what: str
    cure: str
    has_no_columns: bool = False  # so that any table found in it would be a misreading

    def advice(self) -> str:
        return f'It seems to be {self.what}. {self.cure}: see "Other codes\' files" in docs/files.md.'


_LIBRARY = "Read it with {}, and pass the arrays to from_file"
_LINES = "Give the table's lines with skip= and stop="
_UPPER = "kind='histogram', edges='upper' and values='mass'"
_LISTS = "Copy its numbers to gs.Tabular, gs.Histogram or gs.Discrete"

_BINARY = {
    b"\x89HDF": Format("an HDF5 file", _LIBRARY.format("h5py")),
    b"root\0": Format("a ROOT file", _LIBRARY.format("uproot")),
    b"\x89PNG": Format("a picture", _LIBRARY.format("Pillow") + " with kind='map'"),
    b"\xff\xd8\xff": Format("a picture", _LIBRARY.format("Pillow") + " with kind='map'"),
    b"\xd0\xcf\x11\xe0": Format("a spreadsheet in an old format", "Save it as .xlsx or CSV"),
    b"PAR1": Format("a Parquet file", _LIBRARY.format("pandas")),
    b"SIMPLE  =": Format("a FITS file", _LIBRARY.format("astropy")),
}
_TEXT = {
    r"\A\s*<(\?xml|[A-Za-z][\w:-]*[\s>])": Format("XML, such as OpenMC's input", "For OpenMC, use gs.from_openmc"),
    r"^\w+: *\n *- +[{\w]+:": Format("YAML", _LIBRARY.format("PyYAML"), True),
    r"^[a-z]{1,2}v?:\w+/\S+ *=": Format("a TOPAS parameter file", _LISTS, True),
    r"(?i)^ {0,4}(sdef\b|s[ip]\d+\s)": Format(
        "an MCNP input deck", f"{_LINES}, if it is in columns, and for bins {_UPPER}"
    ),
    r"^\s*/(gps|gun)/": Format("a Geant4 macro", f"{_LINES}, x=1, y=2, and for /gps/hist/type energy {_UPPER}"),
    r"^\$(SPEC_ID|DATA):|^<<(PMCA|DATA)": Format("a detector's spectrum", f"{_LINES}, and x=None"),
    r"^(?:[ -]\d\.\d{5,6}[-+]\d\d?){6}[ \d]{4}[ \d]{2}[ \d]{3}": Format(
        "an ENDF tape", _LIBRARY.format("the package endf")
    ),
    r"^1tally +\d+|^ +energy *\n( +\S+ +\S+ +\d\.\d{4} *\n){2}": Format(
        "an MCNP tally", f"Give block=, end=, {_UPPER}"
    ),
}
_NUMBERS_ALONE = r"(?: *[-+.\d][-+.\dEe]* *\n){3,}"
_FISPACT = Format("a FISPACT flux file, with its edges above its values", "Read both lists with numpy.loadtxt")


def binary_format(content: bytes) -> Format | None:
    return next((known for start, known in _BINARY.items() if content.startswith(start)), None)


def text_format(text: str) -> Format | None:
    start = text[:100_000]
    if re.match(rf"{_NUMBERS_ALONE}\s*\n{_NUMBERS_ALONE} *[A-Za-z]", start):
        return _FISPACT
    return next((known for pattern, known in _TEXT.items() if re.search(pattern, start, re.MULTILINE)), None)
