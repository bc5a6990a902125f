"""What only a real GPU can show. `make test-gpu` runs these at full size; elsewhere they run small."""

import os

import numpy as np
import pytest
from scipy import stats

import gpusample as gs
from gpusample.sampling.checking import bins_for
from tests.laws import CASES, law_of
from tests.marks import exhaustive
from tests.support import LEVEL, assert_same_bits

pytestmark = exhaustive
IS_REAL = os.environ["GPUSAMPLE_TEST_GPU"] == "real"


def size(on_hardware):
    return on_hardware if IS_REAL else 5000


@pytest.mark.parametrize("name", ["normal", "gamma", "from-pdf"])
def test_a_billion_samples_fit(name, dtype, cupy):
    law, n = law_of(name), size(10**9)
    edges, _ = bins_for(law, n, np.dtype(dtype))
    starts = np.nextafter(edges.astype(np.float64), np.inf)  # these bins include their upper ends
    counts, _ = gs.Generator(1, backend="cuda").histogram(law, n, [-1e30, *starts, 1e30], dtype=dtype)
    shares = np.diff([0, *CASES[name].reference.cdf(edges), 1])
    assert stats.chisquare(counts, shares * n).pvalue > LEVEL


def test_more_than_2_to_the_31_elements(cupy):
    n = size(2**31 + 5000)
    if cupy.cuda.runtime.memGetInfo()[0] < 4.2 * n:
        pytest.skip("it needs 9 GB of free memory on the GPU")
    samples, host = gs.Generator(1, backend="cuda").random(n, np.float32), gs.Generator(1, backend="cpu")
    host.position = n - 5000
    assert_same_bits(samples[-5000:], host.random(5000, np.float32))


def test_two_streams_share_tables_and_the_pool(cupy):
    """Each round frees particles and a table while the other stream may still read them, and overwrites free memory."""
    n, lanes, results = size(10**7), [cupy.cuda.Stream(non_blocking=True) for _ in range(2)], []
    rng, weights = gs.Generator(1, backend="cuda"), np.arange(1.0, 1000)
    for turn in range(8):
        with lanes[turn % 2]:
            streams, law = rng.streams(range(n)), gs.Discrete(weights)
            rng.sample(law, 1)
            lanes[turn % 2].synchronize()
        with lanes[1 - turn % 2]:
            results.append(streams.sample(law))
        with lanes[turn % 2]:
            del streams, law
            for length in (n, n // 2, 1024):
                cupy.zeros(length, np.uint64)
    cupy.cuda.runtime.deviceSynchronize()
    expected = gs.Generator(1, backend="cpu").streams(range(n)).sample(gs.Discrete(weights))
    for result in results:
        assert_same_bits(result, expected)


def test_a_table_fits_when_the_pool_holds_the_whole_card(cupy):
    pool, weights = cupy.cuda.MemoryPool(), np.ones(size(1 << 25))
    with cupy.cuda.using_allocator(pool.malloc):
        cupy.empty(size(cupy.cuda.runtime.memGetInfo()[0] - (200 << 20)), np.uint8)
        assert_same_bits(*(gs.Generator(1, backend=name).sample(gs.Discrete(weights), 99) for name in ("cpu", "cuda")))
