"""Our stream of words as one of NumPy's bit generators, so that a real `numpy.random.Generator` can draw from it."""

import ctypes
from functools import cache
from typing import Any

import numpy as np

from gpusample.backends.cpu.kernel_cache import load
from gpusample.backends.cpu.kernels import working_compiler
from gpusample.backends.source import expand
from gpusample.common.arrays import whole_number
from gpusample.common.errors import BackendError
from gpusample.program.executors.host_random import philox
from gpusample.storage.saved_state import read_state

_FORMAT, _VERSION = "gpusample.BitGenerator", 1
_BUFFERED = 256  # words, as in kernels/single/bit_generator.h


class _State(ctypes.Structure):
    _fields_ = [
        *((name, ctypes.c_uint64) for name in ("key", "position", "buffer_end")),
        ("words", ctypes.c_uint32 * _BUFFERED),
    ]


def _next_word(address: int) -> int:
    state = _State.from_address(address)
    if state.position >= state.buffer_end:
        first, zero = state.position // _BUFFERED * _BUFFERED, np.zeros(1, np.uint64)
        blocks = np.arange(_BUFFERED // 4, dtype=np.uint64) + np.uint64(first // 4)
        state.words[:] = np.column_stack(philox(divmod(state.key, 1 << 32)[::-1], blocks, zero, zero)).ravel().tolist()
        state.buffer_end = first + _BUFFERED
    state.position += 1
    return int(state.words[(state.position - 1) % _BUFFERED])


def _next_pair(address: int) -> int:
    return _next_word(address) | _next_word(address) << 32


@cache
def _functions() -> list[Any]:
    """Those of NumPy's `bitgen_t`, in its order. Without a compiler they are slow calls into Python."""
    pair: Any
    word: Any
    real: Any
    try:
        library = load(working_compiler(), expand('#include "single/bit_generator.h"\n', "cuda"))
        pair, word, real = library.gs_next_pair, library.gs_next_word, library.gs_next_double
    except BackendError:
        pair = ctypes.CFUNCTYPE(ctypes.c_uint64, ctypes.c_void_p)(_next_pair)
        word = ctypes.CFUNCTYPE(ctypes.c_uint32, ctypes.c_void_p)(_next_word)
        real = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_void_p)(lambda state: (_next_pair(state) >> 11) * 2.0**-53)
    return [pair, word, real, pair]


class BitGenerator(np.random.BitGenerator):
    """The words of `Generator.bits`, for `numpy.random.Generator`. `Generator.to_numpy` makes one.

    `seed` is anything that NumPy's own bit generators take.

    Args:
        seed: An integer, a list of them, a SeedSequence, or None for a fresh seed.

    Example:
        >>> np.random.Generator(gs.BitGenerator(1)).normal(size=3).shape
        (3,)
    """

    def __init__(self, seed: Any = None) -> None:
        super().__init__(seed)
        self._own = _State(int(self.seed_seq.generate_state(1, np.uint64)[0]))
        pointer_in = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
        address = pointer_in(("PyCapsule_GetPointer", ctypes.pythonapi))(self.capsule, b"BitGenerator")
        fields: list[Any] = [ctypes.addressof(self._own), *(ctypes.cast(own, ctypes.c_void_p) for own in _functions())]
        (ctypes.c_void_p * len(fields)).from_address(address)[:] = fields

    @property
    def state(self) -> Any:
        """The key, and the number of words that have been used. NumPy's `RandomState` needs them under "state" too."""
        own = {"key": self._own.key, "position": self._own.position}
        return {"bit_generator": "BitGenerator", "format": _FORMAT, "version": _VERSION, **own, "state": own}

    @state.setter
    def state(self, state: Any) -> None:
        key, position = read_state(state, _FORMAT, _VERSION, ("key", "position"))
        key, position = whole_number("key", key, 0, 2**64 - 1), whole_number("position", position, 0, 2**63)
        with self.lock:
            self._own.key, self._own.position, self._own.buffer_end = key, position, 0

    def __reduce__(self) -> tuple[Any, ...]:
        return BitGenerator, (self.seed_seq,), self.state

    def __setstate__(self, state: Any) -> None:
        self.state = state


BitGenerator.__module__ = "gpusample"
