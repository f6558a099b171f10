"""The report of `volume` for the terminal and as CSV, and the words that its HTML page shares."""

import math

from rbfgrid.report.summary import aligned
from rbfgrid.report.volume.schema import SurfaceSection, VolumeFigures, VolumeReport
from rbfgrid.surfaces.error_model import WIDTH
from rbfgrid.write.text import as_text, csv_line, encodable

_FEET = ("ft3", "us-ft3")
_CUBIC_YARD, _ACRE_FOOT = 27, 43_560  # cubic feet
_BASES = {
    "toe": "a smooth surface through the toe of each polygon",
    "plane": "the plane that fits the outline of each polygon",
    "lowest": "the lowest point on the outline of each polygon",
}
_FIGURES = ("above", "below", "net", "net_sigma", "area", "nodata_area")


def amount(value: float | None, like: float | None = None) -> str:
    """Whole units, or four significant digits of a small figure. `like` is a figure whose decimals it shares."""
    if value is None:
        return "n/a"
    size = abs(like or value)
    return f"{value:z,.{min(max(3 - math.floor(math.log10(size)), 0), 6) if size else 0}f}"


def margin(sigma: float | None) -> str:
    """Half the width of the 95 % interval, to at least two digits."""
    return "n/a" if sigma is None else amount(WIDTH * sigma, like=100 * WIDTH * sigma)


def volume_row(figures: VolumeFigures, whole: VolumeFigures) -> list[str]:
    """Above, below, net, its margin, the area, and the area without data, with the decimals of the `whole`."""
    volumes = (amount(value, _size(whole)) for value in (figures["above"], figures["below"], figures["net"]))
    areas = (amount(value, whole["area"]) for value in (figures["area"], figures["nodata_area"]))
    return [*volumes, margin(figures["net_sigma"]), *areas]


def significant(report: VolumeReport, cubic: str, square: str) -> str:
    change = report["significant"]
    assert change
    above, below = (amount(value, _size(report)) for value in (change["above"], change["below"]))
    return f"{above} {cubic} above the base and {below} below it, on {amount(change['area'], report['area'])} {square}"


def _size(figures: VolumeFigures) -> float:
    return max(figures["above"] or 0, figures["below"] or 0)


def units(report: VolumeReport) -> tuple[str, str]:
    """Those of volumes and of areas."""
    return (unit, f"{unit[:-1]}2") if (unit := report["unit"]) else ("cubic units", "square units")


def customary(report: VolumeReport) -> list[str]:
    """For a survey in feet: earthwork in cubic yards, and water in acre-feet."""
    if report["unit"] not in _FEET:
        return []
    lines = []
    if report["net"] is not None:
        values = report["above"], report["below"], report["net"]
        above, below, net = (amount((value or 0) / _CUBIC_YARD) for value in values)
        within = "" if report["net_sigma"] is None else f" +/- {margin(report['net_sigma'] / _CUBIC_YARD)}"
        lines.append(f"In cubic yards: {above} above the base, {below} below it, net {net}{within}")
    for row in report["stages"][-1:]:
        volume, area = amount(row["volume"] / _ACRE_FOOT), amount(row["area"] / _ACRE_FOOT)
        lines.append(f"At the level {row['level']:g}: {volume} acre-feet on {area} acres")
    return lines


def acre_feet(report: VolumeReport, volume: float) -> list[str]:
    """The cell that a row of stages gains in a survey in feet."""
    return [amount(volume / _ACRE_FOOT)] if report["unit"] in _FEET else []


def surface_name(section: SurfaceSection, depths: bool = False) -> str:
    if section["kind"] == "level":
        return f"the {'depth' if depths else 'height'} {section['level']:.10g}"
    if not (files := section["files"]):
        return _BASES[section["kind"]]
    more = f" and {len(files) - 1} more" if len(files) > 1 else ""
    return files[0]["name"] + more + (f" ({section['layer']})" if section["layer"] else "")


def volume_summary(report: VolumeReport) -> str:
    (cubic, square), base, name = units(report), report["base"], surface_name(report["surface"])
    if base:
        rows: list[tuple[str, VolumeFigures]] = [(region["name"], region) for region in report["regions"]]
        rows += [("total", report)] if len(rows) != 1 else []
        header = ["", "above (fill)", "below (cut)", "net", "+/- (95%)", "area", "no data"]
        lines = [
            f"{name} against {surface_name(base, report['depths'])}, in {cubic} and {square}",
            *aligned([header, *([" ".join(label.split()), *volume_row(figures, report)] for label, figures in rows)]),
        ]
    else:
        lines = [f"{name}: {amount(report['area'])} {square} with data, {amount(report['nodata_area'])} without"]
    if report["significant"]:
        lines.append(f"Significant at 95%: {significant(report, cubic, square)}")
    return "\n".join([*lines, *customary(report), *_stage_lines(report)])


def _stage_lines(report: VolumeReport) -> list[str]:
    if not (stages := report["stages"]):
        return []
    (cubic, square), full = units(report), stages[-1]
    header = ["depth" if report["depths"] else "level", f"area ({square})", f"volume ({cubic})"]
    rows = [
        [
            f"{row['level']:.10g}",
            amount(row["area"], full["area"]),
            amount(row["volume"], full["volume"]),
            *acre_feet(report, row["volume"]),
            "*" * row["reaches_edge"],
        ]
        for row in stages
    ]
    header += ["acre-feet"] * len(acre_feet(report, 0)) + [""]
    return ["", *aligned([header, *rows]), *["* the water reaches nodata or the edge"] * full["reaches_edge"]]


def volume_csv(report: VolumeReport) -> str:
    """The stages if there are any, and else the volumes. Rows are for each polygon, or else for the whole surface."""
    tables: list[tuple[str, VolumeFigures]] = [(as_text(region["name"]), region) for region in report["regions"]]
    columns = ("level", "area", "volume", "reaches_edge") if report["stages"] else _FIGURES
    lines = [csv_line(["name", *columns, "unit"])]
    for name, figures in tables or [("", report)]:
        for row in [dict(stage) for stage in figures["stages"]] or [dict(figures)]:
            lines.append(csv_line([name, *(_cell(row[column]) for column in columns), report["unit"]]))
    return encodable("".join(lines))


def _cell(value: object) -> str:
    return "" if value is None else str(value).lower() if isinstance(value, bool) else f"{value:.10g}"
