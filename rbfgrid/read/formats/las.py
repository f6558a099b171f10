"""LAS and LAZ point clouds."""

import re
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from rbfgrid.errors import RbfgridError, UsageError
from rbfgrid.read.columns.conditions import parse_condition
from rbfgrid.read.rows import FILTERED, OTHER_CLASS, ReadContext, Rows
from rbfgrid.read.storage.stored import ZERO_TAIL, foreign_errors

GROUND_CLASSES = (2, 8, 40)  # ground, the model key points that are taken out of it, and the bed under water
NOISE = (7, 18)
_CHUNK_BYTES = 15_000_000  # half a million points of the usual formats
_RECORD_HEADER_BYTES = 54
_INSTALL = "LAS and LAZ files need an extra; install it with: pip install 'rbfgrid[las]'"


def parse_classes(option: str) -> list[int]:
    if option.strip().lower() == "all":
        return list(range(256))
    words = option.lower().replace("ground", ",".join(map(str, GROUND_CLASSES))).replace(",", " ").split()
    if not words or not all(re.fullmatch(r"[0-9]{1,3}", word) and int(word) < 256 for word in words):
        raise UsageError(f"--classes takes class numbers such as 2,9, or all, not {option!r}")
    return [int(word) for word in words]


class LasReader:
    """Reads the chosen classes. Points flagged as withheld count as deleted, as the format intends."""

    def __init__(self, path: Path, context: ReadContext) -> None:
        try:
            import laspy
        except ImportError:
            raise RbfgridError(_INSTALL) from None
        from rbfgrid.read.formats.geokeys import record_georeference

        self.path, self.context = path, context
        settings, info = context.settings, context.info
        with foreign_errors("LAS"):
            _check_layout(path)
            with laspy.open(path) as file:
                header = file.header
            record_georeference(header, context)
        if header.are_points_compressed and not laspy.LazBackend.detect_available():
            raise RbfgridError(_INSTALL)
        dimensions = ["x", "y", "z", *list(header.point_format.dimension_names)[3:]]
        self.sigma = settings.sigma_column and _dimension(dimensions, settings.sigma_column, "--sigma-column")
        tests = map(parse_condition, settings.where)
        self.tests = [(_dimension(dimensions, test.column, "--where"), test) for test in tests]
        context.ignore_column_options("LAS and LAZ files")
        info.columns = {"x": "X", "y": "Y", "z": "Z"}
        if self.sigma:
            info.columns["sigma"] = self.sigma
        info.dialect |= {"version": str(header.version), "classes": settings.classes}
        if settings.classes or any(name == "classification" and test.comparison == "=" for name, test in self.tests):
            self.classes = parse_classes(settings.classes or "all")
        else:
            self.classes = self._default_classes()

    def _records(self) -> Iterator[Any]:
        import laspy

        with foreign_errors("LAS"), laspy.open(self.path, laz_backend=laspy.LazBackend.Lazrs) as file:
            count = 0
            for records in file.chunk_iterator(max(_CHUNK_BYTES // file.header.point_format.size, 1)):
                _check_filled(records, file.header)
                count += len(records)
                yield records
            if count < file.header.point_count:
                raise RbfgridError(f"it is cut short: {count:,} of its {file.header.point_count:,} points are there")

    def _default_classes(self) -> list[int]:
        ground = ",".join(map(str, GROUND_CLASSES))
        if any(np.isin(records.classification, GROUND_CLASSES).any() for records in self._records()):
            self.context.info.dialect["classes"] = ground
            self.context.tell("las_classes", f"only ground points (classes {ground}) are read; see --classes")
            return list(GROUND_CLASSES)
        self.context.info.dialect["classes"] = "all but noise"
        self.context.warn(
            "las_no_ground", "no point is classed as ground, so all but noise are read, trees and buildings too"
        )
        return [number for number in range(256) if number not in NOISE]

    def rows(self, ids: bool) -> Iterator[Rows]:
        first, chosen, present = 1, 0, set()
        for records in self._records():
            classes = np.asarray(records.classification)
            in_class = np.isin(classes, self.classes) & (np.asarray(records.withheld) == 0)
            keep = in_class.copy()
            for name, test in self.tests:
                keep &= test.keeps_column(self._values(records, name))
            lines = np.arange(first, first + len(records))
            names = ["x", "y", "z", *([self.sigma] if self.sigma else [])]
            values = [self._values(records, name).astype(np.float64, copy=False)[keep] for name in names]
            yield Rows(values, lines[keep], rejected={OTHER_CLASS: lines[~in_class], FILTERED: lines[in_class & ~keep]})
            first, chosen = first + len(records), chosen + int(in_class.sum())
            if not chosen:
                present.update(np.unique(classes).tolist())
        if present and not chosen:
            raise RbfgridError(
                f"no point is in the chosen classes; --classes can be {','.join(map(str, sorted(present)))}"
            )

    def _values(self, records: Any, name: str) -> Any:
        with np.errstate(all="ignore"):  # a damaged scale gives infinite values, which are screened out later
            values = np.asarray(records[name])
        if values.ndim > 1:
            raise RbfgridError(f"its dimension {name!r} has several values for each point")
        return values


def _dimension(dimensions: list[str], wanted: str, option: str) -> str:
    for simplify in (str, lambda name: name.lower().replace("_", "").replace(" ", "")):
        if found := [name for name in dimensions if simplify(name) == simplify(wanted)]:
            return found[0]
    raise RbfgridError(f"it has no dimension {wanted!r}; {option} can name {', '.join(dimensions)}")


def _check_layout(path: Path) -> None:
    """Hold the header's counts against the size of the file, before laspy acts on them."""
    size = path.stat().st_size
    with path.open("rb") as file:
        header = file.read(375).ljust(375, b"\0")
        start, records, point_format = struct.unpack_from("<IIB", header, 96)
        first_extended, extended = struct.unpack_from("<QI", header, 235) if header[25] >= 4 else (0, 0)
        whole = start <= size and records * _RECORD_HEADER_BYTES <= start
        for _ in range(min(extended, size // _RECORD_HEADER_BYTES + 1)):
            file.seek(min(first_extended, size))
            record = file.read(60)
            first_extended += 60 + int.from_bytes(record[20:28], "little")
            if not (whole := whole and first_extended <= size and any(record)):
                break
        if whole and point_format & 0x80:  # LAZ ends with a table of its chunks, whose place comes before the points
            file.seek(start)
            table = int.from_bytes(file.read(8), "little", signed=True)
            if table > start:  # else the writer could not go back to fill it in
                file.seek(min(table, size))
                version, chunks = struct.unpack("<II", file.read(8).ljust(8, b"\xff"))
                whole = version == 0 and chunks < size and (chunks > 0 or table == start + 8)
    if not whole:
        raise RbfgridError("it is damaged or cut short: it lacks a part that its header promises")


def _check_filled(records: Any, header: Any) -> None:
    """A record of zeros is a point at the file's offsets, in no class and of no return. One such may be real."""
    suspects = records.array[(records.array["X"] | records.array["Y"] | records.array["Z"]) == 0]
    blank = np.count_nonzero(~np.frombuffer(suspects.tobytes(), np.uint8).reshape(-1, suspects.itemsize).any(axis=1))
    if blank > int(((header.mins <= header.offsets) & (header.offsets <= header.maxs)).all()):
        raise RbfgridError(ZERO_TAIL)
