"""Programs that are traced on the host, such as a distribution's, and then copied into a history's graph."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any

from gpusample.common.catalogue import is_listed
from gpusample.distributions.core.distribution import Distribution
from gpusample.program.ir.code import U32, Code, Instruction, Program
from gpusample.program.ir.tape import Expr, Tape
from gpusample.program.program_cache import keep, look_up
from gpusample.program.python import host
from gpusample.program.python.builder import Builder
from gpusample.program.python.inputs import Argument
from gpusample.program.python.types import NUMBER_TYPES
from gpusample.program.python.values import Outside
from gpusample.storage.pickling import Stored


class _MayChangeError(Exception):
    """An object could differ at the next call, though it is the same one."""


def outer(tape: Tape, number: int, type: str) -> Expr:
    """The value with that number among those that the history gives."""
    return tape.add("outer", type, (), number)


def _key(value: Any, owners: list[object]) -> Any:
    """Equal for values that give the same program. Objects that never change go by their ids, as `owners`."""
    kind = type(value)
    if isinstance(value, float):
        return value.hex()
    if kind in NUMBER_TYPES or kind is str or value is None:
        return kind, value
    if kind is tuple or kind is list:
        return kind, *[_key(item, owners) for item in value]
    if not isinstance(value, Stored):
        if host.is_library(value):
            return value
        raise _MayChangeError
    if isinstance(value, Distribution) and hasattr(kind, "__dataclass_fields__") and is_listed(kind):
        try:
            return kind, *[(name, _key(own, owners)) for name, own in value.__getstate__().items()]
        except _MayChangeError:
            pass
    owners.append(value)
    return id(value)


def remembered(trace: Callable[..., Any], purpose: Hashable, *operands: Any) -> Any:
    """`trace(purpose, *operands)`, from the program cache if it can be. Its result must not hold the operands."""
    owners: list[object] = []
    try:
        key = (trace, purpose, _key(operands, owners))
    except _MayChangeError:
        return trace(purpose, *operands)
    return look_up(key) or keep(key, trace(purpose, *operands), owners)


def _constant(program: Program, slot: int) -> Any:
    return program.constants[slot]


def _buffer(program: Program, slot: int) -> Any:
    return program.buffers[slot]


def _code(program: Program) -> Code:
    return program.code


def splice(b: Builder, program: Outside, inputs: Sequence[Expr], attempt: Expr | None = None) -> list[Expr]:
    """Copy a program to the graph, under a guard on its code. Returns what each step became."""
    graph, code = b.graph, b.inputs.decide(_code, program)

    def rewrite(step: Instruction, operands: list[Expr]) -> Expr | None:
        if step.op == "outer":
            return inputs[step.detail]  # type: ignore[no-any-return]
        if step.op in ("attempt", "is_attempt"):
            number = graph.literal(0, U32) if attempt is None else attempt
            return number if step.op == "attempt" else number == graph.literal(step.detail, U32)
        if step.op == "constant":
            return graph.argument(
                Argument(b.inputs.derive(_constant, program, step.detail).place, step.type), step.type
            )
        if step.op in ("look_up", "rows"):
            slot, *rest = step.detail
            buffer = Argument(b.inputs.derive(_buffer, program, slot).place, code.buffers[slot])
            return graph.add(step.op, step.type, operands, (graph.slot(buffer), *rest))
        if step.op == "check":
            b.check(operands[0], step.detail[0], *operands[1:])
            return operands[0]
        return None

    return graph.replay(code, rewrite)
