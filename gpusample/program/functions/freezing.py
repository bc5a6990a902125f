"""Copies a Python function together with the variables that it reads, so that later changes do not reach it."""

import contextlib
import copy
import sysconfig
import types
from functools import partial
from typing import Any

import numpy as np

from gpusample.storage.pickling import Stored

_LIBRARIES = tuple({sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")})
_SHARED = (types.ModuleType, type, types.BuiltinFunctionType, np.ufunc, Stored)  # these are not copied


def _global_names(code: types.CodeType) -> set[str]:
    inner = (_global_names(item) for item in code.co_consts if isinstance(item, types.CodeType))
    return set(code.co_names).union(*inner)


def _frozen_function(function: types.FunctionType, copies: dict[int, Any]) -> Any:
    path = function.__code__.co_filename
    if path.startswith(_LIBRARIES) or "site-packages" in path:
        return function
    cells = [types.CellType() for _ in function.__closure__ or ()]
    names = {
        name: value
        for name, value in function.__globals__.items()
        if name in ("__builtins__", "__name__", "__package__")
    }
    twin = copies[id(function)] = types.FunctionType(function.__code__, names, function.__name__, None, tuple(cells))
    for name in _global_names(function.__code__) & function.__globals__.keys():
        names[name] = frozen(function.__globals__[name], copies)
    for cell, original in zip(cells, function.__closure__ or (), strict=True):
        with contextlib.suppress(ValueError):  # a variable that is not assigned yet
            cell.cell_contents = frozen(original.cell_contents, copies)
    twin.__defaults__, twin.__kwdefaults__ = (
        frozen(function.__defaults__, copies),
        frozen(function.__kwdefaults__, copies),
    )
    vars(twin).update(frozen(vars(function), copies))
    return twin


def frozen(value: Any, copies: dict[int, Any] | None = None) -> Any:
    """A deep copy that also copies the user's functions. What cannot be copied, such as a lock, is shared."""
    copies = {} if copies is None else copies
    if id(value) in copies:
        return copies[id(value)]
    if isinstance(value, _SHARED):
        return value
    if isinstance(value, types.FunctionType):
        return _frozen_function(value, copies)
    if isinstance(value, types.MethodType):
        return types.MethodType(frozen(value.__func__, copies), frozen(value.__self__, copies))
    if isinstance(value, partial):
        return partial(frozen(value.func, copies), *frozen(value.args, copies), **frozen(value.keywords, copies))
    if type(value) is tuple:
        return tuple(frozen(item, copies) for item in value)
    if type(value) in (list, dict):
        twin = copies[id(value)] = type(value)()
        if type(value) is list:
            twin.extend(frozen(item, copies) for item in value)
        else:
            twin.update({key: frozen(item, copies) for key, item in value.items()})
        return twin
    try:
        return copy.deepcopy(value, copies)
    except Exception:
        return value
