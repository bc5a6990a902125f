"""Translates a Python function, and those that it calls, into one control-flow graph.

It walks the syntax tree as Python would run it. What is the same for all particles is worked out on the spot, and
the rest is written to the graph. No name or text of the user's becomes code.
"""

import ast
import contextlib
import functools
import inspect
from collections.abc import Callable, Iterator, Sequence
from types import FunctionType, MethodType
from typing import Any, TypeVar

import numpy as np

from gpusample.common.errors import CompileError
from gpusample.program.flow.routine import Routine
from gpusample.program.ir.code import F64, U32, VOID
from gpusample.program.python import library
from gpusample.program.python.expressions import Frame
from gpusample.program.python.paths import STEP_LIMIT, Memory, PathEndedError
from gpusample.program.python.source import Definition, assigned_names, definition
from gpusample.program.python.statements import Statements
from gpusample.program.python.values import (
    NONE,
    Group,
    Known,
    Number,
    Value,
    describe,
    given,
    is_number,
    is_on_host,
    is_tuple,
    tuple_of,
    type_of,
)

Kind = TypeVar("Kind", bound="Translator")

_MOST_PASSES, _DEEPEST_CALL = 30, 24


def unwrapped(function: Any) -> Any:
    """The Python function within one of Numba's or np.vectorize's."""
    if isinstance(function, np.vectorize) and function.otypes is None:
        return function.pyfunc
    return getattr(function, "py_func", function) if str(type(function).__module__).startswith("numba.") else function


def _signature(node: Definition, defaults: Sequence[Value], named: dict[str, Value]) -> inspect.Signature:
    kind, declared = inspect.Parameter, node.args
    positional = [(p, kind.POSITIONAL_ONLY) for p in declared.posonlyargs] + [
        (p, kind.POSITIONAL_OR_KEYWORD) for p in declared.args
    ]
    padded = [kind.empty] * (len(positional) - len(defaults)) + list(defaults)
    parameters = [kind(p.arg, how, default=default) for (p, how), default in zip(positional, padded, strict=True)]
    if declared.vararg:
        parameters.append(kind(declared.vararg.arg, kind.VAR_POSITIONAL))
    parameters += [kind(p.arg, kind.KEYWORD_ONLY, default=named.get(p.arg, kind.empty)) for p in declared.kwonlyargs]
    return inspect.Signature(parameters)


