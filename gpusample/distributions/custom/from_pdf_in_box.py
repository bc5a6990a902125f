"""`from_pdf` in several dimensions: exact rejection under an envelope of cells."""

import math
import warnings
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from gpusample.common.arrays import Floats
from gpusample.common.errors import SamplingError
from gpusample.distributions.core.distribution import Distribution
from gpusample.distributions.core.hooks import Limits
from gpusample.distributions.custom.cell_envelope import Density, estimated_envelope, proved_envelope
from gpusample.numerics.acceptance import Acceptance, estimate_acceptance
from gpusample.numerics.envelope import Cells
from gpusample.program.functions.function import Function
from gpusample.program.ir.code import F64, Table
from gpusample.program.ir.maths import Value, exp, lesser, log
from gpusample.program.ir.tape import Expr
from gpusample.program.primitives.alias import Alias
from gpusample.program.primitives.draws import Draws
from gpusample.program.primitives.sampler import pilot_samples

_LEAST_ACCEPTANCE = 2e-5  # below this, a sample may run out of attempts
_PILOT = 1 << 16
_MOST_REPAIRS = 12


class FromPdfInBox(Distribution):
    """An attempt picks a cell by its mass under the envelope, and a point in it. See `from_pdf`."""

    precise = True
    function: Function
    is_logarithm: bool
    sides: list[Limits]
    lows: Floats  # a row for each cell
    highs: Floats
    log_bounds: Floats
    proved: bool  # whether the bounds hold for certain. Either way, every attempt checks them.

    def __init__(self, density: Density, cells: Cells, proved: bool) -> None:
        vars(self).update(
            function=density.function,
            is_logarithm=density.log,
            sides=[(float(low), float(high)) for low, high in density.sides],
            event_shape=(len(density.sides),),
            lows=cells.lows,
            highs=cells.highs,
            log_bounds=cells.log_upper if density.log else np.maximum(cells.log_upper, -744.0),
            proved=proved,
        )

    def __repr__(self) -> str:
        bounds = f"{'proved' if self.proved else 'estimated'} bounds on {len(self.lows)} cells"
        return f"from_pdf({self.function!r}, {self.sides}{', log=True' * self.is_logarithm}) with {bounds}"

    def box(self) -> list[Limits]:
        return self.sides

    @cached_property
    def _log_masses(self) -> Floats:
        return self.log_bounds + np.log(self.highs - self.lows).sum(axis=1)  # type: ignore[no-any-return]

    @cached_property
    def _tables(self) -> tuple[Alias, Table]:
        masses = np.exp(self._log_masses - self._log_masses.max())
        bounds = self.log_bounds if self.is_logarithm else np.exp(self.log_bounds)
        return Alias(masses / masses.sum()), Table(np.column_stack([bounds, self.lows, self.highs]), F64)

    def _candidate(self, random: Draws) -> tuple[Expr, list[Expr], Expr]:
        """The cell's number, the point, and the cell's bound."""
        alias, table = self._tables
        number = alias.pick(random)
        bound, *corners = random.tape.row(table, number)
        ends = zip(corners, corners[len(self.sides) :], strict=False)
        return number, [lesser(low + (high - low) * random.uniform(), high) for low, high in ends], bound

    def _chance(self, value: Value, bound: Value) -> Value:
        return exp(value - bound) if self.is_logarithm else value / bound

    def _invalid(self) -> str:
        return Density(self.function, self.is_logarithm, np.array(self.sides)).invalid()

    def draw(self, random: Draws) -> Value:
        _, point, bound = self._candidate(random)
        value = self.function.explore(*point)
        chance = self._chance(value, bound)
        with random.tape.when(~((chance >= 0) & (chance <= 1)), rare=True):
            random.check((chance >= 0) & (value < math.inf), self._invalid(), *point[:12], value)
            problem = " = {} is above the bound {} that was estimated there, so the samples would be biased."
            cure = " List that point in points=, or give pdf as a formula."
            random.check(chance <= 1, self.function.describe() + problem + cure, *point[:12], value, bound)
        random.accept(random.uniform() < chance)
        return point

    def attempts(self, size: int, position: int = 0) -> tuple[Any, Floats, Floats]:
        """For candidates from a fixed key: their cells, rows of their coordinates, and their chances."""

        def draw(random: Draws) -> Sequence[Expr]:
            number, point, bound = self._candidate(random)
            value = self.function.explore(*point)
            return [number.astype(F64), value, self._chance(value, bound), *point]

        rows = pilot_samples(draw, size, position)
        if (invalid := ~((rows[:, 2] >= 0) & (rows[:, 1] < math.inf))).any():
            first = rows[np.argmax(invalid)]
            raise SamplingError(self._invalid().format(*first[3:15], first[1]))
        return rows[:, 0].astype(np.intp), rows[:, 3:], rows[:, 2]

    @cached_property
    def _acceptance(self) -> Acceptance:
        def chances(size: int, position: int) -> tuple[Sequence[Floats], Floats]:
            _, points, own = self.attempts(size, position)
            return list(points.T), own

        return estimate_acceptance(chances, _PILOT, 32 * _PILOT if self.function.expression else 4 * _PILOT)

    @property
    def acceptance_rate(self) -> float:
        """The share of attempts that are accepted, as estimated with the relative error `integral_error`."""
        return self._acceptance.rate

    @property
    def log_integral(self) -> float:
        """The logarithm of `integral`, which may be beyond float64."""
        return float(np.logaddexp.reduce(self._log_masses)) + math.log(self.acceptance_rate)

    @property
    def integral(self) -> float:
        """The mass of the density as it was given, with the relative standard error `integral_error`."""
        with np.errstate(over="ignore"):
            return float(np.exp(self.log_integral))

    @property
    def integral_error(self) -> float:  # type: ignore[override]
        return self._acceptance.error

    def log_density(self, x: Any) -> Value:
        value = self.function.explore(*x)
        return (value if self.is_logarithm else log(value)) - self.log_integral

    def density(self, x: Any) -> Value:
        return exp(self.log_density(x)) if self.is_logarithm else self.function.explore(*x) / self.integral

    def expectation(self) -> Value:
        return self._acceptance.mean


