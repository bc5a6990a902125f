"""Python's operators and NumPy's ufuncs, routed by name to one method."""

from collections.abc import Callable
from typing import Any

import numpy as np

from gpusample.program.ir.ops import OPERATIONS


def host_function(name: str) -> Callable[..., Any]:
    """NumPy's or SciPy's form of an operation."""
    row = OPERATIONS.get(name)
    if row is None or row.in_scipy is None:
        return getattr(np, name)  # type: ignore[no-any-return]
    from scipy import special

    if name == "lgamma":
        # SciPy's overflows for subnormal numbers.
        return lambda x: np.where(
            (x > 0) & (x < 1e-300), -np.log(abs(x) + (x == 0)), special.gammaln(np.where(x >= 0, x, np.nan))
        )[()]
    return getattr(special, row.in_scipy)  # type: ignore[no-any-return]


def _forward(name: str) -> Callable[..., Any]:
    return lambda self, *other: self.apply(name, self, *other)


def _reflected(name: str) -> Callable[..., Any]:
    return lambda self, other: self.apply(name, other, self)


class Operand:
    """A stand-in for a number, which records what is done to it."""

    __slots__ = ()

    def apply(self, name: str, *operands: Any) -> Any:
        """Record the operation that NumPy calls `name`."""
        raise NotImplementedError

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, **options: Any) -> Any:
        if method != "__call__" or options or getattr(np, ufunc.__name__, None) is not ufunc:
            return NotImplemented
        return self.apply(ufunc.__name__, *operands)

    def __bool__(self) -> bool:
        raise TypeError("A traced value is neither true nor false. Choose with where(), not with `if`.")

    __add__, __radd__ = _forward("add"), _reflected("add")
    __sub__, __rsub__ = _forward("subtract"), _reflected("subtract")
    __mul__, __rmul__ = _forward("multiply"), _reflected("multiply")
    __truediv__, __rtruediv__ = _forward("divide"), _reflected("divide")
    __pow__, __rpow__ = _forward("power"), _reflected("power")
    __and__, __rand__ = _forward("bitwise_and"), _reflected("bitwise_and")
    __or__, __ror__ = _forward("bitwise_or"), _reflected("bitwise_or")
    __xor__, __rxor__ = _forward("bitwise_xor"), _reflected("bitwise_xor")
    __neg__, __abs__, __invert__ = _forward("negative"), _forward("absolute"), _forward("invert")
    __lt__, __le__ = _forward("less"), _forward("less_equal")
    __gt__, __ge__ = _forward("greater"), _forward("greater_equal")
    __eq__, __ne__ = _forward("equal"), _forward("not_equal")
