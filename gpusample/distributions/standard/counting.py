"""What distributions over the integers share. All are exact at any size, with no normal approximation."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from gpusample.authoring import (
    BOOL,
    F64,
    I64,
    U64,
    Distribution,
    Draws,
    Expr,
    Limits,
    Value,
    clamp,
    expm1,
    floor,
    fma,
    lesser,
    log,
    log1p,
    log_positive,
    parameter,
    where,
)

SEARCH_BELOW = 10  # smaller means are sampled by adding up probabilities
_LONGEST_SEARCH = 100.0  # with such a mean, the probability of more is below 1e-60
_LOW_DIGITS = 2.0**30


def count_up_to(largest: int) -> Any:
    return parameter(lambda n: (n >= 0) & (n <= largest), f"from 0 to {largest}", whole=True)


def as_float(n: Value) -> Value:
    return n.astype(F64 if isinstance(n, Expr) else np.float64)


def search_from_zero(random: Draws, first: Value, ratio: Callable[[Expr], Value]) -> Expr:
    """Inversion from 0 upwards, given P(0) and P(k + 1) / P(k). What rounding leaves over is tried again."""
    tape = random.tape
    left, term, count = tape.variable(random.uniform(), F64), tape.variable(first, F64), tape.variable(0, F64)

    def step() -> Expr:
        u, p, k = left.get(), term.get(), count.get()
        onward = (u > p) & (k < _LONGEST_SEARCH)
        left.set(u - p)
        term.set(p * ratio(k))
        count.set(where(onward, k + 1, k))
        return ~onward  # type: ignore[no-any-return]

    tape.repeat(step)
    random.accept(count.get() < _LONGEST_SEARCH)
    return count.get().astype(I64)


class Rough(NamedTuple):
    """A value that is quick to compute, and a bound on its error."""

    value: Value
    error: Value


def rough_log_factorials(counts: Sequence[Value], total: Value) -> Rough:
    """The sum of log(k!) by Stirling's series, up to a term that is the same for all counts with one sum."""
    value, error = 0.0, (total + 1) * 1e-13 + 1e-9  # far above the rounding, here and in the exact formulas
    for k in counts:
        r = 1 / (k + 1)
        value, error = value + fma(k + 0.5, log_positive(k + 1), r * (1 / 12)), fma(r * r, r * (1 / 360), error)
    return Rough(value, error)


def is_under(random: Draws, wanted: Value, margin: Rough, exactly: Callable[[], Value]) -> Expr:
    """What `exactly` says of a candidate that is `wanted`. It is asked only if the margin's sign is in doubt."""
    under = random.tape.variable(wanted & (margin.value > 0), BOOL)
    with random.tape.when(wanted & ~(abs(margin.value) > margin.error), rare=True):
        under.set(exactly())
    return under.get()


def transformed_rejection(
    random: Draws,
    hat: tuple[Value, ...],
    centre: Value,
    limits: Limits,
    log_height: Callable[[Expr], Value],
    roughly: Callable[[Expr], Rough],
) -> Expr:
    """One attempt of Hörmann's transformed rejection with a squeeze. It gives an offset from floor(mean)."""
    a, b, scale, squeeze = hat
    u, v = random.uniform() - 0.5, random.uniform()
    edge = 0.5 - abs(u)
    offset = floor((2 * a / edge + b) * u + centre)
    possible = (offset >= limits[0]) & (offset <= limits[1]) & (abs(offset) < 1e15)
    sure = (edge >= 0.07) & (v <= squeeze)

    def under_density() -> Value:
        level, height = v * scale / (a / (edge * edge) + b), roughly(offset)
        margin = Rough(height.value - log_positive(level), height.error)
        return is_under(random, possible, margin, lambda: log(level) <= log_height(offset))

    random.accept(possible & random.branch(BOOL, sure | ~possible, lambda: True, under_density))
    return where(possible, offset, 0).astype(I64)  # type: ignore[no-any-return]


def as_count(random: Draws, x: Value) -> Expr:
    return clamp(random.tape.value(x, F64), 0, 9.2e18).astype(I64)  # type: ignore[no-any-return]


class Counting(Distribution):
    integer = True


def geometric_count(random: Draws, rate: Value) -> Expr:
    """A count k >= 0 with probability proportional to exp(-rate k)."""
    word, tape = random.word(U64), random.tape
    size = -log_positive(tape.add("uniform", F64, [word])) / rate
    count = tape.variable(as_count(random, size), I64)
    # One uniform cannot resolve so many values. The law has no memory, so the low digits are drawn by themselves.
    with tape.when(rate < 2.0**-36, rare=True):
        rest = -log1p(random.extra_uniform(word) * expm1(-rate * _LOW_DIGITS)) / rate
        count.set(
            as_count(random, floor(size / _LOW_DIGITS) * _LOW_DIGITS) + as_count(random, lesser(rest, _LOW_DIGITS - 1))
        )
    return count.get()