def _repaired(density: Density, cells: Cells) -> FromPdfInBox:
    """Raises each estimated bound that trial attempts pass, until a whole batch of them passes none."""
    for turn in range(_MOST_REPAIRS):
        law, size = FromPdfInBox(density, cells, proved=False), _PILOT // 4 if density.is_slow else 4 * _PILOT
        numbers, points, chances = law.attempts(size, (turn + 1) << 32)
        if not (over := chances > 0.97).any():
            return law
        cells = cells._replace(log_upper=cells.log_upper.copy())
        np.maximum.at(cells.log_upper, numbers[over], density.logarithm(points[over]) + 1)
    place = points[np.argmax(chances)].tolist()
    raise SamplingError(
        f"No bound on pdf could be found near {place}. List its peaks in points=, or keep the domain away from a pole."
    )


def _is_workable(law: FromPdfInBox) -> bool:
    return any(law.attempts(size)[2].mean() >= _LEAST_ACCEPTANCE for size in (1024, 4 * _PILOT))


def from_pdf_in_box(function: Function, is_logarithm: bool, sides: Floats, points: Floats) -> FromPdfInBox:
    density = Density(function, is_logarithm, sides)
    density.require_valid(density.spread(1024))
    cells = proved_envelope(density)
    if cells is not None and _is_workable(law := FromPdfInBox(density, cells, proved=True)):
        return law
    if not _is_workable(law := _repaired(density, estimated_envelope(density, points))):
        raise SamplingError(
            f"Fewer than {_LEAST_ACCEPTANCE:g} of the attempts would be accepted, even with {len(law.lows)} cells. "
            "Narrow the domain, or draw weighted samples from gs.adapt(pdf, domain)."
        )
    if cells is not None:
        warnings.warn(
            "The bounds that can be proved for this pdf are too loose to sample under, so they were estimated, and "
            "a narrow peak could be missed. Let each variable occur fewer times, or list the peaks in points=.",
            stacklevel=3,
        )
    return law
