"""Calls a user's Python function on arrays of points, in the fastest way that keeps its meaning.

Its meaning is what it gives for one point at a time. A call on a whole array may give something else, as
`np.linalg.norm([x, y])` does, and a few probes need not show that. So every such call is checked.
"""

import math
import pickle
import sys
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusample.common.arrays import Floats, asnumpy, namespace, on_device
from gpusample.common.errors import SamplingError, UnsupportedError
from gpusample.common.units import drop_unit
from gpusample.program.functions.freezing import frozen
from gpusample.program.functions.tracing import Point, Symbol
from gpusample.storage.pickling import Stored

# What the math module raises where NumPy would give NaN or infinity.
NUMERIC_FAULTS = (ArithmeticError, ValueError)


def agree(found: Floats, truth: Floats) -> bool:
    """Whether two results are equal up to rounding, wherever the second is known."""
    known = ~np.isnan(truth)
    scale = np.max(abs(truth), where=np.isfinite(truth), initial=0)
    rounding = 1e-5 if np.array_equal(found, found.astype(np.float32), equal_nan=True) and np.any(found % 1) else 1e-9
    return bool(np.allclose(found[known], truth[known], rtol=rounding, atol=1e-13 * scale))


def _telling_places(columns: Sequence[Floats], results: Floats) -> NDArray[np.intp]:
    """Points worth checking: the extremes of the inputs and of the results, and some spread through each."""
    order = np.argsort(results[: 1 << 14], kind="stable")
    places = [pick(values) for values in (*columns[:3], np.nan_to_num(results)) for pick in (np.argmin, np.argmax)]
    return np.unique([*places, *order[np.linspace(0, len(order) - 1, 6).astype(np.intp)]])


