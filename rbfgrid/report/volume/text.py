"""The report of `volume` for the terminal, and as CSV."""

import csv
import io

from rbfgrid.report.summary import aligned
from rbfgrid.report.volume.schema import VolumeFigures, VolumeReport
from rbfgrid.report.volume.wording import acre_feet, amount, customary, significant, surface_name, units, volume_row
from rbfgrid.write.text import as_text, encodable

_FIGURES = ("above", "below", "net", "net_sigma", "area", "nodata_area")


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
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    columns = ("level", "area", "volume", "reaches_edge") if report["stages"] else _FIGURES
    writer.writerow(["name", *columns, "unit"])
    for name, figures in tables or [("", report)]:
        for row in [dict(stage) for stage in figures["stages"]] or [dict(figures)]:
            writer.writerow([name, *(_cell(row[column]) for column in columns), report["unit"]])
    return encodable(text.getvalue())


def _cell(value: object) -> str:
    return "" if value is None else str(value).lower() if isinstance(value, bool) else f"{value:.10g}"
