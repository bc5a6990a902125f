"""Draws from any law inside Numba's `@njit`, with the bits of `Streams.sample`. Needs the `numba` extra.

draw = gpusample.numba.sampler(gs.Watt(0.988, 2.249))

@numba.njit
def energy(key, id):
    s = gpusample.numba.stream(key, id)
    return draw(s)
"""

import ctypes
from functools import cache
from typing import Any

import numpy as np

from gpusample.backends.cpu.kernel_cache import load
from gpusample.backends.cpu.kernels import working_compiler
from gpusample.distributions.core.distribution import Distribution, require_law
from gpusample.program.executors.emit import SCALARS
from gpusample.program.ir.code import DTYPES
from gpusample.program.primitives.sampler import real_type
from gpusample.sampling.device_source import Sampler, device_source, sampler_source
from gpusample.sampling.streams import MAX_DRAWS

try:
    import numba
    from llvmlite import ir
    from numba.core import cgutils, types
    from numba.extending import intrinsic
except ImportError as error:
    raise ImportError("gpusample.numba needs Numba. Install gpusample's `numba` extra.") from error


def _stream(key: Any, id: Any, count: Any = 0) -> Any:
    """The stream of particle `id` after `count` draws, for the `key` of a `Streams`: an array of those three."""
    state = np.empty(3, np.uint64)
    state[0], state[1], state[2] = key, id, count
    return state


stream: Any = numba.njit(_stream)


@cache
def _entry_point(text: str) -> Any:
    """It is kept for good, since compiled functions hold its address."""
    return load(working_compiler(), text).gs_run


def _whole_source(source: Sampler, width: int) -> str:
    """That of a function of the key, the id, the count, a pointer for each parameter, and one for the result."""
    pointers = "".join(f"const {SCALARS[type]}* p{i}, " for i, (type, _) in enumerate(source.parameters))
    values = "".join(f", {'*' * (length is None)}p{i}" for i, (_, length) in enumerate(source.parameters))
    return f"""{device_source()}{source.text}
using namespace gs;
extern "C" __attribute__((visibility("default")))
void gs_run(uint64 key, uint64 id, uint64 count, {pointers}void* out) {{
    Stream stream(key, id, count);
    const auto sample = ::sample(stream{values});
    static_assert(sizeof sample == {width} * sizeof({SCALARS[source.type]}));
    __builtin_memcpy(out, &sample, sizeof sample);
}}
"""


def _on_stack(context: Any, builder: Any, value: Any, given: Any, wanted: Any) -> Any:
    """A pointer to a copy of a number or of a tuple, as the type `wanted`."""
    items = (
        zip(cgutils.unpack_tuple(builder, value), given, strict=True) if hasattr(given, "count") else [(value, given)]
    )
    packed = cgutils.pack_array(builder, [context.cast(builder, item, own, wanted) for item, own in items])
    return builder.bitcast(cgutils.alloca_once_value(builder, packed), cgutils.voidptr_t)


def _fits(given: Any, type: str, length: int | None) -> bool:
    allowed = types.Integer if DTYPES[type].kind == "i" else types.Integer | types.Float
    if length is None:
        return isinstance(given, allowed)
    return isinstance(given, types.BaseTuple) and len(given) == length and all(isinstance(x, allowed) for x in given)


def _native_call(source: Sampler, event_shape: tuple[int, ...]) -> Any:
    """It holds the source, and no address, so that it can be pickled."""
    text, item = _whole_source(source, event_shape[0] if event_shape else 1), numba.from_dtype(DTYPES[source.type])
    _entry_point(text)
    result = types.UniTuple(item, event_shape[0]) if event_shape else item

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        given = zip(cgutils.unpack_tuple(builder, arguments[3]), signature.args[3], source.parameters, strict=True)
        pointers = [_on_stack(context, builder, x, own, numba.from_dtype(DTYPES[type])) for x, own, (type, _) in given]
        out = cgutils.alloca_once(builder, context.get_value_type(result))
        passed = [*arguments[:3], *pointers, builder.bitcast(out, cgutils.voidptr_t)]
        function = ir.FunctionType(ir.VoidType(), [own.type for own in passed]).as_pointer()
        address = ctypes.cast(_entry_point(text), ctypes.c_void_p).value
        builder.call(builder.bitcast(context.add_dynamic_addr(builder, address, "gpusample"), function), passed)
        return builder.load(out)

    def typed(_: Any, key: Any, id: Any, count: Any, parameters: Any) -> Any:
        wanted = source.parameters
        if key not in (types.uint64, types.int64):
            raise numba.TypingError(f"A stream holds uint64, not {key}. Make it with gpusample.numba.stream.")
        if len(parameters) != len(wanted) or not all(_fits(x, *own) for x, own in zip(parameters, wanted, strict=True)):
            kinds = ["a number" if length is None else f"a tuple of {length} numbers" for _, length in wanted]
            raise numba.TypingError(f"This sampler takes ({', '.join(['a stream', *kinds])}), not {parameters}.")
        return result(types.uint64, types.uint64, types.uint64, parameters), generate

    return intrinsic(typed)


def sampler(dist: Distribution, *, dtype: Any = "float64") -> Any:
    """A compiled function `draw(stream, *parameters)` that makes one draw, and advances the stream.

    Each parameter that the distribution was given as an array becomes an argument, in order; a vector is a tuple. A
    vector distribution gives a tuple. Where `Streams.sample` would raise, the result is NaN, or the least int64.

    Args:
        dist: The distribution.
        dtype: "float32" or "float64".

    Returns:
        A function that Numba has compiled.

    Raises:
        UnsupportedError: The distribution calls a Python function that cannot be compiled.

    Example:
        >>> draw = gs.numba.sampler(gs.Integers(3, 4))
        >>> draw(gs.numba.stream(1, 7))
        3
    """
    law = require_law("dist", dist)
    native = _native_call(
        sampler_source("sample", law.sample_from, real_type(dtype, law.integer), law), law.event_shape
    )

    def draw(state: Any, *parameters: Any) -> Any:
        if len(state) != 3 or state[2] >= MAX_DRAWS:
            raise ValueError("This is no stream, or it has made 2**32 - 1 draws. Make one with gpusample.numba.stream.")
        sample = native(state[0], state[1], state[2], parameters)
        state[2] += np.uint64(1)
        return sample

    return numba.njit(draw)
