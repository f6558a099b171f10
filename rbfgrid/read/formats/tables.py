"""Parquet files and GIS point layers. Both arrive as Arrow batches, with or without a geometry."""

import json
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow

from rbfgrid.errors import RbfgridError
from rbfgrid.numerics.arrays import Flags, Floats, Ints
from rbfgrid.read.columns.choice import choose_columns
from rbfgrid.read.columns.conditions import Condition
from rbfgrid.read.columns.sample_table import Table
from rbfgrid.read.rows import FILTERED, NOT_A_POINT, UNREADABLE, ReadContext, Rows
from rbfgrid.read.storage.stored import Stored, foreign_errors
from rbfgrid.read.text.block_parser import arrow_floats
from rbfgrid.read.text.lines import decode
from rbfgrid.read.text.numbers import Notation, detect_notations
from rbfgrid.system.quiet import silenced

if TYPE_CHECKING:
    from rbfgrid.read.storage.vector_files import VectorFile

_BATCH_ROWS = 200_000
_SAMPLE_ROWS = 300
_AXES = ["x", "y", "z"]
NOT_POINTS = "give contour lines to --contours, and breaklines to --breaklines"


def open_parquet(stored: Stored, context: ReadContext) -> "BatchReader":
    from pyarrow import parquet

    with foreign_errors("Parquet"):
        # Arrow would take a name for a URL. Without a buffer size, it would load a whole row group at once.
        stream = stored.enter_context(stored.on_disk().open("rb"))
        file = stored.enter_context(parquet.ParquetFile(stream, buffer_size=2**20, pre_buffer=False))
        geo = json.loads((file.schema_arrow.metadata or {}).get(b"geo", b"{}"))
        if geometry := geo.get("primary_column"):
            about = geo["columns"][geometry]
            if about.get("encoding", "WKB").lower() not in ("wkb", "point", "multipoint"):
                raise RbfgridError(f"its geometries are not points; {NOT_POINTS}")
            crs = about.get("crs", "OGC:CRS84")
            record_crs(json.dumps(crs) if isinstance(crs, dict) else crs, context)
        return BatchReader(file.iter_batches(_BATCH_ROWS, use_threads=False), geometry, context)


def open_layer(stored: Stored, context: ReadContext) -> "BatchReader":
    import pyogrio

    from rbfgrid.read.storage.vector_files import open_vector

    with foreign_errors("a vector layer"), silenced():  # GDAL's remarks on file names and measured geometries
        file = stored.enter_context(open_vector(stored))
        layer = context.info.dialect["layer"] = _choose_layer(file.name, context.settings.layer)
        opened = pyogrio.open_arrow(file.name, layer=layer, batch_size=_BATCH_ROWS, use_pyarrow=True)
        meta, batches = stored.enter_context(opened)
        record_crs(file.crs(meta["crs"]), context)
        geometry = (meta["geometry_name"] or "wkb_geometry") if meta["geometry_type"] else None
        return BatchReader(_counted(batches, file, context), geometry, context)


def _counted(batches: Iterable[Any], file: "VectorFile", context: ReadContext) -> Iterator[Any]:
    count = 0
    for batch in batches:
        count += batch.num_rows
        yield batch
    file.check_count(count, context.info.name, context.notes)


def record_crs(crs: str | None, context: ReadContext) -> None:
    """Record the CRS that a file names. One that PROJ does not know is an error, unless `--src-crs` replaces it."""
    if not crs:
        return
    from rbfgrid.geo.crs.systems import is_known, parse_file_crs

    if context.settings.src_crs and not is_known(crs):
        message = f"{context.info.name} names the unknown CRS {crs[:60]!r}, but --src-crs overrides that"
        context.notes.warn("crs_overridden", message)
    else:
        context.info.crs = parse_file_crs(crs, "the file").to_wkt()


