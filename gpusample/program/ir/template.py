"""A program that is traced once, and then run with other numbers and tables."""

from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

from gpusample.program.ir.code import Program, Table
from gpusample.program.ir.tape import Expr, Tape


class Blanks:
    """Names the arguments of a program while it is traced."""

    def __init__(self) -> None:
        self.numbers: dict[Hashable, int] = {}
        self.tables: dict[Hashable, int] = {}

    def number(self, tape: Tape, name: str, value: Any, type: str) -> Expr:
        self.numbers[name] = len(tape.constants)
        return tape.constant(value, type)

    def table(self, tape: Tape, name: str, table: Table) -> Table:
        """Any table that takes its place must have the same columns."""
        self.tables[name] = tape.slot(table)
        return table


class Template(NamedTuple):
    program: Program
    blanks: Blanks

    def filled(self, **values: Any) -> Program:
        """The program with these arguments replaced. It may have no use for some."""
        return self.with_arguments(values)

    def with_arguments(self, values: Mapping[Any, Any]) -> Program:
        constants, buffers = list(self.program.constants), list(self.program.buffers)
        for arguments, slots in ((constants, self.blanks.numbers), (buffers, self.blanks.tables)):
            for name in slots.keys() & values.keys():
                arguments[slots[name]] = values[name]
        return Program(self.program.code, constants, buffers)
