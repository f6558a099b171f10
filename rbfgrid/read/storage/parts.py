"""The files beside an input that are read with it."""

from pathlib import Path

from rbfgrid.system.aliases import beside

_COMPRESSED = (".gz", ".bz2", ".xz", ".zip")
SHAPEFILE_PARTS = (".prj", ".dbf", ".shx", ".cpg")  # the order is part of a batch's ledger
# What GDAL may find beside a raster. Overviews are left out: it would open those with any driver.
AFTER_STEM = ".prj .hdr .stx .wld .tfw .tifw .pgw .jgw .j2w .tab .ige .sgrd .sdat .rdc .ref .gri .grd"
AFTER_NAME = ".aux.xml .hdr"


def inner_stem(path: Path) -> str:
    """`points` for points.csv and for points.csv.gz."""
    return Path(path.stem).stem if path.suffix.lower() in _COMPRESSED else path.stem


def parts_of(file: Path, is_raster: bool) -> list[Path]:
    """`file` and the others that exist. A GIS keeps saved edits of a GeoPackage in its -wal until it closes it."""
    stems = dict.fromkeys([inner_stem(file), file.stem, file.name])
    names = [stem + spelling for stem in stems for suffix in SHAPEFILE_PARTS for spelling in (suffix, suffix.upper())]
    parts = [file, *filter(Path.is_file, map(file.with_name, names))]
    others = [beside(real := file.resolve(), real.name, "-wal")]
    if is_raster:
        others += [beside(file, file.stem, suffix) for suffix in AFTER_STEM.split()]
        others += [beside(file, file.name, suffix) for suffix in AFTER_NAME.split()]
        others += sorted(file.parent.glob("*.[aA][dD][fF]")) if file.suffix.lower() == ".adf" else []
    return parts + [other for other in others if other and other not in parts and other.stat().st_size]
