"""The rows for `random`, and for distributions, whose parameters may be computed."""

import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, lru_cache, partial
from typing import Any

from gpusample.common.catalogue import PUBLIC, find
from gpusample.distributions.core.distribution import Distribution
from gpusample.histories.distribution_programs import Given, Made, Numbers, Plan, Traced, Use, trace_use
from gpusample.histories.splicing import remembered, splice
from gpusample.histories.stream import MAKERS, Stream, choice_law
from gpusample.program.ir.code import F64, I64, U32, Program
from gpusample.program.ir.layout import Tag
from gpusample.program.ir.tape import Expr
from gpusample.program.python import arithmetic, host, indexing, outside, sequences
from gpusample.program.python.arithmetic import is_like_number
from gpusample.program.python.builder import Builder
from gpusample.program.python.control import each_case, each_combination
from gpusample.program.python.iterators import collect, items_of
from gpusample.program.python.library.rows import FINDERS, ROWS, Anything, Row, make_row
from gpusample.program.python.types import class_of, describe, is_real, scalar
from gpusample.program.python.values import (
    NONE,
    Compound,
    Constant,
    Deferred,
    Outside,
    Pick,
    Recipe,
    Scalar,
    Tuple,
    Union,
    Value,
    View,
    addresses_in,
)
from gpusample.sampling.streams import MAX_DRAWS

MOST_UNCHECKED_DRAWS = 4000  # places in the code that draw without looking at the count
_MAKES_ANOTHER = "truncate affine __add__ __sub__ __rsub__ __mul__ __truediv__ __neg__".split()


@dataclass
class Drawing:
    """What these rows keep. Draw number k of a particle has the very counter of its k-th `Streams.sample`."""

    stream: Expr  # the first two words of the counter
    tag: Tag
    has_counts: bool = False  # whether the particles may have drawn before
    draw_places: int = 0


def require_draws_left(b: Builder, limit: int = MAX_DRAWS - 5 * MOST_UNCHECKED_DRAWS) -> None:
    message = "This particle has made {} draws, the limit. Continue it under a new id."
    b.check(b.count("draws") < b.graph.literal(limit, U32), message, b.count("draws"))


def _call_method(name: str, law: Distribution, *arguments: Any, **keywords: Any) -> Any:
    return getattr(law, name)(*arguments, **keywords)


def _snapshot(b: Builder, value: Value) -> Value:
    """The value with tuples for the history's lists, which may change before the distribution is used."""

    def of(one: Value) -> Value:
        if not isinstance(one, Tuple) and not sequences.is_own(one, list):
            return one
        return each_case(
            b, collect(b, one), lambda items: Tuple(tuple(_snapshot(b, own) for own in items_of(b, items)))
        )

    return each_case(b, value, of) if any(addresses_in(value)) else value


def _make(b: Builder, function: Value, arguments: Sequence[Value], keywords: dict[str, Value]) -> Value:
    """What a call gives: now if it is the same for all particles, and else when it is used."""
    values = [_snapshot(b, value) for value in (*arguments, *keywords.values())]
    names = Constant(" ".join(keywords))
    made = outside.apply(b, host.attempt, Constant(host.call_pure), function, names, *values)
    if made is not None:
        return outside.enter(b, made, switches=False)
    return Deferred((function, *values), Recipe(Distribution, function, tuple(keywords)))


def _settled(b: Builder, value: Value, use: Callable[[Value], Value]) -> Value:
    """`use` of the value, once nothing in it is a union."""
    if isinstance(value, Union):
        return each_case(b, value, lambda option: _settled(b, option, use))
    if not isinstance(value, Deferred | Tuple):
        return use(value)

    def with_parts(done: tuple[Value, ...]) -> Value:
        while len(done) < len(value.parts) and not isinstance(value.parts[len(done)], Union | Deferred | Tuple):
            done = (*done, value.parts[len(done)])
        if len(done) == len(value.parts):
            return use(replace(value, parts=done))
        return _settled(b, value.parts[len(done)], lambda part: with_parts((*done, part)))

    return with_parts(())


def _picks_in(value: Value) -> list[Pick]:
    if isinstance(value, Deferred | Tuple):
        return [pick for part in value.parts for pick in _picks_in(part)]
    return [value] if isinstance(value, Pick) else []


def _one_by_one(b: Builder, value: Value, pick: Pick) -> Value:
    """The value with a union of its members in place of that pick."""
    if isinstance(value, Deferred | Tuple):
        return replace(value, parts=tuple(_one_by_one(b, part, pick) for part in value.parts))
    return outside.as_union(b, pick) if value is pick else value


