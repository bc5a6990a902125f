"""Prints and verifies a graph, as ir/printer.py and ir/verify.py do a program."""

from gpusample.program.flow.graph import Block, Graph, dominators
from gpusample.program.ir.code import BOOL, VOID, Instruction
from gpusample.program.ir.printer import step_text
from gpusample.program.ir.verify import MalformedError, verify_steps


def _ending(block: Block) -> str:
    if block.condition is not None:
        return f"if v{block.condition} go to {block.targets[0].number}, else to {block.targets[1].number}"
    if block.targets:
        return f"go to {block.targets[0].number}({', '.join(f'v{step}' for step in block.arguments)})"
    return "finish" if block.finishes else "stop"


def graph_text(graph: Graph) -> str:
    lines = []
    for block in graph.reachable():
        parameters = ", ".join(f"v{step}: {graph.instructions[step].type}" for step in block.parameters)
        lines.append(f"block {block.number}({parameters}):")
        lines += [f"    {step_text(step, graph.instructions[step])}" for step in block.steps]
        lines.append(f"    {_ending(block)}")
    return "\n".join(lines)


def _verify_ending(graph: Graph, block: Block, visible: set[int]) -> None:
    steps = graph.instructions
    if block.condition is not None:
        given, wanted = [block.condition], [BOOL]
    else:
        given, wanted = block.arguments, [steps[step].type for target in block.targets for step in target.parameters]
    last = steps[block.steps[-1]] if block.steps else None
    fails = last is not None and last.op == "check" and steps[last.operands[0]] == Instruction("literal", BOOL, (), 0)
    if not visible.issuperset(given) or [steps[step].type for step in given] != wanted:
        problem = "the values do not fit the target, or are not computed on every path that leads here"
    elif not block.targets and not block.finishes and not fails:
        problem = "particles stop without finishing"
    else:
        return
    raise MalformedError(block.number, Instruction("jump", VOID, tuple(given), _ending(block)), problem)


def verify_graph(graph: Graph) -> None:
    """Each block may use the values of those that every path to it passes."""
    blocks = graph.reachable()
    children: dict[Block, list[Block]] = {block: [] for block in blocks}
    for block, parent in dominators(blocks, {block: block.forward() for block in blocks}).items():
        children[parent].append(block)
    visible: set[int] = set()
    waiting = [(blocks[0], True)]  # each block is entered, and left after all its children
    while waiting:
        block, enters = waiting.pop()
        if enters:
            visible.update(block.parameters)
            verify_steps(graph.instructions, block.steps, visible)
            _verify_ending(graph, block, visible)
            waiting += [(block, False), *((child, True) for child in children[block])]
        else:
            visible.difference_update(block.parameters, block.steps)
