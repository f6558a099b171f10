"""Maps: the shaded relief, the errors at withheld points, the uncertainty, and cut and fill."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colorbar import Colorbar
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.offsetbox import AnchoredText
from matplotlib.patches import Rectangle
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

from rbfgrid.accuracy.validation.survey_error import Withheld
from rbfgrid.core.points import Points
from rbfgrid.core.round_numbers import round_number
from rbfgrid.numerics.arrays import Floats
from rbfgrid.numerics.boxes import union
from rbfgrid.report.figures.ground import Ground
from rbfgrid.report.figures.style import INK, RED, RULE, data_uri
from rbfgrid.report.schema import Outlier, WorstAreaSection

# More dots would hide the relief under them.
POINTS_DRAWN = 10_000
# Only the worst suspects are numbered, since more labels would run into each other.
SUSPECTS_NUMBERED = 10

# So many contours are drawn on either side of the median height, so that a spike cannot call for thousands.
_MOST_CONTOURS = 25
_TAIL = 0.2  # percent of the cells beyond each end of the colours, so that a blunder does not wash them out
_MOST_LABELS = 50  # more would run into each other
_MARGIN = 0.04  # of the map, so that an outline does not lie on its frame
_LAND = LinearSegmentedColormap.from_list("land", ["#6f9f83", "#aec28f", "#e6dcab", "#d0a97c", "#b08a72", "#f2ece6"])
_WATER = LinearSegmentedColormap.from_list("water", ["#24568f", "#4a8fc4", "#84c3e0", "#bfe8f2"])
_PLATE = {"alpha": 0.85, "edgecolor": RULE, "linewidth": 0.5}
_HALO = [withStroke(linewidth=2.2, foreground="white")]


# What the cells hold. A bed is given as heights, but is known to lie under water.
Quantity = Literal["height", "bed", "depth"]


def contour_interval(ground: Ground) -> float:
    low, high = ground.value_range(_TAIL)
    return round_number((high - low) / 10)


def relief_map(
    ground: Ground, points: Points, suspects: Sequence[Outlier], quantity: Quantity, xy_unit: str, z_unit: str
) -> str:
    """Tinted, shaded heights with contours, the survey's points, and the suspects, of which the worst are numbered."""
    figure, axes = _sheet(ground, xy_unit, width=8.4, tallest=6.2, beside=1.5, below=0.9)
    low, high = ground.value_range(_TAIL)
    is_wet = quantity != "height" or high < 0.1 * -low
    tints = ScalarMappable(Normalize(low, high), _WATER.reversed() if ground.depths else _WATER if is_wet else _LAND)
    colours = tints.to_rgba(np.ma.masked_invalid(ground.cells))
    light = 0.42 + 0.75 * ground.hillshade(ground.exaggeration())
    colours[..., :3] = (colours[..., :3] * light[..., None]).clip(0, 1)
    _show(axes, ground, colours)
    _contours(axes, ground)
    drawn = points[np.random.default_rng(0).permutation(len(points))[:POINTS_DRAWN]]
    size = float(np.clip(3000 / max(len(drawn), 1), 0.7, 9))
    axes.scatter(drawn.x, drawn.y, size, INK, alpha=0.55, linewidths=0)
    x, y = [suspect["x"] for suspect in suspects], [suspect["y"] for suspect in suspects]
    axes.scatter(x, y, 42, facecolors="none", edgecolors=RED, linewidths=1.1, zorder=4)
    for rank, place in enumerate(zip(x[:SUSPECTS_NUMBERED], y, strict=False), 1):
        axes.annotate(
            str(rank), place, (4, 4), textcoords="offset points", color=RED, weight="bold", path_effects=_HALO
        )
    _coordinates(axes, ground)
    label = {"height": "Height", "bed": "Height of the bed", "depth": "Depth"}[quantity]
    key = _key(figure, axes, tints, f"{label} ({z_unit})", beside=ground.size[1] > 0.3 * ground.size[0])
    if ground.depths and key.orientation == "vertical":
        key.ax.invert_yaxis()
    return data_uri(figure, photographic=True)