def _plan(b: Builder, value: Value, operands: list[outside.Source], inputs: list[Expr]) -> Plan:
    """How the object is made. What is on the host is appended to `operands`, and what is computed to `inputs`."""
    if (source := outside.source_of(b, value)) is not None:
        operands.append(source)
        return Given(len(operands) - 1)
    if isinstance(value, Deferred):
        return Made(tuple(_plan(b, part, operands, inputs) for part in value.parts), value.label.keywords)
    if not isinstance(value, Scalar | Tuple | View):
        b.refuse(f"A distribution cannot be made from a {describe(value)} of the history's.", "Make it outside.")
    items = (value,) if isinstance(value, Scalar) else items_of(b, value)
    if not all(map(is_like_number, items)):
        return Made(tuple(_plan(b, item, operands, inputs) for item in items), None)
    is_whole = isinstance(value, Scalar) and (is_real(value) is False or value.usually_whole)
    inputs += [b.whole(arithmetic.integer(b, x)) if is_whole else b.real(arithmetic.number(b, x)) for x in items]
    return Numbers(
        len(inputs) - len(items), len(items), I64 if is_whole else b.real_type, not isinstance(value, Scalar)
    )


@lru_cache(maxsize=1024)
def _one_copy(use: Use) -> Use:
    """The recording tells its fixed objects apart by their ids."""
    return use


def _summary(traced: Traced) -> tuple[Any, ...]:
    return traced[1:]


def _use(b: Builder, law: Value, method: str, first: Callable[[], list[Expr]], run: Callable[..., Value]) -> Value:
    """`run` of the program for a method of a distribution, and its inputs, of which `first` gives the first."""

    def of(one: Value) -> Value:
        if one == NONE:
            b.fail("This needs a distribution, not None. Test the value first.")
        if not issubclass(class_of(one), Distribution):
            b.misuse(f"This needs a distribution, not {describe(one)}.", "Give one such as gs.Normal().")
        picks = _picks_in(one)
        if (apart := next((pick for pick in picks if pick.index is not picks[0].index), None)) is not None:
            return _settled(b, _one_by_one(b, one, apart), of)
        operands, inputs = list[outside.Source](), first()
        types = tuple(own.type for own in inputs)
        plan = _plan(b, one, operands, inputs)
        picked = tuple(place for place, source in enumerate(operands) if source.index is not None)
        use = _one_copy(Use(method, plan, b.real_type, types, b.extension.tag, picked, len(inputs)))
        traced = b.inputs.derive(remembered, trace_use, use, *(source.raw for source in operands))
        is_vector, is_integer, refusal = b.inputs.decide(_summary, traced)
        if refusal is not None and picks:
            return _settled(b, _one_by_one(b, one, picks[0]), of)
        if refusal is not None:
            b.refuse(*refusal)
        inputs += [b.whole(pick.index, U32) for pick in picks[:1]]
        return run(b.inputs.derive(operator.getitem, traced, 0), inputs, is_vector, is_integer)

    if isinstance(law, Union):
        law = outside.pick_among(b, law.options, outside.row_number(law.tag)) or law
    return _settled(b, law, of)


def _next_count(b: Builder, count: Expr) -> Expr:
    """As an earlier count plus a literal, so that a segment can make all its Philox blocks at its start."""
    steps = b.graph.instructions
    step = steps[count.step]
    if step.op == "add" and steps[step.operands[1]].op == "literal":
        return Expr(b.graph, step.operands[0], U32) + b.graph.literal(steps[step.operands[1]].detail + 1, U32)  # type: ignore[no-any-return]
    return count + 1  # type: ignore[no-any-return]


def _draw(b: Builder, program: Outside, inputs: list[Expr], is_vector: bool, is_integer: bool) -> Value:
    graph, drawing, traced = b.graph, b.extension, program.value
    assert isinstance(traced, Program)
    drawing.draw_places += 1
    if drawing.draw_places > MOST_UNCHECKED_DRAWS and not b.settings.is_routine:
        require_draws_left(b) if drawing.has_counts else require_draws_left(b, 2**28)
    if traced.code.accepted is None:
        values = splice(b, program, inputs)
    else:  # a loop, at whose top the refused particles wait for another attempt while the others go on
        top = graph.new_block()
        graph.jump(top, [graph.literal(0, U32)])
        graph.enter(top)
        attempt = graph.parameter(top, U32)
        values = splice(b, program, inputs, attempt)
        accepted, refused = graph.branch(values[traced.code.accepted])
        graph.enter(refused)
        graph.jump(top, [attempt + 1])
        graph.enter(accepted)
    b.set_count("draws", _next_count(b, inputs[1]))
    sample = tuple(scalar(values[output]) for output in traced.code.outputs)
    return Tuple(sample) if is_vector else sample[0]


