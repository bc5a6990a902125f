"""Interval bounds on formulas."""

import numpy as np
import pytest
from hypothesis import given, strategies as st

from gpusample.program.executors.elementwise import evaluate
from gpusample.program.functions.function import Function
from gpusample.program.functions.intervals import interval_bounds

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
    bounds = interval_bounds(function, edges)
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
