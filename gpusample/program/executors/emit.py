"""Code as C++, in the terms of kernels/. Nothing that a user wrote reaches the text."""

from collections.abc import Callable, Set
from functools import partial

from gpusample.program.executors.schedule import called_apart, first_blocks, step_order, words_used
from gpusample.program.ir.code import BOOL, F32, F64, I64, NARROW_TYPES, U32, U64, VOID, Code, Instruction
from gpusample.program.ir.ops import CLOSES, OPERATIONS

OnFailure = Callable[[int, str, list[str], int], str]  # from a check's number, failed lanes, values and slot

SCALARS = {BOOL: "uint8", U32: "uint32", I64: "int64", U64: "uint64", F32: "float", F64: "double"}
SCALARS |= {name: name for name in NARROW_TYPES.values()}

_PARAMETERS = "[[maybe_unused]] const Arguments& arguments, [[maybe_unused]] const Context& at"
_LONG = 600  # a GPU kernel holds one copy, not several, of a program with more steps than this


def _lane_value(type: str, scalar: str) -> str:
    return f"Mask({scalar} != 0)" if type == BOOL else f"{type}({scalar})"


def _expression(step: Instruction, names: list[str], active: str | None, code: Code) -> str:
    op, type, detail = step.op, step.type, step.detail
    if op == "literal":
        return _lane_value(type, f"{SCALARS[type]}({detail}{'ull' if detail >= 2**63 else 'll'})")
    if op == "constant":
        return _lane_value(type, f"arguments.constant{detail}")
    if op == "word":
        return f"word{type[1:]}({names[0]}, {detail})"
    if op == "invert" and type == BOOL:
        return f"!{names[0]}"
    if op == "look_up" and type != BOOL and (source := code.instructions[step.operands[0]]).op == "element":
        return f"look_up_own<{detail[1]}, GROUP>(arguments.buffer{detail[0]} + {detail[2]}, at, {source.detail})"
    if op == "same":
        return f"same({active or 'true'}, {names[0]})"
    if op == "look_up" and code.instructions[step.operands[0]].op == "same":
        return f"{type}(arguments.buffer{detail[0]}[int64(first_lane({names[0]})) * {detail[1]} + {detail[2]}])"
    if op in ("look_up", "rows"):
        # A CPU computes idle lanes too, and their row numbers may be anything.
        row = f"select({active}, {names[0]}, {code.instructions[step.operands[0]].type}(0))" if active else names[0]
        if op == "rows":
            return f"find_rows<{detail[1]}>(arguments.buffer{detail[0]}, {row})"
        if code.buffers[detail[0]] != type:
            return f"look_up_widened<{SCALARS[type]}>(arguments.buffer{detail[0]}, {row})"
        function = "look_up_flag" if type == BOOL else f"look_up<{detail[1]}>"
        return f"{function}(arguments.buffer{detail[0]} + {detail[2]}, {row})"
    if (spelling := OPERATIONS[op].spelling) is not None:
        return spelling.format(*names, d=detail, type=type)
    return f"{op}({', '.join(names)})"


def drawing(code: Code, blocks: list[int], steps: list[int]) -> list[str]:
    """The statements of draw()."""
    lines = []
    for number in steps:
        step = code.instructions[number]
        value = _expression(step, [f"v{operand}" for operand in step.operands], None, code)
        if number in blocks:
            lines.append(f"blocks[{blocks.index(number)}] = first_words<{words_used(code, number)}>({value});")
        else:
            lines.append(f"[[maybe_unused]] const {step.type} v{number} = {value};")
    return lines


def _same_for_all(code: Code, number: int) -> str | None:
    """A condition as a plain C++ one, if it depends on the arguments alone. Its branch then needs no mask."""
    step = code.instructions[number]
    if step.op == "invert" and (inner := _same_for_all(code, step.operands[0])):
        return f"!{inner}"
    return f"arguments.constant{step.detail}" if step.op == "constant" else None


