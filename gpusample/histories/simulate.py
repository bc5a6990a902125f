"""`Generator.simulate`."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from gpusample.backends.scores import Change
from gpusample.common.arrays import Array, adopted
from gpusample.common.errors import HistoryError
from gpusample.common.progress import progress_bar
from gpusample.histories.bank import Bank
from gpusample.histories.compiled import CompiledHistory, Particles, require_function, take_option
from gpusample.program.primitives.sampler import real_type
from gpusample.sampling.estimators import term_count
from gpusample.sampling.generator import Generator
from gpusample.sampling.streams import Streams


def _run(
    rng: Generator,
    f: Any,
    particles: Particles,
    dtype: Any,
    arguments: Sequence[Any],
    keywords: dict[str, Any],
    advances: Callable[[list[Array]], Sequence[Change]] = lambda columns: (),
) -> Any:
    """`advances` gives, for the columns of results, the changes that move the particles' streams on."""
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
    history.accounts.commit(outcome.scores, outcome.banks, advances(outcome.results))
    return results


def simulate(
    rng: Generator, f: Any, particles: Any, dtype: Any, arguments: Sequence[Any], keywords: dict[str, Any]
) -> Any:
    require_function(f)
    if isinstance(particles, Bank):
        return _run(rng, f, Particles.of_bank(rng._key, particles, rng.xp), dtype, arguments, keywords)
    particles = adopted(particles)
    if not isinstance(particles, Streams) and not np.iterable(particles):
        count = term_count(particles, 0)
        with rng._lock:
            rng._require_room(count)
            own, advance = (
                Particles(rng._key, rng._position, count),
                partial(setattr, rng, "_position", rng._position + count),
            )
            return _run(rng, f, own, dtype, arguments, keywords, lambda columns: [advance])
    if not isinstance(particles, Streams):
        ids = rng.streams(particles).columns()[0]
        return _run(rng, f, Particles(rng._key, 0, len(ids), ids), dtype, arguments, keywords)
    if particles._key != rng._key or particles._backend.xp is not rng.xp:
        raise ValueError("These streams belong to another generator or device. Make them with this one's `streams`.")
    with particles._lock:
        own = Particles(rng._key, 0, len(particles), particles.columns()[0], particles.counts)
        return _run(
            rng,
            f,
            own,
            dtype,
            arguments,
            keywords,
            lambda columns: [particles.setting_counts(columns[-1])] if columns else [],
        )
