"""Samplers inside a user's own kernel."""

import numpy as np
import pytest
from scipy import special

import gpusample as gs
from tests.laws import law_of
from tests.marks import exhaustive
from tests.support import assert_same_bits

USER_KERNEL = """
extern "C" __global__ void user(unsigned long long key, const double* energies, REAL* out, long long* ids) {
    const int i = threadIdx.x;
    gs::Stream s(key, 1000 + i);
    REAL* row = out + 8 * i;
    row[0] = mixture(s), row[1] = compton(s, energies[i]), row[2] = outgoing(s, energies[i]), row[3] = count(s);
    const gs::Point<REAL, 3> direction = isotropic(s);
    for (int k = 0; k < 3; ++k) row[4 + k] = direction[k];
    ids[i] = gs_spawn(s);
    row[7] = compton(s, -1.0);
}"""


@exhaustive
def test_a_users_kernel_draws_the_same_bits_as_streams(cupy, dtype):
    energies = np.linspace(0.1, 6, 100)
    spectrum = gs.Conditional([1, 5], [law_of("table-log-log"), law_of("table-linear")])
    laws = {"mixture": law_of("mixture"), "compton": gs.KleinNishina(energies), "outgoing": spectrum(energies)}
    more = {"count": law_of("discrete"), "isotropic": gs.Isotropic()}
    source = gs.device_source(laws, dtype=dtype) + gs.device_source(**more, dtype=dtype)
    kernel = cupy.RawKernel(
        source + USER_KERNEL.replace("REAL", "float" if dtype == "float32" else "double"), "user", ("--use_fast_math",)
    )
    streams = gs.Generator(4, backend="cuda").streams(np.arange(1000, 1100))
    out, ids = cupy.empty((100, 8), dtype), cupy.empty(100, np.uint64)
    kernel((1,), (100,), (np.uint64(streams.key), cupy.asarray(energies), out, ids))
    expected = np.column_stack([streams.sample(law, dtype=dtype).get().astype(dtype) for law in (laws | more).values()])
    assert_same_bits(out.get()[:, :7], expected)
    assert_same_bits(ids, streams.spawn().ids)
    assert np.isnan(out.get()[:, 7]).all()


def test_device_source_refuses_what_cannot_be_source():
    for name in ("x; evil()", "gs_run", "double", "é"):
        with pytest.raises(ValueError, match="cannot name"):
            gs.device_source({name: gs.Normal()})
    with pytest.raises(gs.UnsupportedError, match="cannot be traced"):
        gs.device_source(f=gs.from_ppf(special.erfcinv))
