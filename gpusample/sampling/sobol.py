"""`sequence="sobol"`: samples from one scrambled set, and estimates from several."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from gpusample.backends.base import Backend
from gpusample.backends.call import MOMENT_FIELDS, SPAN, Call
from gpusample.backends.interpreter.loops import summarise
from gpusample.common.arrays import Floats, Shape, asnumpy
from gpusample.common.catalogue import find
from gpusample.distributions.core.distribution import Distribution
from gpusample.distributions.core.inversion import inverted_sample
from gpusample.estimation.estimate import Estimate, combine, error_of_replicates
from gpusample.program.executors.host_random import Key
from gpusample.program.ir.code import Program
from gpusample.program.ir.template import Template
from gpusample.program.primitives.sobol import MAX_POINTS, replicate_arguments, trace_sobol
from gpusample.program.program_cache import cached_program

_LEAST_REPLICATES = 16
_LAUNCH = 1 << 24
_SHORT = 300  # steps; up to this length, one lane makes a whole point

Runner = Callable[[Iterator[Call], int], Iterable[Floats]]  # `replicate_moments` of each call, for so many bits


def _program(law: Distribution, real: str, shape: Shape) -> Program:
    columns = math.prod(shape[1:])
    if isinstance(law, find("Box")) and not law.batch_shape and law.event_shape[0] > 16:
        (lows, highs), columns = np.transpose(law.box()), columns * law.event_shape[0]
        ends = (lows[0], highs[0]) if not (np.ptp(lows) or np.ptp(highs)) else (lows, highs)
        law, shape = find("Uniform")(*ends), (*shape, *law.event_shape)
    return trace_sobol(lambda random: inverted_sample(law, random, real), shape, columns=columns).program


def _whole_points(law: Distribution, real: str, columns: int) -> Program:
    return trace_sobol(lambda random: [x for _ in range(columns) for x in inverted_sample(law, random, real)]).program


def sampling_call(law: Distribution, real: str, shape: Shape, key: Key) -> Call:
    """The first axis runs over the points. Each sample along the others takes dimensions of its own."""
    if shape and shape[0] > MAX_POINTS:
        raise ValueError(f"A Sobol set has at most 2**32 points, not {shape[0]}. Sample several sets.")
    columns = math.prod(shape[1:])
    purpose = ("sobol", real, shape if law.batch_shape else shape[1:])
    program = cached_program(law, purpose, lambda: _program(law, real, shape))
    if columns > 1 and not law.batch_shape and columns * len(program.code.instructions) < 4 * _SHORT:
        program = cached_program(law, (*purpose, "whole"), lambda: _whole_points(law, real, columns))
        return Call(program, key, 0, shape[0])
    return Call(program, key, 0, math.prod(shape + law.event_shape) // program.code.width)


class Replicates(NamedTuple):
    """Independent scramblings of 2^bits points each."""

    number: int
    bits: int

    @classmethod
    def within(cls, n: int) -> "Replicates":
        """From 16 to 31 of them, which take nearly n points. Any length but a power of two would lose accuracy."""
        bits = min(max((n // _LEAST_REPLICATES).bit_length() - 1, 0), 32)
        return cls(n >> bits, bits)

    @property
    def size(self) -> int:
        return self.number << self.bits

    def program(self, template: Template, **arguments: Any) -> Program:
        return template.filled(**arguments, **replicate_arguments(self.bits))

    def estimate(self, run: Runner, program: Program, key: Key) -> Estimate:
        """The average of the program's terms, with the error that the replicates show."""
        calls = (Call(program, key, begin, min(_LAUNCH, self.size - begin)) for begin in range(0, self.size, _LAUNCH))
        rows = np.concatenate(list(run(calls, self.bits)))
        means = rows[:, 1].reshape(self.number, -1).mean(axis=1)
        return replace(combine(rows), replicate_error=error_of_replicates(means), method="sobol")


def replicate_moments(backend: Backend, call: Call, bits: int) -> Floats:
    """A row of moments for each replicate in the call; or one, if the call is part of a replicate."""
    count = max(call.size >> bits, 1)
    if 1 << bits >= SPAN:
        return np.array([combine(spans).row() for spans in backend.moments(call).reshape(count, -1, MOMENT_FIELDS)])
    backend.fill(call, terms := backend.xp.empty(call.size))
    return np.array([summarise(own) for own in asnumpy(terms).reshape(count, -1)])


def local_runner(backend: Backend, advance: Callable[[int], None] = lambda done: None) -> Runner:
    def run(calls: Iterator[Call], bits: int) -> Iterator[Floats]:
        for call in calls:
            yield replicate_moments(backend, call, bits)
            advance(call.size)

    return run
