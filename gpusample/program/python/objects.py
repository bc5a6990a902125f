"""Attributes and special methods. Those that a user wrote are translated, and never run on the host."""

import inspect
import operator
from functools import partial
from typing import Any, NoReturn

from gpusample.program.python import host, outside
from gpusample.program.python.builder import Builder
from gpusample.program.python.control import each_answer, each_case, each_combination
from gpusample.program.python.types import class_of, describe, example, is_number, is_outside, is_plain_array
from gpusample.program.python.values import NONE, Constant, Pick, Super, Union, Value, bound_method

_HOW, _ITEM = operator.attrgetter("how"), operator.attrgetter("item")
_PLAIN = (bool, int, float, str, tuple, list, dict, range, set, frozenset)


def _lacks(b: Builder, owner: Value, name: str) -> NoReturn:
    if owner == NONE:
        b.fail(f"None has no attribute {name}. Test the value first.")
    cure = getattr(class_of(owner), "_cure_in_compiled_code", None) if not is_outside(owner) else None
    b.misuse(
        f"{describe(owner)} has no attribute {name} in compiled code.", cure or "Check its name, or use a function."
    )


def _bound(b: Builder, function: Value, receiver: Value) -> Value:
    return each_case(b, function, lambda one: bound_method(one, outside.with_folding(receiver, True)))


def _use(b: Builder, owner: Value, name: str, found: outside.Source, how: str) -> Value:
    if how == "missing":
        _lacks(b, owner, name)
    if how == "unknown":
        b.refuse(f"The attribute {name} of {describe(owner)} cannot be compiled.", "Read it outside, and pass it in.")
    item, receiver = outside.read(b, _ITEM, found), outside.with_folding(owner, True)
    if how == "value":
        return item
    if how in ("method", "class method"):
        return _bound(b, item, owner if how == "method" else outside.read(b, type, owner))
    if how == "library property" and b.find_row(example(item)) is None:
        return outside.read(b, host.attempt, Constant(getattr), owner, Constant(name))
    if how in ("property", "library property"):
        return b.call(item, [receiver], {})
    if how in ("hook", "module hook"):
        return b.call(item, [receiver, Constant(name)] if how == "hook" else [Constant(name)], {})
    arguments = [receiver, outside.read(b, type, owner)] if how == "descriptor" else [NONE, owner]
    return b.call(attribute(b, item, "__get__"), arguments, {})


def outside_attribute(b: Builder, owner: Value, name: str, find: Any = host.find_attribute, *more: Value) -> Value:
    """An attribute of an object from outside, by one of the look-ups of `host`."""
    found = outside.fetch(b, find, owner, Constant(name), *more)
    ways = outside.answers(b, _HOW, found)
    if len(ways) == 1:
        return _use(b, owner, name, found, ways[0])
    assert isinstance(owner, Pick)
    return each_answer(
        b, owner, outside.fetch(b, _HOW, found), lambda group, _: outside_attribute(b, group, name, find, *more)
    )


def _through_super(b: Builder, name: str, after: Value, owner: Value) -> Value:
    if not is_outside(owner):
        _lacks(b, owner, name)
    return outside_attribute(b, owner, name, host.find_in_parents, after)


def attribute(b: Builder, owner: Value, name: str) -> Value:
    if isinstance(owner, Union):
        return each_case(b, owner, lambda option: attribute(b, option, name))
    if isinstance(owner, Super):
        return each_combination(b, owner.parts, partial(_through_super, b, name))
    if is_outside(owner):
        return outside_attribute(b, owner, name)
    member = inspect.getattr_static(class_of(owner), name, None)
    if member is None or b.find_row(getattr(member, "fget", member)) is None:
        _lacks(b, owner, name)
    if inspect.isdatadescriptor(member):
        return b.call(Constant(getattr(member, "fget", member)), [owner], {})
    return bound_method(Constant(member), owner)


def special(b: Builder, owner: Value, name: str) -> Value | None:
    """A special method of a value that is no `Union`, bound to it: if the user wrote it, or it has a row."""
    kind = class_of(owner)
    if isinstance(owner, Constant) or kind in _PLAIN or kind.__module__ == "numpy" or is_plain_array(example(owner)):
        return None
    function = (
        outside.read(b, host.special_method, owner, Constant(name))
        if is_outside(owner)
        else Constant(getattr(kind, name, None))
    )
    if isinstance(function, Constant) and b.find_row(function.value) is None:
        return None
    return _bound(b, function, owner)


def builtin_value(b: Builder, value: Value) -> Value:
    """An object of a subclass of a built-in class, as one of that class. Anything else stays as it is."""
    if not is_outside(value) or is_number(value) or isinstance(value, Constant) or class_of(value) in _PLAIN:
        return value
    if outside.ask(b, host.builtin_base, value) is None:
        return value
    return outside.read(b, host.as_builtin, value)
