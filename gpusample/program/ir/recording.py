"""Records how a program's arguments follow from what it was made of, so that new values need no new tracing.

A recording is a list of calls on the host. Where a call's result shaped the code, that result is a guard. Replaying
the calls for other inputs gives the very arguments that tracing would, provided that every guard comes out the same.
"""

import operator
from collections.abc import Callable, Hashable, Sequence
from typing import Any, NoReturn

import numpy as np

from gpusample.program.ir.operators import Operand

Replay = Callable[[Sequence[Any]], list[Any] | None]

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
    """A list of values. The first are the inputs, and each other is fixed or is computed from earlier ones."""

    def __init__(self, inputs: Sequence[Any]) -> None:
        self._values = list(inputs)
        self._count = len(inputs)
        self._calls: dict[tuple[Any, ...], int] = {}  # from a function and its operands' places to its result's place
        self._fixed: dict[int, Any] = {}  # by place
        self._fixed_places: dict[Hashable, int] = {}
        self._guards: set[int] = set()

    def stand_ins(self) -> list["Recorded"]:
        return [Recorded(self, place) for place in range(self._count)]

    def value(self, place: int) -> Any:
        return self._values[place]

    def is_fixed(self, place: int) -> bool:
        return place in self._fixed

    def fixed(self, value: Any) -> int:
        """The place of a value that is the same in every replay. The replay keeps it alive."""
        key: Any = (type(value), repr(value)) if isinstance(value, int | float | str | np.generic) else id(value)
        place = self._fixed_places.setdefault(key, len(self._values))
        if place == len(self._values):
            self._values.append(value)
            self._fixed[place] = value
        return place

    def place(self, value: Any) -> int:
        """That of a stand-in or of a number."""
        if type(value) is Recorded:
            return value.place
        if np.ndim(value):
            raise UnrecordableError
        return self.fixed(value)

    def call_at(self, function: Callable[..., Any], places: Sequence[int], once: bool = False) -> int:
        """The place of a call's result. A call that is made only `once` has a fixed result."""
        call = (function, *places)
        if call not in self._calls:
            self._values.append(result := function(*[self._values[place] for place in places]))
            self._calls[call] = len(self._values) - 1
            if once:
                self._fixed[self._calls[call]] = result
        return self._calls[call]

    def call(self, function: Callable[..., Any], operands: Sequence[Any]) -> "Recorded":
        return Recorded(self, self.call_at(function, list(map(self.place, operands))))

    def decide(self, question: Callable[..., Any], places: Sequence[int]) -> Any:
        """The result of a call, which a replay must find again. The replay keeps it alive."""
        self._guards.add(place := self.call_at(question, places))
        return self._values[place]

    def replayer(self, results: Sequence[int]) -> Replay:
        """A function from other inputs to the values at these places. It gives None at the first guard that fails."""
        needed, calls = {*results, *self._guards}, []
        for (function, *operands), place in reversed(self._calls.items()):
            if place in needed and place not in self._fixed:
                needed.update(operands)
                guard = (self._values[place],) if place in self._guards else None
                first, last = (operands[0], operands[-1]) if operands else (0, 0)
                calls.append((place, function, len(operands), first, last, operands, guard))
        calls.reverse()
        initial = [self._fixed.get(place) if place in needed else None for place in range(len(self._values))]
        count = self._count

        def replay(inputs: Sequence[Any]) -> list[Any] | None:
            values = initial.copy()
            values[:count] = inputs
            for place, function, size, first, last, operands, guard in calls:
                if size == 2:
                    values[place] = result = function(values[first], values[last])
                elif size == 1:
                    values[place] = result = function(values[first])
                else:
                    values[place] = result = function(*[values[operand] for operand in operands])
                if guard is not None and (result,) != guard:  # tuples first test their items for identity
                    return None
            return [values[place] for place in results]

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
        return self.recording.decide(bool, [self.place])  # type: ignore[no-any-return]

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
