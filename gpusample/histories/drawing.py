"""The part of the translator that knows `random`, and laws whose parameters are computed."""

import inspect
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from gpusample.common.catalogue import PUBLIC, find
from gpusample.common.computed import Computed
from gpusample.common.errors import CompileError, SamplingError
from gpusample.distributions.core.distribution import Distribution
from gpusample.histories.scalar_methods import choice_law, law_maker
from gpusample.program.ir.code import DTYPES, F64, I64, SEVERAL, U32, Instruction, Program
from gpusample.program.ir.layout import Tag, lower
from gpusample.program.ir.tape import Expr, Tape
from gpusample.program.primitives.choice import Choice
from gpusample.program.primitives.draws import Draws
from gpusample.program.program_cache import cached_program
from gpusample.program.python.arithmetic import is_real
from gpusample.program.python.translator import Translator
from gpusample.program.python.values import (
    Group,
    Known,
    Number,
    OneOf,
    Value,
    describe,
    host_value,
    is_number,
    is_on_host,
    is_tuple,
    tuple_of,
)

RANDOM = Known(object())  # the function's first argument
_LAW_FUNCTIONS = ("pdf", "cdf", "ppf")


def _is_law(value: Value) -> bool:
    if isinstance(value, OneOf):
        return any(map(_is_law, value.options))
    return isinstance(value.value, Distribution) if isinstance(value, Known) else getattr(value, "kind", "") == "call"


def _makes_law(function: Any) -> bool:
    if isinstance(function, type):
        return issubclass(function, Distribution)
    name = getattr(function, "__name__", "")
    return isinstance(function, find("Conditional")) or (
        name.startswith("from_") and name in PUBLIC and find(name) is function
    )


def _call_method(name: str, law: Distribution, *arguments: Any, **keywords: Any) -> Any:
    return getattr(law, name)(*arguments, **keywords)


def _outer(tape: Tape, number: int, type: str) -> Expr:
    return tape.add("outer", type, (), number)


