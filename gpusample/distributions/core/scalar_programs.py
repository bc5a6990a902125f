"""Programs for named distributions that differ only in their scalar parameters, from one tracing."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from gpusample.common.catalogue import is_listed
from gpusample.distributions.core.distribution import Distribution
from gpusample.distributions.core.parameters import rules
from gpusample.program.ir.code import Program
from gpusample.program.ir.recording import Recording, Replay, UnrecordableError
from gpusample.program.primitives.sampler import trace
from gpusample.program.program_cache import keep, look_up

_MOST_RECORDINGS = 8  # of one distribution, for parameters that send its tracing different ways


class ScalarPrograms:
    """Those of a distribution with other values for the parameters in `names`."""

    def __init__(self, law: Distribution, names: Sequence[str], real: str) -> None:
        self._law, self._names, self._real = law.evolve(), names, real
        self.types = [np.int64 if rules(law)[name].whole else np.float64 for name in names]
        self._recordings: list[tuple[Program, Replay]] = []
        self._is_recordable = True

    def program(self, values: Sequence[Any]) -> Program | None:
        """For NumPy scalars of `types`. None means that the law must be made and traced as usual, which may raise."""
        with np.errstate(all="ignore"):
            for first, replay in self._recordings:
                if (constants := replay(values)) is not None:
                    return Program(first.code, constants, first.buffers)
            if self._is_recordable and len(self._recordings) < _MOST_RECORDINGS:
                try:
                    return self._record(values)
                except UnrecordableError:
                    self._is_recordable = False
        return None

    def _record(self, values: Sequence[Any]) -> Program | None:
        recording = Recording(values)
        law = self._law.evolve(**dict(zip(self._names, recording.stand_ins(), strict=True)))
        if not all(rules(law)[name].holds(getattr(law, name)) for name in self._names):
            return None
        if not all(holds for holds, _, _ in law.constraints()):
            return None
        program = trace(law.sample_from, self._real)
        if program.code.calls_python:
            raise UnrecordableError
        self._recordings.append((program, replay := recording.replayer(list(map(recording.place, program.constants)))))
        return Program(program.code, replay(values) or [], program.buffers)


def program_from_scalars(law: Distribution, real: str) -> Program | None:
    """The program of a named distribution that holds nothing but numbers and words; None for any other."""
    if not (dataclasses.is_dataclass(law) and is_listed(type(law))):
        return None
    state = law.__getstate__()
    if not all(isinstance(value, np.generic | str | bool) for value in state.values()):
        return None
    names = list(rules(law))
    key = (type(law), real, *((name, value) for name, value in state.items() if name not in names))
    programs: ScalarPrograms = look_up(key) or keep(key, ScalarPrograms(law, names, real))
    return programs.program([state[name] for name in names])
