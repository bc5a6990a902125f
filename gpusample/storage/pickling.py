"""The form in which gpusample's objects are pickled.

A pickle holds a call of `gpusample._restore` with the format's version and a name from the catalogue. It names no
inner module, so classes are free to move. Version 1 was Python's default form, which `moved_names` keeps opening.
"""

from functools import cached_property
from typing import Any

from gpusample.common import catalogue
from gpusample.storage.moved_names import RENAMED_ATTRIBUTES

VERSION = 3


def _restore(version: int, name: str, *arguments: Any) -> Any:
    """The object that `arguments` describe; or without any, an empty one whose attributes pickle sets next."""
    if version > VERSION or not catalogue.is_known(name):
        raise ValueError(f"This {name} was pickled by a later gpusample, in format version {version}. Upgrade it.")
    kind = catalogue.find(name)
    return kind._from_pickle(*arguments) if arguments else object.__new__(kind)


_restore.__module__ = "gpusample"


def pickled_as_call(kind: type, *arguments: Any) -> tuple[Any, ...]:
    """What `__reduce__` returns for an object that `kind._from_pickle(*arguments)` makes again."""
    return _restore, (VERSION, kind.__qualname__, *arguments)


class Stored:
    """Is pickled as its attributes, without the cached ones."""

    def __getstate__(self) -> dict[str, Any]:
        kind = type(self)
        return {
            name: value
            for name, value in vars(self).items()
            if not isinstance(getattr(kind, name, None), cached_property)
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        renamed = RENAMED_ATTRIBUTES.get(type(self).__name__, {}) if catalogue.is_listed(type(self)) else {}
        vars(self).update({renamed.get(name, name): value for name, value in state.items()})
        for name in vars(self).keys() - Stored.__getstate__(self).keys():  # an earlier release stored these caches
            del vars(self)[name]

    def __reduce_ex__(self, protocol: Any) -> Any:
        if not catalogue.is_listed(type(self)):
            return super().__reduce_ex__(protocol)
        return *pickled_as_call(type(self)), self.__getstate__()
