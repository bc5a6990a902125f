"""The paths through a function that is being translated: how they fork, meet and loop."""

import contextlib
import operator
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial, reduce
from typing import Any

from gpusample.common.errors import CompileError
from gpusample.program.flow.graph import Block
from gpusample.program.ir.code import I64, U32
from gpusample.program.ir.maths import where
from gpusample.program.ir.tape import Expr
from gpusample.program.python import outside
from gpusample.program.python.builder import Builder, MisuseError, Path, PathEndedError, as_text
from gpusample.program.python.forms import Type, carriers, chosen, flatten, key_of, rebuild, type_of, unite
from gpusample.program.python.heap import Key, State, differences, name_by_position
from gpusample.program.python.inputs import Argument
from gpusample.program.python.types import class_of, is_number, is_outside, scalar
from gpusample.program.python.values import (
    ABSENT,
    NONE,
    Address,
    Compound,
    Constant,
    Outside,
    Pick,
    Ref,
    Tuple,
    Union,
    Value,
    addresses_in,
    options_of,
)

Carry = Callable[[Sequence[Value], Type], list[Expr]]  # gives the numbers that stand for those of several values

_SHORT = 12  # sides of a branch that cost no more than this together are both computed, and one result is selected
_LONGEST_TUPLE = 64  # a longer one from outside stays a table
_MOST_SHAPES = 12  # lengths of a tuple or list, or objects, that one variable of a loop may have


def unpacked(b: Builder, value: Value) -> Value:
    """The value, with short tuples from outside as their items and picked numbers read, so that it can be merged."""
    if isinstance(value, Union):
        return _with(value, "options", [unpacked(b, option) for option in value.options])
    if isinstance(value, Pick) and is_number(value):
        return outside.as_scalar(b, value)
    if is_outside(value):
        if (
            class_of(value) is tuple
            and len(lengths := outside.answers(b, _short_length, value)) == 1
            and lengths[0] >= 0
        ):
            items = [outside.read(b, operator.getitem, value, Constant(place)) for place in range(lengths[0])]
            return Tuple(tuple(unpacked(b, item) for item in items))
        return outside.with_folding(value, False)
    return _with(value, "parts", [unpacked(b, part) for part in value.parts]) if isinstance(value, Compound) else value


def _short_length(items: Any) -> int:
    return len(items) if len(items) <= _LONGEST_TUPLE else -1


def _with(value: Compound | Union, field: str, parts: list[Value]) -> Value:
    same = all(map(operator.is_, parts, getattr(value, field)))
    return value if same else replace(value, **{field: tuple(parts)})  # type: ignore[arg-type]


def merge(b: Builder, values: Sequence[Value], carry: Carry) -> Value:
    """One value for several that are `unpacked`. It keeps whatever they share."""
    first = values[0]
    if all(value is first for value in values) or (
        isinstance(first, Constant | Ref) and values.count(first) == len(values)
    ):
        return first
    compounds = [value for value in values if isinstance(value, Compound)]
    if len(compounds) == len(values) and len(set(map(key_of, compounds))) == 1:
        columns = zip(*(value.parts for value in compounds), strict=True)
        return replace(compounds[0], parts=tuple(merge(b, column, carry) for column in columns))
    type = reduce(unite, (type_of(b, value) for value in values))
    return rebuild(type, iter(carry(values, type)))


def select(b: Builder, tag: Expr, options: Sequence[Value]) -> Value:
    """The option with that number, with no branch."""

    def carry(values: Sequence[Value], type: Type) -> list[Expr]:
        return [
            chosen(tag, list(column)) for column in zip(*(flatten(b, value, type) for value in values), strict=True)
        ]

    return merge(b, [unpacked(b, option) for option in options], carry)


def either(b: Builder, condition: Expr, first: Value, second: Value) -> Value:
    """One of two values, with no branch."""
    return merge(b, [unpacked(b, first), unpacked(b, second)], partial(_carry_either, b, condition))


