"""Pickles name no inner module, and those of each earlier format keep opening."""

import copy
import pickle
import pickletools

import numpy as np
import pytest

import gpusample as gs
from gpusample.storage import pickling
from tests.laws import CASES, law_of
from tests.storage import kinds
from tests.support import ROOT


@pytest.mark.parametrize("version", range(1, pickling.VERSION + 1))
def test_each_kind_of_object_opens_in_each_version(version):
    pytest.importorskip("scipy", "1.17", "the fixtures name a function by its place in SciPy 1.17")
    files = (ROOT / "tests" / "stored").glob(f"kinds-{version}*.pickle")
    stored = {name: kind for file in files for name, kind in pickle.loads(file.read_bytes()).items()}
    assert len(stored) >= 15
    for name, (item, expected) in stored.items():
        for opened in (item, pickle.loads(pickle.dumps(item)), copy.deepcopy(item)):
            np.testing.assert_allclose(kinds.behaviour(opened), expected, rtol=1e-10, err_msg=name)


def test_pickles_name_no_inner_module():
    rng = gs.Generator(1, backend="numpy")
    laws = [law_of(name) for name in CASES if name not in ("from-pdf-normal", "rejection-untraced")]
    pickled = pickle.dumps([rng, rng.streams([1]), kinds.make_all(), laws], protocol=2)
    names = {argument for opcode, argument, _ in pickletools.genops(pickled) if opcode.name == "GLOBAL"}
    assert {name for name in names if "gpusample" in name} == {
        f"gpusample {name}" for name in ("_restore", "SamplingError", "HistoryError", "CompileError", "BitGenerator")
    }


def test_a_pickle_from_a_later_release_asks_for_an_upgrade(monkeypatch):
    with monkeypatch.context() as later:
        later.setattr(pickling, "VERSION", pickling.VERSION + 1)
        pickled = pickle.dumps(gs.Normal())
    with pytest.raises(ValueError, match="later gpusample"):
        pickle.loads(pickled)
