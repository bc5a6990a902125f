"""What the host may do with objects from outside a function. Nothing here runs code that a user wrote.

These functions are called while translating, and again at each later call, to see that nothing has changed.
"""

import builtins
import enum
import functools
import inspect
import math
import sys
import types
from collections import OrderedDict
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from gpusample.common.arrays import on_device
from gpusample.program.python.types import NUMBER_TYPES, SMALL, is_plain_array

_DATA_PACKAGES = "builtins numpy scipy cupy gpusample pandas xarray astropy pint h5py openmc torch jax jaxlib enum"
# Reading an object of these packages changes nothing, and gives the same each time.
_TRUSTED = frozenset(f"{_DATA_PACKAGES} array collections datetime decimal fractions pathlib sys types".split())
# The functions of these are never translated: they have a row, or are pure, or are refused.
_LIBRARIES = frozenset(
    f"{_DATA_PACKAGES} math cmath operator _operator random _bisect _functools itertools time".split()
)
_PURE: dict[Any, str] = {
    builtins: "abs bool complex divmod float format frozenset int max min pow repr round set slice sorted str sum",
    math: " ".join(name for name in dir(math) if not name.startswith("_")),
    np: "all allclose amax amin any append arange argmax argmin argsort around array array_equal asarray "
    "ascontiguousarray atleast_1d atleast_2d average clip column_stack concatenate convolve copy count_nonzero cross "
    "cumprod cumsum diag diff digitize dot dtype eye finfo flatnonzero flip float32 float64 full full_like geomspace "
    "gradient hstack identity iinfo inner insert int32 int64 interp isclose isin isscalar linspace logspace max mean "
    "median min ndim nonzero ones ones_like outer percentile polyval prod ptp quantile ravel repeat reshape roll round "
    "searchsorted shape sinc size sort squeeze stack std sum take tile trace transpose trapezoid trapz unique var "
    "vstack where zeros zeros_like",
    np.linalg: "cholesky det inv norm solve",
    np.ndarray: "all any argmax argmin argsort astype clip copy cumprod cumsum dot flatten item max mean min prod "
    "ravel reshape round searchsorted squeeze std sum tolist transpose var",
    np.generic: "astype cumsum item max mean min ravel reshape round sum tolist",
    float: "is_integer",
    str: " ".join(name for name in dir(str) if not name.startswith("_")),
}
PURE_FUNCTIONS = {
    vars(owner)[name]: f"{owner.__name__}.{name}"
    for owner, names in _PURE.items()
    for name in names.split()
    if callable(vars(owner).get(name)) and not isinstance(vars(owner)[name], staticmethod)
}
_C_METHODS = (types.MethodDescriptorType, types.WrapperDescriptorType)
_C_FIELDS = (types.MemberDescriptorType, types.GetSetDescriptorType)
_CONTAINERS = (list, tuple, set, frozenset)
_BUILT_IN = NUMBER_TYPES | {*_CONTAINERS, dict, range}
_MISSING = object()
_MADE_AT_RUN_TIME = 1 << 9  # among a class's flags
_PLAIN_MODULES = ("builtins", "types", "enum", "collections")  # that the classes which these make are said to be from


class Raised(NamedTuple):
    """In place of the result of a call that raised."""

    text: str
    is_misuse: bool  # whether it is about the types of the arguments, and not their values


def attempt(function: Callable[..., Any], *arguments: Any) -> Any:
    try:
        return function(*arguments)
    except (ArithmeticError, ValueError, LookupError, TypeError, AttributeError, NameError) as error:
        is_misuse = isinstance(error, TypeError | AttributeError | NameError) or "read-only" in str(error)
        return Raised(f"{type(error).__name__}: {error}", is_misuse)


def call_pure(function: Callable[..., Any], keywords: str, *values: Any) -> Any:
    """A call whose last values have the names in `keywords`. It gets arrays that it cannot write to."""
    given = list(values)
    for number, value in enumerate(values):
        if type(value) is np.ndarray:
            given[number] = value.view()
            given[number].flags.writeable = False
    count = len(values) - len(names := keywords.split())
    with np.errstate(all="ignore"):
        result = function(*given[:count], **dict(zip(names, given[count:], strict=True)))
    return next((value for value, view in zip(values, given, strict=True) if view is result), result)


def _module(owner: Any) -> str:
    """Where a function or a class was written. Its `__module__` may only have been copied, or left at a default."""
    if type(owner) is types.FunctionType:
        return str(owner.__globals__.get("__name__"))
    name = str(getattr(owner, "__module__", None))
    if isinstance(owner, type) and owner.__flags__ & _MADE_AT_RUN_TIME and name.partition(".")[0] in _PLAIN_MODULES:
        return name if getattr(sys.modules.get(name), owner.__name__, None) is owner else ""
    return name


def _package(owner: Any) -> str:
    return _module(owner).partition(".")[0]


