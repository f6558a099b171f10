"""What the report of a fit says about its DEM, and the way from a DEM to that report and to its uncertainty raster."""

import json
import os
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rbfgrid.accuracy.uncertainty.calibration import FEWEST_ERRORS
from rbfgrid.accuracy.uncertainty.correlation import cell_length, lengths_of
from rbfgrid.core.checksums import checksum
from rbfgrid.core.notes import Notes
from rbfgrid.core.source import kept_depths
from rbfgrid.geo.crs.systems import is_known
from rbfgrid.numerics.arrays import Floats
from rbfgrid.report.schema import FitReport
from rbfgrid.write.outputs import default_report

# For a report without a correlation: the length that was measured on other surveys, over the median distance of the
# withheld points. These are at the upper end of what was found.
_RULE_FOR_LINES, _RULE_FOR_SCATTER = 0.9, 1.6
_BIAS_ERRORS = 3.0  # standard errors that a mean withheld error may reach by chance; the errors are not independent


@dataclass(frozen=True)
class FitRecord:
    """`lengths` is the map of correlation lengths, in blocks of `block` cells.

    `blunders` has a row of x, y and error for each suspect point. `files` are those that were found beside the DEM.
    A DEM `in_bag` has the uncertainty as its second band, at the 95 % level.
    """

    method: str
    rmse: float | None
    source_crs: str | None
    depths: bool
    on_lines: bool
    on_contours: bool
    bias: float
    sigma: Path | None
    lengths: Floats
    block: int
    spacing: float
    blunders: Floats
    files: tuple[str, ...]
    crs: str | None
    z_unit: str | None
    in_bag: bool


def record_of(report: FitReport, sigma: Path | None, name: str, notes: Notes, files: tuple[str, ...] = ()) -> FitRecord:
    """`name` is that of the DEM, for messages."""
    validation, sampling = report["validation"], report["sampling"]
    factor = float(report["outputs"]["dem"].get("z_factor", 1))
    on_contours = bool(sampling.get("contour_levels"))
    on_lines = on_contours or sampling["pattern"] == "lines"
    if sigma and report["uncertainty"] and report["uncertainty"]["calibration_points"] < FEWEST_ERRORS:
        notes.warn(
            "error_unmeasured", f"{name} has too few points to measure its error, so its uncertainty is not used"
        )
        sigma = None
    if correlation := report.get("correlation"):
        lengths, block = lengths_of(correlation), int(correlation["block"])
    else:
        matched = validation["scheme"] == "gap-matched" and validation["median_distance"]
        length = (_RULE_FOR_LINES if on_lines else _RULE_FOR_SCATTER) * (matched or sampling["fill_distance"])
        lengths, block = np.full((1, 1), max(length, cell_length(report["grid"]["res"]))), 1
    if sigma and not (correlation and correlation["measured"]):
        cause = "the survey is too small or too flat to measure" if correlation else "its report lacks"
        notes.tell("correlation_assumed", f"{name}: {cause} the correlation of its errors, so a usual one is assumed")
    if sigma and files and not (report["uncertainty"] and report["uncertainty"]["calibrated"]):
        notes.warn("uncertainty_uncalibrated", f"{name} has too few points for a sound interval; take it as rough")
    chance = _BIAS_ERRORS * (validation["rmse"] or 0) / max(validation["n"], 1) ** 0.5
    bias = max((validation["bias"] or 0) ** 2 - chance**2, 0) ** 0.5
    return FitRecord(
        method=str(report["method"]["name"]),
        rmse=validation["rmse"] and float(validation["rmse"]) * abs(factor),
        source_crs=crs if (crs := report["projection"]["source_crs"]) and is_known(crs) else None,
        depths=factor > 0 and kept_depths([note["code"] for note in report["notes"]], report["input"]["z_range"]),
        on_lines=on_lines,
        on_contours=on_contours,
        bias=bias * abs(factor),
        sigma=sigma,
        lengths=lengths,
        block=block,
        spacing=float(sampling["spacing"]),
        blunders=np.array([(one["x"], one["y"], one["error"] * factor) for one in report["outliers"]], np.float64),
        files=files,
        crs=label if (label := report["grid"]["crs"]) and is_known(label) else None,
        z_unit=report["grid"]["z_unit"],
        in_bag="z_factor" in report["outputs"]["dem"],
    )


def find_record(dem: str, notes: Notes, with_sigma: bool = True) -> FitRecord | None:
    """From the report beside `dem`. Checksums tie the three files together, so none from another run is used."""
    usual = default_report(dem)
    for path in filter(os.path.isfile, (usual, usual.removesuffix(".report.json") + ".json")):
        try:
            report = json.loads(Path(path).read_bytes())
            if report["outputs"]["dem"]["sha256"] != checksum(dem):
                notes.warn("stale_report", f"{path} is not used, since it describes another version of {dem}")
                continue
            sigma = _find_sigma(report, dem, notes) if with_sigma else None
            return record_of(report, sigma, dem, notes, (path, *([str(sigma)] if sigma else [])))
        except (OSError, ValueError, LookupError, TypeError, AttributeError, RecursionError):
            if path == usual:
                notes.tell("report_unusable", f"{path} is not used, since it cannot be read as a report of fit")
    return None


def _find_sigma(report: FitReport, dem: str, notes: Notes) -> Path | None:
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
