"""The mean and spread of each coordinate of many samples, which are written out or else reduced where they are made."""

import math
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from gpusample.backends.call import Call
from gpusample.backends.interpreter.loops import summarise
from gpusample.common.arrays import Array, asnumpy
from gpusample.distributions.core.distribution import Distribution
from gpusample.estimation.estimate import Estimate, combine
from gpusample.program.executors.elementwise import elementwise_program
from gpusample.program.ir.code import F64
from gpusample.program.primitives.sampler import real_type, trace
from gpusample.sampling.generator import Generator

CHUNK_VALUES = 1 << 20
_FUSED_CHUNK = {"cuda": 1 << 30, "cpu": 1 << 24, "numpy": 1 << 20}

Rows = list[tuple[float, ...]]  # the fields of an `Estimate`, for each coordinate


class Summary:
    """`seconds` is the time of the kernels that make the samples, with any copy to the host."""

    def __init__(self, rng: Generator, law: Distribution, n: int, dtype: str) -> None:
        self._rng, self._law, self._n, self._dtype = rng, law, n, dtype
        self._width = math.prod(law.event_shape)
        self.seconds = 0.0

    def _timed(self, work: Callable[..., Any], *arguments: Any) -> Any:
        started = time.perf_counter()
        result = work(*arguments)
        self.seconds += time.perf_counter() - started
        return result

    def _sizes(self, step: int) -> Iterator[int]:
        return (min(step, self._n - begin) for begin in range(0, self._n, step))

    def _sample(self, size: int) -> Array:
        return self._rng.sample(self._law, size, dtype=self._dtype)

    def _written(self, write: Callable[[Array], object]) -> Iterator[Rows]:
        for size in self._sizes(CHUNK_VALUES // self._width):
            write(chunk := self._timed(lambda size: asnumpy(self._sample(size)), size))
            yield [summarise(values) for values in chunk.reshape(size, -1).T]

    def _fused(self) -> Iterator[Rows]:
        rng, law = self._rng, self._law
        program = trace(lambda random: [law.sample_from(random)[0].astype(F64)], real_type(self._dtype))
        rng._moments(program, min(self._n, CHUNK_VALUES), False)
        for size in self._sizes(_FUSED_CHUNK[rng.backend]):
            yield [self._timed(rng._moments, program, size, False).row()]
            rng.position += size

    def _column(self, chunk: Array, column: int) -> tuple[float, ...]:
        program = elementwise_program((len(chunk),), lambda tape: [tape.per_sample(chunk, True)[column].astype(F64)])
        return combine(self._rng._backend.moments(Call(program, (0, 0), 0, len(chunk)))).row()

    def _by_column(self) -> Iterator[Rows]:
        for size in self._sizes(16 * CHUNK_VALUES // self._width):
            chunk = self._timed(self._sample, size)
            if self._rng.xp is not np:
                self._timed(self._rng.xp.cuda.get_current_stream().synchronize)
            yield [self._column(chunk, column) for column in range(self._width)]

    def estimates(self, write: Callable[[Array], object] | None, advance: Callable[[int], None]) -> list[Estimate]:
        """One for each coordinate; none without samples."""
        if not self._n:
            return []
        chunks = self._written(write) if write else self._by_column() if self._law.event_shape else self._fused()
        totals: list[Rows] = [[] for _ in range(self._width)]
        for rows in chunks:
            totals = [[combine([*total, row]).row()] for total, row in zip(totals, rows, strict=True)]
            advance(int(rows[0][0]))
        return [combine(total) for total in totals]
