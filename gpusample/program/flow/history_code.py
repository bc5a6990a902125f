"""The compiled form of a history: its segments, and how it uses its tallies and banks."""

from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property
from typing import Any

import numpy as np

from gpusample.program.flow.graph import Graph
from gpusample.program.flow.segments import Segment, cut_into_segments, is_wide
from gpusample.program.ir.code import BOOL, DTYPES, NARROW_TYPES, TYPES, U32, Instruction, Table


class Mode(IntEnum):
    """As in kernels/history.h."""

    COUNTED = 0
    ONCE = 1
    SUMMED = 2


@dataclass(frozen=True)
class HistoryCode:
    """Histories that differ only in their numbers and arrays have equal code."""

    segments: tuple[Segment, ...]
    modes: tuple[Mode, ...]  # of each tally
    results: tuple[str, ...]  # the type of each column

    def steps(self, op: str) -> list[tuple[Segment, Instruction]]:
        """Each step of that kind, in order."""
        return [(segment, step) for segment in self.segments for step in segment.code.instructions if step.op == op]

    @cached_property
    def record_words(self) -> int:
        return 2 + max([2, *(len(step.operands) for _, step in self.steps("record"))])

    @property
    def is_weighted(self) -> bool:
        return any(mode != Mode.COUNTED for mode in self.modes)

    def state_size(self, wide: bool) -> int:
        return max(sum(is_wide(type) == wide for type in segment.state) for segment in self.segments)


def stored_dtype(type: str) -> np.dtype[Any]:
    """The dtype in which a kernel writes values of that type."""
    return DTYPES[U32 if type == BOOL else type]


def from_words(words: Any, type: str) -> Any:
    """Numbers, from the bits that a kernel has stored in uint64 words."""
    stored = stored_dtype(type)
    return np.asarray(words).astype(f"u{stored.itemsize}").view(stored).astype(DTYPES[type])


def _mode(graph: Graph, tally: int) -> Mode:
    steps = graph.instructions
    places = [(block, steps[n]) for block in graph.blocks for n in block.steps if steps[n].op == "score"]
    places = [(block, step) for block, step in places if step.detail == tally]
    blocks = {block for block, _ in places}
    if len(blocks) < len(places) or any(blocks & graph.reachable_from(block) for block in blocks):
        return Mode.SUMMED
    weights = [steps[step.operands[1]] for _, step in places]
    return Mode.COUNTED if all(weight.op == "literal" and weight.detail == 1 for weight in weights) else Mode.ONCE


def history_code(graph: Graph, tallies: int, results: list[str]) -> HistoryCode:
    types = TYPES | NARROW_TYPES
    buffers = tuple(buffer.type if isinstance(buffer, Table) else types[buffer.dtype] for buffer in graph.buffers)
    segments = [
        segment._replace(code=replace(segment.code, constants=tuple(graph.constant_types), buffers=buffers))
        for segment in cut_into_segments(graph)
    ]
    return HistoryCode(tuple(segments), tuple(_mode(graph, tally) for tally in range(tallies)), tuple(results))
