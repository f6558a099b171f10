"""From a program's arguments to those of the workflows."""

import sys
import warnings
from collections.abc import Mapping, Sequence
from os import PathLike, fspath
from typing import Any

from rbfgrid.api.options import File, options_in
from rbfgrid.core.notes import Note, Notes
from rbfgrid.core.source import HeldFile
from rbfgrid.errors import UsageError
from rbfgrid.options.products import PRODUCTS, OutputPaths


def is_frame(value: object) -> bool:
    """Whether it is a DataFrame. No program has one without having loaded pandas, which takes a while."""
    return "pandas" in sys.modules and isinstance(value, sys.modules["pandas"].DataFrame)


def as_input(points: Any) -> str | HeldFile:
    if is_frame(points):
        from rbfgrid.read.formats.dataframes import hold_frame

        return hold_frame(points)
    if not isinstance(points, str | PathLike):
        raise UsageError(f"the points must be a file name or a DataFrame, not a {type(points).__name__}")
    return fspath(points)


def refuse_unknown(function: str, options: Mapping[str, object], kind: Any) -> None:
    if unknown := options.keys() - options_in(kind).keys():
        raise UsageError(f"{function} does not take {', '.join(sorted(unknown))}")


def file_names(files: File | Sequence[File] | None) -> tuple[str, ...]:
    return (fspath(files),) if isinstance(files, str | PathLike) else tuple(fspath(file) for file in files or ())


def split_outputs(output: File, options: Mapping[str, Any]) -> tuple[OutputPaths, dict[str, Any]]:
    """The options that name files to write, and the rest."""
    rest = with_crs_text(options)
    reports = file_names(rest.pop("report", None) or ())
    products = {name: fspath(path) for name in PRODUCTS if (path := rest.pop(name, None))}
    overwrite = bool(rest.pop("overwrite", False))
    return OutputPaths(dem=fspath(output), reports=reports, products=products, overwrite=overwrite), rest


def crs_text(crs: Any) -> Any:
    """The CRS objects of pyproj and rasterio as WKT."""
    return crs.to_wkt() if hasattr(crs, "to_wkt") else crs


def with_crs_text(options: Mapping[str, Any]) -> dict[str, Any]:
    return {name: crs_text(value) if name.endswith("_crs") else value for name, value in options.items()}


def warning_notes() -> Notes:
    def pass_on(note: Note) -> None:
        if note.warning:
            warnings.warn(note.message, stacklevel=1)

    return Notes(pass_on)
