"""The options of `volume`, and their checks."""

from contextlib import suppress
from os import PathLike
from typing import Any

from rbfgrid.errors import UsageError
from rbfgrid.options.call import Request, reports, reworded, surface, taking
from rbfgrid.options.checks import check_settings
from rbfgrid.options.declaration import NOT_NEGATIVE, POSITIVE, declared, flag, option, option_group, output
from rbfgrid.options.settings import SETTINGS, AccuracySettings

OUTLINE_BASES = ("toe", "plane", "lowest")
_STEP = POSITIVE._replace(wording="a step above 0")


def _parse_base(value: Any) -> Any:
    """A number or a keyword is never taken for a file; ./toe names one, and so does a `Path`."""

    def parsed(word: str) -> float | str | None:
        with suppress(ValueError):
            return float(word.replace("_", "?"))  # Python alone reads 2024_05 as a number
        return word.lower() if word.lower() in OUTLINE_BASES else None

    words = value if isinstance(value, tuple | list) else [value]
    special = [one for word in words if not isinstance(word, PathLike) and (one := parsed(str(word))) is not None]
    if special and len(words) > 1:
        raise UsageError("--base can be repeated only for the point files of one survey")
    return special[0] if special else words


@option_group("Volume")
class VolumeRequest(Request):
    """What is to be measured. `base` is a level, one of `OUTLINE_BASES`, or files."""

    surface: tuple[str, ...] = surface()
    base: float | str | tuple[str, ...] | None = option(
        "BASE",
        "A surface like SURFACE, or the point files of one; a height; or {choices}.",
        role="surface",
        streams=True,
        choices=OUTLINE_BASES,
        parse=_parse_base,
    )
    base_layer: str | None = option("NAME", "As --layer, for the base alone.")
    name_field: str | None = option(
        "NAME", "Attribute that names a polygon. Default: name, label, title or id.", needs="clip"
    )
    stages: float | None = option(
        "STEP", "Tabulate the area and volume of water at every STEP, up to a height in --base.", range=_STEP
    )
    stable: str | None = option(
        "FILE",
        "Polygons of ground that did not change, which show the offset between surveys.",
        role="shapes",
        excludes=("offset_sigma",),
        because="measures the offset",
    )
    offset_sigma: float | None = option(
        "E",
        "Standard deviation of the offset between the surface and the base as a whole.",
        range=NOT_NEGATIVE,
        needs="base",
    )
    difference: str | None = output(
        "Write the height of the surface above the base, as a GeoTIFF.", ".tif", needs="base"
    )
    reports: tuple[str, ...] = reports(".json", ".html", ".csv")

    @property
    def base_files(self) -> tuple[str, ...]:
        return self.base if isinstance(self.base, tuple) else ()

    def check(self) -> None:
        if self.base is None and self.stages is None:
            raise UsageError("say what to measure: --base with a surface, a height, toe, plane or lowest; or --stages")
        for name, needed in (("stable", "a second survey"), ("base_layer", "a file")):
            if getattr(self, name) is not None and not self.base_files:
                raise UsageError(f"{flag(name)} needs {needed} as --base")
        for name in ("nodata", "co"):
            if name in self.given and not self.difference:
                raise UsageError(f"{flag(name)} needs --difference")
        if self.base in OUTLINE_BASES and not self.settings.clip:
            raise UsageError(f"--base {self.base} needs --clip, with a polygon around each pile")
        if self.base in OUTLINE_BASES and self.offset_sigma is not None:
            raise UsageError(f"--offset-sigma has no effect with --base {self.base}, which shares the survey's offset")
        check_settings(self.settings)


# It needs the withheld errors as they are, and tests no DEM.
VOLUME = taking(
    VolumeRequest,
    *(*SETTINGS, "json", "overwrite", "config", "quiet", "verbose"),
    reworded("clip", text="Polygons, each of which gets its own figures.", heading="Volume"),
    without=["tuned", "contour_interval", *declared(AccuracySettings)],
)
