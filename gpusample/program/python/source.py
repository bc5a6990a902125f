"""Finds the syntax tree of a function, and makes sure that it is the code that Python would run."""

import __future__

import ast
import bisect
import contextlib
import copy
import dis
import inspect
import linecache
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from types import CodeType, FunctionType
from typing import Any

from gpusample.common.locks import Locked

Definition = ast.FunctionDef | ast.Lambda

# These depend on what surrounds a function in its file.
_INCIDENTAL = frozenset({"PUSH_NULL", "PRECALL", "EXTENDED_ARG", "NOP", "CACHE"})
_JUMPS = frozenset(dis.hasjrel + dis.hasjabs)
_PARSING = Locked()  # in some releases of Python 3.11, ast.parse fails if two threads are in it
_NAME_FIELDS = {ast.Name: "id", ast.Attribute: "attr", ast.arg: "arg"}
_MOST_KEPT = 1024


@dataclass(frozen=True)
class Source:
    node: Definition
    file: str = field(compare=False)
    lines: Sequence[str] = field(compare=False)  # of the whole file


_found: dict[Any, Source] = {}


def _texts(function: FunctionType) -> Iterator[str]:
    """Each text that the function may come from."""
    filename = function.__code__.co_filename
    yield "".join(linecache.getlines(filename, function.__globals__))
    linecache.checkcache(filename)
    yield "".join(linecache.getlines(filename, function.__globals__))
    with contextlib.suppress(OSError, IndexError):
        yield "".join(inspect.findsource(function)[0])  # the prompt keeps its text by function, not by file
    if filename == "<string>" and "-c" in sys.orig_argv[:-1]:
        yield sys.orig_argv[sys.orig_argv.index("-c") + 1]


def _operand(value: Any) -> Any:
    if isinstance(value, CodeType):
        return _meaning(value)
    if isinstance(value, frozenset):
        return sorted(map(repr, value))
    return None if isinstance(value, str) and "<locals>" in value else repr(value)


def _meaning(code: CodeType) -> list[Any]:
    """The bytecode, without positions. A jump names the number of its target."""
    steps = [step for step in dis.get_instructions(code) if step.opname not in _INCIDENTAL]
    offsets = [step.offset for step in steps]
    return [code.co_varnames] + [
        (
            step.opname.replace("METHOD", "ATTR").replace("_BORROW", ""),
            bisect.bisect_left(offsets, step.argval) if step.opcode in _JUMPS else _operand(step.argval),
        )
        for step in steps
    ]


def _inner_codes(code: CodeType) -> list[CodeType]:
    return [item for item in code.co_consts if isinstance(item, CodeType)]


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
    found = _inner_codes(_inner_codes(module)[0])[-1]
    return _meaning(_inner_codes(found)[-1] if getattr(node, "type_params", None) else found) == _meaning(code)


def _private(name: str, owner: str) -> str:
    """A name as Python spells it within a class."""
    is_private = name.startswith("__") and not name.endswith("__") and owner.strip("_")
    return f"_{owner.lstrip('_')}{name}" if is_private else name


@lru_cache(maxsize=16)
def _definitions(text: str) -> dict[tuple[str, int], list[Definition]]:
    """Those in a text, by name and first line, with private names spelt out."""
    found: dict[tuple[str, int], list[Definition]] = {}
    try:
        waiting: list[tuple[Any, str]] = [(ast.parse(text), "")]  # each node, and the class that it is in
    except SyntaxError:
        return found
    while waiting:
        node, owner = waiting.pop()
        if isinstance(node, Definition):
            first = min(part.lineno for part in [node, *getattr(node, "decorator_list", ())])
            found.setdefault((getattr(node, "name", "<lambda>"), first), []).append(node)
        if owner and (holder := "name" if isinstance(node, ast.FunctionDef) else _NAME_FIELDS.get(type(node))):
            setattr(node, holder, _private(getattr(node, holder), owner))
        inner = node.name if isinstance(node, ast.ClassDef) else owner
        waiting += [(child, inner) for child in ast.iter_child_nodes(node)]
    return found


def find_source(function: FunctionType) -> Source | bool:
    """The `def` or `lambda` that made this function; or else whether its file can be read at all."""
    code, has_text = function.__code__, False
    key = (code, code.co_filename, tuple(code.co_lines()))
    with _PARSING._lock:
        if key in _found:
            return _found[key]
        for text in _texts(function):
            has_text = has_text or (bool(text) and code.co_filename != "<string>")
            for node in _definitions(text).get((code.co_name, code.co_firstlineno), ()):
                if _compiles_to(node, code):
                    if len(_found) >= _MOST_KEPT:
                        _found.clear()
                    return _found.setdefault(key, Source(node, code.co_filename, _lines(text)))
    return has_text


@lru_cache(maxsize=16)
def _lines(text: str) -> tuple[str, ...]:
    return tuple(text.split("\n"))
