"""Random programs give what the Python interpreter gives. Their arithmetic is exact, so nothing may differ."""

import textwrap

import numpy as np
import pytest
from hypothesis import given, note, settings, strategies as st

import gpusample as gs
from tests.histories.support import assert_same_as_python, defined
from tests.marks import exhaustive

REALS, INTEGERS = ["a", "b", "c"], ["i", "j"]
NAMES = {"TABLE": np.array([0.5, -1.25, 3.0, 0.0, 7.5]), "GRID": np.arange(-6, 6).reshape(3, 4), "STEPS": [3, -1, 4]}
NAMES |= {"LAWS": [gs.Uniform(-1, 1), gs.Gamma(2.5), gs.Normal(1, 2)], "KNOTS": np.array([-1, 0, 0.25, 2, 3.0])}

TERMS = {
    "real": [
        *("({real} + {real})", "({real} - {real})", "({real} * {real})", "({real} / {real})", "({real} % {real})"),
        *("({real} // {real})", "({real} * {integer})", "({integer} / {integer})", "(-{real})", "abs({real})"),
        *("min({real}, {real})", "max({real}, {real}, {real})", "math.sqrt(abs({real}))", "float({integer})"),
        *("({real} if {test} else {real})", "({real} or {real})", "({real} and {real})", "pair[{integer} % 2]"),
        *(
            "float(TABLE[{integer} % 11 - 5])",
            "float(np.interp({real}, KNOTS, TABLE))",
            "helper(random, {real}, {integer})",
        ),
        *("random.sample(LAWS[{integer} % 3])", "random.uniform(0.0, 1 + random.random())"),
    ],
    "integer": [
        *("({integer} + {integer})", "({integer} - {integer})", "({integer} * {integer} % 1009)", "(~{integer})"),
        *("({integer} // {integer})", "({integer} % {integer})", "({integer} & {integer})", "({integer} ^ {integer})"),
        *(
            "({integer} >> 1)",
            "({integer} % 9 << {integer} % 5)",
            "({integer} % 7) ** ({integer} % 4)",
            "abs({integer})",
        ),
        *("int({real} % 99.0)", "math.floor({real} % 9.0 - 4)", "round({real} % 5.0)", "({test} + {test})"),
        *(
            "({integer} if {test} else {integer})",
            "int(GRID[{integer} % 3, {integer} % 8 - 4])",
            "STEPS[{integer} % 3]",
        ),
        *("int(np.searchsorted(KNOTS, {real}))", "min({integer}, {integer})"),
    ],
    "test": [
        *("({real} < {real})", "({real} >= {real})", "({integer} == {integer})", "({integer} != {real})"),
        *("({real} < {real} <= {real})", "({test} and {test})", "({test} or {test})", "(not {test})"),
        *("({integer} in (0, 2, j))", "bool({integer})"),
    ],
}
LEAVES = {
    "real": [*REALS, "random.random()", "random.normal()", "random.standard_gamma(0.7)", "0.5", "-2.0", "scale"],
    "integer": [*INTEGERS, "random.integers(-4, 5)", "random.poisson(3.0)", "2", "-3", "count", "random.id % 5"],
    "test": ["(random.random() < 0.5)", "(random.random() < 0.9)", "(a < b)", "(i > 0)", "True"],
}
SIMPLE = [
    *("a = {real}", "b += {real}", "c = {real}", "i = {integer} % 50", "j -= {integer} % 3", "a, b = b, {real}"),
    *(
        "pair = ({real}, pair[0])",
        "b, c = pair",
        "tally.add({integer} % 4, {real} % 8.0)",
        "bank.append({integer}, {real})",
    ),
    *("assert random.random() < 0.97 or {test}", "if {test}: return a, {real}, {integer}", "single.add({real} % 3.0)"),
]
IN_LOOPS = ["if {test}: break", "if {test}: continue"]
COMPOUND = [
    "if {test}:\n{block}",
    "if {test}:\n{block}\nelse:\n{block}",
    "if {test}:\n{block}\nelif {test}:\n{block}\nelse:\n{block}",
    "while random.random() < 0.6:\n{loop}",
    "while {test} and random.random() < 0.7:\n{loop}\nelse:\n{block}",
    "for j in range({integer} % 4):\n{loop}",
    "for i in range({integer} % 5, -2, -2):\n{loop}\nelse:\n{block}",
    "for _ in range(2):\n{loop}",
]
PROGRAM = """
def helper(random, x, k):
    for _ in range(k % 3):
        if random.random() < 0.3:
            return -x
        x += 1
    return x

def f(random, scale, count, tally, single, bank):
    a, b, c, i, j, pair = random.random(), 1.0, -0.5, 0, count, (0.25, 2.0)
{block}
    return a, b + c + pair[1], i - j
"""


class Writer(dict):
    """Fills each gap of a template with a random piece of that kind."""

    def __init__(self, draw, depth, nesting, in_loop=False):
        self.draw, self.depth, self.nesting, self.in_loop = draw, depth, nesting, in_loop

    def __missing__(self, kind):
        draw = self.draw
        if kind in TERMS:
            pieces = TERMS[kind] if self.depth and draw(st.booleans()) else LEAVES[kind]
            return draw(st.sampled_from(pieces)).format_map(Writer(draw, self.depth - 1, 0))
        inner = Writer(draw, 2, self.nesting - 1, self.in_loop or kind == "loop")
        lines = []
        for _ in range(draw(st.integers(1, 1 + self.nesting))):
            nests = inner.nesting and draw(st.booleans())
            lines.append(
                draw(st.sampled_from(COMPOUND if nests else SIMPLE + IN_LOOPS * 3 * inner.in_loop)).format_map(inner)
            )
        return textwrap.indent("\n".join(lines), "    ")


@st.composite
def programs(draw):
    return PROGRAM.format_map(Writer(draw, 2, 3))


def check_program(source, rng):
    note(source)
    f = defined(source, **NAMES)
    failing = assert_same_as_python(rng, f, 1.5, 3, gs.Tally(4), gs.Tally(), gs.Bank("k", "x"), n=10)
    ids = [id for id in range(10) if id not in failing]
    compiled, replayed = ((gs.Tally(4), gs.Tally(), gs.Bank("k", "x")) for _ in range(2))
    rng.simulate(f, ids, 1.5, 3, *compiled)
    for id in ids:
        with np.errstate(all="ignore"):
            rng.replay(f, id, 1.5, 3, *replayed)
    for read in (
        lambda t, s, _: (t.total, t.stderr, s.total, t.n),
        lambda t, s, bank: (bank.ids, bank["k"], bank["x"]),
    ):
        np.testing.assert_equal(read(*compiled), read(*replayed))


@exhaustive
@given(programs())
def test_a_random_program_is_interpreted_as_python_runs_it(source):
    check_program(source, gs.Generator(1, backend="numpy"))


@exhaustive
@pytest.mark.parametrize("backend", ["cpu", "cuda"], indirect=True)
@settings(max_examples=max(settings().max_examples // 15, 1))
@given(source=programs())
def test_a_random_program_is_compiled_as_python_runs_it(backend, source):
    check_program(source, gs.Generator(1, backend=backend))
