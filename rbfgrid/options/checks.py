"""Refusing options that contradict each other, before any work and whatever their origin."""

from collections.abc import Mapping, Sequence
from typing import Any

from rbfgrid.errors import UsageError
from rbfgrid.options.declaration import Options, either, flag
from rbfgrid.options.products import OutputPaths, is_grid_file
from rbfgrid.options.settings import FILE_OPTIONS, SETTINGS, SHAPE_FILES, Settings
from rbfgrid.options.values import check_fields
from rbfgrid.system.paths import refuse_clashes

_SHAPE_OPTIONS = (*SHAPE_FILES, "contours", "no-flow", "stable", "line")


def is_given(value: object) -> bool:
    """Whether a value asks for something, as 0 does, and as a switch that is off or an empty list does not."""
    return value is not None and value is not False and value != ()


def input_files(settings: Settings) -> list[str]:
    """The files that a fit reads besides its points."""
    return [path for name in FILE_OPTIONS if (path := getattr(settings, name))]


def shape_layers(options: Sequence[str]) -> dict[str, str]:
    """The values of `--shape-layer`: for each option that takes a file of shapes, the list of its layers."""
    chosen: dict[str, str] = {}
    for option in options:
        role, _, names = option.partition("=")
        if (role := role.strip().lstrip("-").lower()) not in _SHAPE_OPTIONS or not names.strip():
            raise UsageError(
                f"--shape-layer takes one of {', '.join(_SHAPE_OPTIONS)}, then = and layers; not {option!r}"
            )
        chosen[role] = f"{chosen[role]},{names}" if role in chosen else names
    return chosen


def check_points(points: Sequence[str], settings: Settings) -> None:
    """Raise `UsageError` unless there is something to read."""
    if not (points or settings.contours or settings.breaklines):
        raise UsageError("name at least one file of POINTS, or - for standard input")
    if list(points).count("-") > 1:
        raise UsageError("standard input (-) can be read only once")


def check_settings(settings: Settings) -> None:
    """Raise `UsageError` unless the settings make sense for a fit."""
    check_fields(settings)
    check_together(SETTINGS, settings, {})


def check_together(options: Options, settings: Settings, others: Mapping[str, Any]) -> None:
    """Raise `UsageError` unless the `options` go together. `others` has the values of those that are no settings."""
    given = {name for name, value in {**vars(settings), **others}.items() if is_given(value)}
    for option in (one for name, one in options.items() if name in given):
        if option.needs and option.needs not in given:
            raise UsageError(f"{option.flag} needs {flag(option.needs)}")
        if given.intersection(option.excludes):
            reason = f" {option.because}, so it" if option.because else ""
            rivals = either(list(map(flag, option.excludes)))
            raise UsageError(f"{option.flag}{reason} cannot go with {rivals}; give only one of them")
    for role in shape_layers(settings.shape_layer):
        if role in {*SETTINGS, *options} and role not in given:
            raise UsageError(f"--shape-layer {role}=... needs --{role}")
    if settings.z_min is not None and settings.z_max is not None and settings.z_min > settings.z_max:
        raise UsageError(f"--z-min {settings.z_min:g} is above --z-max {settings.z_max:g}")
    if settings.validation == "none" and "checkpoints" not in given and (idle := given & {"max_rmse", "iho_order"}):
        raise UsageError(f"{flag(max(idle))} has nothing to measure: give --checkpoints, or drop --validation none")


def check_products(paths: OutputPaths, settings: Settings) -> None:
    """Raise `UsageError` unless every output of a fit has a name of its own, and one of them can take `--co`."""
    refuse_clashes(paths.files, ())
    if settings.co and all(map(is_grid_file, paths.rasters.values())):
        raise UsageError("--co applies to GeoTIFF, and no output is one")
