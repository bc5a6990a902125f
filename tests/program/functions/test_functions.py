"""Formulas and tracing."""

import functools
import math
import pickle

import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy import special

import gpusample as gs
from gpusample.backends.source import kernel_source
from gpusample.program.functions.expression import compute, compute_with_slope
from gpusample.program.functions.formula import parse
from gpusample.program.functions.function import Function, probe_points
from gpusample.program.ir.code import F64
from gpusample.program.primitives.sampler import trace
from tests.marks import exhaustive, exhaustive_if_compiled

X = np.linspace(0.05, 2.95, 30)


def value(text, x=X):
    with np.errstate(all="ignore"):
        return compute(parse(text), [x])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x**2", -(X**2)),
        ("2^-x^2 * 3", 2 ** -(X**2) * 3),
        ("1 - x - 2/x/4", 1 - X - 2 / X / 4),
        ("1 < x <= 2", (X > 1) & (X <= 2)),
        ("x > 1 & x < 2 | not x > .2", ((X > 1) & (X < 2)) | (X <= 0.2)),
        ("(x > 1) + (x > 2)", 1.0 * (X > 1) + (X > 2)),
        ("np.exp(-x) * math.pi + ln(e) + 1.e1", np.exp(-X) * np.pi + 11),
        ("where(x < 1, abs(-x), max(x, 2))", np.where(X < 1, X, np.maximum(X, 2))),
        ("gamma(x) + erf(x) + atan2(x, 2)", special.gamma(X) + special.erf(X) + np.arctan2(X, 2)),
        ("9**9**9**9", np.inf),
    ],
)
def test_formulas_mean_what_they_say(text, expected):
    np.testing.assert_allclose(value(text), expected, rtol=1e-14)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("2x", "products with"),
        ("exp(-y)", "'y' is not known; the variables are x"),
        ("sqr(x)", "did you mean sqrt"),
        ("(x", r"expected '\)' but found the end"),
        ("", "found the end"),
        ("max(x)", "expected ','"),
        ("__import__('os').system('true')", "not known"),
        ("x.real", "found '.'"),
        ("x; } evil() {", "found ';'"),
        ("x²", "found '²'"),
        ("(" * 4000 + "x" + ")" * 4000, "nested"),
        ("(" * 10_000 + "x" + ")" * 10_000, "limit is 10000"),
        ("-" * 5000 + "x", "nested"),
        ("x" + "+x" * 4000, "at most 2000"),
    ],
    ids=lambda item: item[:20],
)
def test_a_bad_formula_says_where_and_why(text, words):
    with pytest.raises(ValueError, match=words):
        parse(text)


PIECES = [
    *"x x ( ) ( ) + - * / ** ^ < >= == & | ~ , 1 2.5 1e999 .5 pi exp( log( max( where( not and y . ' ; # \\".split(),
    " ",
    "\n",
    "\0",
]


@exhaustive
@given(st.one_of(st.text(max_size=40), st.lists(st.sampled_from(PIECES), max_size=14).map("".join)))
def test_any_text_gives_numbers_or_a_clear_error(text):
    try:
        result = value(text)
    except ValueError as error:
        assert str(error).startswith("In the formula")
    else:
        assert np.asarray(result).dtype == np.float64


FORMULAS = st.recursive(
    st.sampled_from(["x", "x", "1.5", "2.0", "0.25", "pi"]),
    lambda inner: st.one_of(
        st.builds("{}{}{}".format, inner, st.sampled_from(["+", "-", "*", "/", " - -"]), inner),
        st.builds("{}({})".format, st.sampled_from(["", "-", "sin", "arctan", "tanh"]), inner),
        st.builds("({})**{}".format, inner, st.sampled_from(["2", "3", "-1"])),
    ),
    max_leaves=8,
)


