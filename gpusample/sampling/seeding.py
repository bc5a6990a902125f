"""From a seed and a spawn path to Philox's key."""

import hashlib
import os
import struct
from typing import Any

import numpy as np

from gpusample.common.arrays import whole_number
from gpusample.program.executors.host_random import Key, philox
from gpusample.program.ir.layout import ATTEMPT_BITS, BLOCK_BITS, Tag


def resolve_seed(seed: Any) -> int:
    """The seed as a non-negative int; for None, 128 fresh bits from the operating system."""
    return int.from_bytes(os.urandom(16), "little") if seed is None else whole_number("seed", seed)


def derive_key(seed: int, path: tuple[int, ...]) -> Key:
    """The first 8 bytes, little-endian, of the SHA-256 of "gpusample/<seed>/<child>/..." in lower-case hex."""
    text = "/".join(["gpusample", *(f"{number:x}" for number in (seed, *path))])
    low, high = struct.unpack_from("<II", hashlib.sha256(text.encode("ascii")).digest())
    return low, high


def call_key(key: Key, position: int, stage: int = 1) -> Key:
    """A key for what one call does as a whole, such as scrambling. No bulk sample has this third counter word."""
    counter = np.array([[position % 2**64], [stage], [Tag.WHOLE << BLOCK_BITS + ATTEMPT_BITS]], np.uint64)
    low, high, *_ = philox(key, *counter)
    return int(low[0]), int(high[0])
