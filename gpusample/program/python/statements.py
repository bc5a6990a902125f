"""Translates Python's statements."""

import ast
import contextlib
import importlib.util
import sys
from collections.abc import Sequence
from functools import partial
from typing import Any, NoReturn

from gpusample.common.errors import CompileError
from gpusample.program.ir.tape import Expr
from gpusample.program.python import arithmetic, host, indexing, operators, outside
from gpusample.program.python.builder import Builder, Loop, Path, as_text
from gpusample.program.python.control import count_turn, fork, join, loop
from gpusample.program.python.expressions import (
    assign,
    branch_condition,
    closure,
    condition,
    evaluate,
    refuse_construct,
    store_attribute,
)
from gpusample.program.python.heap import Key
from gpusample.program.python.iterators import for_each
from gpusample.program.python.objects import attribute
from gpusample.program.python.scopes import assign_name, assigned_names, read_name
from gpusample.program.python.types import is_number, is_real
from gpusample.program.python.values import NONE, Constant, Value

_LONGEST_CHAIN = 8  # of `elif`s that are translated as branches within branches
_MOST_SHOWN = 8  # numbers in a message


def run(b: Builder, statements: Sequence[ast.stmt]) -> None:
    for statement in statements:
        b.node, b.frame.line = statement, statement.lineno
        is_skipped = b.settings.surveys and isinstance(statement, ast.Expr)
        with b.temporaries(), contextlib.suppress(CompileError) if is_skipped else contextlib.nullcontext():
            _run(b, statement)


def _run(b: Builder, node: ast.stmt) -> None:
    match node:
        case ast.Assign():
            value = evaluate(b, node.value)
            for target in node.targets:
                assign(b, target, value)
        case ast.AugAssign():
            _augment(b, node)
        case ast.AnnAssign():
            if node.value is not None:
                assign(b, node.target, evaluate(b, node.value))
        case ast.Expr():
            evaluate(b, node.value)
        case ast.If():
            _if(b, node)
        case ast.While():
            _while(b, node)
        case ast.For():
            turn = partial(_turn_of_for, b, node)
            for_each(
                b, evaluate(b, node.iter), turn, partial(run, b, node.orelse), eager=False, assigned=_assigned(b, node)
            )
        case ast.Return():
            b.leave(b.frame.returns, NONE if node.value is None else evaluate(b, node.value))
        case ast.Break():
            b.leave(b.frame.loops[-1].breaks)
        case ast.Continue():
            b.leave(b.frame.loops[-1].continues)
        case ast.Assert():
            _assert(b, node)
        case ast.Raise(exc=ast.Call() as error):
            _fail_with(b, as_text(ast.unparse(error.func)), error.args[0] if error.args else None)
        case ast.Raise():
            _fail_with(b, as_text(ast.unparse(node.exc or node)), None)
        case ast.FunctionDef():
            decorators = [evaluate(b, decorator) for decorator in node.decorator_list]
            function: Value = closure(b, node)
            for decorator in reversed(decorators):
                function = b.call(decorator, [function], {})
            assign_name(b, node.name, function)
        case ast.Import() | ast.ImportFrom():
            _import(b, node)
        case ast.Pass() | ast.Global() | ast.Nonlocal():
            pass
        case _:
            refuse_construct(b, node)


def _augment(b: Builder, node: ast.AugAssign) -> None:
    target, op = node.target, operators.BINARY[type(node.op)]
    if isinstance(target, ast.Attribute):
        store_attribute(b, evaluate(b, target.value), target.attr)
    if isinstance(target, ast.Name):
        assign_name(b, target.id, operators.in_place(b, op, read_name(b, target.id), evaluate(b, node.value)))
    else:
        owner, index = evaluate(b, target.value), evaluate(b, target.slice)
        new = operators.in_place(b, op, indexing.subscript(b, owner, index), evaluate(b, node.value))
        indexing.store(b, owner, index, new)


def _if(b: Builder, node: ast.If) -> None:
    chain = [node]
    while len(chain[-1].orelse) == 1 and isinstance(chain[-1].orelse[0], ast.If):
        chain.append(chain[-1].orelse[0])
    if len(chain) <= _LONGEST_CHAIN:
        fork(b, branch_condition(b, node.test), partial(run, b, node.body), partial(run, b, node.orelse))
        return

    def take(body: Sequence[ast.stmt]) -> NoReturn:
        run(b, body)
        b.leave(ends)

    with b.exits() as ends:
        for link in chain:
            fork(b, branch_condition(b, link.test), partial(take, link.body), lambda: None)
        take(chain[-1].orelse)
    join(b, ends)


