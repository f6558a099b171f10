"""A layer of lines or polygons as a GeoPackage, GeoJSON or a Shapefile."""

import io
import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pyogrio
import shapely

from rbfgrid.options.products import suffix_of
from rbfgrid.system.aliases import private_folder
from rbfgrid.system.quiet import silenced
from rbfgrid.write.outputs import SHAPEFILE_PARTS, Outputs
from rbfgrid.write.prj import write_prj
from rbfgrid.write.whole import proven, write_failures

_SHAPEFILE_INDEXES = (".qix", ".sbn", ".sbx")  # a GIS makes these, and would go on using those of an earlier file
_SHAPEFILE_NAMES = {"approximate": "approx"}  # a field's name has ten letters at most


def claim_companions(path: str, crs: str | None, outputs: Outputs, reprojected: bool) -> None:
    """Check the other files of a Shapefile before any work, and write its .prj."""
    for suffix in (*SHAPEFILE_PARTS, *_SHAPEFILE_INDEXES):
        outputs.companion(path, suffix)
    write_prj(path, crs, outputs, reprojected)


def write_layer(
    path: str,
    outputs: Outputs,
    layer: str,
    kind: str,
    shapes: Any,
    fields: Mapping[str, Any],
    crs: str | None,
    tags: dict[str, str],
) -> None:
    """`kind` is GDAL's name for the type of the `shapes`. For a Shapefile, `claim_companions` comes first.

    Only a GeoPackage can hold the `tags`.
    """

    def write(file: str | io.BytesIO, driver: str, names: list[str], **options: Any) -> None:
        content = shapely.to_wkb(shapes), list(fields.values()), names
        with silenced():  # about a missing CRS, and about each value that a full disk loses
            pyogrio.raw.write(file, *content, layer=layer, driver=driver, geometry_type=kind, **options)

    with write_failures(path):
        if suffix_of(path) == ".shp":
            with private_folder() as folder:
                with proven(folder / "layer.shp", lambda file: _holds(file, shapes, fields), path) as file:
                    names = [_SHAPEFILE_NAMES.get(name, name) for name in fields]
                    write(str(file), "ESRI Shapefile", names, encoding="UTF-8")
                shutil.move(file, outputs.staged(path))
                for part in SHAPEFILE_PARTS:
                    shutil.move(file.with_suffix(part), outputs.companion(path, part))
            return
        made = io.BytesIO()
        if suffix_of(path) == ".gpkg":  # older GIS software warns of later versions
            write(made, "GPKG", list(fields), crs=crs, dataset_options={"VERSION": "1.2"}, layer_metadata=tags)
        else:
            write(made, "GeoJSON", list(fields), crs=crs, layer_options={"SIGNIFICANT_FIGURES": "13"})
        outputs.staged(path).write_bytes(made.getbuffer())


def _holds(shp: Path, shapes: Any, fields: Mapping[str, Any]) -> bool:
    """Whether a Shapefile has every vertex and every value. It keeps rings in an order and a direction of its own."""
    with silenced():  # an empty one reads as measured
        meta, _, encoded, columns = pyogrio.raw.read(shp)
    stored = shapely.from_wkb(encoded, on_invalid="ignore")
    found, wanted = (np.sort(shapely.get_coordinates(one, include_z=True), axis=0) for one in (stored, shapes))
    return (
        (len(stored), len(columns), meta["encoding"]) == (len(shapes), len(fields), "UTF-8")
        and np.array_equal(found, wanted, equal_nan=True)
        and all(map(_same_values, columns, fields.values()))
    )


def _same_values(stored: Any, given: Any) -> bool:
    """A text field of a Shapefile may be cut short, at 254 bytes."""
    if stored.dtype == object:
        return all(text and whole.startswith(text[:-1]) for text, whole in zip(stored, given, strict=True) if whole)
    return bool(np.allclose(stored, given))
