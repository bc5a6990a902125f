"""Work that the host does on values from outside. For a `Pick` it is done on each member, and gives a table."""

import itertools
import operator
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np

from gpusample.common.arrays import adopted
from gpusample.program.ir.code import BOOL, I64, U32
from gpusample.program.ir.maths import where
from gpusample.program.ir.tape import Expr
from gpusample.program.python import buffers, host
from gpusample.program.python.builder import Builder, as_text
from gpusample.program.python.host import Raised, kind_of
from gpusample.program.python.types import LIMITS, NUMBER_TYPES, SMALL, example, is_number, scalar
from gpusample.program.python.values import (
    GREATEST,
    LEAST,
    Constant,
    Family,
    Flag,
    Outside,
    Pick,
    Range,
    Ref,
    Scalar,
    Slice,
    Tuple,
    Union,
    Value,
)


@dataclass(frozen=True)
class Source:
    """A result on the host that is not under a guard yet: one object, or with an `index` a list to pick from."""

    raw: Outside
    index: Scalar | None = None
    folds: bool = True


def _for_each(function: Callable[..., Any], are_lists: str, *operands: Any) -> list[Any]:
    columns = [own if flag == "y" else itertools.repeat(own) for flag, own in zip(are_lists, operands, strict=True)]
    return list(map(function, *columns))


def _tuple(*items: Any) -> tuple[Any, ...]:
    return items


def _list(*items: Any) -> list[Any]:
    return list(items)


def source_of(b: Builder, value: Value | Source) -> Source | None:
    """The value on the host, if it can be had there."""
    match value:
        case Source():
            return value
        case Constant():
            return Source(b.inputs.at(b.inputs.place(value)))
        case Outside():
            return Source(value)
        case Pick():
            return Source(value.label.members, value.index, value.label.folds)
        case Tuple() | Range() | Slice():
            make = {Tuple: _tuple, Range: range, Slice: slice}[type(value)]
            return apply(b, host.attempt, Constant(make), *value.parts)
        case Ref() if value.address.kind is list and isinstance(items := b.load(value, "items"), Tuple):
            return apply(b, _list, *items.parts, derived=False)
    return None


def apply(b: Builder, function: Callable[..., Any], *values: Value | Source, derived: bool = True) -> Source | None:
    """A call on the host; None if a value is computed. Unless it is `derived`, even constants are read each time."""
    sources = []
    for value in values:
        if (source := source_of(b, value)) is None:
            return None
        sources.append(source)
    picked = [source for source in sources if source.index is not None]
    record, operands = b.inputs.derive if derived else b.inputs.read, [source.raw for source in sources]
    if not picked:
        return Source(record(function, *operands))
    if any(source.index is not picked[0].index for source in picked):
        return None
    are_lists = "".join("n" if source.index is None else "y" for source in sources)
    folds = all(source.folds for source in picked)
    return Source(record(_for_each, function, are_lists, *operands), picked[0].index, folds)


def fetch(b: Builder, function: Callable[..., Any], *values: Value | Source) -> Source:
    """`apply`, for a read from values that are known to be on the host."""
    source = apply(b, function, *values, derived=False)
    assert source is not None
    return source


def read(b: Builder, function: Callable[..., Any], *values: Value | Source) -> Value:
    """What such a read gives, as a value."""
    return enter(b, fetch(b, function, *values))


def _distinct(answers: list[Any]) -> tuple[Any, ...]:
    return tuple(dict.fromkeys(answers))


def _itself(answer: Any) -> tuple[Any]:
    return (answer,)


def distinct(b: Builder, source: Source) -> tuple[Any, ...]:
    """The distinct results, under a guard."""
    return b.inputs.decide(_itself if source.index is None else _distinct, source.raw)  # type: ignore[no-any-return]


def answers(b: Builder, question: Callable[..., Any], *values: Value | Source) -> tuple[Any, ...]:
    """The distinct answers that the members give, under a guard; or the one answer."""
    sources = [source_of(b, value) for value in values]
    if all(source is not None and source.index is None for source in sources):
        return (b.inputs.decide(question, *(source.raw for source in sources if source is not None)),)
    return distinct(b, fetch(b, question, *values))


def ask(b: Builder, question: Callable[..., Any], *values: Value | Source) -> Any:
    """The answer to a question about a value's class, which the members of a `Pick` share."""
    (answer,) = answers(b, question, *values)
    return answer


def _numbered(keys: list[Any]) -> list[int]:
    """The number of each one's group, in the order in which the groups first occur."""
    numbers: dict[Hashable, int] = {}
    return [numbers.setdefault(key, len(numbers)) for key in keys]


