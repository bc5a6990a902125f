"""A refusal names its line, what was given, the calls that led there, and a cure. Each cure is tried."""

import ast
import functools
import re
import sys
import textwrap

import numpy as np
import pytest
from scipy import special

import gpusample as gs
from gpusample.program.python import builder, translator
from tests.histories.support import defined
from tests.marks import exhaustive
from tests.program.python.world import WORLD
from tests.support import ROOT


class Odd:
    """Its attribute comes from a descriptor of which nothing is known."""

    value = type("Descriptor", (), {"__get__": print})()


@functools.cache
def cached_draw(random):
    return random.random()


def nameless():
    return eval(compile("lambda x: x", "<stdin>", "eval"))


def names():
    return WORLD | {
        "ODD_ONE": Odd(),
        "HUGE": [2**70, 1],
        "WORDS": np.array(["a", "b"]),
        "GENERATOR": iter([1, 2]),
        "cached_draw": cached_draw,
        "nameless": nameless(),
        "special": special,
        "SLOW": gs.from_ppf(lambda u: special.ndtri(u) + special.j0(0 * u)),
        "TABULATED": gs.from_pdf(special.j0, (0, 1)),
        "LAWS": [gs.Tabular([0, 1], [1, 1]), gs.Tabular([0, 1], [2, 1])],
        "tally": gs.Tally(),
        "mesh": gs.Tally((2, 2)),
        "bank": gs.Bank("x"),
    }


def history(body, **more):
    start = "def f(random):\n    u, k = random.random(), random.integers(2)\n"
    return defined(start + textwrap.indent(body, "    ") + "\n", **names(), **more)


def run(function, **options):
    return gs.Generator(1, backend="numpy").simulate(function, 8, **options)


