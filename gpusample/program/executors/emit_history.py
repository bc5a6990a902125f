"""A history's code as C++, in the terms of kernels/history.h."""

from functools import partial

from gpusample.program.executors.emit import apart_functions, argument_fields, drawing, statements
from gpusample.program.executors.schedule import first_blocks, short_branches
from gpusample.program.flow.history_code import HistoryCode, Mode
from gpusample.program.flow.segments import Segment, is_wide


def emit_plan(history: HistoryCode) -> str:
    sizes = {
        "SEGMENTS": len(history.segments),
        "NARROW": history.state_size(wide=False),
        "WIDE": history.state_size(wide=True),
        "TALLIES": len(history.modes),
        "SCORES": len(history.steps("score")),
        "RECORDS": len(history.steps("record")),
        "RECORD_WORDS": history.record_words,
        "HAS_LISTS": int(Mode.SUMMED in history.modes),
    }
    modes = "".join(f"tally == {tally} ? {mode.name} : " for tally, mode in enumerate(history.modes))
    return f"""namespace gs {{
struct Plan {{
    static constexpr int {", ".join(f"{name} = {size}" for name, size in sizes.items())};
    static GS_FN constexpr Mode mode([[maybe_unused]] int tally) {{ return {modes}COUNTED; }}
}};
}}
"""


def _fault(earlier: int, number: int, failed: str, values: list[str], _slot: int) -> str:
    return f"at.fault({', '.join([failed, str(earlier + number), *values])}); return false;"


def _emit_segment(number: int, segment: Segment, earlier_checks: int) -> str:
    code = segment.code
    blocks, steps = first_blocks(code)
    wide, scores = sum(map(is_wide, segment.state)), sum(step.op == "score" for step in code.instructions)
    running = statements(code, blocks, partial(_fault, earlier_checks), short_branches(code))
    draw, run = ("\n        ".join(lines) for lines in (drawing(code, blocks, steps), running))
    return f"""template <> struct Segment<{number}> {{
    static constexpr int BLOCKS = {max(len(blocks), 1)}, NARROW = {len(segment.state) - wide}, WIDE = {wide};
    static constexpr int SCORES = {scores};{apart_functions(code)}
    static GS_FN void draw(const Arguments& arguments, const Particles& at, Block* blocks) {{
        {draw}
    }}
    static GS_FN bool run(const Arguments& arguments, const Particles& at, const Block* blocks) {{
        {run}
        return true;
    }}
}};
"""


def emit_segments(history: HistoryCode) -> str:
    """Checks are numbered through all of them."""
    parts, checks = [], 0
    for number, segment in enumerate(history.segments):
        parts.append(_emit_segment(number, segment, checks))
        checks += len(segment.code.messages)
    fields = argument_fields(history.segments[0].code)
    return f"namespace gs {{\nstruct alignas(8) Arguments {{ {fields} }};\n{''.join(parts)}}}\n"
