"""Translates Python's expressions, and the targets that values are assigned to."""

import ast
import operator
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NoReturn

from gpusample.program.python import comparisons, indexing, iterators, operators, outside
from gpusample.program.python.builder import Builder
from gpusample.program.python.comparisons import negation, truth
from gpusample.program.python.comprehensions import Comprehension, Parts
from gpusample.program.python.control import each_case, fork, join, narrow
from gpusample.program.python.iterators import collect, items_of, iterate
from gpusample.program.python.library.containers import new_dict, update
from gpusample.program.python.objects import attribute
from gpusample.program.python.scopes import SHARED_CURE, assign_name, read_name
from gpusample.program.python.sequences import new_list
from gpusample.program.python.source import Source
from gpusample.program.python.types import describe, example, scalar
from gpusample.program.python.values import NONE, Closure, Constant, DictView, Ref, Slice, Tuple, Value

_ORDERS = {ast.Lt: operator.lt, ast.LtE: operator.le, ast.Gt: operator.gt, ast.GtE: operator.ge}
_ORDERS |= {ast.Eq: operator.eq, ast.NotEq: operator.ne}
_TO_PRINT = "To look inside one history, run it with replay."
_CURES = {
    "Try": ("`try`", "Test with `if` instead."),
    "With": ("`with`", "Put it around the call of simulate."),
    "Match": ("`match`", "Write it with `if` and `elif`."),
    "ClassDef": ("A class within a function", "Define it outside."),
    "Delete": ("`del`", "Leave it out, or use the list's method pop."),
    "Yield": ("`yield`", "Return a list, or a generator expression."),
    "YieldFrom": ("`yield from`", "Return a list, or a generator expression."),
    "SetComp": ("A set comprehension", "Make a list."),
}


def refuse_construct(b: Builder, node: ast.AST) -> NoReturn:
    name = type(node).__name__
    construct, cure = _CURES.get(name, (f"Python's {name}", "Write it with assignments, `if`, `while` and `for`."))
    b.refuse(f"{construct} cannot be compiled.", cure)


def evaluate(b: Builder, node: ast.expr) -> Value:
    frame = b.frame
    before = (b.node, frame.line)
    b.node, frame.line = node, node.lineno
    try:
        return _evaluate(b, node)
    finally:
        b.node, frame.line = before


def _evaluate(b: Builder, node: ast.expr) -> Value:
    match node:
        case ast.Name():
            return read_name(b, node.id)
        case ast.Constant():
            return Constant(node.value)
        case ast.BinOp():
            return operators.binary(b, operators.BINARY[type(node.op)], evaluate(b, node.left), evaluate(b, node.right))
        case ast.Call():
            return _call(b, node)
        case ast.Attribute():
            return attribute(b, evaluate(b, node.value), node.attr)
        case ast.Compare():
            return _comparison(b, node)
        case ast.Subscript():
            return indexing.subscript(b, evaluate(b, node.value), evaluate(b, node.slice))
        case ast.UnaryOp(op=ast.Not()):
            return negation(b, condition(b, node.operand))
        case ast.UnaryOp():
            return operators.unary(b, operators.UNARY[type(node.op)], evaluate(b, node.operand))
        case ast.BoolOp():
            return _short_circuit(b, isinstance(node.op, ast.And), node.values, partial(evaluate, b))
        case ast.IfExp():
            return fork(
                b, branch_condition(b, node.test), partial(evaluate, b, node.body), partial(evaluate, b, node.orelse)
            )
        case ast.NamedExpr():
            assign(b, node.target, value := evaluate(b, node.value))
            return value
        case ast.Tuple():
            return Tuple(tuple(_spread(b, node.elts)))
        case ast.List():
            return new_list(b, _spread(b, node.elts))
        case ast.Set():
            return _on_host(b, set, [Tuple(tuple(_spread(b, node.elts)))], "A set of computed values", "Use a tuple.")
        case ast.Dict():
            return _dict(b, node)
        case ast.Slice():
            return Slice(
                tuple(NONE if part is None else evaluate(b, part) for part in (node.lower, node.upper, node.step))
            )
        case ast.Lambda():
            return closure(b, node)
        case ast.GeneratorExp() | ast.ListComp() | ast.DictComp():
            generator = Comprehension(node, _PARTS, b.frame).start(b)
            if isinstance(node, ast.GeneratorExp):
                return generator
            return b.call(Constant(list if isinstance(node, ast.ListComp) else dict), [generator], {})
        case ast.JoinedStr():
            return Constant("".join(example(evaluate(b, part)) for part in node.values))
        case ast.FormattedValue() if node.conversion == -1:
            values = [
                evaluate(b, node.value),
                Constant("") if node.format_spec is None else evaluate(b, node.format_spec),
            ]
            return _on_host(b, format, values, "An f-string of computed values", _TO_PRINT)
    refuse_construct(b, node)


