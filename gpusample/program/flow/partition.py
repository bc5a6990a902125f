"""Chooses the blocks at which particles wait in a queue, so that lanes which run together do the same work.

A segment runs from such a head to the next ones. Every loop starts one. So does a costly branch that many
particles may skip: passing through a queue costs about as much as one random draw.
"""

from collections.abc import Iterator

from gpusample.program.flow.graph import Block, Graph, dominators

_COSTLY = 80
_DEEPEST = 48  # branches in a row within one segment. Its code is nested as deeply, which compilers limit.


class Partition:
    def __init__(self, graph: Graph) -> None:
        self.blocks = blocks = graph.reachable()
        loops = {target for block in blocks for target in block.targets if target.number <= block.number}
        self._heads = {blocks[0], *loops}
        self.likely = set(self._heads)  # blocks that most particles of their segment are expected to run
        self._costs = {block: graph.cost(block) for block in blocks}
        self._parent = dominators(blocks, {block: block.forward() for block in blocks})
        self._own_cost = dict(self._costs)  # with the blocks that only it leads to, up to the next loop
        self._loop: dict[Block, int] = {}  # the number of the innermost loop that it can go on with, or -1
        returns_to: dict[Block, set[int]] = {}
        for block in reversed(blocks):
            if block not in self._heads:
                self._own_cost[self._parent[block]] += self._own_cost[block]
            tops = {target.number for target in block.targets}.union(*map(returns_to.__getitem__, block.forward()))
            returns_to[block] = {top for top in tops if top <= block.number}
            self._loop[block] = max(returns_to[block], default=-1)
        self._choose_heads()
        self.heads = {block: n for n, block in enumerate(filter(self._heads.__contains__, blocks))}  # with numbers

    def _members(self, head: Block) -> Iterator[Block]:
        found, waiting = {head}, [head]
        while waiting:
            yield (block := waiting.pop())
            new = [target for target in block.targets if target not in self._heads and target not in found]
            found.update(new)
            waiting += new

    def segment(self, head: Block) -> list[Block]:
        """The blocks that can run from this one up to the next heads, in order."""
        return sorted(self._members(head), key=lambda block: block.number)

    def _is_costly(self, block: Block, limit: int = _COSTLY) -> bool:
        """Whether the segment from here costs more than the limit. It looks no further than it must."""
        total = 0
        for count, member in enumerate(self._members(block)):
            total += self._costs[member]
            if max(total, count) > limit:
                return True
        return False

    def _is_main_side(self, block: Block, other: Block) -> bool:
        """Whether most particles probably take this side of a branch, or else stop at once."""
        if self._loop[block] != self._loop[other]:
            return self._loop[block] > self._loop[other]
        if self._own_cost[other] > _COSTLY:
            return (self._own_cost[block], other.number) > (self._own_cost[other], block.number)
        if self._is_costly(other):
            return False
        return not any(target in self._heads for member in self._members(other) for target in member.targets)

    def _choose_heads(self) -> None:
        sources: dict[Block, set[Block]] = {block: set() for block in self.blocks}  # up to two heads that lead to each
        depths = dict.fromkeys(self.blocks, 0)
        for block in self.blocks:
            if block not in self._heads:
                parent = self._parent[block]
                leaves_loop = self._loop[block] < self._loop[parent]
                others = [side for side in parent.targets if side is not block] if block in parent.targets else []
                aside = bool(others) and not self._is_main_side(block, others[0])
                if (
                    (aside and self._own_cost[block] > _COSTLY)
                    or (leaves_loop and self._is_costly(block, _COSTLY // 2))  # few lanes leave at each turn
                    or (len(sources[block]) > 1 and self._is_costly(block))
                    or (depths[block] >= _DEEPEST and block.targets)
                ):
                    self._heads.add(block)
                if block in self._heads or (parent in self.likely and not aside and not leaves_loop):
                    self.likely.add(block)
            is_head = block in self._heads
            for target in block.forward():
                if len(sources[target]) < 2:
                    sources[target] |= {block} if is_head else sources[block]
                depths[target] = max(depths[target], (0 if is_head else depths[block]) + (len(block.targets) > 1))
