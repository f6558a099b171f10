"""Telling formats apart by their first bytes, and what to say of those that are not read."""

import re

from rbfgrid.errors import RbfgridError
from rbfgrid.options.products import TIFF_STARTS
from rbfgrid.read.text.lines import is_binary, wide_encoding

_SIGNATURES = {
    rb"(?s)LASF.{20}\x01": "las",
    rb"PAR1[\0-\x08\x0e-\x1f]": "parquet",
    rb"SQLite format 3\0|\0\0\x27\x0a|fgb\x03": "vector",
    rb"\s*\x1e?\{\s*\"": "vector",
    rb"\xd0\xcf\x11\xe0": "xls",
    rb"AutoCAD Binary DXF|\s*+(999[ \t]*+(\r\n|\r|\n)[^\r\n]*+\s*+)*+0\s++SECTION\s": "dxf",
    rb"\s*\*?\d\d[\d.]{4}[-+][^\r\n]{8}([^\r\n]{8})?( \d\d[\d.]{4}[-+]| ?[\r\n]+\*?\d\d[\d.]{4}[-+])": "gsi",
}
# A sentence, after any stamp of the logger. An old instrument gives no checksum, and then only the usual kinds count.
_NMEA = re.compile(
    rb"(?:^|[\r\n])[^\r\n$]{0,80}?"
    rb"(?:[$!][A-Z\d]{5,6},[^\r\n]{0,200}\*[\dA-Fa-f]{2}|\$\w\w(?:GGA|GNS|RMC|GLL|DB[TSK]|DPT),)"
)
_TAG_BLOCK = re.compile(rb"\\[a-z]:[^\\\r\n]{0,200}\\")  # NMEA 4 puts one before a sentence, with its source and time
_XML_ROOTS = {"landxml": "landxml", "gpx": "gpx", "kml": "kml"}
_XML_SUFFIXES = {".xml": "landxml", ".landxml": "landxml", ".gpx": "gpx", ".kml": "kml"}

POINTER = "it only points to other data, which rbfgrid never opens; give the data themselves"
_RASTER = "it is a raster, not a list of points; gdal_translate -of XYZ turns it into one"
_AS_TEXT = "export the points as CSV"
_SOUNDINGS = "export the processed soundings as XYZ text"
_XML_REFUSALS = {
    r"ogr.*|vrtdataset|gdal.*|.*capabilities": POINTER,
    r"jobfile": f"it is a Trimble JobXML file; {_AS_TEXT} or LandXML",
    r".*featurecollection|.*featuremembers?": "it is GML; convert it to GeoPackage, for example with ogr2ogr",
    r"workbook|document": "it is a spreadsheet saved as XML; save it as .xlsx, .ods or CSV",
    r"trainingcenterdatabase": "it is a Garmin TCX file; export it as GPX",
    r".*": f"it is XML or HTML of a kind that rbfgrid does not read; {_AS_TEXT} or LandXML",
}
_REFUSALS = {
    rb"(?i:\s*ncols\s+\d)|DSAA\s|DS[BR]B|EHFA_HEADER|north:\s*\S+\s+south:": _RASTER,
    rb"(\s*![^\r\n]*+)*+\s*@[^\r\n]*,\s*GRID\s*,": _RASTER,  # ZMap
    rb"(?ms)(?=.*^#POINTS\s+\d).*^#ROWS\s+\d": _RASTER,  # GXF
    rb"[^\r\n]{150}     [14](     [0-3]| -9999)[^\r\n]{600}": _RASTER,  # USGS DEM
    rb"\x89HDF|CDF[\x01\x02\x05]": "it is a netCDF, HDF5 or BAG file; gdal_translate -of XYZ turns a grid into points",
    rb"ply\r?\n|OFF\r?\n|solid .*\s+facet ": "it is a mesh; export its vertices as text or LAS",
    rb"AC10\d\d\0": "it is an AutoCAD DWG drawing; save it as DXF",
    rb"ASTM-E57": "it is an E57 point cloud; export it as LAS or LAZ",
    rb"(--.*\s+)*JB,NM": f"it is a Carlson or TDS raw file (RW5); {_AS_TEXT}",
    rb"\x02?\s*00..SDR[23]": f"it is a Sokkia SDR file; {_AS_TEXT}",
    rb"00..SC V\d": f"it is a Trimble DC file; {_AS_TEXT} or LandXML",
    rb"For M5\|Adr": f"it is a Zeiss or Trimble M5 file; {_AS_TEXT}",
    rb"HEADER\s+VERSION\s": f"it is a Leica IDEX file; {_AS_TEXT}, GSI or LandXML",
    rb"FTP NEW|HSX \d": f"it is a HYPACK raw file; {_SOUNDINGS}",
    rb".{60}RINEX VERSION": "it is a RINEX file of GNSS observations; process it, and export the positions as CSV",
    rb"(?s).{8}\.FIT": "it is a Garmin FIT file; export it as GPX",
    rb"(?s).{4}Standard (Jet|ACE) DB": "it is an Access database; export the table of points as CSV",
    rb"7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd|(?s:.{257})ustar[\0 ]": "it is a 7z, RAR, zstd or tar file; unpack it",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a": f"it is a picture; {_AS_TEXT}",
    rb"%PDF": f"it is a PDF document; {_AS_TEXT}",
}
# Binary formats that have no signature worth trusting.
_BINARY_SUFFIXES = {
    ".slg .sl2 .sl3 .usr": "it is a Lowrance log; export its positions and depths as CSV or GPX",
    ".son .idx": "it is a Humminbird recording; export its positions and depths as CSV",
    ".rsd .adm .gdb": "it is a Garmin recording; export it as GPX",
    ".all .kmall .s7k .xtf .gsf .jsf .hs2 .hs2x": f"it is a sonar's own record; {_SOUNDINGS}",
    ".job .t02 .t04 .ssf .vce": f"it is a Trimble job or raw file; {_AS_TEXT} or LandXML",
    ".crd .crdb .mjf .xcf": f"it is the job file of a field controller; {_AS_TEXT} or LandXML",
    ".rcp .rcs .fls .rxp .zfs .pod": "it is a scanner's own point cloud; export it as LAS or LAZ",
    ".dgn": "it is a MicroStation drawing; save it as DXF",
    ".dbf .shx": "it is only a part of a Shapefile; name the .shp",
    ".gdbtable .map": "it is a part of a GIS database; export the layer as GeoPackage",
}
_UNKNOWN_BINARY = (
    "it is a binary file of a kind that rbfgrid does not read, or is damaged; points can be text, NMEA, GSI, LAS, "
    "LAZ, Parquet, a spreadsheet, DXF, LandXML, GPX, KML, GeoPackage, Shapefile or GeoJSON"
)


