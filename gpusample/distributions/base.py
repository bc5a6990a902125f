"""What every law offers, and the few hooks through which a new one gets it."""

import dataclasses
import math
import operator
from collections.abc import Iterator, Sequence
from functools import cached_property, lru_cache, reduce
from typing import Any, ClassVar, TypeVar

import numpy as np

from gpusample.arrays import Shape, numbers, on_device, require
from gpusample.distributions.parameters import is_array, rules
from gpusample.errors import EmptyRangeError, UnsupportedError
from gpusample.program.code import F32, F64, I64
from gpusample.program.draws import Draws
from gpusample.program.elementwise import evaluate
from gpusample.program.maths import Value, clamp, exp, floor, is_finite, log, traced_among, where, within
from gpusample.program.search import solve
from gpusample.program.tape import Expr, Tape

Law = TypeVar("Law", bound="Distribution")
Constraint = tuple[Value, str, str]  # whether it holds, the parameter to blame, and what that must be
Limits = tuple[Value, Value]

WHOLE_LINE, HALF_LINE = (-math.inf, math.inf), (0.0, math.inf)


@lru_cache(maxsize=1024)
def _shared_programs(*identity: Any) -> dict[Any, Any]:
    return {}


class Distribution:
    """A law to sample from. Laws are immutable and picklable.

    A subclass declares its parameters as dataclass fields and writes `draw`. It may add `limits`, `density`
    or `log_density`, `cumulative`, `quantile` and `expectation`; what is missing is found numerically. In
    these hooks a parameter is a number, or a traced value if the user gave an array.
    """

    precise: ClassVar[bool] = False  # computed in float64, and only then rounded to float32
    integer: bool = False  # samples are int64
    event_shape: Shape = ()  # (d,) for a vector law
    integral: Any = 1.0  # the mass of the density as it was given
    array_parameters: tuple[str, ...] = ()  # the names of those that were given as arrays
    __array_ufunc__ = None  # so that `array * law` is left to the law

    # ---- Hooks

    def draw(self, random: Draws) -> Any:
        """One sample, or for a vector law a list of its coordinates."""
        raise NotImplementedError

    def constraints(self) -> Iterator[Constraint]:
        """Conditions that involve more than one parameter."""
        return iter(())

    def parts(self) -> Sequence["Distribution"]:
        """The laws that this one is made of."""
        return ()

    def limits(self) -> Limits:
        """The ends of the support."""
        return WHOLE_LINE

    def box(self) -> list[Limits]:
        """The limits of each coordinate."""
        return [self.limits()] * math.prod(self.event_shape)

    def density(self, x: Any) -> Value:
        """The normalised density, or the probability of a discrete law's value, for x within the limits."""
        if type(self).log_density is Distribution.log_density:
            raise self._lacks("density")
        return exp(self.log_density(x))

    def log_density(self, x: Any) -> Value:
        return log(self.density(x))

    def log_density_ratio(self, x: Any, reference: float) -> Value:
        """log(pdf(x) / pdf(reference)), which stays finite in tails where both underflow."""
        return self.log_density(x) - self.log_density(np.float64(reference))

    def cumulative(self, x: Expr) -> Value:
        return self._tabulated.cdf(x)

    def quantile(self, u: Expr) -> Value:
        if type(self).cumulative is Distribution.cumulative:
            return self._tabulated.ppf(u)
        low, high = self.limits()
        slope = self.density if self.continuous else lambda x: 0 * u
        return solve(lambda x: (self.cumulative(x), slope(x)), u, low, high, clamp(0 * u, low, high))

    def expectation(self) -> Value:
        return self._tabulated.mean()

    def restrict(self, low: float, high: float) -> "Distribution":
        """The law given that it is in [low, high], an interval that overlaps its support."""
        from gpusample.distributions.truncated import truncated

        return truncated(self, low, high)

    # ---- What users call

    def pdf(self, x: Any) -> Any:
        """The normalised density at `x`, on the host or the device. For a discrete law, the probability of `x`."""
        return self._apply("_pdf", x)

    def cdf(self, x: Any) -> Any:
        """The probability of a sample at or below `x`."""
        return self._apply("_cdf", x)

    def ppf(self, u: Any) -> Any:
        """The quantile at `u` in [0, 1]: maps your own uniforms, such as Sobol points, to samples."""
        if not isinstance(u, Expr) and not on_device(u := numbers("u", u)):
            require((u >= 0) & (u <= 1), "u", u, "from 0 to 1")
        return self._apply("_ppf", u)

    def mean(self) -> Any:
        """The expected value: infinite or NaN where the tails are too heavy."""
        with np.errstate(all="ignore"):
            return self.expectation()

    @property
    def support(self) -> Any:
        """(low, high); for a vector law, a list with such a pair for each coordinate."""
        with np.errstate(all="ignore"):
            pairs = [tuple(end.item() if isinstance(end, np.generic) else end for end in pair) for pair in self.box()]
        return pairs if self.event_shape else pairs[0]

    def truncate(self, low: float | None = None, high: float | None = None) -> "Distribution":
        """This law given that low <= x <= high. Its `integral` is the mass that is kept."""
        low, high = -math.inf if low is None else float(low), math.inf if high is None else float(high)
        if self.event_shape:
            raise self._lacks("truncation")
        first, last = self.support
        overlaps = operator.lt if self.continuous else operator.le
        if not (overlaps(low, high) and np.all(overlaps(low, last) & overlaps(first, high))):
            raise EmptyRangeError(f"[{low}, {high}] holds none of the support, which is ({first}, {last}). Widen it.")
        return self if np.all((low <= first) & (high >= last)) else self.restrict(low, high)

    def affine(self, scale: Any = 1, shift: Any = 0) -> "Distribution":
        """The law of scale * x + shift, also written with `*`, `/`, `+` and `-`."""
        from gpusample.distributions.affine import Affine

        return Affine(self, scale, shift)

    def __add__(self, shift: Any) -> "Distribution":
        return self.affine(shift=shift)

    def __sub__(self, shift: Any) -> "Distribution":
        return self.affine(shift=-1 * numbers("shift", shift))

    def __rsub__(self, shift: Any) -> "Distribution":
        return self.affine(-1, shift)

    def __mul__(self, scale: Any) -> "Distribution":
        return self.affine(scale)

    def __truediv__(self, divisor: Any) -> "Distribution":
        return self.affine(1 / numbers("divisor", divisor))

    def __neg__(self) -> "Distribution":
        return self.affine(-1)

    __radd__, __rmul__ = __add__, __mul__

    @property
    def discrete(self) -> bool:
        """Whether all of the probability sits on separate values."""
        return self.integer

    @property
    def continuous(self) -> bool:
        """Whether none of it does. A mixture of lines and a continuum is neither."""
        return not self.discrete

    @cached_property
    def batch_shape(self) -> Shape:
        """The shape to which the array parameters broadcast; () if there are none."""
        shapes = [self.parameter_shape(name) for name in self.array_parameters]
        shapes += {part.batch_shape for part in self.parts()}
        if len(distinct := set(shapes) - {()}) <= 1:
            return distinct.pop() if distinct else ()
        try:
            return np.broadcast_shapes(*shapes)
        except ValueError:
            raise ValueError(f"The parameters of {self} have shapes {shapes}, which do not broadcast.") from None

    # ---- What the rest of the library calls

    def sample_from(self, random: Draws, real: str | None = None) -> list[Expr]:
        """Trace one sample, as a list of its coordinates in the type `real`, or int64."""
        outer, real = random.real, real or random.real
        random.real = F64 if self.precise or self.integer else real
        law, valid = self.bind(random.tape, random.real)
        before = random.accepted
        drawn = law.draw(random)
        random.real = outer
        values = [value.astype(I64 if self.integer else real) for value in (drawn if self.event_shape else [drawn])]
        if self.precise and real == F32 and self.continuous:
            values = [within(value, *ends) for value, ends in zip(values, law.box(), strict=True)]
        if valid is None:
            return values
        if random.accepted is not before:
            random.accepted |= ~valid
        return values if self.integer else [where(valid, value, math.nan) for value in values]

    @cached_property
    def programs(self) -> dict[Any, Any]:
        """A place to keep traced programs."""
        return {}

    @property
    def has_log_density(self) -> bool:
        """Whether `pdf` is the exponential of a `log_density` hook."""
        return type(self).density is Distribution.density and type(self).log_density is not Distribution.log_density

    def density_at_own(self, point: list[Expr], logarithm: bool = False) -> Value:
        """`pdf` at a traced sample of this very law, which has no array parameters. It needs no range guards."""
        x = [value.astype(F64) for value in point] if self.event_shape else point[0].astype(F64)
        if logarithm:
            return self.log_density(x)
        return self.density(x) if type(self)._pdf is Distribution._pdf else self.pdf(x)

    def parameter_shape(self, name: str) -> Shape:
        """The shape of the samples that an array parameter is for."""
        return rules(self)[name].shape(getattr(self, name))

    def covers(self, box: Sequence[Limits]) -> bool:
        """Whether the limits of each coordinate include those in `box`."""
        return all(np.all((a <= c) & (b >= d)) for (a, b), (c, d) in zip(self.box(), box, strict=True))

    def evolve(self: Law, **changes: Any) -> Law:
        """A copy with some attributes replaced, unchecked."""
        copy = object.__new__(type(self))
        vars(copy).update(self.__getstate__(), **changes)
        return copy

    # ---- Machinery

    def __post_init__(self) -> None:
        values, arrays = vars(self), []
        for name, rule in rules(self).items():
            values[name] = stored = rule.store(name, values[name])
            if type(stored) is not np.float64 and is_array(stored):
                arrays.append(name)
        if arrays:
            values["array_parameters"] = tuple(arrays)
        if arrays or self.parts():
            _ = self.batch_shape
        else:
            values["batch_shape"] = ()
            if type(self).__module__.startswith("gpusample."):  # equal parameters then mean an equal program
                values["programs"] = _shared_programs(type(self).__qualname__, *values.values())
        if type(self).constraints is not Distribution.constraints and not (arrays and self._on_device()):
            with np.errstate(all="ignore"):
                for holds, name, wanted in self.constraints():
                    if not (holds is np.True_ or np.all(holds)):
                        require(holds, name, self._blamed(name, holds), wanted)

    def _blamed(self, name: str, holds: Any) -> Any:
        """A parameter's values as they should appear in an error. Of vectors, the first that is at fault."""
        value = getattr(self, name)
        if rules(self)[name].length is None:
            return value
        rows = np.broadcast_to(value, (*np.shape(holds), np.shape(value)[-1]))
        return str(rows[np.unravel_index(np.argmin(holds), np.shape(holds))].tolist())

    def _on_device(self) -> bool:
        return any(on_device(getattr(self, name)) for name in self.array_parameters)

    def bind(self: Law, tape: Tape, real: str) -> tuple[Law, Any]:
        """A copy whose arrays are traced values, and the condition that device elements are valid, or None."""
        if not self.array_parameters:
            return self, None
        traced, conditions = {}, []
        for name in self.array_parameters:
            rule, array = rules(self)[name], getattr(self, name)
            values = [v.astype(I64 if rule.whole else real) for v in tape.per_sample(array, rule.length is not None)]
            traced[name] = values[0] if rule.length is None else tuple(values)
            conditions += [rule.holds(value) for value in values if on_device(array) or not tape.trusts_host_arrays]
        law = self.evolve(**traced)
        if not conditions:
            return law, None
        valid = reduce(operator.and_, conditions + [holds for holds, _, _ in law.constraints()])
        if self.integer:
            message = (
                f"{type(self).__name__} has a bad element in {' or '.join(self.array_parameters)}, for sample {{:.0f}}."
            )
            tape.check(
                valid, message + " Copy the array to the host to have it named.", tape.add("element", I64, (), 0)
            )
        return law, valid

    def _apply(self, method: str, x: Any) -> Any:
        """One of the guarded functions below, for traced values or for arrays."""
        if self.event_shape and method != "_pdf":
            raise self._lacks(method[1:])
        if (traced := traced_among(*x if isinstance(x, list) else [x])) is not None:
            law, valid = self.bind(traced.tape, F64)
            point = [value.astype(F64) for value in x] if self.event_shape else x.astype(F64)
            result = traced.tape.value(getattr(law, method)(point), F64)
            return result if valid is None else where(valid, result, math.nan)

        array, vector = numbers("x", x), bool(self.event_shape)
        if vector and array.shape[-1:] != self.event_shape:
            raise ValueError(
                f"x has shape {array.shape}, but its last axis must hold {self.event_shape[0]} coordinates."
            )

        def trace(tape: Tape) -> list[Expr]:
            point = tape.per_sample(array, vector)
            result = self._apply(method, point if vector else point[0])
            if self.integer and method == "_ppf":
                return [clamp(result, -(2.0**63), 2.0**63 - 1024).astype(I64)]
            return [result.astype(F32 if array.dtype == np.float32 else F64)]

        result = evaluate(np.broadcast_shapes(array.shape[: array.ndim - vector], self.batch_shape), trace)[..., 0]
        return result if result.ndim or on_device(result) else result[()]

    def _pdf(self, x: Any) -> Value:
        point, inside, known, safe = x if self.event_shape else [x], True, True, []
        for value, (low, high) in zip(point, self.box(), strict=True):
            inside = (value >= low) & (value <= high) & is_finite(value) & inside
            if self.integer:
                inside &= floor(value) == value
            known = (value == value) & known
            safe.append(clamp(value, low, high))
        return where(inside, self.density(safe if self.event_shape else safe[0]), where(known, 0.0, math.nan))

    def _cdf(self, x: Expr) -> Value:
        low, high = self.limits()
        inner = self.cumulative(clamp(floor(x) if self.integer else x, low, high))
        outside = (x <= low) if self.continuous else (x < low) | (x == -math.inf)
        return where(x != x, x, where(x >= high, 1, where(outside, 0, np.minimum(np.maximum(inner, 0), 1))))

    def _ppf(self, u: Expr) -> Value:
        low, high = self.limits()
        inner = within(u.tape.value(self.quantile(where((u > 0) & (u < 1), u, 0.5)), F64), low, high)
        return where(u == 0, low, where(u == 1, high, where((u > 0) & (u < 1), inner, math.nan)))

    @cached_property
    def _tabulated(self) -> "Distribution":
        """This law, integrated and inverted numerically."""
        if self.event_shape:
            raise self._lacks("mean")
        from gpusample.distributions.truncated import truncated

        return truncated(self, *WHOLE_LINE)

    def _lacks(self, what: str, cure: str = "Estimate it from samples, with rng.expect or rng.histogram.") -> Exception:
        return UnsupportedError(f"This {type(self).__name__} has no {what}. {cure}")

    def __setattr__(self, name: str, value: Any) -> None:
        raise dataclasses.FrozenInstanceError(f"Laws are immutable, so {name} cannot be set. Make a new one.")

    def __getstate__(self) -> dict[str, Any]:
        """Everything but the caches."""
        return {k: v for k, v in vars(self).items() if not isinstance(getattr(type(self), k, None), cached_property)}

    def __repr__(self) -> str:
        def show(value: Any) -> str:
            if is_array(value):
                return f"<array {value.shape}>"
            return repr(np.array(value).tolist() if isinstance(value, np.generic | tuple) else value)

        names = getattr(self, "__dataclass_fields__", None)
        fields = [f"{f.name}={show(getattr(self, f.name))}" for f in dataclasses.fields(self)] if names else []  # type: ignore[arg-type]
        return f"{type(self).__name__}({', '.join(fields) if names else f'support={self.support}'})"


def require_law(name: str, value: Any) -> Distribution:
    """`value`, if it is a law."""
    if not isinstance(value, Distribution):
        cure = "Call it to make one" if isinstance(value, type) else "See from_pdf, from_scipy and from_openmc"
        raise TypeError(f"{name} must be a gpusample law, such as gs.Normal(), not {value!r:.80}. {cure}.")
    return value
