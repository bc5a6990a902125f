"""A user's function as a list of NumPy operations, whether it was parsed or traced.

Expressions are stored in pickles, so the meaning of a step never changes.
"""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from gpusample.program.functions.table import FUNCTIONS, LOGIC, power
from gpusample.program.ir.code import BOOL, F64
from gpusample.program.ir.maths import Value
from gpusample.program.ir.tape import Expr

# ("variable", i), ("number", x), or an operation's name and the numbers of earlier steps. The last is the result.
Step = tuple[Any, ...]
Expression = tuple[Step, ...]

MAX_STEPS = 2000
_LEAVES = ("variable", "number")

# Partial derivatives, from the result y and the operands. An operation that is not here has no exact slope.
_PARTIALS: dict[str, Callable[..., Sequence[Value]]] = {
    "add": lambda y, a, b: (1, 1),
    "subtract": lambda y, a, b: (1, -1),
    "multiply": lambda y, a, b: (b, a),
    "divide": lambda y, a, b: (1 / b, -y / b),
    "negative": lambda y, a: (-1,),
    "absolute": lambda y, a: (np.copysign(1.0, a),),
    "power": lambda y, a, b: (b * power(a, b - 1), y * np.log(a)),
    "square": lambda y, a: (2 * a,),
    "sqrt": lambda y, a: (0.5 / y,),
    "exp": lambda y, a: (y,),
    "expm1": lambda y, a: (np.exp(a),),
    "log": lambda y, a: (1 / a,),
    "log1p": lambda y, a: (1 / (1 + a),),
    "sin": lambda y, a: (np.cos(a),),
    "cos": lambda y, a: (-np.sin(a),),
    "tan": lambda y, a: (1 + y * y,),
    "arcsin": lambda y, a: (1 / np.sqrt(1 - a * a),),
    "arccos": lambda y, a: (-1 / np.sqrt(1 - a * a),),
    "arctan": lambda y, a: (1 / (1 + a * a),),
    "sinh": lambda y, a: (np.cosh(a),),
    "cosh": lambda y, a: (np.sinh(a),),
    "tanh": lambda y, a: (1 / np.cosh(a) ** 2,),
    "erf": lambda y, a: (2 / math.sqrt(math.pi) * np.exp(-a * a),),
    "erfc": lambda y, a: (-2 / math.sqrt(math.pi) * np.exp(-a * a),),
}


def _is_truth(value: Value) -> bool:
    return bool(value.type == BOOL if isinstance(value, Expr) else np.result_type(value) == np.bool_)


def _as_real(value: Value, real: str = F64) -> Value:
    if isinstance(value, Expr):
        return value.astype(real)
    return np.asarray(value, np.float64)[()]


def _apply(name: str, operands: list[Value], real: str) -> Value:
    truths = len(operands) if name in LOGIC else int(name == "where")
    values = [(x if _is_truth(x) else x != 0) if i < truths else _as_real(x, real) for i, x in enumerate(operands)]
    return FUNCTIONS[name](*values)


def _all_values(expression: Expression, variables: Sequence[Value], real: str = F64) -> list[Value]:
    values: list[Value] = []
    for name, *operands in expression:
        if name == "variable":
            values.append(_as_real(variables[operands[0]], real))
        elif name == "number":
            values.append(np.float64(operands[0]))
        else:
            values.append(_apply(name, [values[operand] for operand in operands], real))
    return values


def compute(expression: Expression, variables: Sequence[Value], real: str = F64) -> Value:
    """The result for arrays, in float64; or for traced values, in the type `real`."""
    return _as_real(_all_values(expression, variables, real)[-1], real)


def divided_by_exp(expression: Expression, variable: int) -> Expression | None:
    """The expression over exp(that variable), by a change to the exponent of a factor; None if no factor is an exp."""
    factors = {len(expression) - 1: [len(expression) - 1]}  # each with the products that lead to it from the result
    for number in reversed(range(len(expression))):
        name, *operands = expression[number]
        if number in factors and name == "exp":
            size = len(expression)
            steps = [*expression, ("variable", variable), ("subtract", operands[0], size), ("exp", size + 1)]
            for inner, outer in pairwise(reversed(factors[number])):
                name, *operands = expression[outer]
                operands[operands.index(inner)] = len(steps) - 1
                steps.append((name, *operands))
            return _pruned(steps)
        if number in factors and name in ("multiply", "divide"):
            factors |= {factor: [*factors[number], factor] for factor in operands[: 1 + (name == "multiply")]}
    return None


def _pruned(steps: Sequence[Step]) -> Expression:
    """Without the steps that the result does not need."""
    needed = {len(steps) - 1}
    for number in reversed(range(len(steps))):
        if number in needed and steps[number][0] not in _LEAVES:
            needed.update(steps[number][1:])
    places = {old: new for new, old in enumerate(sorted(needed))}
    kept = (steps[number] for number in places)
    return tuple(step if step[0] in _LEAVES else (step[0], *map(places.get, step[1:])) for step in kept)


def has_slope(expression: Expression) -> bool:
    return all(step[0] in _PARTIALS or step[0] in _LEAVES for step in expression)


def compute_with_slope(expression: Expression, x: Value, others: Sequence[Value] = ()) -> tuple[Value, Value]:
    """The result and its derivative by the first variable, by the chain rule."""
    values = _all_values(expression, [x, *others])
    slopes: list[Value] = []  # None for a step that does not depend on x
    for value, (name, *operands) in zip(values, expression, strict=True):
        if name in _LEAVES:
            slopes.append(1 if name == "variable" and operands[0] == 0 else None)
            continue
        partials = _PARTIALS[name](value, *(values[operand] for operand in operands))
        terms = [
            p * slopes[operand] for p, operand in zip(partials, operands, strict=True) if slopes[operand] is not None
        ]
        slopes.append(sum(terms[1:], start=terms[0]) if terms else None)
    return values[-1], 0.0 if slopes[-1] is None else slopes[-1]