def _members_in(members: list[Any], groups: list[int], group: int) -> list[Any]:
    return [member for member, own in zip(members, groups, strict=True) if own == group]


def _places_in(groups: list[int], group: int) -> Any:
    """Each member's place within the group; 0 for the others."""
    inside = np.array(groups) == group
    return (np.cumsum(inside) - 1) * inside


def _column(numbers: Any, dtype: str) -> Any:
    return np.array(numbers, dtype)


def look_up(b: Builder, numbers: Outside, index: Scalar, dtype: str = "int64") -> Expr:
    """One of a list of numbers."""
    return buffers.load(b, b.inputs.derive(_column, numbers, dtype), b.whole(index, U32))


def row_number(expr: Expr) -> Scalar:
    return scalar(expr, bounds=(0, SMALL))


def split(b: Builder, source: Source, keys: Outside, count: int) -> tuple[Expr, list[Source]]:
    """The `count` groups of the members that have equal keys, and the number of the picked one's group."""
    assert source.index is not None
    groups, parts = b.inputs.derive(_numbered, keys), []
    for group in range(count):
        index = row_number(look_up(b, b.inputs.derive(_places_in, groups, group), source.index))
        parts.append(Source(b.inputs.derive(_members_in, source.raw, groups, group), index, source.folds))
    return look_up(b, groups, source.index), parts


def _group_keys(members: list[Any]) -> list[Hashable]:
    """Equal for members that are alike enough to share their code."""
    if NUMBER_TYPES.issuperset(map(type, members)):
        return [("number", 0)] * len(members)
    return [
        ("number", 0)
        if type(member) in NUMBER_TYPES
        else (kind_of(member), id(member if issubclass(type(member), type) else type(member)))
        for member in members
    ]


def _group_kinds(keys: list[tuple[Hashable, int]]) -> tuple[Hashable, ...]:
    return tuple(kind for kind, _ in dict.fromkeys(keys))


def _are_one(members: list[Any]) -> bool:
    return all(member is members[0] for member in members)


def _without_repeats(members: list[Any]) -> list[Any]:
    return list({id(member): member for member in members}.values())


def _positions(members: list[Any], family: list[Any]) -> list[int]:
    places = {id(member): place for place, member in enumerate(family)}
    return [places[id(member)] for member in members]


def _among_known_families(b: Builder, source: Source) -> Source:
    """The same objects as members of an earlier family, if one has them all, so that a walk through a graph ends."""
    assert source.index is not None
    ids, families = set(map(id, source.raw.value)), b.inputs.families
    family = next((members for members, known in families if ids <= known), None)
    if family is None:
        family = source.raw if len(ids) == len(source.raw.value) else b.inputs.derive(_without_repeats, source.raw)
        families.append((family, ids))
    if family is source.raw:
        return source
    positions = b.inputs.derive(_positions, source.raw, family)
    b.inputs.decide(bool, positions)  # a replay must find them all, even if no table is made
    return Source(family, row_number(look_up(b, positions, source.index)), source.folds)


def _enter_group(b: Builder, source: Source, kind: Hashable) -> Value:
    assert source.index is not None
    if isinstance(kind, tuple) and kind[0] == "constant":
        return Constant(kind[-1])
    if kind != "number" and b.inputs.decide(_are_one, source.raw):
        return enter(b, Source(b.inputs.read(operator.getitem, source.raw, 0)))
    if kind == "foreign array" and ask(b, kind_of, shared := fetch(b, adopted, source)) != kind:
        return enter(b, shared)
    if kind == "object":
        source = _among_known_families(b, source)
    assert source.index is not None
    pick = Pick((source.index,), Family(source.raw, source.folds))
    return pick if source.folds or kind != "number" else as_scalar(b, pick)


def _raise(b: Builder, error: Raised) -> NoReturn:
    if error.is_misuse:
        b.misuse(f"{error.text}.", "Python raises this too, so correct it.")
    b.fail(as_text(error.text))


def enter(b: Builder, source: Source, switches: bool = True, made_at: Hashable = None) -> Value:
    """The value that a source stands for. Where the host raised, so does any particle that gets here."""
    if source.index is None:
        value = b.inputs.enter(source.raw, switches, made_at)
        if isinstance(value, Raised):
            _raise(b, value)
        return value
    keys = b.inputs.read(_group_keys, source.raw)
    kinds = b.inputs.decide(_group_kinds, keys)
    if all(isinstance(kind, Raised) for kind in kinds):
        _raise(b, kinds[0])
    if len(kinds) == 1:
        return _enter_group(b, source, kinds[0])
    tag, parts = split(b, source, keys, len(kinds))
    options, kept = [], tag
    for number, (part, kind) in enumerate(zip(parts, kinds, strict=True)):
        if isinstance(kind, Raised):
            b.check(tag != b.graph.literal(number, I64), as_text(kind.text))
            kept = where(tag > b.graph.literal(number, I64), kept - 1, kept)
        else:
            options.append(_enter_group(b, part, kind))
    return Union(kept, tuple(options)) if len(options) > 1 else options[0]


