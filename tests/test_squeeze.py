"""Interval bounds on formulas, and the table of them that spares a rejection its density."""

import numpy as np
import pytest
from hypothesis import given, strategies as st

import gpusample as gs
from gpusample.program.elementwise import evaluate
from gpusample.program.enclosure import enclose
from gpusample.program.function import Function
from tests.support import WATT, assert_same_bits

UNARY = (
    "exp expm1 log log1p log2 log10 cbrt arcsin arccos arctan sinh cosh tanh arcsinh arccosh arctanh erf erfc ndtri "
    "sin cos sqrt abs floor ceil sign - ~"
).split()
FORMULAS = st.recursive(
    st.sampled_from(["x", "x", "x", "0", "1", "0.5", "3", "pi", "1e-300", "700"]),
    lambda inner: st.one_of(
        st.builds("({}{}{})".format, inner, st.sampled_from("+ - * / ** < <= > >= == != & |".split()), inner),
        st.builds("{}({})".format, st.sampled_from(UNARY), inner),
        st.builds("{}({}, {})".format, st.sampled_from(["min", "max", "hypot", "heaviside"]), inner, inner),
        st.builds("({})**{}".format, inner, st.sampled_from(["2", "3", "-1"])),
        st.builds("where({}, {}, {})".format, inner, inner, inner),
    ),
    max_leaves=6,
)


def proved_share(text, edges):
    """Asserts that every value lies within the bounds that are proved."""
    function = Function("f", text, [edges])
    bounds = enclose(function, edges)
    if bounds is None:
        return 0
    x = np.linspace(edges[:-1], edges[1:], 17).clip(edges[:-1], edges[1:])
    values = evaluate(x.shape, lambda tape: [function(*tape.per_sample(x))])[..., 0]
    proved = ~np.isnan(bounds.low)
    assert np.all(((bounds.low <= values) & (values <= bounds.high))[:, proved])
    return proved.mean()


@given(FORMULAS, st.floats(-4, 4), st.sampled_from([1e-12, 0.01, 0.25, 2]))
def test_any_formula_stays_within_its_bounds(text, start, width):
    for edges in (start + width * np.arange(-32, 33), width * np.arange(-32.0, 33)):
        proved_share(f"{text} + 0*arctan(x)", edges)


@pytest.mark.parametrize(
    "text",
    [
        *(f"{name}(x)" for name in UNARY),
        *(f"(x - 0.3) {sign} (1 - 2*x)" for sign in "+ - * / ** < <= > >= == != & |".split()),
        *(f"{name}(x - 0.3, 1 - 2*x)" for name in ("min", "max", "hypot", "heaviside")),
        "(x - 0.3)**2",
        "where(x > 0.3, log(x), 5)",
        "sin(9*x) + cos(7*x)",
    ],
)
def test_each_operation_has_bounds(text):
    assert proved_share(f"({text}) + 0*arctan(x)", np.linspace(-2, 2, 33)) > 0.1


@pytest.mark.parametrize("text", ["6*x*(1 - x)", "exp(x) * tan(x)"])
def test_plain_arithmetic_and_unknown_operations_get_no_table(text):
    assert gs.Rejection(text, (0, 1))._squeeze is None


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


@pytest.mark.parametrize(
    ("pdf", "words"),
    [
        ("exp(-x) + exp(-((x - 0.5)*2e4)**2)", "above bound"),
        ("1 + exp(-((x - 0.5)*2e4)**2)", "above bound"),  # a table that trusted this cell would never look
        ("exp(-x) - exp(-((x - 0.5)*2e4)**2)", "not negative"),
        ("exp(-x) + 0*sqrt(abs(x - 0.5) - 5e-5)", "= nan"),
    ],
)
def test_a_fault_narrower_than_a_cell_still_raises(pdf, words, rng):
    with pytest.raises(gs.SamplingError, match=words):
        rng.sample(gs.Rejection(pdf, (0, 1.1), 1), 100_000)