def sample(b: Builder, random: Anything, /, dist: Anything) -> Value:
    return _use(b, dist, "sample", lambda: [b.extension.stream, b.count("draws")], partial(_draw, b))


def _choice(b: Builder, random: Anything, /, a: Anything, *, p: Anything = NONE) -> Value:
    def of(items: Value, shares: Value) -> Value:
        if outside.source_of(b, shares) is None:
            b.refuse("p must be the same for all particles.", "Use random.sample(gs.Categorical(weights)).")
        count = items if is_like_number(items) else sequences.length(b, items)
        index = sample(b, random, _make(b, Constant(choice_law), [count, shares], {}))
        return index if is_like_number(items) else indexing.subscript(b, items, index)

    return each_combination(b, [a, p], of)


def _scalar_method(make: Any, b: Builder, random: Anything, /, *parameters: Anything, **named: Anything) -> Value:
    return sample(b, random, _make(b, Constant(make), parameters, named))


def _evaluate(method: str, b: Builder, dist: Anything, /, x: Anything) -> Value:
    def coordinates(point: Value) -> list[Expr]:
        numbers = [point] if is_like_number(point) or point == NONE else items_of(b, point)
        inputs = [b.real(arithmetic.number(b, number), F64) for number in numbers]
        if method == "ppf":
            b.check((inputs[0] >= 0) & (inputs[0] <= 1), "u = {}, but it must be from 0 to 1.", inputs[0])
        return inputs

    def run(program: Outside, inputs: list[Expr], is_vector: bool, is_integer: bool) -> Value:
        result = splice(b, program, inputs)[program.value.code.outputs[0]]
        return scalar(result.astype(I64 if method == "ppf" and is_integer else b.real_type), numpy=True)

    return each_case(b, x, lambda point: _use(b, dist, method, partial(coordinates, point), run))


def _ppf(b: Builder, dist: Anything, /, u: Anything) -> Value:
    return _evaluate("ppf", b, dist, u)


def _mean(b: Builder, dist: Anything, /) -> Value:
    def of(one: Value) -> Value:
        if isinstance(one, Compound) and not isinstance(one, Pick):
            b.refuse(
                "mean needs a distribution that is made outside, or of fixed numbers.",
                "Work it out from the parameters.",
            )
        return _make(b, Constant(_call_method), [Constant("mean"), one], {})

    return each_case(b, dist, of)


def _another(name: str, b: Builder, dist: Anything, /, *parameters: Anything, **named: Anything) -> Value:
    return _make(b, Constant(_call_method), [Constant(name), dist, *parameters], named)


def _new(b: Builder, maker: Anything, /, *parameters: Anything, **named: Anything) -> Value:
    return _make(b, maker, parameters, named)


def _made_by(maker: Any, b: Builder, /, *parameters: Anything, **named: Anything) -> Value:
    return _make(b, Constant(maker), parameters, named)


def _add_row(function: Any, name: str, translate: Callable[..., Value]) -> None:
    ROWS[function] = make_row(name, translate, folds=False)


_add_row(Stream.sample, "random.sample", sample)
_add_row(Stream.choice, "random.choice", _choice)
for _name, _maker in MAKERS.items():
    _add_row(getattr(Stream, _name), f"random.{_name}", partial(_scalar_method, _maker))
for _name in _MAKES_ANOTHER:
    _add_row(getattr(Distribution, _name), f"Distribution.{_name}", partial(_another, _name))
for _name in ("pdf", "cdf"):
    _add_row(getattr(Distribution, _name), f"Distribution.{_name}", partial(_evaluate, _name))
_add_row(Distribution.ppf, "Distribution.ppf", _ppf)
_add_row(Distribution.mean, "Distribution.mean", _mean)
_add_row((Distribution, "subclass"), "a subclass of Distribution", _new)


@cache
def _row_of_maker(function: Any) -> Row | None:
    name = function.__name__
    if isinstance(function, type):
        return (
            make_row(f"gs.{name}", partial(_made_by, function), folds=False)
            if issubclass(function, Distribution)
            else None
        )
    if name.startswith("from_") and name in PUBLIC and find(name) is function:
        return make_row(f"gs.{name}", partial(_made_by, function), folds=False)
    if function.__qualname__ == "Conditional.__call__":
        return make_row("Conditional", partial(_another, name), folds=False)
    is_method = function.__module__.startswith("gpusample.distributions") and "." in function.__qualname__
    return ROWS.get(getattr(Distribution, name, None)) if is_method else None


def _find_maker(function: Any) -> Row | None:
    is_ours = host.is_library(function) and str(getattr(function, "__module__", "")).startswith("gpusample")
    return _row_of_maker(function) if is_ours else None


FINDERS.append(_find_maker)
