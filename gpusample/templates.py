"""Traced programs, kept for later calls: tracing costs as much as sampling many thousands of values.

`remember` serves calls with the same law. `reuse` serves those that differ only in the contents of their
arrays, as when a transport loop makes a new law at every step.
"""

from collections.abc import Callable, Hashable, Sequence
from functools import lru_cache
from typing import Any

from gpusample.arrays import Array, Shape, on_device
from gpusample.distributions.base import Distribution
from gpusample.distributions.parameters import is_array
from gpusample.program.code import Program, Table

_KEPT = 16  # programs for one law


def remember(law: Distribution, key: Hashable, make: Callable[[], Program]) -> Program:
    """What `make()` gave the last time for this law and key."""
    programs = law.programs
    if (program := programs.get(key)) is None:
        program = make()
        if len(programs) >= _KEPT:
            programs.clear()
        if not any(map(on_device, program.buffers)):  # those are the caller's, and a kept copy could go stale
            programs[key] = program
    return program


class _NoTemplateError(Exception):
    """This law's program depends on more than the kinds of its arrays."""


def _outline(law: Distribution, shape: Shape, arrays: list[Array]) -> Hashable:
    """Everything about a law but the contents of its arrays, which are appended to `arrays`."""
    if not hasattr(law, "__dataclass_fields__") or not type(law).__module__.startswith("gpusample."):
        if law.batch_shape:
            raise _NoTemplateError
        return law
    items: list[Hashable] = [type(law).__qualname__]
    for name, value in law.__getstate__().items():
        if name in law.array_parameters:
            if law.parameter_shape(name) != shape or not value.flags.c_contiguous:
                raise _NoTemplateError
            arrays.append(value)
            items.append((value.dtype, value.shape[len(shape) :], on_device(value)))
        elif isinstance(value, Distribution):
            items.append(_outline(value, shape, arrays))
        elif not is_array(value):
            items.append(value)
    return tuple(items)


@lru_cache(maxsize=256)
def _templates(outline: Hashable) -> dict[Any, Any]:
    return {}


def reuse(
    law: Distribution, shape: Shape, purpose: Hashable, own: Sequence[Array], trace: Callable[[], Program]
) -> Program:
    """What `trace()` would give. `own` are the arrays that it reads besides the law's, alike for one `purpose`."""
    arrays = list(own)
    try:
        kept = _templates(_outline(law, shape, arrays)) if law.batch_shape else law.programs
    except (_NoTemplateError, TypeError):
        return trace()
    places = {id(array): place for place, array in enumerate(arrays)}
    if len(places) < len(arrays):
        return trace()
    if (template := kept.get(purpose)) is None:
        program = trace()
        slots: list[Any] = [
            buffer if isinstance(buffer, Table) else places.get(id(buffer)) for buffer in program.buffers
        ]
        if None in slots:  # an array was converted on its way in
            return program
        template = kept[purpose] = (program.code, program.constants, slots)
    code, constants, slots = template
    return Program(code, list(constants), [slot if isinstance(slot, Table) else arrays[slot] for slot in slots])
