"""One of many laws, chosen per sample, at about the cost of one.

Laws that differ only in their numbers and tables trace to the same code. That code is emitted once, and
looks its numbers up by member. Only laws of different kinds need branches.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from gpusample.program.ir.code import BOOL, DTYPES, F64, I64, U32, Instruction, Program, Table
from gpusample.program.ir.tape import Expr, Tape
from gpusample.program.primitives.draws import Cursor, Draws
from gpusample.program.primitives.sampler import Draw


class _Kind:
    """Programs with equal code, their constants gathered in tables and their tables joined end to end."""

    def __init__(self, members: list[Program]) -> None:
        self.first = first = members[0]
        self.constants: dict[int, tuple[Table, int]] = {}  # by slot: the table and the column
        self.joined: dict[int, tuple[Table, Table]] = {}  # by slot: the joined table, and each member's first row
        if len(members) == 1:
            return
        for type in dict.fromkeys(first.code.constants):
            slots = [slot for slot, own in enumerate(first.code.constants) if own == type]
            stored = U32 if type == BOOL else type
            table = Table(np.array([[m.constants[slot] for slot in slots] for m in members], DTYPES[type]), stored)
            self.constants |= {slot: (table, column) for column, slot in enumerate(slots)}
        for slot, buffer in enumerate(first.buffers):
            if isinstance(buffer, Table):
                parts = [member.buffers[slot].rows[:, : buffer.columns] for member in members]
                starts = np.cumsum([0] + [len(part) for part in parts[:-1]])
                self.joined[slot] = (Table(np.concatenate(parts), buffer.type), Table(starts, I64))

    def run(self, random: Draws, member: Expr, inputs: Sequence[Expr]) -> list[Expr]:
        tape, code = random.tape, self.first.code
        rows: dict[Table, list[Expr]] = {}
        for table, _ in self.constants.values():
            rows[table] = rows.get(table) or tape.row(table, member)

        def rewrite(step: Instruction, operands: list[Expr]) -> Expr | None:
            if step.op == "block":
                return random.block(step.detail)
            if step.op == "attempt":
                return random.attempt()
            if step.op == "input":
                return inputs[step.detail]  # type: ignore[no-any-return]
            if step.op == "constant" and step.detail in self.constants:
                table, column = self.constants[step.detail]
                return rows[table][column].astype(step.type)
            if step.op == "constant":
                return tape.constant(self.first.constants[step.detail], step.type)
            if step.op in ("look_up", "rows"):
                slot, *place = step.detail
                buffer, row = self.first.buffers[slot], operands[0]
                if slot in self.joined:
                    buffer, starts = self.joined[slot]
                    row = row.astype(I64) + tape.row(starts, member)[0]
                return tape.add(step.op, step.type, [row], (tape.slot(buffer), *place))
            return None

        values = tape.replay(code, rewrite)
        if code.accepted is not None:
            random.accept(values[code.accepted])
        return [values[output] for output in code.outputs]


class Choice:
    """The alternatives, traced for the state that `random` is in. They all draw on the same words."""

    def __init__(self, alternatives: Sequence[Draw], random: Draws) -> None:
        self.end = random.cursor
        kinds: dict[Any, tuple[int, list[Program]]] = {}
        places = []
        for draw in alternatives:
            inner = type(random)(Tape(random.tape.shape), random.real)
            inner.cursor = random.cursor
            program = inner.tape.finish(draw(inner), inner.accepted)
            self.end = Cursor(*map(max, self.end, inner.cursor))
            arrays = tuple(id(buffer) for buffer in program.buffers if not isinstance(buffer, Table))
            number, members = kinds.setdefault((program.code, arrays), (len(kinds), []))
            places.append((number, len(members)))
            members.append(program)
        self.kinds = [_Kind(members) for _, members in kinds.values()]
        self.places = Table(places, I64)
        self.rejects = any(kind.first.code.accepted is not None for kind in self.kinds)

    def reserve(self, random: Draws) -> None:
        """Set the alternatives' words aside. Draw the choice after this, `held` if any of them `rejects`."""
        random.cursor = self.end

    def run(self, random: Draws, number: Expr, inputs: Sequence[Expr] = ()) -> list[Expr]:
        """The values of the alternative with that number."""
        if len(self.kinds) == 1:
            return self.kinds[0].run(random, number, inputs)
        codes = [kind.first.code for kind in self.kinds]
        uses = Counter(block for code in codes for block in {s.detail for s in code.instructions if s.op == "block"})
        for block in sorted(block for block, count in uses.items() if count > 1):
            random.block(block)  # made once, before the branches
        which, member = random.tape.row(self.places, number)
        cases = [(which == i, partial(kind.run, random, member, inputs)) for i, kind in enumerate(self.kinds)]
        return random.switch([codes[0].type] * codes[0].width, cases)


class FunctionChoice:
    """One of many float64 functions that draw nothing, such as the CDFs of many tables."""

    def __init__(self, functions: Sequence[Callable[..., Any]], arguments: int) -> None:
        def traced(function: Callable[..., Any], random: Draws) -> list[Expr]:
            tape = random.tape
            return [tape.value(function(*(tape.add("input", F64, (), i) for i in range(arguments))), F64)]

        self._choice = Choice([partial(traced, function) for function in functions], Draws(Tape(), F64))

    def __call__(self, number: Expr, *arguments: Any) -> Expr:
        tape = number.tape
        return self._choice.run(Draws(tape, F64), number, [tape.value(value, F64) for value in arguments])[0]
