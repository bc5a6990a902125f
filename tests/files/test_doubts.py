"""Tables that are easy to misread. Each is read rightly, or gets a message with a cure."""

import io
import os
import re
import shutil
import subprocess
import sys
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st

import gpusample as gs
from tests.cli.test_cli import run  # noqa: F401
from tests.marks import exhaustive
from tests.support import ROOT

FOLDER = Path(__file__).with_name("doubtful")
BINS = {"kind": "histogram", "values": "mass"}
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def read(source, **options):
    return gs.from_file(io.StringIO(source) if "\n" in source else FOLDER / source, **options)


@pytest.mark.parametrize(
    ("source", "options", "words"),
    [
        ("groups.txt", {}, "kind='histogram'"),
        ("deck.i", {}, "skip=.*edges='upper' and values='mass'"),
        ("hepdata.csv", {"x": 0, "y": 3}, r"x=\(1, 2\)"),
        ("peaks.jdx", {}, "kind='lines'"),
        ("sizer.txt", {}, "dlogDp"),
        ("pairs.jdx", {"x": 0, "y": 1, "kind": "lines"}, "several pairs"),
        ("alternating.dta", {"x": None}, "take turns"),
        ("xyz_map.dat", {"x": "x", "y": "dose"}, "three times"),
        ("xyz_map.dat", {"kind": "map"}, "x, y and a value"),
        ("brackets.csv", {"x": "Energy (MeV)", "y": "Flux (photon)"}, "no column is called"),
        ("sparse_header.csv", {"x": 0, "y": 1}, "'energy' and 'intensity'.*kind='lines'"),
        ("swapped.csv", {}, "x=1 and y=0"),
        ("count_and_tail.dat", {"skip": 2}, "stop=6"),
        ("hepdata.yaml", {}, "YAML"),
        ("1 0\n0.12 0.1\n0.25 0.7\n0.4 0.2\n", {}, "skip=1"),
        ("0 5 9 7 3\n4 2 8 6 1\n8 0 3 1 1\n", {"x": 0, "y": 1}, "several channels"),
        ("1 50 2 90\n3 70 4 30\n5 20 6 10\n", {"x": 0, "y": 1}, "several channels or pairs"),
    ],
)
def test_the_message_has_the_cure(source, options, words):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            read(source, **options)
        except ValueError as error:
            warnings.warn(str(error), stacklevel=1)
    assert [warning for warning in caught if re.search(words, str(warning.message))], [
        str(own.message) for own in caught
    ]


@pytest.mark.parametrize(
    ("source", "options", "mean"),
    [
        ("groups.txt", BINS | {"edges": "lower"}, 1413473.5),
        ("deck.i", BINS | {"skip": 3, "stop": 8, "edges": "upper"}, 2.645),
        ("hepdata.csv", {"x": (1, 2), "y": 3, "kind": "histogram", "values": "density"}, 35.0877),
        ("peaks.jdx", {"kind": "lines"}, 30.3034),
        ("sizer.txt", {"kind": "histogram", "edges": "center", "values": "lethargy"}, 11.38),
        ("sparse_header.csv", {"x": 0, "y": 1, "kind": "lines"}, 414.899),
        ("swapped.csv", {"x": 1, "y": 0}, 36.0898),
        ("count_and_tail.dat", {"skip": 2, "stop": 6}, 2.375),
        ("unit_row.csv", {"x": 0, "y": 1}, 410.0333),
        ("readme_sheet.xlsx", {}, 19.6592),
        ("a,b,c,d\n1,1,1,2\n3,3,2,2\n,,3,2\n,,4,2\n", {"x": "a", "y": "b", "kind": "lines"}, 2.5),
    ],
)
def test_the_cure_works(source, options, mean):
    if source.endswith("xlsx"):
        pytest.importorskip("openpyxl")
    assert read(source, **options).mean() == pytest.approx(mean, rel=2e-3 if "sizer" in source else 1e-5)


def test_a_short_pair_of_a_dataframe():
    table = pd.DataFrame({"a": [1, 3, None], "b": [1, 3, None], "c": [1, 2, 3]})
    assert gs.from_file(table, x="a", y="b", kind="lines").mean() == 2.5


