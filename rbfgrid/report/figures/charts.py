"""Charts of the errors at withheld points, and the curves of a reservoir."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from rbfgrid.numerics.arrays import Floats
from rbfgrid.report.figures.style import BLUE, MUTED, PALE_BLUE, RED, RULE, data_uri
from rbfgrid.report.volume.schema import StageRow


def histogram(errors: Floats, z_unit: str) -> str:
    """The end bars also hold the errors beyond them."""
    figure, axes = _chart(f"Error ({z_unit})", "Withheld points")
    limit = 1.1 * float(np.percentile(np.abs(errors), 99)) or 1e-9
    bars = 2 * int(np.clip(np.sqrt(len(errors)) / 2, 3, 17)) + 1
    axes.hist(errors.clip(-limit, limit), bars, range=(-limit, limit), color=BLUE, rwidth=0.85)
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    return data_uri(figure)


def error_against(values: Floats, errors: Floats, label: str, z_unit: str) -> str:
    """The size of each error, and the RMSE of groups of equal count along the axis."""
    figure, axes = _chart(label, f"Size of error ({z_unit})")
    order = np.argsort(values, kind="stable")[: np.isfinite(values).sum()]
    values, sizes = values[order], np.abs(errors[order])
    axes.scatter(values, sizes, 5, PALE_BLUE if len(values) > 100 else MUTED, linewidths=0)
    if (groups := min(len(values) // 15, 8)) > 1:
        middles = [np.median(group) for group in np.array_split(values, groups)]
        rmse = [np.sqrt(np.mean(group**2)) for group in np.array_split(sizes, groups)]
        axes.plot(middles, rmse, "o-", color=BLUE, markersize=3.5, linewidth=1.4, label="RMSE")
        axes.legend(loc="upper left", borderaxespad=0.1)
        axes.set_ylim(top=1.15 * max(float(np.percentile(sizes, 99)), *rmse) or 1)
        axes.set_xlim(right=1.05 * float(np.percentile(values, 99.5)) or 1)
    axes.set_xlim(left=0)
    axes.set_ylim(bottom=0)
    return data_uri(figure)


def _chart(x_label: str, y_label: str) -> tuple[Figure, Axes]:
    figure = Figure((2.75, 2.3), layout="constrained")
    axes = figure.add_subplot(xlabel=x_label, ylabel=y_label)
    axes.spines[["top", "right"]].set_visible(False)
    axes.locator_params(nbins=4)
    return figure, axes


def stage_curves(stages: Sequence[StageRow], depths: bool, level: str, square: str, cubic: str) -> str:
    """Area and volume against the level. Levels at which the water reaches the edge are ringed."""
    figure = Figure((8.4, 2.9), layout="constrained")
    left, right = figure.subplots(1, 2, sharey=True)
    levels, spills = np.array([row["level"] for row in stages]), np.array([row["reaches_edge"] for row in stages])
    volumes, areas = np.array([(row["volume"], row["area"]) for row in stages]).T
    for axes, values, label in ((left, volumes, f"Volume ({cubic})"), (right, areas, f"Area ({square})")):
        axes.plot(values, levels, color=BLUE, linewidth=1.5)
        axes.scatter(values[spills], levels[spills], 16, facecolors="white", edgecolors=RED, zorder=3)
        axes.set_xlabel(label)
        axes.set_xlim(left=0)
        axes.xaxis.set_major_formatter(StrMethodFormatter("{x:,.12g}"))
        axes.locator_params(nbins=5)
        axes.grid(color=RULE, linewidth=0.5)
        axes.spines[["top", "right"]].set_visible(False)
    left.set_ylabel(level)
    if depths:
        left.invert_yaxis()
    return data_uri(figure)
