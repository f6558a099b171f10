"""A pandas DataFrame or a GeoDataFrame as a Parquet file in memory, so that it is read exactly as a file is."""

import json
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow
from pyarrow import parquet

from rbfgrid.core.source import HeldFile

if TYPE_CHECKING:
    from pandas import DataFrame


def hold_frame(frame: "DataFrame") -> HeldFile:
    """A copy of the columns, and after them of the levels of the index that have a name."""
    named = [(name, frame.index.get_level_values(level)) for level, name in enumerate(frame.index.names) if name]
    columns = [*frame.items(), *((name, level) for name, level in named if name not in frame.columns)]
    names, arrays, metadata = [], [], {}
    for number, (label, column) in enumerate(columns, 1):
        if column.dtype.name != "geometry":
            # pandas labels columns from 0, and `columns` counts them from 1, so a number must not pass for a name.
            names.append(label if isinstance(label, str) else f"column {number}")
            arrays.append(_array(column))
    if hasattr(type(frame), "set_geometry") and (geometry := getattr(frame, "geometry", None)) is not None:
        import shapely

        name, crs = str(geometry.name), geometry.crs and geometry.crs.to_json_dict()
        names.append(name)
        arrays.append(pyarrow.array(shapely.to_wkb(np.asarray(geometry), flavor="iso"), pyarrow.binary()))
        metadata["geo"] = json.dumps({"primary_column": name, "columns": {name: {"encoding": "WKB", "crs": crs}}})
    stream = pyarrow.BufferOutputStream()
    parquet.write_table(pyarrow.table(arrays, names=names, metadata=metadata), stream, compression="none")
    return HeldFile("<DataFrame>", stream.getvalue().to_pybytes())


def _array(column: Any) -> Any:
    """Numbers and times keep their type. Anything else goes as text, which is then read like that of a CSV file."""
    if column.dtype.kind in "iufM":
        return pyarrow.array(column.astype("float32") if column.dtype == "float16" else column, from_pandas=True)
    return pyarrow.array([str(value) for value in column], pyarrow.string(), mask=np.asarray(column.isna()))
