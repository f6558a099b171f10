"""The report's account of the errors at withheld points."""

from rbfgrid.accuracy.standards import Iho
from rbfgrid.accuracy.statistics import weighted_statistics
from rbfgrid.accuracy.validation.survey_error import SurveyError, rmse, worst_areas
from rbfgrid.accuracy.validation.withheld import Withheld
from rbfgrid.geo.frame import Frame
from rbfgrid.numerics.robust import weighted_quantile
from rbfgrid.report.schema import ValidationSection, VoidSection


def validation_section(error: SurveyError, scheme: str, frame: Frame, iho: Iho | None = None) -> ValidationSection:
    withheld = error.reported
    return {
        **weighted_statistics(withheld.error, withheld.z, withheld.area),
        "scheme": scheme,
        "median_distance": _median_distance(withheld),
        "iho": iho,
        "independent_places": error.places if len(withheld) else 0,
        "supported": error.is_supported and bool(len(withheld)),
        "worst_areas": [
            {"bounds": list(frame.raster_box(area.box)), "n": area.n, "rmse": area.rmse, "share": area.share}
            for area in worst_areas(withheld)
        ],
        "voids": _voids(error) if len(withheld) and error.void_area else None,
        "rmse_all_cells": rmse(error.written) if len(withheld) else None,
    }


def _voids(error: SurveyError) -> VoidSection:
    tests, written = error.in_voids[error.in_voids.area > 0], error.void_area + float(error.reported.area.sum())
    return {
        "share": error.void_area / written,
        "untested_share": error.untested_area / written,
        "n": len(tests),
        "rmse": rmse(tests) if len(tests) else None,
        "median_distance": _median_distance(tests),
    }


def _median_distance(withheld: Withheld) -> float | None:
    return weighted_quantile(withheld.distance, withheld.area, 0.5) if len(withheld) else None
