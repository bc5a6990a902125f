"""What an earlier release compiled rightly still compiles, to the same bits."""

import json

import pytest

from tests.histories.corpus import CORPUS, digest
from tests.marks import exhaustive_where
from tests.support import ROOT

STORED = json.loads((ROOT / "tests" / "stored" / "histories-2.json").read_text())


@exhaustive_where(lambda case: (case["name"], case["dtype"]) != ("reactor", "float64"))
@pytest.mark.parametrize("name", CORPUS)
def test_a_history_gives_the_bits_of_release_0_2(name, dtype, need):
    assert digest(name, dtype, need("cpu")) == STORED[f"{name} {dtype}"]
