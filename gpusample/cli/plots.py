"""Pictures for `--plot`. They need the `plot` extra."""

import contextlib
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusample.benchmark.suite import Curve
from gpusample.cli.terminal import display_edges
from gpusample.common.errors import UnsupportedError
from gpusample.common.whole_file import replacing
from gpusample.distributions.core.distribution import Distribution

_FORMATS = ("png", "pdf", "svg")
_LAG_POINTS = 4000


def new_figure(path: str) -> Any:
    """Call it before the work, so that a missing extra or a bad name costs no time."""
    if Path(path).suffix.lower()[1:] not in _FORMATS or not Path(path).absolute().parent.is_dir():
        raise ValueError(f"--plot {path!r} must end in .png, .pdf or .svg, in a folder that exists.")
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise ValueError(
            "--plot needs Matplotlib. Install gpusample's `plot` extra (pip install matplotlib)."
        ) from None
    return Figure(figsize=(11, 4.6), dpi=110, layout="constrained")


def save(figure: Any, path: str) -> None:
    with replacing(path) as file:
        figure.savefig(file, format=Path(path).suffix.lower()[1:])


def draw_samples(figure: Any, law: Distribution, values: NDArray[Any], title: str) -> None:
    """The histogram against the density, its residuals, and each sample against the next."""
    axes = figure.subplot_mosaic([["fit", "lag"], ["residuals", "lag"]], height_ratios=[3, 1], width_ratios=[3, 2])
    edges = display_edges(values, 100) - 0.5 * law.integer
    counts = np.diff(np.searchsorted(np.sort(values), edges, "right"))
    shares, widths = np.diff(law.cdf(edges)), np.diff(edges)
    axes["fit"].stairs(
        counts / len(values) / widths, edges, fill=True, color="#9ecae1", label=f"{len(values):,} samples"
    )
    if law.continuous:
        x = np.linspace(edges[0], edges[-1], 2000)
        axes["fit"].plot(x, law.pdf(x), color="black", linewidth=0.9, label="density")
        axes["fit"].set_ylim(0, min(axes["fit"].get_ylim()[1], 1.5 * np.max(shares / widths)))
    else:
        axes["fit"].stairs(shares / widths, edges, color="black", label="expected")
    axes["fit"].set_ylabel("probability per unit x")
    axes["fit"].set_title(textwrap.fill(title, 90, max_lines=2), fontsize="medium", parse_math=False)
    axes["fit"].legend(frameon=False)
    axes["fit"].tick_params(labelbottom=False)

    spread = np.sqrt(len(values) * shares * (1 - shares))
    residuals = np.divide(counts - len(values) * shares, spread, out=np.zeros(len(counts)), where=spread > 0)
    axes["residuals"].axhspan(-2, 2, color="0.92")
    axes["residuals"].plot(edges[:-1] + widths / 2, residuals, ".", color="#3182bd", markersize=4)
    axes["residuals"].set(xlabel="x", ylabel="residual / σ")  # noqa: RUF001
    axes["residuals"].sharex(axes["fit"])

    shown, limits = values[: _LAG_POINTS + 1], (edges[0], edges[-1])
    axes["lag"].plot(shown[:-1], shown[1:], ".", color="#3182bd", markersize=2.5, alpha=0.5)
    axes["lag"].set(xlabel="x[j]", ylabel="x[j+1]", xlim=limits, ylim=limits, title="each sample against the next")


def draw_plane(figure: Any, law: Distribution, points: NDArray[Any], title: str) -> None:
    """The histogram of samples of two variables, beside their density on the same scale."""
    edges = [display_edges(values, 100) - 0.5 * law.integer for values in points.T]
    areas = np.outer(*map(np.diff, edges))
    panels = {f"{len(points):,} samples": np.histogram2d(points[:, 0], points[:, 1], edges)[0] / len(points) / areas}
    if law.continuous:
        centres = np.meshgrid(*((own[1:] + own[:-1]) / 2 for own in edges), indexing="ij")
        with contextlib.suppress(UnsupportedError):
            panels["density"] = law.pdf(np.stack(centres, axis=-1))
    all_axes = figure.subplots(1, len(panels), sharex=True, sharey=True, squeeze=False)[0]
    top = next(iter(panels.values())).max()
    for axes, (name, heights) in zip(all_axes, panels.items(), strict=True):
        image = axes.pcolormesh(*edges, heights.T, vmin=0, vmax=top, cmap="Blues")
        axes.set(title=name, xlabel="x")
    all_axes[0].set_ylabel("y")
    figure.colorbar(image, ax=all_axes, label="probability per unit area")
    figure.suptitle(textwrap.fill(title, 120, max_lines=2), fontsize="medium", parse_math=False)


def draw_throughput(figure: Any, curves: Sequence[Curve], title: str) -> None:
    axes = figure.subplots()
    colours: dict[str, str] = {}
    for curve in curves:
        colour = colours.setdefault(curve.work, f"C{len(colours)}")
        style = "o-" if curve.by == "gpusample" else "x--"
        axes.loglog(curve.sizes, curve.rates, style, color=colour, markersize=4, label=f"{curve.work}, {curve.by}")
    axes.set(xlabel="samples per call", ylabel="samples per second", title=title)
    axes.grid(alpha=0.3)
    figure.legend(loc="outside right center", frameon=False)