def _choose_layer(path: str, wanted: str | None) -> str:
    import pyogrio

    kinds = {str(name): str(kind) for name, kind in pyogrio.list_layers(path)}
    if wanted is not None:
        if wanted not in kinds:
            raise RbfgridError(f"it has no layer {wanted!r}; --layer can be {', '.join(kinds)}")
        return wanted
    names = [name for name, kind in kinds.items() if "Point" in kind or kind.startswith("Unknown")]
    names = names or [name for name, kind in kinds.items() if kind == "None"]
    if len(names) > 1:
        names = [name for name in names if pyogrio.read_info(path, name, force_feature_count=True)["features"]] or names
    if not names:
        raise RbfgridError(f"it has no layer of points; {NOT_POINTS}")
    if len(names) > 1:
        raise RbfgridError(f"it has several layers of points; choose one with --layer: {', '.join(names)}")
    return names[0]


def _texts(column: Any) -> list[str]:
    if isinstance(column, np.ndarray):
        return [repr(value) for value in column.tolist()]
    if pyarrow.types.is_string(column.type):  # which GDAL passes on in whatever encoding it found
        return [decode(value or b"", "utf-8") for value in column.view(pyarrow.binary()).to_pylist()]
    return ["" if value is None else str(value) for value in column.to_pylist()]


def _is_number(column: Any) -> bool:
    kinds = (pyarrow.types.is_floating, pyarrow.types.is_integer, pyarrow.types.is_decimal)
    return isinstance(column, np.ndarray) or any(kind(column.type) for kind in kinds)


def _meets(column: Any, test: Condition) -> Flags:
    if isinstance(column, np.ndarray):
        return test.keeps_numbers(column)
    if not _is_number(column):
        return test.keeps_cells(_texts(column))
    numbers = arrow_floats(column.cast("float64", safe=False))
    return test.keeps_column(numbers.astype(np.float32) if pyarrow.types.is_float32(column.type) else numbers)


def _coordinates(column: Any) -> tuple[Floats, Ints, Ints]:
    """x, y and z of each point, the row that it is from, and the rows whose geometry is something else."""
    if isinstance(column, pyarrow.ExtensionArray):
        column = column.storage
    if pyarrow.types.is_list(column.type) or pyarrow.types.is_large_list(column.type):  # native multipoints
        counts = np.nan_to_num(arrow_floats(column.value_lengths().cast("float64"))).astype(np.int64)
        return _native(column.flatten()), np.repeat(np.arange(len(column)), counts), np.flatnonzero(counts == 0)
    if pyarrow.types.is_struct(column.type) or pyarrow.types.is_fixed_size_list(column.type):
        return _native(column), np.arange(len(column)), np.empty(0, np.int64)
    import shapely

    encoded = [shape if shape and _is_point(shape) else None for shape in column.to_pylist()]
    shapes = shapely.from_wkb(np.array(encoded, object), on_invalid="ignore")
    points = ~shapely.is_missing(shapes) & ~shapely.is_empty(shapes)
    coordinates, owners = shapely.get_coordinates(shapes[points], include_z=True, return_index=True)
    return coordinates.T.copy(), np.flatnonzero(points)[owners], np.flatnonzero(~points)


def _is_point(wkb: bytes) -> bool:
    """Whether it is a point or a multipoint. Shapely would refuse a whole batch for one curve."""
    kind = int.from_bytes(wkb[1:5], "little" if wkb[0] else "big")
    return (kind & 0xFFFF) % 1000 in (1, 4)  # the thousands, or the high bits, say whether it has z and m


def _native(points: Any) -> Floats:
    """GeoArrow's points, with separate or interleaved axes. These go by name, since the third may be a measure."""
    if pyarrow.types.is_struct(points.type):
        named = zip(points.type, points.flatten(), strict=True)
        axes = {axis.name.lower(): arrow_floats(values.cast("float64")) for axis, values in named}
    else:
        size, letters = points.type.list_size, points.type.value_field.name
        values = np.full((len(points), size), np.nan)
        values[np.array(points.is_valid().to_pylist())] = arrow_floats(points.flatten().cast("float64")).reshape(
            -1, size
        )
        axes = dict(zip(letters if letters.startswith("xy") else "xyzm", values.T, strict=False))
    return np.array([axes["x"], axes["y"], axes.get("z", np.full(len(points), np.nan))])


