"""Sobol points and their scrambling in NumPy. kernels/sobol.h describes them."""

import numpy as np

from gpusample.program.executors.host_random import Key, Words

_WORD = np.uint32


def sobol(table: Words, index: Words, dimension: Words, width: Words) -> Words:
    rows = ((index >> _WORD(8 * byte) & _WORD(255)) + _WORD(256 * byte) for byte in range(4))
    a, b, c, d = (table.take(row * width + dimension) for row in rows)
    return a ^ b ^ c ^ d


def reverse_bits(x: Words) -> Words:
    for mask, gap in np.array([(0x55555555, 1), (0x33333333, 2), (0x0F0F0F0F, 4)], _WORD):
        x = x >> gap & mask | (x & mask) << gap
    return x.byteswap()


def _hashed(x: Words) -> Words:
    x = (x ^ x >> _WORD(16)) * _WORD(0x21F0AAAD)
    x = (x ^ x >> _WORD(15)) * _WORD(0x735A2D97)
    return x ^ x >> _WORD(15)  # type: ignore[no-any-return]


def scrambled(key: Key, x: Words, stream: Words) -> Words:
    shift = _hashed(stream ^ _WORD(key[0])) + _WORD(key[1])
    x = ((x ^ x * _WORD(0x3D20ADEA)) + shift) * (_hashed(shift ^ _WORD(key[0])) | _WORD(1))
    further = ((x ^ x >> _WORD(15)) + shift) * _WORD(0x735A2D97)
    x = x ^ x * _WORD(0x05526C56)
    x = x ^ x * _WORD(0x53A22864)
    return reverse_bits(x).astype(np.uint64) << np.uint64(32) | further  # type: ignore[no-any-return]
