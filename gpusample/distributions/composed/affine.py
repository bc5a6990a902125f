"""A law shifted and scaled."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gpusample.common.arrays import asnumpy, numbers, require
from gpusample.distributions.core.distribution import Distribution
from gpusample.distributions.core.hooks import Limits, lacks
from gpusample.distributions.core.parameters import Parameter, finite, has_device_parameters, law, parameter
from gpusample.program.ir.code import F64, I64
from gpusample.program.ir.maths import Value, greater, is_finite, lesser, where, within
from gpusample.program.ir.tape import Expr
from gpusample.program.primitives.draws import Draws


@law
class Affine(Distribution):
    """scale * x + shift, for x from `base`. An integer law stays one if both are integers."""

    base: Distribution
    scale: Parameter = parameter(lambda x: is_finite(x) & (x != 0), "finite and not zero", interval=False)
    shift: Parameter = finite()

    def __post_init__(self) -> None:
        given = {name: numbers(name, getattr(self, name)) for name in ("scale", "shift")}
        whole = all(value.dtype.kind != "f" for value in given.values())
        vars(self).update(integer=self.base.integer and whole, event_shape=self.base.event_shape)
        super().__post_init__()
        if self.integer and not has_device_parameters(self):
            for name, value in given.items():
                with np.errstate(invalid="ignore"):
                    exact = getattr(self, name).astype(value.dtype) == asnumpy(value)
                require(exact, name, asnumpy(value), "an integer that float64 holds exactly. Apply it to the samples")

    @property
    def discrete(self) -> bool:
        return self.base.discrete

    @property
    def continuous(self) -> bool:
        return self.base.continuous

    @property
    def integral(self) -> Any:
        return self.base.integral

    def parts(self) -> Sequence[Distribution]:
        return (self.base,)

    def draw(self, random: Draws) -> Value:
        if self.integer:
            scale, shift = (random.tape.value(value, F64) for value in (self.scale, self.shift))
            (x,) = self.base.sample_from(random)
            size = scale * x + shift
            random.check(~(abs(size) > 2.0**63), "A sample of {:.3g} is beyond int64. Give scale as a float.", size)
            return scale.astype(I64) * x + shift.astype(I64)
        # A discrete value is mapped in float64, so that it is the nearest float32 to the true line.
        real = random.real if self.continuous else F64
        values = [self.scale * x.astype(real) + self.shift for x in self.base.sample_from(random, real)]
        if self.continuous and not self.base.batch_shape:
            values = [within(x, *ends) for x, ends in zip(values, self.box(), strict=True)]
        return values if self.event_shape else values[0]

    def box(self) -> list[Limits]:
        images = [[self.scale * end + self.shift for end in ends] for ends in self.base.box()]
        return [(lesser(*ends), greater(*ends)) for ends in images]

    def limits(self) -> Limits:
        return self.box()[0]

    def _origin(self, x: Value) -> Value:
        """The base's value that maps to x. Rounding must not make it miss an integer."""
        y = (x - self.shift) / self.scale
        return where(self.scale * np.rint(y) + self.shift == x, np.rint(y), y) if self.base.integer else y

    def density(self, x: Any) -> Value:
        density = self.base.pdf([self._origin(value) for value in x] if self.event_shape else self._origin(x))
        return density if self.discrete else density / abs(self.scale) ** (len(x) if self.event_shape else 1)

    def cumulative(self, x: Expr) -> Value:
        y = self._origin(x)
        below = self.base.cdf(y)
        return where(self.scale > 0, below, 1 - below + (self.base.pdf(y) if self.discrete else 0))

    def quantile(self, u: Expr) -> Value:
        return self.scale * self.base.ppf(where(self.scale > 0, u, 1 - u)) + self.shift

    def expectation(self) -> Value:
        return self.scale * self.base.mean() + self.shift

    def restrict(self, low: float, high: float) -> Distribution:
        if self.array_parameters:
            raise lacks(self, "truncation, as its scale or shift is an array", "Truncate the law first.")
        return self.evolve(base=self.base.truncate(*sorted(float(self._origin(end)) for end in (low, high))))
