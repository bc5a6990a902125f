"""Draws inside Numba's compiled functions."""

import importlib

import numpy as np
import pytest

import gpusample as gs
from tests.laws import law_of
from tests.marks import exhaustive
from tests.support import assert_same_bits

numba = pytest.importorskip("numba")
ours = importlib.import_module("gpusample.numba")


@exhaustive
def test_numba_draws_the_same_bits_as_streams(dtype, need):
    streams, energies = gs.Generator(4, backend=need("cpu")).streams(range(200)), np.linspace(0.1, 6, 200)
    axes = np.tile([0.6, 0.0, 0.8], (200, 1))
    laws = [law_of("from-pdf"), gs.KleinNishina(energies), gs.Poisson(30), gs.Rotated(axes, gs.HenyeyGreenstein(0.5))]
    birth, compton, count, scatter = (ours.sampler(law, dtype=dtype) for law in laws)

    @numba.njit
    def run(key, energies, out):
        for id in range(len(out)):
            s = ours.stream(key, id)
            out[id, 0], out[id, 1], out[id, 2] = birth(s), compton(s, energies[id]), count(s)
            out[id, 3], out[id, 4], out[id, 5] = scatter(s, (0.6, 0.0, 0.8))

    run(np.uint64(streams.key), energies, out := np.empty((200, 6), dtype))
    assert_same_bits(out, np.column_stack([streams.sample(law, dtype=dtype).astype(dtype) for law in laws]))
    assert np.isnan(compton(ours.stream(1, 2), -1.0))
    with pytest.raises(numba.TypingError, match=r"takes \(a stream, a number\)"):
        compton(ours.stream(1, 2))
