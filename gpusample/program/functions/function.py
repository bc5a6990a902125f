"""A user's function: parsed if it is text, traced if that keeps its meaning, else called on arrays."""

import inspect
import math
import sys
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from gpusample.common.arrays import Floats, asnumpy
from gpusample.program.functions.expression import Expression, compute, compute_with_slope, has_slope
from gpusample.program.functions.formula import parse
from gpusample.program.functions.tracing import Point, Symbol, trace_expression
from gpusample.program.ir.code import F64
from gpusample.program.ir.maths import Value, on_host, traced_among
from gpusample.storage.pickling import Stored

FunctionLike = str | Callable[..., Any]

# What the math module raises where NumPy would give NaN or infinity.
_NUMERIC_FAULTS = (ArithmeticError, ValueError)


def probe_points(low: float, high: float) -> Floats:
    """A few unremarkable points inside an interval, which may be infinite."""
    u = np.linspace(0.017, 0.971, 23)
    if math.isfinite(high - low):
        return low + (high - low) * u
    if math.isfinite(low) or math.isfinite(high):
        return low + u / (1 - u) if math.isfinite(low) else high - u / (1 - u)
    return np.tan(np.pi * (u - 0.5))


def _agree(a: Floats | None, b: Floats) -> bool:
    if a is None:
        return False
    known = ~np.isnan(b)
    scale = np.max(abs(b), where=np.isfinite(b), initial=0)
    return bool(np.allclose(a[known], b[known], rtol=1e-9, atol=1e-13 * scale))


def _takes_a_point(function: Callable[..., Any], dimensions: int) -> bool:
    try:
        inspect.signature(function).bind(*range(dimensions))
    except TypeError:
        return dimensions > 1
    except ValueError:  # a built-in without a signature
        pass
    return False


class Function(Stored):
    """A function of one or more real variables, always evaluated in float64.

    A traced function keeps only its expression, so it pickles even if it was a lambda, and later changes to
    the variables that it closed over do not reach it.
    """

    def __init__(self, name: str, given: FunctionLike, probes: Sequence[Floats]) -> None:
        """`probes` holds some valid values of each variable. On them a trace must agree with the function."""
        self.name, self.dimensions = name, len(probes)
        self.text = given if isinstance(given, str) else getattr(given, "__name__", type(given).__name__)
        self.expression: Expression | None = None
        self.python: Callable[..., Any] | None = None
        self.takes = "numpy"  # or "cupy", or "numbers": how `python` must be called
        self.packed = False  # whether it takes one vector, not an argument for each coordinate
        if isinstance(given, str):
            self.expression = parse(given, self.dimensions, "u" if name == "ppf" else "x")
        elif callable(given):
            self.python, self.packed = given, _takes_a_point(given, self.dimensions)
            with np.errstate(all="ignore"), warnings.catch_warnings():
                warnings.simplefilter("ignore")
                self._study(probes)
        else:
            raise TypeError(f"{name} must be a formula such as 'exp(-x**2)' or a function, not {given!r:.80}.")

    def __repr__(self) -> str:
        return repr(self.text)

    def _study(self, probes: Sequence[Floats]) -> None:
        """Choose the fastest way of calling the function that gives what calling it point by point does."""
        results: dict[str, Floats | None] = {}
        fault: Exception | None = None
        for self.takes in ("numbers", "numpy", "cupy"):
            try:
                wanted = self.takes != "cupy" or ("cupy" in sys.modules and all(r is None for r in results.values()))
                results[self.takes] = self._call_python(probes, lenient=True) if wanted else None
            except Exception as error:
                results[self.takes], fault = None, fault or error
        usable = [result for result in results.values() if result is not None]
        if not usable:
            assert fault is not None
            raise fault
        truth = next((result for result in usable if not np.isnan(result).all()), usable[0])
        self.takes = next(way for way in ("numpy", "cupy", "numbers") if _agree(results[way], truth))
        expression = trace_expression(self._invoke, self.dimensions)
        if expression is not None and _agree(np.broadcast_to(compute(expression, probes), truth.shape), truth):
            self.expression, self.python = expression, None

    def _invoke(self, *coordinates: Any) -> Any:
        assert self.python is not None
        if not self.packed:
            return self.python(*coordinates)
        return self.python(Point(coordinates) if isinstance(coordinates[0], Symbol) else np.stack(coordinates, axis=-1))

    def _one_number(self, point: Sequence[Any], lenient: bool) -> Any:
        try:
            return self._invoke(*point)
        except _NUMERIC_FAULTS:
            if not lenient:
                raise
            return math.nan

    def _call_python(self, columns: Sequence[Floats], lenient: bool = False) -> Floats:
        if self.takes == "numbers":
            result = np.array([self._one_number(point, lenient) for point in zip(*columns, strict=True)])
            result = result.reshape(-1) if result.size == len(columns[0]) else result
        else:
            result = asnumpy(self._invoke(*(sys.modules[self.takes].array(column) for column in columns)))
        if result.dtype.kind not in "fiub" or result.shape != columns[0].shape:
            raise TypeError(
                f"{self.name} must give one real number for each point, but for {len(columns[0])} points "
                f"it gave {result.dtype} values of shape {result.shape}."
            )
        return result.astype(np.float64, copy=False)

    def _on_arrays(self, *variables: Any, lenient: bool = False) -> Floats:
        columns = np.broadcast_arrays(*(np.asarray(variable, np.float64) for variable in variables))
        with np.errstate(all="ignore"):
            if self.expression is not None:
                return np.broadcast_to(compute(self.expression, columns), columns[0].shape)
            if not columns[0].size:
                return columns[0]
            return self._call_python([column.ravel() for column in columns], lenient).reshape(columns[0].shape)

    def __call__(self, *variables: Value) -> Value:
        traced = traced_among(*variables)
        if traced is None or self.expression is None:
            return on_host(self._on_arrays, *variables)
        return traced.tape.value(compute(self.expression, variables), F64)

    def explore(self, *variables: Any) -> Floats:
        """Values at points where the function may be undefined: an overflow or a domain error gives NaN."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            try:
                return self._on_arrays(*variables, lenient=True)
            except _NUMERIC_FAULTS:  # one bad point has spoilt a whole array, so close in on it
                columns = np.broadcast_arrays(*variables)
                if columns[0].size == 1:
                    return np.full(columns[0].shape, np.nan)
                halves = zip(*(np.array_split(column.ravel(), 2) for column in columns), strict=True)
                return np.concatenate([self.explore(*half) for half in halves]).reshape(columns[0].shape)

    def with_slope(self, x: Value, low: Value, high: Value) -> tuple[Value, Value]:
        """The value and derivative at x in [low, high]: exact for most expressions, else a central difference."""
        if self.expression is not None and has_slope(self.expression):
            return compute_with_slope(self.expression, x)
        step = 1e-6 * np.minimum(high - low, abs(x) + 1e-3 * np.minimum(high - low, 1.0))
        before, after = np.maximum(x - step, low), np.minimum(x + step, high)
        return self(x), (self(after) - self(before)) / (after - before)

    def describe(self) -> str:
        """Such as "pdf({}, {})": a format string for a message about one point."""
        shown = ["{}"] * min(self.dimensions, 12) + ["..."] * (self.dimensions > 12)
        return f"{self.name}({', '.join(shown)})"