# What is refused; words of the message, ending with the cure; and the same with that cure.
CASES = [
    ("return unknown", "unknown is not defined.*correct it", "return count"),
    ("return HUGE[k]", "do not fit.*Make them floats", "return [2.0**70, 1.0][k]"),
    ("return next(GENERATOR)", r"not list_iterator.*iter\(\) of a list", "return next(iter([1, 2]))"),
    ("return isinstance(u, (int, u))", "Test each class", "return isinstance(u, int)"),
    ("return hasattr(SETTINGS, 'a')", "__getattr__.*outside", "return on"),
    ("return np.sum([(u, 1), (2, 3)])", "not of tuple.*one row at a time", "return np.sum((u, 1)) + np.sum((2, 3))"),
    ("return np.searchsorted([0, u], 1)", "computed.*with `if`", "return 2 if u < 1 else 1"),
    ("return np.interp(u, X, A[:2])", "a value for each point", "return np.interp(u, X, A)"),
    ("return math.sqrt((u, 1))", "math.sqrt takes a number as x, not tuple.*one component", "return math.sqrt(u)"),
    ("return range(u)[0]", r"takes an int.*not float.*int\(\)", "return range(int(u) + 1)[0]"),
    ("return round(u, k)", "same for all particles.*with `if`", "return round(u, 1) if k else round(u, 0)"),
    ("return np.sum(u)", "not float.*in a list", "return np.sum([u])"),
    ("return np.searchsorted(X, u, 1)", "a string as side.*quotes", "return np.searchsorted(X, u, 'left')"),
    ("return np.sum(M[k], 0)", r"np.sum\(np.ndarray, int\).*as np.sum\(a: an array", "return np.sum(M[k])"),
    ("return round(u, 30)", "from -18 to 18", "return round(u, 18)"),
    ("return float((u, 1))", "a number, not tuple.*one component", "return float(u)"),
    ("return A[u]", r"an int, not float.*int\(\)", "return A[int(u)]"),
    ("return (A[0] > u) - (A[1] > u)", r"bools.*int\(\)", "return int(A[0] > u) - int(A[1] > u)"),
    ("return u & k", "not float and int.*`and`", "return u and k"),
    ("return 1 if A else 0", "its length", "return 1 if len(A) else 0"),
    ("return k is count", "with ==", "return k == count"),
    ("return (u, 1) is (u, 2)", "one tuple.*with ==", "return (u, 1) == (u, 2)"),
    ("return A < u", "np.ndarray cannot be compared with float.*one pair", "return A[0] < u"),
    ("global count; count = 1", "count is shared.*Tally or a Bank", "tally.add(1)"),
    ("return cached_draw(random)", "Remove the cache", "return random.random()"),
    ("return 'a'", "returns str.*Return numbers", "return 1"),
    ("return (u, 1) if k else u", "float.*same numbers on every path", "return (u, 1) if k else (u, 0)"),
    ("if k: return u", "None on others.*same numbers on every path", "if k: return u\nreturn 0.0"),
    ("return u.size", "float has no attribute size.*use a function", "return abs(u)"),
    ("return random.shuffle(A)", r"no attribute shuffle.*random.sample", "return random.sample(gs.Integers(0, 4))"),
    ("return ODD_ONE.value", "value of Odd.*Read it outside", "return ratio"),
    ("return ODD[k]", "set cannot be indexed with int.*plain tuple", "return (1, 3, 5)[k]"),
    ("return {k: 1}[k]", "all its keys", "d = {0: 0, 1: 0}\nd[k] = 1\nreturn d[k]"),
    ("p = (u, 1); p[0] = 2", "use a list", "p = [u, 1]; p[0] = 2"),
    ("z = np.zeros(3); z[0] = u", r"made once.*list\(\)", "z = list(np.zeros(3)); z[0] = u"),
    ("A[0] = u", "np.ndarray is shared.*Tally or a Bank", "tally.add(u)"),
    ("MEDIA.append(u)", "list is shared.*Tally or a Bank", "bank.append(u)"),
    ("MEDIA[0].sigma += u", "its sigma.*return the value", "return MEDIA[0].sigma + u"),
    ("return k in M", "rows one by one", "return any(k in row for row in M)"),
    ("return WORDS[k] == 'a'", "holds <U1.*or a list", "return ['a', 'b'][k] == 'a'"),
    ("return sum([1, 2, u][:k])", "slice of a tuple.*with `if`", "return sum([1, 2, u][:1]) if k else 0"),
    ("return A[[0, k]]", "not with list.*one element at a time", "return A[0], A[k]"),
    ("return A[u < 0.5]", r"mask.*int\(\)", "return A[int(u < 0.5)]"),
    ("return A[k, k]", "1 dimensions, but gets 2.*one for each", "return A[k]"),
    ("return np.searchsorted(M, u)", "one of its rows", "return np.searchsorted(M[k], u)"),
    ("return np.searchsorted(A, u)", "Sort it", "return np.searchsorted(np.sort(A), u)"),
    ("x = [u]; [x.append(y) for y in x]", "Bank", "bank.append(u)"),
    ("for x in GENERATOR: pass", "not over list_iterator.*list of it outside", "for x in MIXED: pass"),
    (
        "return max(0, *[x for x in (u, k) if x > 0.5])",
        "Loop over them",
        "return max((x for x in (u, k) if x > 0.5), default=0)",
    ),
    ("try: u = 1 / k\nexcept ZeroDivisionError: pass", "`try`.*Test with `if`", "if k: u = 1 / k"),
    ("with ODD: pass", "`with`.*around the call", "pass"),
    ("match k:\n    case 1: u = 2", "`match`.*`elif`", "if k == 1: u = 2"),
    ("class Inner: pass", "Define it outside", "return MEDIA[0].sigma"),
    ("x = [u, 1]; del x[0]", "`del`.*pop", "x = [u, 1]; x.pop(0)"),
    ("yield u", "`yield`.*Return a list", "return [u]"),
    ("return len({x for x in (u, k)})", "Make a list", "return len([x for x in (u, k)])"),
    ("return len({u, k})", "set of computed values.*tuple", "return len((u, k))"),
    ("return len(f'{u}')", "f-string.*replay", "return u"),
    ("print(u)", "print.*replay", "pass"),
    ("x, y = u, k, 1", r"3 values for 2 names.*one a \*", "x, *y = u, k, 1"),
    (
        "g = (x + y for x in (u, 1) for y in (1, 2)); return next(g) + next(g)",
        "Make a list",
        "g = iter([x + y for x in (u, 1) for y in (1, 2)]); return next(g) + next(g)",
    ),
    ("return scaled()", "missing a required argument: 'x'.*one for each", "return scaled(u)"),
    ("return nameless(u)", "%%time.*in a file", "return scaled(u)"),
    ("return f(random)", "calls itself.*Write a loop", "while random.random() < 0.5: u += 1"),
    ("return np.random.random()", "another generator.*first argument", "return random.random()"),
    ("return special.j0(u)", r"j0\(float\).*np.interp", "return np.interp(u, X, special.j0(X))"),
    ("return np.sqrt(X, X)", "write to an array.*Assign", "return np.sqrt(X)[k + 1]"),
    ("return np.cumsum(X, 0, None, X)", "read-only.*correct it", "return np.cumsum(X, 0)[k]"),
    ("return Medium(u, []).sigma", "class Medium.*a dict", "return {'sigma': u}['sigma']"),
    ("return u(1)", "float cannot be called.*Give a function", "return abs(1)"),
    ("while random.random() < 0.5: k = (k, 1)", "grows.*running totals", "while random.random() < 0.5: k += 1"),
    ("return len(u)", "float has no length.*a tuple", "return len((u,))"),
    ("return len([u] * 10**6)", "Tally", "tally.add(u)"),
    ("return A * u", r"\* takes numbers here, not np.ndarray and float.*one component", "return A[0] * u"),
    ("return M[k] @ A", "np.dot", "return np.dot(M[k], A)"),
    ("return 2**70 + k", "int64.*a float", "return 2.0**70 + k"),
    ("return random.sample(gs.from_pdf(lambda x: u, (0, 1)))", "Make it outside", "return random.sample(TABULATED)"),
    ("return random.sample(u)", "not float.*gs.Normal", "return random.sample(gs.Normal())"),
    ("return random.sample(gs.Normal(A))", r"scale\[random.index\]", "return random.sample(gs.Normal(A[k]))"),
    ("return random.sample(gs.Tabular([0, 1], [u, 1]))", "pick one from a list", "return random.sample(LAWS[k])"),
    ("return random.sample(SLOW)", "calls Python.*gs.from_pdf", "return random.sample(TABULATED)"),
    ("return random.random(3)", "use a loop", "return [random.random() for _ in range(3)]"),
    ("return random.choice(2, p=[u, 1 - u])", "Categorical", "return random.sample(gs.Categorical([u, 1 - u]))"),
    ("return gs.Normal(u).mean()", "from the parameters", "return u"),
    ("mesh.add(k)", r"shape \(2, 2\).*each axis", "mesh.add((k, k))"),
    ("return tally.mean", "Pass them in as values", "return ratio"),
    ("bank.append(len(bank))", "Pass the length in", "bank.append(count)"),
    ("bank.append(u, k)", "one for each", "bank.append(u)"),
]
SITES = set()


