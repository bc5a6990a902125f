"""Named parameters in a user's formula or function, with a value for each sample."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from gpusample.common.arrays import Floats, asnumpy, numbers, require
from gpusample.common.computed import Computed
from gpusample.common.errors import UnsupportedError
from gpusample.distributions.core.distribution import Distribution
from gpusample.distributions.core.parameters import Parameter, law, parameter
from gpusample.distributions.core.tracing import bind
from gpusample.program.functions.function import Function, FunctionLike
from gpusample.program.ir.code import F64
from gpusample.program.ir.maths import Value
from gpusample.program.ir.tape import Expr
from gpusample.program.primitives.draws import Draws


@law
class GivenReal(Distribution):
    """One parameter of a user's function."""

    value: Parameter = parameter(lambda x: x == x, "a number")


def named_values(parameters: Mapping[str, Any] | None) -> dict[str, Any]:
    """Each as an array, on whichever side it is."""
    if not isinstance(parameters or {}, Mapping) or not all(isinstance(name, str) for name in parameters or {}):
        raise TypeError(f"parameters must be a dict such as {{'T': temperatures}}, not {parameters!r:.80}.")
    values = {name: numbers(name, value) for name, value in (parameters or {}).items()}
    if any(isinstance(value, Computed) for value in values.values()):
        raise UnsupportedError(
            "A history cannot compute these parameters. Call the function there, or gs.from_sampler."
        )
    return values


def has_arrays(parameters: Mapping[str, Any] | None) -> bool:
    return any(value.ndim for value in named_values(parameters).values())


def fixed_values(parameters: Mapping[str, Any] | None) -> dict[str, float]:
    values = {name: float(value) for name, value in named_values(parameters).items()}
    for name, value in values.items():
        require(value == value, name, value, "a number")
    return values


class WithParameters(Distribution):
    """What is checked on the host is checked for a few samples' values: the first, and those with each extreme."""

    precise = True
    names: tuple[str, ...]
    given: tuple[GivenReal, ...]
    examples: tuple[dict[str, float], ...]

    def __init__(self, parameters: Mapping[str, Any]) -> None:
        values = named_values(parameters)
        for name, value in values.items():
            if not value.size:
                raise ValueError(f"{name} is empty. Give it at least one value.")
            if isinstance(value, np.ndarray):
                require(value == value, name, value, "a number")
        vars(self).update(names=tuple(values), given=tuple(map(GivenReal, values.values())))
        shape = np.broadcast_shapes(*(part.batch_shape for part in self.given))

        def at(array: Any, index: Sequence[Any]) -> float:
            own = index[len(index) - array.ndim :]
            return float(array[tuple(int(i) % length for i, length in zip(own, array.shape, strict=True))])

        places = [(0,) * len(shape)]
        for value in values.values():
            for extreme in (value.argmin(), value.argmax()):
                places.append((0,) * (len(shape) - value.ndim) + np.unravel_index(int(extreme), value.shape))
        rows = dict.fromkeys(tuple(at(value, place) for value in values.values()) for place in places)
        vars(self)["examples"] = tuple(dict(zip(values, row, strict=True)) for row in rows)

    def parts(self) -> Sequence[Distribution]:
        return self.given

    def function_of(self, name: str, given: FunctionLike, probes: Sequence[Floats]) -> Function:
        """A function of the variables, and then of the parameters."""
        columns = [np.resize([example[own] for example in self.examples], len(probes[0])) for own in self.names]
        return Function(name, given, [*probes, *columns], keywords=self.names)

    def values(self) -> list[Value]:
        """Within a hook they are traced; and otherwise on the host."""
        return [own if isinstance(own := part.value, Expr) else asnumpy(own) for part in self.given]

    def traced_values(self, random: Draws) -> list[Expr]:
        values = [random.tape.value(bind(part, random.tape, F64)[0].value, F64) for part in self.given]
        for name, value in zip(self.names, values, strict=True):
            random.check(value == value, f"{name.replace('{', '').replace('}', '')} has a NaN. Correct it.")
        return values

    def expectation(self) -> Value:
        raise UnsupportedError("With array parameters, this distribution has no mean. Give it scalar ones.")

    @cached_property
    def _described(self) -> str:
        shapes = (part.batch_shape for part in self.given)
        return ", ".join(f"{n}=<{math.prod(s)} values>" for n, s in zip(self.names, shapes, strict=True))