def _carry_either(b: Builder, condition: Expr, values: Sequence[Value], type: Type) -> list[Expr]:
    first, second = (flatten(b, value, type) for value in values)
    return [where(condition, one, other) for one, other in zip(first, second, strict=True)]


def _fuse_alternatives(b: Builder) -> bool:
    """Make one object of several that only one union refers to, so that a loop cannot pile them up."""
    fields = b.state.fields()
    uses = Counter(address for value in b.state.variables.values() for address in addresses_in(value))
    uses.update(b.held)
    for key, value in b.state.variables.items():
        lone = [ref.address for ref in options_of(value) if isinstance(ref, Ref) and uses[ref.address] == 1]
        alike = [address for address in lone if address.kind == lone[0].kind]
        if isinstance(value, Union) and len(alike) > 1:
            owners = [ref.address if isinstance(ref, Ref) and ref.address in alike else None for ref in value.options]
            for field in dict.fromkeys(field for address in alike for field in fields[address]):
                column = [b.state.read((owner or alike[0], field)) for owner in owners]
                b.state.write((alike[0], field), select(b, value.tag, column))
            options = [Ref(alike[0]) if owner else option for owner, option in zip(owners, value.options, strict=True)]
            b.state.write(key, select(b, value.tag, options))
            return True
    return False


def _tidy(b: Builder, result: Value = NONE) -> Value:
    """Give the objects of the present path the names that they would have on any other."""
    result = name_by_position(b.state, result, b.held)
    with b.temporaries():
        b.hold(result)
        fused = _fuse_alternatives(b)
    return _tidy(b, result) if fused else result


def _merge_paths(b: Builder, paths: Sequence[Path], carry: Carry, ended: Address | None = None) -> Value:
    """Merge the variables, but not those of a scope that has `ended`."""
    keys, common = differences([path.state for path in paths])
    keys, held, results = [key for key in keys if key[0] != ended], set(b.held), [path.value for path in paths]
    values = [*results, *(path.state.variables.get(key, NONE) for key in keys for path in paths)]
    if not held.issuperset([*(key[0] for key in keys), *(own for value in values for own in addresses_in(value))]):
        for number, path in enumerate(paths):
            b.go_to(path.block, path.state)
            results[number] = _tidy(b, path.value)
        keys, common = differences([path.state for path in paths])
        keys = [key for key in keys if key[0] != ended]
    columns = [[path.state.read(key) for path in paths] for key in keys] + [results]
    for column in columns:
        if any(value is not column[0] for value in column):
            for number, path in enumerate(paths):
                b.graph.enter(path.block)
                column[number] = unpacked(b, column[number])
    b.state = paths[0].state
    b.state.writes = common
    for key, column in zip(keys, columns, strict=False):
        b.state.write(key, merge(b, column, carry))
    return b.hold(merge(b, columns[-1], carry))


def join(b: Builder, paths: Sequence[Path], ended: Address | None = None) -> Value:
    """Go on from where these paths meet. Returns their value."""
    if not paths:
        raise PathEndedError
    if len(paths) == 1:
        b.go_to(paths[0].block, paths[0].state)
        return b.hold(paths[0].value)
    graph = b.graph
    block, arguments = graph.new_block(), [list[Expr]() for _ in paths]

    def pass_on(values: Sequence[Value], type: Type) -> list[Expr]:
        for path, value, own in zip(paths, values, arguments, strict=True):
            graph.enter(path.block)
            own += flatten(b, value, type)
        return [graph.parameter(block, carrier) for carrier in carriers(type)]

    result = _merge_paths(b, paths, pass_on, ended)
    for path, own in zip(paths, arguments, strict=True):
        graph.enter(path.block)
        graph.jump(block, own)
    graph.enter(block)
    return result


