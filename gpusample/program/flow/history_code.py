"""The compiled form of a history: its segments, and how it uses its tallies and banks."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property
from typing import Any

import numpy as np

from gpusample.program.flow.graph import Block, Graph
from gpusample.program.flow.segments import Segment, cut_into_segments, is_wide
from gpusample.program.ir.code import BOOL, DTYPES, U32, Instruction


class Mode(IntEnum):
    """As in kernels/history.h."""

    COUNTED = 0
    ONCE = 1
    SUMMED = 2
    BATCHED = 3


@dataclass(frozen=True)
class HistoryCode:
    """Histories that differ only in their numbers and arrays have equal code."""

    segments: tuple[Segment, ...]
    modes: tuple[Mode, ...]  # of each tally
    results: tuple[str, ...]  # the type of each column

    @cached_property
    def _hash(self) -> int:
        return hash((self.segments, self.modes, self.results))

    def __hash__(self) -> int:
        return self._hash

    def __reduce__(self) -> tuple[Any, ...]:
        """For sending it to a worker, whose hashes differ."""
        return HistoryCode, (self.segments, self.modes, self.results)

    @cached_property
    def _steps(self) -> dict[str, list[tuple[Segment, Instruction]]]:
        found: dict[str, list[tuple[Segment, Instruction]]] = {}
        for segment in self.segments:
            for step in segment.code.instructions:
                found.setdefault(step.op, []).append((segment, step))
        return found

    def steps(self, op: str) -> list[tuple[Segment, Instruction]]:
        """Each step of that kind, in order."""
        return self._steps.get(op, [])

    @cached_property
    def record_words(self) -> int:
        return 2 + max([2, *(len(step.operands) for _, step in self.steps("record"))])

    def state_size(self, wide: bool) -> int:
        return max(sum(is_wide(type) == wide for type in segment.state) for segment in self.segments)


def stored_dtype(type: str) -> np.dtype[Any]:
    """The dtype in which a kernel writes values of that type."""
    return DTYPES[U32 if type == BOOL else type]


def from_words(words: Any, type: str) -> Any:
    """Numbers, from the bits that a kernel has stored in uint64 words."""
    stored = stored_dtype(type)
    return words.astype(f"u{stored.itemsize}", copy=False).view(stored).astype(DTYPES[type], copy=False)


def _mode(graph: Graph, places: list[tuple[Block, Instruction]]) -> Mode:
    """That of a tally with these scores."""
    blocks = {block for block, _ in places}
    if len(blocks) < len(places) or blocks & graph.reachable_from(blocks):
        return Mode.SUMMED
    weights = [graph.instructions[step.operands[1]] for _, step in places]
    return Mode.COUNTED if all(weight.op == "literal" and weight.detail == 1 for weight in weights) else Mode.ONCE


def history_code(graph: Graph, batched: Sequence[bool], results: Sequence[str]) -> HistoryCode:
    """`batched` says of each tally whether it has batches."""
    types = {"constants": tuple(graph.constant_types), "buffers": tuple(buffer.type for buffer in graph.buffers)}
    segments = [segment._replace(code=replace(segment.code, **types)) for segment in cut_into_segments(graph)]  # type: ignore[arg-type]
    scores: list[list[tuple[Block, Instruction]]] = [[] for _ in batched]
    for block in graph.blocks:
        for step in map(graph.instructions.__getitem__, block.steps):
            if step.op == "score":
                scores[step.detail].append((block, step))
    modes = (Mode.BATCHED if flag else _mode(graph, places) for flag, places in zip(batched, scores, strict=True))
    return HistoryCode(tuple(segments), tuple(modes), tuple(results))
