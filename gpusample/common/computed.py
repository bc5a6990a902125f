"""The stand-in for a distribution's parameter whose value a history computes."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

Trace = Callable[[Any, np.dtype[Any]], Any]  # gives the value on a tape, in that dtype


class Computed(NDArrayOperatorsMixin):
    """To a distribution it is an array for one sample. As with a device array, only the kernel reads or checks it."""

    def __init__(self, dtype: np.dtype[Any], coordinates: Sequence[Trace], vector: bool) -> None:
        self.dtype, self.coordinates = dtype, coordinates
        self.shape = (1, len(coordinates)) if vector else (1,)
        self.ndim = len(self.shape)

    def _refuse(self, *arguments: Any, **options: Any) -> NoReturn:
        raise TypeError(
            "It needs this parameter's value beforehand, so the value cannot differ between particles. Make them "
            "outside, and pick one from a list or with gs.Conditional."
        )

    __array__ = __bool__ = __float__ = __index__ = __iter__ = _refuse

    def __getitem__(self, index: Any) -> "Computed":
        if self.ndim == 1 or not isinstance(index, tuple) or len(index) != 2 or index[0] is not ...:
            self._refuse()
        return Computed(self.dtype, [self.coordinates[index[1]]], vector=False)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, **options: Any) -> "Computed":
        """Arithmetic is put off until the distribution is traced."""
        others = [x for x in operands if not isinstance(x, Computed)]
        shapes = {x.shape for x in operands if isinstance(x, Computed)}
        if method != "__call__" or options or len(shapes) > 1 or any(map(np.ndim, others)):
            self._refuse()
        examples = [np.ones(1, x.dtype) if isinstance(x, Computed) else x for x in operands]
        with np.errstate(all="ignore"):
            working, result = np.result_type(*examples), ufunc(*examples).dtype

        def trace(axis: int, tape: Any, dtype: np.dtype[Any]) -> Any:
            values = (x.coordinates[axis](tape, working) if isinstance(x, Computed) else x for x in operands)
            return tape.cast(ufunc(*values), dtype)

        return Computed(result, [partial(trace, axis) for axis in range(len(self.coordinates))], self.ndim > 1)
