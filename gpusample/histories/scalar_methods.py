"""NumPy's scalar methods of `random`, each as the law that the generator's method of that name samples."""

import inspect
from collections.abc import Callable
from functools import cache
from typing import Any

from gpusample.common.catalogue import find
from gpusample.distributions.core.distribution import Distribution
from gpusample.sampling.numpy_methods import NumpyMethods

_VECTOR_LAWS = {
    "dirichlet": "Dirichlet",
    "multinomial": "Multinomial",
    "multivariate_hypergeometric": "MultivariateHypergeometric",
    "multivariate_normal": "MultivariateNormal",
}


class _LawFinder:
    """Stands for a generator in a call of one of its methods, and gives the law in place of a sample."""

    def _draw(self, name: str, parameters: tuple[Any, ...], size: Any, dtype: Any = None, out: Any = None) -> Any:
        if size is not None or out is not None:
            raise TypeError("A history draws one number at a time. Leave out size, and use a loop.")
        return find(name)(*parameters)


def _integers(low: Any, high: Any = None, *, endpoint: bool = False) -> Any:
    return find("Integers")(*((0, low) if high is None else (low, high)), endpoint=endpoint)


def choice_law(count: Any, p: Any = None) -> Any:
    """The law of the index that `choice` picks."""
    if p is None:
        return find("Integers")(0, count)
    if len(p) != count:
        raise ValueError(f"p has {len(p)} entries, but there are {count} items. Give one probability for each.")
    law = find("Discrete")(p)
    if abs(law.integral - 1) > 1e-6:
        raise ValueError(f"sum(p) = {law.integral}, but it must be 1; gs.Discrete takes plain weights.")
    return law


@cache
def law_maker(name: str) -> Callable[..., Distribution] | None:
    """From the arguments of the method `name` to its law; None if there is no such method. `choice` is apart."""
    if name == "integers":
        return _integers
    if name in _VECTOR_LAWS:
        return find(_VECTOR_LAWS[name])  # type: ignore[no-any-return]
    method = vars(NumpyMethods).get(name)
    if name.startswith("_") or not inspect.isfunction(method):
        return None
    return lambda *arguments, **keywords: method(_LawFinder(), *arguments, **keywords)
