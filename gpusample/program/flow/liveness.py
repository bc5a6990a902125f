"""Which steps of a graph matter, and which values a particle must carry into each block."""

from gpusample.program.flow.graph import Block, Graph
from gpusample.program.ir.code import VOID
from gpusample.program.ir.ops import OPERATIONS

_DEEPEST_AT_HAND = 6  # a longer chain of cheap steps is not cheap


class Liveness:
    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self.at_hand: set[int] = set()  # values that are made again where they are needed, and never carried
        depths: dict[int, int] = {}
        for number, step in enumerate(graph.instructions):
            row = OPERATIONS[step.op]
            if row.at_hand or (row.is_cheap and self.at_hand.issuperset(step.operands)):
                depths[number] = 1 + max((depths[operand] for operand in step.operands), default=0)
                if depths[number] <= _DEEPEST_AT_HAND:
                    self.at_hand.add(number)
        self.needed = self._find_needed()
        self._carried = self._find_carried()

    def _find_needed(self) -> set[int]:
        steps = self.graph.instructions
        supplied: dict[int, list[int]] = {}
        waiting = []
        for block in self.graph.blocks:
            waiting += [step for step in block.steps if steps[step].type == VOID]
            if block.condition is not None:
                waiting.append(block.condition)
            elif block.targets:
                for parameter, argument in zip(block.targets[0].parameters, block.arguments, strict=True):
                    supplied.setdefault(parameter, []).append(argument)
        needed: set[int] = set()
        while waiting:
            if (step := waiting.pop()) not in needed:
                needed.add(step)
                waiting += [*steps[step].operands, *supplied.get(step, ())]
        return needed

    def arguments(self, block: Block) -> dict[int, int]:
        """What a block that ends in a jump supplies for each parameter that is needed."""
        pairs = zip(block.targets[0].parameters, block.arguments, strict=True)
        return {parameter: argument for parameter, argument in pairs if parameter in self.needed}

    def _find_carried(self) -> dict[Block, set[int]]:
        carried, made = {}, {}
        for block in self.graph.blocks:
            used = {o for step in block.steps if step in self.needed for o in self.graph.instructions[step].operands}
            if block.condition is not None:
                used.add(block.condition)
            elif block.targets:
                used.update(self.arguments(block).values())
            made[block] = {*block.steps, *block.parameters}
            carried[block] = used - made[block] - self.at_hand
        changed = True
        while changed:
            changed = False
            for block in reversed(self.graph.blocks):
                for target in block.targets:
                    if more := carried[target] - made[block] - carried[block]:
                        carried[block] |= more
                        changed = True
        return carried

    def state(self, block: Block) -> list[int]:
        """The values that a particle holds as it enters the block."""
        return sorted(self._carried[block] | self.needed.intersection(block.parameters))
