"""`assess`: any DEM against independent points."""

from pathlib import Path

from rbfgrid.accuracy.checkpoints import assess_raster, read_checkpoints
from rbfgrid.accuracy.standards import gate
from rbfgrid.core.notes import Notes
from rbfgrid.core.progress import Progress
from rbfgrid.options.settings import Settings
from rbfgrid.read.rasters import crs_of, open_dem
from rbfgrid.read.storage.completeness import ends_in_zeros
from rbfgrid.report.schema import SCHEMA_VERSION, AssessedDem, AssessReport
from rbfgrid.report.sections import checkpoint_section, remarks
from rbfgrid.version import __version__


def run_assess(
    surface: tuple[str, ...], checkpoints: str, settings: Settings, notes: Notes, progress: Progress
) -> AssessReport:
    dem = surface[0]
    with open_dem(Path(dem)) as raster:
        crs, bounds = crs_of(raster), raster.bounds
        label = raster.crs.to_string() if crs else None
        about = AssessedDem(name=dem, crs=label, bounds=list(bounds), width=raster.width, height=raster.height)
        if raster.count > 1 and raster.driver != "BAG":
            notes.warn("several_bands", f"{dem} has {raster.count} bands; band 1 is taken for the heights")
    points = read_checkpoints(checkpoints, settings, notes, crs, bounds)
    assessment = assess_raster(Path(dem), points, settings, notes)
    # Without compression, the unfilled end of a copy reads as cells of 0. So does the sea, hence only a warning.
    on_zero = (assessment.errors == -assessment.points.z) & (assessment.errors != 0)
    if on_zero.any() and Path(dem).is_file() and ends_in_zeros(Path(dem)):
        notes.warn(
            "dem_zeros",
            f"{dem} ends in zeros, and is exactly 0 at {on_zero.sum():,} checkpoint(s); it may be damaged, like a copy "
            "that was never finished",
        )
    figures = checkpoint_section(assessment)
    return {
        "schema_version": SCHEMA_VERSION,
        "version": __version__,
        "dem": about,
        "checkpoints": figures,
        "gate": gate(figures, None, settings.max_rmse),
        **remarks(notes),
    }
