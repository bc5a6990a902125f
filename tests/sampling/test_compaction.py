"""`compact` is boolean indexing."""

import numpy as np
import pytest
from hypothesis import given, strategies as st

import gpusample as gs


@pytest.mark.parametrize("rows", [0, 1, 31, 129, 5003])
@pytest.mark.parametrize("share", [0, 0.5, 1])
def test_compact_is_boolean_indexing(rows, share, rng, monkeypatch):
    monkeypatch.setenv("GPUSAMPLE_BACKEND", rng.backend)
    source = np.random.default_rng(rows)
    mask = source.random(rows) < share
    kinds = [("f8", ()), ("f4", ()), ("u1", ()), ("i2", (3,)), ("f8", (3,)), ("f4", (3,)), ("c16", ()), ("f8", (0,))]
    arrays = [source.integers(100, size=(rows, *tail)).astype(kind) for kind, tail in kinds]
    kept = gs.compact(rng.xp.asarray(mask), *map(rng.xp.asarray, arrays))
    for result, array in zip(kept, arrays, strict=True):
        assert (type(result), result.dtype) == (rng.xp.ndarray, array.dtype)
        np.testing.assert_array_equal(gs.asnumpy(result), array[mask])


@given(st.lists(st.booleans(), max_size=200))
def test_compact_takes_lists_strides_and_objects(mask):
    strided, text = np.arange(2 * len(mask))[::2], np.array([str(i) for i in range(len(mask))], object)
    assert gs.compact(mask, strided).tolist() == strided[np.array(mask, bool)].tolist()
    assert gs.compact(mask, text).tolist() == text[np.array(mask, bool)].tolist()


def test_compact_refuses_a_mask_that_does_not_fit():
    with pytest.raises(ValueError, match="must match"):
        gs.compact([True], np.zeros(2))
    with pytest.raises(TypeError, match="bools"):
        gs.compact([0, 1], np.zeros(2))
