"""Tables as people save them."""

import io
import warnings

import numpy as np
import pytest
from hypothesis import given, strategies as st

import gpusample as gs
from tests.marks import exhaustive

ROWS = [(0.5, 2.033e-12), (1.25, 0.001), (20, 3.5), (1500.75, 0)]
CLEAN = gs.Tabular(*zip(*ROWS, strict=True))
PLAIN = "energy,flux\n0.5,2.033e-12\n1.25,0.001\n20,3.5\n1500.75,0\n"
BODY = PLAIN.partition("\n")[2]
PUBLIC = {
    "astm_g173.csv": ({"x": "wavelength", "y": "global"}, 854.962436),
    "xray_W30kVp_mcgpu.spc": ({"kind": "histogram", "edges": "lower", "values": "mass"}, 19549.548),
    "pwr_198group_descending.txt": ({"kind": "histogram", "edges": "lower", "values": "mass"}, 725432.316),
    "cosmic_auger_allparticle.txt": ({"x": 0, "y": 1, "interpolation": "log-log"}, 2.06894535e8),
}


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "table.csv"

    def read(content, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return gs.from_file(path, **options)

    return read


def assert_same_law(law, expected):
    assert (law.support, law.integral, law.mean()) == (
        expected.support,
        pytest.approx(expected.integral, rel=1e-14),
        pytest.approx(expected.mean(), rel=1e-14),
    )


def npy(array):
    file = io.BytesIO()
    np.save(file, array)
    return file.getvalue()


NAMED = {
    "plain": PLAIN,
    "bom": PLAIN.encode("utf-8-sig"),
    "utf-16": PLAIN.encode("utf-16"),
    "utf-16 unmarked": PLAIN.encode("utf-16-be"),
    "code page": ("Spektrum für Kanal 3 (µm)\n" + PLAIN).encode("cp1252"),
    "crlf": PLAIN.replace("\n", "\r\n") + "\x1a",
    "cr": PLAIN.replace("\n", "\r").rstrip(),
    "semicolons": "sep=;\n" + PLAIN.replace(",", ";").replace(".", ","),
    "spaces after commas": PLAIN.replace(",", ", "),
    "tabs": PLAIN.replace(",", "\t"),
    "spaces, decimal commas": PLAIN.replace(",", "   ").replace(".", ","),
    "aligned tabs": "energy\tflux\n0.5\t\t2.033e-12\n1.25\t\t0.001\n20\t\t3.5\n1500.75\t0\n",
    "quotes": '"energy","flux"\n"0,5","2,033e-12"\n"1,25","0,001"\n"20","3,5"\n"1.500,75","0"\n',
    "preamble": "Run 7, 2024-05-01\nrows: 4\n\n" + PLAIN.replace("flux\n", "flux\nMeV,1/cm2\n,\n\n"),
    "comments": "# made by hand\n% twice\n" + PLAIN.replace("20,3.5", "! a remark\n20,3.5 # the peak"),
    "commented header": "# Energy (MeV)   Flux (1/cm2 s)\n" + BODY.replace(",", " "),
    "fortran": "energy flux\n 5.0D-1 2.033-12\n 1.25+0 1.0d-3\n 2.0E+01 3.5\n 1500.75 0.\n",
    "descending": "energy,flux\n" + "\n".join(BODY.split()[::-1]),
    "unsorted": "energy,flux\n20,3.5\n0.5,2.033e-12\n1500.75,0\n1.25,0.001\n",
    "blank columns": "".join(f",{line},,\n" for line in PLAIN.split()),
    "structured npy": npy(np.array(ROWS, [("energy", "f8"), ("flux", "f8")])),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("content", NAMED.values(), ids=NAMED)
def test_an_ordinary_file_gives_the_clean_law(content, load):
    assert_same_law(load(content), CLEAN)
    assert_same_law(load(content, x="energy", y="flux"), CLEAN)


@pytest.mark.parametrize("content", [BODY, "4\n" + BODY, npy(np.array(ROWS))])
def test_files_without_names(content, load):
    assert_same_law(load(content), CLEAN)


def test_three_decimals_before_an_exponent_are_no_thousands(load):
    assert load("1,122e+11;1,000e0\n1,413e+11;2,000e0\n").support == (1.122e11, 1.413e11)


def test_a_footer_is_left_out_with_a_warning(load):
    with pytest.warns(UserWarning, match="line 6: 'Total,3.501' was taken as a footer"):
        assert_same_law(load(PLAIN + "Total,3.501\n", kind="points"), CLEAN)


@pytest.mark.parametrize(
    ("content", "options", "words"),
    [
        (PLAIN.replace("3.5", "3.5x"), {}, "line 4: '3.5x' is not a number"),
        (PLAIN.replace("3.5", "nan"), {}, "line 4: 'nan' is not a number"),
        (PLAIN.replace("3.5", "1e999"), {}, "line 4: .* not finite"),
        (PLAIN.replace("3.5", ""), {}, "line 4: the value is missing"),
        (PLAIN.replace("3.5", "-3.5"), {}, "line 4: the value -3.5 is negative"),
        (PLAIN.replace("3.5", "3,5"), {}, "line 4: it has 3 fields"),
        (PLAIN.replace("20,", "#N/A,"), {}, "line 4: '#N/A' is not a number"),
        (PLAIN.replace("0.5,", "O.5,"), {}, "line 2: .* not a row of numbers"),
        (BODY.replace("2.033e-12", "?"), {}, "line 1: .* not a row of numbers"),
        (PLAIN.replace("1500.75", "l500.75"), {}, "line 5: 'l500.75' is not a number"),
        (PLAIN + "\nsecond table\n" + BODY, {}, "line 7: 'second table' is not a number"),
        ("a b c\n1 2 3\n2 3\n3 4 5\n", {}, "line 3: it has 2 fields"),
        ("a,b,c\n1,2,3\n2,3,4\n3,4.", {}, "line 4: it has 2 fields"),
        ("1;1,250\n2;3,500\n", {}, "line 1: '1,250' may have a decimal mark"),
        ("1;1,5\n2;3.5\n", {}, "line 2: '3.5' does not use the decimal mark"),
        ("x,y\n0,5,1,5\n1,5,2,5\n", {}, "line 1: rows have twice"),
        ("2,1\n1,1\n3,1\n2,5\n", {}, "line 4: x = 2.0 is also at line 1"),
        (PLAIN, {"y": "dose"}, "no column is called 'dose'. The names are: 'energy', 'flux'"),
        (PLAIN, {"y": 2}, "there are 2 columns"),
        ("e,f,f\n1,2,3\n2,3,4\n", {"y": "f"}, "line 1: several columns"),
        ("", {}, "no line holds two numbers"),
        (b"PK\x03\x04rest", {}, "spreadsheet"),
        (npy(np.ones((2, 5))), {}, "rows or columns"),
        (npy(np.ones((9, 2)))[:-3], {}, "not a readable"),
        (npy(np.array([[None, None]] * 3)), {}, "not a readable"),
        ("1,1\n2,2\n", {"kind": "histogram"}, "Say which with edges"),
        ("1,1\n2,2\n", {"kind": "histogram", "edges": "lower"}, "line 2: this bin has only its lower edge"),
        (PLAIN, {"kind": "histogram", "edges": "lower"}, "say what the values are"),
        (PLAIN, {"kind": "histogram", "edges": "center"}, "not evenly spaced"),
    ],
    ids=lambda item: item[:30] if isinstance(item, str) else "",
)
def test_a_damaged_or_ambiguous_file_names_the_line_and_cause(content, options, words, load):
    with pytest.raises(ValueError, match=f"table.csv.*{words}"):
        load(content, **options)


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("1,3\n2,1\n4,2\n8,0\n", {"edges": "lower"}),
        ("1,3\n2,1\n4,2\n", {"edges": "lower", "end": 8}),
        ("1,0\n2,3\n4,1\n8,2\n", {"edges": "upper"}),
        ("8,2\n4,1\n2,3\n", {"edges": "upper", "end": 1}),
        ("1 3\n2 1\n4 2\n8\n", {"edges": "all"}),
        ("8,2\n4,1\n2,3\n1,\n", {"edges": "all"}),
        ("1,\n2,3\n4,1\n8,2\n", {}),
        ("1,3\n2,1\n4,2\n8,-1\n", {}),
        (f"{2**0.5},3\n{8**0.5},1\n{32**0.5},2\n", {"edges": "center"}),
        ("lo,hi,n\n4,8,2\n1,2,3\n2,4,1\n", {"x": ("lo", "hi"), "y": "n"}),
    ],
)
def test_every_way_of_giving_bins(content, options, load):
    for values, mass in (("mass", [3, 1, 2]), ("density", [3, 2, 8]), ("lethargy", np.log(2) * np.array([3, 1, 2]))):
        law, expected = load(content, kind="histogram", values=values, **options), gs.Histogram([1, 2, 4, 8], mass=mass)
        assert (*law.support, law.integral, law.mean()) == pytest.approx(
            (1, 8, expected.integral, expected.mean()), rel=1e-14
        )


