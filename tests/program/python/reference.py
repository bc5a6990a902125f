"""Runs a history in CPython and compiled, and compares values, types and faults."""

import ast
import functools
import math
import operator
import sys
import warnings

import numpy as np

import gpusample as gs
from tests.histories.support import columns
from tests.support import run_as_a_cell

PARTICLES = 12
PYTHON_FAULTS = (ArithmeticError, ValueError, LookupError, AssertionError, NameError, TypeError, AttributeError)
PYTHON_FAULTS += (StopIteration,)

# It is compiled too, so a number's class is seen as a user's function would see it.
PROBE = """
def probe(x):
    is_real = isinstance(x, (float, np.floating))
    kind = is_real, isinstance(x, (bool, np.bool_)), isinstance(x, np.generic)
    return kind, float(x), x == 0 and math.copysign(1.0, x) < 0, 0 if is_real else int(x)
"""


class ListedDifferenceError(BaseException):
    """CPython has met one of the differences that docs/compiler.md lists."""


def watch(value):
    is_narrow = isinstance(value, np.number) and value.itemsize < 8
    if is_narrow or isinstance(value, complex) or (type(value) in (int, np.int64) and not -(2**63) < value < 2**63):
        raise ListedDifferenceError
    return value


class Watching(ast.NodeTransformer):
    """Passes each result through `watch`."""

    def watched(self, node):
        return ast.Call(ast.Name("watch", ast.Load()), [self.generic_visit(node)], [])

    visit_BinOp = visit_UnaryOp = visit_Call = watched

    def visit_AugAssign(self, node):
        return [
            self.generic_visit(node),
            *ast.parse(f"watch({ast.unparse(node.target)})").body * isinstance(node.target, ast.Name),
        ]


@functools.cache
def uniforms():
    streams = gs.Generator(1, backend="numpy").streams(range(PARTICLES))
    return np.column_stack([streams.sample(gs.Uniform()) for _ in range(400)]).tolist()


class Random:
    """The draws that the compiled history gets."""

    def __init__(self, id):
        self.id = id
        self.random = iter(uniforms()[id]).__next__


def plain_sum(items, start=0):
    return functools.reduce(lambda total, item: watch(operator.add(total, item)), items, start)


def run_in_python(source, names):
    """For each particle that meets no listed difference: its results, or the error that it raises."""
    own = names | {"watch": watch} | ({"sum": plain_sum} if sys.version_info >= (3, 12) else {})
    exec(compile(ast.fix_missing_locations(Watching().visit(ast.parse(source))), "<watched>", "exec"), own)
    outcomes = {}
    for id in range(PARTICLES):
        with warnings.catch_warnings(), np.errstate(all="ignore", over="raise"):
            warnings.simplefilter("ignore")
            try:
                outcomes[id] = columns(own["f"](Random(id)))
            except (ListedDifferenceError, FloatingPointError):
                pass
            except (*PYTHON_FAULTS, RuntimeError) as error:
                outcomes[id] = error
    return outcomes


def compare_with_python(source, names, backend="numpy", rtol=0.0):
    """Asserts that nothing differs. Returns how many particles gave results, and how many failed."""
    source, names = PROBE + source, {"math": math, "np": np, "gs": gs, "__name__": "notebook"} | names
    outcomes, history = run_in_python(source, dict(names)), run_as_a_cell(source, names)["f"]
    failing = [id for id, outcome in outcomes.items() if isinstance(outcome, BaseException)]
    passing = [id for id in outcomes if id not in failing]
    rng = gs.Generator(1, backend=backend)
    if passing:
        found = [gs.asnumpy(column).tolist() for column in columns(rng.simulate(history, passing))]
        for id, row in zip(passing, zip(*found, strict=True), strict=True):
            for own, wanted in zip(row, outcomes[id], strict=True):
                is_close = isinstance(own, float) and math.isclose(own, wanted, rel_tol=rtol, abs_tol=rtol)
                assert own == wanted or is_close or (own != own and wanted != wanted), (id, row, outcomes[id])
    for id in failing[:3]:
        try:
            rng.simulate(history, [id])
        except gs.HistoryError:
            continue
        raise AssertionError(f"For particle {id} Python raises {outcomes[id]!r}, but the compiled code does not.")
    return len(passing), len(failing)