class PythonFunction(Stored):
    """A function of one or more real variables that is not traced."""

    witness: tuple[list[Floats], Floats] | None = None  # points and results, which show if a kept function changes
    proven = False  # whether a call on an array has given varied results that were all confirmed
    _pickles: tuple[Any, bytes, bytes | None] | None = None
    _original: Any = None
    keywords: tuple[str, ...] = ()  # the names by which it takes its last variables

    def __init__(
        self,
        name: str,
        function: Callable[..., Any],
        packed: bool,
        probes: Sequence[Floats],
        keywords: Sequence[str] = (),
    ) -> None:
        """`packed` says that it takes one vector, not an argument for each coordinate."""
        self.name, self.function, self.packed, self.keywords = name, function, packed, tuple(keywords)
        # A single point is given as numbers if the function takes those, else as a short array of copies.
        outcomes: list[tuple[str, Floats]] = []
        fault: Exception | None = None
        for self.single in ("numbers", "numpy", "cupy"):
            if self.single == "cupy" and "cupy" not in sys.modules:
                continue
            try:
                outcomes.append((self.single, self._point_by_point(probes, lenient=True)))
            except Exception as error:
                fault = fault or error
            if outcomes and not np.isnan(outcomes[-1][1]).all():
                break
        if not outcomes:
            assert fault is not None
            raise fault
        self.single, self.probed = outcomes[0] if np.isnan(outcomes[-1][1]).all() else outcomes[-1]
        self.batched: str | None = "cupy" if self.single == "cupy" else "numpy"  # the module for whole arrays
        try:
            self.batched = self.batched if agree(self._whole(probes, self.batched), self.probed) else None
        except Exception:
            self.batched = None

    def freeze(self, probes: Sequence[Floats]) -> None:
        """Keep the function as it is now, whatever later happens to the variables that it reads."""
        original, self.function = self.function, frozen(self.function)
        try:
            works = agree(self._point_by_point(probes, lenient=True), self.probed)
        except Exception:
            works = False
        self.function, self._original = self.function if works else original, original
        if works or agree(self._point_by_point(probes, lenient=True), self.probed):  # it has no noise of its own
            order = np.argsort(-abs(np.nan_to_num(self.probed)), kind="stable")[[0, len(self.probed) // 3]]
            self.witness = [column[order] for column in probes], self.probed[order]

    def invoke(self, *variables: Any) -> Any:
        count = len(variables) - len(self.keywords)
        coordinates, named = variables[:count], dict(zip(self.keywords, variables[count:], strict=True))
        if not self.packed:
            return self.function(*coordinates, **named)
        if isinstance(coordinates[0], Symbol):
            return self.function(Point(coordinates), **named)
        return self.function(namespace(coordinates[0]).stack(coordinates, axis=-1), **named)

    def _as_results(self, given: Any, count: int) -> Floats:
        result = asnumpy(given) if on_device(given) else np.asarray(drop_unit(f"The result of {self.name}", given))
        if result.dtype.kind not in "fiub" or result.size != count or (count > 1 and result.shape[0] != count):
            raise TypeError(
                f"{self.name} must give one real number for each point, but for {count} points "
                f"it gave {result.dtype} values of shape {result.shape}."
            )
        return result.astype(np.float64, copy=False).reshape(count)

    def _whole(self, columns: Sequence[Floats], module: str) -> Floats:
        return self._as_results(self.invoke(*map(sys.modules[module].array, columns)), len(columns[0]))

    def _one(self, point: Sequence[Any], lenient: bool) -> Any:
        try:
            if self.single == "numbers":
                return self.invoke(*point)
            return self._whole([np.full(len(point) + 1, x) for x in point], self.single)[0]
        except NUMERIC_FAULTS:
            if not lenient:
                raise
            return math.nan

    def _point_by_point(self, columns: Sequence[Floats], lenient: bool) -> Floats:
        return self._as_results([self._one(point, lenient) for point in zip(*columns, strict=True)], len(columns[0]))

    def _whole_or_halves(self, columns: Sequence[Floats], module: str, lenient: bool) -> Floats:
        if len(columns[0]) <= len(columns):  # so few rows could be mistaken for the coordinates of one point
            return self._point_by_point(columns, lenient)
        try:
            return self._whole(columns, module)
        except NUMERIC_FAULTS:  # one bad point has spoilt the whole array, so close in on it
            if not lenient:
                raise
            halves = zip(*(np.array_split(column, 2) for column in columns), strict=True)
            return np.concatenate([self._whole_or_halves(half, module, lenient) for half in halves])

    def __call__(self, columns: Sequence[Floats], lenient: bool) -> Floats:
        """The result at each point. If `lenient`, an overflow or a domain error gives NaN."""
        if self.witness is not None and not agree(self._point_by_point(self.witness[0], True), self.witness[1]):
            raise SamplingError(
                f"{self.name} has changed since this distribution was made: it reads something that could not be "
                "copied, such as a module's attribute. Pass that as a default argument, or make the distribution again."
            )
        if (module := self.batched) is not None:
            results = self._whole_or_halves(columns, module, lenient)
            known = results[np.isfinite(results)]
            varied = bool(len(known)) and known.min() < known.max()
            places = _telling_places(columns, results) if varied or self.proven else np.arange(len(results))
            truth = self._point_by_point([column[places] for column in columns], lenient=True)
            if agree(results[places], truth):
                self.proven = self.proven or varied
                return results
            self.batched = None
        return self._point_by_point(columns, lenient)

    def __getstate__(self) -> dict[str, Any]:
        """The function is stored by value, which only the same Python can open; and by name, if it has one."""
        import cloudpickle

        state = {name: value for name, value in vars(self).items() if name not in ("function", "_original")}
        if self._pickles is None:
            try:
                by_name = pickle.dumps(self.function if self._original is None else self._original)
            except (pickle.PicklingError, AttributeError, TypeError):
                by_name = None
            state["_pickles"] = (sys.implementation.cache_tag, cloudpickle.dumps(self.function), by_name)
        return state

    def __getattr__(self, name: str) -> Any:
        """A pickled function is opened on first use: a table that was made from it samples without it."""
        if name != "function" or self._pickles is None:
            raise AttributeError(name)
        python, by_value, by_name = self._pickles
        stored = by_value if python == sys.implementation.cache_tag else by_name
        if stored is None:
            raise UnsupportedError(
                f"{self.name} is a lambda or closure that {python} pickled. Open it with that Python."
            )
        self.function = pickle.loads(stored)
        return self.function
