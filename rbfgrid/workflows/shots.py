"""Points as a finished surface that ends at the outer shots: their own TIN, or cells with the outline of that."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np
import shapely

from rbfgrid.core.notes import Notes
from rbfgrid.core.points import Points, file_and_line
from rbfgrid.core.progress import Progress
from rbfgrid.derive.mesh.cells import MOST_VERTICES, usual_tolerance
from rbfgrid.derive.mesh.faces import thinned
from rbfgrid.derive.mesh.shots import MOST_SHOTS, outer_shots, shot_faces, sketch
from rbfgrid.derive.nodes import Relief
from rbfgrid.engine.job import Job
from rbfgrid.errors import RbfgridError
from rbfgrid.geo.crs.locating import usable_crs
from rbfgrid.geo.shapes.lines import line_numbers
from rbfgrid.numerics.arrays import Floats
from rbfgrid.numerics.boxes import grown, within
from rbfgrid.options.settings import Settings
from rbfgrid.prepare.duplicates import Merged
from rbfgrid.prepare.outliers import Screened
from rbfgrid.surfaces.fields import Tin
from rbfgrid.surfaces.finished import FinishedSurface, Origin
from rbfgrid.workflows.fit.fitting import checked_method
from rbfgrid.workflows.fit.preparation import open_job
from rbfgrid.workflows.fit.run import finished_surface, make_cells

_FEWEST_NEAR = 1000  # a few points beside a clip area might make no face at all
_GROWTH = 2  # on a noisy cloud, the vertices go on growing for a while after there are enough


@contextmanager
def outlined_surface(
    inputs: Sequence[str], name: str, settings: Settings, notes: Notes, progress: Progress
) -> Iterator[FinishedSurface]:
    """The surface that `fit` would write. It has no outline if more ground is wanted, as in the bends of a river."""
    method, fills_more = checked_method(settings), settings.boundary or settings.mask == "none" or settings.max_distance
    with open_job(inputs, settings, notes, progress) as (job, run):
        # This comes first, since gridding uses the points up.
        outline = None if fills_more or job.landform else outer_shots(job, settings.mask == "auto")
        yield replace(finished_surface(make_cells(job, method, settings, run, True), name, settings), outline=outline)


@dataclass
class ShotSurface:
    """A cloud too large for CAD is thinned at once, to `tolerance` if it can be. `error` then says how well."""

    tolerance: float | None
    error: float | None = None

    @contextmanager
    def __call__(
        self, inputs: Sequence[str], name: str, settings: Settings, notes: Notes, progress: Progress
    ) -> Iterator[FinishedSurface]:
        with open_job(inputs, settings, notes, progress) as (job, _):
            progress.stage("triangulate")
            tin, frame = self._tin(job, name, settings, notes), job.survey.frame
        offset = np.array([frame.east, frame.north, 0])
        tin = Tin(tin.corners + offset, tuple(line + offset for line in tin.breaklines))
        origin = Origin(kind="points", files=dict.fromkeys(inputs), source_crs=frame.projection.source_crs)
        yield FinishedSurface(name, tin, usable_crs(frame.projection.crs, name), job.vertical, origin)

    def _tin(self, job: Job, name: str, settings: Settings, notes: Notes) -> Tin:
        (shots, dropped), shapes = _cleaned(job, settings, notes), job.survey.shapes
        lines = _strings(shapes.breaklines, dropped, shapes.touch) if shapes and shapes.breaklines is not None else ()
        segments = np.concatenate([np.stack([line[:-1], line[1:]], axis=1) for line in lines]) if lines else None
        if len(shots) > MOST_SHOTS and shapes and shapes.clip:  # no face within it reaches much farther
            near = shots[within(grown(shapes.clip.bounds, 4 * job.coverage.footprint.reach), shots.x, shots.y)]
            shots = near if len(near) > _FEWEST_NEAR else shots
        is_cloud = len(shots) > MOST_SHOTS
        found = shot_faces(sketch([shots], job) if is_cloud else shots, segments, job, trimmed=settings.mask == "auto")
        tin = Tin(found.vertices[found.faces], lines)
        if found.crossed:
            notes.warn("breaklines_crossed", f"{found.crossed:,} piece(s) of lines cross others, and are no edges")
        if len(lone := np.delete(found.vertices, found.faces.ravel(), axis=0)) and not settings.boundary:
            x, y = job.survey.frame.to_raster(*lone[0, :2])
            notes.warn(
                "shots_left_out",
                f"{len(lone):,} shot(s) lie too far from the others to have a face, the first at ({x:.10g}, "
                f"{y:.10g}); --mask hull keeps them",
            )
        if is_cloud and len(tin.faces):
            asked, cloud = self.tolerance, np.column_stack([shots.x, shots.y, shots.z])
            wanted, most = (asked, MOST_VERTICES) if asked else (usual_tolerance(Relief.of(shots.z), None), MOST_SHOTS)
            tin, self.error = thinned(tin, wanted, cloud, most / _GROWTH)
            if asked and self.error > asked:
                raise RbfgridError(f"a mesh within {asked:g} needs millions of vertices; give a larger --tolerance")
            self.tolerance = max(wanted, self.error)
            notes.tell(
                "thinned",
                f"{len(shots):,} points are too many for CAD, so they were thinned to within {self.error:.3g}; "
                "--tolerance chooses, and --res smooths them first",
            )
        for outline in shapes.areas if shapes else ():
            tin = tin.within(outline.area)
        if not len(tin.faces):
            raise RbfgridError(f"{name}: no three shots make a face{' within --clip' * bool(settings.clip)}")
        return tin


def _strings(segments: Floats, dropped: Points, touch: float) -> tuple[Floats, ...]:
    """The vertices of each run of segments that follow each other, but for those that were `dropped`."""
    starts = np.flatnonzero(np.diff(line_numbers(segments))) + 1
    gone = shapely.MultiPoint(np.column_stack([dropped.x, dropped.y]))
    lines = (np.vstack([run[0, :1], run[:, 1]]) for run in np.split(segments, starts) if len(run))
    kept = (line[~shapely.dwithin(gone, shapely.points(line[:, :2]), 2 * touch)] for line in lines)
    return tuple(line for line in kept if np.diff(line[:, :2], axis=0).any())


def _cleaned(job: Job, settings: Settings, notes: Notes) -> tuple[Points, Points]:
    """Every shot once, levelled and merged with its duplicates as for a fit; and the blunders that are dropped."""
    kept, suspects, spread = [], [], []
    for tile, parts in zip(job.survey.tiles, job.survey.parts, strict=True):
        if parts:
            findings = job.steps.apply(Points.join([part.load() for part in parts]))
            merged, screened = findings.of(Merged), findings.of(Screened)
            own = within(tile.core, merged.points.x, merged.points.y)
            is_read = file_and_line(merged.points.source)[0] < len(job.survey.sources)  # else it is from a line
            kept.append(merged.points[own & is_read & screened.used])
            suspects.append(merged.points[screened.blunders[own[screened.blunders]]])
            spread.append(merged.spread[own & (merged.spread > 0)])
    if len(spreads := np.concatenate(spread)):
        message = f"shots at {len(spreads):,} place(s) were averaged, and differ there by up to {spreads.max():.3g}"
        notes.tell("duplicates", message)
    if len(blunders := Points.join(suspects)):
        x, y = job.survey.frame.to_raster(blunders.x[0], blunders.y[0])
        found = f"{len(blunders):,} suspected blunder(s), which fit lists, such as that at ({x:.10g}, {y:.10g})"
        if settings.outliers == "drop":
            notes.tell("outliers", f"{found}, were left out")
        else:
            notes.warn("outliers", f"{found}, are kept in the mesh; --outliers drop leaves them out")
    shots = Points.join([Points(points.x, points.y, points.z) for points in kept])
    return shots, blunders if settings.outliers == "drop" else blunders[:0]
