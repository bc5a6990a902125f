"""Which names belong to which call, and how they are read and assigned."""

import ast
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from gpusample.program.python import host, outside
from gpusample.program.python.builder import Builder
from gpusample.program.python.control import each_case, narrow
from gpusample.program.python.types import example
from gpusample.program.python.values import UNBOUND, Constant, Ref, Union, Value

SHARED_CURE = "Add to a Tally or a Bank, or return the value."
OUTER = "<outer>"  # the field of a scope that holds the one around it, or else its function
_COMPREHENSIONS = (ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp)


def _own_nodes(nodes: Iterable[Any]) -> Iterator[Any]:
    """All within these, but not what belongs to an inner function or to a comprehension's targets."""
    waiting = list(nodes)[::-1]
    while waiting:
        yield (node := waiting.pop())
        if isinstance(node, ast.comprehension):
            waiting += [node.iter, *node.ifs]
        elif not isinstance(node, ast.Lambda | ast.FunctionDef):
            waiting += list(ast.iter_child_nodes(node))[::-1]


@lru_cache(maxsize=4096)
def assigned_names(*nodes: Any) -> tuple[str, ...]:
    """The variables that these statements may assign."""
    names: dict[str, None] = {}
    for node in _own_nodes(nodes):
        if isinstance(node, ast.Name) and not isinstance(node.ctx, ast.Load):
            names[node.id] = None
        elif isinstance(node, ast.FunctionDef):
            names[node.name] = None
        elif isinstance(node, ast.alias):
            names[node.asname or node.name.partition(".")[0]] = None
    return tuple(names)


@dataclass(frozen=True, eq=False)
class Scope:
    """The kind of the address under which one call, or one comprehension, keeps its variables."""

    names: frozenset[str]
    globals: frozenset[str] = frozenset()  # that it declares
    first_parameter: str | None = None
    is_captured: bool = True  # whether an inner function or a generator may outlive the call


@lru_cache(maxsize=1024)
def scope_of(node: Any) -> Scope:
    if isinstance(node, _COMPREHENSIONS):
        return Scope(frozenset(assigned_names(*(loop.target for loop in node.generators))))
    body, declared = node.body if isinstance(node, ast.FunctionDef) else [node.body], node.args
    parameters = [*declared.posonlyargs, *declared.args, declared.vararg, *declared.kwonlyargs, declared.kwarg]
    names, nodes = [own.arg for own in parameters if own is not None], list(_own_nodes(body))
    nonlocals, globals = (
        {name for own in nodes if isinstance(own, kind) for name in own.names} for kind in (ast.Nonlocal, ast.Global)
    )
    is_captured = any(isinstance(own, (ast.Lambda, ast.FunctionDef, *_COMPREHENSIONS)) for own in nodes)
    own_names = frozenset({*names, *assigned_names(*body)} - nonlocals - globals)
    return Scope(own_names, frozenset(globals), names[0] if names else None, is_captured)


def _find(
    b: Builder, scope: Value, name: str, use: Callable[[Value, bool], Value | None], is_global: bool = False
) -> Value:
    """`use` of the scope that has the name; or else of the outermost function, and whether it is declared global."""
    while isinstance(scope, Ref):
        is_global = is_global or name in scope.address.kind.globals
        if name in scope.address.kind.names and not is_global:
            break
        scope = b.load(scope, OUTER)
    if isinstance(scope, Union):
        return each_case(b, scope, lambda one: _find(b, one, name, use, is_global))
    return each_case(b, scope, lambda one: use(one, is_global))


def read_name(b: Builder, name: str) -> Value:
    def read(owner: Value, is_global: bool) -> Value:
        if isinstance(owner, Ref):
            value = b.load(owner, name)
            if value is UNBOUND or isinstance(value, Union):
                message = f"{name} has no value yet. Assign it on every path that leads here."
                if (bound := narrow(b, value, lambda option: option is not UNBOUND, message)) is not value:
                    b.store(owner, name, bound)
                return bound
            return value
        free = example(owner).__code__.co_freevars
        if name in free and not is_global:
            return outside.read(b, host.cell_value, owner, Constant(free.index(name)))
        return outside.read(b, host.global_value, owner, Constant(name))

    return _find(b, Ref(b.frame.scope), name, read)


def assign_name(b: Builder, name: str, value: Value) -> None:
    def assign(owner: Value, _: bool) -> None:
        if not isinstance(owner, Ref):
            b.refuse(f"{name} is shared by all particles, so a history cannot assign it.", SHARED_CURE)
        b.store(owner, name, value)

    _find(b, Ref(b.frame.scope), name, assign)
