"""Independent distributions side by side."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from gpusample.distributions.core import mass
from gpusample.distributions.core.distribution import Distribution, require_law
from gpusample.distributions.core.hooks import Limits
from gpusample.distributions.physics.vectors import stacked
from gpusample.program.ir.code import I64
from gpusample.program.ir.maths import Value, where
from gpusample.program.ir.tape import Expr, Tape
from gpusample.program.primitives.draws import Draws


def _width(law: Distribution) -> int:
    return math.prod(law.event_shape)


def _rejects(law: Distribution, random: Draws) -> bool:
    law.sample_from(trial := type(random)(Tape(random.tape.shape), random.real))
    return trial.accepted is not None


class Joint(Distribution):
    """A vector of one independent sample from each of `laws`. A vector among them gives all its coordinates.

    The density is the product of theirs. The samples are integers only if all of theirs are.

    Args:
        laws: The distributions, in the order of their coordinates.

    Raises:
        TypeError: An item is not a distribution.

    Example:
        >>> rng.sample(gs.Joint([gs.Isotropic(), gs.Maxwell(1.3)]), 5).shape
        (5, 4)
    """

    laws: tuple[Distribution, ...]

    def __init__(self, laws: Sequence[Distribution]) -> None:
        if not np.iterable(laws) or not (own := tuple(require_law(f"laws[{i}]", law) for i, law in enumerate(laws))):
            raise TypeError(
                f"laws must be a list of distributions, such as [gs.Normal(), gs.Gamma(2)], not {laws!r:.80}."
            )
        vars(self).update(
            laws=own,
            event_shape=(sum(map(_width, own)),),
            integer=all(law.integer for law in own),
            integral=math.prod(law.integral for law in own),
            _unit="those of its parts",  # which need not agree
        )
        _ = self.batch_shape

    def __repr__(self) -> str:
        return f"Joint({list(self.laws)})"

    def parts(self) -> Sequence[Distribution]:
        return self.laws

    @property
    def discrete(self) -> bool:
        return all(law.discrete for law in self.laws)

    @property
    def continuous(self) -> bool:
        return all(law.continuous for law in self.laws)

    def draw(self, random: Draws) -> Value:
        point = []
        for law in self.laws:
            # A second rejection gets a loop of its own, or the acceptance rates would multiply.
            if random.accepted is not None and _rejects(law, random):
                point += random.complete([I64 if law.integer else random.real] * _width(law), law.sample_from)
            else:
                point += law.sample_from(random)
        return point

    def box(self) -> list[Limits]:
        return [side for law in self.laws for side in law.box()]

    def _masses(self, x: list[Expr], logarithm: bool) -> list[mass.Mass]:
        rest = iter(x)
        points = [[next(rest) for _ in range(_width(law))] if law.event_shape else next(rest) for law in self.laws]
        return [mass.mass_at(law, point, logarithm) for law, point in zip(self.laws, points, strict=True)]

    def density(self, x: Any) -> Value:
        product: Value = 1.0
        for own in self._masses(x, logarithm=False):
            product = where((own.density == 0) | (product == 0), 0, product * own.density)
        return product

    def log_density(self, x: Any) -> Value:
        return sum(own.density for own in self._masses(x, logarithm=True))

    def dimension(self, x: list[Expr]) -> Value:
        return sum(own.dimension for own in self._masses(x, logarithm=True))

    def expectation(self) -> Value:
        means = [(law, law.mean()) for law in self.laws]
        return stacked([mean[..., i] if law.event_shape else mean for law, mean in means for i in range(_width(law))])
