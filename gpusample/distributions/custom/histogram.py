"""A density that is flat within each bin."""

from typing import Any

import numpy as np

from gpusample.common.units import common_unit
from gpusample.distributions.custom.grid_histogram import GridHistogram
from gpusample.distributions.custom.tabular import Tabular, ascending
from gpusample.distributions.custom.weights import normalise


def _cell_values(mass: Any, density: Any) -> tuple[str, Any]:
    if (mass is None) == (density is None):
        raise TypeError("Give either mass= (the amount in each bin) or density= (the amount per unit x), not both.")
    return ("density", density) if mass is None else ("mass", mass)


class Histogram(Tabular):
    """Flat within each bin. Say whether the bins hold `mass` (counts, probabilities) or `density` (per unit x).

    With a list of edges for each axis, it samples points from an image or a voxel map, which is indexed as
    `numpy.histogramdd` gives it. There may be up to 2**28 cells.

    Args:
        edges: The edges of the bins, in increasing order and in the unit of the samples; or a list of such, one for
            each axis.
        mass: What each bin holds in all.
        density: What each bin holds per unit of x. Give either this or `mass`.

    Raises:
        ValueError: The edges are out of order, the shapes do not match, or a value is negative or not finite.

    Example:
        >>> print(gs.Histogram([0, 1, 11], mass=[3, 1]).cdf(1))
        0.75
    """

    def __new__(cls, edges: Any = (), *values: Any, mass: Any = None, density: Any = None) -> Any:
        if values:
            raise TypeError(
                "Say what the values are: Histogram(edges, mass=values), or density=values for those per unit x."
            )
        if bool(np.iterable(edges)) and len(edges) and np.ndim(next(iter(edges))):
            return GridHistogram(edges, *_cell_values(mass, density))
        return super().__new__(cls)

    def __init__(self, edges: Any, *, mass: Any = None, density: Any = None) -> None:
        name, given = _cell_values(mass, density)
        vars(self)["_unit"] = common_unit({"edges": edges})
        x = ascending("edges", edges, strictly=True)
        shares, total = normalise(name, given)
        if len(shares) != len(x) - 1:
            raise ValueError(f"{name} has {len(shares)} values, so edges needs {len(shares) + 1}, but it has {len(x)}.")
        super().__init__(x, shares if mass is None else shares / np.diff(x), "histogram")
        vars(self)["integral"] = total * self.integral if mass is None else total
