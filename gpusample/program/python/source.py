"""Finds the syntax tree of a function, and makes sure that it is the code that Python would run."""

import __future__

import ast
import copy
import dis
import linecache
import sys
from functools import lru_cache
from types import CodeType, FunctionType
from typing import Any

from gpusample.common.errors import CompileError
from gpusample.common.locks import Locked

Definition = ast.FunctionDef | ast.Lambda

# These depend on what surrounds a function in its file.
_INCIDENTAL = frozenset({"PUSH_NULL", "PRECALL", "EXTENDED_ARG", "NOP", "CACHE"})
_PARSING = Locked()  # in some releases of Python 3.11, ast.parse fails if two threads are in it


def _text(filename: str, names: dict[str, Any]) -> str:
    text = "".join(linecache.getlines(filename, names))
    if not text and filename == "<string>" and "-c" in sys.orig_argv[:-1]:
        return sys.orig_argv[sys.orig_argv.index("-c") + 1]
    return text


def _meaning(code: CodeType) -> list[Any]:
    """The bytecode, without jump distances and positions."""
    steps: list[Any] = [code.co_varnames]
    for step in dis.get_instructions(code):
        if step.opname not in _INCIDENTAL:
            operand = _meaning(step.argval) if isinstance(step.argval, CodeType) else repr(step.argval)
            incidental = step.opcode in dis.hasjrel + dis.hasjabs or "<locals>" in operand
            steps.append((step.opname.replace("METHOD", "ATTR"), None if incidental else operand))
    return steps


def _compiles_to(node: Definition, code: CodeType) -> bool:
    if "@pytest_ar" in code.co_names:  # its assertions were rewritten when it was imported
        return True
    outer: Any = ast.parse(f"def outer({', '.join(code.co_freevars)}): pass")
    if isinstance(node, ast.FunctionDef):  # under its own name, it would hide the global that a recursive call reads
        node = copy.copy(node)
        node.name = "<inner>"
    outer.body[0].body = [node if isinstance(node, ast.FunctionDef) else ast.copy_location(ast.Expr(node), node)]
    try:
        module = compile(outer, "", "exec", code.co_flags & __future__.annotations.compiler_flag, dont_inherit=True)
    except SyntaxError:
        return False
    wrapper = next(item for item in module.co_consts if isinstance(item, CodeType))
    return _meaning([item for item in wrapper.co_consts if isinstance(item, CodeType)][-1]) == _meaning(code)


@lru_cache(maxsize=256)
def _find(code: CodeType, text: str) -> Definition | None:
    try:
        tree = ast.parse(text)
    except SyntaxError:
        return None
    for node in ast.walk(tree):
        if isinstance(node, Definition) and getattr(node, "name", "<lambda>") == code.co_name:
            first = min(part.lineno for part in [node, *getattr(node, "decorator_list", ())])
            if first == code.co_firstlineno and _compiles_to(node, code):
                return node
    return None


def definition(function: FunctionType) -> Definition:
    """The `def` or `lambda` that made this function."""
    code = function.__code__
    text = _text(code.co_filename, function.__globals__)
    with _PARSING._lock:
        if (node := _find(code, text)) is None:
            linecache.checkcache(code.co_filename)
            node = _find(code, text := _text(code.co_filename, function.__globals__))
    if node is not None:
        return node
    problem = (
        "is not what is in the file now. Import it again"
        if text
        else "cannot be read. Define it in a file or a notebook"
    )
    raise CompileError(f"{code.co_filename}, line {code.co_firstlineno}: the source of {code.co_name} {problem}.")


def assigned_names(nodes: list[Any]) -> set[str]:
    """The variables that these statements may assign, leaving out those of the functions that they define."""
    names: set[str] = set()
    for node in nodes:
        if isinstance(node, ast.Name) and not isinstance(node.ctx, ast.Load):
            names.add(node.id)
        elif isinstance(node, ast.FunctionDef):
            names.add(node.name)
        elif isinstance(node, ast.alias):
            names.add(node.asname or node.name.partition(".")[0])
        elif isinstance(node, ast.comprehension):
            names |= assigned_names([node.iter, *node.ifs])
        elif not isinstance(node, ast.Lambda):
            names |= assigned_names(list(ast.iter_child_nodes(node)))
    return names
