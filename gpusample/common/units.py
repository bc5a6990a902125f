"""Values with physical units, as astropy, pint and unyt have them. gpusample computes with plain numbers.

Dropping a unit that is the same throughout only changes the unit of the result, so it warns. Anything else raises.
"""

import warnings
from typing import Any

import numpy as np

_PLAIN = frozenset({float, int, bool, str, np.ndarray, np.float64, np.float32, np.int64, range, type(None)})
_CURE = "Convert each value to one unit and pass plain numbers, as `value.to_value(unit)` or `value.m_as(unit)` gives."


def _own_unit(value: Any) -> Any:
    holder = value if isinstance(value, np.ndarray) else type(value)
    name = next((name for name in ("unit", "units") if hasattr(holder, name)), None)
    unit = None if name is None else getattr(value, name)
    return unit if hasattr(unit, "__truediv__") else None


def _pure_factor(unit: Any) -> float | None:
    """The number that a unit such as percent stands for; None for a unit with a dimension."""
    try:
        quantity = 1.0 * unit
        return float(quantity.to("dimensionless") if hasattr(quantity, "units") else quantity)
    except Exception:  # each library has an error of its own
        return None


def units_in(value: Any) -> list[Any]:
    """The units on a value or on the items of a list, without those that are just 1."""
    if type(value) in _PLAIN:
        return []
    if isinstance(value, list | tuple):
        return [] if set(map(type, value)) <= _PLAIN else [unit for item in value for unit in units_in(item)]
    unit = _own_unit(value)
    return [] if unit is None or _pure_factor(unit) == 1 else [unit]


def magnitude(value: Any) -> Any:
    """`value` without its unit, silently."""
    if type(value) in _PLAIN:
        return value
    if isinstance(value, list | tuple):
        return value if set(map(type, value)) <= _PLAIN else [magnitude(item) for item in value]
    if _own_unit(value) is None:
        return value
    return value.magnitude if hasattr(value, "magnitude") else value.value


def common_unit(values: dict[str, Any], known: str | None = None) -> str | None:
    """The name of the one unit on these values, or else `known`. It raises if they differ, or differ from `known`."""
    first = None if known is None else ("the distribution", known)
    for name, value in values.items():
        for unit in units_in(value):
            first = first or (name, str(unit))
            if str(unit) != first[1]:
                raise ValueError(
                    f"{name} is in {unit}, but {first[0]} is in {first[1]}. Units are not converted. {_CURE}"
                )
    return None if first is None else first[1]


def are_reciprocal(first: Any, second: Any) -> bool:
    """Whether the units of two values cancel exactly, as MeV and 1 / MeV do."""
    a, b = units_in(first), units_in(second)
    return bool(a and b) and _pure_factor(a[0] * b[0]) == 1


def refuse_unit(name: str, value: Any) -> Any:
    """`value` as plain numbers, for a place where dropping a unit would change the answer."""
    for unit in units_in(value):
        raise ValueError(f"{name} is in {unit}, but it must be a plain number: a unit here changes the result. {_CURE}")
    return magnitude(value)


def drop_unit(name: str, value: Any) -> Any:
    """`value` as plain numbers, with a warning if it had a unit."""
    if type(value) in _PLAIN:
        return value
    unit = common_unit({name: value})
    if unit is not None:
        warnings.warn(f"{name} is in {unit}, and the unit is dropped: results are plain numbers. {_CURE}", stacklevel=4)
    return magnitude(value)
