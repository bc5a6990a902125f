"""Lets distributions share a traced program when they differ only in the contents of their arrays.

A transport loop makes a new distribution at every step, and must not trace each of them.
"""

from collections.abc import Callable, Hashable, Sequence

import numpy as np

from gpusample.common.arrays import Array, Shape, on_device
from gpusample.common.catalogue import is_listed
from gpusample.common.computed import Computed
from gpusample.distributions.core.hooks import Hooks
from gpusample.distributions.core.parameters import is_array, parameter_shape
from gpusample.program.ir.code import Program, Table
from gpusample.program.ir.template import Blanks, Template
from gpusample.program.program_cache import keep, look_up

_PLAIN = (np.generic, int, float, str, tuple, type(None))


class _NotSharedError(Exception):
    """This distribution's program depends on more than the kinds of its arrays."""


def array_key(array: Array, own: Shape, shape: Shape) -> Hashable:
    """What a program depends on, of an array for samples of shape `own`. The shapes matter only if it is broadcast."""
    layout = None if own == shape else (own, shape)
    return array.dtype, array.shape[len(own) :], layout, on_device(array)


def cache_key(law: Hooks, shape: Shape, arrays: list[Array], owners: list[object]) -> Hashable:
    """Everything about a distribution but the contents of its arrays, which are appended to `arrays`.

    What cannot be compared by value, such as a table or a user's class, is appended to `owners` and keyed by `id`.
    """
    if not hasattr(law, "__dataclass_fields__") or not is_listed(type(law)):
        if law.batch_shape:
            raise _NotSharedError
        owners.append(law)
        return id(law)
    items: list[Hashable] = [type(law)]
    for name, value in law.__getstate__().items():
        if name in law.array_parameters:
            if isinstance(value, Computed):
                raise _NotSharedError
            arrays.append(value)
            items.append(array_key(value, parameter_shape(law, name), shape))
        elif isinstance(value, _PLAIN):
            items.append(value)
        elif isinstance(value, Hooks):
            items.append(cache_key(value, shape, arrays, owners))
        elif not is_array(value):
            owners.append(value)
            items.append(id(value))
    return tuple(items)


def shared_program(
    law: Hooks, shape: Shape, purpose: Hashable, own: Sequence[Array], trace: Callable[[], Program]
) -> Program:
    """What `trace()` would give. `own` are the arrays that it reads besides the law's, alike for one `purpose`."""
    arrays, owners = list(own), list[object]()
    try:
        key = (cache_key(law, shape, arrays, owners), "shared", purpose)
    except _NotSharedError:
        return trace()
    places = {id(array): place for place, array in enumerate(arrays)}
    if len(places) < len(arrays) or not all(
        array.flags.c_contiguous for array in arrays
    ):  # it serves twice, or is copied
        return trace()
    template: Template | None = look_up(key)
    if template is None:
        program, blanks = trace(), Blanks()
        blanks.tables = {
            places.get(id(own)): slot for slot, own in enumerate(program.buffers) if not isinstance(own, Table)
        }
        # None: an array was converted on its way in. A Python function could hold an owner alive.
        if None in blanks.tables or (program.code.calls_python and owners):
            return program
        without_arrays = Template(program, blanks).with_arguments(dict.fromkeys(blanks.tables))
        template = keep(key, Template(without_arrays, blanks), owners)
    return template.with_arguments(dict(enumerate(arrays)))
