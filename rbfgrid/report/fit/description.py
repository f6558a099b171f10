"""What `info` and `--dry-run` found, as text."""

from collections.abc import Iterator, Sequence

from rbfgrid.report.schema import FileSection, InfoReport, PlannedGrid
from rbfgrid.report.wording import counted, crs_name, grid_size, length

Row = tuple[str, str]
_CODES_LISTED, _CODES_A_LINE = 120, 6


def description(found: InfoReport, outputs: Sequence[str] = ()) -> str:
    """A block for each file, then one for the survey as a whole."""
    blocks = [_block(file["name"], _file_rows(file)) for file in found["files"]]
    blocks += [_block("Survey", _survey_rows(found)), _block("Grid", _grid_rows(found["grid"], outputs))]
    return "\n".join(blocks)


def _block(heading: str, rows: Iterator[Row]) -> str:
    return "\n".join([heading, *(f"  {label:<13} {text}" for label, text in rows)])


def _file_rows(file: FileSection) -> Iterator[Row]:
    yield "format", file["format"]
    for name, value in file["dialect"].items():
        if value is not None:
            yield name.replace("_", " "), str(value)
    if file["columns"]:
        yield "columns", ", ".join(f"{role} = {column!r}" for role, column in file["columns"].items())
    yield "points", f"{file['points']:,}"
    for rows in file["skipped"]:
        lines = ", ".join(map(str, rows["lines"])) + (", ..." if rows["count"] > len(rows["lines"]) else "")
        where = f" (at {lines})" if rows["lines"] else ""
        yield "skipped", f"{counted(rows['count'], 'row')}: {rows['reason']}{where}"


def _survey_rows(found: InfoReport) -> Iterator[Row]:
    west, south, east, north = found["bounds"]
    far = f", of which {found['far_points']:,} far off and left out" if found["far_points"] else ""
    sampling, unit = found["sampling"], found["grid"]["xy_unit"]
    unit = "m" if unit == "degree" else unit
    yield "points", f"{found['points']:,}{far}"
    yield "CRS", crs_name(found["crs"])
    yield "x", _span(west, east)
    yield "y", _span(south, north)
    yield "z", f"{_span(*found['z_range'])} {found['grid']['z_unit'] or ''}".rstrip()
    if positive := (vertical := found["projection"]["vertical"])["positive"]:
        yield "z counts", f"{positive}wards" + (f", from {vertical['datum']}" if vertical["datum"] else "")
    yield "pattern", f"{sampling['pattern']}, mean spacing {length(sampling['spacing'], unit)}"
    common = sorted(sorted(codes := found["codes"], key=lambda code: -codes[code])[:_CODES_LISTED])
    listed = [f"{code[:40]} ({codes[code]:,})" for code in common]
    listed += [f"and {len(codes) - len(common):,} rarer, which --json lists"] * (len(codes) > len(common))
    for start in range(0, len(listed), _CODES_A_LINE):
        yield "" if start else "codes", ", ".join(listed[start : start + _CODES_A_LINE])


def _grid_rows(grid: PlannedGrid, outputs: Sequence[str]) -> Iterator[Row]:
    yield "size", grid_size(grid)
    yield "why", grid["res_reason"]
    yield "CRS", crs_name(grid["crs"])
    yield "bounds", " ".join(f"{edge:.12g}" for edge in grid["bounds"])
    if outputs:
        yield "would write", ", ".join(outputs)


def _span(low: float, high: float) -> str:
    return f"{low:.10g} to {high:.10g}"
