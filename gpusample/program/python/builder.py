"""What every part of the translator is handed: the graph that it writes, the variables, and where it is."""

import ast
import contextlib
import math
import os
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, NoReturn

from gpusample.common.errors import CompileError
from gpusample.program.flow.graph import Block, Graph
from gpusample.program.ir.code import BOOL, F32, F64, I64, U32, U64, VOID
from gpusample.program.ir.tape import LARGEST_FLOAT32, Expr
from gpusample.program.python.heap import TOTALS, State
from gpusample.program.python.inputs import Argument, Inputs
from gpusample.program.python.types import LIMITS, all_of, any_of, example, negated, scalar
from gpusample.program.python.values import (
    ABSENT,
    GREATEST,
    NONE,
    Address,
    Constant,
    Flag,
    Outside,
    Ref,
    Scalar,
    Value,
    addresses_in,
)

STEP_LIMIT = 10**6
_LEAST_FLOAT32 = 2.0**-126  # that has all its digits


class PathEndedError(Exception):
    """Nothing runs after this point: the path has returned, jumped or failed."""


class MisuseError(CompileError):
    """Python would raise too. Where that holds for only some of a value's options, it becomes a fault."""


class Path(NamedTuple):
    block: Block
    state: State
    value: Value


class Loop(NamedTuple):
    breaks: list[Path]
    continues: list[Path]


@dataclass
class Frame:
    """A call that is being translated."""

    scope: Address  # of its variables
    name: str
    file: str
    line: int
    lines: Sequence[str] = ()  # of the file
    returns: list[Path] = field(default_factory=list)
    loops: list[Loop] = field(default_factory=list)

    def for_scope(self, scope: Address) -> "Frame":
        """That of a comprehension in this call."""
        return Frame(scope, self.name, self.file, self.line, self.lines)


class Settings(NamedTuple):
    real: str = F64  # the type of floats
    step_limit: int = STEP_LIMIT
    is_routine: bool = True  # whether it gets copies of the arrays, and may go on after a fault
    specialises: bool = False  # whether conditions on numbers from outside are decided now, under guards
    surveys: bool = False  # whether the aim is only to see what the function can reach, on any branch


def as_text(words: str) -> str:
    """Text that is safe in a check's message, which is a format string."""
    return words.replace("{", "{{").replace("}", "}}")


def _float32_fit(number: Any) -> str:
    size = abs(number)
    return "large" if LARGEST_FLOAT32 < size < math.inf else "small" if 0 < size < _LEAST_FLOAT32 else "fits"


def _as_u32(number: Any) -> int:
    return int(number) % 2**32