@pytest.fixture(autouse=True)
def note_the_places_that_refuse(monkeypatch):
    refuse = builder.Builder.refuse

    def noting(*arguments):
        frames = [sys._getframe(1), sys._getframe(2)]
        SITES.update((frame.f_code.co_filename, frame.f_lineno) for frame in frames)
        refuse(*arguments)

    monkeypatch.setattr(builder.Builder, "refuse", noting)


def refused(function, words, **options):
    with pytest.raises(gs.CompileError, match=words) as caught:
        run(function, **options)
    return str(caught.value)


def check_case(body, words, cured):
    before = WORLD["X"].copy()
    message = refused(history(body), rf"line [13]: .*{words}")
    assert body.splitlines()[0] in message or "line 1" in message
    np.testing.assert_array_equal(WORLD["X"], before)
    run(history(cured))


@pytest.mark.parametrize(("body", "words", "cured"), CASES, ids=[case[0] for case in CASES])
def test_a_refusal_has_a_cure_that_works(body, words, cured):
    check_case(body, words, cured)


def test_a_refusal_names_the_calls_that_led_to_it():
    source = "def inner(x):\n    print(x)\n\ndef outer(x):\n    inner(x)\n\ndef f(random):\n    outer(1)\n"
    lines = [re.sub("<cell .*?>", "cell", line) for line in refused(defined(source), "print").splitlines()]
    assert lines[0].startswith("cell, line 2: print cannot be compiled")
    assert lines[1:] == [
        "    print(x)",
        "called from outer in cell, line 5",
        "    inner(x)",
        "called from f in cell, line 8",
        "    outer(1)",
    ]