class Drawing(Translator):
    """Draw number k of a particle has the very counter of its k-th `Streams.sample`."""

    tag = Tag.PARTICLE
    stream: Expr  # the first two words of the counter

    def attribute(self, name: str, owner: Value) -> Value:
        if owner is RANDOM and name != "choice" and name != "sample" and law_maker(name) is None:
            self.refuse(f"random has no {name} here. Use random.sample(law), or a scalar method of NumPy's generator.")
        if owner is RANDOM or (_is_law(owner) and name in (*_LAW_FUNCTIONS, "truncate", "affine", "mean")):
            return Group("method", (owner,), None, name)
        return super().attribute(name, owner)

    def operate(self, function: Any, *operands: Value) -> Value:
        return (
            self._law(function, operands, {}) if any(map(_is_law, operands)) else super().operate(function, *operands)
        )

    def call(self, function: Value, arguments: Sequence[Value], keywords: dict[str, Value]) -> Value:
        if isinstance(function, Known) and _makes_law(function.value):
            return self._law(function.value, arguments, keywords)
        if isinstance(function, Group) and function.kind == "method":
            return self.call_method(function.items[0], str(function.detail), arguments, keywords)
        return super().call(function, arguments, keywords)

    def with_arguments(self, name: str, method: Callable[..., Value], *arguments: Value, **keywords: Value) -> Value:
        try:
            inspect.signature(method).bind(*arguments, **keywords)
        except TypeError as error:
            self.refuse(f"The arguments do not fit {name} in compiled code: {error}.")
        return method(*arguments, **keywords)

    def call_method(self, owner: Value, name: str, arguments: Sequence[Value], keywords: dict[str, Value]) -> Value:
        if owner is RANDOM and name in ("sample", "choice"):
            return self.with_arguments(name, getattr(self, f"_{name}"), *arguments, **keywords)
        if owner is RANDOM:
            return self._sample(self._law(law_maker(name), arguments, keywords))
        if name in _LAW_FUNCTIONS:
            return self.with_arguments(name, partial(self._law_function, owner, name), *arguments, **keywords)
        if name == "mean" and not is_on_host(owner):
            self.refuse("mean needs a law that is the same for all particles. Work it out from the parameters.")
        return self._law(_call_method, [Known(name), owner, *arguments], keywords)

    def _law(self, function: Any, arguments: Sequence[Value], keywords: dict[str, Value]) -> Value:
        """The law that a call makes: now if it is the same for all particles, and else when it is used."""
        if all(map(is_on_host, [*arguments, *keywords.values()])):
            return self.on_host(function, arguments, keywords)
        return Group("call", (*arguments, *keywords.values()), function, tuple(keywords))

    def _each_law(self, law: Value, use: Callable[[Value], Value]) -> Value:
        """`use` of a law in which nothing is one of several options any more."""
        if isinstance(law, OneOf):
            return self.each_case(self.present(law), lambda option: self._each_law(option, use))
        if not isinstance(law, Group):
            return use(law)

        def with_items(done: tuple[Value, ...]) -> Value:
            if len(done) == len(law.items):
                return use(Group(law.kind, done, law.subject, law.detail))
            item = law.items[len(done)]
            if not isinstance(item, Group | OneOf):
                return with_items((*done, item))
            return self._each_law(item, lambda settled: with_items((*done, settled)))

        return with_items(())

    def _computed(self, numbers: Sequence[Value], inputs: list[Expr], vector: bool) -> Computed:
        type = self.real if vector or is_real(self, *numbers) else I64
        first = len(inputs)
        inputs += [self.convert(number, type) for number in numbers]

        def trace(number: int, tape: Tape, dtype: np.dtype[Any]) -> Expr:
            return tape.cast(_outer(tape, number, type), dtype)

        return Computed(DTYPES[type], [partial(trace, number) for number in range(first, len(inputs))], vector)

    def _made(self, value: Value, inputs: list[Expr]) -> Any:
        """The object that a value stands for. Its computed numbers are appended to `inputs`."""
        if is_on_host(value):
            return host_value(value)
        if isinstance(value, Number):
            return self._computed([value], inputs, vector=False)
        assert isinstance(value, Group)
        if value.kind == "call":
            assert isinstance(value.detail, tuple)
            made = [self._made(item, inputs) for item in value.items]
            count = len(made) - len(value.detail)
            return value.subject(*made[:count], **dict(zip(value.detail, made[count:], strict=True)))
        if value.kind not in ("tuple", "view"):
            self.refuse("A law cannot be made from a function that is defined within a history. Make it outside.")
        items = self.items(value)
        if all(map(is_number, items)):
            return self._computed(items, inputs, vector=True)
        return [self._made(item, inputs) for item in items]

    def _traced(
        self, law: Value, inputs: list[Expr], trace: Callable[[Distribution], Program]
    ) -> tuple[Distribution, Program]:
        try:
            made = self._made(law, inputs)
            if not isinstance(made, Distribution):
                self.refuse(f"This needs a law, such as gs.Normal(), not {describe(law)}.")
            program = trace(made)
        except CompileError:
            raise
        except (TypeError, ValueError, AttributeError, SamplingError) as error:
            self.refuse(f"This law cannot be compiled here. {error}")
        if program.code.calls_python:
            self.refuse(f"{made} calls Python for its samples. Tabulate it with gs.from_pdf, or use gs.from_sampler.")
        if any(step.op == "element" for step in program.code.instructions):
            self.refuse(f"{made} has array parameters. Make it here, from elements such as scale[random.index].")
        return made, program

    def _splice(self, program: Program, inputs: Sequence[Expr], attempt: Expr | None = None) -> list[Expr]:
        """Copy a law's program to the graph. Returns what each step became."""
        graph = self.graph

        def rewrite(step: Instruction, operands: list[Expr]) -> Expr | None:
            if step.op == "outer":
                return inputs[step.detail]  # type: ignore[no-any-return]
            if step.op in ("attempt", "is_attempt"):
                number = graph.literal(0, U32) if attempt is None else attempt
                return number if step.op == "attempt" else number == graph.literal(step.detail, U32)
            if step.op == "constant":
                return graph.constant(program.constants[step.detail], step.type)
            if step.op in ("look_up", "rows"):
                return graph.add(
                    step.op, step.type, operands, (graph.slot(program.buffers[step.detail[0]]), *step.detail[1:])
                )
            if step.op == "check":
                self.check(operands[0], step.detail[0], *operands[1:])
                return operands[0]
            return None

        return graph.replay(program.code, rewrite)

    def _law_function(self, law: Value, name: str, x: Value) -> Value:
        def apply(one: Value) -> Value:
            point = self.items(x) if is_tuple(x) or self.view(x) is not None else [x]
            inputs = [self.convert(self.number(number), F64) for number in point]
            if name == "ppf":
                self.check((inputs[0] >= 0) & (inputs[0] <= 1), "u = {}, but it must be from 0 to 1.", inputs[0])

            def trace(made: Distribution) -> Program:
                tape = Tape((1,))
                at = [_outer(tape, i, F64) for i in range(len(point))]
                if len(at) != (made.event_shape or (1,))[0]:
                    raise ValueError(f"It has samples of shape {made.event_shape}, but x has {len(at)} coordinates.")
                return tape.finish([getattr(made, name)(at if made.event_shape else at[0])])

            made, program = self._traced(one, inputs, trace)
            result = self._splice(program, inputs)[program.code.outputs[0]]
            return Number(result.astype(I64 if name == "ppf" and made.integer else self.real), numpy=True)

        return self._each_law(law, apply)

    def _program(self, draw: Callable[[Draws], Sequence[Expr]]) -> Program:
        random = Draws(tape := Tape((1,)), self.real)
        counter = [_outer(tape, 0, self.stream.type), _outer(tape, 1, U32)]
        random.block = lambda number: tape.add("block", SEVERAL, counter, number)
        return lower(tape.finish(*random.conclude(draw(random))), self.tag)

    def _draw(self, law: Value, trace: Callable[[Distribution], Program], which: Expr | None = None) -> Value:
        graph, count = self.graph, self.counter("draws")
        inputs = [self.stream, count, count if which is None else which]  # computed parameters follow
        made, program = self._traced(law, inputs, trace)
        if program.code.accepted is None:
            values = self._splice(program, inputs)
        else:  # a loop, at whose top the refused particles wait for another attempt while the others go on
            top = graph.new_block()
            graph.jump(top, [graph.literal(0, U32)])
            graph.enter(top)
            attempt = graph.parameter(top, U32)
            values = self._splice(program, inputs, attempt)
            accepted, refused = graph.branch(values[program.code.accepted])
            graph.enter(refused)
            graph.jump(top, [attempt + 1])
            graph.enter(accepted)
        self.variables["draws", None] = Number(self._next_count(count))
        sample = [Number(values[output]) for output in program.code.outputs]
        return tuple_of(sample) if made.event_shape else sample[0]

    def _next_count(self, count: Expr) -> Expr:
        """As an earlier count plus a literal, so that a segment can make all its Philox blocks at its start."""
        steps = self.graph.instructions
        step = steps[count.step]
        if step.op == "add" and steps[step.operands[1]].op == "literal":
            return Expr(self.graph, step.operands[0], U32) + self.graph.literal(steps[step.operands[1]].detail + 1, U32)  # type: ignore[no-any-return]
        return count + 1  # type: ignore[no-any-return]

    def _sample(self, dist: Value) -> Value:
        dist = self.present(dist)
        laws = [getattr(option, "value", None) for option in getattr(dist, "options", ())]
        kinds = {(law.integer, law.event_shape) if isinstance(law, Distribution) else None for law in laws}
        if isinstance(dist, OneOf) and len(kinds) == 1 and None not in kinds:
            return self._draw(dist.options[0], lambda _: self._program_for_several(laws), dist.tag)

        def trace(one: Value, law: Distribution) -> Program:
            make = partial(self._program, law.sample_from)
            return (
                cached_program(law, ("history", self.real, self.stream.type, self.tag), make)
                if isinstance(one, Known)
                else make()
            )

        return self._each_law(dist, lambda one: self._draw(one, partial(trace, one)))

    def _program_for_several(self, laws: list[Any]) -> Program:
        def draw(random: Draws) -> list[Expr]:
            return Choice([law.sample_from for law in laws], random).run(random, _outer(random.tape, 2, I64))

        return self.remember(("choice", *map(id, laws)), partial(self._program, draw), laws)  # type: ignore[no-any-return]

    def _choice(self, a: Value, *, p: Value = Known(None)) -> Value:  # noqa: B008
        if not is_on_host(p):
            self.refuse("p must be the same for all particles. Use random.sample(gs.Categorical(weights)).")
        index = self._sample(self._law(choice_law, [a if is_number(a) else self.length(a), p], {}))
        return index if is_number(a) else self.item(a, index)