class Translator(Statements):
    def __init__(self, memory: Memory, real: str, step_limit: int = STEP_LIMIT) -> None:
        super().__init__(memory, real, step_limit)
        self.open_frames, self.returns, self.loops = [], [], []
        self.variables["steps", None] = Number(self.graph.literal(0, U32))
        self.result: Value = NONE
        self.result_types: list[str] = []

    def locate(self, function: Any) -> None:
        """Let messages point at the start of this function."""
        if (code := getattr(unwrapped(function), "__code__", None)) is not None:
            self.file, self.line = code.co_filename, code.co_firstlineno

    def call(self, function: Value, arguments: Sequence[Value], keywords: dict[str, Value]) -> Value:
        if isinstance(function, Group) and function.kind == "closure":
            assert isinstance(function.detail, tuple)
            node, outer = function.detail
            return self._inline(node, outer.function, outer, _signature(node, function.items, {}), arguments, keywords)
        if not isinstance(function, Known) or not callable(callee := unwrapped(function.value)):
            self.refuse(f"{describe(function).capitalize()} cannot be called. Give a function.")
        name = getattr(callee, "__name__", type(callee).__name__)
        writes = "out" in keywords or len(arguments) > getattr(callee, "nin", len(arguments))
        if library.is_pure(callee) and not writes and all(map(is_on_host, [*arguments, *keywords.values()])):
            return self.on_host(callee, arguments, keywords)
        if writes and isinstance(callee, np.ufunc):
            self.refuse(f"{name} cannot be compiled with an output array. Assign its result to a variable.")
        if callee is bool and len(arguments) == 1:
            return self.truth(arguments[0])
        if (translation := library.translation_of(callee)) is not None:
            try:
                return translation(self, *arguments, **keywords)
            except CompileError:
                raise
            except TypeError:
                self.refuse(f"{name} cannot be compiled with these arguments. Give it just the usual ones.")
        if isinstance(callee, functools.partial):
            bound = {key: given(value) for key, value in callee.keywords.items()}
            return self.call(Known(callee.func), [*map(given, callee.args), *arguments], bound | keywords)
        if isinstance(callee, MethodType):
            return self.call(Known(callee.__func__), [given(callee.__self__), *arguments], keywords)
        if isinstance(getattr(type(callee), "__call__", None), FunctionType) and not isinstance(callee, type):  # noqa: B004
            return self.call(Known(type(callee).__call__), [function, *arguments], keywords)
        module = str(getattr(callee, "__module__", None) or type(getattr(callee, "__self__", None)).__module__)
        if module.partition(".")[0] in ("random", "_random") or module.startswith("numpy.random"):
            self.refuse(f"{name} draws from another generator. Draw from the function's first argument instead.")
        if not isinstance(callee, FunctionType) or module.partition(".")[0] in ("numpy", "scipy", "cupy", "gpusample"):
            self.refuse(f"{name} cannot be compiled. Work it out beforehand, or tabulate it and use np.interp.")
        node = definition(callee)
        named = {key: given(value) for key, value in (callee.__kwdefaults__ or {}).items()}
        signature = _signature(node, [given(value) for value in callee.__defaults__ or ()], named)
        return self._inline(node, callee, None, signature, arguments, keywords)

    def _inline(
        self,
        node: Definition,
        function: FunctionType,
        outer: Frame | None,
        signature: inspect.Signature,
        arguments: Sequence[Value],
        keywords: dict[str, Value],
    ) -> Value:
        name = getattr(node, "name", "lambda")
        if not self.open_frames:
            self.locate(function)
        if len(self.open_frames) >= _DEEPEST_CALL or node in self.places:
            self.refuse(f"{name} calls itself, or calls go too deep. Write a loop, or keep secondaries in a Bank.")
        if node.args.kwarg:
            self.refuse(f"{name} takes **{node.args.kwarg.arg}, which cannot be compiled. Name each parameter.")
        try:
            bound = signature.bind(*arguments, **keywords)
        except TypeError as error:
            self.refuse(f"The arguments do not fit {name}({', '.join(signature.parameters)}): {error}.")
        bound.apply_defaults()
        body = node.body if isinstance(node, ast.FunctionDef) else [ast.copy_location(ast.Return(node.body), node)]
        frame = Frame((*self.places, node), frozenset({*bound.arguments, *assigned_names(body)}), function, outer)
        for key, value in bound.arguments.items():
            self.variables[frame, key] = tuple_of(value) if isinstance(value, tuple) else value
        with self._inside(frame):
            with contextlib.suppress(PathEndedError):
                self.run(body)
                self.returns.append(self.here())
            for path in self.returns:
                for own in [name for name in path.variables if isinstance(name, tuple) and name[0] == frame]:
                    del path.variables[own]
            return self.join(self.returns)

    @contextlib.contextmanager
    def _inside(self, frame: Frame) -> Iterator[None]:
        before = (getattr(self, "frame", frame), self.places, self.returns, self.loops, self.file, self.line)
        self.frame, self.places, self.returns, self.loops = frame, frame.calls, [], []
        self.file = frame.function.__code__.co_filename
        self.open_frames.append(frame)
        try:
            yield
        finally:
            self.open_frames.pop()
            self.frame, self.places, self.returns, self.loops, self.file, self.line = before

    def output(self, number: Value, type: str) -> None:
        """Make a number the next column of the results."""
        self.graph.add("result", VOID, [self.convert(number, type)], len(self.result_types))
        self.result_types.append(type)

    def finish(self, value: Value) -> None:
        """Write what the function returns: nothing, or numbers, perhaps in tuples."""

        def written(part: Value) -> Value:
            if is_number(part):
                self.output(part, type_of(part, self.real))
                return Known(len(self.result_types) - 1)
            if not is_tuple(part) and self.view(part) is None:
                self.refuse(
                    f"This function returns {describe(part)}. Return the same numbers on every path, or nothing."
                )
            return tuple_of(map(written, self.items(part)))

        self.result = NONE if getattr(value, "value", 0) is None else written(value)  # the columns, as they are nested


def translate(make: Callable[[Memory], Kind], run: Callable[[Kind], Value]) -> Kind:
    """A translator whose graph holds what `run` does with it. It starts again until loops' variables settle."""
    memory = Memory()
    for _ in range(_MOST_PASSES):
        memory.settled = True
        translator = make(memory)
        try:
            with contextlib.suppress(PathEndedError), np.errstate(all="ignore"):
                value = run(translator)
                if memory.settled:
                    translator.finish(value)
                    translator.graph.block.finishes = True
        except CompileError as error:
            raise error.with_traceback(None) from None  # it says where; the translator's own frames would not help
        except RecursionError:
            translator.refuse("This function is nested too deeply. Put some of its cases in an array.")
        if memory.settled:
            return translator
    translator.refuse("A variable in a loop gets a new form at every turn, as a growing tuple does. Use a Bank.")


def compile_function(function: Any, dimensions: int, packed: bool, keywords: Sequence[str]) -> Routine:
    """A function of real variables, or if `packed` of one vector, that gives one number. The last have names."""

    def run(at: Translator) -> Value:
        inputs = [Number(at.graph.add("input", F64, (), i), numpy=True) for i in range(dimensions)]
        count = dimensions - len(keywords)
        named: dict[str, Value] = dict(zip(keywords, inputs[count:], strict=True))
        result = at.call(Known(function), [tuple_of(inputs[:count])] if packed else inputs[:count], named)
        return Number(at.convert(at.number(result), F64))

    translator = translate(lambda memory: Translator(memory, F64), run)
    if not translator.result_types:
        translator.refuse("This function fails on every path.")
    return Routine(translator.graph, translator.result_types)
