"""Each row of the library gives what CPython gives, for each type that it accepts."""

import bisect
import itertools
import math
import re
from collections import OrderedDict
from types import MappingProxyType

import numpy as np
import pytest
import scipy.special

import gpusample as gs
from gpusample.program.python import translator
from gpusample.program.python.library.numpy_scalars import SPECIAL_ROWS
from gpusample.program.python.library.rows import ROWS
from tests.histories.support import defined
from tests.marks import exhaustive, exhaustive_where
from tests.program.python.reference import compare_with_python

CHANGED_IN = {"np.clip": ("numpy", "2.1"), "scipy.special.gamma": ("scipy", "1.15")}

REALS = [0.5, -1.5, 2.0, 0.0, 2.675, -3.0, 12.25, math.inf, 1e-3, math.nan, 1.0, 0.25]
INTEGERS = [2, -1, 0, 5, 1, 3, -7, 15, 2, 25, 1, 4]
NAMES = {"R": np.array(REALS), "K": np.array(INTEGERS), "GRID": np.array([-1, 0, 0.5, 2]), "bisect": bisect}
NAMES |= {"TABLE": np.arange(48).reshape(12, 4) / 4, "SHARES": {1: 0.5, 2: 3}, "scipy": scipy}
# `{}` is the particle's id, turned by the place of the argument.
NUMBERS = ["float(R[{}])", "int(K[{}])", "bool(K[{}] > 1)", "R[{}]", "K[{}]", "(K[{}] > 1)"]
NUMBERS += ["(int(K[{0}]) if {0} % 2 else R[{0}])", "(True if {0} % 3 else 0.5)"]
EXAMPLES = {
    "a number": NUMBERS,
    "a number or None": ["R[{}]", "int(K[{}])", "None"],
    "an int": ["int(K[{}])", "K[{}]", "bool(K[{}] > 1)"],
    "an int that is the same for all particles": ["1", "-1", "0"],
    "an array, a list or a tuple": ["TABLE[{}]", "[0, 1, 2.5, float(abs(K[{}]) + 3)]", "(K[{}], 2, 0, 1)", "GRID"],
    "an iterable": [
        "TABLE[{}]",
        "[K[{}], 2.5, 1, 0]",
        "(1, float(K[{}]), 2, 2)",
        "range(4)",
        "(x + K[{}] for x in GRID)",
    ],
    "anything": NUMBERS[:5],
}
# How to call those that the examples above do not suit. A result is wrapped so that it is a number.
CALLS = {
    "len": "len({iterable})",
    "min": "min({number}, {number}); min({iterable}); min({iterable}, key=abs); min([], default={number})",
    "max": "max({number}, {number}); max({iterable}); max({iterable}, key=lambda x: -x)",
    "range": "len(range({int})); sum(range({int}, 9)); range({int}, {int}, {int})[-1]",
    "tuple": "tuple({iterable})[1]",
    "list": "list({iterable})[-1]",
    "iter": "sum(iter({iterable}))",
    "next": "next(iter({iterable})); next(iter(()), {number})",
    "reversed": "next(reversed({iterable}))",
    "zip": "sum(x * y for x, y in zip({iterable}, {iterable})); len(list(zip({iterable}, (1, 2), strict=True)))",
    "enumerate": "sum(k * x for k, x in enumerate({iterable}, {int}))",
    "map": "sum(map(max, {iterable}, {iterable}))",
    "divmod": "divmod({number}, {number})[0]; divmod({number}, {number})[1]",
    "isinstance": "isinstance({number}, (int, np.bool_)); isinstance({number}, float); isinstance({iterable}, list)",
    "type": "type({number}) is int; type({number}) == np.float64; type({iterable}) is tuple",
    "hasattr": "hasattr({number}, 'item'); hasattr(GRID, 'size') + {int}",
    "getattr": "getattr(GRID, 'size') + getattr(GRID, 'mass', {number})",
    "object.__getattribute__": "object.__getattribute__(GRID, 'size') + {number}",
    "super": "super(Doubled, DOUBLED).__getitem__({int})",
    "dict": "dict([(1, {number})], b=2)[1]; dict(SHARES)[2] + {int}",
    "dict.copy": "SHARES.copy()[1] + {number}",
    "dict.update": "((d := {{1: 2}}).update(SHARES, b={number}), d[1] + d['b'])[1]",
    "list.append": "((x := [1]).append({number}), x[-1])[1]",
    "list.extend": "((x := [1]).extend({iterable}), x[-1] + len(x))[1]",
    "list.insert": "((x := [1, 2]).insert(1, {number}), x[1])[1]",
    "list.pop": "(x := [1, {number}]).pop() + len(x); [{number}, 2].pop(0); [].pop()",
    "list.reverse": "((x := [1, {number}]).reverse(), x[0])[1]",
    "list.clear": "((x := [{number}]).clear(), len(x))[1]",
    "list.copy": "[1, {number}].copy()[1]",
    "np.float32": "sum(map(float, map(np.float32, [{number}])))",
    "generic.item": "R[random.id].item(); K[random.id].item()",
    "np.interp": "np.interp({number}, GRID, TABLE[random.id]); np.interp({number}, [0, 1], (5, 7), {number})",
    "np.searchsorted": "np.searchsorted(GRID, {number}); np.searchsorted(TABLE[random.id], {number}, 'right')",
    "ndarray.searchsorted": "GRID.searchsorted({number})",
    "bisect.bisect_left": "bisect.bisect_left([0, 1, 2.0], {number})",
    "bisect.bisect_right": "bisect.bisect_right(GRID, {number})",
    "ndarray.dot": "TABLE[random.id].dot([{number}, 1, 2, 3])",
    "ndarray.shape": "TABLE[random.id].shape[0]",
    "ndarray.ndim": "TABLE[random.id].ndim",
    "ndarray.size": "TABLE[random.id, 1:].size",
}
for kind, items in (("list", "[1, 2.0, 0]"), ("tuple", "(1, 2.0, 0)")):
    CALLS |= {f"{kind}.{name}": f"{items}.{name}({{number}})" for name in ("index", "count")}
