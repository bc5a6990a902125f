"""The short way through a call whose parameters are plain numbers. It gives the same samples as `sample`."""

from functools import lru_cache
from typing import Any

import numpy as np

from gpusample.backends.call import Call
from gpusample.common.arrays import as_shape
from gpusample.common.catalogue import find
from gpusample.distributions.core.distribution import Distribution
from gpusample.distributions.core.parameters import rules
from gpusample.distributions.core.scalar_programs import ScalarPrograms
from gpusample.program.ir.code import DTYPES, Program
from gpusample.program.primitives.sampler import real_type
from gpusample.program.program_cache import keep, look_up
from gpusample.sampling.engine import END, Engine, sampling_program

_MOST_AHEAD, _MOST_KINDS = 2048, 64  # samples made ahead for scalar calls, and the kinds of call that have them
_NEAR = 64  # a scalar call this close behind its samples is taken to be in a loop
_SMALL = 1 << 20
_LARGEST = 1 << 62  # a larger parameter is left to the distribution's own checks
_ACCEPTED = {np.float64: (float, int, np.float64), np.int64: (int, np.int64)}


@lru_cache(maxsize=256, typed=True)
def scalar_law(name: str, *parameters: Any) -> Distribution:
    return find(name)(*parameters)  # type: ignore[no-any-return]


def are_plain(parameters: tuple[Any, ...]) -> bool:
    for value in parameters:  # noqa: SIM110  # a generator would take several times as long
        if type(value) not in (float, int, np.float64, np.int64):
            return False
    return True


class _Programs:
    """Those of one named distribution and dtype. The latest is kept."""

    def __init__(self, name: str, parameters: tuple[Any, ...], dtype: Any) -> None:
        law = scalar_law(name, *parameters)
        self._name, self._real = name, real_type(dtype, law.integer)
        self._others = ScalarPrograms(law, list(rules(law))[: len(parameters)], self._real)
        self._latest: tuple[Any, Any] = (None, None)

    def program(self, parameters: tuple[Any, ...]) -> Program:
        latest = self._latest
        if latest[0] != parameters:
            latest = self._latest = parameters, self._for_new(parameters)
        return latest[1]  # type: ignore[no-any-return]

    def _for_new(self, parameters: tuple[Any, ...]) -> Program:
        values = [
            kind(value)
            for kind, value in zip(self._others.types, parameters, strict=True)
            if type(value) in _ACCEPTED[kind] and -_LARGEST < value < _LARGEST
        ]
        program = self._others.program(values) if len(values) == len(parameters) else None
        return program or sampling_program(scalar_law(self._name, *parameters), self._real, ())


def _program(name: str, parameters: tuple[Any, ...], dtype: Any) -> Program:
    programs: _Programs = look_up((name, dtype)) or keep((name, dtype), _Programs(name, parameters, dtype))
    return programs.program(parameters)


class QuickCalls(Engine):
    """A sample depends only on its position, so those of repeated scalar calls are made ahead, in one launch."""

    def _many(self, name: str, parameters: tuple[Any, ...], size: Any, dtype: Any) -> Any:
        program = _program(name, parameters, dtype)
        if type(size) is not int or not 0 < size <= _SMALL:
            return self._fill(program, as_shape(size), ())
        backend = self._backend
        out = backend.xp.empty(size, DTYPES[program.code.type])
        with self._lock:
            self._require_room(size)
            backend.fill(Call(program, self._key, self._position, size), out)
            self._position += size
        return out

    def _one(self, name: str, parameters: tuple[Any, ...], dtype: Any) -> Any:
        """Refills `_ahead`, which `_draw` reads. It holds more each time, for as long as the calls follow closely."""
        program, kind = _program(name, parameters, dtype), (name, parameters, dtype)
        with self._lock:
            self._require_room(1)
            start, made = self._ahead.get(kind, (-_NEAR, ()))
            repeats = 0 <= self._position - start < len(made) + _NEAR and not program.code.messages
            count = min(8 * len(made), _MOST_AHEAD, END - self._position) if repeats else 1
            out = self._backend.xp.empty(count, DTYPES[program.code.type])
            self._backend.fill(Call(program, self._key, self._position, count), out)
            if len(self._ahead) >= _MOST_KINDS:
                self._ahead.clear()
            self._ahead[kind] = self._position, (values := out.tolist())
            self._position += 1
        return values[0]
