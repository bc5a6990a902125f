"""The table of library functions. Refusals, the manual's list and a test of each function are made from its rows."""

import inspect
from collections.abc import Callable, Sequence
from functools import partial
from typing import Annotated, Any, NamedTuple, TypeVar

from gpusample.program.python import arithmetic
from gpusample.program.python.arithmetic import is_like_number
from gpusample.program.python.builder import Builder
from gpusample.program.python.control import each_combination
from gpusample.program.python.types import class_of, describe, example, is_array, is_number, is_real
from gpusample.program.python.values import NONE, Constant, Outside, Scalar, Union, Value

Translate = TypeVar("Translate", bound=Callable[..., Value])


class Accepted(NamedTuple):
    """What a parameter takes."""

    name: str
    fits: Callable[[Value], bool]
    cure: str


def _is_integer(value: Value) -> bool:
    if isinstance(value, Scalar) or (isinstance(value, Constant | Outside) and is_number(value)):
        return is_real(value) is not True
    return is_like_number(value)


def _is_of(*kinds: type) -> Callable[[Value], bool]:
    return lambda value: issubclass(class_of(value), kinds)


def _is_like_array(value: Value) -> bool:
    return (is_array(value) and not is_like_number(value)) or issubclass(class_of(value), tuple | list | range)


def _is_fixed_integer(value: Value) -> bool:
    return isinstance(value, Constant | Outside) and _is_integer(value)


_ONE_AT_A_TIME = "Work on one component or element at a time."
NUMBER = Accepted("a number", is_like_number, _ONE_AT_A_TIME)
INTEGER = Accepted("an int", _is_integer, "Put int() around it.")
Number = Annotated[Value, NUMBER]
Integer = Annotated[Value, INTEGER]
OptionalNumber = Annotated[
    Value, Accepted("a number or None", lambda x: x == NONE or is_like_number(x), _ONE_AT_A_TIME)
]
FixedInteger = Annotated[
    Value,
    Accepted("an int that is the same for all particles", _is_fixed_integer, "Choose with `if` between fixed ones."),
]
Word = Annotated[Value, Accepted("a string", lambda x: type(example(x)) is str, "Write it in quotes.")]
Vector = Annotated[Value, Accepted("an array, a list or a tuple", _is_like_array, "Put the numbers in a list.")]
List = Annotated[Value, Accepted("a list", _is_of(list), "Make a list of it.")]
Items = Annotated[Value, Accepted("a list or a tuple", _is_of(list, tuple), "Make a list of it.")]
Dict = Annotated[Value, Accepted("a dict", lambda x: hasattr(class_of(x), "keys"), "Make a dict of it.")]
# The next are checked where they are used.
Iterable = Annotated[Value, Accepted("an iterable", lambda _: True, "")]
Function = Annotated[Value, Accepted("a function", lambda _: True, "")]
Anything = Annotated[Value, Accepted("anything", lambda _: True, "")]


class Row(NamedTuple):
    name: str
    translate: Callable[..., Value]  # takes the builder, and then the call's arguments
    signature: inspect.Signature  # without the builder
    folds: bool  # whether Python works it out beforehand, where the arguments are the same for all particles

    def accepted(self, parameter: str) -> Accepted:
        return self.signature.parameters[parameter].annotation.__metadata__[0]  # type: ignore[no-any-return]

    def usage(self) -> str:
        """Such as `math.log(x: a number, [base: a number])`."""
        parts = []
        for name, parameter in self.signature.parameters.items():
            stars = {parameter.VAR_POSITIONAL: "*", parameter.VAR_KEYWORD: "**"}.get(parameter.kind, "")  # type: ignore[call-overload]
            text = f"{stars}{name}: {self.accepted(name).name}"
            parts.append(text if parameter.default is parameter.empty else f"[{text}]")
        return f"{self.name}({', '.join(parts)})"


ROWS: dict[Any, Row] = {}
FINDERS: list[Callable[[Any], Row | None]] = []  # for functions that are not imported until the user does so


def make_row(name: str, translate: Callable[..., Value], folds: bool = True) -> Row:
    signature = inspect.signature(translate)
    return Row(name, translate, signature.replace(parameters=list(signature.parameters.values())[1:]), folds)


def _name_of(function: Any) -> str:
    if hasattr(function, "__objclass__") or "." in getattr(function, "__qualname__", ""):
        return str(function.__qualname__)
    module = {"builtins": "", "_bisect": "bisect."}.get(name := getattr(function, "__module__", "numpy"), f"{name}.")
    return f"{module.replace('numpy', 'np')}{function.__name__}"


def row(*functions: Any, folds: bool = True) -> Callable[[Translate], Translate]:
    """Makes a function the translation of these. Its annotations say what it accepts."""

    def add(translate: Translate) -> Translate:
        for function in functions:
            ROWS[function] = make_row(_name_of(function), translate, folds)
        return translate

    return add


def find_row(function: Any) -> Row | None:
    if not getattr(type(function), "__hash__", None):
        return None
    return ROWS.get(function) or next(filter(None, (find(function) for find in FINDERS)), None)


def _checked(b: Builder, row: Row, name: str, value: Value) -> Value:
    accepted = row.accepted(name)
    if not accepted.fits(value):
        if value == NONE:
            b.fail(f"{row.name} takes {accepted.name} as {name}, not None. Test the value first.")
        b.misuse(f"{row.name} takes {accepted.name} as {name}, not {describe(value)}.", accepted.cure)
    if accepted is NUMBER or accepted is INTEGER:
        return arithmetic.number(b, value) if accepted is NUMBER else arithmetic.integer(b, value)
    return value


def apply_row(b: Builder, row: Row, arguments: Sequence[Value], keywords: dict[str, Value]) -> Value:
    try:  # only the binding can raise here, so a fault of our own is never put down to the user
        bound = row.signature.bind(*arguments, **keywords)
    except TypeError:
        given = [*map(describe, arguments), *(f"{name}={describe(value)}" for name, value in keywords.items())]
        b.refuse(f"{row.name}({', '.join(given)}) cannot be compiled.", f"Call it as {row.usage()}.")
    names = []  # of the parameter that each value goes to
    for name, value in bound.arguments.items():
        kind = row.signature.parameters[name].kind
        names += [name] * (len(value) if kind is inspect.Parameter.VAR_POSITIONAL else 1)
    extra = next(reversed(row.signature.parameters), "")
    names[len(arguments) :] = [name if name in row.signature.parameters else extra for name in keywords]
    values = [*arguments, *keywords.values()]
    for place, (name, value) in enumerate(zip(names, values, strict=True)):
        if (
            isinstance(value, Union)
            and row.accepted(name) in (NUMBER, INTEGER)
            and any(map(is_like_number, value.options))
        ):
            values[place] = arithmetic.number(b, value)
    split = [place for place, name in enumerate(names) if row.accepted(name).cure]

    def call(*options: Value) -> Value:
        own = list(values)
        for place, option in zip(split, options, strict=True):
            own[place] = _checked(b, row, names[place], option)
        return partial(row.translate, b, *own[: len(arguments)])(
            **dict(zip(keywords, own[len(arguments) :], strict=True))
        )

    return each_combination(b, [values[place] for place in split], call)
