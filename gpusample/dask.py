"""Sampling, estimators and histories across a Dask cluster. Needs the `dask` extra.

Each task seeks to its own position, so results do not depend on the chunks, on which worker runs a task, or on
how often it is run. With backend="auto" a worker uses its GPU if it has one.
"""

import contextlib
import inspect
import io
import math
import pickle
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import cloudpickle
import numpy as np
from numpy.typing import NDArray

from gpusample.backends import selection
from gpusample.backends.call import Call
from gpusample.backends.placement import Placement, has_gpu
from gpusample.common.arrays import Floats, Shape, as_shape, asnumpy, on_device, whole_number
from gpusample.common.catalogue import find
from gpusample.distributions.core.distribution import Distribution, require_law
from gpusample.distributions.core.tracing import select_element, uses_device
from gpusample.estimation.estimate import Estimate, check_error_bar
from gpusample.estimation.terms import as_integrand
from gpusample.histories import long_jobs
from gpusample.program.functions.function import FunctionLike
from gpusample.program.ir.code import DTYPES, I64, Program
from gpusample.program.primitives.sampler import real_type
from gpusample.program.python.wrappers import unwrapped
from gpusample.sampling.engine import is_sobol, require_fit, require_size
from gpusample.sampling.estimators import Integrands, single_law, term_count
from gpusample.sampling.generator import Generator
from gpusample.sampling.seeding import resolve_seed
from gpusample.sampling.sobol import Runner, replicate_moments
from gpusample.sampling.streams import Streams

try:
    import dask
    import dask.array
except ImportError as error:
    raise ImportError("gpusample.dask needs Dask. Install gpusample's `dask` extra.") from error

_SHARD = 1 << 26
_PART_SECONDS = 30.0  # of a long job


def _generator(seed: int, position: int, backend: str) -> Generator:
    rng = Generator(seed, backend=backend, threads=1)  # Dask runs a task on each core already
    rng.position = position
    return rng


class _ToHost(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, item: Any) -> Any:
        return item.get().__reduce__() if on_device(item) else super().reducer_override(item)


def _for_any_worker(law: Distribution) -> Distribution:
    """With its arrays on the host. Only a kernel checks those on a GPU, so it is sampled there once."""
    if not uses_device(law):
        return law
    if np.isnan(asnumpy(Generator(0, backend="cuda").sample(law))).any():
        raise ValueError(f"{law!r:.80} has a bad parameter on the GPU. Copy the array to the host to have it named.")
    _ToHost(file := io.BytesIO()).dump(law)
    return pickle.loads(file.getvalue())  # type: ignore[no-any-return]


def _block(law: Distribution, shape: Shape, seed: int, place: Placement, dtype: Any, block_info: Any) -> Any:
    with place.entered():
        return _block_here(law, shape, seed, place.backend, dtype, block_info)


def _block_here(law: Distribution, shape: Shape, seed: int, backend: str, dtype: Any, block_info: Any) -> Any:
    """One chunk, as runs of consecutive samples: a single run if only the first axis is split."""
    spans, rng = block_info[None]["array-location"][: len(shape)], _generator(seed, 0, backend)
    out = rng.xp.empty(block_info[None]["chunk-shape"], block_info[None]["dtype"])
    axis = max([0] + [i for i, (start, stop) in enumerate(spans) if stop - start != shape[i]])
    for place in np.ndindex(*out.shape[:axis]):
        corner = [start + offset for (start, _), offset in zip(spans, place + (0,) * len(shape), strict=False)]
        rng.position = sum(at * math.prod(shape[i + 1 :]) for i, at in enumerate(corner))
        part = select_element(law, shape, (*corner[:axis], slice(*spans[axis]))) if law.batch_shape else law
        rng.sample(part, dtype=dtype, out=out[(*place, ...)])
    return out if backend == "cuda" else asnumpy(out)


