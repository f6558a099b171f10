"""A DXF drawing that opens in its own unit, on its own extent, with users' text as text."""

import logging
import re
from pathlib import Path
from typing import Any

import numpy as np

from rbfgrid.numerics.arrays import Box, Floats
from rbfgrid.write.text import one_line
from rbfgrid.write.whole import write_failures

# The values of $INSUNITS. With none, CAD takes the drawing as it stands, and with a wrong one it rescales it.
_UNITS = {"ft": 2, "mm": 4, "cm": 5, "m": 6, "km": 7, "us-ft": 21}
_LONGEST_NAME = 100

# Without a writable home, ezdxf logs that it cannot keep its list of fonts, which cron would mail.
logging.getLogger("ezdxf").addHandler(logging.NullHandler())


class Dxf:
    """`space` is ezdxf's model space. Colours are AutoCAD's numbers, and weights hundredths of a millimetre."""

    def __init__(self, unit: str | None) -> None:
        import ezdxf

        self.document: Any = ezdxf.new("R2010", units=_UNITS.get(unit or "", 0))  # the first to be in UTF-8 was R2007
        self.document.header["$MEASUREMENT"] = int("ft" not in (unit or ""))
        self.document.header["$LWDISPLAY"] = self.document.header["$PLINEGEN"] = 1
        self.document.styles.get("Standard").dxf.font = "arial.ttf"
        self.space: Any = self.document.modelspace()

    def layer(self, name: str, colour: int, weight: int = 18) -> str:
        """The name of a layer that is made if need be, without the signs that a layer's name may not have."""
        name = re.sub(r"[^\w .$-]", "_", one_line(name))[:_LONGEST_NAME].strip()
        if name not in self.document.layers:
            self.document.layers.add(name, color=colour, lineweight=weight)
        return name

    def dashes(self, length: float) -> dict[str, Any]:
        """The attributes of a line with dashes of this length."""
        if "DASHED" not in self.document.linetypes:
            self.document.linetypes.add("DASHED", [0.75, 0.5, -0.25], description="Dashed __ __ __ __")
        return {"linetype": "DASHED", "ltscale": 2 * length}

    def polyline(self, xy: Floats, layer: str, **attributes: Any) -> None:
        """A flat line, which is closed if it ends where it starts. The flag lets dashes run on past its vertices."""
        closed = len(xy) > 3 and bool((xy[0] == xy[-1]).all())
        line = self.space.add_lwpolyline([], close=closed, dxfattribs={"layer": layer, "flags": 128, **attributes})
        line.lwpoints.extend(np.pad(xy[:-1] if closed else xy, ((0, 0), (0, 3))))  # adding each in turn is quadratic

    def text(self, text: str, at: Any, height: float, layer: str, align: str = "LEFT", angle: float = 0) -> None:
        from ezdxf.enums import TextEntityAlignment

        entity = self.space.add_text(_literal(text), height=height, rotation=angle, dxfattribs={"layer": layer})
        entity.set_placement(tuple(map(float, at)), align=TextEntityAlignment[align])

    def save(self, path: Path, box: Box, heights: tuple[float, float] = (0, 0)) -> None:
        west, south, east, north = box
        self.space.reset_extents((west, south, heights[0]), (east, north, heights[1]))
        self.document.set_modelspace_vport(
            1.1 * max(north - south, (east - west) / 1.5), ((west + east) / 2, (south + north) / 2)
        )
        with write_failures(path.name):
            self.document.saveas(path)


def _literal(text: str) -> str:
    """In a TEXT entity, %% starts a symbol, %< a field, ^ a control character and a backslash a code point."""
    text = re.sub(r"\\(?=[UM]\+)", "/", one_line(text)[:250], flags=re.IGNORECASE)
    return re.sub(r"%(?=[%<])", "% ", text).replace("^", "^ ")