class BatchReader:
    """A geometry counts as three columns, x, y and z, ahead of the attributes."""

    def __init__(self, batches: Iterator[Any], geometry: str | None, context: ReadContext) -> None:
        first = next((batch for batch in batches if batch.num_rows), None)
        if first is None:
            raise RbfgridError("it holds no points")
        self.batches, self.geometry, self.format = chain([first], batches), geometry, context.info.format
        self.attributes = [place for place, name in enumerate(first.schema.names) if name != geometry]
        columns, owners, _ = self._columns(first)
        if not len(owners):
            raise RbfgridError(f"its geometries are not points; {NOT_POINTS}")
        names = [first.schema.names[place] for place in self.attributes]
        if geometry:  # an attribute called z is not the geometry's, and --columns must be able to tell them apart
            names = [f"{axis} (geometry)" for axis in _AXES] + names
        cells = [_texts(column[:_SAMPLE_ROWS]) for column in columns]
        table = Table(names, [list(row) for row in zip(*cells, strict=True)], len(names))
        self.choice = choose_columns(table, context, position=(0, 1) if geometry else None)
        written = [[] if _is_number(columns[column]) else cells[column] for column in self.choice.numbers]
        self.notations = detect_notations(written, context.settings.decimal, ";")
        self.missing = {word.strip() for word in context.settings.missing}

    def _columns(self, batch: Any) -> tuple[list[Any], Ints, Ints]:
        """The columns with an entry for each point, the row of each point, and the rows that are not points."""
        columns = [batch.column(place) for place in self.attributes]
        if not self.geometry:
            return columns, np.arange(batch.num_rows), np.empty(0, np.int64)
        coordinates, owners, others = _coordinates(batch.column(self.geometry))
        if len(others) or len(owners) != batch.num_rows:
            columns = [column.take(owners) for column in columns]
        return [*coordinates, *columns], owners, others

    def _floats(self, column: Any, notation: Notation) -> tuple[Floats, Ints]:
        """A column's values, and which of them cannot be read."""
        if _is_number(column):
            numbers = column if isinstance(column, np.ndarray) else arrow_floats(column.cast("float64", safe=False))
            return numbers, np.empty(0, np.int64)
        values = [np.nan if cell.strip() in self.missing else notation.parse(cell) for cell in _texts(column)]
        return np.array(values, np.float64), np.flatnonzero([value is None for value in values])

    def rows(self, ids: bool) -> Iterator[Rows]:
        first = 1
        with foreign_errors("Parquet" if self.format == "parquet" else "a vector layer"):
            for batch in self.batches:
                columns, owners, others = self._columns(batch)
                wanted = [columns[column] for column in self.choice.numbers]
                values, faults = zip(*map(self._floats, wanted, self.notations), strict=True)
                names = (
                    np.array(_texts(columns[self.choice.id]), object) if ids and self.choice.id is not None else None
                )
                kept, readable = np.ones((2, len(owners)), np.bool_)
                for column, test in self.choice.tests:
                    kept &= _meets(columns[column], test)
                readable[np.concatenate(faults)] = False
                logged = self.choice.log.read({column: _texts(columns[column]) for column in self.choice.log.columns})
                rows = Rows(list(values), owners, names, {NOT_A_POINT: others}, *logged)
                rows.codes = self.choice.descriptions({column: _texts(columns[column]) for column in self.choice.code})
                yield rows.without(~kept, FILTERED).without(~readable[kept], UNREADABLE).shifted(first)
                first += batch.num_rows
