"""Unpacking an input, and opening the reader for its format."""

import re
import zipfile
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING

from rbfgrid.errors import RbfgridError
from rbfgrid.read.formats.drawing import Drawing
from rbfgrid.read.rows import ReadContext, Reader
from rbfgrid.read.storage.parts import inner_stem
from rbfgrid.read.storage.signatures import format_of
from rbfgrid.read.storage.stored import Stored
from rbfgrid.read.text.delimited import TextReader
from rbfgrid.read.text.dialect import POINTS, Subject
from rbfgrid.read.text.lines import read_pieces, wide_encoding
from rbfgrid.system.aliases import beside

if TYPE_CHECKING:
    from rbfgrid.read.formats.workbooks import SheetReader

DRAWINGS = ("dxf", "landxml", "gpx", "kml", "gsi")
TEXTS = ("text", "xlsx", "xls", "ods")
_MAX_PRJ_BYTES = 2**16


def open_reader(stored: Stored, context: ReadContext) -> Reader:
    """The reader that suits the content, whatever the file is called."""
    settings, info = context.settings, context.info
    info.format, prj = unpack(stored, settings.encoding)
    if stored.compression:
        info.dialect["compression"] = stored.compression
    if prj and info.format not in ("vector", "gpx", "kml", "nmea") and not settings.src_crs:
        from rbfgrid.geo.crs.systems import parse_file_crs

        info.crs = parse_file_crs(prj, "the .prj file beside it").to_wkt()
    if settings.classes and info.format != "las":
        context.warn("option_ignored", "--classes applies only to LAS and LAZ files, so all points are read")
    if info.format in TEXTS:
        return open_text(stored, context, POINTS)
    if info.format == "nmea":
        from rbfgrid.read.formats.nmea import NmeaReader

        return NmeaReader(read_pieces(stored.stream, wide_encoding(stored.head)), context)
    if info.format in DRAWINGS:
        from rbfgrid.read.formats.drawing_points import DrawingReader

        return DrawingReader(read_drawing(stored, info.format), context)
    info.record = "record"
    if info.format == "las":
        from rbfgrid.read.formats.las import LasReader

        return LasReader(stored.on_disk(), context)
    from rbfgrid.read.formats.tables import open_layer, open_parquet

    return (open_parquet if info.format == "parquet" else open_layer)(stored, context)


def open_text(stored: Stored, context: ReadContext, subject: Subject) -> "TextReader | SheetReader":
    """The reader for one of the formats of `TEXTS`."""
    if context.info.format != "text":
        from rbfgrid.read.formats.workbooks import SheetReader

        return SheetReader(stored, context, subject)
    marked = wide_encoding(stored.head)
    encoding = marked if marked in ("utf-16", "utf-32") else context.settings.encoding or marked
    return TextReader(read_pieces(stored.stream, encoding), encoding, context, subject)


def unpack(stored: Stored, encoding: str | None = None) -> tuple[str, str | None]:
    """Step inside a compressed file. Returns the format of the content, and the text of a .prj that goes with it."""
    stored.decompress()
    name, prj = None, None
    if stored.head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        name, prj = _open_archive(stored, stored.archive())
    if not prj and stored.origin and (file := _prj_beside(stored.origin)):
        with file.open("rb") as stream:
            prj = stream.read(_MAX_PRJ_BYTES)
    text = prj.decode("utf-8-sig", "replace").strip() if prj else None
    return name or format_of(stored.head, stored.suffix, encoding), text


def read_drawing(stored: Stored, name: str, role: str | None = None) -> Drawing:
    """The content in one of the formats of `DRAWINGS`. `role` is the option that wants shapes from it, if one does."""
    if name == "dxf":
        from rbfgrid.read.formats.dxf import read_dxf

        return read_dxf(stored.on_disk(), role)
    from rbfgrid.read.formats import gpx, gsi, kml, landxml

    if name == "gsi":
        return gsi.read_gsi(read_pieces(stored.stream, wide_encoding(stored.head)))
    return {"landxml": landxml.read_landxml, "gpx": gpx.read_gpx, "kml": kml.read_kml}[name](stored.stream, role)


def _open_archive(stored: Stored, archive: zipfile.ZipFile) -> tuple[str | None, bytes | None]:
    """The format of a zip archive (None once inside its one file), and the .prj that came with it."""
    names = [name for name in archive.namelist() if not re.search(r"/$|^__MACOSX/|(^|/)\.[^/]*$", name)]
    suffixes = [PurePosixPath(name).suffix.lower() for name in names]
    if "xl/workbook.xml" in names:
        return "xlsx", None
    if "xl/workbook.bin" in names:
        raise RbfgridError("it is a binary Excel workbook (.xlsb); save it as .xlsx or CSV")
    if "content.xml" in names:
        return "ods", None
    if ".shp" in suffixes:
        return "vector", None
    data = [name for name, suffix in zip(names, suffixes, strict=True) if suffix not in (".prj", ".csvt", ".cpg")]
    if suffixes.count(".kml") == 1 and (stored.suffix == ".kmz" or "doc.kml" in names):  # the rest are its icons
        data = [names[suffixes.index(".kml")]]
    if len(data) != 1:
        listed = f" ({', '.join(data[:5])}); unpack it and name those that hold points" if data else ""
        raise RbfgridError(f"a zip archive must hold one file, and this has {len(data)}{listed}")
    stored.enter(archive, data[0])
    if ".prj" not in suffixes:
        return None, None
    with archive.open(names[suffixes.index(".prj")]) as prj:
        return None, prj.read(_MAX_PRJ_BYTES)


def _prj_beside(path: Path) -> Path | None:
    return next(filter(None, (beside(path, name, ".prj") for name in (inner_stem(path), path.stem, path.name))), None)
