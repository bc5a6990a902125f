"""Integrands on a domain, and the programs that evaluate them at a proposal's Sobol points."""

import math
import operator
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from gpusample.backends.base import Backend
from gpusample.backends.call import Call
from gpusample.common.arrays import Floats, asnumpy
from gpusample.common.errors import SamplingError
from gpusample.estimation.estimate import Estimate
from gpusample.integration.axis_maps import AxisMaps
from gpusample.integration.domain import Domain
from gpusample.integration.tilted_mixture import TiltedMixture
from gpusample.program.executors.host_random import Key
from gpusample.program.functions.function import Function, FunctionLike
from gpusample.program.ir.code import BOOL, F64
from gpusample.program.ir.maths import Value, is_finite, where
from gpusample.program.ir.tape import Expr
from gpusample.program.ir.template import Blanks, Template
from gpusample.program.primitives.draws import Draws
from gpusample.program.primitives.sobol import trace_sobol
from gpusample.program.program_cache import keep, look_up
from gpusample.sampling.sobol import Replicates, Runner

Proposal = AxisMaps | TiltedMixture

_RIM = 1e-14  # so near to a face, a formula such as x / (exp(x) - 1) may fail by rounding
_NOT_FINITE = " = {}, but it must be finite. Correct it, or narrow the domain."


class Batch(NamedTuple):
    """A row for each point."""

    weights: Floats  # the reciprocal of the proposal's density in the unit cube
    values: Floats  # a column for each integrand, with the domain's Jacobian
    coordinates: Floats  # those from which the proposal learns


def _on_rim(unit: Sequence[Value]) -> Value:
    return reduce(operator.or_, [(t < _RIM) | (t > 1 - _RIM) for t in unit])


class Problem:
    """It counts the evaluations, and gives each batch and each estimate a scrambling of its own.

    A formula may overflow to NaN where its mass has long died away. That counts as 0, and anywhere else it raises.
    """

    def __init__(
        self, integrands: Sequence[FunctionLike], domain: Any, backend: Backend, keys: Callable[[int], Key]
    ) -> None:
        self.domain = Domain(domain)
        self.dimensions = len(self.domain.sides)
        self.functions = [Function("f", f, self.domain.probes(), transient=True) for f in integrands]
        self.backend, self.evaluations, self.has_mass = backend, 0, False
        self._keys, self._stages = keys, 0
        self._templates: dict[Any, Template] = {}
        self._reach = dict.fromkeys(self.domain.infinite_axes, 0.0)  # how far out any mass has been seen

    def _next_key(self, evaluations: int) -> Key:
        self.evaluations, self._stages = self.evaluations + evaluations, self._stages + 1
        return self._keys(self._stages)

    def _template(self, proposal: Proposal, draw: Callable[[Proposal, Draws, Blanks], list[Expr]]) -> Template:
        expressions = tuple(function.expression for function in self.functions)
        key = (draw.__name__, type(proposal).__name__, self.domain.sides, expressions)
        if key not in self._templates:
            template, blanks = look_up(key), Blanks()
            if template is None:
                template = trace_sobol(lambda random: draw(proposal, random, blanks), replicated=True, blanks=blanks)
            self._templates[key] = keep(key, template) if all(expressions) else template
        return self._templates[key]

    def _draw_row(self, proposal: Proposal, random: Draws, blanks: Blanks) -> list[Expr]:
        unit, weight, coordinates = proposal.draw(random, blanks)
        point, jacobian = self.domain.from_unit(unit)
        values = [function.explore(*point) for function in self.functions]
        return [weight, *(where(value == 0, 0, value * jacobian) for value in values), *coordinates]

    def _draw_term(self, proposal: Proposal, random: Draws, blanks: Blanks) -> list[Expr]:
        tape = random.tape
        unit, weight, _ = proposal.draw(random, blanks)
        point, jacobian = self.domain.from_unit(unit)
        value = tape.variable(0, F64)
        for number, function in enumerate(self.functions):
            with tape.when(blanks.number(tape, f"uses {number}", False, BOOL)):
                value.set(function.explore(*point))
        term = tape.variable(value.get() * (weight * jacobian), F64)
        with tape.when(~is_finite(term.get()), rare=True):
            excused = _on_rim(unit) | (value.get() == 0)
            for axis in self._reach:
                excused |= abs(point[axis] - self.domain.anchor(axis)) > blanks.number(tape, f"reach {axis}", 0, F64)
            tape.check(excused, self.functions[0].describe() + _NOT_FINITE, *point[:12], value.get())
            term.set(0)
        return [term.get()]

    def _excuse_or_raise(self, proposal: Proposal, batch: Batch) -> None:
        """Set the values that are not finite to 0, if they are on the rim or far beyond the mass."""
        failed = ~np.isfinite(batch.values)
        if not self._reach and not failed.any():
            return
        values = batch.values[failed]
        batch.values[failed] = 0
        unit = proposal.positions(batch.coordinates)
        point, excused = self.domain.from_unit(unit)[0], _on_rim(unit)
        sizes = abs(batch.values) * batch.weights[:, None]
        matters = np.any(sizes > 1e-17 * sizes.mean(axis=0), axis=1)
        for axis in self._reach:
            distances = abs(point[axis] - self.domain.anchor(axis))
            self._reach[axis] = max(self._reach[axis], 1.5 * distances.max(where=matters, initial=0))
            excused |= distances > (self._reach[axis] or math.inf)
        rows = np.nonzero(failed)[0]
        if not excused[rows].all():
            first = np.argmin(excused[rows])
            shown = [float(x[rows[first]]) for x in point[:12]]
            raise SamplingError((self.functions[0].describe() + _NOT_FINITE).format(*shown, values[first]))

    def batch(self, proposal: Proposal, replicates: Replicates) -> Batch:
        """The integrands at new points, on the host."""
        program = replicates.program(self._template(proposal, self._draw_row), **proposal.arguments)
        out = self.backend.xp.empty((replicates.size, program.code.width))
        self.backend.fill(Call(program, self._next_key(replicates.size), 0, replicates.size), out)
        rows, end = asnumpy(out), 1 + len(self.functions)
        batch = Batch(rows[:, 0].copy(), rows[:, 1:end].copy(), rows[:, end:])
        self._excuse_or_raise(proposal, batch)
        self.has_mass = self.has_mass or bool(batch.values.any())
        return batch

    def estimates(self, proposal: Proposal, replicates: Replicates, run: Runner) -> list[Estimate]:
        """Of each integral, from the same new points."""
        template, key = self._template(proposal, self._draw_term), self._next_key(replicates.size)
        arguments = proposal.arguments | {f"reach {axis}": reach or math.inf for axis, reach in self._reach.items()}
        programs = [
            replicates.program(template, **arguments, **{f"uses {n}": True}) for n in range(len(self.functions))
        ]
        return [replicates.estimate(run, program, key) for program in programs]
