"""`assess`: any DEM against independent points."""

from pathlib import Path

from rbfgrid.accuracy.checkpoints import assess_raster, read_checkpoints
from rbfgrid.accuracy.standards import gate
from rbfgrid.core.notes import Notes
from rbfgrid.options.settings import Settings
from rbfgrid.read.rasters import open_dem
from rbfgrid.report.schema import SCHEMA_VERSION, AssessedDem, AssessReport
from rbfgrid.report.sections import checkpoint_section, remarks
from rbfgrid.version import __version__


def run_assess(dem: str, checkpoints: str, settings: Settings, notes: Notes) -> AssessReport:
    with open_dem(Path(dem)) as raster:
        crs, bounds = raster.crs.to_wkt() if raster.crs else None, raster.bounds
        label = raster.crs.to_string() if crs else None
        about = AssessedDem(name=dem, crs=label, bounds=list(bounds), width=raster.width, height=raster.height)
        if raster.count > 1:
            notes.warn("several_bands", f"{dem} has {raster.count} bands; band 1 is taken for the heights")
    points = read_checkpoints(checkpoints, settings, notes, crs, bounds)
    figures = checkpoint_section(assess_raster(Path(dem), points, settings, notes))
    return {
        "schema_version": SCHEMA_VERSION,
        "version": __version__,
        "dem": about,
        "checkpoints": figures,
        "gate": gate(figures, None, settings.max_rmse),
        **remarks(notes),
    }