def run_from(b: Builder, block: Block, state: State, run: Callable[[], Value | None]) -> list[Path]:
    """The path that results, if it does not end."""
    b.go_to(block, state)
    with contextlib.suppress(PathEndedError, *([CompileError] if b.settings.surveys else [])), b.temporaries():
        result = run()
        return [b.here(NONE if result is None else result)]
    return []


def decided(b: Builder, condition: Value) -> bool | None:
    """Whether a condition holds, if that is to be known now. It is a bool of any kind."""
    if isinstance(condition, Outside) and b.settings.specialises:
        return b.inputs.decide(bool, condition)  # type: ignore[no-any-return]
    b.has_open_choices |= isinstance(condition, Outside)
    return bool(condition.value) if isinstance(condition, Constant) else None


def fork(
    b: Builder, condition: Value, then: Callable[[], Value | None], otherwise: Callable[[], Value | None]
) -> Value:
    """The value of one side or the other. `condition` is a bool."""
    if (holds := decided(b, condition)) is not None:
        result = then() if holds else otherwise()
        return NONE if result is None else result
    graph, test = b.graph, b.truth(unpacked(b, condition))
    start, state = graph.block, b.state
    sides = graph.branch(test)
    paths = run_from(b, sides[0], state.copy(), then)
    paths += run_from(b, sides[1], state, otherwise)
    is_straight = [path.block for path in paths] == sides and all(map(graph.is_pure, sides))
    if not is_straight or sum(map(graph.cost, sides)) > _SHORT:
        return join(b, paths)
    start.condition, start.targets = None, []
    for side in sides:
        start.steps += side.steps
        side.steps = []
    graph.enter(start)
    return _merge_paths(b, [path._replace(block=start) for path in paths], partial(_carry_either, b, test))


def narrow(b: Builder, value: Value, fits: Callable[[Value], bool], message: str) -> Value:
    """The value without the options that do not fit, which are a fault."""
    options = options_of(value)
    kept = [number for number, option in enumerate(options) if fits(option)]
    if not kept:
        b.fail(message)
    if len(kept) == len(options):
        return value
    assert isinstance(value, Union)
    tag = value.tag
    for number in reversed(range(len(options))):
        if number not in kept:
            b.check(value.tag != b.graph.literal(number, I64), message)
            tag = where(tag > b.graph.literal(number, I64), tag - 1, tag)
    return options[kept[0]] if len(kept) == 1 else Union(tag, tuple(options[number] for number in kept))


def _switch(b: Builder, tag: Expr, cases: Sequence[Callable[[], Value | None]]) -> Value:
    """The case with that number. One that Python would refuse at once is a fault, unless all are."""
    misuses: list[MisuseError] = []

    def among(first: int, stop: int) -> Value | None:
        if stop - first > 1:
            middle = (first + stop) // 2
            below = scalar(tag < b.graph.literal(middle, I64))
            return fork(b, below, partial(among, first, middle), partial(among, middle, stop))
        restore, block = b.checkpoint(), b.graph.block
        try:
            return cases[first]()
        except MisuseError as error:
            misuses.append(error)
            if b.graph.block is not block or len(misuses) == len(cases):
                raise
            restore()
            b.fail(as_text(str(error).splitlines()[0].partition(": ")[2]))

    result = among(0, len(cases))
    return NONE if result is None else result


def each_case(b: Builder, value: Value, use: Callable[[Value], Value | None]) -> Value:
    """`use` of whichever option the value holds."""
    if isinstance(value, Union):
        return _switch(b, value.tag, [partial(each_case, b, option, use) for option in value.options])
    result = use(value)
    return NONE if result is None else result


def each_combination(b: Builder, values: Sequence[Value], use: Callable[..., Value | None]) -> Value:
    """`use` of the values, with each union among them replaced by the option that it holds."""
    place = next((place for place, value in enumerate(values) if isinstance(value, Union)), None)
    if place is None:
        result = use(*values)
        return NONE if result is None else result
    return each_case(
        b, values[place], lambda one: each_combination(b, [*values[:place], one, *values[place + 1 :]], use)
    )


