"""Made-up tables in the layouts of real files: each is read rightly, or the reader asks."""

import gzip
import io
import json
import lzma
import re
import sys
import warnings
import zipfile
from pathlib import Path

import numpy as np
import pandas
import pytest

import gpusample as gs
from gpusample.cli.main import main
from gpusample.files import sources
from tests.marks import exhaustive_where

TABLES = Path(__file__).parent / "tables"
POINTS, BINS, LINES = 20.489237, 14.075983, 19.075983  # the mean of the usual four rows, taken as each
X, Y = [10, 20, 30, 40], [1200, 3400, 560, 78]
UPPER = {"kind": "histogram", "edges": "upper", "values": "mass"}
CENTRES = {"kind": "histogram", "edges": "center"}
COUNTS = {"kind": "lines", "x": None}
NAMES = {"x": "energy", "y": "flux"}
pytestmark = pytest.mark.filterwarnings("error")

RIGHT = [
    ("bins_low_high.csv", {"kind": "histogram", "x": ("low", "high")}, BINS),
    ("pandas_index.csv", {}, POINTS),
    ("pandas_index.csv", {"x": 1, "y": 2}, POINTS),
    ("pandas_printed.txt", {}, POINTS),
    ("pandas_printed.txt", NAMES, POINTS),
    ("channel_energy_counts.csv", {"x": "Energy", "y": "Counts"}, POINTS),
    ("lines_with_uncertainty.csv", {"kind": "lines", "x": "energy", "y": "intensity"}, 350),
    ("lines.csv", {"kind": "lines"}, 350),
    ("group_tally.txt", UPPER | {"x": 0, "y": 1, "end": 0, "stop": 5}, 0.65025035),
    ("cumulative.csv", {"kind": "cdf"}, 21),
    ("end_mark.spc", {"kind": "histogram"}, 24.075983),
    ("net_counts_last_negative.csv", CENTRES | {"negative": "clip"}, 18.75969),
    ("transposed.csv", {"transpose": True}, POINTS),
    ("transposed_labelled.csv", {"transpose": True}, POINTS),
    ("transposed_labelled.csv", {"transpose": True, "x": "E", "y": "n"}, POINTS),
    ("two_blocks.dat", {"block": 0}, POINTS),
    ("ranges_as_exponents.csv", {"kind": "histogram", "values": "mass"}, 1.4341085),
    ("thousands_dot.tsv", {"decimal": ","}, POINTS),
    ("pandas_numbered_header.csv", {"skip": 1}, POINTS),
    ("count_line.dat", {"skip": 1}, POINTS),
    ("gps.mac", {"x": 1, "y": 2, "skip": 4, "stop": 8}, POINTS),
    ("deck.i", UPPER | {"skip": 8, "stop": 13}, BINS),
    ("deck.i", UPPER | {"block": 1}, BINS),
    ("two_tallies.out", UPPER | {"x": 0, "y": 1, "block": 1, "end": 0}, BINS),
    ("egs.spectrum", UPPER | {"skip": 2, "end": 0}, BINS),
    ("count_and_angle.dat", CENTRES | {"skip": 2, "stop": 6}, LINES),
    ("tube.spec", {"x": "Energy", "y": "N"}, POINTS),
    ("counts.Spe", COUNTS | {"skip": 6, "stop": 10}, 0.90759832),
    ("counts.mca", COUNTS | {"skip": 7, "stop": 11}, 0.90759832),
    ("one_column.txt", COUNTS, 0.90759832),
    ("percent.csv", {}, 22.571429),
    *((name, {}, POINTS) for name in ("units.csv", "uncertainty_in_brackets.csv", "times_ten.csv")),
    *((name, {}, POINTS) for name in ("newline_in_cell.csv", "fenced.csv")),
    ("ranges.csv", {"kind": "histogram", "values": "mass"}, BINS),
    ("net_counts.csv", CENTRES | {"negative": "clip"}, 17.768277),
    ("missing.csv", {"missing": "drop"}, POINTS),
    *((name, NAMES, POINTS) for name in ("book.xlsx", "arrays.npz", "table.csv.gz")),
    ("lines.json", {"kind": "lines", "x": "energies", "y": "weights"}, LINES),
]
WARNS = [
    ("channel_energy_counts.csv", {}, "numbers in 'Counts' too. Choose the columns with x="),
    ("lines_with_uncertainty.csv", {"kind": "lines"}, "'intensity'.* y="),
    ("lines.csv", {}, "kind='lines'"),
    ("group_tally.txt", {}, "kind='histogram'"),
    ("cumulative.csv", {}, "kind='cdf'"),
    ("net_counts_last_negative.csv", {"kind": "histogram"}, "negative='clip'"),
    ("transposed.csv", {}, "transpose=True"),
    ("transposed_labelled.csv", {}, "transpose=True"),
    ("two_blocks.dat", {}, "line 9.*block=0"),
    ("three_pairs_a_line.endf", {}, "the package endf"),
    ("ranges_as_exponents.csv", {}, "kind='histogram'"),
    ("thousands_dot.tsv", {}, "decimal=','"),
    ("pandas_numbered_header.csv", {}, "skip=1"),
    ("count_line.dat", {}, "skip=1"),
]
REFUSED = [
    ("end_mark.spc", {}, "line 6.*kind='histogram'"),
    ("mixed_units.txt", {"kind": "lines", "y": 2}, "line 3.*MeV.*keV"),
    ("map_voxels.npy", {}, "kind='map'"),
    ("missing.csv", {}, "line 4.*missing='drop'"),
    ("net_counts.csv", {}, "line 4.*negative='clip'"),
    ("ranges.csv", {}, "kind='histogram'"),
    ("one_column.txt", {}, "x=None"),
    ("two_tallies.out", {}, "block="),
    ("two_blocks.dat", {"block": 2}, "0: lines 2-5, 1: lines 9-12"),
    *(
        (name, {}, f"^[^:]*: It seems to be [^:]*{what}[^:]*: see .* docs/files.md.$")
        for name, what in {
            "arrays.h5": "HDF5",
            "settings.xml": "XML",
            "topas.txt": "TOPAS",
            "cards.i": "MCNP",
            "arb_flux": "FISPACT",
            "gps.mac": "Geant4",
            "counts.Spe": "detector",
            "counts.mca": "detector",
        }.items()
    ),
]


