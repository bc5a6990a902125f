"""`Tally.plot`."""

from typing import Any

import numpy as np

from gpusample.common.arrays import Floats
from gpusample.histories.axes import Axis


def _drawn_edges(axis: Axis) -> Floats:
    """An endless bin is drawn as wide as the usual one."""
    if isinstance(axis, int):
        return np.arange(-0.5, axis, dtype=np.float64)
    finite = axis[np.isfinite(axis)]
    finite = finite if len(finite) else np.zeros(1)
    width = np.median(np.diff(finite)) if len(finite) > 1 else 1.0
    return np.clip(axis, finite[0] - width, finite[-1] + width)


def plot(ax: Any, axes: tuple[Axis, ...], mean: Floats, stderr: Floats | None) -> Any:
    if ax is None:
        try:
            from matplotlib import pyplot
        except ImportError as error:
            raise ImportError("Tally.plot needs Matplotlib. Install gpusample's `plot` extra.") from error
        ax = pyplot.gca()
    edges = [_drawn_edges(axis) for axis in axes]
    if len(axes) == 1:
        steps = ax.stairs(mean, edges[0], baseline=None)
        if stderr is not None:
            ax.stairs(
                mean + stderr, edges[0], baseline=mean - stderr, fill=True, alpha=0.3, color=steps.get_edgecolor()
            )
        ax.set_ylabel("mean per history")
    else:
        image = ax.pcolormesh(edges[0], edges[1], (mean if len(axes) == 2 else mean.sum(axis=2)).T, rasterized=True)
        ax.figure.colorbar(image, ax=ax, label="mean per history")
    return ax
