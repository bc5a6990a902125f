"""The functions of real numbers that users' functions may call, by NumPy's names.

Formulas, traced functions and translated ones all take them from here. Each works on arrays and on traced values.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from gpusample.program.ir import maths
from gpusample.program.ir.maths import Value, where
from gpusample.program.ir.operators import host_function
from gpusample.program.ir.ops import OPERATIONS
from gpusample.program.ir.tape import Expr

LOGIC = frozenset({"logical_and", "logical_or", "logical_xor", "logical_not"})  # these take truth values


def _operation(name: str, *values: Value) -> Value:
    traced = maths.traced_among(*values)
    return host_function(name)(*values) if traced is None else traced.apply(name, *values)


def power(base: Value, exponent: Value) -> Value:
    """Small whole powers are products, which are much faster."""
    if not isinstance(exponent, Expr) and np.ndim(exponent) == 0:
        if exponent == 0.5:
            return np.sqrt(base)
        if exponent in (1, 2, 3, 4, 5, 6):
            return math.prod([base] * (int(exponent) - 1), start=base)
        if exponent in (-1, -2):
            return 1 / power(base, -exponent)
    return np.power(base, exponent)


FUNCTIONS: dict[str, Callable[..., Value]] = {
    **{name: partial(_operation, name) for name, row in OPERATIONS.items() if row.in_numpy or row.in_scipy},
    "power": power,
    "square": lambda x: x * x,
    "reciprocal": lambda x: 1 / x,
    "positive": lambda x: x,
    "fabs": abs,
    "ceil": lambda x: -np.floor(-x),
    "trunc": lambda x: np.copysign(np.floor(abs(x)), x),
    "sign": lambda x: where(x > 0, 1.0, where(x < 0, -1.0, x + 0)),
    "heaviside": lambda x, middle: where(x > 0, 1.0, where(x < 0, 0.0, where(x == 0, middle, x))),
    "exp2": lambda x: np.power(2.0, x),
    "deg2rad": lambda x: x * (math.pi / 180),
    "rad2deg": lambda x: x * (180 / math.pi),
    "gamma": lambda x: np.exp(maths.lgamma(x)),
    "logical_and": lambda a, b: a & b,
    "logical_or": lambda a, b: a | b,
    "logical_xor": lambda a, b: a ^ b,
    "logical_not": lambda a: ~a,
    "where": where,
}
