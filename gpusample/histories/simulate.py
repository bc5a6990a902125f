"""`Generator.simulate`."""

from collections.abc import Sequence
from typing import Any

from gpusample.common.errors import HistoryError
from gpusample.common.progress import Progress
from gpusample.histories.accounts import Accounts
from gpusample.histories.compiled import CompiledHistory, require_function
from gpusample.histories.long_jobs import Run, Runner
from gpusample.histories.options import LongJob, take_option
from gpusample.histories.sources import source_of
from gpusample.program.ir.code import DTYPES
from gpusample.program.primitives.sampler import real_type
from gpusample.sampling.generator import Generator


def simulate(
    rng: Generator,
    f: Any,
    given: Any,
    dtype: Any,
    arguments: Sequence[Any],
    keywords: dict[str, Any],
    runner: Runner | None = None,
) -> Any:
    """`runner` takes the place of the generator's backend."""
    require_function(f)
    source, real, runner = source_of(rng, given), real_type(dtype), runner or Runner(rng._backend.simulate)
    shown, job = take_option(f, keywords, "progress", False), LongJob.take(f, keywords)
    with source.lock:
        particles = source.particles()
        run = None if job is None else Run(job, source, particles, runner)
        rng._last_particles = particles = particles if run is None else run.particles
        history = CompiledHistory(f, particles, real, arguments, keywords)
        try:
            if run is not None:
                return run.finish(history, shown)
            accounts = Accounts(particles, history.tallies, history.banks)
            with Progress(particles.size, shown, "simulating") as history.simulation.advance:
                outcome = runner.run(history.simulation)
        except HistoryError as error:
            particles.identify(error)
            error.seed, error.path, error.dtype = rng._seed, rng._path, DTYPES[real].name
            raise
        results = history.results(outcome.results)
        accounts.commit(outcome.scores, outcome.banks, source.moves(particles, range(particles.size), outcome.results))
        return results
