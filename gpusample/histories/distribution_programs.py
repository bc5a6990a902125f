"""The program for one use of a distribution in a history: a draw from it, or its pdf, cdf or ppf."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from gpusample.common.computed import Computed
from gpusample.common.errors import CompileError, SamplingError
from gpusample.distributions.core.distribution import Distribution
from gpusample.histories.splicing import outer
from gpusample.program.ir.code import DTYPES, F64, I64, SEVERAL, U32, Program
from gpusample.program.ir.layout import Tag, lower
from gpusample.program.ir.tape import Expr, Tape
from gpusample.program.primitives.choice import Choice
from gpusample.program.primitives.draws import Draws

# How a distribution is made, from objects on the host and from the history's numbers.


class Given(NamedTuple):
    operand: int


class Numbers(NamedTuple):
    first: int  # among the history's inputs
    count: int  # type: ignore[assignment]
    type: str
    is_vector: bool


class Made(NamedTuple):
    parts: tuple["Plan", ...]  # the function and its arguments
    keywords: tuple[str, ...] | None  # the names of the last; None for a list of the parts


Plan = Given | Numbers | Made


class Use(NamedTuple):
    """The first inputs are the stream and the draw count, or the coordinates of a point."""

    method: str  # "sample", "pdf", "cdf" or "ppf"
    plan: Plan
    real: str
    inputs: tuple[str, ...]  # the types of those first inputs
    tag: Tag
    picked: tuple[int, ...]  # the operands that are lists, of which the input `member` picks one item
    member: int


class Traced(NamedTuple):
    program: Program | None
    is_vector: bool = False
    is_integer: bool = False
    refusal: tuple[str, str] | None = None  # the problem and its cure


def _input(number: int, type: str, tape: Tape, dtype: np.dtype[Any]) -> Expr:
    return tape.cast(outer(tape, number, type), dtype)


def _make(plan: Plan, operands: Sequence[Any]) -> Any:
    if isinstance(plan, Given):
        return operands[plan.operand]
    if isinstance(plan, Numbers):
        traces = [partial(_input, plan.first + i, plan.type) for i in range(plan.count)]
        return Computed(DTYPES[plan.type], traces, plan.is_vector)
    parts = [_make(part, operands) for part in plan.parts]
    if plan.keywords is None:
        return parts
    count = len(parts) - len(plan.keywords)
    return parts[0](*parts[1:count], **dict(zip(plan.keywords, parts[count:], strict=True)))


def _evaluate(use: Use, law: Distribution, random: Draws) -> list[Expr]:
    point = [outer(random.tape, number, F64) for number in range(len(use.inputs))]
    if len(point) != (law.event_shape or (1,))[0]:
        raise ValueError(f"It has samples of shape {law.event_shape}, but x has {len(point)} coordinates.")
    return [getattr(law, use.method)(point if law.event_shape else point[0])]


def _program(use: Use, laws: list[Distribution]) -> Program:
    random = Draws(tape := Tape((1,)), use.real)
    traces = [law.sample_from if use.method == "sample" else partial(_evaluate, use, law) for law in laws]
    if use.method == "sample":
        counter = [outer(tape, number, type) for number, type in enumerate(use.inputs)]
        random.block = lambda number: tape.add("block", SEVERAL, counter, number)
    if use.picked:
        values = Choice(traces, random).run(random, outer(tape, use.member, U32).astype(I64))
    else:
        values = list(traces[0](random))
    return lower(tape.finish(*random.conclude(values)), use.tag) if use.method == "sample" else tape.finish(values)


def trace_use(use: Use, *operands: Any) -> Traced:
    members = range(len(operands[use.picked[0]])) if use.picked else [0]
    try:
        rows = (
            [own[member] if place in use.picked else own for place, own in enumerate(operands)] for member in members
        )
        laws = [_make(use.plan, row) for row in rows]
        if len({(law.event_shape, law.integer) for law in laws}) > 1:
            return Traced(None, refusal=("These distributions have unlike samples.", ""))
        with np.errstate(all="ignore"):
            program = _program(use, laws)
    except CompileError:
        raise
    except (TypeError, ValueError, AttributeError, SamplingError) as error:
        return Traced(None, refusal=("This distribution cannot be compiled here.", str(error)))
    if program.code.calls_python:
        cure = "Tabulate it with gs.from_pdf, or use gs.from_sampler."
        return Traced(None, refusal=(f"{laws[0]} calls Python for its values.", cure))
    if any(step.op == "element" for step in program.code.instructions):
        cure = "Make it here, from elements such as scale[random.index]."
        return Traced(None, refusal=(f"{laws[0]} has array parameters.", cure))
    return Traced(program, bool(laws[0].event_shape), laws[0].integer)
