"""The table of proved bounds that spares a rejection its density."""

import numpy as np
import pytest

import gpusample as gs
from tests.marks import exhaustive_if_compiled, exhaustive_on_cuda, with_simd
from tests.support import WATT, assert_same_bits

pytestmark = exhaustive_on_cuda


@pytest.mark.parametrize("text", ["6*x*(1 - x)", "exp(x) * tan(x)"])
def test_plain_arithmetic_and_unknown_operations_get_no_table(text):
    assert gs.Rejection(text, (0, 1))._squeeze is None


@exhaustive_if_compiled
@pytest.mark.parametrize(
    ("pdf", "domain", "bound"),
    [
        ("exp(-0.32 * (x - 5)**2)", (0, 10), 1),
        (WATT, (0, 12), None),
        ("sin(x)**2 / x**2 * (x != 3)", (-9, 9.1), 1),
        ("exp(-x) * (1 + 40*(0.7 < x < 0.7001))", (0, 1), 21),
        ("1e-320 * exp(-x)", (0, 3), 1e-320),
    ],
)
def test_the_table_changes_no_sample(pdf, domain, bound, rng):
    squeezed = gs.Rejection(pdf, domain, bound)
    plain = squeezed.evolve(_squeeze=None)
    # The table must settle nearly all. Under a tight bound, sin(x) / x cannot be proved for |x| < 0.2, or 2% of x.
    under, not_above = np.divmod(squeezed._squeeze.table.rows, 1 << 16)
    assert np.mean(not_above - under) / (1 << 15) < (0.025 if "sin(x)" in pdf else 0.02)
    n = 200_000 if rng.backend == "cpu" else 3000
    samples = rng.sample(squeezed, n)
    rng.position = 0
    assert_same_bits(samples, rng.sample(plain, n))


@exhaustive_if_compiled
@pytest.mark.parametrize(
    ("pdf", "words"),
    [
        ("exp(-x) + exp(-((x - 0.5)*2e4)**2)", "above bound"),
        ("1 + exp(-((x - 0.5)*2e4)**2)", "above bound"),  # a table that trusted this cell would never look
        ("exp(-x) - exp(-((x - 0.5)*2e4)**2)", "not negative"),
        ("exp(-x) + 0*sqrt(abs(x - 0.5) - 5e-5)", "= nan"),
    ],
)
@with_simd
def test_a_fault_narrower_than_a_cell_still_raises(pdf, words, rng):
    with pytest.raises(gs.SamplingError, match=words):
        rng.sample(gs.Rejection(pdf, (0, 1.1), 1), 100_000)