for kind, own in (("list", "[1, 2.0]"), ("tuple", "(1, 2.0)"), ("dict", "SHARES")):
    CALLS |= {f"{kind}.__{name}__": f"{kind}.__{name}__({own}, {{int}})" for name in ("getitem", "contains")}
    CALLS |= {f"{kind}.__len__": f"{kind}.__len__({own})", f"{kind}.__iter__": f"sum({kind}.__iter__({own}))"}
for kind, own in (("dict", "SHARES"), ("OrderedDict", "ORDERED"), ("mappingproxy", "PROXY")):
    CALLS |= {f"{kind}.get": f"{own}.get({{number}}, -1)", f"{kind}.items": f"sum(k * x for k, x in {own}.items())"}
    CALLS |= {f"{kind}.{name}": f"sum({own}.{name}()) + {{int}}" for name in ("keys", "values")}
for name in "sum prod mean min max any all".split():
    CALLS[f"ndarray.{name}"] = f"TABLE[random.id].{name}()"
GAPS = {"number": "a number", "int": "an int", "iterable": "an iterable"}


class Doubled(list):
    def __getitem__(self, place):
        return 2 * super().__getitem__(place)


NAMES |= {"Doubled": Doubled, "DOUBLED": Doubled([1, 2.5]), "PROXY": MappingProxyType(NAMES["SHARES"])}
NAMES |= {"ORDERED": OrderedDict(NAMES["SHARES"])}
OURS = ("random.", "Distribution.", "Tally.", "Bank.", "a subclass")  # tests/histories has those
assert translator.LIBRARY
BY_NAME = {
    row.name: row for row in (*ROWS.values(), *SPECIAL_ROWS.values()) if row.name and not row.name.startswith(OURS)
}


def templates(row):
    """Each as a format string, with the types of its gaps."""
    if row.name in CALLS:
        for call in CALLS[row.name].split("; "):
            yield re.sub(r"\{(\w+)\}", "{}", call), [GAPS[gap] for gap in re.findall(r"\{(\w+)\}", call)]
        return
    parameters = [own for own in row.signature.parameters.values() if own.kind is not own.KEYWORD_ONLY]
    least = sum(own.default is own.empty and own.kind is not own.VAR_POSITIONAL for own in parameters)
    for count in range(max(least, 3 * (row.name == "np.clip")), len(parameters) + 1):
        yield f"{row.name}({', '.join(['{}'] * count)})", [row.accepted(own.name).name for own in parameters[:count]]


