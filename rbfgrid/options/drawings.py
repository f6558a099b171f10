"""The options of `contour`, `profile` and `mesh`, and their checks."""

from functools import partial

from rbfgrid.errors import UsageError
from rbfgrid.options.call import Request, main_output, reworded, surface, taking
from rbfgrid.options.checks import shape_layers
from rbfgrid.options.declaration import COUNT, POSITIVE, Option, argument, between, option, option_group, switch
from rbfgrid.options.products import CONTOUR_SUFFIXES, suffix_of
from rbfgrid.options.settings import (
    SETTINGS,
    CleaningSettings,
    GridSettings,
    MethodSettings,
    ReadSettings,
    RunSettings,
    ShapeSettings,
    names_of,
)

PLOT_SUFFIXES = (".png", ".svg", ".pdf")

_length = partial(option, range=POSITIVE)
_lines_only = partial(option, excludes=("bands",), because="applies to lines")


@option_group("Surface")
class DrawingRequest(Request):
    """What all three take. `uncertainty` has a raster for each surface in turn, or for the first few."""

    surfaces: tuple[tuple[str, ...], ...] = surface(parse=lambda files: [files])  # all files make one surface
    output: str | None = None
    uncertainty: tuple[str, ...] = ()

    @property
    def surface_files(self) -> list[str]:
        return [name for files in self.surfaces for name in files]

    @property
    def suffix(self) -> str:
        return suffix_of(self.output or "")

    def check(self) -> None:
        if len(self.uncertainty) > len(self.surfaces):
            raise UsageError("--uncertainty is given more often than there are surfaces")
        if other := shape_layers(self.settings.shape_layer).keys() - {*SETTINGS, *vars(self)}:
            raise UsageError(f"--shape-layer {min(other)}=... names no option of this command")


@option_group("Contours")
class ContourRequest(DrawingRequest):
    output: str | None = main_output("The file to write: {suffixes}.", *CONTOUR_SUFFIXES)
    interval: float | None = _length(
        "I", "Height between contours. Default: a round number from the relief and the accuracy."
    )
    bands: bool = switch("Write filled polygons between the levels, in place of lines.")
    major: int | None = _lines_only("N", "Every Nth line is a major one. Default: 5.", range=COUNT)
    smooth: int | None = option(
        "N", "Trace on cells divided N by N; 1 gives straight segments. Default: up to 4.", range=between(1, 8)
    )
    min_length: float | None = _lines_only("D", "Leave out lines that are shorter than this.", range=POSITIVE)
    label_height: float | None = _length("H", "Height of a DXF's labels, in its units. Default: from its size.")
    uncertainty: tuple[str, ...] = _lines_only(
        "FILE", "Raster of sigma. Default: the one that the DEM's report names.", default=(), role="raster"
    )

    def check(self) -> None:
        super().check()
        if self.label_height and self.suffix != ".dxf":
            raise UsageError("--label-height applies only to a DXF file")


@option_group("Profile")
class ProfileRequest(DrawingRequest):
    """Without an `output`, or with "-", the table is left to the caller."""

    surfaces: tuple[tuple[str, ...], ...] = argument(
        "SURFACE...", "Rasters, TINs or files of points, a surface in each.", "surface"
    )
    line: str = option(
        "FILE", "The lines to follow. Stations count from the start of each.", required=True, role="shapes"
    )
    output: str | None = main_output(
        "The file to write: {suffixes}; - prints the CSV.", ".csv", ".dxf", *PLOT_SUFFIXES, streams=True
    )
    sections: float | None = _length(
        "EVERY", "Take cross-sections at this spacing, in place of a long profile.", needs="width"
    )
    width: float | None = _length("W", "Whole width of a cross-section, half of it on each side.", needs="sections")
    step: float | None = _length("D", "Distance between samples. Default: the size of a cell or a face.")
    exaggeration: float | None = option(
        "FACTOR", "Vertical exaggeration of a drawing or a plot.", range=between(0.001, 100_000)
    )
    name_field: str | None = option("NAME", "Attribute that names a line. Default: name, label, title or id.")
    uncertainty: tuple[str, ...] = option(
        "FILE",
        "Raster of sigma, for each DEM in turn. Default: the one that its report names.",
        default=(),
        role="raster",
    )

    def check(self) -> None:
        super().check()
        if self.exaggeration and self.suffix not in (".dxf", *PLOT_SUFFIXES):
            raise UsageError("--exaggeration applies only to a DXF file or a plot")


@option_group("Mesh")
class MeshRequest(DrawingRequest):
    output: str | None = main_output(
        "The file to write: .xml for LandXML 1.2, or .dxf for 3-D faces.", ".xml", ".landxml", ".dxf"
    )
    tolerance: float | None = _length(
        "E", "Thin the surface to this largest error. Default: only cells and large clouds are thinned."
    )


# A variable that is set for `fit` describes its points, and would be wrong for the DEM that it made of them.
_surface = partial(reworded, heading="Surface", variable=False)
_GRIDDING = (ReadSettings, CleaningSettings, GridSettings, MethodSettings, ShapeSettings)
_FOR_POINTS = {name for group in _GRIDDING for name in names_of(group)} - {"tuned"}
_DRAWING: tuple[str | type | Option, ...] = (
    *(reworded(name, variable=False) for name in SETTINGS if name in _FOR_POINTS),
    _surface("z_scale", text="Multiply the surface's values; -1 turns depths into heights."),
    _surface("z_unit", text="Unit of z after scaling, such as m, ft or us-ft, if the surface names none."),
    *map(_surface, ("depths", "heights", "water_level", "missing", "band")),
    _surface("src_crs", text="CRS of a surface that names none."),
    _surface("dst_crs", text="CRS of the output. Default: that of the surface, where the format allows it."),
    _surface("clip", text="Polygons outside which nothing is drawn."),
    *(RunSettings, "overwrite", "quiet"),
)
CONTOUR = taking(ContourRequest, *_DRAWING, "json")
PROFILE = taking(ProfileRequest, *_DRAWING)
MESH = taking(MeshRequest, *_DRAWING, "json", MeshRequest)  # its --tolerance takes the place of a method's
