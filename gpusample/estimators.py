"""Averages, integrals and histograms, fused with the sampling so that no sample is stored."""

import math
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusample.arrays import MAX_ROWS, Floats, asnumpy, numbers, require, whole_number
from gpusample.backends.base import Call
from gpusample.distributions.base import Distribution, require_law
from gpusample.engine import Engine, require_size
from gpusample.errors import SamplingError
from gpusample.estimate import Estimate, combine
from gpusample.program.code import F64, U32, Program, Table
from gpusample.program.draws import Draws
from gpusample.program.function import Function, FunctionLike
from gpusample.program.maths import Value, clamp, is_finite, where
from gpusample.program.recipe import divided_by_exp, follow
from gpusample.program.sampler import pilot_samples, real_type, trace
from gpusample.program.search import Search
from gpusample.program.tape import Expr
from gpusample.templates import remember

_LAUNCH = 1 << 30  # samples; a multiple of the span, and few enough for 32-bit counters


def single_law(dist: Any) -> Distribution:
    law = require_law("dist", dist)
    if law.batch_shape:
        raise ValueError(f"dist has array parameters of shape {law.batch_shape}. Estimators need scalar ones.")
    return law


def term_count(n: Any, least: int = 1) -> int:
    return require_size(whole_number("n", n, least))


def as_integrand(f: FunctionLike | Function, law: Distribution) -> Function:
    return f if isinstance(f, Function) else Function("f", f, list(pilot_samples(law.sample_from, 23).T))


def _term_program(f: Function, law: Distribution, real: str, weighted: bool) -> Program:
    def plain(random: Draws, point: list[Expr]) -> Value:
        term, name = f(*point), f.describe()
        if weighted:
            term, name = where(term == 0, 0, term / law.density_at_own(point)), name + " / pdf"
        random.check(
            is_finite(term), name + " = {}, but it must be finite. Correct it, or truncate dist.", *point[:12], term
        )
        return term

    def draw(random: Draws) -> list[Expr]:
        point = law.sample_from(random)
        # Where f and the density are both exponentials, one exp of the difference gives their quotient.
        quotient = divided_by_exp(f.recipe, len(point)) if weighted and f.recipe and law.has_log_density else None
        if quotient is None:
            return [plain(random, point)]
        term = random.tape.variable(follow(quotient, [*point, law.density_at_own(point, logarithm=True)]), F64)
        with random.tape.when(~is_finite(term.get()), rare=True):
            term.set(plain(random, point))
        return [term.get()]

    return trace(draw, real)


def vet(estimate: Estimate) -> Estimate:
    """Raise or warn where the error bar could not be trusted."""
    largest = max(-estimate.least, estimate.most)
    if largest == 0:
        warnings.warn(
            f"All {estimate.n} terms were 0, so the error of 0 means nothing: a region that no sample hit may hold the "
            "whole result. Sample from a law that covers it.",
            RuntimeWarning,
            stacklevel=4,
        )
    elif not math.isfinite(estimate.sum_squared_deviations + estimate.value) or largest < 1e-145:
        raise SamplingError(
            f"The largest term is {largest:.3g}, and its square is beyond float64. Rescale the function."
        )
    return estimate


def _bin_number(x: Expr, edges: Floats, even: bool) -> Value:
    """The bin of x as numpy.histogram has it, or one past the last."""
    count = np.float64(len(edges) - 1)
    if even:
        guess = clamp((x - edges[0]) * (count / (edges[-1] - edges[0])), 0, count - 1).astype(U32)
        left, right = x.tape.row(Table(np.column_stack([edges[:-1], np.append(edges[1:-1], np.inf)]), F64), guess)
        number = where(x < left, guess - 1, where(x >= right, guess + 1, guess))
    else:
        number = Search(edges[:-1]).locate(x).astype(U32)
    return where((x >= edges[0]) & (x <= edges[-1]), number, np.uint32(count))


