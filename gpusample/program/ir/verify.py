"""Checks that steps are well formed. What it finds is a fault in gpusample, never in a user's function."""

from collections.abc import Iterable, Sequence
from functools import cache

from gpusample.program.ir.code import Code, Instruction
from gpusample.program.ir.ops import CLOSES, INTEGERS, OPENS, OPERATIONS, VOID
from gpusample.program.ir.printer import step_text


class MalformedError(AssertionError):
    """gpusample has written steps that have no meaning."""

    def __init__(self, number: int, step: Instruction, problem: str) -> None:
        super().__init__(f"This is a fault in gpusample; please report it. In `{step_text(number, step)}`, {problem}.")


@cache
def _fits(op: str, types: tuple[str, ...]) -> bool:
    """Whether the operands and the result have types that the operation's row allows."""
    row = OPERATIONS[op]
    wanted = row.signature.replace("->", "").split()
    if "..." in wanted:
        last = wanted.index("...") - 1
        wanted[last : last + 2] = [wanted[last]] * (len(types) - len(wanted) + 2)
    if len(wanted) != len(types):
        return False
    common = next((type for word, type in zip(wanted, types, strict=True) if word == "T"), None)
    for word, type in zip(wanted, types, strict=True):
        meanings = {"T": type == common and type in row.types, "row": type in INTEGERS, "any": type != VOID}
        if not meanings.get(word, type == word):
            return False
    return True


def verify_steps(steps: Sequence[Instruction], numbers: Iterable[int], visible: set[int]) -> None:
    """Check a run of steps that may use the `visible` ones. Those that stay visible after it are added."""
    scopes: list[tuple[str, list[int]]] = []  # for each open branch or loop: what closes it, and the steps in it
    for number in numbers:
        step = steps[number]
        if not visible.issuperset(step.operands):
            raise MalformedError(number, step, "an operand is not computed on every path that leads here")
        types = tuple([steps[operand].type for operand in step.operands])
        if not _fits(step.op, (*types, step.type)):
            raise MalformedError(number, step, f"the operands are {types}, but it is {OPERATIONS[step.op].signature}")
        if step.op in ("read", "assign") and steps[step.operands[0]].op != "variable":
            raise MalformedError(number, step, "the first operand is no variable")
        if step.op in OPENS:
            scopes.append((CLOSES[OPENS.index(step.op)], [number]))
        elif step.op in CLOSES:
            if not scopes or scopes[-1][0] != step.op:
                raise MalformedError(number, step, "nothing of its kind is open")
            visible.difference_update(scopes.pop()[1])
        else:
            visible.add(number)
            if scopes:
                scopes[-1][1].append(number)
    if scopes:
        opening = scopes[-1][1][0]
        raise MalformedError(opening, steps[opening], "it is never closed")


def verify(code: Code) -> None:
    visible: set[int] = set()
    verify_steps(code.instructions, range(len(code.instructions)), visible)
    for number in (*code.outputs, code.accepted):
        if number is not None and number not in visible:
            raise MalformedError(number, code.instructions[number], "an output is within a branch or a loop")
