"""A layer of lines or polygons as a GeoPackage, GeoJSON or a Shapefile."""

import shutil
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pyogrio
import shapely

from rbfgrid.errors import RbfgridError
from rbfgrid.options.products import suffix_of
from rbfgrid.system.aliases import plain_output, private_folder, without_aliases
from rbfgrid.write.outputs import Outputs
from rbfgrid.write.prj import write_prj

_SHAPEFILE_PARTS = (".shx", ".dbf", ".cpg")
_SHAPEFILE_INDEXES = (".qix", ".sbn", ".sbx")  # a GIS makes these, and would go on using those of an earlier file
_SHAPEFILE_NAMES = {"approximate": "approx"}  # a field's name has ten letters at most
_FAILURES = (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError)


def claim_companions(path: str, crs: str | None, outputs: Outputs, reprojected: bool) -> None:
    """Check the other files of a Shapefile before any work, and write its .prj."""
    for suffix in (*_SHAPEFILE_PARTS, *_SHAPEFILE_INDEXES):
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

    def write(file: Path, driver: str, names: list[str], **options: Any) -> None:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "'crs' was not provided")
            pyogrio.raw.write(
                str(file),
                encoded,
                list(fields.values()),
                names,
                layer=layer,
                driver=driver,
                geometry_type=kind,
                **options,
            )
        if not _is_whole(file, driver, len(shapes)):  # GDAL does not report every failed write
            raise RbfgridError(f"cannot write {path}: it came out incomplete; is there room beside it?")

    encoded, suffix = shapely.to_wkb(shapes), suffix_of(path)
    try:
        if suffix == ".shp":
            with private_folder() as folder:
                names = [_SHAPEFILE_NAMES.get(name, name) for name in fields]
                write(folder / "layer.shp", "ESRI Shapefile", names, encoding="UTF-8")
                shutil.move(folder / "layer.shp", outputs.staged(path))
                for part in _SHAPEFILE_PARTS:
                    shutil.move(folder / f"layer{part}", outputs.companion(path, part))
            return
        with plain_output(outputs.staged(path)) as file:
            if suffix == ".gpkg":  # older GIS software warns of later versions
                write(file, "GPKG", list(fields), crs=crs, dataset_options={"VERSION": "1.2"}, layer_metadata=tags)
            else:
                write(file, "GeoJSON", list(fields), crs=crs, layer_options={"SIGNIFICANT_FIGURES": "13"})
    except _FAILURES as error:
        raise RbfgridError(f"cannot write {path}: {without_aliases(str(error))}") from error


def _is_whole(file: Path, driver: str, count: int) -> bool:
    """GeoJSON would have to be parsed to be counted, so it is judged by its end."""
    if driver != "GeoJSON":
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # an empty Shapefile reads as measured
            return bool(pyogrio.read_info(file)["features"] == count)
    with file.open("rb") as stream:
        stream.seek(max(file.stat().st_size - 16, 0))
        return b"".join(stream.read().split()).endswith(b"]}") and stream.tell() > 16
