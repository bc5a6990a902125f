"""Translates Python's expressions."""

import ast
import builtins
import operator
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from types import FunctionType
from typing import Any

import numpy as np

from gpusample.program.ir.code import BOOL
from gpusample.program.python.arithmetic import binary, compare, unary
from gpusample.program.python.arrays import Arrays
from gpusample.program.python.paths import Path, as_text
from gpusample.program.python.source import Definition, assigned_names
from gpusample.program.python.values import (
    NUMBERS,
    UNBOUND,
    Group,
    Known,
    Number,
    OneOf,
    Value,
    describe,
    given,
    host_key,
    host_value,
    identity,
    is_fixed,
    is_known_array,
    is_number,
    is_on_host,
    is_tuple,
    tuple_of,
)

_BINARY = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.Pow: operator.pow,
    ast.LShift: operator.lshift,
    ast.RShift: operator.rshift,
    ast.BitAnd: operator.and_,
    ast.BitOr: operator.or_,
    ast.BitXor: operator.xor,
}
_UNARY = {ast.USub: operator.neg, ast.UAdd: operator.pos, ast.Invert: operator.invert}
_ORDERS = {ast.Lt: operator.lt, ast.LtE: operator.le, ast.Gt: operator.gt, ast.GtE: operator.ge}
_CURES = {
    ast.Dict: "Make the dict outside the function, and pass it in.",
    ast.JoinedStr: "To print, run one history with replay.",
    ast.Try: "Test with `if` instead.",
    ast.Global: "Add to a Tally or a Bank, or return the value.",
    ast.Nonlocal: "Return the value instead.",
    ast.Match: "Write it with `if` and `elif`.",
}
TRUE, FALSE = Known(True), Known(False)


@dataclass(frozen=True)
class Frame:
    """One call of a function, or one pass of a comprehension. `calls` are the places that led to it."""

    calls: tuple[Hashable, ...]
    names: frozenset[str] = field(compare=False)
    function: FunctionType = field(compare=False)  # whose globals and closure it sees
    outer: "Frame | None" = field(compare=False)  # the frame in which it was defined


