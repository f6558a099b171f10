"""Every shared option, declared once: its heading, the type and name of its value, and its help."""

from typing import Any, NamedTuple

import click

from rbfgrid.options.products import DEM, DOCUMENTS, RASTERS
from rbfgrid.options.settings import KERNELS

FILE = click.Path(readable=False)  # for completion only: the code that opens a file says what is wrong with it
FOLDER = click.Path(file_okay=False, readable=False)


class Entry(NamedTuple):
    """`kind` is a click type; `bool` makes a switch, and a list of one type an option that can be repeated."""

    kind: Any
    value: str | None
    help: str


def _documents(heading: str) -> dict[str, Entry]:
    return {name: Entry(FILE, "FILE", file.help) for name, file in DOCUMENTS.items() if file.heading == heading}


CATALOGUE: dict[str, dict[str, Entry]] = {
    "Input": {
        "columns": Entry(str, "X,Y,Z", "Columns by name or 1-based number; or pnezd, penzd."),
        "sigma_column": Entry(str, "COLUMN", "Column with each point's measurement error (one standard deviation)."),
        "point_sigma": Entry(
            float, "E", "Precision of the heights; the surface then passes about this near each point."
        ),
        "delimiter": Entry(str, "CHAR", "Field separator, or tab or space. Detected by default."),
        "decimal": Entry(str, "CHAR", "Decimal mark, a point or a comma. Detected by default."),
        "encoding": Entry(str, "NAME", "Text encoding, such as cp1252. Detected by default."),
        "z_scale": Entry(float, "FACTOR", "Multiply z; -1 turns depths into heights."),
        "z_unit": Entry(str, "UNIT", "Unit of z after scaling, such as m, ft or us-ft."),
        "depths": Entry(bool, None, "Files that do not say which way z counts hold depths, positive down."),
        "heights": Entry(bool, None, "Files that do not say which way z counts hold heights."),
        "water_level": Entry(
            float, "Z", "Height of the water. Depths count from it beside heights, and for --iho-order."
        ),
        "missing": Entry([str], "VALUE", "A value that means no measurement. Repeatable."),
        "classes": Entry(str, "LIST", "LAS classes to read, such as 2,9 or all. Default: ground, if there is any."),
        "layer": Entry(
            str, "NAME", "Layer, surface or sheet to read. For a drawing, also a list such as GROUND,TOPO*."
        ),
        "band": Entry(
            str, "BAND", "Band of a raster, by its name or its number. Default: the one that holds the heights."
        ),
        "where": Entry(
            [str], "CONDITION", "Keep only such rows: 'Code!=BM,TREE*', 'Status=FIX', 'PDOP<3'. Repeatable."
        ),
        "strict": Entry(bool, None, "Make any skipped row an error."),
        "keep_far_points": Entry(bool, None, "Keep stray points far from the survey."),
        "merge_distance": Entry(float, "D", "Merge points closer than this. Default: from the point spacing."),
    },
    "Soundings": {
        "time_column": Entry(str, "COLUMN", "Column with each sounding's time; or DATE,TIME. Detected by name."),
        "date_order": Entry(str, "ORDER", "dmy, mdy or ymd, for dates such as 03/04/26."),
        "time_zone": Entry(str, "ZONE", "Zone of times that name none, such as +02:00 or Europe/Oslo. Default: UTC."),
        "track_column": Entry(str, "COLUMN", "Column that names each sounding's track. Detected by name."),
        "tracks": Entry(str, "ACTION", "Level tracks at their crossings: auto (if it helps; default), level or raw."),
        "gauge": Entry(FILE, "FILE", "Times and water levels, which turn depths into bed heights."),
        "draft": Entry(float, "D", "Depth of the transducer below the water, which is added to each depth."),
    },
    "Coordinates": {
        "src_crs": Entry(str, "CRS", "CRS of the points, such as EPSG:32633."),
        "dst_crs": Entry(str, "CRS", "CRS of the raster. Default: that of the points; for degrees, their UTM zone."),
    },
    "Grid": {
        "res": Entry(float, "R", "Cell size, in the raster's units. Default: from the point spacing."),
        "bounds": Entry((float,) * 4, "WEST SOUTH EAST NORTH", "Outer cell edges, in the raster's CRS."),
        "like": Entry(FILE, "RASTER", "Take the grid and the CRS from this raster."),
        "mask": Entry(str, "KIND", "Cells to fill: auto (the survey's outline; default), hull (convex) or none (all)."),
        "max_distance": Entry(float, "D", "Leave cells empty that are farther than this from a point."),
    },
    "Method": {
        "method": Entry(str, "NAME", "auto (default), qi, rbf, idw, multilevel, mls, kriging, tin or natural."),
        "kernel": Entry(str, "NAME", f"rbf: one of {', '.join(KERNELS)}."),
        "exponent": Entry(float, "B", "rbf: exponent of the power and generalized-multiquadric kernels."),
        "epsilon": Entry(float, "E", "rbf: shape parameter, per unit of distance. Tuned by default."),
        "shape_rule": Entry(str, "RULE", "rbf: tune the shape by loo (leave-one-out; default) or power (function)."),
        "smoothing": Entry(
            float, "S", "0 interpolates. rbf: a diagonal term, as in SciPy; multilevel: a length. Tuned by default."
        ),
        "tolerance": Entry(float, "E", "rbf: add centres until every residual is within E."),
        "degree": Entry(int, "N", "Degree of the spline (qi), or of the polynomial (rbf, mls)."),
        "knot_spacing": Entry(str, "H", "qi: a distance, or the rule auto (default), bisection or strict."),
        "power": Entry(float, "P", "idw: power of the inverse distance."),
        "neighbors": Entry(int, "N", "Points in each local fit."),
        "weight": Entry(str, "NAME", "mls: gaussian, wendland or inverse-distance."),
        "z_min": Entry(float, "Z", "Lowest height that a cell may have."),
        "z_max": Entry(float, "Z", "Highest height that a cell may have."),
        "outliers": Entry(str, "ACTION", "Suspected blunders: flag (list and keep; default) or drop."),
    },
    "Shape": {
        "clip": Entry(FILE, "FILE", "Polygons outside which cells are empty. Points outside still count."),
        "boundary": Entry(FILE, "FILE", "Polygons to fill, whose outline has a known height, such as a shore."),
        "boundary_z": Entry(float, "Z", "Height of the boundary. Default: that of its vertices."),
        "breaklines": Entry(FILE, "FILE", "3-D lines that the surface follows, and may crease along."),
        "faults": Entry(FILE, "FILE", "Lines across which the surface may step."),
        "contours": Entry(FILE, "FILE", "Contour lines, used as input data."),
        "contour_field": Entry(str, "NAME", "Attribute that holds a contour's height."),
        "centreline": Entry(FILE, "FILE", "The line of a river, canal or road, which the surface is to follow."),
        "shape_layer": Entry(
            [str], "OPTION=NAMES", "Layers of one of these files, as in breaklines=TOP,TOE*. Repeatable."
        ),
    },
    "Output": {
        "output": Entry(FILE, "FILE", DEM.help),
        "overwrite": Entry(bool, None, "Replace existing files."),
        "nodata": Entry(float, "VALUE", "Value of empty cells. Default: NaN."),
        "co": Entry([str], "NAME=VALUE", "Creation option of GDAL's COG driver. Repeatable."),
        **{name: Entry(FILE, "FILE", raster.help) for name, raster in RASTERS.items()},
        **_documents("Output"),
        "contour_interval": Entry(float, "I", "Height between those lines. Default: from the relief and the accuracy."),
    },
    "Report": {
        "report": Entry([FILE], "FILE", "A .json or .html report, or - for JSON on standard output. Repeatable."),
        "no_report": Entry(bool, None, "Write no report."),
        "title": Entry(str, "TEXT", "The project's name, which heads an HTML report."),
        **_documents("Report"),
        "validation": Entry(
            str, "SCHEME", "How to withhold points: gap-matched (default), leave-one-out, k-fold, blocks or none."
        ),
        "checkpoints": Entry(FILE, "FILE", "Independent points to test the written raster against."),
        "checkpoint_columns": Entry(str, "X,Y,Z", "As --columns, for the checkpoints."),
        "checkpoint_crs": Entry(str, "CRS", "As --src-crs, for the checkpoints."),
        "checkpoint_rmse": Entry(float, "E", "The checkpoints' own vertical error, in z units."),
        "accuracy_class": Entry(float, "CM", "ASPRS vertical accuracy class to compare with, in centimetres."),
        "iho_order": Entry(str, "ORDER", "Give the share within the S-44 limit: exclusive, special, 1a, 1b or 2."),
        "max_rmse": Entry(float, "E", "Exit with 3 if the checkpoint RMSE, or else the withheld RMSE, is larger."),
        "json": Entry(bool, None, "Print JSON."),
    },
    "Run": {
        "threads": Entry(int, "N", "Threads to use. Default: one a core."),
        "max_memory": Entry(str, "SIZE", "Memory for the whole run, such as 2G. Default: a share of what there is."),
        "scratch_dir": Entry(FOLDER, "DIR", "Folder for temporary files."),
        "scheduler": Entry(str, "ADDRESS", "Run on this Dask scheduler; local starts one."),
        "config": Entry(FILE, "FILE", "TOML file of options. Flags beat RBFGRID_* variables, which beat the file."),
        "dry_run": Entry(bool, None, "Say what would be done, and write nothing."),
        "quiet": Entry(bool, None, "Print only warnings and errors."),
        "verbose": Entry(bool, None, "Also print each stage and its time."),
    },
}
