"""The .prj file that holds the CRS of an ASCII grid or a Shapefile."""

from contextlib import suppress
from pathlib import Path

from pyproj import CRS
from pyproj.exceptions import CRSError

from rbfgrid.errors import RbfgridError, UsageError
from rbfgrid.geo.crs.axes import directions
from rbfgrid.geo.crs.systems import horizontal, is_same, parse_file_crs, short_name
from rbfgrid.write.outputs import Outputs


def write_prj(path: str, crs: str | None, outputs: Outputs, reprojected: bool) -> None:
    """Give the output `path` its .prj, or take away an earlier one if there is no CRS.

    Files with one stem share the .prj, so one that already holds this CRS is left as it is. That of an input is never
    changed, and an input gets no new one if the output is `reprojected` from it.
    """
    prj, text = Path(path).with_suffix(".prj"), _esri_wkt(crs, path) if crs else None
    if (crs and _holds(prj, crs)) or not (crs or prj.exists()):
        return
    if (reprojected or prj.exists()) and (other := outputs.input_beside(prj)):
        raise UsageError(f"{path} needs {prj}, which goes with the input {other}; give it another name")
    staged = outputs.companion(path, ".prj")
    if text and staged.exists() and staged.read_text("utf-8") != text:
        raise RbfgridError(f"two outputs with different CRS would share {prj}; give {path} another name")
    if text:
        staged.write_text(text, encoding="utf-8")


def _esri_wkt(wkt: str, path: str) -> str:
    """The heights' CRS is left out, since most programs then fail to recognise the rest."""
    plane = horizontal(CRS(wkt))
    for dialect in ("WKT1_ESRI", "WKT1_GDAL"):  # the first knows no axes that point south or west
        with suppress(CRSError):
            if (text := plane.to_wkt(dialect)) and directions(CRS(text)) == directions(plane):
                return str(text)
    raise RbfgridError(f"{path}: a .prj file cannot hold the CRS {short_name(plane)}; give another as --dst-crs")


def _holds(prj: Path, wkt: str) -> bool:
    with suppress(OSError, UnicodeError, RbfgridError):
        return is_same(horizontal(parse_file_crs(prj.read_text("utf-8-sig"), str(prj))), horizontal(CRS(wkt)))
    return False
