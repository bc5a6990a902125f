"""Locks that survive a fork. The child gets each afresh, since the thread that held it is not there to release it."""

import os
import sys
import threading
import weakref
from functools import cached_property, partial

_LOCK_OWNERS: "dict[int, weakref.ref[Locked]]" = {}  # not a WeakSet, whose callback in Python could swallow Ctrl-C


class Locked:
    def __init__(self) -> None:
        self._lock = threading.RLock()
        _LOCK_OWNERS[id(self)] = weakref.ref(self, partial(_LOCK_OWNERS.pop, id(self)))


def _renew_locks() -> None:
    for reference in list(_LOCK_OWNERS.values()):
        if (owner := reference()) is not None:
            owner._lock = threading.RLock()
    if sys.version_info < (3, 12):  # a cached property holds a lock while it computes, or compiles
        modules = [module for name, module in list(sys.modules.items()) if name.startswith("gpusample.")]
        for kind in (item for module in modules for item in vars(module).values() if isinstance(item, type)):
            for member in vars(kind).values():
                if type(member) is cached_property:
                    vars(member)["lock"] = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_renew_locks)
