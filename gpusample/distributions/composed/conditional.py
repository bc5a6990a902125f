"""Distributions that depend on an incident energy, through one table for each of several energies."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from gpusample.common.arrays import Floats, asnumpy, column, namespace, require
from gpusample.common.units import common_unit
from gpusample.distributions.composed.alternatives import Alternatives
from gpusample.distributions.composed.conditional_plan import Plan, Position, continuum_of
from gpusample.distributions.composed.mixture import Mixture
from gpusample.distributions.core import mass
from gpusample.distributions.core.distribution import Distribution
from gpusample.distributions.core.hooks import Limits, unit_of
from gpusample.distributions.core.parameters import Constraint, Parameter, finite, law
from gpusample.distributions.custom.discrete import Discrete
from gpusample.program.ir.code import F64, U32, U64
from gpusample.program.ir.maths import Value, at_each, clamp, greater, lesser, log, log_sum, where, within
from gpusample.program.ir.tape import Expr, Tape
from gpusample.program.primitives.choice import FunctionChoice
from gpusample.program.primitives.draws import Draws
from gpusample.storage.moved_names import with_former_members
from gpusample.storage.pickling import Stored


@with_former_members
class Conditional(Stored):
    """One distribution in `tables` for each incident energy in `grid`. Call it with energies to get the one to sample.

    Between two grid points a sample follows one of their tables, the nearer more often; with interpolation="histogram",
    always the lower. Beyond the grid the end table holds. With `unit_base`, the sample is stretched from its table's
    range to the interpolated range, except for point masses. A table that is a single point, as at a reaction's
    threshold, takes its shape from its neighbour.

    Args:
        grid: The incident energies, in increasing order and in any one unit.
        tables: A distribution for each of them.
        unit_base: Whether a sample is stretched to the interpolated range.
        interpolation: "linear" or "histogram".

    Raises:
        ValueError: The grid is out of order, or has another length than `tables`.

    Example:
        >>> outgoing = gs.Conditional([1, 3], [gs.Uniform(0, 1), gs.Uniform(0, 3)])
        >>> outgoing(2.0).support
        (0.0, 2.0)
    """

    unit: str | None = None  # that was dropped from the grid

    def __init__(
        self, grid: Any, tables: Sequence[Distribution], unit_base: bool = True, interpolation: str = "linear"
    ) -> None:
        self.grid, self.tables = column("grid", grid), Alternatives("tables", tables).laws
        self.unit = common_unit({"grid": grid})
        require(np.diff(self.grid, prepend=-np.inf) >= 0, "grid", self.grid, "at least the one before; sort the grid")
        require(interpolation in ("linear", "histogram"), "interpolation", interpolation, "'linear' or 'histogram'")
        if len(self.tables) != len(self.grid):
            raise ValueError(f"There are {len(self.grid)} energies but {len(self.tables)} tables. Give one for each.")
        if any(table.batch_shape or table.event_shape for table in self.tables):
            raise ValueError(
                "A table has array parameters or vector samples. Each must be one distribution of one variable."
            )
        self.interpolation = interpolation
        self.stretches = unit_base and interpolation == "linear" and not all(table.discrete for table in self.tables)
        _ = self.plan

    @cached_property
    def plan(self) -> Plan:
        return Plan(self.grid, self.tables, self.interpolation == "linear", self.stretches)

    @cached_property
    def summary(self) -> tuple[bool, bool, Limits | None]:
        """Whether all tables are discrete, whether all are continuous, and their support if they share one."""
        supports = {table.support for table in self.tables}
        discrete, continuous = (
            all(getattr(table, kind) for table in self.tables) for kind in ("discrete", "continuous")
        )
        return discrete, continuous, supports.pop() if len(supports) == 1 else None

    def __call__(self, incident: Any) -> "AtEnergy":
        """The distribution at these incident energies: one number, or one for each particle."""
        return AtEnergy(self, incident)

    def __repr__(self) -> str:
        return f"Conditional({len(self.grid)} tables from {self.grid[0]:g} to {self.grid[-1]:g})"


class _Side(NamedTuple):
    chance: Value
    value: Value
    continuum_share: Value
    stretch: Value


@law
class AtEnergy(Distribution):
    """What calling a `Conditional` gives."""

    conditional: Conditional
    incident: Parameter = finite()
    precise = True

    def constraints(self) -> Iterator[Constraint]:
        if self.conditional.grid[0] >= 0:
            yield self.incident >= 0, "incident", "zero or more, as the grid is"

    def common_unit(self) -> str | None:
        common_unit({"incident": self.incident}, self.conditional.unit)
        return unit_of(*self.conditional.tables)

    def _position(self, tape: Tape | None = None) -> Position:
        """Traced on that tape or the energy's own; or else on the host."""
        plan = self.conditional.plan
        tape = self.incident.tape if isinstance(self.incident, Expr) else tape
        if tape is None:
            energy = asnumpy(self.incident)
            lower = np.maximum(np.searchsorted(self.conditional.grid, energy, "right") - 1, 0)
            return Position.within(lower, np.moveaxis(plan.intervals.rows[lower], -1, 0), energy)
        traced = tape.value(self.incident, F64)
        number = plan.search.locate(traced)
        return Position.within(number, tape.row(plan.intervals, number), traced)

    def _laws_in_use(self) -> list[tuple[float, int, Distribution]]:
        """For one energy: each side's chance, its row number and its law."""
        plan = self.conditional.plan
        return [
            (float(chance), row, plan.laws[int(plan.sides.rows[row, 0])])
            for chance, row in self._position().sides()
            if chance
        ]

    @property
    def integer(self) -> bool:  # type: ignore[override]
        return self.conditional.plan.alternatives.integer

    @property
    def discrete(self) -> bool:
        discrete, continuous, _ = self.conditional.summary
        if discrete or continuous or self.batch_shape or self.is_traced:
            return discrete
        return super().discrete or all(item.discrete for *_, item in self._laws_in_use())

    @property
    def continuous(self) -> bool:
        discrete, continuous, _ = self.conditional.summary
        if discrete or continuous or self.batch_shape or self.is_traced:
            return continuous
        return not self.discrete and all(item.continuous for *_, item in self._laws_in_use())

    def draw(self, random: Draws) -> Value:
        tape, plan = random.tape, self.conditional.plan
        choice = plan.alternatives.prepare(random)
        at = self._position(tape)
        upper = tape.add("uniform", F64, [random.word(U64, held=choice.rejects)]) < at.share
        if not self.conditional.stretches:
            return choice.run(random, at.lower + upper.astype(U64))[0]
        number, own_low, own_high = tape.row(plan.sides, (at.lower << 1) + upper.astype(U64))
        x, *is_continuum = choice.run(random, number.astype(U32))
        stretched = within(at.low + (x - own_low) * ((at.high - at.low) / (own_high - own_low)), at.low, at.high)
        return where(is_continuum[0] > 0, stretched, x) if is_continuum else stretched

    def limits(self) -> Limits:
        if (shared := self.conditional.summary[2]) is not None and self.conditional.summary[1]:
            return shared
        at, plan = self._position(), self.conditional.plan
        low, high = math.inf, -math.inf
        for chance, row in at.sides():
            traced = isinstance(row, Expr)
            first, last, share = row.tape.row(plan.fixed_table, row) if traced else np.moveaxis(plan.fixed[row], -1, 0)
            first, last = where(share > 0, lesser(first, at.low), first), where(share > 0, greater(last, at.high), last)
            low, high = where(chance > 0, lesser(low, first), low), where(chance > 0, greater(high, last), high)
        xp = namespace(self.incident)
        return (low, high) if xp is np else (xp.asarray(low), xp.asarray(high))

    def _blend(self, name: str, function: Callable[..., Value], *points: Expr) -> list[_Side]:
        """`function` summed over the pieces of each side's table.

        A piece that is stretched gets the points as they are in its own table.
        """
        tape, plan, stretches = points[0].tape, self.conditional.plan, self.conditional.stretches

        def summed(item: Distribution, *arguments: Expr) -> Value:
            fixed, moved = arguments[: len(points)], arguments[len(points) :]
            pieces = item.pieces() if stretches and not item.continuous else [(1.0, item)]
            terms = [
                (share, function(piece, *(moved if stretches and piece.continuous else fixed)))
                for share, piece in pieces
            ]
            if name == "log_density":
                return log_sum([math.log(share) + term for share, term in terms])
            return sum(share * term for share, term in terms if term is not None)

        if name not in plan.functions:
            plan.functions[name] = FunctionChoice([partial(summed, item) for item in plan.laws], 2 * len(points))
        at = self._position(tape)

        def stretch_of(row: Expr) -> Value:
            _, own_low, own_high = tape.row(plan.sides, row)
            return (at.high - at.low) / (own_high - own_low)

        def on_side(row: Expr) -> Value:
            (number, own_low, own_high), stretch, moved = tape.row(plan.sides, row), stretch_of(row), []
            for x in points:
                inside = clamp(own_low + (x - at.low) / stretch, own_low, own_high)
                moved.append(where(x < at.low, -math.inf, where((x > at.high) | (stretch == 0), math.inf, inside)))
            return plan.functions[name](number.astype(U32), *points, *moved)

        values = at_each(on_side, [row for _, row in at.sides()])
        return [
            _Side(chance, value, tape.row(plan.fixed_table, row)[2], where(stretch_of(row) > 0, stretch_of(row), 1))
            for (chance, row), value in zip(at.sides(), values, strict=True)
        ]

    def density(self, x: Expr) -> Value:
        sides = self._blend("density", mass.continuum_density, x)
        return sum(where(side.chance > 0, side.chance * side.value / side.stretch, 0) for side in sides)

    def log_density(self, x: Expr) -> Value:
        sides = self._blend("log_density", partial(mass.continuum_density, logarithm=True), x)
        return log_sum(
            [where(side.chance > 0, log(side.chance / side.stretch) + side.value, -math.inf) for side in sides]
        )

    def point_mass(self, after: Expr, upto: Expr) -> Value | None:
        if self.continuous:
            return None
        at = self._position(upto.tape)
        collapsed = (at.low == at.high) & (after < at.low) & (upto >= at.low)
        sides = self._blend("point_mass", mass.point_probability, after, upto)
        return sum(chance * (value + where(collapsed, share, 0)) for chance, value, share, _ in sides)

    def cumulative(self, x: Expr) -> Value:
        return sum(chance * value for chance, value, *_ in self._blend("cumulative", mass.cdf, x))

    def survival(self, x: Expr) -> Value:
        return sum(chance * value for chance, value, *_ in self._blend("survival", mass.sf, x))

    def expectation(self) -> Value:
        plan, at = self.conditional.plan, self._position()
        total: Value = 0.0
        for chance, row in at.sides():
            number, own_low, own_high = np.moveaxis(plan.sides.rows[row, :3], -1, 0)
            number, share = number.astype(int), plan.fixed[row, 2]
            means, moved = np.zeros(len(plan.laws)), np.zeros(len(plan.laws))
            for used in np.unique(number[chance > 0]):
                continuum = continuum_of(plan.laws[used]) if self.conditional.stretches else None
                means[used], moved[used] = plan.laws[used].mean(), 0.0 if continuum is None else continuum.mean()
            stretched = at.low + (moved[number] - own_low) * ((at.high - at.low) / (own_high - own_low))
            total = total + np.where(chance > 0, chance * (means[number] + share * (stretched - moved[number])), 0)
        return namespace(self.incident).asarray(total)[()]

    def pieces(self) -> list[tuple[float, Any]]:
        at, found = self._position(), []
        for chance, row, item in self._laws_in_use():
            _, own_low, own_high, *_ = self.conditional.plan.sides.rows[row]
            for share, piece in item.pieces():
                if self.conditional.stretches and piece.continuous and (at.low, at.high) != (own_low, own_high):
                    stretch = (at.high - at.low) / (own_high - own_low)
                    piece = (piece - own_low).affine(stretch, at.low) if stretch else Discrete([1], [float(at.low)])
                found.append((chance * share, piece))
        return found

    def breakpoints(self) -> Floats:
        return np.concatenate([piece.breakpoints() for _, piece in self.pieces()])

    def restrict(self, low: float, high: float) -> Distribution:
        pieces = self.pieces()
        return Mixture([piece for _, piece in pieces], [share for share, _ in pieces]).truncate(low, high)
