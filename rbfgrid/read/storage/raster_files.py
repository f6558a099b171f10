"""The only way from a raster file to GDAL: a fixed list of drivers, and nothing but local files."""

import os
from pathlib import Path
from xml.etree.ElementTree import Element, tostring

from rasterio.io import DatasetReader

from rbfgrid.errors import RbfgridError
from rbfgrid.read.storage.parts import AFTER_NAME, AFTER_STEM
from rbfgrid.read.storage.signatures import POINTER
from rbfgrid.read.storage.xml_elements import elements, root_name
from rbfgrid.system.aliases import beside, link, plain_stem

# Formats that hold their own cells.
DRIVERS = (
    *("GTiff", "HFA", "AIG", "AAIGrid", "GRASSASCIIGrid", "GSAG", "GSBG", "GS7BG", "BAG", "S102", "netCDF", "GPKG"),
    *("SAGA", "RST", "RRASTER", "SRTMHGT", "DTED", "USGSDEM", "NWT_GRD", "ZMap", "GXF", "BT", "GTX", "SIGDEM"),
    *("JP2OpenJPEG", "PNG", "JPEG", "XYZ", "ENVI", "EHdr"),
)
MAX_MOSAIC_DEPTH = 8  # mosaics of mosaics
MAX_MOSAIC_BYTES = 2**26
_SOURCES = ("SimpleSource", "ComplexSource", "AveragedSource")
# The elements and attributes of a mosaic that bear on its cells. Any others are left out of the copy that GDAL reads.
_MOSAIC_ELEMENTS = {
    *("VRTDataset", "SRS", "GeoTransform", "VRTRasterBand", "MaskBand", "NoDataValue", "HideNoDataValue", "UnitType"),
    *("Offset", "Scale", "ColorInterp", *_SOURCES, "SourceFilename", "SourceBand", "SourceProperties", "SrcRect"),
    *("DstRect", "NODATA", "UseMaskBand", "ScaleOffset", "ScaleRatio", "LUT", "Exponent", "SrcMin", "SrcMax"),
    *("DstMin", "DstMax"),
}
_MOSAIC_ATTRIBUTES = {
    *("rasterxsize", "rasterysize", "dataaxistosrsaxismapping", "datatype", "band", "blockxsize", "blockysize"),
    *("xoff", "yoff", "xsize", "ysize", "resampling"),
}
_BY_LOWER_CASE = {name.lower(): name for name in _MOSAIC_ELEMENTS}


class RasterFiles:
    """Makes names for GDAL in `folder`, which must last as long as the rasters are open."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._made = folder, 0
        self._sources: dict[str, str] = {}

    def open(self, file: Path, depth: int = 0) -> DatasetReader:
        if file.suffix.lower() == ".adf":  # an ArcInfo grid is the whole folder
            file = file.absolute().parent
        self._made += 1
        (folder := self._folder / str(self._made)).mkdir()
        alias = folder / (plain_stem(file.stem) + (f".{plain_stem(file.suffix[1:])}" if file.suffix else ""))
        if file.is_dir():
            return _opened(link(file, alias), ["AIG"])
        if not file.is_file():
            raise RbfgridError("it is not a regular file")
        with file.open("rb") as stream:
            root = root_name(stream.read(4096))
        if root is not None:
            if root not in ("VRTDataset", ""):
                raise RbfgridError(f"it is XML, and no raster, or {POINTER}")
            alias.write_bytes(self._mosaic(file, depth))
            return _opened(alias, ["VRT"])
        _link_companions(file, link(file, alias))
        return _opened(alias, list(DRIVERS))

    def _mosaic(self, file: Path, depth: int) -> bytes:
        """A VRT with only what a mosaic needs, in which each source is a local raster and names its driver."""
        if depth >= MAX_MOSAIC_DEPTH or file.stat().st_size > MAX_MOSAIC_BYTES:
            raise RbfgridError(f"its mosaics exceed {MAX_MOSAIC_DEPTH} levels or {MAX_MOSAIC_BYTES // 2**20} MiB")
        with file.open("rb") as stream:
            found = list(elements(stream))
        copies: dict[int, Element] = {}
        for element in reversed(found):  # so an element comes before those within it, and siblings in reverse
            name, attributes = element.name.lower(), {key.lower(): text for key, text in element.attributes.items()}
            other_source = name.endswith("source") and name not in _BY_LOWER_CASE
            if other_source or name == "subclass" or attributes.get("subclass", "") not in ("", "VRTSourcedRasterBand"):
                raise RbfgridError("it is a VRT that is more than a mosaic; gdal_translate makes a GeoTIFF of it")
            if name not in _BY_LOWER_CASE or (element.parent and id(element.parent) not in copies):
                continue
            copy = copies[id(element)] = Element(_BY_LOWER_CASE[name])
            copy.attrib = {key: text for key, text in attributes.items() if key in _MOSAIC_ATTRIBUTES}
            copy.text = element.text
            if name == "sourcefilename":
                relative = attributes.get("relativetovrt", "0").strip() != "0"
                copy.text = self._source(element.text, file.resolve().parent if relative else Path(), depth)
            if element.parent:
                copies[id(element.parent)].insert(0, copy)
        if not found or found[-1].name != "VRTDataset":
            raise RbfgridError(f"it is XML, and no raster, or {POINTER}")
        return tostring(copies[id(found[-1])], "unicode").encode()

    def _source(self, name: str, home: Path, depth: int) -> str:
        if name.startswith(("//", "\\\\")) or not os.path.exists(home / name):  # noqa: PTH110 (Path raises on long names)
            raise RbfgridError(f"its source {name[:200]!r} is not a local file, and rbfgrid opens no other")
        key = os.path.realpath(home / name)
        if key not in self._sources:
            with self.open(home / name, depth + 1) as source:
                self._sources[key] = f"vrt://{source.name}?if={source.driver}"
        return self._sources[key]


def _link_companions(file: Path, alias: Path) -> None:
    for own, plain, suffixes in ((file.stem, alias.stem, AFTER_STEM), (file.name, alias.name, AFTER_NAME)):
        for suffix in suffixes.split():
            if (other := beside(file, own, suffix)) and not (name := alias.with_name(plain + suffix)).exists():
                link(other, name)
    if mask := beside(file, file.name, ".msk"):
        _opened(link(mask, alias.with_name(f"{alias.name}.msk")), ["GTiff"]).close()


def _opened(alias: Path, drivers: list[str]) -> DatasetReader:
    raster = DatasetReader(alias, driver=drivers)
    if any(name.upper() == "OVERVIEW_FILE" for name in raster.tags(ns="OVERVIEWS")):
        raster.close()
        raise RbfgridError("its metadata name another file for its overviews; gdal_translate makes a copy without them")
    return raster
