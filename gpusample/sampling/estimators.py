"""Averages, integrals and histograms, fused with the sampling so that no sample is stored."""

from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from itertools import groupby
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusample.backends.call import Call
from gpusample.common.arrays import Floats, asnumpy, numbers, require, whole_number
from gpusample.common.catalogue import find
from gpusample.common.progress import Progress
from gpusample.common.units import common_unit, drop_unit
from gpusample.distributions.core.distribution import Distribution, require_law
from gpusample.distributions.core.hooks import unit_of
from gpusample.estimation.bins import bin_number, even_edges
from gpusample.estimation.estimate import Estimate, check_error_bar, combine
from gpusample.estimation.terms import as_integrand, normaliser_error, term_draw
from gpusample.program.functions.function import Function, FunctionLike
from gpusample.program.ir.code import DTYPES, F64, Program
from gpusample.program.ir.tape import Expr
from gpusample.program.primitives.draws import Draws
from gpusample.program.primitives.sampler import real_type, trace
from gpusample.program.primitives.sobol import trace_sobol
from gpusample.program.program_cache import cached_program
from gpusample.sampling.engine import Engine, is_sobol, require_size
from gpusample.sampling.seeding import call_key
from gpusample.sampling.sobol import Replicates, Runner, local_runner

_LAUNCH = 1 << 30  # samples; a multiple of the span, and few enough for 32-bit counters
_SHOWN_LAUNCH = 1 << 24

Integrands = FunctionLike | Sequence[FunctionLike]


def single_law(dist: Any) -> Distribution:
    law = require_law("dist", dist)
    if law.batch_shape:
        raise ValueError(f"dist has array parameters of shape {law.batch_shape}. Estimators need scalar ones.")
    return law


def term_count(n: Any, least: int = 1) -> int:
    return require_size(whole_number("n", n, least))


def _listed(f: Integrands) -> Sequence[Any]:
    if isinstance(f, list | tuple) and not f:
        raise ValueError("f is an empty list. Give at least one function.")
    return f if isinstance(f, list | tuple) else [f]


