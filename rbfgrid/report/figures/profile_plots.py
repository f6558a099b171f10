"""Profiles and cross-sections as a plot, with the 95 % interval of each DEM as a band."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from rbfgrid.derive.profile import Profile
from rbfgrid.report.drawings.profiles import Profiles
from rbfgrid.report.figures.style import BLUE, INK, RED, RULE, styled
from rbfgrid.surfaces.error_model import WIDTH
from rbfgrid.system.quiet import silenced
from rbfgrid.write.text import one_line

MOST_PANELS = 60  # of one picture; a PDF has as many pages as it needs
_COLOURS = (BLUE, RED, "#3f7d3a", "#8a4f9e", "#b9770e", INK)
_PAGE_WIDTH, _PAGE_HEIGHT = 11.69, 8.27  # inches: A4 on its side
_ROWS_A_PAGE = 3
_LEAST_RELIEF = 1e-3  # of a panel's width, so that level ground still has an axis of heights


def write_plot(path: Path, profiles: Profiles) -> None:
    shown = [profile for profile in profiles.profiles if profile.z_range]
    columns = min(3, len(shown)) if shown[0].path.is_section else 1
    with styled(), silenced(UserWarning, "Glyph "):  # a letter that the font lacks is drawn as a box
        if path.suffix.lower() != ".pdf":
            _figure(shown, profiles, columns, math.ceil(len(shown) / columns)).savefig(path, dpi=150)
            return
        from matplotlib.backends.backend_pdf import PdfPages

        rows = min(_ROWS_A_PAGE, math.ceil(len(shown) / columns))
        with PdfPages(path) as pages:
            for start in range(0, len(shown), rows * columns):
                pages.savefig(_figure(shown[start : start + rows * columns], profiles, columns, rows))


def _figure(shown: Sequence[Profile], profiles: Profiles, columns: int, rows: int) -> Figure:
    figure = Figure((_PAGE_WIDTH, max(rows * _PAGE_HEIGHT / _ROWS_A_PAGE, _PAGE_HEIGHT / 2)), layout="constrained")
    # Sections share one scale of heights, so that they can be compared by eye.
    spans = [profile.span for profile in profiles.profiles if profile.z_range and profile.path.is_section]
    common = max((high - low for low, high in spans), default=0)
    for place, profile in enumerate(shown, 1):
        axes = figure.add_subplot(rows, columns, place)
        handles = _draw(axes, profile, profiles)
        low, high = profile.span
        reach = 0.55 * max(common, high - low, _LEAST_RELIEF * np.ptp(profile.path.distances) / profiles.z_factor)
        axes.set_ylim(*((low + high) / 2 + reach * np.array([1, -1] if profiles.depths else [-1, 1])))
        if profiles.exaggeration:
            axes.set_aspect(profiles.exaggeration * profiles.z_factor)
    names = [
        one_line(Path(name).name) + (", with its 95 % interval" if sigma is not None else "")
        for name, sigma in zip(profiles.dems, shown[0].sigma, strict=True)
    ]
    legend = figure.legend(handles, ["DEM"] * len(names), loc="outside lower center", ncols=min(len(names), 3))
    for text, name in zip(legend.get_texts(), names, strict=True):  # Matplotlib hides a name with a leading underscore
        text.set_text(name)
    return figure


def _draw(axes: Any, profile: Profile, profiles: Profiles) -> list[Any]:
    distances, handles = profile.path.distances, []
    for dem, (z, sigma) in enumerate(zip(profile.z, profile.sigma, strict=True)):
        colour = _COLOURS[dem % len(_COLOURS)]
        parts = axes.plot(distances, z, color=colour, linewidth=1.1)
        if sigma is not None:
            parts.append(
                axes.fill_between(distances, z - WIDTH * sigma, z + WIDTH * sigma, color=colour, alpha=0.2, lw=0)
            )
        handles.append(tuple(parts))
    across, up = (f" ({unit})" if unit else "" for unit in (profiles.xy_unit, profiles.z_unit))
    axes.set_xlabel(f"Offset{across}, left to right" if profile.path.is_section else f"Station{across}")
    axes.set_ylabel(("Depth" if profiles.depths else "Height") + up)
    axes.set_title(one_line(profiles.title(profile))[:80], loc="left", fontweight="bold")
    axes.set_xlim(distances[0], distances[-1])
    axes.grid(color=RULE, linewidth=0.5)
    return handles
