"""The only way from a vector file to GDAL.

Left to itself GDAL tries some seventy drivers, and several of them open the files and network addresses that a file
names. So the format is settled here, from a fixed list, and GDAL gets a name that leaves it no other choice.
"""

import json
import mmap
import re
import shutil
import sqlite3
import struct
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath

import pyogrio

from rbfgrid.core.notes import Notes
from rbfgrid.errors import RbfgridError
from rbfgrid.read.storage.parts import SHAPEFILE_PARTS
from rbfgrid.read.storage.signatures import POINTER
from rbfgrid.read.storage.stored import ZERO_TAIL, Stored, ends_in_zeros
from rbfgrid.system.aliases import beside, link, plain_stem, private_folder

_INDEXES = ("rtree", "fts3", "fts4", "fts5", "virtualspatialindex", "virtualelementary", "virtualknn", "virtualknn2")
_VIRTUAL_TABLE = re.compile(r"""(?is)create\s+virtual\s+table\s+("[^"]*"|'[^']*'|\w+)\s+using\s+(\w+)\s*\(""")
# GDAL reads the member's name in any case, with escapes, in single quotes, and with comments around the colon.
_CRS_MEMBER = re.compile(
    rb"""(?i)["'](?:c|\\u00[46]3)(?:r|\\u00[57]2)(?:s|\\u00[57]3)(?:\\u0000[^"']*+)?["']\s*+(?:/|:\s*+(?=[{/]))"""
)
_GEOMETRY_MEMBER = re.compile(rb'"geometry"\s*+:\s*+\{')
_MAX_CRS_BYTES = 2**16


@dataclass(frozen=True)
class VectorFile:
    """`name` is what pyogrio is given. `definitions` holds the WKT that the file has for each EPSG code in it.

    `features` is their number in a format in which GDAL passes over one that is damaged or missing.
    `geometries` is the number of GeoJSON members of that name. It is less sure, since an attribute may have it too.
    """

    name: str
    is_json: bool = False
    definitions: dict[str, str] = field(default_factory=dict)
    features: int = 0
    geometries: int = 0

    def check_count(self, count: int, label: str, notes: Notes) -> None:
        if count < self.geometries:
            notes.warn(
                "features_unread",
                f"{label} has {self.geometries:,} geometries, but only {count:,} features can be read; "
                'each needs "type": "Feature", spelt exactly so',
            )
        if count < self.features:
            raise RbfgridError(f"it is damaged or cut short: {count:,} of its {self.features:,} features can be read")

    def crs(self, stated: str | None) -> str | None:
        """The CRS of a layer for which GDAL gives `stated`. GDAL's database may know codes that pyproj's does not."""
        from rbfgrid.geo.crs.systems import is_known, is_placeholder

        if not stated or is_placeholder(stated):
            return None
        return stated if is_known(stated) else self.definitions.get(stated) or self.definitions.get("", stated)


@contextmanager
def open_vector(stored: Stored) -> Iterator[VectorFile]:
    """A GeoPackage, SpatiaLite, Shapefile, FlatGeobuf or GeoJSON file that is whole and stands alone."""
    file = stored.on_disk()
    with file.open("rb") as stream:
        head = stream.read(2**20)
    with private_folder() as folder:
        alias = folder / plain_stem(file.stem)
        if head.startswith(b"PK"):
            yield _shapefiles(folder, _extract(file, folder))
        elif head.startswith(b"\0\0\x27\x0a"):
            for suffix in SHAPEFILE_PARTS:
                if part := beside(file, file.stem, suffix):
                    link(part, alias.with_suffix(suffix))
            yield _shapefiles(link(file, alias.with_suffix(".shp")), [alias.with_suffix(".shp")])
        elif head.startswith(b"SQLite"):
            is_package, definitions = _check_database(file)
            name = str(link(file, alias.with_suffix(".gpkg" if is_package else ".sqlite")))
            yield VectorFile(name, definitions=definitions)
        elif head.startswith(b"fgb"):
            if b"\0" not in head[:12]:  # other drivers search the start of a file for their signs, up to a zero byte
                raise RbfgridError("it is damaged: its FlatGeobuf header is of no sensible length")
            _check_tail(file)
            name = str(link(file, alias.with_suffix(".fgb")))
            yield VectorFile(name, features=pyogrio.read_info(name)["features"])
        else:
            _check_tail(file)
            yield _json_file(link(file, alias.with_suffix(".json")), head)


def _extract(file: Path, folder: Path) -> list[Path]:
    """The Shapefiles of a zip archive, whose size has been checked."""
    stems: dict[PurePosixPath, str] = {}
    with zipfile.ZipFile(file) as archive:
        for entry in archive.infolist():
            member = PurePosixPath(entry.filename)
            if member.suffix.lower() in (".shp", *SHAPEFILE_PARTS) and not member.name.startswith("."):
                stem = plain_stem(member.stem)
                stem = stems.setdefault(
                    member.with_suffix(""), f"{stem}_{len(stems)}" if stem in stems.values() else stem
                )
                with archive.open(entry) as packed, (folder / (stem + member.suffix.lower())).open("wb") as copy:
                    shutil.copyfileobj(packed, copy)
    return sorted(folder.glob("*.shp"))


def _shapefiles(name: Path, files: list[Path]) -> VectorFile:
    for file in files:
        _check_shapefile(file)
    prj = files[0].with_suffix(".prj") if len(files) == 1 else None
    definitions = {"": prj.read_bytes()[:_MAX_CRS_BYTES].decode("utf-8-sig", "replace")} if prj and prj.exists() else {}
    return VectorFile(str(name), False, definitions)


