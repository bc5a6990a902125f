"""A density of one variable that is given by its logarithm."""

import numpy as np

from gpusample.common.arrays import Floats
from gpusample.common.errors import SamplingError
from gpusample.numerics.find_mass import grid
from gpusample.program.functions.function import Function
from gpusample.program.ir.maths import Value, exp
from gpusample.storage.pickling import Stored

_CLIMBS = 16


class LogProfile(Stored):
    """exp(function - shift), with the shift that makes it about 1 where it has the most mass.

    A logarithm slopes towards a peak from far away, where the density itself is 0. So `peaks` holds narrow ones too.
    """

    def __init__(self, function: Function, low: float, high: float, points: list[float]) -> None:
        self.function = function
        x = np.union1d(grid(low, high, points, reach=1e150), points)
        y = self._heights(x)
        summits = 1 + np.flatnonzero((y[1:-1] > y[:-2]) & (y[1:-1] >= y[2:]))
        summits = summits[np.argsort(-y[summits], kind="stable")[:_CLIMBS]]
        sharp = summits[np.minimum(y[summits - 1], y[summits + 1]) < y[summits] - 0.5]
        self.peaks = [self._climb(x[at - 1], x[at + 1]) for at in sharp]
        x = np.union1d(x, grid(low, high, self.peaks, reach=0))
        y = self._heights(x)
        masses = np.where(y < np.inf, y, -np.inf) + np.log(np.gradient(x))
        if masses.max() == -np.inf:
            raise SamplingError(f"The logarithm of pdf is not finite anywhere in ({low}, {high}). Correct it.")
        self.shift = float(np.round(y[np.argmax(masses)]))

    def _heights(self, x: Floats) -> Floats:
        y = self.function.explore(x)
        return np.where(np.isnan(y), -np.inf, y)

    def _climb(self, left: float, right: float) -> float:
        for _ in range(20):
            x = np.linspace(left, right, 17)
            at = int(np.argmax(self._heights(x)))
            left, right = x[max(at - 1, 0)], x[min(at + 1, 16)]
        return float(x[at])

    def explore(self, x: Value) -> Value:
        with np.errstate(all="ignore"):
            return exp(self.function.explore(x) - self.shift)

    def __repr__(self) -> str:
        return f"exp({self.function!r})"
