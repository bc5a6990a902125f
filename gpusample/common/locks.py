"""Locks that survive a fork."""

import os
import threading
import weakref

_LOCK_OWNERS: "weakref.WeakSet[Locked]" = weakref.WeakSet()


class Locked:
    """Has a lock that a forked child gets afresh, since the thread that held it is not there to release it."""

    def __init__(self) -> None:
        self._lock = threading.RLock()
        _LOCK_OWNERS.add(self)


def _renew_locks() -> None:
    for owner in _LOCK_OWNERS:
        owner._lock = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_renew_locks)
