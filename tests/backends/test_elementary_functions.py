"""The accuracy of the kernels' elementary functions."""

import numpy as np
import pytest

from bench.accuracy import FUNCTIONS, evaluate, worst_ulp
from gpusample.program.ir.operators import host_function
from tests.marks import exhaustive_where, with_simd
from tests.support import assert_same_bits

SPECIALS = np.array(
    [
        0.0,
        -0.0,
        1,
        -1,
        0.5,
        -2,
        3,
        5e-324,
        1e-310,
        1e-40,
        88.6,
        -100,
        709.5,
        -740,
        710.2,
        1e300,
        np.inf,
        -np.inf,
        np.nan,
    ]
)


@exhaustive_where(lambda case: case["function"].name not in ("exp", "log"))
@pytest.mark.parametrize("function", FUNCTIONS, ids=lambda function: f"{function.name}-{function.dtype}")
@with_simd
def test_elementary_functions_are_accurate_and_the_same_on_both_devices(function, need):
    arguments = function.points(400)
    assert worst_ulp(function, arguments, evaluate(function, arguments, need("cpu"))) <= function.bound
    if function.name.startswith("circle"):
        return
    with np.errstate(all="ignore"):
        edges = [grid.ravel().astype(function.dtype) for grid in np.meshgrid(*[SPECIALS] * len(arguments))]
        expected = host_function(function.name)(*edges)
    if function.name in ("sin", "cos", "tan"):
        expected[abs(edges[0]) >= 2**45] = np.nan
    np.testing.assert_allclose(
        evaluate(function, edges, "cpu"),
        expected,
        rtol=1e-12 if function.dtype == "float64" else 1e-6,
        atol=4e-15 * (function.name == "lgamma") + 2 * np.finfo(function.dtype).smallest_subnormal,
    )

    both = [np.concatenate(pair) for pair in zip(arguments, edges, strict=True)]
    host, device = (np.nan_to_num(evaluate(function, both, need(backend)), nan=77) for backend in ("cpu", "cuda"))
    assert_same_bits(host, device)
