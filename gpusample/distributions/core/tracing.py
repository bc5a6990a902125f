"""The tracer's side of a distribution: it binds array parameters to a tape, and calls the hooks with guards."""

import math
import operator
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import numpy as np

from gpusample.common.arrays import numbers, on_device
from gpusample.distributions.core.hooks import Hooks, Law, Limits, overrides
from gpusample.distributions.core.parameters import rules
from gpusample.program.executors.elementwise import evaluate
from gpusample.program.ir.code import F32, F64, I64
from gpusample.program.ir.maths import Value, clamp, floor, is_finite, traced_among, where, within
from gpusample.program.ir.tape import Expr, Tape
from gpusample.program.primitives.draws import Draws


def bind(law: Law, tape: Tape, real: str) -> tuple[Law, Any]:
    """A copy whose arrays are traced values, and the condition that device elements are valid, or None."""
    if not law.array_parameters:
        return law, None
    traced, conditions = {}, []
    for name in law.array_parameters:
        rule, array = rules(law)[name], getattr(law, name)
        values = [v.astype(I64 if rule.whole else real) for v in tape.per_sample(array, rule.length is not None)]
        traced[name] = values[0] if rule.length is None else tuple(values)
        conditions += [rule.holds(value) for value in values if on_device(array) or not tape.trusts_host_arrays]
    bound = law.evolve(**traced, array_parameters=())
    if not conditions:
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

    return bound.evolve(**{name: bound_part(value) for name, value in bound.__getstate__().items()}), conditions


def trace_sample(law: Hooks, random: Draws, real: str | None = None) -> list[Expr]:
    """One sample, as a list of its coordinates in the type `real`, or int64."""
    outer, real = random.real, real or random.real
    random.real = F64 if law.precise or law.integer else real
    bound, valid = bind(law, random.tape, random.real)
    before = random.accepted
    drawn = bound.draw(random)
    random.real = outer
    values = [value.astype(I64 if law.integer else real) for value in (drawn if law.event_shape else [drawn])]
    if law.precise and real == F32 and law.continuous:
        values = [within(value, *ends) for value, ends in zip(values, bound.box(), strict=True)]
    if valid is None:
        return values
    if random.accepted is not before:
        random.accepted |= ~valid
    return values if law.integer else [where(valid, value, math.nan) for value in values]


def has_log_density(law: Hooks) -> bool:
    """Whether `pdf` is the exponential of a `log_density` hook."""
    return overrides(law, "log_density") and not overrides(law, "density")


def density_at_sample(law: Hooks, point: list[Expr], logarithm: bool = False) -> Value:
    """`pdf` at a traced sample of this very law, which has no array parameters. It needs no range guards."""
    x = [value.astype(F64) for value in point] if law.event_shape else point[0].astype(F64)
    return law.log_density(x) if logarithm else law.density(x)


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

    array = numbers("x", x)
    if vector and array.shape[-1:] != law.event_shape:
        raise ValueError(f"x has shape {array.shape}, but its last axis must hold {law.event_shape[0]} coordinates.")

    def trace(tape: Tape) -> list[Expr]:
        point = tape.per_sample(array, vector)
        result = apply_function(function, law, point if vector else point[0])
        if whole:
            return [clamp(result, -(2.0**63), 2.0**63 - 1024).astype(I64)]
        return [result.astype(F32 if array.dtype == np.float32 else F64)]

    result = evaluate(np.broadcast_shapes(array.shape[: array.ndim - vector], law.batch_shape), trace)[..., 0]
    return result if result.ndim or on_device(result) else result[()]


def guarded_pdf(law: Hooks, x: Any) -> Value:
    inside, known, safe = True, True, []
    for value, (low, high) in zip(x if law.event_shape else [x], law.box(), strict=True):
        inside = (value >= low) & (value <= high) & is_finite(value) & inside
        if law.integer:
            inside &= floor(value) == value
        known = (value == value) & known
        safe.append(clamp(value, low, high))
    return where(inside, law.density(safe if law.event_shape else safe[0]), where(known, 0.0, math.nan))


def guarded_cdf(law: Hooks, x: Expr) -> Value:
    low, high = law.limits()
    inner = law.cumulative(clamp(floor(x) if law.integer else x, low, high))
    outside = (x <= low) if law.continuous else (x < low) | (x == -math.inf)
    return where(x != x, x, where(x >= high, 1, where(outside, 0, np.minimum(np.maximum(inner, 0), 1))))


def guarded_ppf(law: Hooks, u: Expr) -> Value:
    low, high = law.limits()
    inner = within(u.tape.value(law.quantile(where((u > 0) & (u < 1), u, 0.5)), F64), low, high)
    return where(u == 0, low, where(u == 1, high, where((u > 0) & (u < 1), inner, math.nan)))