def is_trusted(owner: Any) -> bool:
    """Whether a class or a function comes from a package whose objects may be read."""
    module = _module(owner)
    return module.partition(".")[0] in _TRUSTED and not module.startswith("numpy.random")


def is_generator_of_numbers(value: Any) -> bool:
    """Whether it is a function or an object of `random` or of `np.random`."""
    modules = (_module(value), *map(_module, type(value).__mro__))
    return any(module in ("random", "_random") or module.startswith("numpy.random") for module in modules)


def is_library(value: Any) -> bool:
    """Whether it is a library's own function, class or module, which a translation may keep alive."""
    kind = type(value)
    if kind is types.ModuleType:
        return value.__name__.partition(".")[0] in _LIBRARIES and sys.modules.get(value.__name__) is value
    if kind is types.BuiltinFunctionType:
        return isinstance(value.__self__, types.ModuleType | None) and _package(value) in _LIBRARIES
    if kind is np.ufunc:
        return any(getattr(sys.modules.get(name), value.__name__, None) is value for name in ("numpy", "scipy.special"))
    if kind in _C_METHODS:
        return is_trusted(value.__objclass__)
    return (issubclass(kind, type) or kind in (types.FunctionType, type(np.sum))) and _package(value) in _LIBRARIES


def is_pure(function: Any) -> bool:
    """Whether a call changes nothing and gives the same each time. np.frompyfunc makes ufuncs that need not."""
    if type(function) is np.ufunc:
        return any("O" not in types for types in function.types)
    return is_library(function) and function in PURE_FUNCTIONS


def is_inert(value: Any) -> bool:
    """Whether a pure function can work on it without calling a user's code."""
    kind = type(value)
    if kind in _CONTAINERS:
        return NUMBER_TYPES.issuperset(map(type, value)) or all(map(is_inert, value))
    if kind is dict:
        return all(map(is_inert, value.items()))
    if is_plain_array(value):
        return not value.dtype.hasobject
    if issubclass(kind, tuple | int | float | str):  # such as a named tuple, or a member of an IntEnum
        members = [member for parent in kind.__mro__ for member in vars(parent).items()]
        if any(name.startswith("__") and "annotate" not in name and _is_users(own) for name, own in members):
            return False
        return not issubclass(kind, tuple) or is_inert(tuple(value))
    if callable(value):
        return is_pure(value) or (isinstance(value, type) and is_library(value))
    return is_trusted(kind) and not hasattr(kind, "__next__")


def kind_of(value: Any) -> Any:
    """All that code may depend on without asking. It holds nothing of the user's."""
    kind = type(value)
    if kind is int or (kind in NUMBER_TYPES and issubclass(kind, np.integer)):
        whole = int(value)
        return kind, -SMALL < whole < SMALL, -(2**63) <= whole < 2**63, 2**63 <= whole < 2**64
    if kind in _BUILT_IN:
        return kind
    if is_plain_array(value):
        return "array", value.dtype.kind, value.dtype.itemsize, value.ndim, value.size < 2**31, on_device(value)
    if value is None or kind is str or value is Ellipsis or value is NotImplemented or is_library(value):
        return "constant", kind, value
    if kind is types.FunctionType:
        return "function", value.__code__, value.__code__.co_filename
    if kind is Raised:
        return value
    names = ("__dlpack_device__", "__cuda_array_interface__")
    is_foreign = any(_in_class(kind, name) is not _MISSING for name in names) or names[1] in _own_fields(value)
    return "foreign array" if is_foreign and not issubclass(kind, np.ndarray) else "object"


def _own_fields(value: Any) -> Any:
    try:
        return object.__getattribute__(value, "__dict__")
    except AttributeError:
        return {}


def _in_class(kind: type, name: str, after: type | None = None) -> Any:
    parents = kind.__mro__
    for parent in parents if after is None else parents[parents.index(after) + 1 :]:
        if name in (members := parent.__dict__):
            return members[name]
    return _MISSING


class Found(NamedTuple):
    """An attribute. By `how`, `item` is its value, or the function or descriptor that gives it."""

    how: str
    item: Any = None


def _is_users(member: Any) -> bool:
    return type(member) is types.FunctionType and not is_trusted(member)


