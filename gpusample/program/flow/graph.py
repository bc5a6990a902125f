"""A control-flow graph in static single-assignment form: basic blocks of steps on one tape.

Besides those of `Instruction`, its steps may be:

- parameter: a value that each jump to the block supplies.
- result: the column `detail` of what the function returns.
- score: adds a weight to a cell of tally number `detail`.
- record: appends its operands to a bank. `detail` numbers the places that do so.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from gpusample.program.ir.code import VOID, Instruction
from gpusample.program.ir.operators import ELEMENTARY, SPECIAL
from gpusample.program.ir.tape import Expr, Tape

_COSTS = {
    **dict.fromkeys([*ELEMENTARY, *SPECIAL, "circle", "fmod", "floor_divide", "remainder"], 30),
    **dict.fromkeys(["literal", "constant", "parameter", "state", "column", "read", "variable", "end"], 0),
    **{"philox": 50, "repeat": 80, "log_positive": 20, "divide": 4, "sqrt": 4, "look_up": 6, "rows": 6, "record": 30},
}


def cost(step: Instruction) -> int:
    """Roughly the time that it takes, in additions."""
    return _COSTS.get(step.op, 1)


@dataclass(eq=False)
class Block:
    """Steps that run together. With a `condition` it has two targets, with none one, and a last block has no target."""

    number: int
    steps: list[int] = field(default_factory=list)
    parameters: list[int] = field(default_factory=list)
    condition: int | None = None
    targets: list["Block"] = field(default_factory=list)
    arguments: list[int] = field(default_factory=list)  # for the parameters of a single target
    finishes: bool = False  # whether the function returns here. Other last blocks end in a check that fails.
    seen: dict[Instruction, int] = field(default_factory=dict)

    def forward(self) -> list["Block"]:
        """The targets, without the jump back to the top of a loop."""
        return [target for target in self.targets if target.number > self.number]


class Graph(Tape):
    """A tape whose steps go to the current block. Blocks are numbered so that only loops jump to an earlier one."""

    def __init__(self) -> None:
        super().__init__()
        self.blocks: list[Block] = []
        self.enter(self.new_block())

    def new_block(self) -> Block:
        self.blocks.append(Block(len(self.blocks)))
        return self.blocks[-1]

    def enter(self, block: Block) -> None:
        self.block, self._seen = block, block.seen

    def add(self, op: str, type: str, operands: Sequence[Expr] = (), detail: Any = None) -> Expr:
        count = len(self.instructions)
        value = super().add(op, type, operands, detail)
        if value.step == count:
            self.block.steps.append(count)
        return value

    def parameter(self, block: Block, type: str) -> Expr:
        block.parameters.append(len(self.instructions))
        self.instructions.append(Instruction("parameter", type))
        return Expr(self, block.parameters[-1], type)

    def jump(self, target: Block, arguments: Sequence[Expr]) -> None:
        self.block.targets, self.block.arguments = [target], [argument.step for argument in arguments]

    def branch(self, condition: Expr) -> list[Block]:
        """Ends the current block, and returns new ones for where the condition holds and where it does not."""
        self.block.condition, self.block.targets = condition.step, [self.new_block(), self.new_block()]
        return self.block.targets

    def cost(self, block: Block) -> int:
        return sum(cost(self.instructions[step]) for step in block.steps)

    def is_pure(self, block: Block) -> bool:
        """Whether the block is harmless to run where it is not wanted."""
        steps = (self.instructions[step] for step in block.steps)
        return not block.targets and all(step.type != VOID and step.op not in ("look_up", "rows") for step in steps)

    def reachable_from(self, start: Block) -> set[Block]:
        """The blocks that can run after this one."""
        found: set[Block] = set()
        waiting = list(start.targets)
        while waiting:
            if (block := waiting.pop()) not in found:
                found.add(block)
                waiting += block.targets
        return found
