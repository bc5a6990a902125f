"""The paths through a function that is being translated: how they fork, meet, loop and fail."""

import linecache
import os
from collections.abc import Callable, Hashable, Iterable, Sequence
from functools import partial, reduce
from typing import Any, NamedTuple, NoReturn

import numpy as np

from gpusample.common.errors import CompileError
from gpusample.program.flow.graph import Block, Graph
from gpusample.program.ir.code import BOOL, F32, F64, I64, U32, U64, VOID
from gpusample.program.ir.maths import where
from gpusample.program.ir.tape import Expr
from gpusample.program.python.forms import Form, flatten, form_of, kind_of, rebuild, types_in, unite
from gpusample.program.python.values import NONE, UNBOUND, Group, Known, Number, OneOf, Value, describe, is_number

STEP_LIMIT = 10**6
_SHORT = 12  # sides of a branch that cost no more than this together are both computed, and one result is selected


class PathEndedError(Exception):
    """Nothing runs after this point: the path has returned, jumped or failed."""


class Path(NamedTuple):
    block: Block
    variables: dict[Hashable, Value]
    value: Value


class Memory:
    """What is kept while a function is translated again, until the forms of its loops' variables have settled."""

    def __init__(self) -> None:
        self.forms: dict[Hashable, dict[Hashable, Form]] = {}  # by loop
        self.results: dict[Hashable, Any] = {}  # of calls on the host, so that each gives one object
        self.settled = True


def as_text(words: str) -> str:
    """Text that is safe in a check's message, which is a format string."""
    return words.replace("{", "{{").replace("}", "}}")


