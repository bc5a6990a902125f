"""Laws that depend on an incident energy through one table for each of several energies."""

from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from gpusample.common.arrays import Floats, asnumpy, column, require
from gpusample.distributions.composed.alternatives import Alternatives
from gpusample.distributions.composed.mixture import Mixture
from gpusample.distributions.core.distribution import Distribution
from gpusample.distributions.core.hooks import Limits, lacks
from gpusample.distributions.core.parameters import Parameter, law, non_negative
from gpusample.program.ir.code import F64, U64, Table
from gpusample.program.ir.maths import Value, clamp, on_host, where, within
from gpusample.program.ir.tape import Expr
from gpusample.program.primitives.draws import Draws
from gpusample.program.primitives.search import Search
from gpusample.storage.pickling import Stored


@law
class MarkedContinuum(Distribution):
    """A sample, and 1 if it belongs to a continuum or 0 if it is a line."""

    base: Distribution
    event_shape = (2,)

    def parts(self) -> Sequence[Distribution]:
        return (self.base,)

    def draw(self, random: Draws) -> Value:
        return [self.base.sample_from(random)[0], random.tape.constant(self.base.continuous, random.real)]


def _marked(table: Distribution) -> Distribution:
    return (
        Mixture([_marked(part) for part in table.components], table.weights)
        if isinstance(table, Mixture)
        else MarkedContinuum(table)
    )


def _pieces(table: Distribution, weight: float = 1.0) -> list[tuple[float, Distribution]]:
    """A table's lines and continua, each with its probability."""
    if table.continuous or not isinstance(table, Mixture):
        return [(weight, table)]
    pairs = zip(table.weights, table.components, strict=True)
    return [piece for share, part in pairs if share for piece in _pieces(part, weight * share)]


def _continuum_ends(number: int, table: Distribution) -> tuple[float, float]:
    supports = [part.support for _, part in _pieces(table) if part.continuous]
    if not supports or not np.isfinite(supports).all():
        raise ValueError(
            f"tables[{number}] has no finite continuum to scale; its support is {table.support}. Pass unit_base=False."
        )
    return min(low for low, _ in supports), max(high for _, high in supports)


class Conditional(Stored):
    """One law in `tables` for each incident energy in `grid`. Call it with energies to get the law to sample.

    Between two grid points a sample follows one of their tables, the nearer more often; with
    interpolation="histogram", always the lower. Beyond the grid the end table holds. With `unit_base`, the
    sample is stretched from its table's range to the interpolated range, except for the discrete lines of a
    `Mixture`. Angles have one range and need no stretching.
    """

    def __init__(
        self, grid: Any, tables: Sequence[Distribution], unit_base: bool = True, interpolation: str = "linear"
    ) -> None:
        self.grid, self.tables = column("grid", grid), Alternatives("tables", tables).laws
        require(np.diff(self.grid, prepend=-np.inf) >= 0, "grid", self.grid, "at least the one before; sort the grid")
        require(interpolation in ("linear", "histogram"), "interpolation", interpolation, "'linear' or 'histogram'")
        if len(self.tables) != len(self.grid):
            raise ValueError(f"There are {len(self.grid)} energies but {len(self.tables)} tables. Give one for each.")
        if any(table.batch_shape or table.event_shape for table in self.tables):
            raise ValueError("A table has array parameters or vector samples. Each must be one law of one variable.")
        self.interpolation = interpolation
        self.stretches = unit_base and interpolation == "linear" and not all(table.discrete for table in self.tables)
        self.ends = np.array(
            [_continuum_ends(*item) if self.stretches else (0.0, 1.0) for item in enumerate(self.tables)]
        )
        has_lines = self.stretches and not all(table.continuous for table in self.tables)
        self.alternatives = Alternatives(
            "tables", [_marked(table) for table in self.tables] if has_lines else self.tables
        )

    def __call__(self, incident: Any) -> "AtEnergy":
        """The law at these incident energies: one number, or one for each particle."""
        return AtEnergy(self, incident)

    def __repr__(self) -> str:
        return f"Conditional({len(self.grid)} tables from {self.grid[0]:g} to {self.grid[-1]:g})"

    @cached_property
    def rows(self) -> tuple[Search, Table]:
        """For each grid point: its energy, the rate at which the next table takes over, and both tables' ends."""
        widths = np.diff(self.grid, append=np.inf) if self.interpolation == "linear" else np.inf
        following = np.concatenate([self.ends[1:], self.ends[-1:]])
        widths = np.broadcast_to(np.where(widths > 0, widths, np.inf), self.grid.shape)
        return Search(self.grid), Table(np.column_stack([self.grid, widths, self.ends, following]), F64)

    def blend(self, method: str, x: Floats, incident: Floats) -> Floats:
        """The pdf, cdf or mean at each incident energy, on the host."""
        rows = self.rows[1].rows
        lower = np.maximum(np.searchsorted(self.grid, incident, "right") - 1, 0)
        share = np.clip((incident - self.grid[lower]) / rows[lower, 1], 0, 1)
        low, high = (rows[lower, 2:4] + share[:, None] * (rows[lower, 4:6] - rows[lower, 2:4])).T
        result = np.zeros(len(incident))
        for number in np.union1d(lower, lower[share > 0] + 1):
            chance = np.where(lower == number, 1 - share, np.where(lower + 1 == number, share, 0))
            at, (start, end) = chance > 0, self.ends[number]
            for weight, part in _pieces(self.tables[number]):
                stretch = (high - low)[at] / (end - start) if part.continuous else 1.0
                offset = low[at] - start * stretch if part.continuous else 0.0
                value = (
                    offset + stretch * part.mean()
                    if method == "mean"
                    else getattr(part, method)((x[at] - offset) / stretch)
                )
                result[at] += chance[at] * weight * value / (stretch if method == "pdf" else 1)
        return result