class Expressions(Arrays):
    frame: Frame
    open_frames: list[Frame]
    returns: list[Path]
    places: tuple[Hashable, ...] = ()  # the calls and unrolled turns that are being translated

    def call(self, function: Value, arguments: Sequence[Value], keywords: dict[str, Value]) -> Value:
        raise NotImplementedError

    def assign(self, target: ast.expr, value: Value) -> None:
        raise NotImplementedError

    def visit(self, node: Any) -> Any:
        if not hasattr(self, name := f"visit_{type(node).__name__.lower()}"):
            self.line = node.lineno
            cure = _CURES.get(type(node), "Write it with assignments, `if`, `while` and `for`.")
            self.refuse(f"Python's {type(node).__name__} cannot be compiled. {cure}")
        outer, self.line = self.line, node.lineno
        result = getattr(self, name)(node)
        self.line = outer
        return result

    def on_host(self, function: Callable[..., Any], arguments: Sequence[Value], keywords: dict[str, Value]) -> Value:
        """The result of a pure function, from Python. If that raises, so does any particle that gets here."""
        values = [*arguments, *keywords.values()]

        def run() -> Any:
            try:
                with np.errstate(all="ignore"):
                    result = function(*map(host_value, arguments), **{k: host_value(v) for k, v in keywords.items()})
            except (ArithmeticError, ValueError, LookupError) as error:
                self.fail(as_text(f"{type(error).__name__}: {error}"))
            except (TypeError, AttributeError) as error:
                self.refuse(f"{type(error).__name__}: {error}")
            return (
                tuple(result) if isinstance(result, type({}.values()) | type({}.items()) | type({}.keys())) else result
            )

        result = self.remember((identity(function), *keywords, *map(host_key, values)), run, function, values)
        if function is not operator.getitem and function is not getattr and isinstance(result, NUMBERS):
            return Known(
                result, all(is_fixed(value) and (is_number(value) or function is isinstance) for value in values)
            )
        return given(result, all(map(is_fixed, values)))

    def visit_constant(self, node: ast.Constant) -> Value:
        return Known(node.value)

    def visit_name(self, node: ast.Name) -> Value:
        name, frame = node.id, self.frame
        while name not in frame.names and frame.outer is not None:
            frame = frame.outer
        if name in frame.names:
            if frame not in self.open_frames:
                self.refuse(f"{name} belongs to a call that has returned. Pass it as an argument.")
            message = f"{name} has no value yet. Assign it on every path that leads here."
            value = self.narrow(self.variables.get((frame, name), UNBOUND), lambda x: x is not UNBOUND, message)
            self.variables[frame, name] = value
            return value
        function = frame.function
        try:
            if name in function.__code__.co_freevars:
                return given((function.__closure__ or ())[function.__code__.co_freevars.index(name)].cell_contents)
            return given(function.__globals__[name] if name in function.__globals__ else getattr(builtins, name))
        except (AttributeError, ValueError):
            self.refuse(f"The name {name} is not defined. Define it, or pass it as an argument.")

    def visit_namedexpr(self, node: ast.NamedExpr) -> Value:
        value: Value = self.visit(node.value)
        self.assign(node.target, value)
        return value

    def unpacked(self, nodes: Sequence[ast.expr]) -> Iterator[Value]:
        for node in nodes:
            yield from self.items(self.visit(node.value)) if isinstance(node, ast.Starred) else [self.visit(node)]

    def visit_tuple(self, node: ast.Tuple | ast.List) -> Value:
        return tuple_of(self.unpacked(node.elts))

    visit_list = visit_tuple

    def visit_listcomp(self, node: ast.ListComp | ast.GeneratorExp) -> Value:
        loop = node.generators[0]
        if len(node.generators) > 1 or loop.ifs or any(isinstance(part, ast.NamedExpr) for part in ast.walk(node)):
            self.refuse("A comprehension may have one `for`, and no `if` or `:=`. Write it as a loop.")
        items, outer, places = self.items(self.visit(loop.iter)), self.frame, self.places
        self.frame = Frame((*places, node), frozenset(assigned_names([loop.target])), outer.function, outer)
        self.open_frames.append(self.frame)
        try:
            results = []
            for turn, item in enumerate(items):
                self.places = (*places, node, turn)
                self.assign(loop.target, item)
                results.append(self.visit(node.elt))
            return tuple_of(results)
        finally:
            self.forget(self.open_frames.pop())
            self.frame, self.places = outer, places

    def visit_generatorexp(self, node: ast.GeneratorExp) -> Value:
        self.refuse("A generator is compiled only within tuple, list, sum, min or max. Put [ ] around it.")

    def forget(self, frame: Frame) -> None:
        for name in frame.names:
            self.variables.pop((frame, name), None)

    def visit_lambda(self, node: Definition) -> Value:
        if node.args.kwonlyargs or getattr(node, "decorator_list", None):
            self.refuse("An inner function may have no decorator and no keyword-only parameter. Define it outside.")
        return Group("closure", tuple(map(self.visit, node.args.defaults)), None, (node, self.frame))

    def truth(self, value: Value) -> Value:
        """As a Python bool."""
        if isinstance(value, OneOf):
            return self.each_case(value, self.truth)
        if isinstance(value, Number):
            return Number(self.convert(value, BOOL))
        if isinstance(value, Known) and not is_known_array(value.value):
            return Known(bool(value.value), value.fixed)
        if not isinstance(value, Group) or value.kind == "view":
            self.refuse("An array is neither true nor false. Test one element.")
        return Known(bool(value.items) or not is_tuple(value))

    def negation(self, truth: Value) -> Value:
        return Known(not truth.value, truth.fixed) if isinstance(truth, Known) else Number(~self.convert(truth, BOOL))

    def condition(self, node: ast.expr) -> Value:
        """The truth of an expression, whose value is not wanted."""
        return (
            self._short_circuit(node.op, node.values, self.condition)
            if isinstance(node, ast.BoolOp)
            else self.truth(self.visit(node))
        )

    def _short_circuit(self, op: ast.boolop, parts: Sequence[Any], evaluate: Callable[[Any], Value]) -> Value:
        first = evaluate(parts[0])
        if len(parts) == 1:
            return first
        sides: list[Callable[[], Value]] = [partial(self._short_circuit, op, parts[1:], evaluate), lambda: first]
        return self.fork(self.truth(first), *(sides if isinstance(op, ast.And) else sides[::-1]))

    def visit_boolop(self, node: ast.BoolOp) -> Value:
        return self._short_circuit(node.op, node.values, self.visit)

    def visit_ifexp(self, node: ast.IfExp) -> Value:
        return self.fork(self.condition(node.test), partial(self.visit, node.body), partial(self.visit, node.orelse))

    def operate(self, function: Any, *operands: Value) -> Value:
        """An arithmetic operator."""
        if all(map(is_on_host, operands)) and any(is_known_array(host_value(operand)) for operand in operands):
            return self.on_host(function, operands, {})
        if len(operands) == 1:
            return unary(self, function, operands[0])
        return binary(self, function, *operands)

    def visit_unaryop(self, node: ast.UnaryOp) -> Value:
        if isinstance(node.op, ast.Not):
            return self.negation(self.condition(node.operand))
        return self.operate(_UNARY[type(node.op)], self.visit(node.operand))

    def operator_of(self, node: ast.BinOp | ast.AugAssign) -> Any:
        return _BINARY.get(type(node.op)) or self.refuse("@ cannot be compiled. Use np.dot.")

    def visit_binop(self, node: ast.BinOp) -> Value:
        return self.operate(self.operator_of(node), self.visit(node.left), self.visit(node.right))

    def _equal(self, a: Value, b: Value, identical: bool = False) -> Value:
        if isinstance(a, OneOf) or isinstance(b, OneOf):
            a, b = (a, b) if isinstance(a, OneOf) else (b, a)
            return self.each_case(a, lambda option: self._equal(option, b, identical))
        if is_number(a) and is_number(b) and not identical:
            return compare(self, operator.eq, a, b)
        if (
            isinstance(a, Known)
            and isinstance(b, Known)
            and (identical or not any(map(is_known_array, (a.value, b.value))))
        ):
            return Known(
                a.value is b.value if identical else bool(a.value == b.value),
                (a.fixed and b.fixed) or not is_number(a) or not is_number(b),
            )
        if not any(isinstance(x, Known) and isinstance(x.value, str | None) for x in (a, b)):
            self.refuse(f"This compares {describe(a)} with {describe(b)}. Use == on numbers, one pair at a time.")
        return FALSE

    def _compare(self, op: ast.cmpop, a: Value, b: Value) -> Value:
        if type(op) in _ORDERS:
            return compare(self, _ORDERS[type(op)], a, b)
        if isinstance(op, ast.NotEq) and is_number(a) and is_number(b):
            return compare(self, operator.ne, a, b)
        if isinstance(op, ast.In | ast.NotIn):
            result = self.truth(
                self._short_circuit(
                    ast.Or(), [None, *self.items(b)], lambda x: FALSE if x is None else self._equal(a, x)
                )
            )
        else:
            result = self._equal(a, b, isinstance(op, ast.Is | ast.IsNot))
        return self.negation(result) if isinstance(op, ast.NotEq | ast.NotIn | ast.IsNot) else result

    def visit_compare(self, node: ast.Compare) -> Value:
        operands = [self.visit(node.left)]

        def link(number: int) -> Value:
            operands.append(self.visit(node.comparators[number]))
            return self._compare(node.ops[number], *operands[-2:])

        return self._short_circuit(ast.And(), range(len(node.ops)), link)

    def present(self, value: Value) -> Value:
        return self.narrow(value, lambda x: getattr(x, "value", 0) is not None, "This value is None. Test it first.")

    def attribute(self, name: str, owner: Value) -> Value:
        if isinstance(owner, Group) and owner.kind == "view" and name == "shape":
            return given(self.shape(owner))
        if not is_on_host(owner):
            self.refuse(f"{describe(owner).capitalize()} has no attribute {name} in compiled code. Use a function.")
        return self.on_host(getattr, [owner, Known(name)], {})

    def visit_attribute(self, node: ast.Attribute) -> Value:
        return self.each_case(self.present(self.visit(node.value)), partial(self.attribute, node.attr))

    def visit_slice(self, node: ast.Slice) -> Value:
        parts = [Known(None) if part is None else self.visit(part) for part in (node.lower, node.upper, node.step)]
        if not all(map(is_on_host, parts)):
            self.refuse("A slice must be the same for all particles. Read one element at a time.")
        return Known(slice(*map(host_value, parts)))

    def _subscript(self, index: Value, owner: Value) -> Value:
        if is_number(index) and not isinstance(getattr(owner, "value", None), dict):
            return self.item(owner, index)
        if isinstance(index, OneOf):
            return self.each_case(self.present(index), lambda option: self._subscript(option, owner))
        if is_tuple(owner) and isinstance(index, Known) and isinstance(index.value, slice):
            return tuple_of(self.items(owner)[index.value])
        if isinstance(index, Group) and is_tuple(index) and not is_tuple(owner):
            indices = [item for item in index.items if is_number(item) or isinstance(item, OneOf)]
            rest = [getattr(item, "value", None) for item in index.items[len(indices) :]]
            is_array = isinstance(owner, Group) or is_known_array(getattr(owner, "value", None))
            if is_array and all(isinstance(item, slice) and item == slice(None) for item in rest):
                for item in indices:
                    owner = self.item(owner, item)
                return owner
        if not is_on_host(owner) or not is_on_host(index):
            self.refuse(
                "This index cannot be compiled. Use an array or a list, with computed integers on its first axes."
            )
        return self.on_host(operator.getitem, [owner, index], {})

    def visit_subscript(self, node: ast.Subscript) -> Value:
        owner = self.present(self.visit(node.value))
        if isinstance(node.slice, ast.List):
            self.refuse("A list of indices cannot be compiled. Read one element at a time.")
        return self.each_case(owner, partial(self._subscript, self.visit(node.slice)))

    def visit_call(self, node: ast.Call) -> Value:
        function = self.present(self.visit(node.func))
        consumes = any(getattr(function, "value", None) is f for f in (tuple, list, sum, min, max))
        if consumes and node.args and isinstance(node.args[0], ast.GeneratorExp):
            arguments = [self.visit_listcomp(node.args[0]), *self.unpacked(node.args[1:])]
        else:
            if any(getattr(function, "value", None) is f for f in (print, breakpoint)):
                self.refuse("This cannot be compiled. To look inside one history, run it with replay.")
            arguments = list(self.unpacked(node.args))
        keywords: dict[str, Value] = {}
        for keyword in node.keywords:
            value = self.visit(keyword.value)
            if keyword.arg is not None:
                keywords[keyword.arg] = value
            elif isinstance(value, Known) and isinstance(value.value, dict):
                keywords |= {name: given(item) for name, item in value.value.items()}
            else:
                self.refuse("** needs a dict from outside the function. Name each argument.")
        places, self.places = self.places, (*self.places, node)
        try:
            return self.each_case(function, lambda option: self.call(option, arguments, keywords))
        finally:
            self.places = places