class Paths:
    """A variable's key is its frame and name. The translator's own have a string for a frame, and start at 0."""

    def __init__(self, memory: Memory, real: str, step_limit: int = STEP_LIMIT) -> None:
        self.memory, self.real, self.step_limit = memory, real, step_limit
        self.graph = Graph()
        self.variables: dict[Hashable, Value] = {}
        self.file, self.line = "", 0

    def refuse(self, problem: str) -> NoReturn:
        code = linecache.getline(self.file, self.line).strip()
        raise CompileError(f"{self.file}, line {self.line}: {problem}" + (f"\n    {code}" if code else ""))

    def check(self, ok: Expr, message: str, *values: Expr) -> None:
        """A fault unless `ok`. The values keep their types."""
        place = as_text(f"{os.path.basename(self.file)}, line {self.line}: ")
        self.graph.add("check", VOID, [ok, *values], (place + message, self.line))

    def fail(self, message: str, *values: Expr) -> NoReturn:
        """A fault for any particle that gets here."""
        self.check(self.graph.literal(0, BOOL), message, *values)
        raise PathEndedError

    def convert(self, value: Value, type: str) -> Expr:
        """A number as an expression of that type."""
        if isinstance(value, Number):
            expr = value.expr
            if expr.type == U64 and type not in (U64, BOOL):
                self.check(expr.astype(I64) >= 0, "{} is beyond int64. Reduce it with % or & first.", expr)
            return expr.astype(type)
        assert isinstance(value, Known)
        number = bool(value.value) if type == BOOL else value.value
        if type in (I64, U64) and not -(2**63) <= int(number) < 2 ** (63 + (type == U64)):
            self.refuse(f"The integer {number} does not fit in int64. Use a float, or a smaller number.")
        if value.fixed and abs(number) < 2**24 and number == int(number) and (number or np.copysign(1, number) > 0):
            return self.graph.literal(number, type)
        if type == F32 and 3.4e38 < abs(number) < np.inf:
            self.refuse(f"float32 cannot hold {number:g}. Use math.inf, or dtype='float64'.")
        return self.graph.constant(number, type)

    def narrow(self, value: Value, fits: Callable[[Value], bool], message: str) -> Value:
        """The value without the options that do not fit, which are a fault."""
        options = value.options if isinstance(value, OneOf) else (value,)
        kept = [number for number, option in enumerate(options) if fits(option)]
        if not kept:
            self.fail(message)
        if len(kept) == len(options):
            return value
        assert isinstance(value, OneOf)
        tag = value.tag
        for number in reversed(range(len(options))):
            if number not in kept:
                self.check(value.tag != self.graph.literal(number, I64), message)
                tag = where(tag > self.graph.literal(number, I64), tag - 1, tag)
        return options[kept[0]] if len(kept) == 1 else OneOf(tag, tuple(options[number] for number in kept))

    def number(self, value: Value) -> Value:
        """The value, which must be a number."""
        if is_number(value):
            return value
        options = value.options if isinstance(value, OneOf) else (value,)
        if not any(is_number(option) or getattr(option, "value", 0) is None for option in options):
            self.refuse(f"This needs a number, not {describe(value)}. Work on one component or element at a time.")
        narrowed = self.narrow(value, is_number, "This needs a number, but the value is None or something else.")
        return self.each_case(narrowed, lambda option: option)

    def here(self, value: Value = NONE) -> Path:
        return Path(self.graph.block, self.variables, value)

    def go_to(self, block: Block, variables: dict[Hashable, Value]) -> None:
        self.graph.enter(block)
        self.variables = dict(variables)

    def run_from(self, block: Block, variables: dict[Hashable, Value], run: Callable[[], Any]) -> list[Path]:
        """The path that results, if it does not end."""
        self.go_to(block, variables)
        try:
            return [self.here(run() or NONE)]
        except PathEndedError:
            return []

    def fork(self, condition: Value, then: Callable[[], Any], otherwise: Callable[[], Any]) -> Value:
        """The value of one side or the other. `condition` is a bool."""
        if isinstance(condition, Known) and condition.fixed:
            return (then() if condition.value else otherwise()) or NONE
        graph, start, place = self.graph, self.here(), (self.file, self.line)
        test = self.convert(condition, BOOL)
        sides = graph.branch(test)
        paths = self.run_from(sides[0], start.variables, then)
        self.file, self.line = place
        paths += self.run_from(sides[1], start.variables, otherwise)
        self.file, self.line = place
        straight = [path.block for path in paths] == sides and all(map(graph.is_pure, sides))
        if not straight or sum(map(graph.cost, sides)) > _SHORT:
            return self.join(paths)
        start.block.condition, start.block.targets = None, []
        for side in sides:
            start.block.steps += side.steps
            side.steps = []
        graph.enter(start.block)

        def select(values: Sequence[Value], form: Form) -> list[Expr]:
            first, second = (flatten(value, form, graph, self.convert) for value in values)
            return [where(test, a, b) for a, b in zip(first, second, strict=True)]

        return self._merge_paths(paths, select)

    def join(self, paths: Sequence[Path]) -> Value:
        """Go on from where these paths meet."""
        if not paths:
            raise PathEndedError
        if len(paths) == 1:
            self.go_to(paths[0].block, paths[0].variables)
            return paths[0].value
        graph = self.graph
        block, arguments = graph.new_block(), [list[Expr]() for _ in paths]

        def pass_on(values: Sequence[Value], form: Form) -> list[Expr]:
            for path, value, own in zip(paths, values, arguments, strict=True):
                graph.enter(path.block)
                own += flatten(value, form, graph, self.convert)
            return [graph.parameter(block, type) for type in types_in(form)]

        result = self._merge_paths(paths, pass_on)
        for path, own in zip(paths, arguments, strict=True):
            graph.enter(path.block)
            graph.jump(block, own)
        graph.enter(block)
        return result

    def _merge_paths(self, paths: Sequence[Path], carry: Callable[[Sequence[Value], Form], list[Expr]]) -> Value:
        keys = dict.fromkeys(key for path in paths for key in path.variables)
        self.variables = {key: self.merge([_read(path.variables, key) for path in paths], carry) for key in keys}
        return self.merge([path.value for path in paths], carry)

    def merge(self, values: Sequence[Value], carry: Callable[[Sequence[Value], Form], list[Expr]]) -> Value:
        """One value for several. `carry` gives the numbers that stand for theirs, where they differ."""
        first = values[0]
        if all(value is first for value in values):
            return first
        if isinstance(first, Group) and all(isinstance(v, Group) and kind_of(v) == kind_of(first) for v in values):
            columns = zip(*(value.items for value in values if isinstance(value, Group)), strict=True)
            items = tuple(self.merge(column, carry) for column in columns)
            return Group(first.kind, items, first.subject, first.detail)
        form = reduce(unite, (self._form(value) for value in values))
        return rebuild(form, iter(carry(values, form)))

    def _form(self, value: Value) -> Form:
        return form_of(value, self.real)

    def each_case(self, value: Value, use: Callable[[Value], Value]) -> Value:
        """`use` of whichever option the value holds."""
        if not isinstance(value, OneOf):
            return use(value)

        def among(first: int, stop: int) -> Value:
            if stop - first == 1:
                return use(value.options[first])
            middle = (first + stop) // 2
            below = Number(value.tag < self.graph.literal(middle, I64))
            return self.fork(below, partial(among, first, middle), partial(among, middle, stop))

        return among(0, len(value.options))

    def start_loop(self, name: Hashable, assigned: Iterable[Hashable]) -> Callable[[], None]:
        """Go to the top of a new loop. Returns a function that ends a path by jumping back there."""
        graph, forms = self.graph, self.memory.forms.setdefault(name, {})
        for key in [*assigned, *filter(_is_own, self.variables), *forms]:
            form = self._form(_read(self.variables, key))
            forms[key] = unite(forms.get(key, form), form)
        carried, top = dict(forms), graph.new_block()

        def arguments() -> list[Expr]:
            values = [(_read(self.variables, key), form) for key, form in carried.items()]
            return [part for value, form in values for part in flatten(value, form, graph, self.convert)]

        def jump_back() -> None:
            for key in [*forms, *filter(_is_own, self.variables)]:
                form = self._form(_read(self.variables, key))
                forms[key] = unite(forms.get(key, form), form)
            if forms == carried:
                graph.jump(top, arguments())
            else:
                self.memory.settled = False

        graph.jump(top, arguments())
        self.go_to(top, self.variables)
        for key, form in carried.items():
            self.variables[key] = rebuild(form, iter([graph.parameter(top, type) for type in types_in(form)]))
        return jump_back

    def counter(self, name: str) -> Expr:
        """One of the translator's own 32-bit counts."""
        return self.convert(self.variables[name, None], U32)

    def count_step(self) -> None:
        steps, limit = self.counter("steps"), self.graph.constant(self.step_limit, U32)
        message = "This loop is still running after {} steps. Make sure that it ends, or raise step_limit."
        self.check(steps != limit, message, limit)
        self.variables["steps", None] = Number(steps + 1)

    def finite(self, x: Expr) -> Expr:
        assert x.type in (F32, F64)
        return abs(x) < np.inf  # type: ignore[no-any-return]


def _is_own(key: Any) -> bool:
    return isinstance(key[0], str)


def _read(variables: dict[Hashable, Value], key: Hashable) -> Value:
    return variables.get(key) or (Known(0) if _is_own(key) else UNBOUND)