def each(cases):
    return pytest.mark.parametrize(("name", "options", "expected"), cases, ids=[case[0] for case in cases])


def command(name, options):
    words = ["sample", "--table", str(TABLES / name), "-n", "20000", "--seed", "1", "--backend", "numpy", "--json"]
    for option, value in options.items():
        words += [f"--{option}"] + [":".join(value) if isinstance(value, tuple) else str(value)] * (value is not True)
    with warnings.catch_warnings():
        warnings.simplefilter("always")
        return main(words)


@each(RIGHT)
def test_it_is_read_rightly_and_without_a_warning(name, options, expected, capsys):
    law = gs.from_file(TABLES / name, **options)
    assert law.mean() == pytest.approx(expected, rel=3e-7)
    assert command(name, options) == 0
    output, errors = capsys.readouterr()
    assert (json.loads(output)["law"], errors) == (repr(law), "")
    assert abs(json.loads(output)["mean"] - expected) < 5 * json.loads(output)["stderr"]


@each([case for case in RIGHT if Path(case[0]).suffix not in (".xlsx", ".npz", ".gz")])
def test_it_is_the_same_when_it_is_saved_again(name, options, expected):
    text = (TABLES / name).read_text(encoding="utf-8")
    forms = [text.replace("\n", end).encode(code) for end, code in [("\r\n", "utf-16"), ("\r", "cp1252")]]
    if name.endswith(".csv"):
        forms += [text.replace(",", ";").replace(".", ",").encode("utf-8-sig"), text.replace(",", "\t").encode()]
    for form in (*forms, lzma.compress(forms[0])):
        assert gs.from_file(io.BytesIO(form), **options).mean() == pytest.approx(expected, rel=3e-7)


