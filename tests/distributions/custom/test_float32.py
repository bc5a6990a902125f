"""float32 arithmetic: on request in formulas, and in histograms wherever it changes nothing."""

import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy import stats

import gpusample as gs
from tests.marks import exhaustive
from tests.support import SIZES, assert_fits, assert_same_bits

LAWS = {
    "ppf": (lambda **options: gs.from_ppf("sqrt(-2 * log(u))", **options), stats.rayleigh),
    "box": (lambda **options: gs.Rejection("exp(-x*x/2)", (0.1, 3), 1, **options), stats.truncnorm(0.1, 3)),
    "proposal": (lambda **options: gs.Rejection("exp(-x*x/2)", proposal=gs.Cauchy(), **options), stats.norm),
}


@exhaustive
@pytest.mark.parametrize("name", LAWS)
def test_formulas_in_float32_fit(name, rng):
    make, reference = LAWS[name]
    law = make(precise=False)
    samples = gs.asnumpy(rng.sample(law, SIZES[rng.backend], dtype="float32"))
    assert_fits(samples, law, reference.cdf)
    assert law.support[0] <= float(samples.min()) <= float(samples.max()) <= law.support[1]


@pytest.mark.parametrize("name", LAWS)
def test_the_choice_leaves_float64_samples_alone(name):
    laws = [LAWS[name][0](precise=precise) for precise in (True, False)]
    assert_same_bits(*(gs.Generator(1, backend="numpy").sample(law, 99) for law in laws))


@given(st.floats(-1e4, 1e4), st.floats(1e-2, 1e30), st.integers(1, 3000), st.booleans())
def test_a_float32_histogram_is_numpys(low, width, count, even):
    law, ends = gs.Uniform(low - width / 9, low + width), (low, low + width * 0.9)
    samples = gs.Generator(1, backend="numpy").sample(law, 2000, dtype="float32")
    near_samples = np.sort(samples[:count].astype(np.float64) * (1 + 1e-12 * (np.arange(min(count, 2000)) % 3 - 1)))
    bins = (min(count, 9 if width < 10 else count), ends) if even else (np.append(near_samples, low + 2 * width),)
    counts, edges = gs.Generator(1, backend="numpy").histogram(law, 2000, *bins, dtype="float32")
    assert counts.tolist() == np.histogram(samples.astype(np.float64), edges.astype(np.float64))[0].tolist()


@pytest.mark.parametrize("edges", [[-np.inf, 0, np.inf], [-1e300, -3e38, 1e-50, 0.5, 3e38, 1e300], [1e39, 1e40]])
def test_edges_may_lie_beyond_float32(edges):
    counts, _ = gs.Generator(1, backend="numpy").histogram(gs.Normal(), 500, edges, dtype="float32")
    samples = gs.Generator(1, backend="numpy").sample(gs.Normal(), 500, dtype="float32")
    assert counts.tolist() == np.histogram(samples.astype(np.float64), edges)[0].tolist()
