"""Proves bounds on what a traced function gives over whole intervals, by interval arithmetic.

The bounds hold for the results as any backend rounds them. NaN ends mean that nothing was proved: the
function may be infinite or undefined somewhere in that interval.
"""

import math
from collections.abc import Callable
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np

from gpusample.common.arrays import Floats
from gpusample.program.ir.code import BOOL, F64
from gpusample.program.ir.operators import host_function
from gpusample.program.ir.tape import Expr, Tape

# The elementary functions, ours and NumPy's, err by a few ulp. This allows them 450.
_RELATIVE, _SUBNORMAL = 1e-13, 1e-320
_MONOTONE = (
    "exp expm1 log log1p log2 log10 cbrt arcsin arccos arctan sinh tanh arcsinh arccosh arctanh erf erfc ndtri".split()
)


class Range(NamedTuple):
    """For a truth value, `low` is whether it must hold and `high` whether it may."""

    low: Any
    high: Any


def _hull(*values: Any) -> Range:
    return Range(reduce(np.minimum, values), reduce(np.maximum, values))


def _only_where(proved: Any, x: Range) -> Range:
    return Range(*(np.where(proved, end, np.nan) for end in x))


def _at_corners(name: str, *operands: Range) -> Range:
    """For an operation that is monotone in each operand. Rounding to nearest keeps it so."""
    corners = [[end] for end in operands[0]]
    for operand in operands[1:]:
        corners = [[*corner, end] for corner in corners for end in operand]
    return _hull(*(host_function(name)(*corner) for corner in corners))


def _inexact(name: str, *operands: Range) -> Range:
    """The same for a function that is not correctly rounded, but has the right sign."""
    low, high = _at_corners(name, *operands)
    wider = low * np.where(low > 0, 1 - _RELATIVE, 1 + _RELATIVE) - _SUBNORMAL
    higher = high * np.where(high > 0, 1 + _RELATIVE, 1 - _RELATIVE) + _SUBNORMAL
    return Range(np.where(low >= 0, np.maximum(wider, 0), wider), higher)


def _absolute(x: Range) -> Range:
    return Range(np.maximum(np.maximum(x.low, -x.high), 0), np.maximum(-x.low, x.high))


def _multiply(a: Range, b: Range) -> Range:
    return _at_corners("multiply", *((_absolute(a),) * 2 if a is b else (a, b)))


def _wave(name: str, crest: float, x: Range) -> Range:
    def passes(phase: float) -> Any:
        return np.floor((x.high - phase) / math.tau + 1e-6) >= np.ceil((x.low - phase) / math.tau - 1e-6)

    low, high = _at_corners(name, x)
    low, high = np.where(passes(crest + math.pi), -1, low), np.where(passes(crest), 1, high)
    return _only_where(_absolute(x).high < 1e6, Range(np.maximum(low - _RELATIVE, -1), np.minimum(high + _RELATIVE, 1)))


def _less(a: Range, b: Range) -> Range:
    """Also for `less_equal`, since ends that touch leave it undecided."""
    return Range(a.high < b.low, ~(a.low > b.high))


def _equal(a: Range, b: Range) -> Range:
    return Range(np.False_, ~((a.high < b.low) | (a.low > b.high)))


def _invert(x: Range) -> Range:
    return Range(~x.high, ~x.low)


def _select(condition: Range, a: Range, b: Range) -> Range:
    ends = zip(a, b, _hull(*a, *b), strict=True)
    return Range(*(np.where(condition.low, yes, np.where(condition.high, either, no)) for yes, no, either in ends))


_EXACT = "add subtract negative sqrt floor rint minimum maximum bitwise_and bitwise_or".split()
_COSTLY: dict[str, Callable[..., Range]] = {
    **{name: partial(_inexact, name) for name in _MONOTONE},
    "cosh": lambda x: _inexact("cosh", _absolute(x)),
    "hypot": lambda a, b: _inexact("hypot", _absolute(a), _absolute(b)),
    "power": lambda a, b: _only_where((a.low > 0) & (b.low <= b.high), _inexact("power", a, b)),
    "sin": partial(_wave, "sin", math.pi / 2),
    "cos": partial(_wave, "cos", 0.0),
}
_RULES: dict[str, Callable[..., Range]] = {
    **_COSTLY,
    **{name: partial(_at_corners, name) for name in _EXACT},
    "absolute": _absolute,
    "multiply": _multiply,
    "divide": lambda a, b: _only_where((b.low > 0) | (b.high < 0), _at_corners("divide", a, b)),
    "less": _less,
    "less_equal": _less,
    "greater": lambda a, b: _less(b, a),
    "greater_equal": lambda a, b: _less(b, a),
    "equal": _equal,
    "not_equal": lambda a, b: _invert(_equal(a, b)),
    "invert": _invert,
    "select": _select,
}


