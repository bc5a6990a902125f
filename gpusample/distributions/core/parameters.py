"""A law's parameters: how they are declared, checked and stored.

A parameter is a number, or an array with a value for each sample. Host values are checked when the law is
made, and copied. Device arrays are neither: the kernel tests each element instead, so nothing waits.
"""

import dataclasses
import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from gpusample.common.arrays import Shape, asnumpy, is_unread, numbers, require
from gpusample.common.units import refuse_unit, units_in
from gpusample.program.ir.maths import Value, is_finite
from gpusample.program.ir.tape import LARGEST_FLOAT32

if TYPE_CHECKING:
    from dataclasses import dataclass as law
else:
    law = dataclasses.dataclass(frozen=True, eq=False, repr=False)


__all__ = ["law"]

Parameter = Any
Constraint = tuple[Value, str, str]  # whether it holds, the parameter to blame, and what that must be
REQUIRED: Any = dataclasses.MISSING  # as a default, it means that there is none
_LARGEST_IN_FLOAT32 = LARGEST_FLOAT32 / 2  # so that the difference of two is finite too


class Rule(NamedTuple):
    """What one parameter must be."""

    holds: Callable[[Value], Value]
    wanted: str
    whole: bool = False
    length: int | None = None  # of the last axis, if it is a vector; 0 for any length
    interval: bool = True  # whether it holds between any two values for which it holds
    pure: bool = False  # whether it is a pure number, on which a unit would change the distribution

    def shape(self, value: Any) -> Shape:
        """The shape of the samples that an array of this parameter is for."""
        return value.shape if self.length is None else value.shape[:-1]  # type: ignore[no-any-return]

    def store(self, name: str, value: Any, notes: dict[str, Any]) -> Any:
        """`value` as a NumPy scalar, a tuple of them for one vector, or an array.

        If a host array is too large for float32, `notes["beyond_float32"]` is set to its largest size.
        """
        if type(value) is int and value.bit_length() > 1023:
            raise ValueError(f"{name} has {value.bit_length()} bits, which is beyond float64. Rescale it.")
        if type(value) in (float, int) and self.length is None and not self.whole and self.holds(value):
            return np.float64(value)
        if self.whole and type(value) is int and not -(2**63) <= value < 2**63:
            raise ValueError(f"{name} = {value}, but it must fit in int64.")
        if self.whole and type(value) is int and self.holds(value):
            return np.int64(value)
        array = numbers(name, refuse_unit(name, value) if self.pure or self.whole else value)
        if self.length is not None and not (array.ndim and array.shape[-1] == (self.length or array.shape[-1]) > 0):
            raise ValueError(
                f"{name} has shape {array.shape}, but its last axis must hold {self.length or 'the'} values."
            )
        if is_unread(array) and self.shape(array):
            if self.whole and array.dtype.kind == "f":
                raise TypeError(f"{name} must be an array of integers, not of {array.dtype}.")
            return array
        array = asnumpy(array)
        if self.whole:
            with np.errstate(invalid="ignore"):
                stored = np.array(array, np.int64, order="C")
            require(stored == array, name, array, "a whole number that fits in int64")
        else:
            stored = np.array(array, np.float64, order="C")
        least, most = (stored.min(), stored.max()) if stored.size else (math.nan, math.nan)
        if not (self.interval and self.holds(least) and self.holds(most)):
            require(self.holds(stored), name, stored, self.wanted)
        if self.shape(stored) and max(-float(least), float(most)) > _LARGEST_IN_FLOAT32:
            largest = abs(stored).max(where=np.isfinite(stored), initial=0)
            if largest > _LARGEST_IN_FLOAT32:
                notes["beyond_float32"] = largest
        stored.flags.writeable = False
        return stored if self.shape(stored) else stored[()] if self.length is None else tuple(stored)


def parameter(holds: Callable[[Value], Value], wanted: str, default: Any = REQUIRED, **kind: Any) -> Any:
    """Declares a field of a law. `holds` must work on numbers, arrays and traced values, and fail for NaN."""
    return dataclasses.field(default=default, metadata={"rule": Rule(holds, wanted, **kind)})


def finite(default: Any = REQUIRED, **kind: Any) -> Any:
    return parameter(is_finite, "finite", default, **kind)


def positive(default: Any = REQUIRED, **kind: Any) -> Any:
    return parameter(lambda x: (x > 0) & (x < math.inf), "positive and finite", default, **kind)


def non_negative(default: Any = REQUIRED, **kind: Any) -> Any:
    return parameter(lambda x: (x >= 0) & (x < math.inf), "finite and not negative", default, **kind)


def between(low: float, high: float, default: Any = REQUIRED, **kind: Any) -> Any:
    return parameter(lambda x: (x >= low) & (x <= high), f"from {low:g} to {high:g}", default, **kind)


_RULES: dict[type, dict[str, Rule]] = {}


def rules(law: object) -> dict[str, Rule]:
    """The parameters that a law's class declares."""
    if (kind := type(law)) not in _RULES:
        fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
        _RULES[kind] = {field.name: field.metadata["rule"] for field in fields if "rule" in field.metadata}
    return _RULES[kind]


def store_parameters(law: Any) -> None:
    """Check each parameter of a new law against its rule, and note which are arrays."""
    values, arrays = vars(law), []
    for name, rule in rules(law).items():
        if type(values[name]) not in (float, int, np.ndarray) and units_in(values[name]) and "_unit" not in values:
            values["_unit"] = law.common_unit()
        values[name] = stored = rule.store(name, values[name], values)
        if type(stored) is not np.float64 and is_array(stored):
            arrays.append(name)
    if arrays:
        values["array_parameters"] = tuple(arrays)


def check_constraints(law: Any) -> None:
    """Raise if a condition on several host parameters fails, naming the first element at fault."""
    with np.errstate(all="ignore"):
        for holds, name, wanted in law.constraints():
            if holds is np.True_ or np.all(holds):
                continue
            shown = getattr(law, name)
            if rules(law)[name].length is not None:
                rows = np.broadcast_to(shown, (*np.shape(holds), np.shape(shown)[-1]))
                shown = str(rows[np.unravel_index(np.argmin(holds), np.shape(holds))].tolist())
            require(holds, name, shown, wanted)


def parameter_shape(law: Any, name: str) -> Shape:
    """The shape of the samples that an array parameter is for."""
    return rules(law)[name].shape(getattr(law, name))


def has_device_parameters(law: Any) -> bool:
    return any(is_unread(getattr(law, name)) for name in law.array_parameters)


def is_array(stored: Any) -> bool:
    return not isinstance(stored, np.generic | tuple) and hasattr(stored, "shape")


def coordinates(vector: Any) -> list[Value]:
    """The components of a vector parameter."""
    return [vector[..., i] for i in range(vector.shape[-1])] if is_array(vector) else list(vector)


def interval(name: str, ends: Any) -> tuple[float, float]:
    """A pair (low, high) with low < high. Either may be infinite."""
    array = asnumpy(numbers(name, refuse_unit(name, ends))).astype(np.float64)
    if array.shape != (2,) or not array[0] < array[1]:
        raise ValueError(f"{name} = {ends!r:.80}, but it must be a pair (low, high) with low < high.")
    return float(array[0]), float(array[1])


def intervals(name: str, domain: Any) -> list[tuple[float, float]]:
    """The sides of a box, from one pair or from a list of pairs."""
    array = asnumpy(numbers(name, refuse_unit(name, domain)))
    return [interval(name, side) for side in array] if array.ndim == 2 and len(array) else [interval(name, domain)]
