"""`Generator.simulate`."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gpusample.common.arrays import adopted
from gpusample.common.errors import HistoryError
from gpusample.common.progress import progress_bar
from gpusample.histories.compiled import CompiledHistory, Particles, require_function, take_option
from gpusample.program.primitives.sampler import real_type
from gpusample.sampling.estimators import term_count
from gpusample.sampling.generator import Generator
from gpusample.sampling.streams import Streams


def _run(
    rng: Generator, f: Any, particles: Particles, dtype: Any, arguments: Sequence[Any], keywords: dict[str, Any]
) -> tuple[Any, Any]:
    """What the function returns, and the last column of the results."""
    shown = take_option(f, keywords, "progress", False)
    history = CompiledHistory(f, particles, real_type(dtype), arguments, keywords)
    try:
        with progress_bar(particles.size, shown, "simulating") as history.simulation.advance:
            outcome = rng._backend.simulate(history.simulation)
    except HistoryError as error:
        particles.identify(error)
        raise
    finally:
        rng._last_particles = particles
    results = history.results(outcome.results)
    history.commit(outcome)
    return results, outcome.results[-1] if outcome.results else None


def simulate(
    rng: Generator, f: Any, particles: Any, dtype: Any, arguments: Sequence[Any], keywords: dict[str, Any]
) -> Any:
    require_function(f)
    particles = adopted(particles)
    if not isinstance(particles, Streams) and not np.iterable(particles):
        count = term_count(particles, 0)
        with rng._lock:
            rng._require_room(count)
            results, _ = _run(rng, f, Particles(rng._key, rng._position, count), dtype, arguments, keywords)
            rng._position += count
        return results
    if not isinstance(particles, Streams):
        ids = rng.streams(particles).columns()[0]
        return _run(rng, f, Particles(rng._key, 0, len(ids), ids), dtype, arguments, keywords)[0]
    if particles._key != rng._key or particles._backend.xp is not rng.xp:
        raise ValueError("These streams belong to another generator or device. Make them with this one's `streams`.")
    with particles._lock:
        own = Particles(rng._key, 0, len(particles), particles.columns()[0], particles.counts)
        results, counts = _run(rng, f, own, dtype, arguments, keywords)
        if counts is not None:
            particles.set_counts(counts)
    return results