@each(WARNS)
def test_a_doubtful_default_warns_and_names_the_option(name, options, expected, capsys):
    with pytest.warns(UserWarning) as caught:
        gs.from_file(TABLES / name, **options)
    assert any(re.search(expected, str(warning.message)) for warning in caught)
    assert (command(name, options), "warning" in capsys.readouterr().err) == (0, True)


@each(REFUSED)
def test_it_is_refused_once_with_the_cure(name, options, expected, capsys):
    with pytest.raises(ValueError, match=expected):
        gs.from_file(TABLES / name, **options)
    assert (command(name, options), capsys.readouterr().err.count("\n")) == (1, 1)


@pytest.mark.parametrize("name", ["map_matrix.csv", "map_image.npy", "map_voxels.npy"])
def test_a_map_has_a_unit_cell_for_each_entry(name, capsys):
    with pytest.raises((ValueError, UserWarning), match="kind='map'"):
        gs.from_file(TABLES / name)
    masses = np.load(TABLES / name) if name.endswith(".npy") else np.loadtxt(TABLES / name, delimiter=",")
    centres = np.stack(np.indices(masses.shape), axis=-1) + 0.5
    np.testing.assert_allclose(gs.from_file(TABLES / name, kind="map").pdf(centres), masses / masses.sum())
    turned = gs.from_file(TABLES / name, kind="map", transpose=True)
    np.testing.assert_allclose(turned.pdf(centres[..., ::-1]), masses / masses.sum())
    assert (command(name, {"kind": "map"}), "as a map" in capsys.readouterr().out) == (0, True)


def test_the_command_line_spells_the_cure_as_an_option(capsys):
    for name, cure in [
        ("transposed.csv", "--transpose"),
        ("one_column.txt", "--x none"),
        ("missing.csv", "--missing drop"),
    ]:
        command(name, {})
        assert re.search(f"{cure}[.;, ]", capsys.readouterr().err)


def test_the_law_says_what_was_read():
    law = gs.from_file(io.StringIO("Run 7\nE,n\n10 keV,1\n20 keV,-\n30 keV,2\n"), kind="lines", missing="drop")
    read = "lines 3-5: 2 rows as lines, 1 with a missing value dropped; x = 'E' in keV, y = 'n'"
    assert repr(law) == f"Discrete(support=(10.0, 30.0)) from the StringIO, {read}"
    assert " from " not in repr(gs.from_file(TABLES / "units.csv").truncate(15, 25))


FRAME = pandas.DataFrame({"energy": X, "flux": Y})
CONTAINERS = {
    "frame": FRAME,
    "series": FRAME.set_index("energy")["flux"],
    "frame with text": FRAME.assign(note="a", flux=[f"{y}(3)" for y in Y]),
    "dict": {"energy": X, "flux": Y},
    "rows": np.column_stack([X, Y]),
    "list": list(zip(X, Y, strict=True)),
    **{form: FRAME.to_json(orient=form) for form in ("records", "columns", "split", "values")},
    "markdown": "| E | n |\n|---|---|\n" + "".join(f"| {x} | {y} |\n" for x, y in zip(X, Y, strict=True)),
    "spaces after commas": "E, n\n10, 1200\n20, 3400\n30, 560\n40, 78\n",
    "plus or minus": "10,1200 ± 3\n20,3400+/-5\n30,5.6·10²\n40,7.8(2)e1\n",
    "units apart": "10 keV 1200\n20 keV 3400\n30 keV 560\n40 keV 78\n",
}


@pytest.mark.parametrize("name", CONTAINERS)
def test_other_containers_and_cells(name):
    source = CONTAINERS[name]
    assert gs.from_file(io.StringIO(source) if isinstance(source, str) else source).mean() == pytest.approx(POINTS)


def test_standard_input_and_numpys_histogram(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(FRAME.to_csv().encode()))))
    assert gs.from_file("-").mean() == pytest.approx(POINTS)
    assert gs.from_file({"edges": [0, *X], "counts": Y}, kind="histogram").mean() == pytest.approx(BINS)