_TRAITS = ((float, np.floating), (bool, np.bool_), (np.generic,))  # the classes that set each flag of a `Scalar`


def _whole_parts(numbers: list[Any]) -> list[Any]:
    if not any(issubclass(kind, _TRAITS[0]) for kind in set(map(type, numbers))):
        return numbers
    return [0 if isinstance(number, _TRAITS[0]) else number for number in numbers]


def _number_flags(numbers: list[Any]) -> tuple[bool | None, ...]:
    """For each flag: whether all have it or none, or else None."""
    found = [{issubclass(kind, trait) for kind in set(map(type, numbers))} for trait in _TRAITS]
    return tuple(None if len(flags) > 1 else flags.pop() for flags in found)


def _flag_column(numbers: list[Any], trait: int) -> list[bool]:
    return [isinstance(number, _TRAITS[trait]) for number in numbers]


def _whole_bounds(wholes: list[Any]) -> tuple[int, int] | None:
    least, greatest = int(min(wholes)), int(max(wholes))
    ranges = [(-SMALL, SMALL), (LEAST, GREATEST), (0, 2**64 - 1)]
    return next(((low, high) for low, high in ranges if low <= least and greatest <= high), None)


def as_scalar(b: Builder, pick: Pick) -> Scalar:
    """A picked number, read from tables."""
    numbers, index = pick.label.members, pick.index
    flags: list[Flag] = [
        look_up(b, b.inputs.derive(_flag_column, numbers, trait), index, "bool") if known is None else known
        for trait, known in enumerate(b.inputs.decide(_number_flags, numbers))
    ]
    real = None if flags[0] is False else look_up(b, numbers, index, "float64")
    if flags[0] is True:
        return Scalar(None, real, True, False, flags[2])
    wholes = b.inputs.derive(_whole_parts, numbers)
    limits = LIMITS[BOOL] if flags[1] is True else b.inputs.decide(_whole_bounds, wholes)
    if limits is None:
        b.refuse("A list holds integers that do not fit in int64.", "Make them floats.")
    dtype = "bool" if flags[1] is True else "uint64" if limits[1] > GREATEST else "int64"
    return Scalar(look_up(b, wholes, index, dtype), real, flags[0], flags[1], flags[2], *limits)


def with_folding(value: Value, folds: bool) -> Value:
    if isinstance(value, Pick) and not is_number(value):
        return Pick(value.parts, value.label._replace(folds=folds))
    return value


def pick_among(b: Builder, options: Sequence[Value], index: Scalar) -> Value | None:
    """The option at an index, as a `Pick`; None if they are not all from outside."""
    if not all(isinstance(option, Constant | Outside) for option in options):
        return None
    return enter(b, Source(b.inputs.derive(_list, *options), index, folds=False))


def as_union(b: Builder, pick: Pick) -> Value:
    """The members one by one, for a use that has no form as a table."""
    members = pick.label.members
    count = b.inputs.decide(len, members)
    options = [enter(b, Source(b.inputs.read(operator.getitem, members, place))) for place in range(count)]
    return Union(b.whole(pick.index), tuple(options))


def on_host(
    b: Builder, function: Value, arguments: Sequence[Value], keywords: dict[str, Value] | None = None
) -> Value | None:
    """The result of a pure function, from Python; None if an argument is computed or could run a user's code."""
    values = [*arguments, *(keywords or {}).values()]
    if any(isinstance(value, Scalar) for value in values):
        return None
    names = Constant(" ".join(keywords or ()))
    sources = [source_of(b, value) for value in values]
    known = [source for source in sources if source is not None]
    if len(known) < len(values) or len({id(source.index) for source in known if source.index is not None}) > 1:
        return None
    for value, source in zip(values, known, strict=True):
        if type(example(value)) not in NUMBER_TYPES and answers(b, host.is_inert, source) != (True,):
            return None
    result = apply(b, host.attempt, Constant(host.call_pure), function, names, *known)
    return None if result is None else enter(b, result, switches=False, made_at=(b.places, b.node))
