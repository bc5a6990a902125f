"""The type of a variable where paths meet: which kinds of value it may hold, and the numbers that carry them."""

from collections.abc import Hashable, Iterator
from dataclasses import replace
from functools import reduce
from typing import NamedTuple

from gpusample.program.ir.code import BOOL, F64, I64, U32, U64
from gpusample.program.ir.maths import where
from gpusample.program.ir.tape import Expr
from gpusample.program.python.builder import Builder
from gpusample.program.python.types import LIMITS, bounds, is_bool, is_number, is_numpy, is_real, whole_type
from gpusample.program.python.values import ABSENT, Compound, Flag, Pick, Scalar, Union, Value, kind_key, options_of

_FEW = 2**10  # a bound that moves in a loop is first tried here, and then at its type's limit


class NumberType(NamedTuple):
    whole: str | None
    real: str | None
    flags: tuple[bool | None, ...]  # as in `Scalar`; None for one that differs between particles
    low: int
    high: int
    usually_whole: bool
    only: Value | None  # the number itself, if it is the same one from outside on every path


class CompoundType(NamedTuple):
    example: Compound  # without its parts
    parts: tuple["Type", ...]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, CompoundType) and self.parts == other.parts


Type = dict[Hashable, NumberType | CompoundType | None]  # by kind. Any other value is its own kind, and needs no more.


def key_of(value: Value) -> Hashable:
    return Scalar if is_number(value) and not isinstance(value, Pick) else kind_key(value)


def _flags(number: Value) -> tuple[Flag, ...]:
    return is_real(number), is_bool(number), is_numpy(number)


def type_of(b: Builder, value: Value, varies: bool = False) -> Type:
    """With `varies`, even a number from outside is to be carried."""
    if value is ABSENT:
        return {}
    if isinstance(value, Union):
        return reduce(unite, (type_of(b, option, varies) for option in value.options))
    if isinstance(value, Compound):
        parts = tuple(type_of(b, part, varies and value.label is None) for part in value.parts)
        return {kind_key(value): CompoundType(replace(value, parts=()), parts)}
    if not is_number(value):
        return {value: None}
    flags = tuple(None if isinstance(flag, Expr) else flag for flag in _flags(value))
    if isinstance(value, Scalar):
        real, usually_whole, only = None if value.real is None else value.real.type, value.usually_whole, None
    else:
        real, usually_whole, only = b.real_type if is_real(value) else None, False, None if varies else value
    return {Scalar: NumberType(whole_type(value), real, flags, *bounds(value), usually_whole, only)}


def _unite_numbers(a: NumberType, b: NumberType, widens: bool) -> NumberType:
    wholes = [part for part in (a, b) if part.whole is not None]
    whole, low, high = None, a.low, a.high
    if wholes:
        low, high, types = min(part.low for part in wholes), max(part.high for part in wholes), {a.whole, b.whole}
        whole = I64 if low < 0 else next(type for type in (U64, I64, U32, BOOL) if type in types)
        least, greatest = LIMITS[whole]
        if widens and a.whole is not None:
            low = low if low == a.low else 0 if low >= 0 else -_FEW if low >= -_FEW else least
            high = high if high == a.high else _FEW if high <= _FEW else greatest
        low, high = max(low, least), min(high, greatest)
    return NumberType(
        whole,
        F64 if F64 in (a.real, b.real) else a.real or b.real,
        tuple(first if first == second else None for first, second in zip(a.flags, b.flags, strict=True)),
        low,
        high,
        bool(a.real or b.real) and all(part.real is None or part.usually_whole for part in (a, b)),
        a.only if a.only == b.only else None,
    )


def unite(first: Type, second: Type, widens: bool = False) -> Type:
    """The type that holds the values of both. If it `widens`, bounds that move go further, so that a loop settles."""
    united = dict(first)
    for kind, b in second.items():
        a = united.setdefault(kind, b)
        if isinstance(a, NumberType) and isinstance(b, NumberType):
            united[kind] = _unite_numbers(a, b, widens)
        elif isinstance(a, CompoundType) and isinstance(b, CompoundType):
            parts = (unite(one, other, widens) for one, other in zip(a.parts, b.parts, strict=True))
            united[kind] = CompoundType(a.example, tuple(parts))
    return united


def carriers(type: Type) -> Iterator[str]:
    """The types of the numbers that carry a value."""
    if len(type) > 1:
        yield I64
    for part in type.values():
        if isinstance(part, NumberType) and part.only is None:
            yield from filter(None, (part.whole, part.real))
            yield from [BOOL] * part.flags.count(None)
        elif isinstance(part, CompoundType):
            for inner in part.parts:
                yield from carriers(inner)


def _flatten_number(b: Builder, number: Value, type: NumberType) -> list[Expr]:
    flat = []
    if type.whole is not None:
        flat.append(b.graph.literal(0, type.whole) if is_real(number) is True else b.whole(number, type.whole))
    if type.real is not None:
        flat.append(b.real(number, type.real))
    return flat + [b.mask(own) for own, known in zip(_flags(number), type.flags, strict=True) if known is None]


def flatten(b: Builder, value: Value, type: Type) -> list[Expr]:
    """The numbers that carry a value of this type."""
    graph, options = b.graph, options_of(value)
    by_kind = {key_of(option): option for option in options}
    if isinstance(value, Union) and len(by_kind) < len(options):
        rows = [flatten(b, option, type) for option in options]
        return [chosen(value.tag, list(column)) for column in zip(*rows, strict=True)]
    flat: list[Expr] = []
    if len(type) > 1:
        numbers = {kind: number for number, kind in enumerate(type)}
        tags = [numbers.get(kind, 0) for kind in by_kind]
        if not isinstance(value, Union):
            flat.append(graph.literal(tags[0], I64))
        elif tags == list(range(len(tags))):
            flat.append(value.tag)
        else:
            flat.append(chosen(value.tag, [graph.literal(tag, I64) for tag in tags]))
    for kind, part in type.items():
        option = by_kind.get(kind)
        if option is None:
            flat += [graph.literal(0, carrier) for carrier in carriers({kind: part})]
        elif isinstance(part, NumberType) and part.only is None:
            flat += _flatten_number(b, option, part)
        elif isinstance(part, CompoundType):
            assert isinstance(option, Compound)
            for inner, inner_type in zip(option.parts, part.parts, strict=True):
                flat += flatten(b, inner, inner_type)
    return flat


def chosen(tag: Expr, options: list[Expr]) -> Expr:
    """The option with that number."""
    result = options[0]
    for number, option in enumerate(options[1:], 1):
        if option.step != options[0].step:
            result = where(tag == tag.tape.literal(number, tag.type), option, result)
    return result


def rebuild(type: Type, flat: Iterator[Expr]) -> Value:
    """The value that these numbers carry."""
    tag = next(flat) if len(type) > 1 else None
    options: list[Value] = []
    for kind, part in type.items():
        if isinstance(part, CompoundType):
            options.append(replace(part.example, parts=tuple(rebuild(inner, flat) for inner in part.parts)))
        elif part is None:
            options.append(kind)  # type: ignore[arg-type]
        elif part.only is not None:
            options.append(part.only)
        else:
            whole, real = (next(flat) if carrier else None for carrier in (part.whole, part.real))
            real_flag, bool_flag, numpy_flag = (next(flat) if flag is None else flag for flag in part.flags)
            options.append(
                Scalar(whole, real, real_flag, bool_flag, numpy_flag, part.low, part.high, part.usually_whole)
            )
    return (options[0] if options else ABSENT) if tag is None else Union(tag, tuple(options))
