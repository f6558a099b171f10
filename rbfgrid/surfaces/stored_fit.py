"""What an earlier fit left beside its DEM and in its tags: a report, an uncertainty raster, and its warnings."""

import json
import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from rbfgrid.core.checksums import checksum
from rbfgrid.core.notes import Note, Notes
from rbfgrid.core.vertical import VerticalReference
from rbfgrid.geo.crs.systems import is_known
from rbfgrid.geo.crs.units import find_unit
from rbfgrid.surfaces.error_model import ErrorModel
from rbfgrid.write.outputs import default_report

_MOST_WARNINGS, _LONGEST_TEXT = 50, 1000  # of what a file may make a command say


@dataclass(frozen=True)
class StoredFit:
    """`error` lacks its cells, which are in the file `sigma`. A DEM `in_bag` has them as its second band, at 95 %."""

    report: str
    method: str
    res: float
    crs: str | None
    source_crs: str | None
    vertical: VerticalReference
    error: ErrorModel
    sigma: Path | None
    in_bag: bool
    warnings: list[Note]


def find_fit(dem: str, notes: Notes, with_sigma: bool = True) -> StoredFit | None:
    """From the report beside `dem`. Checksums tie the three files together, so none from another run is used."""
    usual = default_report(dem)
    for path in filter(os.path.isfile, (usual, usual.removesuffix(".report.json") + ".json")):
        try:
            report = json.loads(Path(path).read_bytes())
            if report["outputs"]["dem"]["sha256"] != checksum(dem):
                notes.warn("stale_report", f"{path} is not used, since it describes another version of {dem}")
                continue
            return _stored_fit(path, report, _find_sigma(report, dem, notes) if with_sigma else None)
        except (OSError, ValueError, LookupError, TypeError, AttributeError, RecursionError):
            if path == usual:
                notes.tell("report_unusable", f"{path} is not used, since it cannot be read as a report of fit")
    return None


def stored_vertical(stored: object) -> VerticalReference:
    """The parts of a stored vertical reference that make sense."""
    parts = stored if isinstance(stored, Mapping) else {}
    positive, unit, datum = (parts.get(name) for name in ("positive", "unit", "datum"))
    return VerticalReference(
        positive if positive in ("up", "down") else None,
        find_unit(str(unit)),
        _one_line(datum) if isinstance(datum, str) else None,
    )


def stored_warnings(stored: object) -> list[Note]:
    remarks = [o for o in stored if isinstance(o, Mapping) and "about" not in o] if isinstance(stored, list) else []
    return [Note(_one_line(one.get("code")), _one_line(one.get("message")), True) for one in remarks[:_MOST_WARNINGS]]


def _one_line(text: object) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in str(text)[:_LONGEST_TEXT])


def _stored_fit(path: str, report: Any, sigma: Path | None) -> StoredFit:
    validation, sampling, calibration = report["validation"], report["sampling"], report["uncertainty"] or {}
    matched = validation["scheme"] == "gap-matched" and validation["median_distance"]
    error = ErrorModel(
        rmse=validation["rmse"] and float(validation["rmse"]),
        mean_error=float(validation["bias"] or 0),
        tests=int(validation["n"]),
        usual_gap=float(matched or sampling["fill_distance"]),
        spacing=float(sampling["spacing"]),
        on_lines=sampling["pattern"] == "lines",
        on_contours=bool(sampling.get("contour_levels")),
        calibration_points=int(calibration.get("calibration_points", 0)),
        correlation=report.get("correlation"),
        blunders=np.array([(one["x"], one["y"], one["error"]) for one in report["outliers"]], float).reshape(-1, 3),
    )
    error.lengths(1.0)  # so that a damaged map fails here
    factor = report["outputs"]["dem"].get("z_factor")  # a BAG has metres upwards, whatever the survey had
    crs, source_crs = (
        crs if crs and is_known(crs) else None for crs in (report["grid"]["crs"], report["projection"]["source_crs"])
    )
    return StoredFit(
        report=path,
        method=str(report["method"]["name"]),
        res=float(report["grid"]["res"]),
        crs=crs,
        source_crs=source_crs,
        vertical=VerticalReference(datum=_vertical(report).datum) if factor else _vertical(report),
        error=error.scaled(float(factor or 1)),
        sigma=sigma,
        in_bag=bool(factor),
        warnings=stored_warnings(report["warnings"]),
    )


def _vertical(report: Any) -> VerticalReference:
    """A report of 0.2.0 or earlier has no such section. It shows a DEM of depths only by a note and by its CRS."""
    if "vertical" in report["projection"]:
        return stored_vertical(report["projection"]["vertical"])
    from rbfgrid.geo.crs.axes import vertical_of
    from rbfgrid.geo.crs.systems import parse_file_crs

    were_depths = any(note["code"] == "depth" for note in report["notes"]) and sum(report["input"]["z_range"]) >= 0
    vertical = stored_vertical({"positive": were_depths and "down", "unit": report["grid"]["z_unit"]})
    for crs in (report["grid"]["crs"], report["projection"]["source_crs"]):
        vertical |= vertical_of(parse_file_crs(crs, "the report") if crs and is_known(crs) else None)
    return vertical


def _find_sigma(report: Any, dem: str, notes: Notes) -> Path | None:
    """Its name was given from the folder in which the fit ran, and the files may have been moved since."""
    if "z_factor" in report["outputs"]["dem"]:
        return Path(dem)  # a BAG has its own
    if not (written := report["outputs"].get("uncertainty")):
        return None
    folder, path = Path(dem).parent, Path(written["path"])
    places = [folder / path.name, path]
    with suppress(ValueError):  # on two drives of Windows
        places.insert(0, folder / os.path.relpath(path, Path(report["outputs"]["dem"]["path"]).parent))
    for place in dict.fromkeys(places):
        if place.is_file() and checksum(place) == written["sha256"]:
            return place
    notes.warn(
        "uncertainty_missing", f"{path}, the uncertainty of {dem}, is gone or has changed; put it beside the DEM"
    )
    return None
