"""The curves of a reservoir."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import StrMethodFormatter

from rbfgrid.report.figures.style import BLUE, RED, RULE, data_uri
from rbfgrid.report.volume.schema import StageRow


def stage_curves(stages: Sequence[StageRow], depths: bool, level: str, square: str, cubic: str) -> str:
    """Area and volume against the level. Levels at which the water reaches the edge are ringed."""
    figure = Figure((8.4, 2.9), layout="constrained")
    left, right = figure.subplots(1, 2, sharey=True)
    _curve(left, [row["volume"] for row in stages], stages, f"Volume ({cubic})")
    _curve(right, [row["area"] for row in stages], stages, f"Area ({square})")
    left.set_ylabel(level)
    if depths:
        left.invert_yaxis()
    return data_uri(figure)


def _curve(axes: Axes, values: Sequence[float], stages: Sequence[StageRow], label: str) -> None:
    levels, spills = np.array([row["level"] for row in stages]), np.array([row["reaches_edge"] for row in stages])
    axes.plot(values, levels, color=BLUE, linewidth=1.5)
    axes.scatter(np.array(values)[spills], levels[spills], 16, facecolors="white", edgecolors=RED, zorder=3)
    axes.set_xlabel(label)
    axes.set_xlim(left=0)
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:,.12g}"))
    axes.locator_params(nbins=5)
    axes.grid(color=RULE, linewidth=0.5)
    axes.spines[["top", "right"]].set_visible(False)