class Builder:
    """The translator gives it `call` and `find_row`, since the parts that need them lie below those that have them."""

    call: Callable[[Value, Sequence[Value], dict[str, Value]], Value]
    find_row: Callable[[Any], Any]

    def __init__(self, inputs: Inputs, settings: Settings, most_steps: int) -> None:
        self.inputs, self.settings, self.real_type = inputs, settings, settings.real
        self.graph, self.state = Graph(most_steps), State()
        self.frames = [Frame(TOTALS, "", "", 0)]
        self.node: ast.AST | None = None  # that is being translated
        self.places: tuple[Hashable, ...] = ()  # the calls and unrolled turns that lead there
        self.held = [TOTALS]  # the objects that the translator has in hand, whose addresses must not change
        self.growing: list[list[Any]] = []  # the lists that a checkpoint must cut back
        self.loop_forms: dict[Hashable, Any] = {}
        self.loop_depth = 0
        self.at_each_turn: list[Callable[[], None]] = []
        self.warnings: dict[str, None] = {}
        self.has_skipped_code = self.has_open_choices = False
        self.extension: Any = None  # what a caller's own rows keep
        self._allocated = 0
        self._only_if: Flag = True
        self.set_count("steps", self.graph.literal(0, U32))

    @property
    def frame(self) -> Frame:
        return self.frames[-1]

    # Refusals and faults.

    def refuse(self, problem: str, cure: str, kind: type[CompileError] = CompileError) -> NoReturn:
        """The message has the line, and then the calls that led to it."""
        lines: list[str] = []
        for frame in reversed(self.frames[1:] or self.frames):
            place = f"{frame.file}, line {frame.line}"
            lines.append(f"called from {frame.name} in {place}" if lines else f"{place}: {problem} {cure}")
            if code := "".join(frame.lines[frame.line - 1 : frame.line]).strip():
                lines.append(f"    {code}")
        raise kind("\n".join(lines))

    def misuse(self, problem: str, cure: str) -> NoReturn:
        self.refuse(problem, cure, MisuseError)

    def check(self, ok: Flag, message: str, *values: Expr) -> None:
        """A fault unless `ok`. The values keep their types."""
        if ok is not True and (ok := any_of(ok, negated(self._only_if))) is not True:
            place = as_text(f"{os.path.basename(self.frame.file)}, line {self.frame.line}: ")
            self.graph.add("check", VOID, [self.mask(ok), *values], (place + message, self.frame.line))

    def fail(self, message: str, *values: Expr) -> NoReturn:
        """A fault for any particle that gets here."""
        self.check(False, message, *values)
        raise PathEndedError

    @contextlib.contextmanager
    def only_if(self, flag: Flag) -> Iterator[None]:
        """Checks that are made within count only where the flag is set."""
        before, self._only_if = self._only_if, all_of(self._only_if, flag)
        try:
            yield
        finally:
            self._only_if = before

    # Numbers as expressions. Each takes a `Scalar`, or a number that is a `Constant` or from `Outside`.

    def mask(self, flag: Flag) -> Expr:
        return flag if isinstance(flag, Expr) else self.graph.literal(flag, BOOL)

    def _from_host(self, number: Value, type: str, convert: Callable[[Any], Any]) -> Expr:
        assert isinstance(number, Constant | Outside)
        if isinstance(number, Constant):
            value = convert(number.value)
            if abs(value) < 2**24 and value == int(value) and (value or math.copysign(1, value) > 0):
                return self.graph.literal(value, type)
        return self.graph.argument(Argument(self.inputs.derive(convert, number).place, type), type)

    def whole(self, number: Value, type: str = I64) -> Expr:
        """Its value where it is no float."""
        if isinstance(number, Scalar):
            assert number.whole is not None
            if number.high > GREATEST and type == I64:
                message = "{} is beyond int64. Reduce it with % or & first."
                self.check(any_of(number.is_real, number.whole.astype(I64) >= 0), message, number.whole)
            return number.whole.astype(type)
        if type in (I64, U64) and not LIMITS[I64][0] <= int(example(number)) <= LIMITS[type][1]:
            self.refuse(f"The integer {example(number)} does not fit in int64.", "Make it a float.")
        return self._from_host(number, type, {BOOL: bool, U32: _as_u32}.get(type, int))

    def real(self, number: Value, type: str | None = None) -> Expr:
        type = type or self.real_type
        if isinstance(number, Scalar):
            if number.real is not None:
                return number.real.astype(type)
            assert number.whole is not None
            if number.high <= GREATEST:
                return number.whole.astype(type)
            halves = [half.astype(F64) for half in (number.whole >> 32, number.whole << 32 >> 32)]
            return (halves[0] * 2.0**32 + halves[1]).astype(type)  # type: ignore[no-any-return]
        if isinstance(example(number), int) and self.inputs.decide(_is_beyond_floats, number):
            self.fail("An integer is too large for a float.")
        if type == F32 and self.inputs.decide(_float32_fit, number) == "large":
            self.refuse(f"float32 cannot hold {example(number):g}.", "Use math.inf, or dtype='float64'.")
        if type == F32:
            self.is_below_float32(number)
        return self._from_host(number, type, float)

    def is_below_float32(self, number: Value) -> bool:
        """Whether a number needs float64 in a function that works in float32. One from the host gives a warning."""
        if self.real_type != F32 or isinstance(number, Scalar):
            return self.real_type == F32 and isinstance(number, Scalar) and getattr(number.real, "type", F32) == F64
        if is_small := self.inputs.decide(_float32_fit, number) == "small":
            text = f"float32 cannot hold {self.inputs.decide(float, number):g}, so results may be 0."
            self.warn(f"{text} Change the units, or use dtype='float64'.")
        return bool(is_small)

    def truth(self, number: Value) -> Expr:
        if isinstance(number, Scalar):
            part = number.whole if number.real is None else number.real
            assert part is not None
            return part.astype(BOOL)
        return self._from_host(number, BOOL, bool)

    def warn(self, message: str) -> None:
        """Give a RuntimeWarning at each call."""
        self.warnings[f"{os.path.basename(self.frame.file)}, line {self.frame.line}: {message}"] = None

    # Variables and objects.

    def hold(self, value: Value) -> Value:
        """Keep the addresses in a value valid until the present `temporaries` end."""
        if not isinstance(value, Scalar | Constant | Outside):
            self.held += addresses_in(value)
        return value

    @contextlib.contextmanager
    def temporaries(self) -> Iterator[None]:
        count = len(self.held)
        try:
            yield
        finally:
            del self.held[count:]

    @contextlib.contextmanager
    def within(self, place: Hashable) -> Iterator[None]:
        """Within a call or an unrolled turn."""
        before, self.places = self.places, (*self.places, place)
        try:
            yield
        finally:
            self.places = before

    def allocate(self, kind: Any, **fields: Value) -> Ref:
        self._allocated += 1
        address = Address(kind, self._allocated)
        for name, value in [(None, NONE), *fields.items()]:
            self.state.write((address, name), value)
        self.held.append(address)
        return Ref(address)

    def free(self, owner: Ref, fields: Sequence[str]) -> None:
        """Drop an object that nothing refers to."""
        for name in (*fields, None):
            self.state.write((owner.address, name), ABSENT)

    def load(self, owner: Ref, field: Hashable) -> Value:
        return self.hold(self.state.read((owner.address, field)))

    def store(self, owner: Ref, field: Hashable, value: Value) -> None:
        self.state.write((owner.address, field), value)

    def count(self, name: str) -> Expr:
        """One of the translator's own 32-bit counts."""
        return self.whole(self.state.read((TOTALS, name)), U32)

    def set_count(self, name: str, value: Expr) -> None:
        self.state.write((TOTALS, name), scalar(value))

    # Paths.

    def here(self, value: Value = NONE) -> Path:
        return Path(self.graph.block, self.state, value)

    def go_to(self, block: Block, state: State) -> None:
        self.graph.enter(block)
        self.state = state

    def leave(self, paths: list[Path], value: Value = NONE) -> NoReturn:
        """End this path, which goes on where those in the list meet."""
        paths.append(self.here(value))
        raise PathEndedError

    @contextlib.contextmanager
    def exits(self) -> Iterator[list[Path]]:
        """A list for paths that leave. The code within may itself end its path."""
        self.growing.append(paths := list[Path]())
        try:
            with contextlib.suppress(PathEndedError), self.temporaries():
                yield paths
        finally:
            self.growing.pop()

    def checkpoint(self) -> Callable[[], None]:
        """A function that takes back all that is translated from now on."""
        restore_graph, state, allocated = self.graph.checkpoint(), self.state.copy(), self._allocated
        lengths = [(items, len(items)) for items in self.growing]

        def restore() -> None:
            restore_graph()
            self.state, self._allocated = state.copy(), allocated
            for items, length in lengths:
                del items[length:]

        return restore


def _is_beyond_floats(number: int) -> bool:
    return number.bit_length() > 1023