def test_a_number_that_float32_cannot_hold():
    refused(history("return min(u, 1e300)"), "cannot hold 1e.300.*math.inf", dtype="float32")
    run(history("return min(u, math.inf)"), dtype="float32")
    with pytest.warns(RuntimeWarning, match="largest number in an array is 1e-50"):
        run(history("return TINY[k]", TINY=np.full(2, 1e-50)), dtype="float32")


def test_a_function_that_is_too_long_or_too_deep(monkeypatch):
    refused(history("return " + " + ".join(["u"] * 600)), "nested too deeply.*Split")
    run(history("x = 0\n" + f"x += {' + '.join(['u'] * 100)}\n" * 6))
    monkeypatch.setattr(translator, "MOST_STEPS", 500)
    refused(history("".join(f"if k == {n}: u = {n}.5 / u\n" for n in range(200))), "over 500 operations.*array")
    run(history("u = (np.arange(200) + 0.5)[k] / u"))


def test_what_a_sampler_cannot_do():
    def scoring(random, tally):
        tally.add()
        return 1.0

    with pytest.raises(gs.CompileError, match=r"Only a history.*Return the numbers"):
        gs.from_sampler(scoring, tally=gs.Tally())
    with pytest.raises(gs.CompileError, match=r"Unpack inner tuples with \*"):
        gs.from_sampler(lambda random: (1, (2, 3)))
    assert gs.from_sampler(lambda random: (1, *(2, 3))).event_shape == (3,)


def test_a_numba_function_whose_types_are_not_known():
    numba = pytest.importorskip("numba")

    @numba.njit(locals={"y": numba.int32})
    def cut(x):
        y = x
        return y

    refused(history("return cut(u)", cut=cut), "call its py_func")
    run(history("return cut.py_func(u)", cut=cut))


def test_a_file_that_has_changed_since_its_import(tmp_path):
    path = tmp_path / "edited.py"

    def loaded():
        exec(compile(path.read_text(), path, "exec"), own := {})
        return own["f"]

    path.write_text("def f(random):\n    return 1.25 + random.random()\n")
    stale = loaded()
    path.write_text("def f(random):\n    return 20 + random.random()\n")
    refused(stale, "Import it again")
    assert run(loaded()).min() > 20


@exhaustive
def test_every_refusal_is_tried(monkeypatch, tmp_path):
    """It runs the others itself, since they may have run in another process."""
    for case in CASES:
        check_case(*case)
    test_a_number_that_float32_cannot_hold()
    test_what_a_sampler_cannot_do()
    test_a_numba_function_whose_types_are_not_known()
    test_a_file_that_has_changed_since_its_import(tmp_path)
    test_a_function_that_is_too_long_or_too_deep(monkeypatch)
    untried = []
    for path in (*(ROOT / "gpusample/program/python").rglob("*.py"), *(ROOT / "gpusample/histories").glob("*.py")):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            refuses = isinstance(node, ast.Call) and getattr(node.func, "attr", "") in ("refuse", "misuse")
            if refuses and not any((str(path), line) in SITES for line in range(node.lineno, node.end_lineno + 1)):
                untried.append(f"{path.name}:{node.lineno}")
    assert untried == []
