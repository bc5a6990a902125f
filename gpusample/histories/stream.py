"""`random`, the first argument of a history. `replay` runs these methods, and `simulate` has a row for each."""

import inspect
from collections.abc import Callable
from typing import Any

from gpusample.common.arrays import asnumpy
from gpusample.common.catalogue import find
from gpusample.distributions.core.distribution import Distribution, require_law
from gpusample.program.ir.code import DTYPES, F32
from gpusample.sampling.numpy_methods import NumpyMethods
from gpusample.sampling.streams import Streams

_VECTOR_LAWS = {
    "dirichlet": "Dirichlet",
    "multinomial": "Multinomial",
    "multivariate_hypergeometric": "MultivariateHypergeometric",
    "multivariate_normal": "MultivariateNormal",
}


class _LawFinder:
    """Stands for a generator in a call of one of its methods, and gives the distribution in place of a sample."""

    def _draw(self, name: str, parameters: tuple[Any, ...], size: Any, dtype: Any = None, out: Any = None) -> Any:
        if size is not None or out is not None:
            raise TypeError("A history draws one number at a time. Leave out size, and use a loop.")
        return find(name)(*parameters)


def _integers(low: Any, high: Any = None, *, endpoint: bool = False) -> Any:
    return find("Integers")(*((0, low) if high is None else (low, high)), endpoint=endpoint)


def choice_law(count: Any, p: Any = None) -> Any:
    """The distribution of the index that `choice` picks."""
    if p is None:
        return find("Integers")(0, count)
    if len(p) != count:
        raise ValueError(f"p has {len(p)} entries, but there are {count} items. Give one probability for each.")
    law = find("Discrete")(p)
    if abs(law.integral - 1) > 1e-6:
        raise ValueError(f"sum(p) = {law.integral}, but it must be 1; gs.Discrete takes plain weights.")
    return law


def _maker(method: Callable[..., Any]) -> Callable[..., Distribution]:
    return lambda *arguments, **keywords: method(_LawFinder(), *arguments, **keywords)


def _vector_maker(name: str) -> Callable[..., Distribution]:
    return lambda *arguments, **keywords: find(name)(*arguments, **keywords)


# For each of NumPy's methods but `choice`: from its arguments to the distribution that it samples.
MAKERS: dict[str, Callable[..., Distribution]] = {
    **{name: _maker(own) for name, own in vars(NumpyMethods).items() if name[0] != "_" and inspect.isfunction(own)},
    **{name: _vector_maker(law) for name, law in _VECTOR_LAWS.items()},
    "integers": _integers,
}


class Stream:
    """What a function that draws is given."""

    _cure_in_compiled_code = "Use random.sample(distribution), or a scalar method of NumPy's generator."

    def __init__(self, streams: Streams, real: str) -> None:
        self._streams, self._real = streams, real

    def sample(self, dist: Distribution) -> Any:
        """One draw: a number, or a tuple for a vector."""
        (drawn,) = asnumpy(self._streams.sample(require_law("dist", dist), dtype=DTYPES[self._real]))
        plain = drawn if drawn.dtype == DTYPES[F32] else drawn.tolist()
        return tuple(plain) if dist.event_shape else plain

    def choice(self, a: Any, *, p: Any = None) -> Any:
        """An item of `a`, or an integer below it."""
        return a[self.sample(choice_law(len(a), p))] if hasattr(a, "__len__") else self.sample(choice_law(a, p))

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(f"random has no attribute {name}. {self._cure_in_compiled_code}")


def _add_method(name: str, make: Callable[..., Distribution]) -> None:
    def method(self: Stream, *arguments: Any, **keywords: Any) -> Any:
        return self.sample(make(*arguments, **keywords))

    setattr(Stream, name, method)


for _name, _make in MAKERS.items():
    _add_method(_name, _make)


class Random(Stream):
    """What a history is given."""

    def __init__(self, streams: Streams, real: str, id: int, index: int) -> None:
        super().__init__(streams, real)
        self._id, self._index = id, index

    @property
    def id(self) -> int:
        """The particle's id."""
        return self._id

    @property
    def index(self) -> int:
        """The particle's row in the call."""
        return self._index
