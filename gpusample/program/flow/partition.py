"""Chooses the blocks at which particles wait in a queue, so that lanes which run together do the same work.

A segment runs from such a head to the next ones. Every loop starts one. So does a costly branch that many
particles may skip: passing through a queue costs about as much as one random draw.
"""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import TypeVar

from gpusample.program.flow.graph import Block, Graph

Node = TypeVar("Node", bound=Hashable)

_COSTLY = 80


def dominators(nodes: Sequence[Node], successors: Mapping[Node, Iterable[Node]]) -> dict[Node, Node]:
    """For each node but the first, the last that every path to it passes. `nodes` are in topological order."""
    rank = {node: number for number, node in enumerate(nodes)}
    parent: dict[Node, Node] = {}
    for node in nodes:
        for successor in successors[node]:
            a, b = parent.get(successor, node), node
            while a != b:
                a, b = (parent[a], b) if rank[a] > rank[b] else (a, parent[b])
            parent[successor] = a
    return parent


class Partition:
    def __init__(self, graph: Graph) -> None:
        reachable = graph.reachable_from(graph.blocks[0])
        self.blocks = blocks = [block for block in graph.blocks if block in reachable or not block.number]
        self.loops = {target for block in blocks for target in block.targets if target.number <= block.number}
        self.heads = {blocks[0], *self.loops}
        self.likely = set(self.heads)  # blocks that most particles of their segment are expected to run
        self._costs = {block: graph.cost(block) for block in blocks}
        self._parent = dominators(blocks, {block: block.forward() for block in blocks})
        self._own_cost = dict(self._costs)  # with the blocks that only it leads to, up to the next loop
        self._loop: dict[Block, int] = {}  # the number of the innermost loop that it can go on with, or -1
        returns_to: dict[Block, set[int]] = {}
        for block in reversed(blocks):
            if block not in self.heads:
                self._own_cost[self._parent[block]] += self._own_cost[block]
            returns_to[block] = {target.number for target in block.targets if target.number <= block.number}
            returns_to[block].update(*(returns_to[target] for target in block.forward()))
            self._loop[block] = max((top for top in returns_to[block] if top <= block.number), default=-1)
        self._choose_heads()

    def segment(self, head: Block) -> list[Block]:
        """The blocks that can run from this one up to the next heads, in order."""
        members = {head}
        for block in self.blocks[self.blocks.index(head) :]:
            if block in members:
                members.update(target for target in block.targets if target not in self.heads)
        return sorted(members, key=lambda block: block.number)

    def _is_costly(self, block: Block, limit: int = _COSTLY) -> bool:
        return sum(self._costs[member] for member in self.segment(block)) > limit

    def _is_main_side(self, block: Block, other: Block) -> bool:
        """Whether most particles probably take this side of a branch, or else stop at once."""
        if self._loop[block] != self._loop[other]:
            return self._loop[block] > self._loop[other]
        if self._own_cost[other] > _COSTLY:
            return (self._own_cost[block], other.number) > (self._own_cost[other], block.number)
        return all(target in self.segment(other) for member in self.segment(other) for target in member.targets) and (
            not self._is_costly(other)
        )

    def _choose_heads(self) -> None:
        segments: dict[Block, set[Block]] = {block: set() for block in self.blocks}  # the heads that lead to each
        for block in self.blocks:
            if block not in self.heads:
                parent = self._parent[block]
                leaves_loop = self._loop[block] < self._loop[parent]
                others = [side for side in parent.targets if side is not block] if block in parent.targets else []
                aside = bool(others) and not self._is_main_side(block, others[0])
                if (
                    (aside and self._own_cost[block] > _COSTLY)
                    or (leaves_loop and self._is_costly(block, _COSTLY // 2))  # few lanes leave at each turn
                    or (len(segments[block]) > 1 and self._is_costly(block))
                ):
                    self.heads.add(block)
                if block in self.heads or (parent in self.likely and not aside and not leaves_loop):
                    self.likely.add(block)
            for target in block.forward():
                segments[target] |= {block} if block in self.heads else segments[block]
