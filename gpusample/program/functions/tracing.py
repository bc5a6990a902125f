"""Records a Python function as an expression, by calling it on symbols."""

from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np

from gpusample.program.functions.expression import MAX_STEPS, Expression, Step
from gpusample.program.functions.table import FUNCTIONS, LOGIC
from gpusample.program.ir.operators import Operand
from gpusample.program.ir.ops import COMPARISONS

_ON_TRUTHS = {"bitwise_and": "logical_and", "bitwise_or": "logical_or", "bitwise_xor": "logical_xor"}
_ON_TRUTHS |= {"invert": "logical_not"}


class _Recorder:
    def __init__(self) -> None:
        self.steps: list[Step] = []
        self.has_refused = False

    def refuse(self) -> NoReturn:
        """Give up for good, even if the function catches the exception and goes on."""
        self.has_refused = True
        raise TypeError("This function cannot be traced.")

    def symbol(self, value: Any) -> "Symbol":
        if isinstance(value, Symbol) and value.recorder is self:
            return value
        if isinstance(value, np.ndarray) and value.ndim == 0:
            value = value[()]
        if not isinstance(value, int | float | np.integer | np.floating | np.bool_):
            self.refuse()
        return self.add("number", float(value), truth=isinstance(value, bool | np.bool_))

    def add(self, *step: object, truth: bool = False) -> "Symbol":
        if len(self.steps) >= MAX_STEPS:
            self.refuse()
        self.steps.append(step)
        return Symbol(self, len(self.steps) - 1, truth)


class Symbol(Operand):
    """Stands for a function's argument, or for something computed from it."""

    def __init__(self, recorder: _Recorder, step: int, truth: bool) -> None:
        self.recorder, self.step, self.truth = recorder, step, truth

    def apply(self, name: str, *operands: Any) -> "Symbol":
        symbols = [self.recorder.symbol(operand) for operand in operands]
        all_truths = all(symbol.truth for symbol in symbols)
        if all_truths:
            name = _ON_TRUTHS.get(name, name)
        # True + True is 2 in Python but True in NumPy, so leave that to the function itself.
        if name not in FUNCTIONS or (all_truths and name not in LOGIC and name != "multiply"):
            self.recorder.refuse()
        truth = all_truths or name in COMPARISONS or name in LOGIC or (name == "where" and symbols[1].truth)
        return self.recorder.add(name, *(symbol.step for symbol in symbols), truth=truth)

    def __pos__(self) -> "Symbol":
        return self

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, **options: Any) -> Any:
        result = super().__array_ufunc__(ufunc, method, *operands, **options)
        return self.recorder.refuse() if result is NotImplemented else result

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> "Symbol":
        if not options and len(arguments) == 3:
            if function is np.where:
                return self.apply("where", *arguments)
            if function is np.clip:
                return self.apply("minimum", self.apply("maximum", *arguments[:2]), arguments[2])
        if not options and function in (np.ones_like, np.zeros_like):
            return self.recorder.symbol(float(function is np.ones_like))
        self.recorder.refuse()

    def _refuse(self, *arguments: Any, **options: Any) -> NoReturn:
        self.recorder.refuse()

    __bool__ = __float__ = __int__ = __index__ = __complex__ = __hash__ = __round__ = _refuse
    __array__ = __len__ = __iter__ = __getitem__ = __getattr__ = __format__ = __str__ = _refuse


class Point(tuple[Symbol, ...]):
    """Stands for a vector argument: p[0], p[..., 0] and p[:, 0] all give its first coordinate."""

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, tuple) and len(key) == 2 and key[0] in (..., slice(None)):
            key = key[1]
        return super().__getitem__(key)

    def _refuse(self, *arguments: Any, **options: Any) -> NoReturn:
        first: Symbol = self[0]
        first.recorder.refuse()

    __add__ = __mul__ = __rmul__ = __array__ = _refuse


def trace_expression(function: Callable[..., Any], dimensions: int) -> Expression | None:
    """The expression for `function(x0, x1, ...)`, or None if it does anything that an expression cannot hold."""
    recorder = _Recorder()
    try:
        result = recorder.symbol(function(*(recorder.add("variable", i) for i in range(dimensions))))
    except Exception:
        return None
    return None if recorder.has_refused else tuple(recorder.steps[: result.step + 1])
