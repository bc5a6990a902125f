"""A user's function: parsed if it is text, traced or compiled if that keeps its meaning, else called as it is."""

import contextlib
import inspect
import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from gpusample.common.arrays import Floats
from gpusample.common.errors import CompileError
from gpusample.program.executors.elementwise import evaluate
from gpusample.program.flow.routine import Routine
from gpusample.program.functions.expression import Expression, Step, compute, compute_with_slope, has_slope
from gpusample.program.functions.formula import parse
from gpusample.program.functions.python_function import PythonFunction, agree
from gpusample.program.functions.tracing import trace_expression
from gpusample.program.ir.code import F64
from gpusample.program.ir.maths import Value, on_host, traced_among
from gpusample.program.ir.tape import Expr, TooLongError
from gpusample.storage.pickling import Stored

FunctionLike = str | Callable[..., Any]


def probe_points(low: float, high: float) -> Floats:
    """A few unremarkable points inside an interval, which may be infinite."""
    u = np.linspace(0.017, 0.971, 23)
    if math.isfinite(high - low):
        return low + (high - low) * u
    if math.isfinite(low) or math.isfinite(high):
        return low + u / (1 - u) if math.isfinite(low) else high - u / (1 - u)
    return np.tan(np.pi * (u - 0.5))


def _accepts(function: Callable[..., Any], count: int) -> bool:
    try:
        inspect.signature(function).bind(*range(count))
    except TypeError:
        return False
    except ValueError:  # a built-in without a signature
        pass
    return True


def _python_function(
    name: str, given: Callable[..., Any], probes: Sequence[Floats], keywords: Sequence[str]
) -> PythonFunction:
    """Decides whether it takes one vector or the coordinates. An optional argument is not taken for a coordinate."""
    if isinstance(given, np.vectorize) and given.otypes is None and given.signature is None:
        given = given.pyfunc  # on arrays, it would cast all results to the type of the first
    count = len(probes) - len(keywords)
    accepts = partial(_accepts, partial(given, **dict.fromkeys(keywords)) if keywords else given)
    taking = partial(PythonFunction, name, given, probes=probes, keywords=keywords)
    if count == 1 or not accepts(count):
        return taking(packed=count > 1)
    if not accepts(count - 1) or accepts(count + 99) or isinstance(given, np.ufunc):
        return taking(packed=False)
    if accepts(1):
        with contextlib.suppress(Exception):
            packed = taking(packed=True)
            if not np.isnan(packed.probed).all():
                return packed
    warnings.warn(
        f"{name} is not a function of one vector, so its optional arguments get the {count} coordinates. If they are "
        "coordinates, remove their defaults; if not, make it give one number for a vector.",
        stacklevel=2,
    )
    return taking(packed=False)


def _compiled(python: PythonFunction, probes: Sequence[Floats]) -> Routine | None:
    """The function through the front end for plain Python, if that gives what Python gave."""
    from gpusample.program.python.routines import compile_function  # slow to import, and seldom needed

    try:
        routine = compile_function(python.function, len(probes), python.packed, python.keywords)
    except (CompileError, TooLongError):
        return None
    if routine is None:
        return None
    found = evaluate(python.probed.shape, lambda tape: routine(tape, [tape.per_sample(x)[0] for x in probes], True))
    return routine if agree(found[:, 0], python.probed) else None


