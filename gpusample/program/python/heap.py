"""The variables of one path through a function. A call's locals and an object's fields are kept under an address."""

from collections.abc import Collection, Hashable, Sequence
from dataclasses import replace

from gpusample.program.python.values import (
    ABSENT,
    NONE,
    UNBOUND,
    Address,
    Compound,
    Constant,
    Ref,
    Union,
    Value,
    addresses_in,
)

Key = tuple[Address, Hashable]  # the field None says that the object exists

TOTALS = Address("totals", 0)  # the translator's own counts and sums, each of which starts at zero


class State:
    def __init__(self) -> None:
        self.variables: dict[Key, Value] = {}
        self.objects: dict[Address, None] = {}
        self.writes = _Chain(None, None)
        self.write((TOTALS, None), NONE)

    def copy(self) -> "State":
        copy = object.__new__(State)
        copy.variables, copy.objects, copy.writes = self.variables.copy(), self.objects.copy(), self.writes
        return copy

    def read(self, key: Key) -> Value:
        value = self.variables.get(key)
        if value is not None:
            return value
        return Constant(0.0) if key[0] == TOTALS else UNBOUND if key[0] in self.objects else ABSENT

    def write(self, key: Key, value: Value) -> None:
        """ABSENT removes the variable."""
        self.writes = _Chain(key, self.writes)
        if value is ABSENT:
            self.variables.pop(key, None)
        else:
            self.variables[key] = value
        if key[1] is None and value is ABSENT:
            self.objects.pop(key[0], None)
        elif key[1] is None:
            self.objects[key[0]] = None

    def fields(self) -> dict[Address, dict[Hashable, Value]]:
        grouped: dict[Address, dict[Hashable, Value]] = {address: {} for address in self.objects}
        for (address, field), value in self.variables.items():
            grouped[address][field] = value
        return grouped


class _Chain:
    """A path's assignments, latest first. The differences of two paths follow quickly from it."""

    __slots__ = ("earlier", "key", "length")

    def __init__(self, key: Key | None, earlier: "_Chain | None") -> None:
        self.key, self.earlier = key, earlier
        self.length: int = 0 if earlier is None else earlier.length + 1


def differences(states: Sequence[State]) -> tuple[list[Key], _Chain]:
    """The variables that were assigned since the paths parted, and their chain up to there."""
    keys: dict[Key | None, None] = {}
    common, passed = states[0].writes, set[_Chain]()
    for state in states[1:]:
        own = state.writes
        while own is not common and own not in passed:
            later = own if own.length > common.length else common
            assert later.earlier is not None
            keys[later.key] = None
            passed.add(later)
            own, common = (later.earlier, common) if later is own else (own, later.earlier)
    return [key for key in reversed(keys) if key is not None], common


def _renamed(value: Value, names: dict[Address, Address]) -> Value:
    if all(names[address] == address for address in addresses_in(value)):
        return value
    if isinstance(value, Compound):
        return replace(value, parts=tuple(_renamed(part, names) for part in value.parts))
    if isinstance(value, Union):
        return Union(value.tag, tuple(_renamed(option, names) for option in value.options))
    assert isinstance(value, Ref)
    return Ref(names[value.address])


def name_by_position(state: State, result: Value, held: Collection[Address]) -> Value:
    """Name each object after the first variable that leads to it, and drop those that none does. Returns the result.

    Paths that meet then have the same names for the objects that play the same part, though each has made its own.
    Those that the translator has `held` keep their names.
    """
    fields = state.fields()
    names = {address: address for address in held if address in fields}
    taken, waiting = set(names), list(names)

    def visit(value: Value, position: Hashable) -> None:
        for number, address in enumerate(addresses_in(value)):
            if address not in names:
                name = Address(address.kind, (position, number))
                while name in taken:
                    name = Address(address.kind, (name.name, "again"))
                names[address] = name
                taken.add(name)
                waiting.append(address)

    def visit_waiting() -> None:
        for address in waiting:  # it grows meanwhile
            for field, value in fields.get(address, {}).items():
                visit(value, (names[address].name, field))
        waiting.clear()

    visit_waiting()
    visit(result, "result")
    visit_waiting()
    held = set(held)
    if not any(isinstance(address.name, int) for address in names if address not in held):
        names = {address: address for address in names}  # with no new object, new names could only multiply the cases
    kept = {
        (name, field): _renamed(value, names)
        for address, name in names.items()
        for field, value in fields.get(address, {}).items()
    }
    for key in [key for key in state.variables if key not in kept]:
        state.write(key, ABSENT)
    for key, value in kept.items():
        if state.variables.get(key) is not value:
            state.write(key, value)
    return _renamed(result, names)
