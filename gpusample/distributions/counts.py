"""Laws over the integers. All are exact at any size: none falls back on a normal approximation."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from gpusample.distributions.base import HALF_LINE, Constraint, Distribution, Limits
from gpusample.distributions.elementary import LOG_ROOT_TWO_PI
from gpusample.distributions.parameters import Parameter, between, law, parameter
from gpusample.program.code import BOOL, F64, I64, U64
from gpusample.program.draws import Draws
from gpusample.program.maths import (
    Value,
    clamp,
    excess_log,
    exp,
    expm1,
    floor,
    greater,
    lesser,
    lgamma,
    log,
    log1p,
    on_host,
    polynomial,
    scipy_special,
    sqrt,
    times_log,
    where,
)
from gpusample.program.tape import Expr

_SEARCH_BELOW = 10  # smaller means are sampled by adding up probabilities
_LONGEST_SEARCH = 100.0  # with such a mean, the probability of more is below 1e-60


def _count(largest: int) -> Any:
    return parameter(lambda n: (n >= 0) & (n <= largest), f"from 0 to {largest}", whole=True)


def _real(n: Value) -> Value:
    return n.astype(F64 if isinstance(n, Expr) else np.float64)


def _poisson_log_probability(mean: Value, deviation: Value, k: Value) -> Value:
    """log P(k), where k = mean + deviation, in Loader's form, which does not cancel for large means."""
    stirling = polynomial(1 / (k * k), [1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188]) / k
    rest = where(k < 16, lgamma(k + 1) - times_log(k, k) + k, log(k) / 2 + LOG_ROOT_TWO_PI + stirling)
    return where(mean == 0, where(k == 0, 0.0, -math.inf), -rest - mean * excess_log(deviation / mean))


def _search(random: Draws, first: Value, ratio: Callable[[Expr], Value]) -> Expr:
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


