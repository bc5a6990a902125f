"""Holds compiled histories to the Python interpreter."""

import math

import numpy as np

import gpusample as gs
from tests.support import run_as_a_cell

PYTHON_FAULTS = (ArithmeticError, ValueError, IndexError, AssertionError, UnboundLocalError, TypeError)


def defined(source, **names):
    """The function `f` of a source."""
    return run_as_a_cell(source, {"math": math, "np": np, "gs": gs, "__name__": "notebook"} | names)["f"]


def columns(results):
    """Nested results as a flat list."""
    if isinstance(results, tuple | list):
        return [column for part in results for column in columns(part)]
    return [results]


def assert_same_as_python(rng, f, *arguments, n=24, rtol=0.0):
    """For each of n particles, both give the same numbers, or both fail. Returns the ids of those that fail."""
    expected, failing = {}, []
    rng = gs.Generator(rng.seed, backend=rng.backend)
    for id in range(n):
        try:
            with np.errstate(all="ignore"):
                expected[id] = columns(rng.replay(f, id, *arguments))
        except PYTHON_FAULTS:
            failing.append(id)
    if expected:
        found = [gs.asnumpy(column) for column in columns(rng.simulate(f, list(expected), *arguments))]
        for column, wanted in zip(found, zip(*expected.values(), strict=True), strict=True):
            if column.dtype.kind == "f":
                np.testing.assert_allclose(column, np.array(wanted, float), rtol=rtol, atol=0)
            else:
                assert column.tolist() == list(wanted)
    for id in failing[:3]:
        try:
            rng.simulate(f, [*expected, id], *arguments)
        except gs.HistoryError as error:
            assert (error.id, error.index) == (id, len(expected))
        else:
            raise AssertionError(f"Python fails for particle {id}, but the compiled code does not.")
    return failing