class Function(Stored):
    """A function of one or more real variables, evaluated in float64 unless `in_type` is used.

    A traced function keeps only its expression. Any other is copied with the variables that it reads, unless it
    is `transient`. Either way it pickles, and later changes to those variables do not reach it.
    """

    routine: Routine | None = None  # the compiled form of `python`, for kernels. Work on the host still calls Python.

    def __init__(
        self,
        name: str,
        given: FunctionLike,
        probes: Sequence[Floats],
        transient: bool = False,
        *,
        keywords: Sequence[str] = (),
        fixed: Mapping[str, float] | None = None,
    ) -> None:
        """`probes` holds some valid values of each variable. On them a trace must agree with the function.

        The last variables go by the names in `keywords`. `fixed` gives values to further names.
        """
        self.name, self.dimensions = name, len(probes)
        self.text = given if isinstance(given, str) else getattr(given, "__name__", type(given).__name__)
        self.expression: Expression | None = None
        self.python: PythonFunction | None = None
        if isinstance(given, str):
            count = self.dimensions - len(keywords)
            named: dict[str, Step] = {keyword: ("variable", count + i) for i, keyword in enumerate(keywords)}
            named |= {keyword: ("number", value) for keyword, value in (fixed or {}).items()}
            self.expression = parse(given, count, "u" if name == "ppf" else "x", named)
            return
        if not callable(given):
            raise TypeError(f"{name} must be a formula such as 'exp(-x**2)' or a function, not {given!r:.80}.")
        with np.errstate(all="ignore"):
            python = _python_function(name, partial(given, **fixed) if fixed else given, probes, keywords)
            expression = trace_expression(python.invoke, self.dimensions)
            if expression is not None and agree(
                np.broadcast_to(compute(expression, probes), python.probed.shape), python.probed
            ):
                self.expression = expression
                return
            self.python, self.routine = python, _compiled(python, probes)
            if not transient:
                python.freeze(probes)

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if "takes" in state:  # version 1 kept the callable itself, and the way to call it
            takes, packed = vars(self).pop("takes"), vars(self).pop("packed")
            if self.python is not None:
                function, self.python = self.python, object.__new__(PythonFunction)
                batched = None if takes == "numbers" else takes
                vars(self.python).update(
                    name=self.name, function=function, packed=packed, single=takes, batched=batched
                )

    def __repr__(self) -> str:
        return repr(self.text)

    @property
    def is_smooth(self) -> bool:
        """Whether it is made of operations with exact slopes, and so has no steps or flat ranges."""
        return self.expression is not None and has_slope(self.expression)

    def _on_arrays(self, *variables: Any, lenient: bool = False) -> Floats:
        columns = np.broadcast_arrays(*(np.asarray(variable, np.float64) for variable in variables))
        with np.errstate(all="ignore"):
            if self.expression is not None:
                return np.broadcast_to(compute(self.expression, columns), columns[0].shape)
            assert self.python is not None
            if not columns[0].size:
                return columns[0]
            return self.python([column.ravel() for column in columns], lenient).reshape(columns[0].shape)

    def _explored(self, *variables: Any) -> Floats:
        return self._on_arrays(*variables, lenient=True)

    def _apply(self, on_arrays: Callable[..., Floats], variables: Sequence[Value]) -> Value:
        traced = traced_among(*variables)
        if traced is not None and self.routine is not None:
            return self.routine(traced.tape, [traced.tape.value(x, F64) for x in variables], lenient=True)[0]
        if traced is None or self.expression is None:
            return on_host(on_arrays, *variables)
        return traced.tape.value(compute(self.expression, variables), F64)

    def __call__(self, *variables: Value) -> Value:
        return self._apply(self._on_arrays, variables)

    def in_type(self, real: str, *variables: Expr) -> Value:
        """The value at traced variables, computed in that type. Only an expression has a float32 form."""
        if real == F64 or self.expression is None:
            return self(*variables)
        return variables[0].tape.value(compute(self.expression, variables, real), real)

    def explore(self, *variables: Value) -> Value:
        """Values at points where the function may be undefined: an overflow or a domain error gives NaN."""
        return self._apply(self._explored, variables)

    def with_slope(self, x: Value, low: Value, high: Value, others: Sequence[Value] = ()) -> tuple[Value, Value]:
        """The value and derivative at x in [low, high]: exact for most expressions, else a central difference."""
        if self.expression is not None and has_slope(self.expression):
            return compute_with_slope(self.expression, x, others)
        step = 1e-6 * np.minimum(high - low, abs(x) + 1e-3 * np.minimum(high - low, 1.0))
        before, after = np.maximum(x - step, low), np.minimum(x + step, high)
        return self(x, *others), (self(after, *others) - self(before, *others)) / (after - before)

    def describe(self) -> str:
        """Such as "pdf({}, {})": a format string for a message about one point."""
        shown = ["{}"] * min(self.dimensions, 12) + ["..."] * (self.dimensions > 12)
        return f"{self.name}({', '.join(shown)})"
