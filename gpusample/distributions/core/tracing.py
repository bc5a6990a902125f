"""The tracer's side of a distribution: it binds array parameters to a tape, and calls the hooks with guards."""

import math
import operator
from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import Any

import numpy as np

from gpusample.common.arrays import Shape, asnumpy, is_unread, numbers, on_device
from gpusample.common.computed import Computed
from gpusample.common.units import common_unit, units_in
from gpusample.distributions.core.hooks import Hooks, Law, Limits, overrides, unit_of
from gpusample.distributions.core.law_programs import array_key, shared_program
from gpusample.distributions.core.parameters import has_device_parameters, is_array, parameter_shape, rules
from gpusample.program.executors.elementwise import elementwise_program, run_elementwise
from gpusample.program.ir.code import BOOL, F32, F64, I64, VOID, beyond_float32
from gpusample.program.ir.maths import Value, clamp, traced_among, where, within
from gpusample.program.ir.tape import LARGEST_FLOAT32, Expr, Tape, readable
from gpusample.program.primitives.draws import Draws

_SAFE_IN_FLOAT32 = 1e15  # products and quotients of two numbers up to this size stay in range


def _check_each(bound: Hooks, names: Sequence[str], tape: Tape) -> None:
    """Within a history, a bad parameter is a fault that names it."""

    def check(holds: Any, name: str, wanted: str) -> None:
        value = getattr(bound, name)
        shown = list(value[:8]) if isinstance(value, tuple) else [value]
        text = f"({', '.join(['{}'] * len(shown))})" if isinstance(value, tuple) else "{}"
        operands = [tape.value(holds, BOOL), *(x if isinstance(x, Expr) else tape.value(x, F64) for x in shown)]
        tape.add("check", VOID, operands, (f"{type(bound).__name__} got {name} = {text}, but it must be {wanted}.", 0))

    for name in names:
        rule, value = rules(bound)[name], getattr(bound, name)
        check(reduce(operator.and_, map(rule.holds, [value] if rule.length is None else value)), name, rule.wanted)
    for constraint in bound.constraints():
        check(*constraint)


def bind(law: Law, tape: Tape, real: str) -> tuple[Law, Any]:
    """A copy whose arrays are traced values, and the condition that device elements are valid, or None."""
    if not law.array_parameters:
        return law, None
    if real == F32 and "beyond_float32" in vars(law):
        raise beyond_float32(vars(law)["beyond_float32"])
    traced, conditions = {}, []
    for name in law.array_parameters:
        rule, array = rules(law)[name], getattr(law, name)
        values = [v.astype(I64 if rule.whole else real) for v in tape.per_sample(array, rule.length is not None)]
        traced[name] = values[0] if rule.length is None else tuple(values)
        conditions += [rule.holds(value) for value in values if is_unread(array) or not tape.trusts_host_arrays]
    bound = law.evolve(**traced, array_parameters=(), is_traced=True)
    if not conditions:
        return bound, None
    if any(isinstance(getattr(law, name), Computed) for name in law.array_parameters):
        _check_each(bound, list(traced), tape)
        return bound, None
    valid = reduce(operator.and_, conditions + [holds for holds, _, _ in bound.constraints()])
    if law.integer:
        problem = f"{type(law).__name__} has a bad element in {' or '.join(law.array_parameters)}, for sample {{:.0f}}."
        tape.check(valid, problem + " Copy the array to the host to have it named.", tape.add("element", I64, (), 0))
    return bound, valid


def bind_with_parts(law: Law, tape: Tape) -> tuple[Law, list[Expr]]:
    """`bind` in float64, for the distributions within this one too. It gives a list of conditions."""
    if not law.batch_shape:
        return law, []
    bound, valid = bind(law, tape, F64)
    conditions = [] if valid is None else [valid]

    def bound_part(value: Any) -> Any:
        if isinstance(value, tuple):
            return tuple(map(bound_part, value))
        if not isinstance(value, Hooks):
            return value
        part, own = bind_with_parts(value, tape)
        conditions.extend(own)
        return part

    attributes = {name: bound_part(value) for name, value in bound.__getstate__().items()}
    return bound.evolve(**attributes | {"is_traced": True}), conditions


def _has_extreme_parameter(law: Hooks, tape: Tape) -> Value:
    """Whether float32 arithmetic on the parameters could overflow or underflow. It is traced for arrays."""
    conditions: list[Value] = []
    for name, rule in rules(law).items():
        stored = getattr(law, name)
        if name in law.array_parameters:
            values: list[Any] = tape.per_sample(stored, rule.length is not None)
        else:
            values = [stored] if rule.length is None else stored
        for value in values:
            size = abs(value)
            if not isinstance(size, Expr) and LARGEST_FLOAT32 < size < math.inf:
                raise beyond_float32(value)
            own = ((size > 0) & (size < 1 / _SAFE_IN_FLOAT32)) | ((size > _SAFE_IN_FLOAT32) & (size < math.inf))
            conditions.append(own)
    traced = [own for own in conditions if isinstance(own, Expr)]
    if any(own for own in conditions if not isinstance(own, Expr)):
        return True
    return reduce(operator.or_, traced) if traced else False


