"""`assess`: any surface against independent points."""

from contextlib import ExitStack
from dataclasses import replace

from rbfgrid.accuracy.checkpoints import assess_surface, read_checkpoints
from rbfgrid.accuracy.standards import gate
from rbfgrid.core.notes import Notes
from rbfgrid.core.progress import Progress
from rbfgrid.errors import RbfgridError
from rbfgrid.geo.crs.systems import label
from rbfgrid.options.settings import PartSettings, Settings
from rbfgrid.report.schema import SCHEMA_VERSION, AssessedDem, AssessReport
from rbfgrid.report.sections import checkpoint_section, remarks, vertical_section
from rbfgrid.surfaces.cells import RasterCells
from rbfgrid.surfaces.opening import identify
from rbfgrid.version import __version__
from rbfgrid.workflows.surfaces import open_surfaces

_ALSO_FOR_THE_SURFACE = ("band", "missing", "depths", "heights", "water_level", "z_unit")


def run_assess(
    surface: tuple[str, ...], checkpoints: str, settings: Settings, notes: Notes, progress: Progress
) -> AssessReport:
    """Most settings describe the checkpoints alone."""
    own = PartSettings(**{name: getattr(settings, name) for name in _ALSO_FOR_THE_SURFACE})
    try:
        files = identify(surface)
    except RbfgridError:
        files = identify(surface, settings.layer)  # it has several surfaces, so --layer is not for the checkpoints
        settings = replace(settings, layer=None)
    with ExitStack() as stack:
        (dem,) = open_surfaces([files], own, own, stack, notes, progress)
        ground = dem.ground
        points = read_checkpoints(checkpoints, settings, notes, dem.crs.to_wkt() if dem.crs else None, ground.bounds)
        assessment = assess_surface(dem, points, settings, notes)
    width, height = (ground.width, ground.height) if isinstance(ground, RasterCells) else (None, None)
    about = AssessedDem(
        name=dem.name,
        crs=label(dem.crs) if dem.crs else None,
        vertical=vertical_section(assessment.vertical),
        bounds=list(ground.bounds),
        width=width,
        height=height,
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