def _on_host(b: Builder, function: Any, arguments: Sequence[Value], construct: str, cure: str) -> Value:
    result = outside.on_host(b, Constant(function), arguments)
    if result is None or (function is format and not isinstance(result, Constant)):
        b.refuse(f"{construct} cannot be compiled.", cure)
    return result


def _spread(b: Builder, nodes: Sequence[ast.expr]) -> Iterator[Value]:
    for node in nodes:
        yield from items_of(b, evaluate(b, node.value)) if isinstance(node, ast.Starred) else [evaluate(b, node)]


def _dict(b: Builder, node: ast.Dict) -> Value:
    entries = new_dict(b)
    for key, value in zip(node.keys, node.values, strict=True):
        if key is None:
            update(b, entries, evaluate(b, value))
        else:
            indexing.store(b, entries, evaluate(b, key), evaluate(b, value))
    return entries


def closure(b: Builder, node: ast.Lambda | ast.FunctionDef) -> Closure:
    defaults = [*node.args.defaults, *filter(None, node.args.kw_defaults)]
    return Closure(
        (Ref(b.frame.scope), *(evaluate(b, default) for default in defaults)), Source(node, b.frame.file, b.frame.lines)
    )


def condition(b: Builder, node: ast.expr) -> Value:
    """The truth of an expression, whose value is not wanted."""
    if isinstance(node, ast.BoolOp):
        return _short_circuit(b, isinstance(node.op, ast.And), node.values, partial(condition, b))
    with b.temporaries():
        return truth(b, evaluate(b, node))


def _unless_surveying(b: Builder, holds: Value) -> Value:
    """A survey takes both sides of every branch."""
    if not isinstance(holds, Constant):
        b.has_skipped_code |= b.settings.specialises
        return holds
    b.has_skipped_code = True
    return scalar(b.truth(holds)) if b.settings.surveys else holds


def branch_condition(b: Builder, node: ast.expr) -> Value:
    return _unless_surveying(b, condition(b, node))


def _short_circuit(b: Builder, is_and: bool, parts: Sequence[Any], value_of: Callable[[Any], Value]) -> Value:
    first = value_of(parts[0])
    if len(parts) == 1:
        return first
    rest = partial(_short_circuit, b, is_and, parts[1:], value_of)

    holds = _unless_surveying(b, truth(b, first))
    if is_and:
        return fork(b, holds, rest, lambda: first)
    return fork(b, holds, partial(narrow, b, first, lambda option: option != NONE, "This value is None."), rest)


def _compare(b: Builder, op: ast.cmpop, x: Value, y: Value) -> Value:
    if type(op) in _ORDERS:
        return comparisons.compare(b, _ORDERS[type(op)], x, y)
    result = indexing.contains(b, y, x) if isinstance(op, ast.In | ast.NotIn) else comparisons.identical(b, x, y)
    return negation(b, result) if isinstance(op, ast.NotIn | ast.IsNot) else result