def trace_sample(law: Hooks, random: Draws, real: str | None = None, hook: str = "draw") -> list[Expr]:
    """One sample, as a list of its coordinates in the type `real`, or int64. `hook` may name another way to draw."""
    tape, outer, real = random.tape, random.real, real or random.real
    random.real = F64 if law.precise or law.integer else real
    bound, valid = bind(law, tape, random.real)
    before = random.accepted

    def draw(type: str) -> list[Expr]:
        own = bind(law, tape, F64)[0] if random.wider else bound
        drawn = getattr(own, hook)(random)
        return [
            tape.value(value, I64 if law.integer else type)
            for value in (drawn if law.event_shape or hook != "draw" else [drawn])
        ]

    extreme = law.wide_range and random.real == F32 and _has_extreme_parameter(law, tape)
    values = draw(random.real) if extreme is False else random.in_float64_where(extreme, draw)
    random.real = outer
    if not law.integer and real == F32 and (law.precise or extreme is True):
        values = [value.astype(F32) for value in values]
        if law.continuous and hook == "draw":
            box = bind_with_parts(law, tape)[0].box()
            values = [within(value, *ends) for value, ends in zip(values, box, strict=True)]
    if valid is None:
        return values
    if random.accepted is not before:
        random.accepted |= ~valid
    return values if law.integer else [where(valid, value, math.nan) for value in values]


def has_density(law: Hooks) -> bool:
    return overrides(law, "density") or overrides(law, "log_density")


def has_log_density(law: Hooks) -> bool:
    """Whether `pdf` is the exponential of a `log_density` hook."""
    return overrides(law, "log_density") and not overrides(law, "density")


def covers(law: Hooks, box: Sequence[Limits]) -> bool:
    """Whether the limits of each coordinate include those in `box`."""
    return all(np.all((a <= c) & (b >= d)) for (a, b), (c, d) in zip(law.box(), box, strict=True))


def apply_function(function: Callable[[Any, Any], Value], law: Hooks, x: Any, whole: bool = False) -> Any:
    """`function(law, x)`, for traced values or for arrays on either side. A `whole` result is an int64 array."""
    vector = bool(law.event_shape)
    traced = traced_among(*x if isinstance(x, list) else [x])
    if traced is not None:
        bound, conditions = bind_with_parts(law, traced.tape)
        point = [value.astype(F64) for value in x] if vector else x.astype(F64)
        result = traced.tape.value(function(bound, point), F64)
        return where(reduce(operator.and_, conditions), result, math.nan) if conditions else result

    if units_in(x):
        common_unit({"x": x}, unit_of(law))
    array = numbers("x", x)
    if vector and array.shape[-1:] != law.event_shape:
        raise ValueError(f"x has shape {array.shape}, but its last axis must hold {law.event_shape[0]} coordinates.")

    def trace(tape: Tape) -> list[Expr]:
        point = tape.per_sample(array, vector)
        result = apply_function(function, law, point if vector else point[0])
        if whole:
            beyond = ~(abs(result) <= 2.0**63) & (abs(result) != math.inf) & (point[0] >= 0) & (point[0] <= 1)
            tape.check(
                ~beyond, "ppf({}) = {}, which int64 cannot hold. Multiply the distribution by 1.0.", point[0], result
            )
            return [clamp(result, -(2.0**63), 2.0**63 - 1024).astype(I64)]
        return [result.astype(F32 if array.dtype == np.float32 else F64)]

    own = array.shape[: array.ndim - vector]
    shape = np.broadcast_shapes(own, law.batch_shape) if law.batch_shape else own
    array = readable(array)
    purpose = (function, whole, array_key(array, own, shape))
    program = shared_program(law, shape, purpose, [array], partial(elementwise_program, shape, trace))
    result = run_elementwise(shape, program)[..., 0]
    return result if result.ndim or on_device(result) else result[()]


def select_element(law: Law, shape: Shape, index: Any) -> Law:
    """The distribution of the samples at `index` of an array of that shape, with its parameters on the host."""
    if not law.batch_shape:
        return law

    def selected(name: str, value: Any) -> Any:
        if name in law.array_parameters:
            tail = value.shape[len(parameter_shape(law, name)) :]
            part = np.broadcast_to(asnumpy(value), shape + tail)[index]
            return tuple(part) if tail and part.ndim == 1 else part
        if isinstance(value, tuple):
            return tuple(selected("", item) for item in value)
        return select_element(value, shape, index) if isinstance(value, Hooks) else value

    state = {name: selected(name, value) for name, value in law.__getstate__().items()}
    if is_array(state.get("integral")):
        state["integral"] = np.broadcast_to(asnumpy(state["integral"]), shape)[index]
    return law.evolve(
        **state | {"array_parameters": tuple(name for name in law.array_parameters if is_array(state[name]))}
    )


def uses_device(law: Hooks) -> bool:
    """Whether a parameter, here or in a part, is a device array."""
    return has_device_parameters(law) or any(map(uses_device, law.parts()))


def is_computed(law: Hooks) -> bool:
    """Whether a history computes a parameter, here or in a part."""
    own = any(isinstance(getattr(law, name), Computed) for name in law.array_parameters)
    return own or any(map(is_computed, law.parts()))
