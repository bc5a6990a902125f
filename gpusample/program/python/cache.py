"""The cache of translations. A call replays the reads of an earlier one, and is translated only if a guard fails."""

import warnings
from collections.abc import Hashable, Sequence
from functools import partial
from types import FunctionType, MethodType
from typing import Any

import numpy as np

from gpusample.program.python.builder import Settings
from gpusample.program.python.translator import Arguments, Translation, Write, translate
from gpusample.program.python.wrappers import unwrapped

_MOST_FUNCTIONS, _MOST_VARIANTS = 256, 8

_translations: dict[Hashable, tuple[Translation, ...]] = {}  # the latest first


def _name_of(function: Any) -> Hashable:
    """It only spreads the translations over the cache: the guards tell functions apart."""
    while type(function) in (partial, MethodType):
        function = function.func if type(function) is partial else function.__func__
    if type(function) is not FunctionType and type(function := unwrapped(function)) is not FunctionType:
        return type(function).__qualname__
    return function.__code__.co_filename, function.__code__.co_firstlineno, function.__code__.co_name


def look_up(key: Hashable, roots: Sequence[Any]) -> tuple[Translation, Arguments] | None:
    with np.errstate(all="ignore"):
        for translation in _translations.get(key, ()):
            try:
                values = translation.replay(roots)
            except Exception:  # a read that worked before does not now; translating will say why
                continue
            if values is not None:
                return translation, translation.split(values)
    return None


def translated(
    roots: Sequence[Any], settings: Settings, write: Write, purpose: Hashable
) -> tuple[Translation, Arguments]:
    """`translate`, through the cache. The first root is the function, and `purpose` is all that `write` depends on."""
    key = (_name_of(roots[0]), len(roots), settings, purpose)
    found = look_up(key, roots)
    if found is None:
        found = translate(roots, settings, write)
        earlier = _translations.pop(key, ())
        for oldest in list(_translations)[: max(len(_translations) + 1 - _MOST_FUNCTIONS, 0)]:
            _translations.pop(oldest, None)
        _translations[key] = (found[0], *earlier[: _MOST_VARIANTS - 1])
    for message in () if settings.surveys else found[0].warnings:
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    return found
