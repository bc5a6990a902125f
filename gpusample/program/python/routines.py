"""Users' functions of real variables, compiled to run within other programs."""

from collections.abc import Sequence
from typing import Any

from gpusample.program.flow.routine import Routine
from gpusample.program.ir.code import F64
from gpusample.program.python import arithmetic, cache
from gpusample.program.python.builder import Builder, Settings
from gpusample.program.python.results import Results
from gpusample.program.python.translator import Arguments, Translation, Written, finish
from gpusample.program.python.types import scalar
from gpusample.program.python.values import Tuple, Value


def as_routine(translation: Translation, arguments: Arguments) -> Routine:
    return Routine(translation.code.segments, translation.code.results, arguments.constants, arguments.buffers)


def compile_function(function: Any, dimensions: int, packed: bool, keywords: Sequence[str]) -> Routine | None:
    """A function of real variables, or if `packed` of one vector, that gives one number. The last have names.

    It is None if the function fails on every path.
    """

    def write(b: Builder, results: Results, roots: list[Value]) -> Written:
        inputs: list[Value] = [scalar(b.graph.add("input", F64, (), i), numpy=True) for i in range(dimensions)]
        count = dimensions - len(keywords)
        arguments = [Tuple(tuple(inputs[:count]))] if packed else inputs[:count]

        def run() -> None:
            result = b.call(roots[0], arguments, dict(zip(keywords, inputs[count:], strict=True)))
            results.add(b.real(arithmetic.number(b, result), F64))

        finish(b, run)
        return Written()

    routine = as_routine(*cache.translated([function], Settings(), write, ("function", dimensions, packed, *keywords)))
    return routine if routine.result_types else None