def error_map(ground: Ground, withheld: Withheld, worst: Sequence[WorstAreaSection], xy_unit: str, z_unit: str) -> str:
    """Each withheld point in the colour of its error, the larger ones bigger and on top; the worst areas boxed."""
    figure, axes = _sheet(ground, xy_unit, width=4.1, tallest=3.9)
    _show(axes, ground, _grey(ground, ground.exaggeration()), cmap="gray", vmin=-2.2, vmax=1.15)
    order = np.argsort(np.abs(withheld.error))
    errors = withheld.error[order]
    limit = float(np.percentile(np.abs(errors), 97)) or 1e-9
    sizes = (3 + 16 * np.minimum(np.abs(errors) / limit, 1.5)) * np.clip(500 / len(errors), 1, 4)
    dots = axes.scatter(withheld.x[order], withheld.y[order], sizes, errors, cmap="RdBu_r", linewidths=0)
    dots.set_clim(-limit, limit)
    for rank, area in enumerate(worst, 1):
        west, south, east, north = area["bounds"]
        axes.add_patch(Rectangle((west, south), east - west, north - south, fill=False, edgecolor=INK, zorder=4))
        corner = max(west, ground.bounds[0]), min(north, ground.bounds[3])
        axes.annotate(
            str(rank), corner, (2, -9), textcoords="offset points", weight="bold", path_effects=_HALO, zorder=4.5
        )
    _key(figure, axes, dots, f"Model minus measurement ({z_unit})", extend="both")
    return data_uri(figure, photographic=True)


