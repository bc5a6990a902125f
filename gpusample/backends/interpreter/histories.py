"""Histories in NumPy: each segment has a queue of particles, and the interpreter runs the longest."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusample.backends.records import Records
from gpusample.backends.scores import Adder
from gpusample.backends.simulation import Outcome, Simulation
from gpusample.common.errors import HistoryError
from gpusample.program.executors.interpreter import Interpreter, Scope
from gpusample.program.ir.code import Instruction, Program

_POOL = 16384
_OPEN_SCORES = _RECORDS = 1 << 18

Columns = list[NDArray[Any]]  # the particles' rows, then their state


class _Pool:
    def __init__(self, simulation: Simulation) -> None:
        self.simulation, code = simulation, simulation.code
        self.records = Records(simulation, np)
        self.outcome = Outcome(simulation.new_results(np), simulation.new_scores(Adder()), self.records.banks)
        self.scores = self.outcome.scores.open_scores()
        self.queues: list[list[Columns]] = [[] for _ in code.segments]
        self.segments = [_SegmentInterpreter(self, number) for number in range(len(code.segments))]

    def settle(self) -> None:
        live = np.concatenate([np.empty(0, np.int64), *(part[0] for queue in self.queues for part in queue)])
        self.outcome.scores.settle(self.scores, live)

    def run(self, first: int, size: int) -> None:
        count, assigned, settle_at = first + size, first, _OPEN_SCORES
        while True:
            waiting = [sum(len(part[0]) for part in queue) for queue in self.queues]
            if assigned < count and sum(waiting) <= _POOL // 2:
                rows = np.arange(assigned, assigned := min(count, assigned + _POOL - sum(waiting)))
                self.segments[0].run([rows])
                self.simulation.advance(len(rows))
            elif any(waiting):
                number = waiting.index(max(waiting))
                parts, self.queues[number] = self.queues[number], []
                self.segments[number].run([np.concatenate(column) for column in zip(*parts, strict=True)])
            else:
                self.settle()
                return
            if sum(scores.size for scores in self.scores) > settle_at:
                self.settle()
                settle_at = _OPEN_SCORES + 2 * sum(scores.size for scores in self.scores)


class _SegmentInterpreter(Interpreter):
    def __init__(self, pool: _Pool, number: int) -> None:
        self.pool, run = pool, pool.simulation
        program = Program(run.code.segments[number].code, run.constants, run.buffers)
        super().__init__(program, run.key, run.position, run.count)

    def run(self, columns: Columns) -> None:
        self.rows, *self.state = columns
        with np.errstate(all="ignore"):
            self.attempt(self.rows.view(np.uint64) + np.uint64(self.position), self.rows, np.uint32(0))

    def evaluate(self, step: Instruction, operands: list[Any], scope: Scope) -> Any:
        if step.op == "state":
            return self.state[step.detail[0]]
        if step.op not in ("jump", "finish", "result", "score", "record", "check"):
            return super().evaluate(step, operands, scope)
        if step.op == "finish" or (step.op == "check" and operands[0].all()):
            return None
        pool, rows = self.pool, self.rows[scope.lanes]
        values = [np.broadcast_to(operand, scope.size) for operand in operands]
        if step.op == "jump":
            pool.queues[step.detail].append([rows, *values])
        elif step.op == "result":
            pool.outcome.results[step.detail][rows - pool.simulation.rows.start] = values[0]
        elif step.op == "score":
            pool.scores[step.detail].add(rows, *values)
        elif step.op == "record":
            records = np.zeros((scope.size, pool.simulation.code.record_words), np.uint64)
            for column, value in enumerate([rows, np.int64(step.detail), *values]):
                records[:, column] = value.view(f"u{value.itemsize}")
            pool.records.add(records)
        else:
            lane = np.argmin(values[0])
            message = step.detail[0].format(*(value[lane] for value in values[1:]))
            raise HistoryError(message, step.detail[1], int(rows[lane]))
        return None


def interpret_histories(simulation: Simulation) -> Outcome:
    pool = _Pool(simulation)
    for first, size in pool.records.spans(_RECORDS):
        pool.run(first, size)
    return pool.outcome
