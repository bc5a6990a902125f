"""Translates Python's statements."""

import ast
import contextlib
import importlib
import operator
from collections.abc import Callable, Hashable, Iterator, Sequence
from functools import partial
from typing import NamedTuple, NoReturn

from gpusample.program.ir.code import BOOL, I64
from gpusample.program.ir.maths import where
from gpusample.program.ir.tape import Expr
from gpusample.program.python.arithmetic import binary
from gpusample.program.python.expressions import Expressions
from gpusample.program.python.paths import Path, PathEndedError, as_text
from gpusample.program.python.source import assigned_names
from gpusample.program.python.values import (
    NONE,
    Known,
    Number,
    Value,
    host_value,
    is_fixed,
    is_number,
    is_tuple,
    tuple_of,
    type_of,
)

_MOST_UNROLLED = 4  # turns of a range that is written in the source


class _Loop(NamedTuple):
    breaks: list[Path]
    continues: list[Path]


class Statements(Expressions):
    loops: list[_Loop]

    def run(self, statements: Sequence[ast.stmt]) -> None:
        for statement in statements:
            self.visit(statement)

    def assign(self, target: ast.expr, value: Value) -> None:
        if isinstance(target, ast.Name):
            self.variables[self.frame, target.id] = value
        elif isinstance(target, ast.Tuple | ast.List):
            items = self.items(value)
            if len(items) != len(target.elts):
                self.refuse(f"There are {len(items)} values for {len(target.elts)} names. Give a name to each.")
            for part, item in zip(target.elts, items, strict=True):
                self.assign(part, item)
        else:
            self.refuse(
                "Only plain variables can be assigned, since particles run side by side. "
                "Make a new tuple, add to a Tally or a Bank, or return the value."
            )

    def visit_assign(self, node: ast.Assign) -> None:
        value = self.visit(node.value)
        for target in node.targets:
            self.assign(target, value)

    def visit_annassign(self, node: ast.AnnAssign) -> None:
        if node.value is not None:
            self.assign(node.target, self.visit(node.value))

    def visit_augassign(self, node: ast.AugAssign) -> None:
        if not isinstance(node.target, ast.Name):
            self.assign(node.target, NONE)
        old = self.number(self.visit(node.target))  # an array would be changed in place
        self.assign(node.target, self.operate(self.operator_of(node), old, self.visit(node.value)))

    def visit_expr(self, node: ast.Expr) -> None:
        self.visit(node.value)

    def visit_pass(self, node: ast.Pass) -> None:
        pass

    def visit_functiondef(self, node: ast.FunctionDef) -> None:
        self.variables[self.frame, node.name] = self.visit_lambda(node)

    def visit_import(self, node: ast.Import) -> None:
        for alias in node.names:
            module, top = importlib.import_module(alias.name), alias.name.partition(".")[0]
            self.variables[self.frame, alias.asname or top] = Known(module if alias.asname else __import__(top))

    def visit_importfrom(self, node: ast.ImportFrom) -> None:
        module = importlib.import_module(
            "." * node.level + (node.module or ""), self.frame.function.__globals__.get("__package__")
        )
        for alias in node.names:
            self.variables[self.frame, alias.asname or alias.name] = self.attribute(alias.name, Known(module))

    def visit_if(self, node: ast.If) -> None:
        self.fork(self.condition(node.test), partial(self.run, node.body), partial(self.run, node.orelse))

    def _message(self, node: ast.expr | None) -> tuple[str, list[Expr]]:
        """A format string and its values, from the text of an `assert` or an exception."""
        if node is None:
            return "", []
        text = ": "
        values: list[Expr] = []
        for part in node.values if isinstance(node, ast.JoinedStr) else [node]:
            inner = part.value if isinstance(part, ast.FormattedValue) else part
            value = self.visit(inner) if isinstance(inner, ast.Name | ast.Constant) else None
            if value is not None and is_number(value) and len(values) < 8:
                text += "{}"
                values.append(self.convert(value, type_of(value, self.real)))
            else:
                text += as_text(str(value.value) if isinstance(value, Known) else ast.unparse(inner))
        return text, values

    def visit_assert(self, node: ast.Assert) -> None:
        holds, said = self.condition(node.test), as_text(f"The assertion `{ast.unparse(node.test)}` has failed")
        if node.msg is None and not is_fixed(holds):
            self.check(self.convert(holds, BOOL), said + ".")
        else:
            self.fork(holds, lambda: None, partial(self._fail_with, said, node.msg))

    def _fail_with(self, start: str, detail: ast.expr | None) -> NoReturn:
        text, values = self._message(detail)
        self.fail(f"{start}{text.rstrip('.')}.", *values)

    def visit_raise(self, node: ast.Raise) -> None:
        error = node.exc
        if isinstance(error, ast.Call):
            self._fail_with(as_text(ast.unparse(error.func)), error.args[0] if error.args else None)
        self._fail_with(as_text(ast.unparse(error or node)), None)

    def _leave(self, paths: list[Path], value: Value = NONE) -> NoReturn:
        paths.append(self.here(value))
        raise PathEndedError

    def visit_return(self, node: ast.Return) -> None:
        self._leave(self.returns, NONE if node.value is None else self.visit(node.value))

    def visit_break(self, node: ast.Break) -> None:
        self._leave(self.loops[-1].breaks)

    def visit_continue(self, node: ast.Continue) -> None:
        self._leave(self.loops[-1].continues)

    def _turn(self, body: Sequence[ast.stmt], breaks: list[Path]) -> None:
        """One pass through a loop's body, up to the point where the next would start."""
        self.loops.append(loop := _Loop(breaks, []))
        with contextlib.suppress(PathEndedError):
            self.run(body)
            loop.continues.append(self.here())
        self.loops.pop()
        self.join(loop.continues)

    @contextlib.contextmanager
    def _until_break(self) -> Iterator[list[Path]]:
        """Afterwards, the paths that broke out meet the one that got to the end."""
        breaks: list[Path] = []
        with contextlib.suppress(PathEndedError):
            yield breaks
            breaks.append(self.here())
        self.join(breaks)

    def _loop(
        self,
        node: ast.While | ast.For,
        goes_on: Callable[[], Value],
        start_turn: Callable[[], None],
        own: Sequence[Hashable] = (),
    ) -> None:
        assigned = [(self.frame, name) for name in sorted(assigned_names([node]))]
        jump_back = self.start_loop((self.places, self.frame, node), [*own, *assigned])
        with self._until_break() as breaks:

            def turn() -> NoReturn:
                self.count_step()
                start_turn()
                self._turn(node.body, breaks)
                self.line = node.lineno
                jump_back()
                raise PathEndedError

            self.fork(goes_on(), turn, lambda: None)
            self.run(node.orelse)

    def visit_while(self, node: ast.While) -> None:
        self._loop(node, partial(self.condition, node.test), lambda: None)

    def _counted(self, node: ast.For, bounds: Sequence[Value], item: Callable[[Value], Value]) -> None:
        key = (self.frame, node)
        self.variables[key] = Number(self.convert(bounds[0], I64))
        stop, step = (self.convert(bound, I64) for bound in bounds[1:])
        if not is_fixed(bounds[2]) or not host_value(bounds[2]):
            self.check(step != 0, "The step of this range is zero. Give it another.")

        def goes_on() -> Value:
            count = self.convert(self.variables[key], I64)
            if is_fixed(bounds[2]):
                return Number(count < stop if host_value(bounds[2]) > 0 else count > stop)
            return Number(where(step > 0, count < stop, count > stop))

        def start_turn() -> None:
            count = self.variables[key]
            by_one = is_fixed(bounds[2]) and abs(host_value(bounds[2])) == 1  # it cannot pass the stop and overflow
            self.variables[key] = (
                Number(self.convert(count, I64) + step) if by_one else binary(self, operator.add, count, Number(step))
            )
            self.assign(node.target, item(count))

        self._loop(node, goes_on, start_turn, [key])
        self.variables.pop(key, None)

    def _unrolled(self, node: ast.For, items: Sequence[Value]) -> None:
        places = self.places
        with self._until_break() as breaks:
            try:
                for turn, item in enumerate(items):
                    self.places = (*places, node, turn)
                    self.assign(node.target, item)
                    self._turn(node.body, breaks)
            finally:
                self.places = places
            self.run(node.orelse)

    def _arguments_if_call_of(self, function: object, node: ast.expr) -> list[Value] | None:
        plain = isinstance(node, ast.Call) and isinstance(node.func, ast.Name) and not node.keywords
        if not plain or not isinstance(node, ast.Call) or getattr(self.visit(node.func), "value", None) is not function:
            return None
        return list(self.unpacked(node.args))

    def visit_for(self, node: ast.For) -> None:
        if (bounds := self._arguments_if_call_of(range, node.iter)) is not None:
            if not 1 <= len(bounds) <= 3:
                self.refuse("range takes one, two or three integers.")
            bounds = [self.whole_number(bound) for bound in bounds]
            bounds = [*([Known(0)] * (len(bounds) == 1)), *bounds, Known(1)][:3]
            if all(map(is_fixed, bounds)) and host_value(bounds[2]):
                turns = range(*map(host_value, bounds))
                if len(turns) <= _MOST_UNROLLED:
                    return self._unrolled(node, [Known(turn) for turn in turns])
            return self._counted(node, bounds, lambda count: count)
        numbered = self._arguments_if_call_of(enumerate, node.iter)
        if numbered is not None and len(numbered) != 1:
            self.refuse("enumerate is compiled with one argument. Add the start to the number.")
        sequence = self.visit(node.iter) if numbered is None else numbered[0]

        def labelled(count: Value, item: Value) -> Value:
            return item if numbered is None else tuple_of((count, item))

        if is_tuple(sequence) or self.view(sequence) is None:
            return self._unrolled(node, [labelled(Known(i), item) for i, item in enumerate(self.items(sequence))])
        bounds = [Known(0), self.length(sequence), Known(1)]
        return self._counted(node, bounds, lambda count: labelled(count, self.item(sequence, count)))
