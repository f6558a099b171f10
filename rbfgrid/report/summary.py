"""Reports as a few lines for the terminal."""

from collections.abc import Sequence

from rbfgrid.accuracy.statistics import Figures
from rbfgrid.report.schema import AssessReport, CompareReport, FitReport, Outlier, SolveReport
from rbfgrid.report.wording import FIGURES, box, counted, crs_name, figures, grid_size, length, standards

SUSPECTS_SHOWN = 3


def summary(report: FitReport) -> str:
    """What a fit made and how good it is."""
    used, grid = report["input"]["points_used"], report["grid"]
    validation, checkpoints, unit = report["validation"], report["checkpoints"], grid["z_unit"]
    rows: dict[str, Figures] = {"at checkpoints (independent test)": checkpoints} if checkpoints else {}
    if validation["n"]:
        rows[f"at withheld points ({validation['scheme']})"] = validation
    rows["residuals at fitted points (not accuracy)"] = report["residuals"]
    lines = [
        f"Gridded {counted(used, 'point')} by {report['method']['name']}: {grid_size(grid)}, {crs_name(grid['crs'])}",
        *_error_table(rows, unit or "z units (--z-unit names them)"),
        *standards(checkpoints or validation),
    ]
    for area in validation["worst_areas"][:1]:
        lines.append(f"Worst area: RMSE {length(area['rmse'], unit)} within {box(area['bounds'])}")
    for suspect in report["outliers"][:SUSPECTS_SHOWN]:
        lines.append(f"Suspect: {suspect['file']} line {suspect['line']}, {_departure(suspect, unit)}")
    return "\n".join(lines)


def assessment(report: AssessReport) -> str:
    """The result of `assess`."""
    checkpoints = report["checkpoints"]
    worst = checkpoints["largest"][0]
    lines = [
        f"{report['dem']['name']} minus {checkpoints['file']['name']}",
        *_error_table({"at checkpoints": checkpoints}, checkpoints["unit"]),
        f"Not used: {checkpoints['outside']:,} outside the DEM, {checkpoints['on_nodata']:,} on or beside nodata",
        f"Largest error: {length(worst['error'], checkpoints['unit'], signed=True)}, on line {worst['line']}",
        *standards(checkpoints),
    ]
    return "\n".join(lines)


def ranking(report: CompareReport) -> str:
    """The result of `compare`."""
    rows = [
        [f"{rank} {method['name']}", *figures(method)[1:], f"{method['seconds']:.2f}", "*" * method["close_to_best"]]
        for rank, method in enumerate(report["methods"], 1)
    ]
    lines = [
        f"Errors in {report['z_unit'] or 'z units'} at the same {counted(report['withheld'], 'withheld point')} "
        f"({report['scheme']})",
        *aligned([["  method", *FIGURES.values(), "seconds", ""], *rows]),
        "* the best, or too close to it for these points to tell",
        *(f"{method['name']} failed: {method['reason']}" for method in report["failed"]),
    ]
    return "\n".join(lines)


def solution_summary(report: SolveReport) -> str:
    """The result of `solve`."""
    grid, nodes = report["grid"], report["nodes"]
    lines = [
        f"Grid      {grid['width']:,} x {grid['height']:,} cells of {grid['res']:g}, {crs_name(grid['crs'])}",
        f"Scheme    {report['method']['name']} on {nodes['count']:,} nodes, {nodes['spacing']:.3g} apart",
    ]
    if grid["z_range"]:
        lines.append("Heights   {:.6g} to {:.6g}".format(*grid["z_range"]))
    for heading, errors, where in (
        ("Equation  residual", report["equation_residual"], "test points apart from the nodes"),
        ("Boundary  error", report["boundary_error"], "places between the nodes"),
        ("Points    error", report["residuals"], "fixed points"),
    ):
        if errors and errors["n"]:
            lines.append(
                f"{heading} RMS {errors['rmse']:.3g}, at most {errors['max_abs']:.3g}, at {errors['n']:,} {where}"
            )
    return "\n".join(lines)


def _departure(suspect: Outlier, unit: str | None) -> str:
    side = "below" if suspect["error"] > 0 else "above"
    return f"z = {suspect['z']:.7g} is {length(abs(suspect['error']), unit)} {side} its neighbours"


def _error_table(rows: dict[str, Figures], unit: str | None) -> list[str]:
    header = [f"Errors in {unit or 'z units'}", "n", *FIGURES.values()]
    return aligned([header, *([f"  {name}", *figures(statistics)] for name, statistics in rows.items())])


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    """The first column to the left, and the others to the right."""
    first, *others = (max(map(len, column)) for column in zip(*rows, strict=True))
    return ["  ".join([row[0].ljust(first), *map(str.rjust, row[1:], others)]).rstrip() for row in rows]
