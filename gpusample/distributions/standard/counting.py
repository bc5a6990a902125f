"""What distributions over the integers share. All are exact at any size, with no normal approximation."""

from collections.abc import Callable
from typing import Any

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


def transformed_rejection(
    random: Draws, hat: tuple[Value, ...], centre: Value, limits: Limits, log_height: Callable[[Expr], Value]
) -> Expr:
    """One attempt of Hörmann's transformed rejection with a squeeze. It gives an offset from floor(mean)."""
    a, b, scale, squeeze = hat
    u, v = random.uniform() - 0.5, random.uniform()
    edge = 0.5 - abs(u)
    offset = floor((2 * a / edge + b) * u + centre)
    possible = (offset >= limits[0]) & (offset <= limits[1]) & (abs(offset) < 1e15)
    sure = (edge >= 0.07) & (v <= squeeze)

    def under_density() -> Value:
        return log(v * scale / (a / (edge * edge) + b)) <= log_height(offset)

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
