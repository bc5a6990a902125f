"""How a `Conditional` samples each interval of its grid: which tables, stretched from and to which ranges."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gpusample.common.arrays import Floats
from gpusample.distributions.composed.alternatives import Alternatives
from gpusample.distributions.composed.mixture import Mixture
from gpusample.distributions.core.distribution import Distribution
from gpusample.distributions.core.parameters import law
from gpusample.program.ir.code import F64, Table
from gpusample.program.ir.maths import Value, clamp
from gpusample.program.primitives.choice import FunctionChoice
from gpusample.program.primitives.draws import Draws
from gpusample.program.primitives.search import Search


@law
class MarkedContinuum(Distribution):
    """A sample, and 1 if it belongs to a continuum or 0 if it is a line."""

    base: Distribution
    event_shape = (2,)

    def parts(self) -> Sequence[Distribution]:
        return (self.base,)

    def draw(self, random: Draws) -> Value:
        return [self.base.sample_from(random)[0], random.tape.constant(self.base.continuous, random.real)]


def _mixed(pieces: Sequence[tuple[float, Distribution]]) -> Distribution:
    return pieces[0][1] if len(pieces) == 1 else Mixture([piece for _, piece in pieces], [share for share, _ in pieces])


def _marked(table: Distribution) -> Distribution:
    if isinstance(table, Mixture):
        return table.map_parts(_marked)
    return MarkedContinuum(table) if table.discrete or table.continuous else _marked(_mixed(table.pieces()))


def continuum_of(table: Distribution) -> Distribution | None:
    if table.continuous:
        return table
    pieces = [(share, piece) for share, piece in table.pieces() if piece.continuous]
    return _mixed(pieces) if pieces else None


class Plan:
    """How each interval of the grid is sampled. Its two sides are the lower table and the upper."""

    def __init__(self, grid: Floats, tables: Sequence[Distribution], linear: bool, stretches: bool) -> None:
        self.laws = list(tables)
        continua = [continuum_of(table) if stretches else None for table in tables]
        ends = [None if part is None else part.support for part in continua]
        for number, pair in enumerate(ends):
            if pair is not None and not np.isfinite(pair).all():
                raise ValueError(f"tables[{number}] has no finite range to scale: it is {pair}. Pass unit_base=False.")
        ranges, sides = [], []
        for lower in range(len(grid)):
            pair = (lower, min(lower + 1, len(grid) - 1))
            for own, other in (pair, pair[::-1]):
                (low, high), borrowed = tables[own].support, continua[other]
                if (
                    low == high and borrowed is not None
                ):  # a threshold: a continuum of no width, shaped as its neighbour
                    ranges.append((low, high))
                    sides.append((len(self.laws), *borrowed.support))
                    self.laws.append(borrowed)
                else:
                    ranges.append(ends[own] or ends[other] or (0.0, 1.0))
                    sides.append((own, *ranges[-1]))
        widths = np.diff(grid, append=np.inf) if linear else np.full(len(grid), np.inf)
        self.search = Search(grid)
        # For each interval: its start and width, and the range of the continuum at each end.
        self.intervals = Table(
            np.column_stack([grid, np.where(widths > 0, widths, np.inf), np.reshape(ranges, (-1, 4))]), F64
        )
        self.sides = Table(sides, F64)  # for each side: the number of its law, and that law's own range
        # The ends of each side's lines, or of all of it if nothing is stretched; and its continuum's share.
        self.fixed = np.array([self._fixed_part(item, stretches) for item in self.laws])[
            self.sides.rows[:, 0].astype(int)
        ]
        self.fixed_table = Table(self.fixed, F64)
        marks = stretches and not all(item.continuous for item in self.laws)
        self.alternatives = Alternatives("tables", [_marked(item) for item in self.laws] if marks else self.laws)
        self.functions: dict[str, FunctionChoice] = {}

    @staticmethod
    def _fixed_part(item: Distribution, stretches: bool) -> tuple[float, float, float]:
        pieces = [(1.0, item)] if item.continuous or not stretches else item.pieces()
        fixed = [piece.support for _, piece in pieces if not (stretches and piece.continuous)]
        share = sum(share for share, piece in pieces if stretches and piece.continuous)
        return (
            min((low for low, _ in fixed), default=math.inf),
            max((high for _, high in fixed), default=-math.inf),
            share,
        )


class Position(NamedTuple):
    """Where an incident energy is: its interval, the chance of the upper table, and the continuum's range there."""

    lower: Value
    share: Value
    low: Value
    high: Value

    @classmethod
    def within(cls, lower: Value, row: Value, energy: Value) -> "Position":
        start, width, low0, high0, low1, high1 = row
        share = clamp((energy - start) / width, 0, 1)
        return cls(lower, share, low0 + share * (low1 - low0), high0 + share * (high1 - high0))

    def sides(self) -> list[tuple[Value, Value]]:
        """Each side's chance and row number."""
        return [(1 - self.share, 2 * self.lower), (self.share, 2 * self.lower + 1)]
