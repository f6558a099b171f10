"""Every point with its source line, fitted value and residual, as CSV or GeoPackage."""

import math
import sqlite3
from collections.abc import Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from rbfgrid.core.points import Points, file_and_line
from rbfgrid.numerics.arrays import Flags, Floats
from rbfgrid.system.quiet import silenced
from rbfgrid.write.text import FORMULA_START, encodable
from rbfgrid.write.whole import proven

_SCHEMA = pa.schema(
    [("file", pa.string()), ("line", pa.int64()), ("id", pa.string())]
    + [(name, pa.float64()) for name in ("x", "y", "z", "fitted", "residual")]
    + [("outlier", pa.int16())]
)
_CORRECTION = pa.field("correction", pa.float64())
_WKB_POINT = np.dtype([("little_endian", "u1"), ("kind", "<u4"), ("x", "<f8"), ("y", "<f8")])
_PROOFS = (
    "PRAGMA quick_check(1)",
    "SELECT count(*) FROM rtree_residuals_geom_rowid",
    "SELECT count(*) FROM gpkg_contents, residuals WHERE x BETWEEN min_x - 1e-6 AND max_x + 1e-6"
    " AND y BETWEEN min_y - 1e-6 AND max_y + 1e-6",
)
_SIGNIFICANT_DIGITS = 13  # fewer than a double holds, so that a shift to the local origin and back leaves no trace


def residual_table(
    files: Sequence[str], points: Points, fitted: Floats, outlier: Flags, corrections: Floats | None
) -> pa.Table:
    """`points`, in the raster's coordinates, in the order of their files and lines."""
    assert points.source is not None
    file, line = file_and_line(points.source)
    names = pa.array([encodable(name) for name in files], pa.string()).take(file)
    ids = pa.nulls(len(points), pa.string()) if points.ids is None else pa.array(points.ids.tolist(), pa.string())
    heights = [_rounded(column, like=points.z) for column in (points.z, fitted, fitted - points.z)]
    columns = [names, line, ids, _rounded(points.x, points.x), _rounded(points.y, points.y)]
    table = pa.table([*columns, *heights, outlier.astype(np.int16)], schema=_SCHEMA)
    if corrections is not None:
        table = table.append_column(_CORRECTION, _rounded(corrections, like=points.z))
    return table.take(np.argsort(points.source, kind="stable"))


class ResidualWriter(ExitStack):
    """A context manager that takes points a tile at a time. A path ending in .gpkg gets a GeoPackage, any other CSV.

    A survey `on_tracks` gets one more column, with the correction that levelling has added to z.
    """

    def __init__(self, path: Path, files: Sequence[str], crs: str | None, on_tracks: bool = False) -> None:
        super().__init__()
        self.path, self.files, self.crs = path, files, crs
        self.schema = _SCHEMA.append(_CORRECTION) if on_tracks else _SCHEMA
        self._csv: pyarrow.csv.CSVWriter | None = None
        self._rows = 0

    def __enter__(self) -> Self:
        if self.path.suffix.lower() == ".gpkg":
            self.path.unlink(missing_ok=True)
            with ExitStack() as stack:
                self.path = stack.enter_context(proven(self.path, self._is_whole))
                self._write_layer(self.schema.empty_table(), append=False)
                self.push(stack.pop_all())
        else:
            stream = self.enter_context(self.path.open("wb"))
            stream.write(",".join(self.schema.names).encode() + b"\n")
            options = pyarrow.csv.WriteOptions(include_header=False)
            self._csv = self.enter_context(pyarrow.csv.CSVWriter(stream, self.schema, write_options=options))
        return self

    def add(self, points: Points, fitted: Floats, outlier: Flags, corrections: Floats | None = None) -> None:
        """Append `points`, in the raster's coordinates, in the order of their files and lines."""
        if not len(points):
            return
        table = residual_table(self.files, points, fitted, outlier, corrections)
        if self._csv is None:
            self._write_layer(table, append=True)
            return
        for name in ("file", "id"):
            # A spreadsheet takes a leading apostrophe to mean text, where it would else run a formula.
            text = pc.replace_substring_regex(table[name], FORMULA_START, r"'\1")
            table = table.set_column(_SCHEMA.get_field_index(name), name, text)
        self._csv.write_table(table)

    def _write_layer(self, table: pa.Table, append: bool) -> None:
        import pyogrio

        shapes = np.ones(len(table), _WKB_POINT)
        shapes["x"], shapes["y"] = table["x"].to_numpy(), table["y"].to_numpy()
        wkb = pa.Array.from_buffers(pa.binary(_WKB_POINT.itemsize), len(table), [None, pa.py_buffer(shapes.tobytes())])
        with silenced():  # about a missing CRS
            pyogrio.write_arrow(
                table.append_column("geom", wkb.cast(pa.binary())),
                self.path,
                layer="residuals",
                driver="GPKG",
                geometry_name="geom",
                geometry_type="Point",
                crs=self.crs,
                append=append,
                dataset_options={"VERSION": "1.2"},  # older GIS software warns of later versions
            )
        self._rows += len(table)

    def _is_whole(self, file: Path) -> bool:
        """SQLite takes back a step that fails, so a sound file may still lack rows, their index or their extent."""
        with closing(sqlite3.connect(file)) as database:
            found = [database.execute(query).fetchone()[0] for query in _PROOFS]
        return found == ["ok", self._rows, self._rows]


def _rounded(values: Floats, like: Floats) -> pa.Array:
    """`values` to the precision of a typical number of `like`, with null for NaN."""
    size = max(float(np.median(np.abs(like))), 1.0)
    rounded = np.round(values, _SIGNIFICANT_DIGITS - math.ceil(math.log10(size))) + 0.0  # adding zero turns -0 into 0
    return pa.array(rounded, mask=np.isnan(rounded))