def sample(
    dist: Distribution,
    size: Any,
    *,
    seed: int | None = None,
    chunks: Any = "auto",
    dtype: Any = "float64",
    backend: str = "auto",
) -> Any:
    """A lazy array equal to `Generator(seed).sample(dist, size)`. Only backend="cuda" gives CuPy chunks.

    Args:
        dist, size, dtype: As for `Generator.sample`.
        seed, backend: As for `Generator`.
        chunks: The chunks, as Dask takes them.

    Returns:
        A Dask array.

    Example:
        >>> gs.dask.sample(gs.Normal(), 1000, seed=1, chunks=250).npartitions
        4
    """
    law, shape = require_law("dist", dist), as_shape(size)
    real = real_type(dtype, law.integer)
    require_fit(law, shape)
    require_size(math.prod(shape))
    kind = DTYPES[I64 if law.integer else real]
    grid = dask.array.core.normalize_chunks(chunks, shape, dtype=kind) + tuple((length,) for length in law.event_shape)
    meta = (Generator(0, backend="cuda").xp if backend == "cuda" and has_gpu() else np).empty((0,) * len(grid), kind)
    arguments = (
        dask.delayed(_for_any_worker(law), traverse=False),
        shape,
        resolve_seed(seed),
        Placement.here(backend),
        dtype,
    )
    return dask.array.map_blocks(_block, *arguments, chunks=grid, dtype=kind, meta=meta)


def _shards(
    task: Callable[..., Any], law: Distribution, n: int, seed: int, chunks: Any, backend: str, *more: Any
) -> Any:
    step, shared = whole_number("chunks", chunks, 1), dask.delayed(law, traverse=False)
    place = Placement.here(backend)
    generator, run = dask.delayed(_run_shard), dask.delayed(task, traverse=False)
    return dask.compute(
        *(generator(run, seed, begin, place, shared, min(step, n - begin), *more) for begin in range(0, n, step))
    )


def _run_shard(task: Callable[..., Any], seed: int, position: int, place: Placement, *arguments: Any) -> Any:
    with place.entered():
        return task(_generator(seed, position, place.backend), *arguments)


def _average(
    f: FunctionLike,
    dist: Distribution,
    n: int,
    *,
    weighted: bool,
    seed: int | None = None,
    chunks: int = _SHARD,
    dtype: Any = "float64",
    backend: str = "auto",
) -> Estimate:
    law = single_law(dist)
    options = (as_integrand(f, law), dtype, weighted)
    first, *others = _shards(Generator.shard, law, term_count(n), resolve_seed(seed), chunks, backend, *options)
    return first.merge(*others)  # type: ignore[no-any-return]


class _Sharding(Generator):
    """It trains here, and sends the Sobol points of each estimate to the cluster."""

    place: Placement

    def _runner(self, advance: Callable[[int], None]) -> Runner:
        def run(calls: Iterator[Call], bits: int) -> Any:
            first, *others = calls
            program, task = dask.delayed(first.program, traverse=False), dask.delayed(_replicate_moments)
            return dask.compute(*(task(program, call[1:], bits, self.place) for call in (first, *others)))

        return run


def _replicate_moments(program: Program, rest: tuple[Any, ...], bits: int, place: Placement) -> Floats:
    with place.entered():
        return replicate_moments(selection.select(place.backend, 1), Call(program, *rest), bits)


def _with_sobol(method: Any, *arguments: Any, seed: Any = None, backend: str = "auto", **options: Any) -> Any:
    options.pop("chunks", None)  # a shard is a fixed share of the replicates, which keeps the result identical
    rng = _Sharding(seed, backend="auto" if backend == "cuda" and not has_gpu() else backend)
    rng.place = Placement.here(backend)
    return method(rng, *arguments, **options)


def _each(f: Integrands, dist: Distribution, n: int, weighted: bool, options: dict[str, Any]) -> Any:
    options = options | {"seed": resolve_seed(options.get("seed"))}
    if not isinstance(f, str) and isinstance(f, Sequence):
        return [_each(one, dist, n, weighted, options) for one in f]
    return check_error_bar(_average(f, dist, n, weighted=weighted, **options))


def expect(f: Integrands, dist: Distribution, n: int, *, sequence: str = "random", **options: Any) -> Any:
    """`Generator(seed).expect` up to rounding, computed now in shards. The other options are those of `histogram`.

    Args:
        f, dist, n, sequence: As for `Generator.expect`.

    Returns:
        An `Estimate`.

    Example:
        >>> gs.dask.expect("x", gs.Normal(), 1000, seed=1, chunks=250, backend=rng.backend).n
        1000
    """
    if is_sobol(sequence):
        return _with_sobol(Generator.expect, f, dist, n, sequence=sequence, **options)
    return _each(f, dist, n, False, options)


