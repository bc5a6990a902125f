"""Steps as text, for reading and for the verifier's messages."""

from gpusample.program.ir.code import VOID, Code, Instruction
from gpusample.program.ir.ops import OPENS


def step_text(number: int, step: Instruction) -> str:
    """Such as `v7: f64 = add(v5, v6)`."""
    detail = "" if step.detail is None else f"[{step.detail!r}]"
    call = f"{step.op}{detail}({', '.join(f'v{operand}' for operand in step.operands)})"
    return call if step.type == VOID else f"v{number}: {step.type} = {call}"


def code_text(code: Code) -> str:
    """A line for each step, indented within branches and loops."""
    lines = [
        "    " * (depth - (step.op in OPENS)) + step_text(number, step)
        for number, (step, depth) in enumerate(zip(code.instructions, code.depths, strict=True))
    ]
    if code.outputs:
        lines.append("outputs " + ", ".join(f"v{output}" for output in code.outputs))
    if code.accepted is not None:
        lines.append(f"accepted if v{code.accepted}")
    return "\n".join(lines)
