"""Several distributions of which each sample follows one: what mixtures and conditional tables share."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from gpusample.distributions.core.distribution import Distribution, require_law
from gpusample.distributions.core.hooks import unit_of
from gpusample.program.ir.code import I64
from gpusample.program.ir.tape import Expr
from gpusample.program.primitives.choice import Choice
from gpusample.program.primitives.draws import Draws


class Alternatives:
    """Laws of which each sample follows one, with their traced `Choice` kept for later calls."""

    def __init__(self, name: str, laws: Sequence[Distribution]) -> None:
        self.laws = tuple(require_law(f"{name}[{i}]", item) for i, item in enumerate(laws))
        if not self.laws:
            raise ValueError(f"{name} is empty. Give at least one distribution.")
        if len(shapes := {item.event_shape for item in self.laws}) > 1:
            raise ValueError(f"The samples of {name} have different shapes, {sorted(shapes)}. They must be alike.")
        unit_of(*self.laws)
        self.integer = all(item.integer for item in self.laws)
        self.per_sample = any(item.batch_shape for item in self.laws)
        self._choices: dict[Any, Choice] = {}

    def _draw(self, item: Distribution, random: Draws) -> list[Expr]:
        return [value.astype(I64 if self.integer else random.real) for value in item.sample_from(random)]

    def prepare(self, random: Draws) -> Choice:
        """Reserve the laws' words. Then draw a number, `held` if the choice rejects, and run the choice."""
        key = (random.real, random.cursor, random.inverts)
        choice = self._choices.get(key) or Choice([partial(self._draw, item) for item in self.laws], random)
        if not self.per_sample:
            self._choices[key] = choice
        choice.reserve(random)
        return choice
