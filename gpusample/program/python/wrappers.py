"""Functions within the wrappers of other libraries, which are translated with the wrapper's meaning."""

import operator
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from gpusample.program.ir.code import F32
from gpusample.program.python import arithmetic, host, outside
from gpusample.program.python.builder import Builder
from gpusample.program.python.control import each_case
from gpusample.program.python.heap import TOTALS
from gpusample.program.python.types import bounds, class_of, is_number, scalar
from gpusample.program.python.values import Constant, Tuple, Value, addresses_in

_INNER = {"numba": "py_func", "vectorized": "pyfunc", "cached": "__wrapped__"}


def unwrapped(function: Any) -> Any:
    """The Python function within one of Numba's or np.vectorize's."""
    way = host.way_to_call(function)
    return getattr(function, _INNER[way]) if way in ("numba", "vectorized") else function


def _declared(type: Any) -> Any:
    """The name of the dtype for one of Numba's number types, a tuple of such for a tuple, and else None."""
    if hasattr(type, "types") and "Tuple" in type.__class__.__name__:
        return tuple(map(_declared, type.types))
    return str(type) if str(type) in np.sctypeDict else None


def _signatures(function: Any) -> tuple[Any, ...] | None:
    """Those that a Numba function was declared with; None if it gives types to local variables."""
    if function.locals:
        return None
    signatures = () if function._can_compile else function.nopython_signatures
    return tuple((tuple(map(_declared, own.args)), _declared(own.return_type)) for own in signatures)


def _cast(b: Builder, value: Value, name: Any) -> Value:
    if isinstance(name, tuple) and isinstance(value, Tuple) and len(name) == len(value.parts):
        return Tuple(tuple(_cast(b, part, own) for part, own in zip(value.parts, name, strict=True)))
    if not isinstance(name, str):
        return value
    dtype, number = np.dtype(name), arithmetic.number(b, value)
    if dtype.kind == "b":
        return arithmetic.fold(b, bool, number) or scalar(b.truth(number))
    if dtype.kind in "iu":
        whole, limits = arithmetic.fold(b, int, number) or arithmetic.to_integer(b, number), np.iinfo(dtype)
        if bounds(whole)[0] < limits.min or bounds(whole)[1] > limits.max:
            tests = [
                arithmetic.compare(b, test, whole, Constant(int(end)))
                for test, end in ((operator.ge, limits.min), (operator.le, limits.max))
            ]
            b.check(
                b.truth(tests[0]) & b.truth(tests[1]), f"{{}} does not fit in the declared type {name}.", b.whole(whole)
            )
        return whole
    if dtype.itemsize < 8:
        return scalar(b.real(number, F32).astype(b.real_type))
    return arithmetic.fold(b, float, number) or scalar(b.real(number))


def _call_numba(
    b: Builder, wrapper: Value, inner: Value, arguments: Sequence[Value], keywords: dict[str, Value]
) -> Value:
    signatures = outside.ask(b, _signatures, wrapper)
    if signatures == ():
        return b.call(inner, arguments, keywords)
    if signatures is not None and len(signatures) > 1:
        given = tuple(np.dtype(class_of(own)).name if is_number(own) else None for own in arguments)
        signatures = [own for own in signatures if own[0] == given]
    if not signatures or keywords or len(signatures[0][0]) != len(arguments):
        b.refuse(
            "It is not known which types this Numba function has for these arguments.",
            "Give it no signature, or call its py_func.",
        )
    parameters, result = signatures[0]
    value = b.call(inner, [_cast(b, own, name) for own, name in zip(arguments, parameters, strict=True)], {})
    return each_case(b, value, lambda one: _cast(b, one, result))


def _call_cached(b: Builder, inner: Value, arguments: Sequence[Value], keywords: dict[str, Value]) -> Value:
    """A cache changes nothing if the function has no effect and gives nothing that can be changed."""

    def totals() -> list[Any]:
        return [value for key, value in b.state.variables.items() if key[0] == TOTALS and key[1] != "steps"]

    before, first_step = totals(), len(b.graph.instructions)
    result = b.call(inner, arguments, keywords)
    has_effect = any(step.op in ("score", "record") for step in b.graph.instructions[first_step:])
    if has_effect or totals() != before or any(own.kind in (list, dict) for own in addresses_in(result)):
        b.refuse("A cached function that draws, scores or makes a list would do so only once.", "Remove the cache.")
    return result


def call_wrapped(b: Builder, way: str, wrapper: Value, arguments: Sequence[Value], keywords: dict[str, Value]) -> Value:
    inner = outside.read(b, getattr, wrapper, Constant(_INNER[way]))
    if way == "numba":
        return _call_numba(b, wrapper, inner, arguments, keywords)
    if way == "cached":
        return _call_cached(b, inner, arguments, keywords)
    for argument in arguments:
        arithmetic.plain_number(b, argument)  # it refuses an array
    result = b.call(inner, arguments, keywords)
    return (
        arithmetic.fold(b, _numpy_number, result) or replace(arithmetic.as_scalar(b, result), is_numpy=True)
        if is_number(result)
        else result
    )


def _numpy_number(number: Any) -> Any:
    return np.array(number)[()]
