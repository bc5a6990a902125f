"""Where and when compiled code takes its steps. No choice made here changes a result."""

from gpusample.program.ir.code import U64, VOID, Code, Instruction
from gpusample.program.ir.ops import CLOSES, OPENS, OPERATIONS

_MOST_INLINED = 16
_SHORT_BRANCH = 30


def called_apart(code: Code) -> dict[int, Instruction]:
    """The costly steps that call one copy of their function: a little slower to run, and much quicker to build."""
    crowded = sum(OPERATIONS[step.op].is_long for step in code.instructions) > _MOST_INLINED
    many_dimensions = sum(step.op == "sobol" for step in code.instructions) > _MOST_INLINED
    apart, rare = {}, [False]  # for each open branch or loop
    for number, (step, depth) in enumerate(zip(code.instructions, code.depths, strict=True)):
        rare = [*rare, rare[-1] or bool(step.detail)][: depth + 1]
        if step.op in ("sobol", "scrambled") and many_dimensions:
            apart[number] = step
        if (rare[-1] and step.op == "philox") or (OPERATIONS[step.op].is_long and (rare[-1] or crowded)):
            apart[number] = step
    return apart


def first_blocks(code: Code) -> tuple[list[int], list[int]]:
    """The Philox blocks that every attempt needs and that depend on no other, and the steps that they need."""
    early: set[int] = set()
    blocks = []
    for number, (step, depth) in enumerate(zip(code.instructions, code.depths, strict=True)):
        if depth or step.type == VOID or step.op == "variable" or not early.issuperset(step.operands):
            continue
        if step.op == "philox":
            blocks.append(number)
        else:
            early.add(number)
    needed = set(blocks)
    for number in reversed(range(max(blocks, default=-1) + 1)):
        if number in needed:
            needed.update(code.instructions[number].operands)
    return blocks, sorted(needed)


def words_used(code: Code, block: int) -> int:
    """How many of a Philox block's four words are read, counting from the first."""
    uses = [step for step in code.instructions if block in step.operands]
    return max((step.detail + 1 + (step.type == U64) if step.op == "word" else 4 for step in uses), default=0)


def step_order(code: Code) -> list[int]:
    """The steps, with each table load put off until it is needed: a row loaded early spills out of registers."""
    order: list[int] = []
    waiting: dict[int, None] = {}

    def place(number: int) -> None:
        for operand in code.instructions[number].operands:
            if waiting.pop(operand, True) is None:
                place(operand)
        order.append(number)

    for number, step in enumerate(code.instructions):
        if step.op in ("chunk", "column"):
            waiting[number] = None
            continue
        if step.op in OPENS + CLOSES:
            order += waiting
            waiting.clear()
        place(number)
    return order + list(waiting)


def short_branches(code: Code) -> set[int]:
    """The branches that cost a CPU less than it loses by guessing whether any lane takes them."""
    short: set[int] = set()
    opened: list[tuple[int, int]] = []
    spent = 0
    for number, step in enumerate(code.instructions):
        spent += OPERATIONS[step.op].cost + 10 * (step.op == "result")
        if step.op in OPENS:
            opened.append((number, spent))
        elif step.op in CLOSES:
            start, before = opened.pop()
            if spent - before <= _SHORT_BRANCH:
                short.add(start)
    return short