def _comparison(b: Builder, node: ast.Compare) -> Value:
    operands = [evaluate(b, node.left)]

    def link(number: int) -> Value:
        op, right = node.ops[number], node.comparators[number]
        is_test_of_a_set = isinstance(op, ast.In | ast.NotIn) and isinstance(right, ast.Set)
        operands.append(Tuple(tuple(_spread(b, right.elts))) if is_test_of_a_set else evaluate(b, right))  # type: ignore[attr-defined]
        return _compare(b, op, *operands[-2:])

    return _short_circuit(b, True, range(len(node.ops)), link)


def _call(b: Builder, node: ast.Call) -> Value:
    function = evaluate(b, node.func)
    if function in (Constant(print), Constant(breakpoint)):
        b.refuse(f"{example(function).__name__} cannot be compiled.", _TO_PRINT)
    arguments = list(_spread(b, node.args))
    if function == Constant(super) and not arguments and b.frame.scope.kind.first_parameter:
        arguments = [read_name(b, "__class__"), read_name(b, b.frame.scope.kind.first_parameter)]
    keywords: dict[str, Value] = {}
    for keyword in node.keywords:
        value = evaluate(b, keyword.value)
        if keyword.arg is None:
            value = b.call(Constant(dict), [value], {})
        pairs = [Tuple((Constant(keyword.arg), value))] if keyword.arg else items_of(b, DictView((value,), "items"))
        for name, item in (items_of(b, pair) for pair in pairs):
            if not isinstance(example(name), str) or example(name) in keywords:
                b.fail("A keyword is given twice, or is no string.")
            keywords[example(name)] = item
    with b.within(node):
        return b.call(function, arguments, keywords)


def _unpack(b: Builder, targets: Sequence[ast.expr], value: Value) -> Value:
    """A `Tuple` with a value for each target."""
    star = next((place for place, target in enumerate(targets) if isinstance(target, ast.Starred)), None)

    def wrong_number(count: str) -> NoReturn:
        b.fail(f"There are {count} values for {len(targets)} names.")

    def of(items: Value) -> Value:
        parts = items_of(b, items)
        if len(parts) != len(targets) and (star is None or len(parts) < len(targets) - 1):
            b.misuse(f"There are {len(parts)} values for {len(targets)} names.", "Give a name to each, or one a *.")
        if star is None:
            return items
        end = len(parts) - (len(targets) - star - 1)
        return Tuple((*parts[:star], new_list(b, parts[star:end]), *parts[end:]))

    def one_by_one(iterable: Value) -> Value:
        if isinstance(iterable, Tuple):
            return of(iterable)
        iterator = iterate(b, iterable)
        if star is not None or (isinstance(iterator, Ref) and iterator.address.kind.unrolls(b, iterator, True)):
            return each_case(b, collect(b, iterator), of)
        parts = tuple(iterators.advance(b, iterator, partial(wrong_number, "too few")) for _ in targets)
        with b.exits() as ended:
            iterators.advance(b, iterator, lambda: b.leave(ended))
            wrong_number("too many")
        join(b, ended)
        return Tuple(parts)

    return each_case(b, value, one_by_one)


def store_attribute(b: Builder, owner: Value, name: str) -> NoReturn:
    b.refuse(f"This {describe(owner)} is shared by all particles, so a history cannot assign its {name}.", SHARED_CURE)


def assign(b: Builder, target: ast.expr, value: Value) -> None:
    match target:
        case ast.Name():
            assign_name(b, target.id, value)
        case ast.Tuple() | ast.List():
            for part, item in zip(target.elts, items_of(b, _unpack(b, target.elts, value)), strict=True):
                assign(b, part.value if isinstance(part, ast.Starred) else part, item)
        case ast.Subscript():
            indexing.store(b, evaluate(b, target.value), evaluate(b, target.slice), value)
        case ast.Attribute():
            store_attribute(b, evaluate(b, target.value), target.attr)
        case _:
            refuse_construct(b, target)


_PARTS = Parts(evaluate, branch_condition, assign)
