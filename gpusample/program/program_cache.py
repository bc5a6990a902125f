"""The one cache of programs, and of what backends prepare for them. Tracing costs as much as many thousand samples.

An entry may belong to objects, such as a distribution with tables. It is dropped when any of them dies.
"""

import weakref
from collections.abc import Callable, Hashable, Sequence
from functools import partial
from typing import Any, TypeVar

from gpusample.common.arrays import on_device
from gpusample.program.ir.code import Program

Kept = TypeVar("Kept")

MAX_ENTRIES = 2048

_entries: dict[Hashable, tuple[Any, list[Any]]] = {}  # each value, with weak references to its owners


def look_up(key: Hashable) -> Any:
    """The value that is kept under `key`, or None."""
    entry = _entries.get(key)
    return None if entry is None else entry[0]


def keep(key: Hashable, value: Kept, owners: Sequence[object] = ()) -> Kept:
    """Keep `value` while its owners live. The key may hold their `id`s; neither it nor the value may hold them."""
    entries = _entries  # the global may be gone when an owner dies at exit
    if len(entries) >= MAX_ENTRIES:
        for oldest in list(entries)[: MAX_ENTRIES // 4]:
            entries.pop(oldest, None)

    # A callback in Python could swallow Ctrl-C. This one is given the dead reference as the default.
    entries[key] = (value, [weakref.ref(owner, partial(entries.pop, key)) for owner in owners])
    return value


def cached_program(owner: object, purpose: Hashable, make: Callable[[], Program]) -> Program:
    """What `make()` gave the last time for this owner and purpose."""
    key = (id(owner), purpose)
    program: Program | None = look_up(key)
    if program is None:
        program = make()
        # A copy of the caller's device array could go stale, and a Python function could hold its owner alive.
        if not program.code.calls_python and not any(map(on_device, program.buffers)):
            keep(key, program, [owner])
    return program
