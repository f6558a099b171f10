"""One look for every picture, whatever the user's own Matplotlib settings."""

import base64
import gc
import io
from collections.abc import Iterator
from contextlib import contextmanager

import matplotlib.style
from matplotlib.figure import Figure

from rbfgrid.system.quiet import SWAPPING_FILTERS

INK, MUTED, RULE, BLUE, PALE_BLUE, RED = "#1d2733", "#5b6775", "#d5dae0", "#1f5f8b", "#a9c6dc", "#b3261e"

# More dots would print more sharply, but every picture is embedded in the page and adds to its size.
_DOTS_AN_INCH = 170
_STYLE = {
    "font.size": 8.5,
    "text.color": INK,
    "text.parse_math": False,
    "axes.labelcolor": MUTED,
    "axes.edgecolor": RULE,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-4, 9),
    "xtick.color": RULE,
    "ytick.color": RULE,
    "xtick.labelcolor": MUTED,
    "ytick.labelcolor": MUTED,
    "legend.frameon": False,
    "contour.negative_linestyle": "solid",
}


@contextmanager
def styled() -> Iterator[None]:
    """The block in which figures are drawn and saved. Matplotlib's settings too are those of the whole process."""
    with SWAPPING_FILTERS, matplotlib.style.context(["default", _STYLE]):
        yield


def data_uri(figure: Figure, photographic: bool = False) -> str:
    """Shaded maps go as JPEG, which bounds their size however rough the ground, and charts as PNG."""
    kind, options = ("jpeg", {"quality": 86, "subsampling": 0}) if photographic else ("png", {})
    stream = io.BytesIO()
    figure.savefig(stream, format=kind, dpi=_DOTS_AN_INCH, pil_kwargs=options)
    figure.clear()
    gc.collect(1)  # a figure is full of cycles, which would hold its rasters to the end of the run
    return f"data:image/{kind};base64,{base64.b64encode(stream.getvalue()).decode()}"
