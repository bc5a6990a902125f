"""A distribution from a Python function that draws."""

import itertools
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from gpusample.authoring import Distribution, Draws, Expr, Parameter, Value, law, parameter
from gpusample.common.arrays import numbers
from gpusample.common.catalogue import find
from gpusample.common.computed import Computed
from gpusample.distributions.core.hooks import lacks
from gpusample.distributions.core.tracing import bind
from gpusample.distributions.custom.named_parameters import GivenReal
from gpusample.histories.compiled import require_function
from gpusample.histories.draws import Drawing
from gpusample.histories.stream import Stream
from gpusample.program.flow.routine import Routine
from gpusample.program.ir.code import F32, F64, I64, U32, U64
from gpusample.program.ir.layout import Tag
from gpusample.program.python import cache, values
from gpusample.program.python.builder import Builder, Settings
from gpusample.program.python.results import Results
from gpusample.program.python.routines import as_routine
from gpusample.program.python.translator import Written, finish
from gpusample.program.python.types import NUMBER_TYPES, is_plain_array, scalar


@law
class GivenInteger(Distribution):
    value: Parameter = parameter(lambda x: x == x, "a number", whole=True)


@law
class GivenVector(Distribution):
    value: Parameter = parameter(lambda x: x == x, "a number", length=0)


class FromSampler(Distribution):
    """What `from_sampler` gives. The function draws from a stream of its own, which 96 random bits choose."""

    precise = True
    name: str
    routine: Routine
    given: tuple[Distribution, ...]

    def __init__(self, name: str, routine: Routine, given: Sequence[Distribution], vector: bool) -> None:
        vars(self).update(name=name, routine=routine, given=tuple(given))
        vars(self)["event_shape"] = (len(routine.result_types),) if vector else ()
        vars(self)["integer"] = not vector and routine.result_types[0] not in (F32, F64)
        self.__post_init__()

    def __repr__(self) -> str:
        return f"from_sampler({self.name})"

    def parts(self) -> Sequence[Any]:
        return self.given

    def draw(self, random: Draws) -> Value:
        tape, inputs = random.tape, [random.word(U64), random.word(U32)]
        for part in self.parts():
            bound, valid = bind(part, tape, F64)
            if valid is not None:
                random.check(valid, "A parameter of this sampler is NaN. Correct it.")
            own = bound.value if isinstance(part, GivenVector) else [bound.value]
            inputs += [tape.value(value, I64 if isinstance(part, GivenInteger) else F64) for value in own]
        types = self.routine.result_types
        results = random.if_accepted(types, lambda: self.routine(tape, inputs))
        return results if self.event_shape else results[0]

    def point_mass(self, after: Expr, upto: Expr) -> Value | None:
        raise lacks(self, "density")

    def restrict(self, low: float, high: float) -> Any:
        return find("Truncated")(self, low, high)

    @property
    def _tabulated(self) -> Any:
        raise lacks(self, "CDF, quantile or mean")


def _as_part(name: str, value: Any) -> Distribution | None:
    """A number or an array as a parameter for each sample; None for anything else, which the function gets as it is."""
    if isinstance(value, bool) or not (isinstance(value, (*NUMBER_TYPES, Computed)) or is_plain_array(value)):
        return None
    array = numbers(name, value)
    if array.ndim > 1 and isinstance(array, Computed):
        return GivenVector(array)
    return GivenReal(array) if array.dtype.kind == "f" else GivenInteger(array)


def _input_types(part: Any) -> str | tuple[str, ...] | None:
    if isinstance(part, GivenVector):
        return (F64,) * part.value.shape[-1]  # type: ignore[no-any-return]
    return None if part is None else I64 if isinstance(part, GivenInteger) else F64


def _write(types: dict[str, Any], b: Builder, results: Results, roots: list[values.Value]) -> Written:
    """The roots are the function, and those parameters that are not inputs of the routine."""
    numbers, others, nestings = itertools.count(), iter(roots[1:]), []

    def next_input(type: Any) -> Any:
        if isinstance(type, tuple):
            return values.Tuple(tuple(map(next_input, type)))
        return next(others) if type is None else scalar(b.graph.add("input", type, (), next(numbers)))

    b.extension = Drawing(next_input(U64).whole, Tag.INNER)
    b.set_count("draws", next_input(U32).whole)
    named = {name: next_input(type) for name, type in types.items()}
    finish(b, lambda: nestings.append(results.write(b.call(roots[0], [values.Opaque((), Stream)], named))))
    is_vector = bool(results.types) and isinstance(nestings[0], tuple)
    if not results.types or (is_vector and any(isinstance(item, tuple) for item in nestings[0])):
        b.refuse("A sampler must return a number, or one tuple of numbers.", "Unpack inner tuples with *.")
    return Written(is_vector)


def from_sampler(f: Callable[..., Any], /, **parameters: Any) -> Distribution:
    """The distribution of `f(random, **parameters)`, which returns a number or a tuple. It compiles like a history.

    A parameter that is an array has a value for each sample. All of the function's draws count as one.

    Args:
        f: A function whose first argument is `random`, as that of a history is.
        **parameters: Its further arguments.

    Returns:
        A `Distribution` that has no `pdf` or `cdf`.

    Raises:
        CompileError: `f` uses Python that cannot be compiled.

    Example:
        >>> def two_dice(random):
        ...     return random.integers(1, 7) + random.integers(1, 7)
        >>> print(rng.sample(gs.from_sampler(two_dice), 1000).max())
        12
    """
    require_function(f)
    parts = {name: _as_part(name, value) for name, value in parameters.items()}
    types = {name: _input_types(part) for name, part in parts.items()}
    roots = [f, *(parameters[name] for name, part in parts.items() if part is None)]
    translation, arguments = cache.translated(roots, Settings(), partial(_write, types), ("sampler", *types.items()))
    own = [part for part in parts.values() if part is not None]
    return FromSampler(getattr(f, "__name__", "f"), as_routine(translation, arguments), own, translation.details)