def integrate(
    f: Integrands,
    dist: Any = None,
    n: int | None = None,
    rtol: float | None = None,
    *,
    sequence: str | None = None,
    **options: Any,
) -> Any:
    """`Generator(seed).integrate` up to rounding, computed now in shards. The other options are those of `histogram`.

    Over a domain, the training is done here, and only the estimate itself on the cluster.

    Args:
        f, dist, n, rtol, sequence: As for `Generator.integrate`.

    Returns:
        An `Estimate`.

    Example:
        >>> round(gs.dask.integrate("2*x", (0, 1), 4096, seed=1, backend=rng.backend).value, 3)
        1.0
    """
    if isinstance(dist, Distribution) and n is not None and rtol is None and not is_sobol(sequence or "random"):
        return _each(f, dist, n, True, options)
    return _with_sobol(Generator.integrate, f, dist, n, rtol, sequence=sequence, **options)


def _count(rng: Generator, law: Distribution, n: int, bins: Any, range: Any, dtype: Any) -> Any:
    return rng.histogram(law, n, bins, range, dtype=dtype)


def histogram(
    dist: Distribution,
    n: int,
    bins: Any = 10,
    range: Any = None,
    *,
    seed: int | None = None,
    chunks: int = _SHARD,
    dtype: Any = "float64",
    backend: str = "auto",
) -> tuple[NDArray[np.int64], Floats]:
    """`Generator(seed).histogram`, computed now in shards of `chunks` samples. The counts are identical.

    Args:
        dist, n, bins, range, dtype: As for `Generator.histogram`.
        seed, backend: As for `Generator`.
        chunks: The number of samples in a task.

    Returns:
        The counts, and the edges.

    Example:
        >>> print(gs.dask.histogram(gs.Uniform(), 1000, 4, (0, 1), seed=1, backend=rng.backend)[0].sum())
        1000
    """
    law, count, seed = single_law(dist), term_count(n), resolve_seed(seed)
    if range is None and np.ndim(bins) == 0:
        extremes = _average("x", law, count, weighted=False, seed=seed, chunks=chunks, dtype=dtype, backend=backend)
        range = np.array([extremes.least, extremes.most], np.float64 if law.integer else dtype)
    parts = _shards(_count, law, count, seed, chunks, backend, bins, range, dtype)
    return np.sum([counts for counts, _ in parts], axis=0), parts[0][1]


def _option(f: Any, args: Sequence[Any], kwargs: dict[str, Any], name: str, default: Any) -> Any:
    """It goes to `f` if that has such a parameter, and no other value for it. A seed goes to both."""
    if name in kwargs and callable(f):
        with contextlib.suppress(TypeError, ValueError):
            signature = inspect.signature(unwrapped(f))
            if name in signature.parameters and name in signature.bind_partial(None, *args, **{name: None}).arguments:
                return kwargs[name] if name == "seed" else default
    return kwargs.pop(name, default)


def simulate(f: Any, particles: Any, /, *args: Any, dtype: Any = "float64", **kwargs: Any) -> Any:
    """`Generator(seed).simulate` for a count, ids or a bank, computed now in shards of `chunks` histories.

    Results, tallies and banks are identical to those of a single run, and are on the host. `f` is translated here, so
    workers need not have its source.

    Args:
        f, particles, args, dtype: As for `Generator.simulate`.
        kwargs: As there; and `seed` and `backend`, as for `Generator`, and `chunks`, the histories in a task.

    Returns:
        What `f` returns, for each particle; or None.

    Example:
        >>> def flight(random):
        ...     return random.exponential()
        >>> gs.dask.simulate(flight, 1000, seed=1, chunks=250, backend=rng.backend).shape
        (1000,)
    """
    from gpusample.histories.shards import run_in_shards

    if isinstance(particles, Streams):
        raise TypeError("Streams cannot advance on a cluster. Give a count, or ids.")
    seed, chunks, backend = (
        _option(f, args, kwargs, *own) for own in (("seed", None), ("chunks", 1 << 22), ("backend", "auto"))
    )
    runner = long_jobs.Runner(partial(run_in_shards, whole_number("chunks", chunks, 1), backend), _PART_SECONDS)
    return find("simulate")(Generator(seed, backend="numpy"), f, particles, dtype, args, kwargs, runner)
