"""What a release promised: pinned values, and stored state that must keep opening.

The files in stored/ are never rewritten. To pin a new law, run `python -m tests.storage.test_stored`, which only adds.
A pinned value may change only on purpose, with an upgrade note in docs/reproducibility.md.
"""

import json
import pickle

import numpy as np
import pytest

import gpusample as gs
from tests.laws import CASES, is_spare_build, law_of
from tests.marks import exhaustive_where
from tests.support import ROOT

STORED = ROOT / "tests" / "stored"
PINNED = json.loads((STORED / "pinned.json").read_text())


def first_values(law, dtype, backend):
    return gs.asnumpy(gs.Generator(2026, backend=backend).sample(law, 3, dtype=dtype)).ravel().tolist()


def assert_pinned(law, name, dtype, backend):
    # Tables are built with the host's own exp and log, and the numpy backend uses them throughout.
    rounding = 1e-11 if dtype == "float64" else 2e-5
    np.testing.assert_allclose(
        first_values(law, dtype, backend), PINNED[name][dtype], rtol=rounding, atol=rounding / 100
    )


@pytest.mark.parametrize("name", CASES)
@exhaustive_where(is_spare_build)
def test_pinned_values(name, dtype, fast):
    assert_pinned(law_of(name), name, dtype, fast)


@pytest.mark.parametrize("name", CASES)
def test_pinned_values_in_the_interpreter(name, dtype):
    assert_pinned(law_of(name), name, dtype, "numpy")


def test_pickled_laws_of_version_1_open(dtype):
    laws = pickle.loads((STORED / "laws-1.pickle").read_bytes())
    assert len(laws) > 70
    for name, law in laws.items():
        assert_pinned(law, name, dtype, "numpy")


def test_saved_generators_and_streams_of_version_1_open(backend):
    saved = json.loads((STORED / "state-1.json").read_text())
    restored = gs.Generator.from_state(saved["generator"], backend), gs.Streams.from_state(saved["streams"], backend)
    for rng, streams in (restored, pickle.loads((STORED / "state-1.pickle").read_bytes())):
        assert continuation(rng, streams) == saved["next"]


def continuation(rng, streams):
    drawn = [rng.bits(3), rng.random(3), rng.spawn(1)[0].random(2), streams.sample(gs.Uniform()), streams.spawn().ids]
    return [values.tolist() for values in drawn]


if __name__ == "__main__":
    for name in CASES:
        PINNED.setdefault(name, {dtype: first_values(law_of(name), dtype, "cpu") for dtype in ("float32", "float64")})
    rows = (f"{json.dumps(name)}: {json.dumps(values)}" for name, values in PINNED.items())
    (STORED / "pinned.json").write_text("{\n" + ",\n".join(rows) + "\n}\n")
