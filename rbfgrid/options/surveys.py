"""The options of the commands that are made from the settings of a fit and little else."""

from rbfgrid.options.call import reworded, surface, taking
from rbfgrid.options.declaration import COUNT, argument, option, option_group, output
from rbfgrid.options.products import PRODUCTS
from rbfgrid.options.settings import (
    SETTINGS,
    CleaningSettings,
    CodeSettings,
    GridSettings,
    LogSettings,
    ReadSettings,
    RunSettings,
    ShapeSettings,
    names_of,
)

USUAL_DEM = "{name}.tif"  # in a batch


@option_group("Batch", abstract=True)
class _Batch:
    files: tuple[str, ...] = argument("FILES...", "The surveys, one in each file.", "points", streams=False)
    out_dir: str = option(
        "DIR", "Folder for the outputs; made if need be.", required=True, role="folder", variable=True
    )
    jobs: int | None = option("N", "Files at a time. Default: up to one a core.", range=COUNT, variable=True)
    summary: str | None = output("The CSV table, or - for standard output. Default: DIR/summary.csv.", streams=True)


@option_group("Input", abstract=True)
class _Assess:
    surface: tuple[str, ...] = surface()
    checkpoints: str = argument("CHECKPOINTS", "A file of independent points.", "points")


_SURVEY = ("points", ReadSettings, CleaningSettings, "point_sigma", GridSettings, RunSettings, "config", "quiet")
_FIT = ("overwrite", *PRODUCTS, "report", "no_report", *SETTINGS, "config", "dry_run", "quiet", "verbose")
_PATTERN = {"metavar": "PATTERN", "text": f"The DEM's name and format. Default: '{USUAL_DEM}'.", "heading": "Batch"}

FIT = taking("points", "output", *_FIT, without=["band"])
BATCH = taking(_Batch, reworded("output", required=False, default=USUAL_DEM, **_PATTERN), *_FIT, without=["band"])
INFO = taking(*_SURVEY, "strings", "overwrite", "json", without=["band", "outliers", "tracks", "scheduler"])
COMPARE = taking(
    *_SURVEY,
    *(ShapeSettings, "z_min", "z_max", "validation", "report", "title", "json", "overwrite", "verbose"),
    without=["band", "scheduler"],
)
ASSESS = taking(
    _Assess,
    *(ReadSettings, "checkpoint_rmse", "accuracy_class", "iho_order", "max_rmse", "json", "quiet"),
    without=["dst_crs", "sigma_column", *names_of(LogSettings), *names_of(CodeSettings)],
)
COMPILE = taking("threads", "quiet")
