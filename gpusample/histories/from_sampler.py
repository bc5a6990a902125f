"""A law from a Python function that draws."""

import itertools
from collections.abc import Callable, Sequence
from typing import Any

from gpusample.authoring import Distribution, Draws, Expr, Parameter, Value, law, parameter
from gpusample.common.arrays import numbers
from gpusample.common.catalogue import find
from gpusample.common.computed import Computed
from gpusample.distributions.core.hooks import lacks
from gpusample.distributions.core.tracing import bind
from gpusample.distributions.custom.named_parameters import GivenReal
from gpusample.histories.compiled import require_function
from gpusample.histories.drawing import RANDOM, Drawing
from gpusample.program.flow.routine import Routine
from gpusample.program.ir.code import F32, F64, I64, U32, U64
from gpusample.program.ir.layout import Tag
from gpusample.program.python import values
from gpusample.program.python.translator import translate
from gpusample.program.python.values import NUMBERS, Known, Number, given, host_value, is_known_array, tuple_of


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


class _SamplerTranslator(Drawing):
    tag = Tag.INNER


def _as_part(name: str, value: Any) -> Distribution | None:
    """A number or an array as a parameter for each sample; None for anything else, which the function gets as it is."""
    if isinstance(value, bool) or not (isinstance(value, (*NUMBERS, Computed)) or is_known_array(value)):
        return None
    array = numbers(name, value)
    if array.ndim > 1 and isinstance(array, Computed):
        return GivenVector(array)
    return GivenReal(array) if array.dtype.kind == "f" else GivenInteger(array)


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

    def run(at: _SamplerTranslator) -> values.Value:
        inputs = itertools.count()

        def next_input(type: str) -> Number:
            return Number(at.graph.add("input", type, (), next(inputs)))

        at.stream, at.variables["draws", None] = next_input(U64).expr, next_input(U32)
        named: dict[str, values.Value] = {}
        for name, part in parts.items():
            if isinstance(part, GivenVector):
                named[name] = tuple_of(next_input(F64) for _ in range(part.value.shape[-1]))
            else:
                named[name] = (
                    given(parameters[name])
                    if part is None
                    else next_input(I64 if isinstance(part, GivenInteger) else F64)
                )
        return at.call(Known(f), [RANDOM], named)

    at = translate(lambda memory: _SamplerTranslator(memory, F64), run)
    nesting = host_value(at.result)
    if not at.result_types or (isinstance(nesting, tuple) and any(isinstance(item, tuple) for item in nesting)):
        at.refuse("A sampler must return a number, or one tuple of numbers. Unpack inner tuples with *.")
    own = [part for part in parts.values() if part is not None]
    return FromSampler(getattr(f, "__name__", "f"), Routine(at.graph, at.result_types), own, isinstance(nesting, tuple))
