"""Records how a program's constants follow from scalar parameters, so that new parameters need no new tracing.

While a law is traced, each parameter is a stand-in that computes as the number does, and notes each step. Replaying
the steps for other numbers gives the very constants that tracing would, provided that every `if` goes the same way.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

import numpy as np

from gpusample.program.ir.operators import Operand

# These are several times quicker on scalars than NumPy's functions, and exactly equal to them.
_OPERATORS: dict[str, Callable[..., Any]] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "negative": operator.neg,
    "absolute": operator.abs,
    "less": operator.lt,
    "less_equal": operator.le,
    "greater": operator.gt,
    "greater_equal": operator.ge,
    "equal": operator.eq,
    "not_equal": operator.ne,
    "bitwise_and": operator.and_,
    "bitwise_or": operator.or_,
    "invert": operator.invert,
}


class UnrecordableError(Exception):
    """A parameter was used in a way that leaves no record, such as `float(x)`."""


class Recording:
    """A list of values. The first are the parameters, and each other is fixed or is computed from earlier ones."""

    def __init__(self, parameters: Sequence[Any]) -> None:
        self._values = list(parameters)
        self._steps: dict[tuple[Any, ...], int] = {}  # from a function and its operands' places to its result's place
        self._fixed: dict[Any, int] = {}
        self._decisions: dict[int, bool] = {}

    def stand_ins(self) -> list["Recorded"]:
        return [Recorded(self, place) for place in range(len(self._values))]

    def place(self, value: Any) -> int:
        if type(value) is Recorded:
            return value.place
        if np.ndim(value):
            raise UnrecordableError
        place = self._fixed.setdefault((type(value), repr(value)), len(self._values))
        if place == len(self._values):
            self._values.append(value)
        return place

    def call(self, function: Callable[..., Any], operands: Sequence[Any]) -> "Recorded":
        step: tuple[Any, ...] = (function, *map(self.place, operands))
        if step not in self._steps:
            self._values.append(function(*(self._values[place] for place in step[1:])))
            self._steps[step] = len(self._values) - 1
        return Recorded(self, self._steps[step])

    def value(self, place: int) -> Any:
        return self._values[place]

    def decide(self, place: int) -> bool:
        return self._decisions.setdefault(place, bool(self._values[place]))

    def replayer(self, results: Sequence[Any]) -> Callable[[Sequence[Any]], list[Any] | None]:
        """A function from other parameters to these results. It gives None if a decision would differ."""
        places, decisions, initial = list(map(self.place, results)), list(self._decisions.items()), self._values
        steps = [(place, step[0], step[1], step[-1], len(step) - 1, step[1:]) for step, place in self._steps.items()]

        def replay(parameters: Sequence[Any]) -> list[Any] | None:
            values = initial.copy()
            values[: len(parameters)] = parameters
            for place, function, first, last, count, operands in steps:
                if count == 2:
                    values[place] = function(values[first], values[last])
                elif count == 1:
                    values[place] = function(values[first])
                else:
                    values[place] = function(*[values[operand] for operand in operands])
            for place, outcome in decisions:
                if bool(values[place]) is not outcome:
                    return None
            return [values[place] for place in places]

        return replay


class Recorded(Operand):
    """Stands for a NumPy scalar, and passes for one with `isinstance`."""

    __slots__ = ("place", "recording")

    def __init__(self, recording: Recording, place: int) -> None:
        self.recording, self.place = recording, place

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        return type(self.recording.value(self.place))

    def apply(self, name: str, *operands: Any) -> Any:
        for operand in operands:
            if isinstance(operand, Operand) and type(operand) is not Recorded:
                return operand.apply(name, *operands)
        if name == "power":  # the operator and NumPy's function may round differently, and either may be meant
            raise UnrecordableError
        return self.recording.call(_OPERATORS.get(name) or getattr(np, name), operands)

    def __pow__(self, exponent: Any) -> Any:
        return NotImplemented if isinstance(exponent, Operand) else self.recording.call(operator.pow, (self, exponent))

    def astype(self, dtype: Any) -> "Recorded":
        return self.recording.call(np.dtype(dtype).type, [self])

    def __bool__(self) -> bool:
        return self.recording.decide(self.place)

    def __array_function__(self, function: Any, types: Any, operands: Any, options: Any) -> Any:
        if function in (np.any, np.all):
            return bool(self)
        return 0 if function is np.ndim else self._escape()

    def _escape(self, *_: Any, **__: Any) -> NoReturn:
        raise UnrecordableError

    __float__ = __int__ = __index__ = __array__ = __format__ = __hash__ = _escape


def recorded(function: Callable[..., Any], *operands: Any) -> Any:
    """`function(*operands)`. If an operand is being recorded, the call is one step of its recording."""
    for operand in operands:
        if type(operand) is Recorded:
            return operand.recording.call(function, operands)
    return function(*operands)