def format_of(head: bytes, suffix: str, encoding: str | None) -> str:
    """The format of a file that begins with `head`. An `encoding` says that it is text, however it looks."""
    if not head:
        raise RbfgridError("it is empty")
    if not head.strip(b"\0"):
        raise RbfgridError("it is damaged: it begins with zeros, like a copy that was never filled in")
    if head.startswith(TIFF_STARTS):  # cells of two bytes can pass for wide text
        raise RbfgridError(_RASTER)
    wide = wide_encoding(head)
    text = (head.decode(wide, "replace").encode() if wide else head).removeprefix(b"\xef\xbb\xbf")
    if text.lstrip().startswith(b"<") and (name := _xml_format(head, suffix)):
        return name
    for signature, name in _SIGNATURES.items():
        if re.match(signature, text):
            if wide and name == "vector":
                raise RbfgridError("it is JSON in UTF-16; save it as UTF-8, which GeoJSON requires")
            if name == "xls" and suffix == ".dgn":
                break
            return name
    if suffix == ".dxf" and re.match(rb"\s*999\s", text):  # comments that fill all of `head`
        return "dxf"
    for signature, refusal in _REFUSALS.items():
        if re.match(signature, text):
            raise RbfgridError(refusal)
    if _is_nmea(text):
        return "nmea"
    if is_binary(head) and not encoding:
        known = (refusal for suffixes, refusal in _BINARY_SUFFIXES.items() if suffix in suffixes.split())
        raise RbfgridError(next(known, _UNKNOWN_BINARY))
    return "text"


def _is_nmea(text: bytes) -> bool:
    """Whether a third of the lines are sentences. A table that quotes one in a column has a header or numbers first."""
    text = _TAG_BLOCK.sub(b"", text)
    found = [sentence for sentence in _NMEA.findall(text) if re.split(rb"[$!]", sentence)[0].count(b",") < 3]
    return 3 * len(found) >= len([line for line in text.splitlines() if line.strip()]) > 0


def _xml_format(head: bytes, suffix: str) -> str | None:
    from rbfgrid.read.storage.xml_elements import root_name

    root = root_name(head)
    if root is None:
        return None
    if name := _XML_ROOTS.get(root.lower()) if root else _XML_SUFFIXES.get(suffix):
        return name
    raise RbfgridError(next(text for roots, text in _XML_REFUSALS.items() if re.fullmatch(roots, root.lower())))