class Estimators(Engine):
    """The part of `Generator` that reduces samples as it makes them. Each call advances the position by `n`."""

    def _calls(self, program: Program, n: int, progress: bool) -> Generator[Call, None, None]:
        whole, step = self._next_call(program, n), _LAUNCH if not progress else _SHOWN_LAUNCH
        with Progress(n, progress) as advance:
            for begin in range(0, n, step):
                yield whole._replace(position=whole.position + begin, size=min(step, n - begin))
                advance(min(step, n - begin))

    def _moments(self, program: Program, n: int, progress: bool) -> Estimate:
        """Spans are combined in the same groups with a progress bar as without, so the bits are the same."""
        with closing(self._calls(program, n, progress)) as calls:
            groups = groupby(calls, lambda call: (call.position - self._position) // _LAUNCH)
            return combine(
                combine(np.concatenate(list(map(self._backend.moments, group)))).row() for _, group in groups
            )

    def shard(
        self, dist: Distribution, n: int, f: FunctionLike | Function, dtype: Any, weighted: bool, progress: bool = False
    ) -> Estimate:
        """`expect`, or if `weighted` then `integrate`, without the warnings that only make sense for a whole run."""
        law, count, real = single_law(dist), term_count(n), real_type(dtype)

        def make() -> Program:
            return trace(term_draw(as_integrand(f, law), law, real, weighted), real)

        # A callable may give other values the next time.
        program = cached_program(law, ("term", f, real, weighted), make) if isinstance(f, str) else make()
        shared = normaliser_error(law, weighted)
        with self._lock:
            estimate = self._moments(program, count, progress)
            self._position += count
        return replace(estimate, normaliser_error=shared) if shared else estimate

    def _from_sobol(self, f: FunctionLike, dist: Any, n: int, dtype: Any, weighted: bool, run: Runner) -> Estimate:
        law, replicates, real = single_law(dist), Replicates.within(term_count(n)), real_type(dtype)
        template = trace_sobol(term_draw(as_integrand(f, law), law, real, weighted), replicated=True)
        estimate = replicates.estimate(run, replicates.program(template), call_key(self._key, self._position))
        return replace(estimate, normaliser_error=normaliser_error(law, weighted))

    def _average(
        self, f: Integrands, dist: Any, n: Any, dtype: Any, weighted: bool, sequence: str, progress: bool
    ) -> Any:
        count, estimates = term_count(n), []
        with self._lock:
            start = self._position
            self._require_room(count)
            for one in _listed(f):
                try:
                    if is_sobol(sequence):
                        with Progress(Replicates.within(count).size, progress) as advance:
                            estimate = self._from_sobol(one, dist, count, dtype, weighted, self._runner(advance))
                    else:
                        estimate = self.shard(dist, count, one, dtype, weighted, progress)
                finally:
                    self._position = start
                estimates.append(check_error_bar(estimate))
            self._position += count
        return estimates if isinstance(f, list | tuple) else estimates[0]

    def _runner(self, advance: Callable[[int], None]) -> Runner:
        return local_runner(self._backend, advance)

    def _over_domain(self, f: Integrands, domain: Any, n: Any, rtol: float | None, progress: bool) -> Any:
        count = None if n is None else term_count(n, 2)
        with self._lock, Progress(count or 1 << 20, progress) as advance:
            problem = find("Problem")(_listed(f), domain, self._backend, partial(call_key, self._key, self._position))
            estimates = find("integrate")(problem, count, rtol, self._runner(advance))
            self._require_room(count or problem.evaluations)
            self._position += count or problem.evaluations
        return estimates if isinstance(f, list | tuple) else estimates[0]

    def expect(
        self,
        f: Integrands,
        dist: Distribution,
        n: int,
        *,
        dtype: Any = "float64",
        sequence: str = "random",
        progress: bool = False,
    ) -> Any:
        """The average of `f`, a formula or a function, over `n` samples of `dist`, as an `Estimate`.

        For a vector distribution, `f` takes the coordinates (x, y, z or x0, x1, ...), or one vector. A list of
        functions shares the samples, and gives a list. `dtype` is that of the samples; `f` and the sums are always
        float64. With `sequence="sobol"`, the error comes from 16 to 31 scrambled sets. `progress=True` shows a bar.

        Args:
            f: A formula, a function, or a list of them.
            dist: The distribution, with scalar parameters.
            n: The number of samples.
            dtype, sequence: As for `sample`.
            progress: Whether to show a bar.

        Returns:
            An `Estimate`, in the unit of `f`; or a list of them.

        Raises:
            SamplingError: A value of `f` is not finite.

        Example:
            >>> round(rng.expect("x**2", gs.Normal(), 10**5).value, 1)
            1.0
        """
        return self._average(f, dist, n, dtype, False, sequence, progress)

    def integrate(
        self,
        f: Integrands,
        dist: Any = None,
        n: int | None = None,
        rtol: float | None = None,
        *,
        domain: Any = None,
        dtype: Any = "float64",
        sequence: str | None = None,
        progress: bool = False,
    ) -> Any:
        """The integral of `f`, as an `Estimate`; or a list of them for a list of functions, which share their points.

        Over a domain, which is a pair (low, high) or a list of such, it learns where to put Sobol points. It stops at
        `n` evaluations, training included (2**20 if neither is given), or at a standard error of `rtol` times the
        value. Over a distribution, it is the average of f / dist.pdf at `n` samples, with the options of `expect`.

        Args:
            f: A formula, a function, or a list of them.
            dist: A domain, or the distribution to sample from.
            n: The number of evaluations.
            rtol: The relative standard error at which to stop.
            domain: The domain, by name.
            dtype, sequence, progress: As for `expect`.

        Returns:
            An `Estimate`; or a list of them.

        Raises:
            SamplingError: A value of `f` is not finite.

        Example:
            >>> round(rng.integrate("x * y", [(0, 1), (0, 2)], n=2**14).value, 3)
            1.0
        """
        if (dist is None) == (domain is None):
            raise TypeError("Give either a domain, such as (0, 1) or [(0, 1), (0, math.inf)], or a distribution.")
        if domain is None and not isinstance(dist, list | tuple | np.ndarray):
            if n is None or rtol is not None:
                raise TypeError("With a distribution, give n and no rtol. To stop at a tolerance, give a domain.")
            return self._average(f, dist, n, dtype, True, sequence or "random", progress)
        if not is_sobol(sequence or "sobol") or real_type(dtype) != F64:
            raise ValueError(
                "A domain is integrated with Sobol points in float64. For others, give gs.adapt(f, domain)."
            )
        return self._over_domain(f, dist if domain is None else domain, n, rtol, progress)

    def histogram(
        self,
        dist: Distribution,
        n: int,
        bins: Any = 10,
        range: Any = None,
        *,
        dtype: Any = "float64",
        progress: bool = False,
    ) -> tuple[NDArray[np.int64], Floats]:
        """What `numpy.histogram` would give for the next `n` samples, on the host, without storing them.

        `bins` is a number or the edges. With a number and no `range`, a first pass finds the extremes.

        Args:
            dist: A distribution of one variable, with scalar parameters.
            n: The number of samples.
            bins: The number of bins, or their edges.
            range: The outer edges, as (low, high).
            dtype, progress: As for `expect`.

        Returns:
            The counts, and the edges.

        Raises:
            ValueError: The edges are out of order, or too close for the dtype.

        Example:
            >>> counts, edges = rng.histogram(gs.Uniform(), 1000, bins=4, range=(0, 1))
            >>> print(counts.sum())
            1000
        """
        law, count, real = single_law(dist), term_count(n, 0), real_type(dtype)
        if law.event_shape:
            raise ValueError(f"dist has samples of shape {law.event_shape}, but a histogram needs single numbers.")

        def value(random: Draws) -> Expr:
            return law.sample_from(random)[0].astype(F64)

        with self._lock:
            common_unit({"bins": bins, "range": range}, unit_of(law))
            given, kind = asnumpy(numbers("bins", bins)), DTYPES[F64 if law.integer else real]
            if given.ndim:
                edges = given.astype(np.float64)
                ordered = edges.ndim == 1 and len(edges) > 1 and np.all(edges[1:] >= edges[:-1])
                require(ordered, "bins", f"{bins!r:.80}", "a number, or at least two edges in increasing order")
            elif range is None and count:
                extremes = self._moments(trace(lambda random: [value(random)], real), count, progress)
                edges = even_edges(bins, kind.type(extremes.least), kind.type(extremes.most), kind)
            else:
                low, high = (0, 1) if range is None else drop_unit("range", range)
                edges = even_edges(bins, low, high, kind)
            program = trace(lambda random: [bin_number(law.sample_from(random)[0], edges, even=not given.ndim)], real)
            counts = np.zeros(len(edges), np.int64)
            with closing(self._calls(program, count, progress)) as calls:
                for call in calls:
                    counts += self._backend.count_bins(call, len(edges))
            self._position += count
        return counts[:-1], edges
