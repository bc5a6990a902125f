"""Host and device arrays, told apart without importing CuPy."""

import importlib
import math
import operator
import sys
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusample.common.computed import Computed
from gpusample.common.units import drop_unit, units_in

Array = Any  # a NumPy or a CuPy array
Floats = NDArray[np.float64]
Shape = tuple[int, ...]

MAX_ROWS = 1 << 28  # of a table
_PLAIN = frozenset({np.ndarray, int, float, list, tuple, type(None)})
_DLPACK_ON_GPU = (2, 13)  # its device types for CUDA's memory and for managed memory


def is_unread(value: object) -> bool:
    """Whether the host must not look at the numbers in `value`."""
    return isinstance(value, Computed) or on_device(value)


def on_device(value: object) -> bool:
    """Whether `value` is a CuPy array."""
    return type(value) is not np.ndarray and isinstance(value, getattr(sys.modules.get("cupy"), "ndarray", ()))


def namespace(array: Array) -> Any:
    """The module, `numpy` or `cupy`, that `array` belongs to."""
    return sys.modules["cupy"] if on_device(array) else np


def adopted(value: Any) -> Any:
    """Another library's array as a NumPy or CuPy one that shares its memory; anything else as it is."""
    if type(value) in _PLAIN or isinstance(value, np.ndarray | np.generic) or on_device(value):
        return value
    if units_in(value):
        return value
    has_dlpack = hasattr(value, "__dlpack_device__")
    try:
        if has_dlpack and value.__dlpack_device__()[0] not in _DLPACK_ON_GPU:
            return np.asarray(value) if hasattr(value, "__array__") else np.from_dlpack(value)
        if has_dlpack or hasattr(value, "__cuda_array_interface__"):
            cupy = importlib.import_module("cupy")
            return cupy.from_dlpack(value) if has_dlpack else cupy.asarray(value)
    except ImportError:
        raise TypeError(
            f"This {type(value).__name__} is on a GPU, which needs CuPy. Install it, or copy it over."
        ) from None
    except (BufferError, RuntimeError) as error:
        raise TypeError(f"This {type(value).__name__} cannot share its memory ({error}). Pass a plain copy.") from None
    return value


def is_borrowed(array: Array) -> bool:
    """Whether a device array's memory belongs to another library, which may use it on streams of its own."""
    kind = _kind_of_memory(array.data.mem)
    is_unowned = kind[0].__name__ in ("UnownedMemory", "DLPackMemory")
    return is_unowned and kind != _kind_from(sys.modules["cupy"].cuda.get_allocator())


def _kind_of_memory(memory: Any) -> tuple[type, type]:
    return type(memory), type(getattr(memory, "_owner", None))


@lru_cache(maxsize=8)
def _kind_from(allocator: Any) -> tuple[type, type]:
    """With another library's allocator, such as that of RAPIDS, CuPy's own memory is unowned too."""
    return _kind_of_memory(allocator(1).mem)


def asnumpy(array: Any) -> NDArray[Any]:
    """`array` as a NumPy array: copied from the GPU if it is there, else as it is.

    Args:
        array: An array of any library, or a list.

    Returns:
        A NumPy array.

    Example:
        >>> type(gs.asnumpy(rng.random(3)))
        <class 'numpy.ndarray'>
    """
    return np.asarray(array.get() if on_device(array := adopted(array)) else array)


def moved(array: Array, xp: Any) -> Array:
    """The array itself if it is on the host for NumPy, or on the current GPU for CuPy; else a copy that is."""
    if xp is not np and on_device(array) and array.device.id == xp.cuda.runtime.getDevice():
        return array
    return xp.asarray(asnumpy(array))


def numbers(name: str, value: Any) -> Array:
    """`value` as an array of real numbers, on whichever side it is."""
    if isinstance(value, np.ma.MaskedArray) and np.ma.is_masked(value):
        raise ValueError(f"{name} has masked entries, which would be read as numbers. Fill or drop them.")
    array = value if is_unread(value := adopted(value)) else np.asarray(drop_unit(name, value))
    if array.dtype.kind == "O" and all(hasattr(item, "__float__") for item in array.flat):
        array = array.astype(np.float64)
    if array.dtype.kind == "c":
        raise TypeError(f"{name} must not be complex: it must be real numbers, not {value!r:.80}.")
    if array.dtype.kind not in "fiub":
        raise TypeError(f"{name} must be real numbers, not {value!r:.80}.")
    return array


def column(name: str, values: Any) -> Floats:
    """A private float64 copy of a one-dimensional list of finite numbers."""
    if (size := len(values) if isinstance(values, range) else math.prod(getattr(values, "shape", ()))) > MAX_ROWS:
        raise ValueError(f"{name} has {size} entries; a table may have at most {MAX_ROWS}. Merge some.")
    array = np.array(asnumpy(numbers(name, values)), dtype=np.float64)
    if array.ndim != 1 or array.size == 0:
        raise ValueError(f"{name} must be a one-dimensional list of numbers, not empty; its shape is {array.shape}.")
    require(np.isfinite(array), name, array, "finite")
    array.flags.writeable = False
    return array


def require(ok: Any, name: str, values: Any, wanted: str) -> None:
    """Raise a `ValueError` that names the first element of `values` where `ok` is false."""
    if ok is True or ok is np.True_ or np.all(ok):
        return
    at = np.unravel_index(np.argmin(ok), np.shape(ok))
    place = f"[{', '.join(map(str, at))}]" if at else ""
    raise ValueError(f"{name}{place} = {np.broadcast_to(values, np.shape(ok))[at]}, but it must be {wanted}.")


def whole_number(name: str, value: Any, low: int = 0, high: int | None = None) -> int:
    """`value` as an int in [low, high]. A float such as 1e8 passes if it is whole and exact."""
    if isinstance(value, float | np.floating) and abs(float(value)) <= 2**53 and value == int(value):
        value = int(value)
    if isinstance(value, bool) or not hasattr(value, "__index__"):
        raise TypeError(f"{name} must be a whole number, not {value!r:.80}.")
    number = operator.index(value)
    if number < low or (high is not None and number > high):
        allowed = f"at least {low}" if high is None else f"from {low} to {high}"
        raise ValueError(f"{name} = {number}, but it must be {allowed}.")
    return number


def as_shape(size: Any) -> Shape:
    """A `size` argument as a tuple."""
    if type(size) is int and size >= 0:
        return (size,)
    return tuple(whole_number("size", length) for length in (size if np.iterable(size) else (size,)))
