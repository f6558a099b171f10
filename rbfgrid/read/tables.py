"""Parquet files and GIS point layers. Both arrive as Arrow batches, with or without a geometry."""

import json
import warnings
from collections.abc import Iterator
from itertools import chain
from typing import Any

import numpy as np
import pyarrow

from rbfgrid.core.notes import Notes
from rbfgrid.core.source import SourceInfo
from rbfgrid.errors import RbfgridError
from rbfgrid.numerics.arrays import Floats, Ints
from rbfgrid.options.settings import ReadSettings
from rbfgrid.read.block_parser import arrow_floats
from rbfgrid.read.columns import Table, choose_columns
from rbfgrid.read.lines import decode
from rbfgrid.read.numbers import Notation, detect_notations
from rbfgrid.read.rows import NOT_A_POINT, UNREADABLE, Rows
from rbfgrid.read.storage import Stored, foreign_errors

_BATCH_ROWS = 200_000
_SAMPLE_ROWS = 300
_AXES = ["x", "y", "z"]
_NOT_POINTS = "give contour lines to --contours, and breaklines to --breaklines"


def open_parquet(stored: Stored, settings: ReadSettings, info: SourceInfo, notes: Notes) -> "BatchReader":
    from pyarrow import parquet

    with foreign_errors("Parquet"):
        # Without a buffer size, a whole row group would be loaded at once.
        opened = parquet.ParquetFile(stored.on_disk(), buffer_size=2**20, pre_buffer=False)
        file = stored.resources.enter_context(opened)
        geo = json.loads((file.schema_arrow.metadata or {}).get(b"geo", b"{}"))
        geometry = geo.get("primary_column")
        if geometry and (crs := geo["columns"][geometry].get("crs", "OGC:CRS84")):
            info.crs = _wkt(crs if isinstance(crs, str) else json.dumps(crs))
        return BatchReader(file.iter_batches(_BATCH_ROWS, use_threads=False), geometry, settings, info, notes)


def open_layer(stored: Stored, settings: ReadSettings, info: SourceInfo, notes: Notes) -> "BatchReader":
    import pyogrio

    with foreign_errors("a vector layer"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # GDAL's remarks on file names and measured geometries
        path = stored.on_disk().absolute()
        layer = info.dialect["layer"] = _choose_layer(path, settings.layer)
        opened = pyogrio.open_arrow(path, layer=layer, batch_size=_BATCH_ROWS, use_pyarrow=True)
        meta, batches = stored.resources.enter_context(opened)
        info.crs = _wkt(meta["crs"]) if meta["crs"] else None
        geometry = (meta["geometry_name"] or "wkb_geometry") if meta["geometry_type"] else None
        return BatchReader(iter(batches), geometry, settings, info, notes)


def _wkt(crs: str) -> str:
    from rbfgrid.geo.crs.systems import parse_crs

    return str(parse_crs(crs, "its CRS").to_wkt())


def _choose_layer(path: Any, wanted: str | None) -> str:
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
        raise RbfgridError(f"it has no layer of points; {_NOT_POINTS}")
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


def _coordinates(column: Any) -> tuple[Floats, Ints, Ints]:
    """x, y and z of each point, the row that it is from, and the rows whose geometry is something else."""
    if isinstance(column, pyarrow.ExtensionArray):
        column = column.storage
    if pyarrow.types.is_struct(column.type):  # GeoArrow's native points
        axes = [arrow_floats(axis) for axis in column.flatten()[:3]]
        axes += [np.full(len(column), np.nan)] * (3 - len(axes))
        return np.array(axes), np.arange(len(column)), np.empty(0, np.int64)
    import shapely

    shapes = shapely.from_wkb(np.array(column.to_pylist(), object), on_invalid="ignore")
    points = np.isin(shapely.get_type_id(shapes), (0, 4)) & ~shapely.is_empty(shapes)
    coordinates, owners = shapely.get_coordinates(shapes[points], include_z=True, return_index=True)
    return coordinates.T.copy(), np.flatnonzero(points)[owners], np.flatnonzero(~points)


class BatchReader:
    """A geometry counts as three columns, x, y and z, ahead of the attributes."""

    def __init__(
        self, batches: Iterator[Any], geometry: str | None, settings: ReadSettings, info: SourceInfo, notes: Notes
    ) -> None:
        first = next((batch for batch in batches if batch.num_rows), None)
        if first is None:
            raise RbfgridError("it holds no points")
        self.batches, self.geometry, self.format = chain([first], batches), geometry, info.format
        self.attributes = [place for place, name in enumerate(first.schema.names) if name != geometry]
        columns, owners, _ = self._columns(first)
        if not len(owners):
            raise RbfgridError(f"its geometries are not points; {_NOT_POINTS}")
        names = [first.schema.names[place] for place in self.attributes]
        if geometry:  # an attribute called z is not the geometry's, and --columns must be able to tell them apart
            names = [f"{axis} (geometry)" for axis in _AXES] + names
        cells = [_texts(column[:_SAMPLE_ROWS]) for column in columns]
        table = Table(names, [list(row) for row in zip(*cells, strict=True)], len(names))
        self.choice = choose_columns(table, settings, info, notes, position=(0, 1) if geometry else None)
        written = [[] if _is_number(columns[column]) else cells[column] for column in self.choice.numbers]
        self.notations = detect_notations(written, settings.decimal, ";")
        self.missing = {word.strip() for word in settings.missing}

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
                unreadable = np.unique(np.concatenate(faults))
                rows = Rows(list(values), owners, names, {NOT_A_POINT: others, UNREADABLE: owners[unreadable]})
                yield rows[np.delete(np.arange(len(owners)), unreadable)].shifted(first)
                first += batch.num_rows
