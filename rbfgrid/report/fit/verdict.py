"""How good a DEM is and where it is bad, in words for a client."""

import math

import numpy as np

from rbfgrid.accuracy.validation.survey_error import Withheld
from rbfgrid.numerics.arrays import Box, Flags, Floats
from rbfgrid.report.schema import CheckpointSection, FitReport, ValidationSection
from rbfgrid.report.wording import counted, length, share, standards

FEW_POINTS = 30
_MARKED = 1.5  # a part of the survey is called worse than the rest when its mean error is this many times as large
_COMPASS = ("south-west", "south", "south-east", "west", "centre", "east", "north-west", "north", "north-east")


def leading_statistics(report: FitReport) -> CheckpointSection | ValidationSection | None:
    """The best evidence that there is: the errors at checkpoints, else those at withheld points."""
    return report["checkpoints"] or (report["validation"] if report["validation"]["n"] else None)


def headline(report: FitReport, unit: str, depths: bool) -> str:
    if not (statistics := leading_statistics(report)):
        return "The accuracy of this elevation model was not measured."
    if not report["checkpoints"] and not report["validation"]["supported"]:
        return (
            "The survey has too few independent points to show how accurate this elevation model is; "
            f"those tested had an RMSE of {length(statistics['rmse'], unit)}."
        )
    return (
        f"The {'depths' if depths else 'heights'} have an RMSE of {length(statistics['rmse'], unit)}, and 95% of "
        f"those tested were within {length(statistics['p95'], unit)} of the measurement."
    )


def findings(report: FitReport, unit: str, depths: bool) -> list[str]:
    """What the headline rests on, and what qualifies it."""
    found = [_evidence(report, unit)]
    if statistics := leading_statistics(report):
        count, bias = statistics["n"], statistics["bias"] or 0.0
        rmse, mae = statistics["rmse"] or 0.0, statistics["mae"] or 0.0
        if count < FEW_POINTS:
            found.append("With so few points the figures are rough.")
        elif rmse > 2 * mae:
            found.append(
                f"A few large errors, of up to {length(statistics['max_abs'], unit)}, make most of the RMSE; "
                f"the average error is {length(statistics['mae'], unit)}."
            )
        if abs(bias) > rmse * max(3 / math.sqrt(count), 0.2):
            side = (("low", "high"), ("shallow", "deep"))[depths][bias > 0]
            found.append(f"The model lies {length(abs(bias), unit)} too {side} on average.")
    return [" ".join(found), *_voids(report["validation"], unit), *standards(statistics), _suspects(report)]


def weak_places(withheld: Withheld, slopes: Floats, bounds: Box, unit: str) -> list[str]:
    """The kinds of place whose withheld errors are markedly larger than the rest."""
    west, south, east, north = bounds
    column = np.clip(3 * (withheld.x - west) // (east - west), 0, 2)
    row = np.clip(3 * (withheld.y - south) // (north - south), 0, 2)
    sizes = np.abs(withheld.error)
    regions = {f"in the {name} of the map": 3 * row + column == place for place, name in enumerate(_COMPASS)}
    worst = max(regions, key=lambda name: _excess(sizes, regions[name]))
    places = {
        "on the steepest quarter of the ground": _top_quarter(slopes),
        "in the quarter farthest from the survey's points": _top_quarter(withheld.distance),
        worst: regions[worst],
    }
    return [
        f"Errors are larger {name}: {length(sizes[there].mean(), unit)} on average, "
        f"against {length(sizes[~there].mean(), unit)} elsewhere."
        for name, there in places.items()
        if _excess(sizes, there) > _MARKED
    ]


def _top_quarter(values: Floats) -> Flags:
    known = values[np.isfinite(values)]
    return values > (np.percentile(known, 75) if len(known) else np.inf)


def _excess(sizes: Floats, there: Flags) -> float:
    if min(there.sum(), (~there).sum()) < FEW_POINTS or not sizes[~there].any():
        return 0.0
    return float(sizes[there].mean() / sizes[~there].mean())


def _evidence(report: FitReport, unit: str) -> str:
    checkpoints, validation = report["checkpoints"], report["validation"]
    if checkpoints:
        text = f"This was measured on the finished raster at {counted(checkpoints['n'], 'independent checkpoint')}."
        if validation["n"]:
            text += f" Points withheld from the survey itself give {length(validation['rmse'], unit)}."
        return text
    if validation["n"]:
        return (
            f"This is an estimate, from {counted(validation['n'], 'survey point')} withheld and then predicted from "
            "the rest. It is not a checkpoint test: an error that the whole survey shares, such as a wrong datum, "
            "does not show in it."
        )
    return "No points were withheld and no checkpoints were given. The residuals below do not measure accuracy."


def _voids(validation: ValidationSection, unit: str) -> list[str]:
    if not (voids := validation["voids"]):
        return []
    text = (
        f"{share(voids['share'])} of the cells lie outside the surveyed ground, and the withheld error leaves them out."
    )
    if voids["rmse"] is not None:
        text += f" In holes of their size, the RMSE was {length(voids['rmse'], unit)}."
    if voids["untested_share"]:
        text += f" {share(voids['untested_share'])} of the cells lie too far from any point to be tested."
    return [text]


def _suspects(report: FitReport) -> str:
    if not (count := report["outlier_count"]):
        return "No point stands out from its neighbours as a blunder."
    fate = "left out of the model and its figures" if report["input"]["outliers_dropped"] else "kept in the model"
    return f"The survey has {counted(count, 'suspected blunder')}, listed below and {fate}."
