"""A control-flow graph in static single-assignment form: basic blocks of steps on one tape."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

from gpusample.program.ir.code import Instruction
from gpusample.program.ir.ops import CLOSES, OPENS, OPERATIONS, Effect
from gpusample.program.ir.tape import Expr, Tape

Node = TypeVar("Node", bound=Hashable)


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


def dominators(nodes: Sequence[Node], successors: Mapping[Node, Iterable[Node]]) -> dict[Node, Node]:
    """For each node but the first, the last that every path to it passes. `nodes` are in topological order."""
    rank = {node: number for number, node in enumerate(nodes)}
    sources: dict[Node, list[Node]] = {node: [] for node in nodes}
    for node in reversed(nodes):  # with the latest first, the search below climbs each chain only once
        for successor in successors[node]:
            sources[successor].append(node)
    parent: dict[Node, Node] = {}
    for node in nodes[1:]:
        common = sources[node][0]
        for other in sources[node][1:]:
            while common != other:
                if rank[common] > rank[other]:
                    common = parent[common]
                else:
                    other = parent[other]
        parent[node] = common
    return parent


class Graph(Tape):
    """A tape whose steps go to the current block. Blocks are numbered so that only loops jump to an earlier one.

    A constant or a buffer may stand for one that is given later. Each buffer has a `type`.
    """

    def __init__(self, most_steps: int) -> None:
        super().__init__(most_steps=most_steps)
        self.blocks: list[Block] = []
        self._slots: dict[Hashable, int] = {}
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

    def argument(self, source: Hashable, type: str) -> Expr:
        """The constant that `source` stands for."""
        slot = self._slots.setdefault((source, type), len(self.constants))
        if slot == len(self.constants):
            self.constants.append(source)
            self.constant_types.append(type)
        return self.add("constant", type, (), slot)

    def slot(self, buffer: Any) -> int:
        slot = self._slots.setdefault(buffer, len(self.buffers))
        if slot == len(self.buffers):
            self.buffers.append(buffer)
        return slot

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

    def checkpoint(self) -> Callable[[], None]:
        """A function that takes back all that is written from now on."""
        block = self.block
        lists: list[list[Any]] = [self.instructions, self.constants, self.constant_types, self.buffers, self.blocks]
        dicts: list[dict[Any, int]] = [self._slots, block.seen]
        lengths = [(items, len(items)) for items in (*lists, block.steps)]
        sizes = [(entries, len(entries)) for entries in dicts]

        def restore() -> None:
            for items, length in lengths:
                del items[length:]
            for entries, size in sizes:
                while len(entries) > size:
                    entries.popitem()
            block.condition, block.targets, block.arguments = None, [], []
            self.enter(block)

        return restore

    def cost(self, block: Block) -> int:
        """Roughly its time in additions, without its rare branches."""
        total, rare = 0, [False]  # for each open branch or loop
        for step in map(self.instructions.__getitem__, block.steps):
            total += 0 if rare[-1] else OPERATIONS[step.op].cost
            if step.op in OPENS:
                rare.append(rare[-1] or bool(step.detail))
            elif step.op in CLOSES:
                rare.pop()
        return total

    def is_pure(self, block: Block) -> bool:
        """Whether the block is harmless to run where it is not wanted."""
        effects = (OPERATIONS[self.instructions[step].op].effect for step in block.steps)
        return not block.targets and all(effect is Effect.PURE for effect in effects)

    def reachable_from(self, starts: Iterable[Block]) -> set[Block]:
        """The blocks that can run after one of these."""
        found: set[Block] = set()
        waiting = [target for start in starts for target in start.targets]
        while waiting:
            if (block := waiting.pop()) not in found:
                found.add(block)
                waiting += block.targets
        return found

    def reachable(self) -> list[Block]:
        """The blocks that can run, in order."""
        found = self.reachable_from(self.blocks[:1])
        return [block for block in self.blocks if block in found or not block.number]
