"""Lines and polygons as KML, with their colours. They are draped on the ground, so that those under water show too."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple
from xml.sax.saxutils import escape

import numpy as np
import shapely

from rbfgrid.write.text import one_line
from rbfgrid.write.whole import write_failures

_TYPES = {"f": "double", "i": "int", "b": "bool"}


class Style(NamedTuple):
    """`colour` is red, green, blue and opacity, from 0 to 255. `width` is that of a line in pixels; 0 for a polygon."""

    colour: tuple[int, int, int, int]
    width: float


def write_kml(
    path: Path, title: str, shapes: Any, names: Sequence[str], styles: Sequence[Style], fields: Mapping[str, Any]
) -> None:
    """`shapes` are in longitude, latitude and, if they have it, metres. `fields` hold numbers."""
    numbers = {style: number for number, style in enumerate(dict.fromkeys(styles))}
    with write_failures(path.name), path.open("w", encoding="utf-8") as file:
        file.write('<?xml version="1.0" encoding="UTF-8"?>\n<kml xmlns="http://www.opengis.net/kml/2.2">\n<Document>\n')
        file.write(f"<name>{_text(title)}</name>\n")
        file.writelines(_style(style, number) for style, number in numbers.items())
        kinds = (f'<SimpleField name="{key}" type="{_TYPES[column.dtype.kind]}"/>' for key, column in fields.items())
        file.write(f'<Schema name="fields" id="fields">{"".join(kinds)}</Schema>\n')
        rows = zip(*((column * 1).tolist() for column in fields.values()), strict=True)
        for shape, name, style, row in zip(shapes, names, styles, rows, strict=True):
            data = "".join(
                f'<SimpleData name="{key}">{value}</SimpleData>' for key, value in zip(fields, row, strict=True)
            )
            file.write(
                f"<Placemark><name>{_text(name)}</name><styleUrl>#style{numbers[style]}</styleUrl>"
                f'<ExtendedData><SchemaData schemaUrl="#fields">{data}</SchemaData></ExtendedData>'
                f"{''.join(_geometry(shape))}</Placemark>\n"
            )
        file.write("</Document>\n</kml>\n")


def _text(text: str) -> str:
    """Viewers take a name for HTML once it is unescaped, so angle brackets are replaced."""
    return escape(one_line(text).replace("<", "‹").replace(">", "›"))


def _style(style: Style, number: int) -> str:
    colour = f"<color>{bytes(style.colour[::-1]).hex()}</color>"
    if style.width:
        return f'<Style id="style{number}"><LineStyle>{colour}<width>{style.width}</width></LineStyle></Style>\n'
    return f'<Style id="style{number}"><PolyStyle>{colour}<outline>0</outline></PolyStyle></Style>\n'


def _geometry(shape: Any) -> Iterator[str]:
    if isinstance(shape, shapely.LineString):
        yield f"<LineString><tessellate>1</tessellate>{_coordinates(shape)}</LineString>"
        return
    yield "<Polygon>"
    for side, rings in (("outer", [shape.exterior]), ("inner", shape.interiors)):
        for ring in rings:
            yield f"<{side}BoundaryIs><LinearRing>{_coordinates(ring)}</LinearRing></{side}BoundaryIs>"
    yield "</Polygon>"


def _coordinates(line: Any) -> str:
    """Ten decimals of a degree are a hundredth of a millimetre."""
    vertices = np.asarray(line.coords)
    pattern = "%.10f,%.10f,%.10g " if line.has_z else "%.10f,%.10f "
    return f"<coordinates>{(pattern * len(vertices) % tuple(vertices.ravel().tolist())).rstrip()}</coordinates>"