def _quotient(a: Range, b: Range) -> Range:
    return _only_where((b.low >= 0) | (b.high < 0), _at_corners("divide", a, Range(b.low + 0.0, b.high)))


def _where_defined(rule: Callable[..., Range], x: Range, *others: Range) -> Range:
    return rule(Range(np.maximum(x.low, 0), x.high), *others)


def _any_power(a: Range, b: Range) -> Range:
    """A base that may be negative needs a whole exponent, and then this bounds the result by its size."""
    size = _inexact("power", _absolute(a), b)
    signed = (a.low < 0) & ~(np.floor(b.high) < b.low)
    return Range(np.where(signed, -size.high, np.where(a.low < 0, 0, size.low)), size.high)


# These allow infinite ends, and bound only the results that are not NaN.
_WIDER_RULES: dict[str, Callable[..., Range]] = {
    **_RULES,
    "add": lambda a, b: Range(a.low + b.low, a.high + b.high),
    "subtract": lambda a, b: Range(a.low - b.high, a.high - b.low),
    "arctan2": lambda y, x: _hull(-math.pi - _RELATIVE, math.pi + _RELATIVE),
    "divide": _quotient,
    "power": _any_power,
    **{name: partial(_where_defined, _RULES[name]) for name in ("sqrt", "log", "log2", "log10")},
}


def _follow(tape: Tape, result: Expr, variables: list[Range], rules: dict[str, Callable[..., Range]]) -> Range:
    """The tape starts with the variables."""
    ranges = dict(enumerate(variables))
    last_use = {operand: number for number, step in enumerate(tape.instructions) for operand in step.operands}
    for number, step in list(enumerate(tape.instructions))[len(variables) :]:
        if step.operands:
            found = rules[step.op](*(ranges[operand] for operand in step.operands))
        else:
            value = tape.constants[step.detail] if step.op == "constant" else step.detail
            found = _hull(np.bool_(value) if step.type == BOOL else np.float64(value))
        if step.type != BOOL and rules is _RULES:
            found = _only_where(np.isfinite(found.low) & np.isfinite(found.high), found)
        ranges[number] = found
        for operand in step.operands:
            if last_use[operand] == number and operand != result.step:
                ranges.pop(operand, None)
    return Range(*(np.broadcast_to(end, len(variables[0].low)) for end in ranges[result.step]))


def _traced(function: Callable[..., Expr], dimensions: int) -> tuple[Tape, Expr, set[str]]:
    tape = Tape()
    result = function(*[tape.add("variable", F64) for _ in range(dimensions)])
    return tape, result, {step.op for step in tape.instructions} - {"variable", "constant", "literal"}


def interval_bounds(function: Callable[[Expr], Expr], edges: Floats) -> Range | None:
    """Bounds on `function` between each pair of neighbouring edges, ends included.

    It gives None for a function with an operation that has no rule here, and for one that is plain
    arithmetic, which is quicker to compute than bounds are to look up. That depends on no number in it.
    """
    with np.errstate(all="ignore"):
        tape, result, used = _traced(function, 1)
        if not used <= _RULES.keys() or used.isdisjoint(_COSTLY):
            return None
        return _follow(tape, result, [Range(edges[:-1], edges[1:])], _RULES)


def box_bounds(function: Callable[..., Expr], dimensions: int) -> Callable[[Floats, Floats], Range] | None:
    """What bounds the function, where it is not NaN, in boxes given by rows of corners; None if a step has no rule."""
    with np.errstate(all="ignore"):
        tape, result, used = _traced(function, dimensions)

    def bounds(lows: Floats, highs: Floats) -> Range:
        sides = zip(np.ascontiguousarray(lows.T), np.ascontiguousarray(highs.T), strict=True)
        with np.errstate(all="ignore"):
            return _follow(tape, result, [Range(*side) for side in sides], _WIDER_RULES)

    return bounds if used <= _WIDER_RULES.keys() else None