def each_answer(b: Builder, value: Value, answer: outside.Source, use: Callable[[Value, Any], Value | None]) -> Value:
    """`use` of a value from outside and an answer about it. A `Pick` is split into the groups that answer alike."""
    found = outside.distinct(b, answer)
    if not isinstance(value, Pick) or len(found) == 1:
        return each_case(b, value, lambda one: use(one, found[0]))
    tag, groups = outside.split(b, outside.Source(value.label.members, value.index), answer.raw, len(found))
    parts = [Pick((group.index,), value.label._replace(members=group.raw)) for group in groups if group.index]
    return _switch(b, tag, [partial(use, part, own) for part, own in zip(parts, found, strict=True)])


def count_turn(b: Builder) -> None:
    steps, limit = b.count("steps"), b.graph.argument(Argument(b.inputs.place(b.settings.step_limit), U32), U32)
    b.check(
        steps != limit, "This loop is still running after {} steps. Make sure that it ends, or raise step_limit.", limit
    )
    b.set_count("steps", steps + 1)
    for extra in b.at_each_turn:
        extra()


def _shapes(type: Type) -> int:
    own = sum(isinstance(kind, Ref) or (isinstance(kind, tuple) and kind[0] is Tuple) for kind in type)
    return max([own, *(_shapes(inner) for part in type.values() for inner in getattr(part, "parts", ()))])


def loop(b: Builder, turn: Callable[[], None], assigned: Iterable[Key] = ()) -> None:
    """Run `turn` over and over: it ends only by leaving. It is translated again until its variables' types settle."""

    def widened(types: dict[Key, Type], keys: Iterable[Key], varies: bool = False) -> dict[Key, Type]:
        own = {key: type_of(b, unpacked(b, b.state.read(key)), varies) for key in keys}
        return types | {key: unite(types.get(key, {}), type, widens=True) for key, type in own.items()}

    def arguments() -> list[Expr]:
        return [part for key, type in types.items() for part in flatten(b, unpacked(b, b.state.read(key)), type)]

    def tidy() -> None:
        if not set(b.held).issuperset(b.state.objects):
            _tidy(b)

    tidy()
    graph, name = b.graph, (b.places, b.node)
    earlier = {key: type for key, type in b.loop_forms.get(name, {}).items() if key[0] in b.state.objects}
    types = widened(widened(earlier, earlier), assigned, varies=True)
    restore, most_passes = b.checkpoint(), 20 + 4 * len(b.state.variables)
    for _ in range(most_passes):
        top = graph.new_block()
        graph.jump(top, arguments())
        graph.enter(top)
        for key, type in types.items():
            b.state.write(key, rebuild(type, iter([graph.parameter(top, carrier) for carrier in carriers(type)])))
        at_top = b.state
        b.loop_depth += 1
        try:
            ends = run_from(b, top, at_top.copy(), turn)
        finally:
            b.loop_depth -= 1
        if not ends:
            raise PathEndedError
        tidy()
        changed = [
            key for key in differences([at_top, b.state])[0] if b.state.read(key) not in (at_top.read(key), ABSENT)
        ]
        if (at_end := widened(types, [*types, *changed])) == types:
            graph.jump(top, arguments())
            b.loop_forms[name] = {key: type for key, type in types.items() if not _has_objects(type)}
            raise PathEndedError
        if max(map(_shapes, at_end.values())) > _MOST_SHAPES:
            break
        restore()
        types = widened(at_end, at_end)
    b.refuse(
        "A tuple, a list or a chain of objects grows at every turn of this loop.",
        "Keep running totals instead, or append to a Bank.",
    )


def _has_objects(type: Type) -> bool:
    inner = (inner for part in type.values() for inner in getattr(part, "parts", ()))
    return any(isinstance(kind, Ref) for kind in type) or any(map(_has_objects, inner))
