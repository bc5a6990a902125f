"""Where each draw lives in Philox's counter. Stored seeds depend on every number here.

    words 0, 1   the index of the sample or of its group; or a particle's id
    word 2       0; or the particle's draw count
    word 3       tag (3 bits), block (9 bits), attempt (20 bits)

A law that needs less than a block shares one with its neighbours. A call can end inside that block, so
each way of sharing has its own tag: the next call then never meets a word that has been used.
"""

from dataclasses import replace
from enum import IntEnum
from functools import lru_cache, partial

from gpusample.program.ir.code import F32, I64, SEVERAL, U32, U64, Code, Instruction, Program
from gpusample.program.ir.maths import log_positive, sqrt
from gpusample.program.ir.tape import Expr, Tape

ATTEMPT_BITS, BLOCK_BITS = 20, 9
MAX_ATTEMPTS = 1 << ATTEMPT_BITS
HELD_BLOCKS = 1 << BLOCK_BITS - 1  # blocks from this number on ignore the attempt


class Tag(IntEnum):
    QUARTERS = 0  # four samples to a block, a word each
    HALVES = 1  # two samples, two words each
    NORMALS_32 = 2  # four samples, from two Box-Muller pairs
    NORMALS_64 = 3  # two samples, from one pair
    WHOLE = 4  # a sample has blocks of its own
    PARTICLE = 5
    SECONDARY = 6  # the id of a particle's child
    INNER = 7  # a loop inside an attempt


_GROUP = {Tag.QUARTERS: 4, Tag.HALVES: 2, Tag.NORMALS_32: 4, Tag.NORMALS_64: 2}


def fourth_word(tag: Tag, block: int, attempt: Expr, retried: bool = True) -> Expr:
    """The counter's last word."""
    fixed = attempt.tape.literal((tag << BLOCK_BITS | block) << ATTEMPT_BITS, U32)
    return fixed | attempt if retried and block < HELD_BLOCKS else fixed


def _sharing(code: Code) -> Tag:
    """The tightest way of sharing blocks that leaves every sample its own randomness."""
    blocks = {number for number, step in enumerate(code.instructions) if step.op == "block"}
    if code.accepted is not None or {code.instructions[number][2:] for number in blocks} != {((), 0)}:
        return Tag.WHOLE
    uses = {(step.op, step.type, step.detail) for step in code.instructions if blocks.intersection(step.operands)}
    if uses == {("word", U32, 0)}:
        return Tag.QUARTERS
    if uses <= {("word", U32, 0), ("word", U32, 1), ("word", U64, 0)}:
        return Tag.HALVES
    if len(uses) == 1 and (use := uses.pop())[0] == "normal" and use[2] == (0, 0):
        return Tag.NORMALS_32 if use[1] == F32 else Tag.NORMALS_64
    return Tag.WHOLE


def _box_muller(block: Expr, real: str, place: int, side: int) -> Expr:
    tape = block.tape
    type, words = (U32, 1) if real == F32 else (U64, 2)
    radius = sqrt(-2 * log_positive(tape.add("uniform", real, [tape.add("word", type, [block], place)])))
    angle = tape.add("circle", SEVERAL, [tape.add("word", type, [block], place + words)])
    return radius * angle.column(side, real)  # type: ignore[no-any-return]


@lru_cache(maxsize=512)
def _lower(code: Code, particle_tag: Tag) -> Code:
    tape, tag = Tape(), _sharing(code)
    group = _GROUP.get(tag, 1)
    shared: set[int] = set()

    def rewrite(slot: int, step: Instruction, operands: list[Expr]) -> Expr | None:
        if step.op == "block":
            counter = operands or [tape.add("index", SEVERAL), tape.literal(0, U32)]
            attempt = tape.add("attempt", U32)
            last = fourth_word(particle_tag if operands else tag, step.detail, attempt, code.accepted is not None)
            block = tape.add("philox", SEVERAL, [*counter, last])
            shared.add(block.step)
            return block
        turn = slot if step.op in ("word", "normal") and operands[0].step in shared else 0
        if step.op == "word":
            return tape.add("word", step.type, operands, step.detail + turn * 4 // group)
        if step.op == "normal":
            return _box_muller(operands[0], step.type, step.detail[0] + turn // 2 * 2, step.detail[1] + turn % 2)
        if step.op == "element":
            return tape.add("element", I64, (), slot)
        if step.op == "check":
            return tape.add("check", step.type, operands, (step.detail[0], slot))
        return None

    copies = [tape.replay(code, partial(rewrite, slot)) for slot in range(group)]
    return replace(
        code,
        instructions=tuple(tape.instructions),
        outputs=tuple(copy[output].step for copy in copies for output in code.outputs),
        accepted=None if code.accepted is None else copies[0][code.accepted].step,
        group=group,
    )


def lower(program: Program, particle_tag: Tag = Tag.PARTICLE) -> Program:
    """Give the draws their counters, and repeat the code for each sample of a group."""
    lowering = _lower.__wrapped__ if program.code.calls_python else _lower  # its cache must not hold users' functions
    return Program(lowering(program.code, particle_tag), program.constants, program.buffers)
