"""Philox, uniforms and random angles in NumPy: the independent twin of the kernels' own."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Key = tuple[int, int]
Words = NDArray[Any]

_LOW, _HALF = np.uint64(0xFFFFFFFF), np.uint64(32)
_MULTIPLIERS = np.array([[0xD2511F53], [0xCD9E8D57]], np.uint64)
_KEY_STEPS = np.arange(10, dtype=np.uint64)[:, None, None] * np.array([[0x9E3779B9], [0xBB67AE85]], np.uint64)
_QUADRANTS = np.array([[1, 0, -1, 0], [0, 1, 0, -1]])


def round_keys(key: Key) -> Words:
    """The key as each of the ten rounds sees it."""
    return (_KEY_STEPS + np.array(key, np.uint64)[:, None]) & _LOW


def philox(key: Key, index: Words, third: Words, fourth: Words) -> list[Words]:
    """Philox4x32-10's four words, each in a uint64 array."""
    size = max(np.size(index), np.size(third), np.size(fourth))
    even, odd, product = np.empty((3, 2, size), np.uint64)  # words 0 and 2; words 1 and 3
    even[0], even[1], odd[0], odd[1] = index, third, index >> _HALF, fourth
    for round_key in round_keys(key):
        even &= _LOW
        np.multiply(even[::-1], _MULTIPLIERS[::-1], out=product)
        np.right_shift(product, _HALF, out=even)
        even ^= odd
        even ^= round_key
        odd, product = product, odd
    even &= _LOW
    odd &= _LOW
    return [even[0], odd[0], even[1], odd[1]]


def word(block: list[Words], first: int, dtype: np.dtype[Any]) -> Words:
    return block[first].astype(dtype) if dtype == np.uint32 else block[first] | block[first + 1] << _HALF


def uniform(words: Words) -> Words:
    if words.dtype == np.uint32:
        centred = words.astype(np.float32) * np.float32(2**-32) + np.float32(2**-33)
        return np.minimum(centred, np.float32(1 - 2**-24))
    return ((words >> np.uint64(12)).view(np.int64) + 0.5) * 2**-52


def circle(words: Words) -> list[Words]:
    """Cosine and sine, taken about the nearest axis so that both keep their relative accuracy."""
    whole = words.dtype.type
    real, bits, used = (np.float32, 32, 30) if words.dtype == np.uint32 else (np.float64, 64, 52)
    turned = words + whole(1 << bits - 3)
    steps = (turned << whole(2) >> whole(bits - used)).view(f"i{bits // 8}") - (1 << used - 1)
    angle = (steps.astype(real) + real(0.5)) * real(np.pi / 2 ** (used + 1))
    c, s = np.cos(angle), np.sin(angle)
    along, across = _QUADRANTS.astype(real).take((turned >> whole(bits - 2)).astype(np.intp), axis=1)
    return [c * along - s * across, s * along + c * across]
