"""A history that is compiled for its arguments."""

from collections.abc import Iterable, Sequence
from typing import Any

from gpusample.backends.simulation import Simulation
from gpusample.common.arrays import Array, whole_number
from gpusample.histories.accounts import cell_count
from gpusample.histories.options import take_option
from gpusample.histories.particles import Particles as Particles
from gpusample.histories.tally import Tally
from gpusample.histories.translation import translate_history
from gpusample.program.ir.code import DTYPES, F64
from gpusample.program.python.builder import STEP_LIMIT, Settings
from gpusample.program.python.results import Mixed


def require_function(f: Any) -> None:
    if not callable(f):
        raise TypeError(f"f must be a function whose first argument is `random`, not {f!r:.80}.")


def tallies_among(values: Iterable[Any]) -> list[Tally]:
    return list(dict.fromkeys(value for value in values if isinstance(value, Tally)))


def reachable_tallies(f: Any, arguments: Sequence[Any], keywords: dict[str, Any]) -> list[Tally]:
    """Those that a history could score in on any branch, even one that is switched off."""
    settings = Settings(F64, is_routine=False, surveys=True)
    return tallies_among(translate_history(f, (0, None, None, None), settings, arguments, keywords)[1].objects)


class CompiledHistory:
    def __init__(
        self, f: Any, particles: Particles, real: str, arguments: Sequence[Any], keywords: dict[str, Any]
    ) -> None:
        limit = whole_number("step_limit", take_option(f, keywords, "step_limit", STEP_LIMIT), 0, 2**32 - 1)
        settings = Settings(real, limit, is_routine=False)
        own = (particles.position, particles.ids, particles.counts, particles.tags)
        translation, (constants, buffers, objects) = translate_history(f, own, settings, arguments, keywords)
        scored, (self.nesting, places) = objects[: len(translation.code.modes)], translation.details
        self.banks = {number: objects[len(scored) + number] for number, _ in places}
        # A tally counts the histories that could not score in it too.
        unscored = reachable_tallies(f, arguments, keywords) if translation.has_skipped_code else []
        self.tallies = tallies_among([*scored, *unscored, *arguments, *keywords.values()])
        sizes, rows = [cell_count(tally, particles.tags is not None) for tally in scored], range(particles.size)
        self.simulation = Simulation(translation.code, constants, buffers, sizes, places, *particles[:3], rows)

    def results(self, columns: list[Array]) -> Any:
        """The columns, nested as the function returns them."""

        def nested(part: Any) -> Any:
            if isinstance(part, Mixed):
                return nested(part.real if columns[part.is_real].any() else part.whole)
            if isinstance(part, tuple):
                return tuple(map(nested, part))
            return (
                None if part is None else columns[part].astype(DTYPES[self.simulation.code.results[part]], copy=False)
            )

        return nested(self.nesting)