def _assigned(b: Builder, node: ast.While | ast.For) -> list[Key]:
    scope = b.frame.scope
    return [(scope, name) for name in assigned_names(node) if name in scope.kind.names]


def _turn(b: Builder, node: ast.While | ast.For, breaks: list[Path]) -> None:
    """One pass through a loop's body, up to the point where the next would start."""
    frame = b.frame
    with b.exits() as continues:
        frame.loops.append(Loop(breaks, continues))
        try:
            run(b, node.body)
            continues.append(b.here())
        finally:
            frame.loops.pop()
            b.node, frame.line = node, node.lineno
    join(b, continues)


def _turn_of_for(b: Builder, node: ast.For, item: Value, breaks: list[Path]) -> None:
    assign(b, node.target, item)
    _turn(b, node, breaks)


def _while(b: Builder, node: ast.While) -> None:
    def turn() -> None:
        fork(b, condition(b, node.test), lambda: None, lambda: b.leave(finished))
        count_turn(b)
        _turn(b, node, breaks)

    with b.exits() as breaks:
        with b.exits() as finished:
            loop(b, turn, _assigned(b, node))
        join(b, finished)
        run(b, node.orelse)
        breaks.append(b.here())
    join(b, breaks)


def _message(b: Builder, node: ast.expr | None) -> tuple[str, list[Expr]]:
    """A format string and its values, from the text of an `assert` or an exception."""
    if node is None:
        return "", []
    text, values = ": ", list[Expr]()
    for part in node.values if isinstance(node, ast.JoinedStr) else [node]:
        inner = part.value if isinstance(part, ast.FormattedValue) else part
        value = evaluate(b, inner) if isinstance(inner, ast.Name | ast.Constant) else None
        if value is not None and is_number(value) and len(values) < _MOST_SHOWN:
            number = arithmetic.as_scalar(b, value)
            text += "{}"
            values.append(number.whole if is_real(number) is False and number.whole is not None else b.real(number))
        else:
            text += as_text(str(value.value) if isinstance(value, Constant) else ast.unparse(inner))
    return text, values


def _fail_with(b: Builder, start: str, detail: ast.expr | None) -> NoReturn:
    text, values = _message(b, detail)
    b.fail(f"{start}{text.rstrip('.')}.", *values)


def _assert(b: Builder, node: ast.Assert) -> None:
    holds, said = condition(b, node.test), as_text(f"The assertion `{ast.unparse(node.test)}` has failed")
    if node.msg is None and not isinstance(holds, Constant):
        b.check(b.truth(arithmetic.number(b, holds)), said + ".")
    else:
        fork(b, holds, lambda: None, partial(_fail_with, b, said, node.msg))


def _module(name: str, package: Any, member: str, loads: bool) -> Any:
    """What an import gives: the module; with the `member` ".", its top package; with another, one that has it."""
    try:
        if not loads and importlib.util.resolve_name(name, package) not in sys.modules:
            raise ImportError(name)
        module = importlib.import_module(name, package)
        if member not in ("", ".") and not hasattr(module, member):
            importlib.import_module(f"{module.__name__}.{member}")
    except ImportError as error:
        return host.Raised(f"ImportError: {error}", True)
    return importlib.import_module(name.partition(".")[0]) if member == "." else module


def _import(b: Builder, node: ast.Import | ast.ImportFrom) -> None:
    loads = Constant(not b.settings.surveys)  # a survey meets imports that never run
    for alias in node.names:
        if isinstance(node, ast.Import):
            module = outside.read(b, _module, Constant(alias.name), NONE, Constant("" if alias.asname else "."), loads)
            assign_name(b, alias.asname or alias.name.partition(".")[0], module)
        else:
            name, package = "." * node.level + (node.module or ""), read_name(b, "__package__") if node.level else NONE
            module = outside.read(b, _module, Constant(name), package, Constant(alias.name), loads)
            assign_name(b, alias.asname or alias.name, attribute(b, module, alias.name))
