"""The form of a variable where paths meet: which kinds of value it may hold, and the numbers that carry them."""

from collections.abc import Callable, Hashable, Iterator
from functools import reduce
from typing import Any, NamedTuple

from gpusample.program.ir.code import BOOL, F32, F64, I64, U32, U64
from gpusample.program.ir.maths import where
from gpusample.program.ir.tape import Expr, Tape
from gpusample.program.python.values import Group, Known, Number, OneOf, Value, identity, is_number, is_numpy, type_of

_WIDENING = (BOOL, U32, U64, I64, F32, F64)


class NumberForm(NamedTuple):
    type: str
    numpy: bool


class GroupForm(NamedTuple):
    example: Group
    items: tuple["Form", ...]


Form = dict[Hashable, NumberForm | GroupForm | Known]  # by kind
Convert = Callable[[Value, str], Expr]  # gives a number in a type


def kind_of(value: Value) -> Hashable:
    """Values of one kind differ only in their numbers."""
    if isinstance(value, Group):
        return value.kind, identity(value.subject), value.detail, len(value.items)
    return Number if is_number(value) else identity(getattr(value, "value", None))


def form_of(value: Value, real: str) -> Form:
    if isinstance(value, OneOf):
        return reduce(unite, (form_of(option, real) for option in value.options))
    if isinstance(value, Group):
        return {kind_of(value): GroupForm(value, tuple(form_of(item, real) for item in value.items))}
    if isinstance(value, Known) and not is_number(value):
        return {kind_of(value): value}
    return {Number: NumberForm(type_of(value, real), is_numpy(value))}


def unite(first: Form, second: Form) -> Form:
    """A variable that is an integer on one path and a real on another becomes a real."""
    united = dict(first)
    for kind, b in second.items():
        a = united.setdefault(kind, b)
        if isinstance(a, NumberForm) and isinstance(b, NumberForm):
            united[kind] = NumberForm(max(a.type, b.type, key=_WIDENING.index), a.numpy or b.numpy)
        elif isinstance(a, GroupForm) and isinstance(b, GroupForm):
            united[kind] = GroupForm(a.example, tuple(map(unite, a.items, b.items)))
    return united


def types_in(form: Form) -> Iterator[str]:
    if len(form) > 1:
        yield I64
    for part in form.values():
        if isinstance(part, NumberForm):
            yield part.type
        elif isinstance(part, GroupForm):
            for item in part.items:
                yield from types_in(item)


def flatten(value: Value, form: Form, tape: Tape, convert: Convert) -> list[Expr]:
    """The numbers that carry a value in this form, in the order of `types_in`."""
    options = value.options if isinstance(value, OneOf) else (value,)
    if isinstance(value, OneOf) and len({*map(kind_of, options)}) < len(options):
        rows = [flatten(option, form, tape, convert) for option in options]
        return [chosen(value.tag, list(column)) for column in zip(*rows, strict=True)]
    flat: list[Expr] = []
    by_kind = {kind_of(option): option for option in options}
    if len(form) > 1:
        places = {kind: place for place, kind in enumerate(form)}
        tags = [places[kind] for kind in by_kind]
        if not isinstance(value, OneOf):
            flat.append(tape.literal(tags[0], I64))
        elif tags == list(range(len(tags))):
            flat.append(value.tag)
        else:
            flat.append(chosen(value.tag, [tape.literal(tag, I64) for tag in tags]))
    for kind, part in form.items():
        option: Any = by_kind.get(kind)
        if option is None:
            flat += [tape.literal(0, type) for type in types_in({kind: part})]
        elif isinstance(part, NumberForm):
            flat.append(convert(option, part.type))
        elif isinstance(part, GroupForm):
            for item, item_form in zip(option.items, part.items, strict=True):
                flat += flatten(item, item_form, tape, convert)
    return flat


def chosen(tag: Expr, options: list[Expr]) -> Expr:
    result = options[0]
    for number, option in enumerate(options[1:], 1):
        result = where(tag == tag.tape.literal(number, tag.type), option, result)
    return result


def rebuild(form: Form, flat: Iterator[Expr]) -> Value:
    """The value that these numbers carry."""
    tag = next(flat) if len(form) > 1 else None
    options: list[Value] = []
    for part in form.values():
        if isinstance(part, NumberForm):
            options.append(Number(next(flat), part.numpy))
        elif isinstance(part, GroupForm):
            items = tuple(rebuild(item, flat) for item in part.items)
            options.append(Group(part.example.kind, items, part.example.subject, part.example.detail))
        else:
            options.append(part)
    return options[0] if tag is None else OneOf(tag, tuple(options))