def test_lines_and_jumps(load):
    assert load("nuclide,keV,yield\nCo-60,1332.5,3\nCs-137,661.7,1\n", x=1, y=2, kind="lines").pdf(661.7) == 0.25
    assert load("2,3\n1,3\n1,1\n0,1\n").cdf(1) == pytest.approx(0.25)


@exhaustive
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", PUBLIC)
def test_the_public_spectra_load_unedited_and_resaved(name, data, load):
    (options, mean), text = PUBLIC[name], (data / name).read_text()
    assert gs.from_file(data / name, **options).mean() == pytest.approx(mean, rel=3e-8)
    rows = [line if line.startswith("#") else line.replace(",", " ").split() for line in text.splitlines()]
    for separator, point, encoding, end in (
        (";", ",", "utf-16", "\r\n"),
        ("\t", ".", "cp1252", "\r"),
        (",", ".", "utf-8-sig", "\n"),
        ("  ", ",", "utf-8", "\n"),
    ):
        lines = [row if isinstance(row, str) else separator.join(row).replace(".", point) for row in rows]
        assert load(end.join(lines).encode(encoding), **options).mean() == pytest.approx(mean, rel=3e-8)


@pytest.mark.filterwarnings("ignore::UserWarning")
@given(
    st.lists(st.tuples(st.floats(-1e9, 1e9), st.floats(1e-9, 1e9)), min_size=1, max_size=12),
    st.sampled_from([(",", "."), (";", ","), ("\t", ","), (" ", "."), (" | ", ".")]),
    st.sampled_from(["", "x{0}y\n", "A title\n\n# 1 2\nx{0}y\nm{0}s\n"]),
)
def test_every_row_is_read_exactly(load, rows, dialect, heading):
    separator, point = dialect
    law = load(
        heading.format(separator)
        + "\n".join(separator.join(f"{value:.17e}".replace(".", point) for value in row) for row in rows),
        kind="lines",
    )
    assert law.values.tolist() == [x for x, _ in rows]
    assert law.integral == pytest.approx(sum(y for _, y in rows))