def _check_database(file: Path) -> tuple[bool, dict[str, str]]:
    """Whether an SQLite file is a GeoPackage, and its CRS definitions. A virtual table could name any other file."""
    mode = "mode=ro" if beside(file, file.name, "-wal") else "immutable=1"  # which leaves no lock file behind
    try:
        with closing(sqlite3.connect(f"{file.absolute().as_uri()}?{mode}", uri=True)) as database:
            database.text_factory = lambda text: text.decode("utf-8", "replace")
            tables = database.execute("SELECT name, sql, rootpage FROM sqlite_master WHERE type = 'table'").fetchall()
            for _, sql, page in tables:
                if not page or re.match(r"(?i)\s*create\s+virtual", str(sql)):
                    module = _VIRTUAL_TABLE.match(str(sql))
                    if not module or module[2].lower() not in _INDEXES:
                        raise RbfgridError(POINTER)
            if (verdict := database.execute("PRAGMA quick_check(1)").fetchone()[0]) != "ok":
                raise sqlite3.DatabaseError(verdict.splitlines()[-1])
            if "gpkg_spatial_ref_sys" not in [name for name, _, _ in tables]:
                return False, {}
            query = "SELECT organization, organization_coordsys_id, definition FROM gpkg_spatial_ref_sys"
            return True, {f"{owner}:{code}".upper(): str(wkt) for owner, code, wkt in database.execute(query)}
    except (sqlite3.Error, UnicodeError) as error:
        raise RbfgridError(f"it is damaged or cut short ({error})") from None


def _json_file(file: Path, head: bytes) -> VectorFile:
    """The features of a GeoJSON sequence are its lines, unless each is marked with a separator."""
    driver, marked, records = _json_driver(head), b"\x1e" in head[:8], 0
    with file.open("rb") as stream, mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ) as content:
        _check_crs_members(content)
        if driver == "GeoJSONSeq":
            records = sum(line.count(b"\x1e") if marked else bool(line.strip()) for line in stream)
        geometries = 0 if records else sum(1 for _ in _GEOMETRY_MEMBER.finditer(content))
    return VectorFile(f"{driver}:{file}", True, features=records, geometries=geometries)


def _json_driver(head: bytes) -> str:
    if re.match(rb"(\xef\xbb\xbf)?\s*(\x1e|\{[^\n]*\}[ \t\r]*\n\s*\{)", head):
        return "GeoJSONSeq"
    if re.search(rb'"geometryType"\s*:\s*"esriGeometry', head[:8192]):
        return "ESRIJSON"
    return "TopoJSON" if re.search(rb'"type"\s*:\s*"Topology"', head[:8192]) else "GeoJSON"


def _check_crs_members(content: mmap.mmap) -> None:
    """GeoJSON of 2008 may give its CRS as a link, which GDAL would fetch. Any geometry may have one."""
    decoder = json.JSONDecoder(object_pairs_hook=list)
    for end in [member.end() for member in _CRS_MEMBER.finditer(content)]:
        try:
            pairs = decoder.raw_decode(content[end : end + _MAX_CRS_BYTES].decode("utf-8", "replace"))[0]
        except (ValueError, RecursionError):
            pairs = None
        if content[end : end + 1] != b"{" or pairs is None:
            raise RbfgridError("it is damaged or cut short: its crs member is not valid JSON")
        if any(key.lower().startswith("type") and re.match("(?i)link|url", str(kind)) for key, kind in pairs):
            raise RbfgridError(
                "its crs member is a link, which rbfgrid never follows; name an EPSG code there, "
                "or remove the member and give --src-crs"
            )


def _check_tail(file: Path) -> None:
    if ends_in_zeros(file):
        raise RbfgridError(ZERO_TAIL)


def _check_shapefile(shp: Path) -> None:
    """The header of each part states its length, and the index says where the last record is."""
    for part in filter(Path.exists, map(shp.with_suffix, (".shp", ".shx", ".dbf"))):
        with part.open("rb") as stream:
            header = stream.read(100).ljust(100, b"\0")
            if part.suffix == ".dbf":
                records, start, length = struct.unpack_from("<IHH", header, 4)
                stated, last = start + records * length, start + (records - 1) * length if records else None
            else:
                stated = 2 * struct.unpack_from(">I", header, 24)[0]
                last = _last_record(shp) if part.suffix == ".shp" else stated - 8 if stated > 100 else None
            size = part.stat().st_size
            if size < max(stated, 32):
                raise RbfgridError(f"it is cut short: its {part.suffix} has {size:,} of {max(stated, 32):,} bytes")
            stream.seek(last or 0)
            if not stream.read(8).strip(b"\0") or (part.suffix != ".dbf" and not header.startswith(b"\0\0\x27\x0a")):
                raise RbfgridError(f"it is damaged: its {part.suffix} is partly zeros, like an unfinished copy")
    if not shp.with_suffix(".shx").exists():
        raise RbfgridError("it is incomplete: the .shx file of the Shapefile is missing")


def _last_record(shp: Path) -> int | None:
    index = shp.with_suffix(".shx")
    if not index.exists() or index.stat().st_size < 108:
        return None
    with index.open("rb") as stream:
        stream.seek(index.stat().st_size - 8)
        start = 2 * int.from_bytes(stream.read(4), "big")
    return start if start < shp.stat().st_size else None
