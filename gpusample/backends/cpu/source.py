"""Whole sources for the CPU, with the SIMD settings that suit each program."""

from collections.abc import Set

from gpusample.backends.source import RESULT_TYPES, expand, history_source, kernel_source
from gpusample.program.executors.emit import emit, includes
from gpusample.program.flow.history_code import HistoryCode
from gpusample.program.ir.code import BOOL, F32, F64, I64, U32, U64, Code
from gpusample.program.ir.ops import OPERATIONS

_NARROWNESS = {U32: 1, F32: 1, I64: -1, U64: -1, F64: -1}
_MASKED = {name for name, row in OPERATIONS.items() if row.uses_masks}
_LONG = 150  # steps; a longer program gains little from more lanes, and takes twice as long to build
_LONG_HISTORY = 450


def _usual_bits(code: Code, operations: Set[str]) -> int:
    """32 or 64: the width of the values that these operations mostly see. Those in branches count for less."""
    narrow = 0.0
    for step, depth in zip(code.instructions, code.depths, strict=True):
        if step.op in operations:
            type = step.type if step.type != BOOL else code.instructions[step.operands[-1]].type
            narrow += _NARROWNESS.get(type, 0) / 8**depth
    return 32 if narrow > 0 else 64


def _settings(lanes: int, mask_bits: int, word_bits: int) -> str:
    return f"#define GS_LANES {lanes}\n#define GS_MASK int{mask_bits}\n#define GS_WORD uint{word_bits}\n"


def cpu_source(code: Code, loop: str) -> str:
    """The whole source of a kernel, with the lane count and the widths that suit its code."""
    lanes = 16 if len(code.instructions) < _LONG else 8
    return _settings(lanes, _usual_bits(code, _MASKED), _usual_bits(code, {"word"})) + kernel_source(code, loop, "cpu")


def cpu_history_source(history: HistoryCode) -> str:
    steps = tuple(step for segment in history.segments for step in segment.code.instructions)
    narrow = sum(step.type == F32 for step in steps) > sum(step.type == F64 for step in steps)
    bits = 32 if narrow else 64
    return _settings(16 if len(steps) < _LONG_HISTORY else 8, bits, bits) + history_source(history, "cpu")


def scalar_history_source(history: HistoryCode) -> str:
    return "#define GS_FN inline\n" + history_source(history, "single")


def compact_source() -> str:
    return _settings(32, 32, 32) + expand('#include "cpu/compact.h"\n', "cpu")


def cells_source() -> str:
    return _settings(8, 64, 64) + expand('#include "cpu/cells.h"\n', "cpu")


def shuffle_source() -> str:
    return expand('#include "cpu/shuffle.h"\n', "cpu")


def scalar_source(code: Code) -> str:
    """A kernel that fills one sample at a time, from the headers that a GPU uses. Inlining would slow its build."""
    loop = f'#include "single/fill.h"\n{emit(code)}GS_EXPORT(fill, {RESULT_TYPES["fill"]})\n'
    return "#define GS_FN inline\n" + expand(includes(code) + loop, "cuda")
