"""The one entry for objects from outside a function. It records every read, so that a later call can repeat them."""

import operator
from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from gpusample.common.arrays import adopted
from gpusample.program.ir.recording import Recording
from gpusample.program.python.host import Raised, kind_of
from gpusample.program.python.types import NUMBER_TYPES
from gpusample.program.python.values import Constant, Outside


class Argument(NamedTuple):
    """Stands for a constant or a buffer of the program, which is at this place in the recording."""

    place: int
    type: str


def widened(number: Any) -> Any:
    """NumPy's narrow integers have 64 bits in compiled code."""
    return np.int64(number) if isinstance(number, np.integer) and number.itemsize < 8 else number


class Inputs:
    """`roots` are what the call itself gives: the function and its arguments."""

    def __init__(self, roots: Sequence[Any]) -> None:
        self.recording = Recording(roots)
        self.families: list[tuple[Outside, set[int]]] = []  # the lists of objects that are picked from, with their ids
        self._values: dict[Hashable, Outside] = {}
        self._by_id: dict[int, Outside] = {}

    def place(self, operand: Any) -> int:
        """That of a value from outside; or of any other object, which must not be the user's."""
        if isinstance(operand, Outside):
            return operand.place
        return self.recording.fixed(operand.value if isinstance(operand, Constant) else operand)

    def at(self, place: int, made_at: Hashable = None) -> Outside:
        """What is at a place, with no guard."""
        if (place, made_at) not in self._values:
            self._values[place, made_at] = Outside(self.recording.value(place), place, made_at)
        return self._values[place, made_at]

    def read(self, function: Callable[..., Any], *operands: Any) -> Outside:
        """The result of a call that is made again each time, with no guard."""
        return self.at(self.recording.call_at(function, list(map(self.place, operands))))

    def derive(self, function: Callable[..., Any], *operands: Any) -> Outside:
        """`read`, for a call whose result depends on nothing but its operands. With fixed ones it is made once."""
        places = list(map(self.place, operands))
        return self.at(self.recording.call_at(function, places, once=all(map(self.recording.is_fixed, places))))

    def decide(self, question: Callable[..., Any], *operands: Any) -> Any:
        """An answer that may shape the code. If it differs at a later call, the function is translated again."""
        places = list(map(self.place, operands))
        if all(map(self.recording.is_fixed, places)):
            return self.derive(question, *operands).value
        return self.recording.decide(question, places)

    def is_fixed(self, value: Outside) -> bool:
        return self.recording.is_fixed(value.place)

    def enter(self, raw: Outside, switches: bool = True, made_at: Hashable = None) -> Constant | Outside | Raised:
        """What a read gave, under a guard on its kind. Numbers are data, but with `switches` a bool is a constant."""
        value = raw.value
        kind = self.decide(kind_of, raw)
        if isinstance(kind, Raised):
            return kind
        if isinstance(kind, tuple) and kind[0] == "constant":
            return Constant(value)
        if kind == "foreign array" and not self.decide(_stays_as_it_is, shared := self.read(adopted, raw), raw):
            return self.enter(shared)
        if type(value) in NUMBER_TYPES:
            if self.is_fixed(raw):
                return Constant(widened(value))
            if switches and kind is bool:
                return Constant(self.decide(bool, raw))
            return raw if widened(value) is value else self.read(widened, raw)
        # One object has one value however it is reached, so that a walk through linked objects comes to an end.
        known = self._by_id.get(id(value))
        if known is None or (made_at is not None and known.made_at is not None):
            self._by_id[id(value)] = known = self.at(raw.place, made_at)
        elif known.place != raw.place:
            self.decide(operator.is_, known, raw)
        return known


def _stays_as_it_is(shared: Any, given: Any) -> bool:
    return shared is given