def even_edges(bins: Any, low: float, high: float) -> Floats:
    count = whole_number("bins", bins, 1, MAX_ROWS)
    require(np.isfinite(high - low) and low <= high, "range", str((low, high)), "finite, with the lower end first")
    edges = np.linspace(low - 0.5 * (low == high), high + 0.5 * (low == high), count + 1)
    require(np.all(np.diff(edges) > 0), "bins", count, f"few enough for the floats in ({low}, {high})")
    return edges


class Estimators(Engine):
    """The part of `Generator` that reduces samples as it makes them. Each call advances the position by `n`."""

    def _calls(self, program: Program, n: int) -> Iterator[Call]:
        whole = self._next_call(program, n)
        for begin in range(0, n, _LAUNCH):
            yield whole._replace(position=whole.position + begin, size=min(_LAUNCH, n - begin))

    def _moments(self, program: Program, n: int) -> Estimate:
        return combine(combine(self._backend.moments(call)).row() for call in self._calls(program, n))

    def shard(self, dist: Distribution, n: int, f: FunctionLike | Function, dtype: Any, weighted: bool) -> Estimate:
        """`expect`, or if `weighted` then `integrate`, without the warnings that only make sense for a whole run."""
        law, count, real = single_law(dist), term_count(n), real_type(dtype)

        def make() -> Program:
            return _term_program(as_integrand(f, law), law, real, weighted)

        # A callable may give other values the next time.
        program = remember(law, ("term", f, real, weighted), make) if isinstance(f, str) else make()
        with self._lock:
            estimate = self._moments(program, count)
            self._position += count
        return estimate

    def _average(self, f: FunctionLike, dist: Distribution, n: int, dtype: Any, weighted: bool) -> Estimate:
        with self._lock:
            start = self._position
            try:
                return vet(self.shard(dist, n, f, dtype, weighted))
            except BaseException:
                self._position = start
                raise

    def expect(self, f: FunctionLike, dist: Distribution, n: int, *, dtype: Any = "float64") -> Estimate:
        """The average of `f`, a formula or a function, over `n` samples of `dist`.

        For a vector law, `f` takes the coordinates (x, y, z or x0, x1, ...), or one vector. `dtype` is that of
        the samples; `f` and the sums are always float64.
        """
        return self._average(f, dist, n, dtype, weighted=False)

    def integrate(self, f: FunctionLike, dist: Distribution, n: int, *, dtype: Any = "float64") -> Estimate:
        """The integral of `f` over the support of `dist`, by importance sampling: the average of f / dist.pdf."""
        return self._average(f, dist, n, dtype, weighted=True)

    def histogram(
        self, dist: Distribution, n: int, bins: Any = 10, range: Any = None, *, dtype: Any = "float64"
    ) -> tuple[NDArray[np.int64], Floats]:
        """What `numpy.histogram` would give for the next `n` samples, on the host, without storing them.

        `bins` is a number or the edges. With a number and no `range`, a first pass finds the extremes.
        """
        law, count, real = single_law(dist), term_count(n, 0), real_type(dtype)
        if law.event_shape:
            raise ValueError(f"dist has samples of shape {law.event_shape}, but a histogram needs single numbers.")

        def value(random: Draws) -> Expr:
            return law.sample_from(random)[0].astype(F64)

        with self._lock:
            given = asnumpy(numbers("bins", bins))
            if given.ndim:
                edges = given.astype(np.float64)
                ordered = edges.ndim == 1 and len(edges) > 1 and np.all(edges[1:] >= edges[:-1])
                require(ordered, "bins", f"{bins!r:.80}", "a number, or at least two edges in increasing order")
            elif range is None and count:
                extremes = self._moments(trace(lambda random: [value(random)], real), count)
                edges = even_edges(bins, extremes.least, extremes.most)
            else:
                edges = even_edges(bins, *map(float, (0, 1) if range is None else range))
            program = trace(lambda random: [_bin_number(value(random), edges, even=not given.ndim)], real)
            counts = np.zeros(len(edges), np.int64)
            for call in self._calls(program, count):
                counts += self._backend.count_bins(call, len(edges))
            self._position += count
        return counts[:-1], edges
