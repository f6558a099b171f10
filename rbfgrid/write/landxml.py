"""A triangulated surface as LandXML 1.2, whose coordinates are northing, easting and height."""

from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import TextIO
from xml.sax.saxutils import quoteattr

import numpy as np
from pyproj import CRS

from rbfgrid.core.vertical import VerticalReference
from rbfgrid.geo.crs.systems import label
from rbfgrid.numerics.arrays import Floats, Ints
from rbfgrid.version import __version__
from rbfgrid.write.text import one_line
from rbfgrid.write.whole import write_failures

LINEAR_UNITS = {"m": "meter", "cm": "centimeter", "mm": "millimeter", "km": "kilometer"}
LINEAR_UNITS |= {"ft": "foot", "us-ft": "USSurveyFoot"}
_METRIC = 'areaUnit="squareMeter" volumeUnit="cubicMeter" temperatureUnit="celsius" pressureUnit="milliBars"'
_IMPERIAL = 'areaUnit="squareFoot" volumeUnit="cubicYard" temperatureUnit="fahrenheit" pressureUnit="inHG"'
_ELEVATION_UNITS = {"m": "meter", "km": "kilometer", "ft": "feet", "us-ft": "feet"}  # the schema has no others
_ROWS_AT_ONCE = 50_000


def write_landxml(
    path: Path,
    name: str,
    vertices: Floats,
    faces: Ints,
    parts: Sequence[Sequence[Ints]],
    breaklines: Sequence[Floats],
    unit: str,
    crs: CRS | None,
    vertical: VerticalReference,
) -> None:
    """x, y and z are all in `unit`. Each of `parts` has the vertices of its outer ring, and then those of its holes."""
    now, nez = datetime.now().astimezone(), vertices[:, [1, 0, 2]]
    system, units = ("Imperial", _IMPERIAL) if "ft" in unit else ("Metric", _METRIC)
    units += f' elevationUnit="{_ELEVATION_UNITS[unit]}"' if unit in _ELEVATION_UNITS else ""
    with write_failures(path.name), path.open("w", encoding="utf-8") as file:
        file.write(
            '<?xml version="1.0" encoding="UTF-8"?>\n'
            f'<LandXML xmlns="http://www.landxml.org/schema/LandXML-1.2" date="{now:%Y-%m-%d}" time="{now:%H:%M:%S}" '
            'version="1.2">\n'
            f'<Units><{system} linearUnit="{LINEAR_UNITS[unit]}" {units}/></Units>\n'
            f"{_coordinate_system(crs, vertical.datum)}"
            f'<Application name="rbfgrid" version="{__version__}"/>\n'
            f"<Surfaces><Surface name={quoteattr(one_line(name))}>\n<SourceData><Boundaries>\n"
        )
        for part, rings in enumerate(parts):
            for place, ring in enumerate(rings):  # a surface has one outer boundary, so later parts are islands
                kind = "void" if place else "island" if part else "outer"
                file.write(f'<Boundary bndType="{kind}" edgeTrim="true"><PntList3D>')
                _write_rows(file, "%.12g %.12g %.8g ", nez[ring])
                file.write("</PntList3D></Boundary>\n")
        file.write("</Boundaries>\n" + "<Breaklines>\n" * bool(breaklines))
        for line in breaklines:
            file.write('<Breakline brkType="standard"><PntList3D>')
            _write_rows(file, "%.12g %.12g %.8g ", line[:, [1, 0, 2]])
            file.write("</PntList3D></Breakline>\n")
        file.write("</Breaklines>" * bool(breaklines))
        area = np.abs(np.linalg.det(vertices[faces[:, 1:], :2] - vertices[faces[:, :1], :2])).sum() / 2
        file.write(
            f'</SourceData>\n<Definition surfType="TIN" area2DSurf="{area:.12g}" '
            f'elevMin="{nez[:, 2].min():.8g}" elevMax="{nez[:, 2].max():.8g}">\n<Pnts>\n'
        )
        _write_rows(file, '<P id="%d">%.12g %.12g %.8g</P>\n', np.column_stack([np.arange(1, len(nez) + 1), nez]))
        file.write("</Pnts>\n<Faces>\n")
        _write_rows(file, "<F>%d %d %d</F>\n", faces + 1)
        file.write("</Faces>\n</Definition>\n")
        if vertical.positive:  # the format has no place of its own for this
            file.write(f'<Feature code="rbfgrid"><Property label="positive" value="{vertical.positive}"/></Feature>\n')
        file.write("</Surface></Surfaces>\n</LandXML>\n")


def _coordinate_system(crs: CRS | None, datum: str | None) -> str:
    stated = {"verticalDatum": datum}
    if crs:
        authority, _, code = label(crs).partition(":")
        stated = {
            "name": crs.name,
            "epsgCode": code if authority == "EPSG" else None,
            "ogcWktCode": crs.to_wkt(),
        } | stated
    attributes = "".join(f" {name}={quoteattr(one_line(text))}" for name, text in stated.items() if text)
    return attributes and f"<CoordinateSystem{attributes}/>\n"


def _write_rows(file: TextIO, pattern: str, rows: Floats | Ints) -> None:
    for start in range(0, len(rows), _ROWS_AT_ONCE):
        some = rows[start : start + _ROWS_AT_ONCE]
        file.write(pattern * len(some) % tuple(some.ravel().tolist()))
