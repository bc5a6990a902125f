"""The manual's recipes for other codes' files."""

import ast
import re

import numpy as np
import pytest

import gpusample as gs
from tests.files.test_layouts import BINS, POINTS, TABLES, X, Y
from tests.marks import exhaustive
from tests.support import ROOT

PAGE = (ROOT / "docs" / "files.md").read_text(encoding="utf-8")
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.mark.parametrize(
    ("words", "name", "mean"),
    [
        ("cards in columns", "deck.i", BINS),
        ("MCNP tally", "two_tallies.out", BINS),
        ("Geant4", "gps.mac", POINTS),
        ("type `energy`", "../doubtful/gps_user.mac", (6 * 0.75 + 3 * 2.5 + 6.5) / 10),
        ("EGSnrc", "egs.spectrum", BINS),
        (
            "mode 1",
            "../doubtful/egs_mode1.spectrum",
            np.average([0.125, 0.375, 1.25, 4], weights=[0.75, 0.5, 1.5, 0.4]),
        ),
        (".Spe", "counts.Spe", 0.90759832),
    ],
)
def test_options(words, name, mean):
    call = ast.parse("f({})".format(re.search(rf"{words}[^|]*\| `(.*?)`", PAGE)[1])).body[0].value
    options = {keyword.arg: ast.literal_eval(keyword.value) for keyword in call.keywords}
    assert gs.from_file(TABLES / name, **options).mean() == pytest.approx(mean)


@pytest.fixture
def recipes():
    exec(re.search(r"```python\n(def from_endf.*?)```", PAGE, re.S)[1], names := {"gs": gs})
    return names


def test_hdf5(recipes):
    pytest.importorskip("h5py")
    assert recipes["from_hdf5"](TABLES / "arrays.h5").mean() == pytest.approx(POINTS)


@exhaustive
def test_root(recipes, tmp_path):
    with pytest.importorskip("uproot").recreate(path := tmp_path / "a.root") as file:
        file["spectrum"] = np.array(Y, float), np.array([0, *X], float)
    assert recipes["from_root"](path).mean() == pytest.approx(BINS)
    with pytest.raises(ValueError, match=r"ROOT.*uproot"):
        gs.from_file(path)


def test_endf(recipes, tmp_path):
    pytest.importorskip("endf")

    def record(fields, numbers=(1234, 5, 18)):
        cells = "".join(f"{own:11.4e}" if isinstance(own, float) else f"{own:11}" for own in fields)
        return "{:66}{:4}{:2}{:3}    1\n".format(cells, *numbers)

    pairs = [float(number) for pair in zip(X, Y, strict=True) for number in pair]
    section = [(1001.0, 1.0, 0, 0, 1, 0), (0.0, 0.0, 0, 1, 1, 2), (2, 2), (1.0, 1.0, 2.0, 1.0), (0.0, 0.0, 0, 0, 1, 1)]
    section += [(1, 2), (0.0, 1.0, 0, 0, 1, 4), (4, 2), pairs[:6], pairs[6:]]
    ends = [(1234, 5, 0), (1234, 0, 0), (0, 0, 0), (-1, 0, 0)]
    tape = [record([], (1, 0, 0)), *map(record, section), *(record([], numbers) for numbers in ends)]
    (path := tmp_path / "tape.endf").write_text("".join(tape))
    assert recipes["from_endf"](path).mean() == pytest.approx(POINTS)
