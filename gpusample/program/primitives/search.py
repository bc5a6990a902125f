"""Traced searches: for a value among sorted keys, and for the root of an increasing function."""

import sys
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusample.program.ir.code import F32, F64, I64, U32, U64, Table
from gpusample.program.ir.maths import Value, clamp, greater, is_finite, lesser, sqrt, where
from gpusample.program.ir.tape import Expr, Tape

_TINY, _HUGE, _EPSILON = 5e-324, sys.float_info.max, sys.float_info.epsilon
_NEWTON_TURNS = 12  # after these every other turn bisects, and 80 bisections close any bracket
_MOST_TURNS = 200


class Search:
    """A guide table with at least a cell for each key, then bisection among the keys in one cell.

    For a uniform value that is a constant number of steps on average, however many keys there are.
    With `type` F32, the keys are float32, there are under 2^24 of them, and no float64 arithmetic is done.
    """

    def __init__(self, keys: NDArray[Any], type: str = F64) -> None:
        real = np.float32 if type == F32 else np.float64
        cells = max(len(keys), min(32 * len(keys), 4096))
        finite = keys[np.isfinite(keys)]
        # Far outliers share the end cells, so that they do not crowd the rest into one.
        least, lower, upper, most = (
            float(finite[i * (len(finite) - 1) // 4]) if len(finite) else 0.0 for i in (0, 1, 3, 4)
        )
        start, end = max(least, lower - 4 * (upper - lower)), min(most, upper + 4 * (upper - lower))
        self.origin, self.last_cell = real(start), real(cells - 1)
        with np.errstate(all="ignore"):
            self.scale = np.nan_to_num(cells / real(end - start), posinf=0.0)
            reached = np.cumsum(np.bincount(self._cell(keys).astype(np.intp), minlength=cells))
        self.guide = Table(np.maximum(np.column_stack([np.append(0, reached[:-1]), reached]) - 1, 0), I64)
        self.keys = Table(keys, type)

    def _cell(self, x: Value) -> Value:
        return clamp((x - self.origin) * self.scale, 0, self.last_cell)

    def locate(self, x: Expr, strictly: bool = False) -> Expr:
        """The place of the last key that is at most `x`, or `strictly` less; 0 if there is none."""
        tape, x = x.tape, x.astype(self.keys.type)
        first, last = tape.row(self.guide, self._cell(x).astype(U32))
        low, high = tape.variable(first, U64), tape.variable(last, U64)

        def bisect() -> Expr:
            a, b = low.get(), high.get()
            middle = (a + b + 1) >> 1
            (key,) = tape.row(self.keys, middle)
            passed = (key < x if strictly else key <= x) | (a == b)
            a, b = where(passed, middle, a), where(passed, b, middle - 1)
            low.set(a)
            high.set(b)
            return a == b  # type: ignore[no-any-return]

        with tape.when(first != last):
            tape.repeat(bisect)
        return low.get()


def _halfway(low: Expr, high: Expr) -> Value:
    """A point that splits the floats in the bracket about evenly, even if it is infinite."""
    near, far = greater(lesser(abs(low), abs(high)), _TINY), lesser(greater(abs(low), abs(high)), _HUGE)
    geometric = np.copysign(sqrt(near) * sqrt(far), where(low < 0, -1, 1))
    middle = clamp(low, -_HUGE, _HUGE) / 2 + clamp(high, -_HUGE, _HUGE) / 2
    return where(
        (low < 0) & (high > 0),
        0,
        where(far > 4 * near, geometric, where(is_finite(high - low), low + (high - low) / 2, middle)),
    )


def solve(
    function: Callable[[Expr], tuple[Any, Any]],
    target: Expr,
    low: Value,
    high: Value,
    start: Value,
    may_jump: bool = False,
) -> Expr:
    """The least x in [low, high] where an increasing function reaches `target`, in float64.

    `function` gives its value and slope. Newton's step is taken when it stays inside the bracket. If it
    `may_jump`, a small step is no proof of a root, since a slope across the jump makes any step small.
    """
    tape = target.tape
    below, above, point, turns = (tape.variable(value, F64) for value in (low, high, start, 0))

    def refine() -> Expr:
        x, turn = point.get(), turns.get()
        value, slope = function(x)
        miss = value - target
        a, b = where(miss < 0, x, below.get()), where(miss < 0, above.get(), x)
        newton, halfway = x - miss / slope, _halfway(a, b)
        usable = (slope > 0) & is_finite(slope) & (newton >= a) & (newton <= b)
        settled = usable & ((abs(newton - x) <= 2 * _EPSILON * abs(x)) | (abs(miss) <= 2 * _EPSILON * abs(target)))
        if may_jump:
            settled &= abs(miss) <= 1e-9 * abs(target)
        closed = ~((halfway > a) & (halfway < b))
        trusted = usable & (newton > a) & (newton < b) & ((turn < _NEWTON_TURNS) | (np.floor(turn / 2) * 2 == turn))
        point.set(where(settled, newton, where(closed, b, where(trusted, newton, halfway))))
        below.set(a)
        above.set(b)
        turns.set(turn + 1)
        return settled | closed | (turn >= float(_MOST_TURNS))  # type: ignore[no-any-return]

    tape.repeat(refine)
    return point.get()


def first_where(tape: Tape, holds: Callable[[Expr], Value], low: Value, high: Value, whole: bool = False) -> Expr:
    """The least float64 in [low, high] at which a condition holds, or `high`. Once it holds, it must go on holding.

    With `whole`, the ends are whole numbers, and only whole numbers are tried.
    """
    below, above, point = (tape.variable(value, F64) for value in (low, high, low))

    def bisect() -> Expr:
        x = point.get()
        reached = holds(x)
        a, b = where(reached, below.get(), x), where(reached, x, above.get())
        halfway = _halfway(a, b)
        if whole:
            halfway = greater(np.floor(halfway), a + 1)
        below.set(a)
        above.set(b)
        point.set(halfway)
        return ~((halfway > a) & (halfway < b))  # type: ignore[no-any-return]

    tape.repeat(bisect)
    return above.get() + 0  # type: ignore[no-any-return]