def _transformed_rejection(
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


def _whole(random: Draws, x: Value) -> Expr:
    return clamp(random.tape.value(x, F64), 0, 9.2e18).astype(I64)  # type: ignore[no-any-return]


def _scipy_stats(name: str, method: str, *values: Value) -> Value:
    from scipy import stats

    return on_host(getattr(getattr(stats, name), method), *values)


class Counting(Distribution):
    integer = True


@law
class Poisson(Counting):
    """The number of events when `lam` are expected."""

    lam: Parameter = between(0, 9.2e18, 1.0)

    def draw(self, random: Draws) -> Value:
        lam = self.lam

        def large() -> Value:
            base, b = floor(lam), 0.931 + 2.53 * sqrt(lam)
            hat = (-0.059 + 0.02483 * b, b, 1.1239 + 1.1328 / (b - 3.4), 0.9277 - 3.6224 / (b - 2))
            return _whole(random, base) + _transformed_rejection(
                random,
                hat,
                lam - base + 0.43,
                (-base, math.inf),
                lambda offset: _poisson_log_probability(lam, offset - (lam - base), base + offset),
            )

        return random.branch(
            I64, lam >= _SEARCH_BELOW, large, lambda: _search(random, exp(-lam), lambda k: lam / (k + 1))
        )

    def limits(self) -> Limits:
        return HALF_LINE

    def log_density(self, x: Value) -> Value:
        return _poisson_log_probability(self.lam, x - self.lam, x)

    def cumulative(self, x: Expr) -> Value:
        return scipy_special("pdtr", x, self.lam)

    def quantile(self, u: Expr) -> Value:
        return _scipy_stats("poisson", "ppf", u, self.lam)

    def expectation(self) -> Value:
        return self.lam


def _binomial_log_weight(n: Value, p: Value, deviation: Value, k: Value) -> Value:
    """log P(k) up to a term without k: successes and failures are Poisson counts, given their sum."""
    return _poisson_log_probability(n * p, deviation, k) + _poisson_log_probability(n * (1 - p), -deviation, n - k)


@law
class Binomial(Counting):
    """The number of successes in `n` trials of probability `p`."""

    n: Parameter = _count(2**63 - 1)
    p: Parameter = between(0, 1)

    def draw(self, random: Draws) -> Value:
        n, p = _real(self.n), lesser(self.p, 1 - self.p)
        mean = n * p

        def large() -> Value:
            base, spread = floor(mean), sqrt(mean * (1 - p))
            b, part = 1.15 + 2.53 * spread, mean - base
            hat = (-0.0873 + 0.0248 * b + 0.01 * p, b, (2.83 + 5.1 / b) * spread, 0.92 - 4.2 / b)

            def weight(offset: Value) -> Value:
                return _binomial_log_weight(n, p, offset - part, base + offset)

            return _whole(random, base) + _transformed_rejection(
                random, hat, part + 0.5, (-base, n - base), lambda offset: weight(offset) - weight(floor(part + p))
            )

        def small() -> Value:
            return _search(random, exp(n * log1p(-p)), lambda k: (n - k) / (k + 1) * (p / (1 - p)))

        rarer = random.branch(I64, mean >= _SEARCH_BELOW, large, small)
        return where(self.p > 0.5, self.n - rarer, rarer)

    def limits(self) -> Limits:
        return 0.0, _real(self.n)

    def log_density(self, x: Value) -> Value:
        n = _real(self.n)
        return _binomial_log_weight(n, self.p, x - n * self.p, x) - _poisson_log_probability(n, 0 * n, n)

    def cumulative(self, x: Expr) -> Value:
        return _scipy_stats("binom", "cdf", x, self.n, self.p)

    def quantile(self, u: Expr) -> Value:
        return _scipy_stats("binom", "ppf", u, self.n, self.p)

    def expectation(self) -> Value:
        return self.n * self.p


def _table_log_weight(good: Value, drawn: Value, total: Value, k: Value) -> Value:
    """The hypergeometric log P(k) up to a term without k, from the four cells of its two-by-two table."""
    bad, left, share = total - good, total - drawn, 1 / greater(total, 1.0)
    deviation = k - good * drawn * share
    cells = (
        (good, drawn, 1, k),
        (good, left, -1, good - k),
        (bad, drawn, -1, drawn - k),
        (bad, left, 1, bad - drawn + k),
    )
    return sum(_poisson_log_probability(a * b * share, sign * deviation, count) for a, b, sign, count in cells)


@law
class Hypergeometric(Counting):
    """The number of good items among `nsample` drawn without replacement, by Stadlober's ratio of uniforms."""

    ngood: Parameter = _count(10**15)
    nbad: Parameter = _count(10**15)
    nsample: Parameter = _count(2 * 10**15)

    def constraints(self) -> Iterator[Constraint]:
        yield self.nsample <= self.ngood + self.nbad, "nsample", "at most ngood + nbad"

    def _sizes(self) -> tuple[Value, Value, Value]:
        return _real(self.ngood), _real(self.nsample), _real(self.ngood + self.nbad)

    def draw(self, random: Draws) -> Value:
        good, drawn, total = self._sizes()
        rare, few = lesser(good, total - good), lesser(drawn, total - drawn)  # the hat is for these
        share = rare / greater(total, 1.0)
        variance = few * share * (1 - share) * (total - few) / greater(total - 1, 1.0)
        width = 1.7155277699214135 * sqrt(variance + 0.5) + 0.8989161620588988
        u = random.uniform()
        k = floor(few * share + 0.5 + width * (random.uniform() - 0.5) / u)
        top = _table_log_weight(rare, few, total, floor((few + 1) * (rare + 1) / (total + 2)))
        possible = (k >= 0) & (k <= lesser(rare, few))
        random.accept(possible & (2 * log(u) <= _table_log_weight(rare, few, total, k) - top))
        k = where(good > rare, few - k, k)
        return _whole(random, where(drawn > few, good - k, k))

    def limits(self) -> Limits:
        good, drawn, total = self._sizes()
        return greater(drawn - (total - good), 0.0), lesser(good, drawn)

    def log_density(self, x: Value) -> Value:
        good, drawn, total = self._sizes()
        margins = sum(_poisson_log_probability(n, 0 * n, n) for n in (good, total - good, drawn, total - drawn))
        return _table_log_weight(good, drawn, total, x) - margins + _poisson_log_probability(total, 0 * total, total)

    def expectation(self) -> Value:
        good, drawn, total = self._sizes()
        return good * drawn / greater(total, 1.0)


@law
class Geometric(Counting):
    """The number of trials up to and including the first success, each with probability `p`."""

    p: Parameter = between(1e-17, 1)

    def draw(self, random: Draws) -> Value:
        return _whole(random, random.exponential() / -log1p(-self.p)) + 1

    def limits(self) -> Limits:
        return 1.0, math.inf

    def log_density(self, x: Value) -> Value:
        return log(self.p) + where(x == 1, 0, (x - 1) * log1p(-self.p))

    def cumulative(self, x: Expr) -> Value:
        return -expm1(x * log1p(-self.p))

    def quantile(self, u: Expr) -> Value:
        k = floor(log1p(-u) / log1p(-self.p))
        return where(self.cumulative(k) >= u, k, k + 1)

    def expectation(self) -> Value:
        return 1 / self.p


@law
class LogSeries(Counting):
    """P(k) ~ p^k / k for k >= 1, by Kemp's mixture of geometric laws."""

    p: Parameter = parameter(lambda p: (p >= 0) & (p < 1), "at least 0 and below 1")

    def draw(self, random: Draws) -> Value:
        z = random.uniform() * log1p(-self.p)
        log_ratio = where(z < -1, log1p(-exp(z)), log(-expm1(z)))
        return _whole(random, random.exponential() / -log_ratio) + 1

    def limits(self) -> Limits:
        return 1.0, math.inf

    def _first(self) -> Value:
        return where(self.p == 0, 1.0, self.p / -log1p(-self.p))

    def log_density(self, x: Value) -> Value:
        return times_log(x - 1, self.p) - log(x) + log(self._first())

    def expectation(self) -> Value:
        return self._first() / (1 - self.p)


def _high_product(a: Expr, b: Expr) -> Expr:
    """The top 64 bits of a 128-bit product."""
    tape, low = a.tape, a.tape.literal(0xFFFFFFFF, U64)

    def halves(x: Expr, y: Expr) -> Expr:
        return tape.add("multiply_low_halves", U64, [x, y])

    first = halves(a >> 32, b) + (halves(a, b) >> 32)
    second = halves(a, b >> 32) + (first & low)
    return halves(a >> 32, b >> 32) + (first >> 32) + (second >> 32)  # type: ignore[no-any-return]


@law
class Integers(Counting):
    """Equally likely integers from `low` to `high`, which is left out unless `endpoint`. By Lemire's rejection."""

    low: Parameter = parameter(lambda n: n == n, "an integer", whole=True)
    high: Parameter = parameter(lambda n: n == n, "an integer", whole=True)
    endpoint: bool = False

    def constraints(self) -> Iterator[Constraint]:
        yield (
            (self.high >= self.low, "high", "at least low")
            if self.endpoint
            else (self.high > self.low, "high", "above low")
        )

    def _last(self) -> Value:
        return self.high if self.endpoint else self.high - 1

    def draw(self, random: Draws) -> Value:
        low, last = (random.tape.value(end, I64).astype(U64) for end in (self.low, self._last()))
        word, span = random.word(U64), last - low
        # word * (span + 1), in two halves; span + 1 itself may be 2^64.
        rest = word * span + word
        offset = _high_product(word, span) + (rest < word).astype(U64)

        def unbiased() -> Value:
            return rest >= span.apply("remainder", ~span, where(span + 1 == 0, 1, span + 1))

        random.accept(random.branch(BOOL, rest > span, lambda: True, unbiased))
        return low + offset

    def limits(self) -> Limits:
        return _real(self.low), _real(self._last())

    def _size(self) -> Value:
        return _real(self._last()) - _real(self.low) + 1

    def density(self, x: Value) -> Value:
        return 1 / self._size()

    def cumulative(self, x: Expr) -> Value:
        return (x - _real(self.low) + 1) / self._size()

    def quantile(self, u: Expr) -> Value:
        k = floor(u * self._size())
        return _real(self.low) + where(k / self._size() >= u, k - 1, k)

    def expectation(self) -> Value:
        return _real(self.low) / 2 + _real(self._last()) / 2
