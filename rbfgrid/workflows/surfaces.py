"""The surfaces of any command. Rasters and TINs are opened, and points are gridded as `fit` would grid them."""

from collections.abc import Callable, Collection, Sequence
from contextlib import AbstractContextManager, ExitStack
from dataclasses import replace
from functools import partial

from rbfgrid.core.notes import Note, Notes
from rbfgrid.core.progress import Progress
from rbfgrid.errors import UsageError
from rbfgrid.geo.crs.units import unit_of
from rbfgrid.geo.vertical import VerticalSource, settle
from rbfgrid.options.checks import flag
from rbfgrid.options.settings import PartSettings, ReadSettings, Settings
from rbfgrid.surfaces.finished import FinishedSurface, some_values
from rbfgrid.surfaces.opening import SurfaceFiles, SurfaceOpener

# The settings that have an effect on every kind of surface, and on each kind. Points take all others too.
_FOR_ALL = {"src_crs", "z_unit", "depths", "heights", "water_level", "threads", "max_memory", "scratch_dir"}
_FOR_KIND = {"raster": {"missing", "band"}, "tin": {"layer"}}
_ONE_SURVEY_ONLY = ("breaklines", "contours")  # they hold measured heights

# From the files, their name and the settings.
FromPoints = Callable[[Sequence[str], str, Settings, Notes, Progress], AbstractContextManager[FinishedSurface]]


def open_surfaces(
    surfaces: Sequence[SurfaceFiles],
    reading: ReadSettings,
    gridding: Settings,
    stack: ExitStack,
    notes: Notes,
    progress: Progress,
    from_points: FromPoints | None = None,
    is_measured: bool = False,
) -> list[FinishedSurface]:
    """The surfaces, in one vertical reference. `reading` is for them all, and `gridding` for points.

    They last as long as `stack`. `from_points` makes a surface of points in another way than by gridding them. A volume
    hides its inputs, so if they are `is_measured` a doubt about z is refused.
    """
    for option in _ONE_SURVEY_ONLY if sum(files.kind == "points" for files in surfaces) > 1 else ():
        if getattr(gridding, option):
            message = f"{flag(option)} shapes both surveys, and so hides any change there; grid each with fit instead"
            notes.warn("shapes_shared", message)
    if [files.kind for files in surfaces] == ["points"]:  # levels and breaklines then count as they do in `fit`
        reading = replace(reading, z_scale=1.0, z_unit=None, water_level=None, depths=False, heights=False)
    else:
        unit = gridding.z_unit if abs(reading.z_scale) == 1 else None
        gridding = replace(PartSettings(**vars(gridding)), z_scale=gridding.z_scale / reading.z_scale, z_unit=unit)

    def grid_points(files: SurfaceFiles) -> FinishedSurface:
        from rbfgrid.workflows.fit.run import gridded_surface

        name = "standard input" if files.names[0] == "-" else files.names[0]

        def pass_on(note: Note) -> None:
            notes.add(note if name in note.message else replace(note, message=f"{name}: {note.message}"))

        settings = replace(gridding, layer=files.layer)
        make = from_points or gridded_surface
        return stack.enter_context(make(files.names, name, settings, Notes(pass_on), progress))

    opened = list(map(SurfaceOpener(reading, stack, notes, grid_points).open, surfaces))
    if reading.is_part:
        return opened
    shared, sources = next(filter(None, (one.xy_metres for one in opened)), None), []
    for one in opened:
        unit = unit_of(one.xy_metres or shared) if is_measured or len(opened) > 1 else None
        sources.append(VerticalSource(one.name, one.vertical, partial(some_values, one.ground), unit))
    vertical, transforms = settle(sources, reading, notes, is_measured)
    return [one.converted(z, vertical) for one, z in zip(opened, transforms, strict=True)]


def refuse_unused(surfaces: Sequence[SurfaceFiles], given: Collection[str], own: Collection[str]) -> None:
    """Raise `UsageError` for a setting that is `given` and has no effect. The command itself uses those of `own`."""
    kinds = {files.kind for files in surfaces}
    if "band" in given and "raster" not in kinds:
        raise UsageError("--band has no effect, since no surface is a raster")
    if "points" not in kinds:
        meant = _FOR_ALL.union(own, *(_FOR_KIND[kind] for kind in kinds))
        if unused := [name for name in given if name not in meant]:
            advice = "; for a surface of depths, give --depths" if unused[0] == "z_scale" else ""
            raise UsageError(f"{flag(unused[0])} has no effect, since no surface is gridded from points{advice}")