def _bind(member: Any, owner: Any, kind: type) -> Found:
    """What a member of a class gives for `owner`, which is None where it is read from the class itself."""
    own = type(member)
    if own is staticmethod or own is classmethod:
        return Found("value" if own is staticmethod else "class method", member.__func__)
    if _in_class(own, "__get__") is _MISSING:
        return Found("value", member)
    if _is_users(own.__get__) and own is not functools.cached_property:
        return Found("descriptor" if owner is not None else "class descriptor", member)
    if owner is None:
        return Found("value", attempt(own.__get__, member, None, kind))
    if issubclass(own, property | types.DynamicClassAttribute):
        return Found("library property" if is_trusted(member.fget) else "property", member.fget)
    if own is types.FunctionType or own in _C_METHODS or own is functools._lru_cache_wrapper:
        return Found("method", member)
    # A cached property runs once in Python too.
    if own in _C_FIELDS or own is functools.cached_property or is_trusted(own) or _package(own) == "_collections":
        value = attempt(own.__get__, member, owner, kind)
        return (
            Found("missing") if own is types.MemberDescriptorType and type(value) is Raised else Found("value", value)
        )
    return Found("method", member) if callable(member) and _package(own) == "numba" else Found("unknown")


def find_attribute(owner: Any, name: str, hooks: bool = True) -> Found:
    """Python's look-up of an attribute, which stops short of any code of the user's."""
    kind = type(owner)
    if kind is types.ModuleType and name in owner.__dict__:
        return Found("value", owner.__dict__[name])
    if hooks and _is_users(kind.__getattribute__):
        return Found("hook", kind.__getattribute__)
    member = _in_class(kind, name)
    if member is not _MISSING and hasattr(type(member), "__set__") and hasattr(type(member), "__get__"):
        return _bind(member, owner, kind)
    if issubclass(kind, type):
        if issubclass(owner, enum.Enum) and name in owner.__members__:
            return Found("value", owner[name])
        if (own := _in_class(owner, name)) is not _MISSING:
            found = _bind(own, None, owner)
            return Found("method", found.item) if found.how == "class method" else found
    elif name in (fields := _own_fields(owner)):
        return Found("value", fields[name])
    if member is not _MISSING:
        return _bind(member, owner, kind)
    fallback = owner.__dict__.get("__getattr__") if kind is types.ModuleType else _in_class(kind, "__getattr__")
    if hooks and _is_users(fallback):
        return Found("module hook" if kind is types.ModuleType else "hook", fallback)
    if hooks and is_dict_method(fallback):
        return Found("hook", fallback)
    if hooks and (is_trusted(kind) or is_trusted(fallback)):
        value = getattr(owner, name, _MISSING)
        return Found("missing") if value is _MISSING else Found("value", value)
    return Found("missing")


def is_dict_method(member: Any) -> bool:
    """For the idiom `__getattr__ = dict.get`."""
    return type(member) in _C_METHODS and member.__objclass__ is dict


def find_in_parents(owner: Any, name: str, after: type) -> Found:
    """`find_attribute`, through super()."""
    is_class = isinstance(owner, type) and issubclass(owner, after)
    member = _in_class(owner if is_class else type(owner), name, after)
    if member is _MISSING:
        return Found("missing")
    found = _bind(member, None, owner) if is_class else _bind(member, owner, type(owner))
    return Found("method", found.item) if is_class and found.how == "class method" else found


def special_method(owner: Any, name: str) -> Any:
    """The class's special method, if that is written in Python; otherwise None."""
    member = _in_class(type(owner), name)
    return member if type(member) is types.FunctionType else None


def builtin_base(value: Any) -> type | None:
    """The built-in class whose behaviour an object of a subclass inherits."""
    if type(value) is types.MappingProxyType:
        return dict
    return next((base for base in (int, float, str, tuple, list, dict) if issubclass(type(value), base)), None)


def as_builtin(value: Any) -> Any:
    """A copy of that class, made without the subclass's methods."""
    base: Any = builtin_base(value)
    if base is dict:
        own: Any = next(kind for kind in (OrderedDict, dict, types.MappingProxyType) if issubclass(type(value), kind))
        return dict(own.items(value))
    if base in (tuple, list):
        return base(base.__iter__(value))
    return getattr(base, f"__{base.__name__}__")(value)


def global_value(function: Any, name: str) -> Any:
    names = function.__globals__
    return (
        names[name]
        if name in names
        else function.__builtins__.get(name, Raised(f"The name {name} is not defined", True))
    )


def cell_value(function: Any, number: int) -> Any:
    try:
        return function.__closure__[number].cell_contents
    except ValueError:
        return Raised(f"The name {function.__code__.co_freevars[number]} is not defined", True)


def way_to_call(value: Any) -> str:
    """What kind of callable an object is."""
    kind = type(value)
    if kind is types.MethodType:
        return "method"
    if kind in (types.BuiltinMethodType, types.MethodWrapperType):
        return "built-in" if isinstance(value.__self__, types.ModuleType | None) else "built-in method"
    if kind is functools.partial or kind is functools._lru_cache_wrapper:
        return "partial" if kind is functools.partial else "cached"
    if kind is np.vectorize and value.otypes is None and value.signature is None:
        return "vectorized"
    if _package(kind) == "numba" and inspect.isfunction(_own_fields(value).get("py_func")):
        return "numba"
    return "class" if issubclass(kind, type) else "pure" if is_pure(value) else "object"
