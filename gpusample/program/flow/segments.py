"""Turns a graph into segments: pieces of code without jumps, between which a particle is just its state."""

from collections import Counter
from typing import NamedTuple

from gpusample.program.flow.graph import Block, Graph, dominators
from gpusample.program.flow.liveness import Liveness
from gpusample.program.flow.partition import Partition
from gpusample.program.ir.code import BOOL, DTYPES, U32, VOID, Code
from gpusample.program.ir.ops import CLOSES, OPENS, OPERATIONS
from gpusample.program.ir.tape import Expr, Tape, Variable
from gpusample.program.ir.verify import verify


class Segment(NamedTuple):
    code: Code
    state: tuple[str, ...]  # the type of each value that it starts from


class _Node(NamedTuple):
    """A block of the segment; or if it `leaves`, the one jump to that head."""

    leaves: bool
    block: Block


def is_wide(type: str) -> bool:
    return DTYPES[type].itemsize == 8


def _stored(type: str) -> str:
    return U32 if type == BOOL else type


class _Builder:
    """Writes the blocks as nested branches: each within the last block that all paths to it pass."""

    def __init__(self, graph: Graph, liveness: Liveness, partition: Partition, head: Block) -> None:
        self.graph, self.liveness, self.partition = graph, liveness, partition
        self.tape = Tape(most_steps=2 * graph.most_steps)
        self.values: dict[int, Expr] = {}
        self.variables: dict[tuple[_Node, int], Variable] = {}
        self.reached: dict[_Node, Variable] = {}

        inner = [_Node(False, block) for block in partition.segment(head)]
        self.successors = {node: [_Node(t in partition.heads, t) for t in node.block.targets] for node in inner}
        self.entries = Counter(successor for successors in self.successors.values() for successor in successors)
        exits = sorted((node for node in self.entries if node.leaves), key=lambda node: node.block.number)
        self.successors |= {node: [] for node in exits}
        self.nodes = inner + exits
        self.joins: dict[_Node, list[_Node]] = {node: [] for node in self.nodes}  # by the last node before them all
        for node, parent in dominators(self.nodes, self.successors).items():
            if self.entries[node] > 1:
                self.joins[parent].append(node)

    def build(self) -> Segment:
        types: list[str] = []
        columns = Counter[bool]()  # how many values are wide, and how many are not
        for place, step in enumerate(self.liveness.state(self.nodes[0].block)):
            type = self.graph.instructions[step].type
            column = columns[is_wide(type)]
            columns[is_wide(type)] += 1
            self.values[step] = self.tape.add("state", _stored(type), (), (place, column)).astype(type)
            types.append(_stored(type))
        self._draw_early()
        self._write(self.nodes[0])
        verify(code := Code(tuple(self.tape.instructions), (), None, (), ()))
        return Segment(code, tuple(types))

    def _early(self, number: int, depth: int = 8) -> Expr | None:
        """The step at the top of the segment, if it follows cheaply from the state."""
        step = self.graph.instructions[number]
        if number in self.values or number in self.liveness.at_hand:
            return self._value(number)
        if not OPERATIONS[step.op].is_cheap or not depth:
            return None
        operands = [value for operand in step.operands if (value := self._early(operand, depth - 1)) is not None]
        return self.tape.add(step.op, step.type, operands, step.detail) if len(operands) == len(step.operands) else None

    def _draw_early(self) -> None:
        """Make the Philox blocks that most particles will need. A CPU then runs them in a loop of their own."""
        for node in self.nodes:
            depth = 0
            for number in node.block.steps if not node.leaves and node.block in self.partition.likely else ():
                step = self.graph.instructions[number]
                depth += (step.op in OPENS) - (step.op in CLOSES)
                if step.op == "philox" and not depth and number in self.liveness.needed:
                    operands = [operand for operand in map(self._early, step.operands) if operand is not None]
                    if len(operands) == len(step.operands):
                        self.tape.add(step.op, step.type, operands)

    def _copy(self, number: int) -> Expr:
        step = self.graph.instructions[number]
        return self.tape.add(step.op, step.type, [self._value(operand) for operand in step.operands], step.detail)

    def _value(self, number: int) -> Expr:
        return self._copy(number) if number in self.liveness.at_hand else self.values[number]

    def _write(self, node: _Node) -> set[_Node | None]:
        """Write a node and those within it. Returns the nodes outside at which lanes go on; None if they stop."""
        block, tape = node.block, self.tape
        if node.leaves:
            state = [self._value(step) for step in self.liveness.state(block)]
            tape.add("jump", VOID, [value.astype(_stored(value.type)) for value in state], self.partition.heads[block])
            return {None}
        for number in block.steps:
            if number in self.liveness.needed and number not in self.liveness.at_hand:
                self.values[number] = self._copy(number)
        if block.finishes:
            tape.add("finish", VOID)

        joins = self.joins[node]
        for join in joins:
            self.reached[join] = tape.variable(False, BOOL)
            for parameter in self._parameters(join):
                self.variables[join, parameter] = tape.variable(0, self.graph.instructions[parameter].type)

        pending: set[_Node | None] = {None} if block.finishes else set()
        if block.condition is not None:
            condition = self._value(block.condition)
            for side, holds in zip(self.successors[node], (condition, ~condition), strict=True):
                with tape.when(holds):
                    pending |= self._follow(side, {})
        elif block.targets:
            pending = self._follow(self.successors[node][0], self.liveness.arguments(block))

        for join in joins:
            values = {parameter: self.variables[join, parameter].get() for parameter in self._parameters(join)}
            if pending == {join}:
                pending = self._write_with(join, values)
                continue
            with tape.when(self.reached[join].get()):
                pending = pending - {join} | self._write_with(join, values)
        return pending

    def _parameters(self, node: _Node) -> list[int]:
        return [parameter for parameter in node.block.parameters if parameter in self.liveness.needed]

    def _follow(self, target: _Node, arguments: dict[int, int]) -> set[_Node | None]:
        values = {parameter: self._value(argument) for parameter, argument in arguments.items()}
        if self.entries[target] == 1:
            return self._write_with(target, values)
        self.reached[target].set(True)
        for parameter, value in values.items():
            self.variables[target, parameter].set(value)
        return {target}

    def _write_with(self, node: _Node, parameters: dict[int, Expr]) -> set[_Node | None]:
        """A jump to the segment's own head has new values for parameters whose old ones other paths still read."""
        before = {parameter: self.values[parameter] for parameter in parameters if parameter in self.values}
        self.values |= parameters
        pending = self._write(node)
        self.values |= before
        return pending


def cut_into_segments(graph: Graph) -> tuple[Segment, ...]:
    """The first is where the function starts. They all use the graph's constants and buffers."""
    liveness, partition = Liveness(graph), Partition(graph)
    return tuple(_Builder(graph, liveness, partition, head).build() for head in partition.heads)