FRAGMENTS = [
    *'1 2 30 0 -1 .5 1,5 1e400 1.0-5 nan x energy , , ; " # | total 5% 1-2 keV (3) [ ] { } : ``` 10^3 -'.split(),
    " ",
    "\t",
    "\n",
    "\n",
    "\n",
    "\r",
    "\0",
    "\n1,2\n",
    "\n3 4\n",
    "\n1,2,3\n4,5,6\n",
    "[[1,2],[3,4]]",
]


@given(
    st.one_of(st.binary(max_size=60), st.lists(st.sampled_from(FRAGMENTS), max_size=30).map("".join)),
    st.sampled_from(
        [
            {},
            {"x": "energy"},
            {"kind": "lines", "y": -1},
            {"kind": "histogram", "values": "mass"},
            {"kind": "histogram", "x": (0, 1), "y": 2},
        ]
    )
    | st.sampled_from(["lower", "upper", "center", "all"]).map(
        lambda edges: {"kind": "histogram", "edges": edges, "values": "lethargy"}
    )
    | st.sampled_from(
        [
            {"kind": "cdf"},
            {"kind": "cdf", "end": -9},
            {"kind": "map"},
            {"kind": "lines", "x": None},
            {"kind": "histogram", "x": None, "flat": "lethargy", "edges": "center"},
        ]
    ),
    st.fixed_dictionaries(
        {},
        optional={
            "skip": st.integers(0, 2),
            "stop": st.integers(3, 9),
            "block": st.integers(0, 1),
            "transpose": st.just(True),
            "negative": st.just("clip"),
            "missing": st.just("drop"),
        },
    ),
)
def test_any_bytes_give_a_law_or_an_error_that_names_the_file(load, content, options, more):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        try:
            law = load(content, **options, **more)
        except ValueError as error:
            assert "table.csv" in str(error)
        else:
            assert np.isfinite(law.mean()).all()