def test_a_comment_with_numbers_is_no_header():
    assert "250.5" not in repr(read("# 120.5  keV 10%\n# 250.5  keV 90%\n0.1205  0.1\n0.2505  0.9\n", kind="lines"))


def test_masked_numbers_are_missing():
    table = np.ma.masked_values([[1.0, 5.0], [2.0, 9999.0], [3.0, 5.0]], 9999.0)
    for source in (table, {"x": table[:, 0], "y": table[:, 1]}):
        with pytest.raises(ValueError, match="missing='drop'"):
            gs.from_file(source, kind="lines")
        assert gs.from_file(source, kind="lines", missing="drop").pdf(2) == 0
    assert gs.from_file(table, kind="map", missing="drop").integral == 16


def test_a_file_over_the_limit_is_refused_unread(tmp_path):
    with open(path := tmp_path / "large.csv", "wb") as file:
        file.truncate(2**30 + 10)  # it takes no room
    tracemalloc.start()
    with pytest.raises(ValueError, match="limit"):
        gs.from_file(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100e6


def test_a_workbooks_formulas_and_hidden_sheets(tmp_path):
    book, path = pytest.importorskip("openpyxl").Workbook(), tmp_path / "book.xlsx"
    hidden = book.create_sheet("lists")
    hidden.sheet_state = "hidden"
    for row in ([1, "=C1*2", 1], [3, "=C2*2", 3]):
        book.active.append(row)
        hidden.append([7, 8])
    book.save(path)
    with pytest.raises(ValueError, match="no stored values"):
        gs.from_file(path)
    with pytest.warns(UserWarning, match="no stored values"):
        assert gs.from_file(path, x=0, y=2, kind="lines").mean() == 2.5


@given(
    steps=st.lists(st.integers(1, 50), min_size=4, max_size=12),
    order=st.randoms(),
    delimiter=st.sampled_from(",;\t "),
    is_swapped=st.booleans(),
    is_reversed=st.booleans(),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    header=st.sampled_from([("energy", "flux"), ("wavelength", "counts")]),
)
def test_a_table_that_is_saved_again_is_the_same_or_says_why_not(
    steps, order, delimiter, is_swapped, is_reversed, encoding, header
):
    x, y = np.cumsum(steps) / 4, [order.randint(1, 400) / 4 for _ in steps]
    table = pd.DataFrame(dict(zip(header, (x, y), strict=True))).iloc[
        :: -1 if is_reversed else 1, :: -1 if is_swapped else 1
    ]
    text = table.to_csv(sep=delimiter, decimal="," if delimiter == ";" else ".", index=False)
    try:
        found = gs.from_file(io.BytesIO(text.encode(encoding)))
    except (UserWarning, ValueError) as message:
        assert is_swapped or "may be" in str(message) or "may not be" in str(message)
    else:
        assert found.mean() == pytest.approx(gs.Tabular(x, y).mean())


def test_the_command_takes_any_name(run):  # noqa: F811
    for columns in ("--x 'time (h:min)' --y 1", "--x 0 --y 2025"):
        status, printed, _ = run(f"sample -n 5 --table {FOLDER / 'names.csv'} {columns}")
        assert (status, "x = 'time (h:min)'" in printed, printed.startswith("distribution")) == (0, True, True)


@exhaustive
@pytest.mark.skipif(os.name != "posix", reason="it needs any bytes in a name")
def test_the_command_escapes_what_it_cannot_print(run, tmp_path):  # noqa: F811
    pytest.importorskip("matplotlib")
    shutil.copy(FOLDER / "name.csv", tmp_path / (name := "a\x1b[31m\udce9.csv"))
    status, printed, _ = run(f"sample -n 500 --table '{name}' --plot fit.png")
    assert (status, "\x1b" in printed, r"a\x1b[31m" in printed) == (0, False, True)
    environment = os.environ | {"PYTHONIOENCODING": "cp1252", "PYTHONPATH": str(ROOT)}
    command = [sys.executable, "-m", "gpusample", "sample", "-n", "500", "--table", FOLDER / "greek.csv"]
    assert rb"\u03bb" in subprocess.run(command, env=environment, capture_output=True, check=True).stdout