def statements(code: Code, blocks: list[int], on_failure: OnFailure, short: Set[int] = frozenset()) -> list[str]:
    """Inside a branch or loop, a mask says which lanes are taking part. A CPU runs the `short` branches in any case."""
    lines: list[str] = []
    masks: list[str | None] = []
    checks, apart = 0, called_apart(code)
    for number in step_order(code):
        step = code.instructions[number]
        names = [f"v{operand}" for operand in step.operands]
        active = masks[-1] if masks else None
        limited: Callable[[str], str] = (f"{active} & {{}}" if active else "{}").format
        depth = len(masks)
        if step.op == "philox" and number in blocks:
            text = f"[[maybe_unused]] const Block& v{number} = blocks[{blocks.index(number)}];"
        elif step.type != VOID:
            qualifier = "" if step.op == "variable" else "const "
            value = _expression(step, names, active, code)
            text = f"[[maybe_unused]] {qualifier}{step.type} v{number} = {'apart_' * (number in apart)}{value};"
        elif step.op == "assign":
            text = f"{names[0]} = {f'select({active}, {names[1]}, {names[0]})' if active else names[1]};"
        elif step.op == "when" and (flag := _same_for_all(code, step.operands[0])):
            masks.append(active)
            text = f"if ({flag}) {{"
        elif step.op == "when":
            masks.append(f"active{number}")
            test = f"{'seldom' if step.detail else 'perhaps' if number in short else 'any'}(active{number})"
            text = f"if (const Mask active{number} = {limited(names[0])}; {test}) {{"
        elif step.op == "repeat":
            masks.append(f"active{number}")
            text = f"for (Mask active{number} = {active or 'true'}; any(active{number});) {{"
        elif step.op == "check":
            failed = limited(f"!{names[0]}")
            text = f"if (seldom({failed})) {{ {on_failure(checks, failed, names[1:], step.detail[1])} }}"
            checks += 1
        elif step.op not in CLOSES:  # what a history does to its particle, results, tallies and banks
            which = "" if step.detail is None else f"<{step.detail}>"
            text = f"at.{step.op}{which}({', '.join([active or 'true', *names])});"
        else:
            if step.op == "until":
                lines.append("    " * depth + f"{active} = {active} & !{names[0]};")
            masks.pop()
            text, depth = "}", depth - 1
        lines.append("    " * depth + text)
    return lines


def argument_fields(code: Code) -> str:
    fields = [f"const {SCALARS[type]}* buffer{slot};" for slot, type in enumerate(code.buffers)]
    return " ".join(fields + [f"{SCALARS[type]} constant{slot};" for slot, type in enumerate(code.constants)])


def apart_functions(code: Code) -> str:
    return "".join(f"\n    GS_APART({op})" for op in sorted({step.op for step in called_apart(code).values()}))


def _report(code: Code, number: int, failed: str, values: list[str], slot: int) -> str:
    covers = f"at.covers({slot}) & " if code.accepted is None else ""  # a rejection never overhangs
    operands = ", ".join(["at.call", covers + failed, str(number), *values])
    return f"report({operands}); if (has_failed(at.call)) return true;"


def includes(*codes: Code) -> str:
    """The headers that the code needs."""
    used = {OPERATIONS[step.op].header for code in codes for step in code.instructions}
    needed = ["context.h", "uniform.h", "exponential.h", *sorted(filter(None, used))]
    return "".join(f'#include "{name}"\n' for name in needed)


def emit(code: Code, name: str = "Program", reports: bool = True) -> str:
    """The struct that kernels/context.h describes. Without `reports`, a failed check gives NaN instead."""
    blocks, steps = first_blocks(code)
    results = [f"result[{i}] = v{output};" for i, output in enumerate(code.outputs)]
    done = "true" if code.accepted is None else f"v{code.accepted}"
    if code.messages and not reports:
        blank = f"not_a_number<{code.type}>()" if code.type in (F32, F64) else "int64(1ull << 63)"
        results = [f"result[{i}] = failed ? {blank} : v{output};" for i, output in enumerate(code.outputs)]
        body = statements(code, blocks, lambda *_: "failed = true;")
        lines = ["bool failed = false;", *body, *results, f"return failed || {done};"]
    else:
        lines = ["if (has_failed(at.call)) return true;"] if code.may_loop_long else []
        lines += [*statements(code, blocks, partial(_report, code)), *results, f"return {done};"]
    flags = {"REJECTS": code.accepted is not None, "CAN_FAIL": code.messages, "LONG": len(code.instructions) > _LONG}
    switches = ", ".join(f"{flag} = {str(bool(value)).lower()}" for flag, value in flags.items())
    draw, run = ("\n        ".join(part) for part in (drawing(code, blocks, steps), lines))
    return f"""namespace gs {{
struct {name} {{
    typedef {SCALARS[code.type]} Output;
    static constexpr int GROUP = {code.group}, WIDTH = {code.width}, BLOCKS = {max(len(blocks), 1)};
    static constexpr bool {switches};
    struct alignas(8) Arguments {{ {argument_fields(code)} }};{apart_functions(code)}
    static GS_FN void draw({_PARAMETERS}, [[maybe_unused]] Block* blocks) {{
        {draw}
    }}
    static GS_FN Mask run({_PARAMETERS}, [[maybe_unused]] const Block* blocks, Lanes<Output>* result) {{
        {run}
    }}
}};
}}
"""
