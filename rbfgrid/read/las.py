"""LAS and LAZ point clouds."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from rbfgrid.core.notes import Notes
from rbfgrid.core.source import SourceInfo
from rbfgrid.errors import RbfgridError, UsageError
from rbfgrid.options.settings import ReadSettings
from rbfgrid.read.rows import FILTERED, Rows
from rbfgrid.read.storage import foreign_errors

GROUND = 2
NOISE = (7, 18)
_CHUNK_POINTS = 500_000
_INSTALL = "LAS and LAZ files need an extra; install it with: pip install 'rbfgrid[las]'"


def parse_classes(option: str) -> list[int]:
    if option.strip().lower() == "all":
        return list(range(256))
    words = option.lower().replace("ground", str(GROUND)).replace(",", " ").split()
    if not words or not all(re.fullmatch(r"[0-9]{1,3}", word) and int(word) < 256 for word in words):
        raise UsageError(f"--classes takes class numbers such as 2,9, or all, not {option!r}")
    return [int(word) for word in words]


class LasReader:
    """Reads the chosen classes. Points flagged as withheld count as deleted, as the format intends."""

    def __init__(self, path: Path, settings: ReadSettings, info: SourceInfo, notes: Notes) -> None:
        try:
            import laspy
        except ImportError:
            raise RbfgridError(_INSTALL) from None
        self.path, self.info, self.sigma = path, info, settings.sigma_column
        with foreign_errors("LAS"), laspy.open(path) as file:
            header = file.header
            crs = None if settings.src_crs else header.parse_crs()
        if header.are_points_compressed and not laspy.LazBackend.detect_available():
            raise RbfgridError(_INSTALL)
        dimensions = list(header.point_format.dimension_names)
        if self.sigma and self.sigma not in dimensions:
            raise RbfgridError(f"it has no dimension {self.sigma!r}; --sigma-column can be {', '.join(dimensions)}")
        if settings.columns:
            notes.warn("option_ignored", f"{info.name}: --columns does not apply to LAS and LAZ files")
        info.crs = crs.to_wkt() if crs else info.crs
        info.columns = {"x": "X", "y": "Y", "z": "Z"}
        if self.sigma:
            info.columns["sigma"] = self.sigma
        info.dialect |= {"version": str(header.version), "classes": settings.classes}
        self.classes = parse_classes(settings.classes) if settings.classes else self._default_classes(notes)

    def _records(self) -> Iterator[Any]:
        import laspy

        with foreign_errors("LAS"), laspy.open(self.path, laz_backend=laspy.LazBackend.Lazrs) as file:
            count = 0
            for records in file.chunk_iterator(_CHUNK_POINTS):
                count += len(records)
                yield records
            if count < file.header.point_count:
                raise RbfgridError(f"it is cut short: {count:,} of its {file.header.point_count:,} points are there")

    def _default_classes(self, notes: Notes) -> list[int]:
        if any((np.asarray(records.classification) == GROUND).any() for records in self._records()):
            self.info.dialect["classes"] = str(GROUND)
            notes.tell("las_classes", f"{self.info.name}: only ground points (class 2) are read; see --classes")
            return [GROUND]
        self.info.dialect["classes"] = "all but noise"
        notes.warn(
            "las_no_ground",
            f"{self.info.name}: no point is classed as ground, so all but noise are read, trees and buildings too",
        )
        return [number for number in range(256) if number not in NOISE]

    def rows(self, ids: bool) -> Iterator[Rows]:
        first, kept, present = 1, 0, set()
        for records in self._records():
            classes = np.asarray(records.classification)
            keep = np.isin(classes, self.classes) & (np.asarray(records.withheld) == 0)
            lines = np.arange(first, first + len(records))
            names = ["x", "y", "z", *([self.sigma] if self.sigma else [])]
            values = [np.asarray(getattr(records, name), np.float64)[keep] for name in names]
            yield Rows(values, lines[keep], rejected={FILTERED: lines[~keep]})
            first, kept = first + len(records), kept + int(keep.sum())
            if not kept:
                present.update(np.unique(classes).tolist())
        if present and not kept:
            raise RbfgridError(
                f"no point is in the chosen classes; --classes can be {','.join(map(str, sorted(present)))}"
            )
