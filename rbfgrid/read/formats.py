"""Telling formats apart by their first bytes, and opening the reader for each."""

import re
import zipfile
from dataclasses import replace
from pathlib import Path, PurePosixPath

from rbfgrid.core.notes import Notes
from rbfgrid.core.source import SourceInfo
from rbfgrid.errors import RbfgridError
from rbfgrid.options.settings import ReadSettings
from rbfgrid.read.lines import is_binary, read_pieces, wide_encoding
from rbfgrid.read.rows import Reader
from rbfgrid.read.storage import Stored
from rbfgrid.read.text import TextReader

_MAX_PRJ_BYTES = 2**16
_SIGNATURES = {
    rb"(?s)LASF.{20}\x01": "las",
    rb"PAR1[\0-\x08\x0e-\x1f]": "parquet",
    rb"SQLite format 3\0|\0\0\x27\x0a|fgb\x03": "vector",
    rb"(\xef\xbb\xbf)?\s*\x1e?\{\s*\"": "vector",
}
_VECTOR_SUFFIXES = (".gpx", ".kml", ".dxf")
_RASTER = "it is a raster, not a list of points; gdal_translate -of XYZ turns it into one"
_REFUSALS = {
    rb"II[*+]\0|MM\0[*+]|(?i:\s*ncols\s+\d)|DSAA\s|north:\s*\S+\s+south:": _RASTER,
    rb"\xd0\xcf\x11\xe0": "it is an old or password-protected Excel file; save it as .xlsx or CSV",
    rb"ply\r?\n|OFF\r?\n": "it is a mesh; export its vertices as text or LAS",
    rb"(\xef\xbb\xbf)?\s*<(\?xml|!DOCTYPE|html)": "it is XML or HTML, not a table; export the points as CSV",
    rb"(\xff\xfe)?\{\0|(\xfe\xff)?\0\{": "it is JSON in UTF-16; save it as UTF-8, which GeoJSON requires",
    rb"\$(G[ALNP]|SD)[A-Z]{3},": "it is an NMEA log; export its positions and depths as CSV",
    rb"%PDF": "it is a PDF document; export the points as CSV",
}


def open_reader(stored: Stored, settings: ReadSettings, info: SourceInfo, notes: Notes) -> Reader:
    """The reader that suits the content, whatever the file is called."""
    stored.decompress()
    prj = _prj_beside(stored.origin)
    if stored.head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        archive = stored.archive()
        info.format, packed_prj = _open_archive(stored, archive)
        prj = packed_prj or prj
    else:
        info.format = _format_of(stored, settings)
    if info.format == "zip":
        info.format = _format_of(stored, settings)
    if stored.compression:
        info.dialect["compression"] = stored.compression
    if prj and info.format != "vector" and not settings.src_crs:
        from rbfgrid.geo.crs.systems import parse_crs

        info.crs = parse_crs(prj.decode("utf-8-sig", "replace"), "the .prj file beside it").to_wkt()
    if settings.classes and info.format != "las":
        notes.warn(
            "option_ignored", f"{info.name}: --classes applies only to LAS and LAZ files, so all points are read"
        )
    return _reader(stored, settings, info, notes)


def _reader(stored: Stored, settings: ReadSettings, info: SourceInfo, notes: Notes) -> Reader:
    if info.format == "text":
        marked = wide_encoding(stored.head)
        encoding = marked if marked in ("utf-16", "utf-32") else settings.encoding or marked
        return TextReader(read_pieces(stored.stream, encoding), encoding, settings, info, notes)
    if info.format == "xlsx":
        from rbfgrid.read.sheets import sheet_text

        info.record = "row"
        pieces = sheet_text(stored, settings.layer, info, notes)
        return TextReader(pieces, "utf-8", replace(settings, delimiter="\t"), info, notes)
    info.record = "record"
    if info.format == "las":
        from rbfgrid.read.las import LasReader

        return LasReader(stored.on_disk(), settings, info, notes)
    from rbfgrid.read.tables import open_layer, open_parquet

    return (open_parquet if info.format == "parquet" else open_layer)(stored, settings, info, notes)


def _format_of(stored: Stored, settings: ReadSettings) -> str:
    head = stored.head
    if not head:
        raise RbfgridError("it is empty")
    if stored.suffix in _VECTOR_SUFFIXES:
        return "vector"
    for signature, name in _SIGNATURES.items():
        if re.match(signature, head):
            return name
    for signature, refusal in _REFUSALS.items():
        if re.match(signature, head):
            raise RbfgridError(refusal)
    if is_binary(head) and not settings.encoding:
        raise RbfgridError(
            "it is a binary file of a kind that rbfgrid does not read; "
            "points can be text, LAS, LAZ, Parquet, xlsx, GeoPackage, Shapefile or GeoJSON"
        )
    return "text"


def _open_archive(stored: Stored, archive: zipfile.ZipFile) -> tuple[str, bytes | None]:
    """The format of a zip archive ("zip" once inside its one file), and the .prj that came with it."""
    names = [name for name in archive.namelist() if not re.search(r"/$|^__MACOSX/|(^|/)\.[^/]*$", name)]
    suffixes = [PurePosixPath(name).suffix.lower() for name in names]
    if "xl/workbook.xml" in names:
        return "xlsx", None
    if "content.xml" in names:
        raise RbfgridError("it is an OpenDocument file; save it as .xlsx or CSV")
    if ".shp" in suffixes:
        return "vector", None
    data = [name for name, suffix in zip(names, suffixes, strict=True) if suffix not in (".prj", ".csvt", ".cpg")]
    if len(data) != 1:
        listed = f" ({', '.join(data[:5])}); unpack it and name those that hold points" if data else ""
        raise RbfgridError(f"a zip archive must hold one file, and this has {len(data)}{listed}")
    stored.enter(archive, data[0])
    if ".prj" not in suffixes:
        return "zip", None
    with archive.open(names[suffixes.index(".prj")]) as prj:
        return "zip", prj.read(_MAX_PRJ_BYTES)


def _prj_beside(path: Path | None) -> bytes | None:
    """The text of points.prj beside points.csv or points.csv.gz."""
    if path is None:
        return None
    stem = Path(path.stem).stem if path.suffix.lower() in (".gz", ".bz2", ".xz") else path.stem
    for name in (f"{stem}.prj", f"{stem}.PRJ", f"{path.name}.prj"):
        if (prj := path.with_name(name)).is_file():
            with prj.open("rb") as file:
                return file.read(_MAX_PRJ_BYTES).strip()
    return None