@given(FORMULAS)
def test_formulas_and_their_slopes_agree_with_python(text):
    def python(x):
        names = {"x": x, "pi": np.float64(np.pi), "sin": np.sin, "arctan": np.arctan, "tanh": np.tanh}
        return eval(text, names) + 0 * x  # the test's own text, never a user's

    def is_defined(x):
        try:
            with np.errstate(divide="raise"):
                return np.isfinite(python(x))
        except FloatingPointError:
            return False

    with np.errstate(all="ignore"):
        try:
            expected, slope = python(X), python(X + 1e-30j).imag / 1e-30
        except ZeroDivisionError:
            return
        found = compute_with_slope(parse(text), X)
        steady = np.isclose(python(X * (1 + 1e-13)), expected, rtol=1e-9, atol=1e-11)
        tame = steady & (abs(slope) < 1e4) & [is_defined(x) for x in X]
    np.testing.assert_allclose(np.broadcast_to(found[0], X.shape)[tame], expected[tame], rtol=1e-9, atol=1e-10)
    np.testing.assert_allclose(np.broadcast_to(found[1], X.shape)[tame], slope[tame], rtol=1e-6, atol=1e-7)


def test_no_text_of_a_formula_reaches_the_compiler():
    source = kernel_source(trace(gs.from_ppf("u * 424242.125").sample_from, F64).code, "fill", "cpu")
    assert "424242" not in source


def swallows_errors(x):
    try:
        return 1.0 if x > 2.99 else 2.0
    except Exception:
        return 2.0


def changes_its_argument(x):
    x *= 2
    return x


def needs_an_array(x):
    y = np.zeros(len(x))
    y[x > 1] = 3
    return y


@pytest.mark.parametrize(
    ("function", "traced"),
    [
        (lambda x: np.exp(-x) * np.sin(x) ** 2 + 1, True),
        (lambda x: np.where((x > 1) & ~(x > 2), x, np.clip(x, 0.5, 2.5)), True),
        (lambda x: (x > 1) * (x < 2) * np.float32(2), True),
        (lambda x: 3, True),
        (np.sqrt, True),
        (changes_its_argument, True),
        (math.exp, False),
        (special.j0, False),
        (lambda x: x if x > 2.99 else -x, False),
        (lambda x: max(x, 2.99), False),
        (lambda x: (x > 1) and (x < 2), False),
        (lambda x: x % 1, False),
        (lambda x: np.max([x, 0 * x + 1]), False),
        (lambda x: x - np.mean(x), False),
        (lambda x: x if isinstance(x, float) else 2 * x, False),
        (lambda x: np.interp(x, [0, 3], [1, 2]), False),
        (functools.lru_cache(lambda x: x), False),
        (swallows_errors, False),
    ],
)
def test_tracing_never_changes_a_functions_meaning(function, traced):
    wrapped, x = Function("f", function, [probe_points(0, 3)]), np.append(X, 2.999)
    assert (wrapped.expression is not None) == traced
    np.testing.assert_allclose(wrapped(x), [function(item) for item in x], rtol=1e-14)
    assert x[-1] == 2.999


def test_functions_of_arrays_alone_work(cupy):
    assert Function("f", needs_an_array, [probe_points(0, 3)])(np.array([0.5, 2])).tolist() == [0, 3]
    on_device = Function("f", lambda x: cupy.square(x), [probe_points(0, 3)])
    assert on_device(np.array([0.5, 2])).tolist() == [0.25, 4]


def test_a_traced_lambda_is_frozen_and_pickles():
    scale = [2.0]
    law = gs.from_ppf(lambda u: scale[0] * u)
    scale[0] = 5.0
    assert pickle.loads(pickle.dumps(law)).ppf(0.25) == 0.5


def test_a_broken_function_shows_its_own_error():
    with pytest.raises(KeyError):
        gs.from_pdf(lambda x: {}["absent"], (0, 1))
    with pytest.raises(TypeError, match="one real number"):
        gs.from_pdf(lambda x: 1j * x, (0, 1))


@exhaustive_if_compiled
def test_the_longest_formula_runs(rng):
    text = "+".join(f"{k}*u" for k in range(1, 450))  # its constants overflow a GPU kernel's parameters
    samples = gs.asnumpy(rng.sample(gs.from_ppf(text), 10))
    rng.position = 0
    np.testing.assert_allclose(samples, 449 * 225 * gs.asnumpy(rng.random(10)), rtol=1e-13)
