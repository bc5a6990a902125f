"""A compiled Python function that runs within one lane of another program."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from gpusample.program.flow.segments import Segment
from gpusample.program.ir.code import BOOL, F64, U32, VOID, Code, Instruction, Table
from gpusample.program.ir.maths import where
from gpusample.program.ir.tape import Expr, Tape, Variable, missing
from gpusample.storage.pickling import Stored


class Routine(Stored):
    """It holds only plain values, so that it pickles without the function's source. Its buffers are all tables."""

    def __init__(
        self, segments: Sequence[Segment], result_types: Sequence[str], constants: Sequence[Any], tables: list[Table]
    ) -> None:
        self.segments: tuple[tuple[Any, ...], ...] = tuple(
            tuple(map(tuple, segment.code.instructions)) for segment in segments
        )
        self.states = tuple(segment.state for segment in segments)
        self.result_types, self.constants = tuple(result_types), tuple(constants)
        self.tables = tables

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"tables": [(table.rows[:, : table.columns], table.type) for table in self.tables]}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, tables=[Table(*table) for table in state["tables"]])

    def __call__(self, tape: Tape, inputs: Sequence[Expr], lenient: bool = False) -> list[Expr]:
        """Trace a call. A fault in the function fails the whole program; or if `lenient`, it gives NaN."""
        call = _Call(self, tape, inputs, lenient)
        jumps = [(n, step[3]) for n, segment in enumerate(self.segments) for step in segment if step[0] == "jump"]
        call.run(0)
        if any(target <= source for source, target in jumps):
            tape.repeat(call.turn)
        else:
            call.turn()
        results = [result.get() for result in call.results]
        return [where(call.failed.get(), missing(x.type), x) for x in results] if lenient else results


class _Call:
    def __init__(self, routine: Routine, tape: Tape, inputs: Sequence[Expr], lenient: bool) -> None:
        self.routine, self.tape, self.inputs, self.lenient = routine, tape, inputs, lenient
        self.results = [tape.variable(0, type) for type in routine.result_types]
        self.states: list[list[Variable]] = [[tape.variable(0, type) for type in types] for types in routine.states]
        self.next = tape.variable(0, U32)  # the segment at which the lane waits; 0 once it has stopped
        self.failed = tape.variable(False, BOOL)

    def run(self, number: int) -> None:
        steps = tuple(Instruction(*step) for step in self.routine.segments[number])
        self.tape.replay(Code(steps, (), None, (), ()), partial(self._rewrite, number))

    def turn(self) -> Expr:
        """Run each later segment for the lanes that wait at it. Returns whether the function has stopped."""
        for number in range(1, len(self.states)):
            with self.tape.when(self.next.get() == self.tape.literal(number, U32)):
                self.next.set(0)
                self.run(number)
        return (self.next.get() == 0) | self.failed.get()  # type: ignore[no-any-return]

    def _rewrite(self, segment: int, step: Instruction, operands: list[Expr]) -> Expr | None:
        tape = self.tape
        match step.op:
            case "input":
                return self.inputs[step.detail]  # type: ignore[no-any-return]
            case "state":
                return self.states[segment][int(step.detail[0])].get()
            case "constant":
                return tape.constant(self.routine.constants[step.detail], step.type)
            case "look_up" | "rows":
                slot = tape.slot(self.routine.tables[step.detail[0]])
                return tape.add(step.op, step.type, operands, (slot, *step.detail[1:]))
            case "jump":
                for variable, value in zip(self.states[step.detail], operands, strict=True):
                    variable.set(value)
                self.next.set(tape.literal(step.detail, U32))
            case "result":
                self.results[step.detail].set(operands[0])
            case "check" if self.lenient:
                self.failed.set(self.failed.get() | ~operands[0])
            case "check":
                tape.check(operands[0], step.detail[0], *(value.astype(F64) for value in operands[1:]))
            case "finish":
                pass
            case _:
                return None
        return Expr(tape, -1, VOID)