def crossing_maps(ground: Ground, crossings: Floats, xy_unit: str, z_unit: str) -> tuple[str, str]:
    """The size of the difference at each crossing, before levelling and after, on one scale."""
    crossings = crossings[:, np.isfinite(crossings[3])] if np.isfinite(crossings[3]).any() else crossings
    x, y, before, after = crossings[:, :: crossings.shape[1] // POINTS_DRAWN + 1]
    limit = float(np.percentile(np.abs(before), 95)) or 1e-9

    def drawn(sizes: Floats) -> str:
        figure, axes = _sheet(ground, xy_unit, width=4.1, tallest=3.9)
        _show(axes, ground, _grey(ground, ground.exaggeration()), cmap="gray", vmin=-2.2, vmax=1.15)
        order = np.argsort(sizes)
        areas = (3 + 16 * np.minimum(sizes[order] / limit, 1.5)) * np.clip(300 / len(sizes), 0.3, 3)
        dots = axes.scatter(x[order], y[order], areas, sizes[order], cmap="YlOrRd", linewidths=0, vmin=0, vmax=limit)
        _key(figure, axes, dots, f"Difference between the passes ({z_unit})", extend="max")
        return data_uri(figure, photographic=True)

    return drawn(np.abs(before)), drawn(np.abs(after))


def uncertainty_map(sigma: Ground, xy_unit: str, z_unit: str) -> str:
    figure, axes = _sheet(sigma, xy_unit, width=4.1, tallest=3.9)
    image = _show(axes, sigma, sigma.cells, cmap="YlOrBr", vmin=0, vmax=sigma.value_range(tail=1)[1])
    _key(figure, axes, image, f"One standard deviation ({z_unit})", extend="max")
    return data_uri(figure, photographic=True)


def hillshade_map(ground: Ground, exaggeration: float, xy_unit: str) -> str:
    figure, axes = _sheet(ground, xy_unit, width=3.4, tallest=4.2, below=0.1)
    _show(axes, ground, _grey(ground, exaggeration), cmap="gray", vmin=0, vmax=1)
    return data_uri(figure, photographic=True)


def change_map(difference: Ground, polygons: Sequence[Any], xy_unit: str, z_unit: str) -> str:
    """Red above the base and blue below, on grey where nothing was measured. Polygons have their numbers."""
    import shapely

    west, south, east, north = union([difference.bounds, *(polygon.bounds for polygon in polygons)])
    dx, dy = _MARGIN * (east - west), _MARGIN * (north - south)
    sheet = Ground(difference.cells, (west - dx, south - dy, east + dx, north + dy), difference.geographic)
    figure, axes = _sheet(sheet, xy_unit, width=8.4, tallest=5.2, beside=1.5, below=0.9)
    axes.set_facecolor(RULE)
    limit = max(map(abs, difference.value_range(tail=0.1)))
    image = _show(axes, difference, difference.cells, cmap="RdBu_r", vmin=-limit, vmax=limit)
    for number, polygon in enumerate(polygons, 1):
        for ring in shapely.get_rings(shapely.get_parts(polygon)):
            axes.plot(*ring.xy, color=INK, linewidth=0.8)
        if 1 < len(polygons) <= _MOST_LABELS:
            place = polygon.representative_point()
            axes.text(place.x, place.y, str(number), ha="center", va="center", weight="bold", path_effects=_HALO)
    _coordinates(axes, sheet)
    _key(figure, axes, image, f"Height above the base ({z_unit})", beside=sheet.size[1] > 0.3 * sheet.size[0])
    return data_uri(figure, photographic=True)


def _sheet(
    ground: Ground, xy_unit: str, width: float, tallest: float, beside: float = 0.1, below: float = 0.7
) -> tuple[Figure, Axes]:
    """Axes over the raster, with a scale bar. Sizes are in inches; `beside` and `below` leave room for labels."""
    (west, south, east, north), (across, up) = ground.bounds, ground.size
    height = min((width - beside) * max(up / across, 0.25), tallest) + below
    figure = Figure((width, height), layout="compressed")
    axes = figure.add_subplot(xticks=[], yticks=[], aspect=ground.unit_lengths[1] / ground.unit_lengths[0])
    # A long, thin survey gets blank ground on both sides.
    pad_x, pad_y = max(up / across / 2.5 - 1, 0) * (east - west) / 2, max(across / up / 4 - 1, 0) * (north - south) / 2
    axes.set(xlim=(west - pad_x, east + pad_x), ylim=(south - pad_y, north + pad_y))
    _scale_bar(axes, ground, xy_unit)
    return figure, axes


def _show(axes: Axes, ground: Ground, image: Floats, **colouring: Any) -> ScalarMappable:
    west, south, east, north = ground.bounds
    extent = west, east, south, north
    return axes.imshow(image, extent=extent, aspect=axes.get_aspect(), interpolation="hanning", **colouring)


def _grey(ground: Ground, exaggeration: float) -> Floats:
    return np.where(np.isnan(ground.cells), np.nan, ground.hillshade(exaggeration))


def _contours(axes: Axes, ground: Ground) -> None:
    step = max(ground.cells.shape) // 400 + 1  # on noisy ground, finer contours would only blacken the map
    (west, south, east, north), (rows, columns) = ground.bounds, ground.cells.shape
    xs = west + (np.arange(0, columns, step) + 0.5) * (east - west) / columns
    ys = north - (np.arange(0, rows, step) + 0.5) * (north - south) / rows
    cells, interval = ground.cells[::step, ::step], contour_interval(ground)
    if min(cells.shape) < 2 or np.isnan(cells).all():
        return
    middle = np.round(np.nanmedian(cells) / interval)
    levels = interval * (middle + np.arange(-_MOST_CONTOURS, _MOST_CONTOURS))
    levels = levels[(levels > np.nanmin(cells)) & (levels < np.nanmax(cells))]
    if len(levels):
        axes.contour(xs, ys, cells, levels, colors="#3b3025", linewidths=0.4, alpha=0.6)


def _coordinates(axes: Axes, ground: Ground) -> None:
    across, up = ground.size
    axes.xaxis.set_major_locator(MaxNLocator(4 if across > up / 1.5 else 2, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_locator(MaxNLocator(4 if up > across / 2 else 2, steps=[1, 2, 5, 10]))
    axes.tick_params(labelsize=7.5)
    north = AnchoredText("↑\nN", "upper right", prop={"weight": "bold", "multialignment": "center"}, borderpad=0.6)
    north.patch.set(**_PLATE)
    axes.add_artist(north)


def _scale_bar(axes: Axes, ground: Ground, unit: str) -> None:
    across = np.ptp(axes.get_xlim()) * ground.unit_lengths[0]
    length = round_number(across / 5)
    label = f"{length / 1000:,g} km" if unit == "m" and length >= 1000 else f"{length:,g} {unit}"
    bar = AnchoredSizeBar(axes.transAxes, length / across, label, "lower left", 0.4, 0.6, 3, color=INK, label_top=True)
    bar.size_bar.get_children()[0].set(linewidth=2)
    bar.patch.set(**_PLATE)
    axes.add_artist(bar)


def _key(
    figure: Figure, axes: Axes, colours: ScalarMappable, label: str, beside: bool = False, extend: str = "neither"
) -> Colorbar:
    place = "right" if beside else "bottom"
    bar = figure.colorbar(colours, ax=axes, location=place, label=label, extend=extend, aspect=32, pad=0.025)
    bar.locator = MaxNLocator(8 if beside else 4)
    bar.outline.set_visible(False)
    return bar