def test_one_sheet_of_several(tmp_path):
    with pandas.ExcelWriter(path := tmp_path / "two.xlsx") as book:
        (FRAME * 1.125).to_excel(book, sheet_name="first", startrow=2, startcol=1, index=False)
        FRAME.to_excel(book, sheet_name="second")
    with pytest.raises(ValueError, match=r"'first', 'second'.*block="):
        gs.from_file(path)
    assert [gs.from_file(path, block=own).mean() for own in (0, "second")] == pytest.approx([POINTS * 1.125, POINTS])


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ("1 5\n2 6\n3 7\n1 8\n2 9\n3 1\n", "lines 1-3"),
        ("1 5\n2 6\n# a remark\n\n3 7\n\n1 8\n2 9\n", "lines 1-5"),
        ("1 5\n2 6\nother run\n3 7\n4 8\n", "lines 1-2"),
    ],
)
def test_where_a_block_ends(text, rows):
    assert rows in repr(gs.from_file(io.StringIO(text), block=0))


def test_a_damaged_row_does_not_end_a_block_silently():
    with pytest.raises(ValueError, match="line 3"):
        gs.from_file(io.StringIO("1 5\n2 6\n3 7 7\n4 8\n5 9\n"), block=0)
    with pytest.warns(UserWarning, match="line 3"):
        gs.from_file(io.StringIO("1 5\n2 6\n3 7 7\n"), block=0)


def test_bins_that_are_flat_in_lethargy():
    law = gs.from_file(
        io.StringIO("1,3\n100,0\n200,1\n800,0\n"), kind="histogram", edges="lower", values="mass", flat="lethargy"
    )
    np.testing.assert_allclose(law.cdf([10, 100, 200, 400]), [0.375, 0.75, 0.75, 0.875])


def test_a_dropped_bin_leaves_a_gap():
    law = gs.from_file(io.StringIO("0,1\n1,nan\n2,1\n3,\n"), 0, 1, "histogram", edges="lower", missing="drop")
    assert law.pdf([0.5, 1.5, 2.5]).tolist() == [0.5, 0, 0.5]


def long_table(form):
    x = np.arange(60_000) / 8 + 1
    return x, [form.format(own, own % 7 + 1) + "\n" for own in x]


@exhaustive_where(lambda case: case["form"] != "{:.4f},{}")
@pytest.mark.parametrize("form", ["{:.4f},{}", "  {:.9e}  {:.5E}", "{:.4f};{:.4f}", "{:.4f},{},text"])
def test_a_long_table_is_read_whole(form):
    x, lines = long_table(form)
    text = "E,n\n" * ("text" not in form and "," in form) + "".join([*lines[:30_000], "# a remark\n", *lines[30_000:]])
    law = gs.from_file(io.StringIO(text.replace(".", ",") if ";" in form else text), kind="lines")
    np.testing.assert_array_equal(law.values, x)
    np.testing.assert_allclose(law.probabilities * law.integral, x % 7 + 1)


@exhaustive_where(lambda case: case["row"] != "1.5.1,2")
@pytest.mark.parametrize("row", ["1.5,2,3", "1.5.1,2", "9999,-2", "1e999,1", "9999,", "1,nan"])
def test_a_fault_deep_in_a_long_table_has_its_line(row):
    lines = long_table("{},{}")[1]
    with pytest.raises(ValueError, match="line 20001:"):
        gs.from_file(io.StringIO("".join([*lines[:20_000], row + "\n", *lines[20_000:]])), kind="lines")


@pytest.mark.parametrize("member", [None, "xl/sheet.xml", "energy.npy"])
def test_what_unpacks_past_the_limit_is_refused(member, monkeypatch):
    monkeypatch.setattr(sources, "MAX_BYTES", 1 << 20)
    monkeypatch.setattr(sources, "MAX_WORKBOOK_BYTES", 1 << 20)
    packed = io.BytesIO(b"" if member else gzip.compress(bytes(2 << 20)))
    if member:
        with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr(member, bytes(2 << 20))
    with pytest.raises(ValueError, match="limit of 1 MB"):
        gs.from_file(io.BytesIO(packed.getvalue()))
