"""Traced programs, kept for later calls that differ only in the contents of their arrays.

A transport loop makes a new law with new arrays at every step. Tracing each would cost more than the sampling.
"""

from collections.abc import Callable, Hashable, Sequence
from functools import lru_cache
from typing import Any

from gpusample.arrays import Array, Shape, on_device
from gpusample.distributions.base import Distribution
from gpusample.distributions.parameters import is_array
from gpusample.program.code import Program, Table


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
    if purpose not in kept:
        program = trace()
        slots = [buffer if isinstance(buffer, Table) else places.get(id(buffer)) for buffer in program.buffers]
        if None in slots:  # an array was converted on its way in
            return program
        kept[purpose] = (program.code, program.constants, slots)
    code, constants, slots = kept[purpose]
    return Program(code, list(constants), [slot if isinstance(slot, Table) else arrays[slot] for slot in slots])
