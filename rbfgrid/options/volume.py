"""The options that only `volume` has, and their checks."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from rbfgrid.errors import UsageError
from rbfgrid.options.checks import check_paths, check_settings, check_surface, flag, input_files, shape_layers
from rbfgrid.options.products import OutputPaths, suffix_of
from rbfgrid.options.settings import AccuracySettings, Settings, names_of

OUTLINE_BASES = ("toe", "plane", "lowest")
# The settings of `fit` that `volume` takes too. It needs the withheld errors as they are, and tests no DEM.
_NOT_SHARED = {"tuned", "contour_interval", *names_of(AccuracySettings)} - {"water_level"}
SHARED_SETTINGS = tuple(name for name in names_of(Settings) if name not in _NOT_SHARED)


@dataclass(frozen=True, kw_only=True)
class VolumeRequest:
    """What is to be measured. `base` is files, a level, or one of `OUTLINE_BASES`.

    `given` names the settings that were asked for in this very call, and so must have an effect. Those of a settings
    file or a variable may be meant for other commands. `config` is that file, and `command` goes into the report.
    """

    surface: tuple[str, ...]
    base: tuple[str, ...] | float | str | None
    settings: Settings
    base_layer: str | None = None
    name_field: str | None = None
    stages: float | None = None
    stable: str | None = None
    offset_sigma: float | None = None
    difference: str | None = None
    reports: tuple[str, ...] = ()
    overwrite: bool = False
    given: Collection[str] = ()
    config: str | None = None
    command: Sequence[str] = ()

    @property
    def base_files(self) -> tuple[str, ...]:
        return self.base if isinstance(self.base, tuple) else ()

    @property
    def inputs(self) -> list[str]:
        return [*self.surface, *self.base_files, *input_files(self.settings), *filter(None, [self.stable, self.config])]

    @property
    def outputs(self) -> list[str]:
        return [*filter(None, [self.difference]), *(path for path in self.reports if path != "-")]


def parse_base(words: Sequence[str]) -> tuple[str, ...] | float | str | None:
    """The values of `--base`. A number or a keyword is never taken for a file; ./toe names one."""

    def parsed(word: str) -> float | str | None:
        try:
            return float(word.replace("_", "?"))  # Python alone reads 2024_05 as a number
        except ValueError:
            return word.lower() if word.lower() in OUTLINE_BASES else None

    special = [value for word in words if (value := parsed(word)) is not None]
    if special and len(words) > 1:
        raise UsageError("--base can be repeated only for the point files of one survey")
    return special[0] if special else tuple(words) or None


def check_volume(request: VolumeRequest) -> None:
    """Raise `UsageError` unless the options make sense together."""
    check_surface(request.surface, request.base_files)
    if request.base is None and request.stages is None:
        raise UsageError("say what to measure: --base with a surface, a height, toe, plane or lowest; or --stages")
    _check_numbers(request)
    _check_needs(request)
    check_settings(request.settings)
    if request.difference is not None:
        try:
            check_paths(OutputPaths(dem=request.difference), geotiff_only=True)
        except UsageError as error:
            raise UsageError(str(error).replace("-o", "--difference", 1)) from None
    for path in request.reports:
        if path != "-" and suffix_of(path) not in (".json", ".html", ".csv"):
            raise UsageError(f"--report {path}: end the name in .json, .html or .csv, or give - for standard output")


def _check_numbers(request: VolumeRequest) -> None:
    if isinstance(request.base, float) and not math.isfinite(request.base):
        raise UsageError(f"--base must be a finite number, not {request.base}")
    if request.stages is not None and not 0 < request.stages < math.inf:
        raise UsageError(f"--stages must be a step above 0, not {request.stages:g}")
    if request.offset_sigma is not None and not 0 <= request.offset_sigma < math.inf:
        raise UsageError(f"--offset-sigma must be 0 or more, not {request.offset_sigma:g}")


def _check_needs(request: VolumeRequest) -> None:
    has_base, has_file, has_clip = request.base is not None, bool(request.base_files), bool(request.settings.clip)
    for name, is_met, needed in (
        ("difference", has_base, "--base"),
        ("offset_sigma", has_base, "--base"),
        ("stable", has_file, "a second survey as --base"),
        ("base_layer", has_file, "a file as --base"),
        ("name_field", has_clip, "--clip"),
    ):
        if getattr(request, name) is not None and not is_met:
            raise UsageError(f"{flag(name)} needs {needed}")
    for name in ("nodata", "co"):
        if name in request.given and not request.difference:
            raise UsageError(f"{flag(name)} needs --difference")
    if request.stable is None and "stable" in shape_layers(request.settings.shape_layer):
        raise UsageError("--shape-layer stable=... needs --stable")
    if request.stable is not None and request.offset_sigma is not None:
        raise UsageError("--stable measures the offset that --offset-sigma states; give only one")
    if request.base in OUTLINE_BASES and not has_clip:
        raise UsageError(f"--base {request.base} needs --clip, with a polygon around each pile")
    if request.base in OUTLINE_BASES and request.offset_sigma is not None:
        raise UsageError(f"--offset-sigma has no effect with --base {request.base}, which shares the survey's offset")
