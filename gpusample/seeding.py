"""From a seed and a spawn path to Philox's key."""

import hashlib
import os
import struct
from typing import Any

from gpusample.arrays import whole_number
from gpusample.program.host_random import Key


def resolve_seed(seed: Any) -> int:
    """The seed as a non-negative int; for None, 128 fresh bits from the operating system."""
    return int.from_bytes(os.urandom(16), "little") if seed is None else whole_number("seed", seed)


def derive_key(seed: int, path: tuple[int, ...]) -> Key:
    """The first 8 bytes, little-endian, of the SHA-256 of "gpusample/<seed>/<child>/..." in lower-case hex."""
    text = "/".join(["gpusample", *(f"{number:x}" for number in (seed, *path))])
    low, high = struct.unpack_from("<II", hashlib.sha256(text.encode("ascii")).digest())
    return low, high


def read_state(state: Any, kind: str, version: int, fields: tuple[str, ...]) -> list[Any]:
    """The fields of a stored state, once it is known to be of a kind and version that this release reads."""
    if not isinstance(state, dict) or state.get("format") != kind:
        raise ValueError(f"{state!r:.80} is not a saved {kind}. Pass the dict that `.state` gave.")
    if state.get("version") != version:
        raise ValueError(
            f"This state has version {state.get('version')!r}, but only {version} is known. Upgrade gpusample."
        )
    if absent := [name for name in fields if state.get(name) is None]:
        raise ValueError(f"The saved {kind} lacks {absent[0]!r}. Pass the whole dict that `.state` gave.")
    return [state[name] for name in fields]
