"""Generator expressions, which the other comprehensions are made from."""

import ast
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass, field
from typing import Any

from gpusample.program.python.builder import Builder
from gpusample.program.python.control import each_case, fork, join
from gpusample.program.python.heap import Key
from gpusample.program.python.iterators import Exhausted, Iteration, for_each, iterate
from gpusample.program.python.scopes import OUTER, scope_of
from gpusample.program.python.values import FALSE, TRUE, Ref, Tuple, Value


@dataclass(frozen=True)
class Parts:
    """How to translate what is within a comprehension."""

    evaluate: Callable[[Builder, ast.expr], Value]
    condition: Callable[[Builder, ast.expr], Value]
    assign: Callable[[Builder, ast.expr, Value], None]


@dataclass(frozen=True)
class Comprehension(Iteration):
    """Its fields are its `scope`, the iterator of its `first` loop, and whether it is `within` an inner loop."""

    python_class = Generator
    node: Any
    parts: Parts = field(compare=False)
    frame: Any = field(compare=False)  # in which it was written

    def start(self, b: Builder) -> Ref:
        first = iterate(b, self.parts.evaluate(b, self.node.generators[0].iter))
        scope = b.allocate(scope_of(self.node), **{OUTER: Ref(b.frame.scope)})
        return b.allocate(self, scope=scope, first=first, within=FALSE)

    def _in_scope(self, b: Builder, scope: Value, translate: Callable[..., Any], *arguments: Any) -> Value:
        def run(one: Value) -> Any:
            assert isinstance(one, Ref)
            frames, is_at_home = b.frames, b.frame.lines is self.frame.lines and b.frame.name == self.frame.name
            b.frames = [*frames[: len(frames) - is_at_home], self.frame.for_scope(one.address)]
            try:
                return translate(b, *arguments)
            finally:
                b.frames = frames

        return each_case(b, scope, run)

    def run(
        self, b: Builder, iterator: Ref, body: Callable[[Value], None], eager: bool, assigned: Sequence[Key]
    ) -> None:
        node, parts, scope = self.node, self.parts, b.load(iterator, "scope")
        if b.load(iterator, "within") != FALSE:
            b.refuse("A generator with several `for`s cannot go on where it was left.", "Make a list of it.")

        def element() -> Value:
            pieces = (node.key, node.value) if isinstance(node, ast.DictComp) else (node.elt,)
            values = tuple(self._in_scope(b, scope, parts.evaluate, piece) for piece in pieces)
            return Tuple(values) if len(values) > 1 else values[0]

        def within(depth: int, tests: Sequence[ast.expr]) -> None:
            if tests:
                fork(
                    b,
                    self._in_scope(b, scope, parts.condition, tests[0]),
                    lambda: within(depth, tests[1:]),
                    lambda: None,
                )
            elif depth + 1 < len(node.generators):
                over(depth + 1, self._in_scope(b, scope, parts.evaluate, node.generators[depth + 1].iter))
            else:
                body(element())

        def over(depth: int, iterable: Value) -> None:
            def turn(item: Value, _: object) -> None:
                self._in_scope(b, scope, parts.assign, node.generators[depth].target, item)
                within(depth, node.generators[depth].ifs)

            with b.within(depth):
                for_each(b, iterable, turn, eager=eager, assigned=assigned)

        b.store(iterator, "within", TRUE if len(node.generators) > 1 else FALSE)
        over(0, b.load(iterator, "first"))
        b.store(iterator, "within", FALSE)

    def advance(self, b: Builder, iterator: Ref, exhausted: Exhausted) -> Value:
        with b.exits() as found:
            self.run(b, iterator, lambda item: b.leave(found, item), True, ())
            exhausted()
        return join(b, found)

    def unrolls(self, b: Builder, iterator: Ref, eager: bool) -> bool:
        first = b.load(iterator, "first")
        return isinstance(first, Ref) and first.address.kind.unrolls(b, first, eager)

    def varying(self, b: Builder, iterator: Ref) -> list[Key]:
        first = b.load(iterator, "first")
        return first.address.kind.varying(b, first) if isinstance(first, Ref) else []
