"""The options of `contour`, `profile` and `mesh`, and their checks."""

import math
from collections.abc import Collection
from dataclasses import dataclass, field

from rbfgrid.errors import UsageError
from rbfgrid.options.checks import check_settings, check_surface, either, flag, shape_layers
from rbfgrid.options.products import CONTOUR_SUFFIXES, suffix_of
from rbfgrid.options.settings import Settings

PLOT_SUFFIXES = (".png", ".svg", ".pdf")
MOST_PARTS = 8  # of --smooth
# The settings that say how a surface is read, and how it is gridded if it comes as points.
SURFACE_SETTINGS = (
    *("z_scale", "z_unit", "depths", "heights", "water_level", "missing", "band", "src_crs", "dst_crs"),
    *("columns", "delimiter", "decimal", "encoding", "classes", "layer", "where", "strict", "res", "method"),
)


@dataclass(frozen=True, kw_only=True)
class DrawingRequest:
    """What all three take. `surfaces` has the files of each surface.

    `uncertainty` has a raster for each surface in turn, or for the first few. `given` names the settings that were
    asked for in this very call, and so must have an effect.
    """

    surfaces: tuple[tuple[str, ...], ...]
    settings: Settings = field(default_factory=Settings)
    given: Collection[str] = ()
    output: str | None
    overwrite: bool = False
    uncertainty: tuple[str, ...] = ()

    @property
    def surface_files(self) -> list[str]:
        return [name for files in self.surfaces for name in files]

    @property
    def inputs(self) -> list[str]:
        return [*self.surface_files, *self.uncertainty]

    @property
    def outputs(self) -> list[str]:
        return [] if self.output is None or self.output == "-" else [self.output]

    @property
    def suffix(self) -> str:
        return suffix_of(self.output or "")

    def check(self) -> None:
        """Raise `UsageError` unless the options make sense together."""
        check_surface(self.surface_files)
        if len(self.uncertainty) > len(self.surfaces):
            raise UsageError("--uncertainty is given more often than there are surfaces")
        check_settings(self.settings)

    def _check_suffix(self, suffixes: tuple[str, ...]) -> None:
        if self.suffix not in suffixes:
            raise UsageError(f"-o {self.output}: end the name in {either(suffixes)}")

    def _check_positive(self, *names: str) -> None:
        for name in names:
            if (value := getattr(self, name)) is not None and not 0 < value < math.inf:
                raise UsageError(f"{flag(name)} must be above 0, not {value:g}")


@dataclass(frozen=True, kw_only=True)
class ContourRequest(DrawingRequest):
    interval: float | None = None
    bands: bool = False
    major: int | None = None
    smooth: int | None = None
    min_length: float | None = None
    label_height: float | None = None

    def check(self) -> None:
        super().check()
        self._check_suffix(CONTOUR_SUFFIXES)
        self._check_positive("interval", "major", "min_length", "label_height")
        if self.smooth is not None and not 1 <= self.smooth <= MOST_PARTS:
            raise UsageError(f"--smooth must be from 1 to {MOST_PARTS}, not {self.smooth}")
        if self.label_height and self.suffix != ".dxf":
            raise UsageError("--label-height applies only to a DXF file")
        for name in ("uncertainty", "min_length", "major") if self.bands else ():
            if getattr(self, name):
                raise UsageError(f"{flag(name)} applies to lines, and so cannot go with --bands")


@dataclass(frozen=True, kw_only=True)
class ProfileRequest(DrawingRequest):
    """Without an `output`, or with "-", the table is left to the caller."""

    line: str
    shape_layer: tuple[str, ...] = ()
    name_field: str | None = None
    sections: float | None = None
    width: float | None = None
    step: float | None = None
    exaggeration: float | None = None

    @property
    def inputs(self) -> list[str]:
        return [*super().inputs, self.line]

    def check(self) -> None:
        super().check()
        if self.outputs:
            self._check_suffix((".csv", ".dxf", *PLOT_SUFFIXES))
        self._check_positive("sections", "width", "step", "exaggeration")
        if other := shape_layers(self.shape_layer).keys() - {"line"}:
            raise UsageError(f"--shape-layer takes line=NAMES here, not {min(other)}=...")
        if (self.sections is None) != (self.width is None):
            raise UsageError("cross-sections need both --sections, for their spacing, and --width")
        if self.exaggeration and self.suffix not in (".dxf", *PLOT_SUFFIXES):
            raise UsageError("--exaggeration applies only to a DXF file or a plot")


@dataclass(frozen=True, kw_only=True)
class MeshRequest(DrawingRequest):
    tolerance: float | None = None

    def check(self) -> None:
        super().check()
        self._check_suffix((".xml", ".landxml", ".dxf"))
        self._check_positive("tolerance")