def calls(row, thorough):
    for template, types in templates(row):
        examples = [EXAMPLES[own] for own in types]
        in_step = zip(*map(itertools.cycle, examples), range(max(map(len, examples), default=1)), strict=False)
        combinations = itertools.product(*examples) if thorough and len(types) < 3 else (own[:-1] for own in in_step)
        for arguments in combinations:
            yield template.format(*(own.format(f"((random.id + {5 * n}) % 12)") for n, own in enumerate(arguments)))


def raises_for_its_types(call):
    """Where Python has no such operation at all, the translator need not agree: the manual says so."""
    names = NAMES | {"np": np, "math": math, "random": type("Random", (), {"id": 1})}
    try:
        with np.errstate(all="ignore"):
            eval(call, names)
    except Exception as error:
        return isinstance(error, TypeError | AttributeError)
    return False


@exhaustive_where(lambda case: case["thorough"])
@pytest.mark.parametrize("thorough", [False, True])
@pytest.mark.parametrize("name", BY_NAME)
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_row_agrees_with_python_for_each_of_its_types(name, thorough):
    if name in CHANGED_IN:
        pytest.importorskip(*CHANGED_IN[name], "compiled code does at the edges what later releases do")
    compared = 0
    for call in itertools.filterfalse(raises_for_its_types, calls(BY_NAME[name], thorough)):
        unsigned = " + 0" * any(word in name for word in ("minimum", "maximum", "clip", "min", "max"))
        source = (
            f"def f(random):\n    x = {call}\n    return probe(x[()] if isinstance(x, np.ndarray) else x{unsigned})\n"
        )
        try:
            compared += sum(compare_with_python(source, NAMES, rtol=1e-13))
        except AssertionError as error:
            raise AssertionError(call) from error
    assert compared


@exhaustive_where(lambda case: case["backend"] != "numpy")
def test_large_angles_and_the_gamma_function(rng):
    def history(random, x, y):
        return math.sin(x[random.index]), np.cos(x[random.index]), math.gamma(y[random.index])

    x, y = [2e16, -1e22, 2.0**45, 1.7e308, 123456789e100, 3.0], [1.0, 23.0, 171.0, -0.5, -3.25, 0.1]
    sines, cosines, gammas = map(gs.asnumpy, rng.simulate(history, 6, x, y))
    np.testing.assert_allclose([sines, cosines], [list(map(math.sin, x)), list(map(math.cos, x))], rtol=0, atol=1e-15)
    np.testing.assert_allclose(gammas, scipy.special.gamma(y), rtol=1e-13)
    assert gammas[:3].tolist() == [1, float(math.factorial(22)), float(math.factorial(170))]


@exhaustive
@pytest.mark.parametrize("backend", ["numpy", "cpu"], indirect=True)
def test_whole_results_are_exact(rng):
    """A result that is one ulp short gives a wrong int."""
    terms = "10.0 ** k, 2.0 ** -k, math.pow(3, k), math.log10(10 ** k), math.log2(2 ** k), np.exp2(k), (k * k) ** 0.5"
    history = defined(f"def f(random):\n    k = random.index\n    return {terms}, np.cbrt(k ** 3)")
    found = np.transpose(rng.simulate(history, 19))
    assert found.tolist() == [[10.0**k, 2.0**-k, 3.0**k, k, k, 2.0**k, k, k] for k in range(19)]


@pytest.mark.parametrize("digits", [-2, 0, 2, 15])
def test_rounding_ties_go_as_in_python(digits):
    values = ((np.arange(-300, 300) + 0.5) * 10.0**-digits).tolist()
    found = gs.Generator(backend="numpy").simulate(lambda random: round(values[random.index], digits), len(values))
    assert found.tolist() == [round(value, digits) for value in values]


@exhaustive_where(lambda case: case["backend"] != "numpy")
def test_large_integers_divide_and_compare_exactly(rng):
    tops, bottoms = (np.random.default_rng(1).integers(-(2**63), 2**63, (2, 200)) >> np.arange(200) % 50).tolist()
    bottoms.reverse()

    def history(random):
        top, bottom = tops[random.index], bottoms[random.index]
        return top / bottom, top < float(top), top == float(top), random.id / bottom, random.id > top

    ids = [2**64 - 1 - 12345 * row for row in range(200)]
    found = zip(*(gs.asnumpy(own).tolist() for own in rng.simulate(history, ids)), strict=True)
    rows = zip(tops, bottoms, ids, strict=True)
    assert list(found) == [(x / y, x < float(x), x == float(x), id / y, id > x) for x, y, id in rows]