@law
class AtEnergy(Distribution):
    """What calling a `Conditional` gives."""

    conditional: Conditional
    incident: Parameter = non_negative()
    precise = True

    @property
    def integer(self) -> bool:  # type: ignore[override]
        return self.conditional.alternatives.integer

    @property
    def discrete(self) -> bool:
        return all(table.discrete for table in self.conditional.tables)

    @property
    def continuous(self) -> bool:
        return all(table.continuous for table in self.conditional.tables)

    def draw(self, random: Draws) -> Value:
        tape, (search, rows) = random.tape, self.conditional.rows
        choice = self.conditional.alternatives.prepare(random)
        energy = tape.value(self.incident, F64)
        lower = search.locate(energy)
        start, width, low0, high0, low1, high1 = tape.row(rows, lower)
        share = clamp((energy - start) / width, 0, 1)
        upper = tape.add("uniform", F64, [random.word(U64, held=choice.rejects)]) < share
        x, *is_continuum = choice.run(random, lower + upper.astype(U64))
        if not self.conditional.stretches:
            return x
        low, high = low0 + share * (low1 - low0), high0 + share * (high1 - high0)
        own_low, own_high = where(upper, low1, low0), where(upper, high1, high0)
        stretched = within(low + (x - own_low) * ((high - low) / (own_high - own_low)), low, high)
        return where(is_continuum[0] > 0, stretched, x) if is_continuum else stretched

    def limits(self) -> Limits:
        supports = [table.support for table in self.conditional.tables]
        return min(low for low, _ in supports), max(high for _, high in supports)

    def density(self, x: Expr) -> Value:
        if not self.discrete and not self.continuous:
            raise lacks(self, "density, as it has both lines and a continuum", "Use cdf.")
        return on_host(partial(self.conditional.blend, "pdf"), x, self.incident)

    def cumulative(self, x: Expr) -> Value:
        return on_host(partial(self.conditional.blend, "cdf"), x, self.incident)

    def expectation(self) -> Value:
        incident = asnumpy(self.incident).ravel()
        return self.conditional.blend("mean", incident, incident).reshape(self.batch_shape)[()]

    def restrict(self, low: float, high: float) -> Distribution:
        raise lacks(self, "truncation", "Truncate its tables.")
