"""`volume`, step by step."""

from contextlib import ExitStack

from rbfgrid.core.notes import Notes
from rbfgrid.core.progress import Progress
from rbfgrid.derive.volume.measure import is_exact
from rbfgrid.geo.crs.systems import label
from rbfgrid.numerics.threads import thread_limit
from rbfgrid.options.volume import VolumeRequest
from rbfgrid.read.shapes.regions import Region
from rbfgrid.report import sections
from rbfgrid.report.schema import SCHEMA_VERSION
from rbfgrid.report.volume.figures import FigureMaker
from rbfgrid.report.volume.schema import RegionFigures, StableSection, SurfaceSection, VolumeReport
from rbfgrid.system.paths import refuse_clashes
from rbfgrid.workflows.volume import review
from rbfgrid.workflows.volume.inputs import Opener
from rbfgrid.workflows.volume.products import VolumeProducts
from rbfgrid.workflows.volume.scene import Scene, read_polygons, set_scene
from rbfgrid.workflows.volume.steps import Measurer, make_meter, stable_ground
from rbfgrid.write.geotiff import check_creation_options
from rbfgrid.write.outputs import Outputs


def run_volume(request: VolumeRequest, notes: Notes, progress: Progress) -> VolumeReport:
    """Measure, write every output or none, and return the report."""
    request.check()
    check_creation_options(request.settings.co)
    outputs = Outputs(request.outputs, request.inputs, request.overwrite, notes)
    clip, stable_layers = read_polygons(request, notes)
    with outputs, ExitStack() as stack, thread_limit(request.settings.threads):
        inputs = Opener(request, stack, notes, progress).open_all()
        refuse_clashes(request.outputs, [file for one in inputs if one.record for file in one.record.files])
        scene = set_scene(inputs, request, notes)
        frame, surface = scene.frame, scene.surfaces[0]
        regions = scene.regions(clip, request.name_field, notes) if clip else []
        stable = stable_ground(scene, stable_layers, notes) if stable_layers else None
        meter = make_meter(scene, request, stable)

        wanted = regions or [Region("", surface.extent)]
        progress.stage("measure", len(wanted))
        measurer, results = Measurer(scene, meter, request, notes), []
        for region in wanted:
            results.append(measurer.region(region))
            progress.advance()
        whole = measurer.total(regions, results)

        base = _base_section(request, scene)
        maker = FigureMaker(meter, frame, base["kind"] if base else None)
        total = maker.figures(whole.measured, whole.stages)
        named: list[RegionFigures] = [
            {"name": region.name, **maker.figures(result.measured, result.stages)}
            for region, result in zip(regions, results, strict=False)
        ]
        on_stable = StableSection(area=stable.area, offset=stable.offset, spread=stable.spread) if stable else None
        tables = list(zip(wanted, [*named, total], strict=False))
        review.review_scene(scene, notes)
        review.review_nodata(regions, [result.measured for result in results], bool(request.base_files), notes)
        review.review_interval(scene, meter, request, notes)
        review.review_blunders(scene, tables, notes)
        review.review_stages(tables, notes)
        if on_stable:
            review.review_stable(on_stable, total, frame.z_factor, frame.z_unit, notes)

        report: VolumeReport = {
            "schema_version": SCHEMA_VERSION,
            **total,
            "regions": named,
            "surface": inputs[0].section,
            "base": base,
            "stable": on_stable,
            "crs": label(frame.crs) if frame.crs else None,
            "z_unit": frame.z_unit,
            "depths": frame.depths,
            "res": None if is_exact(surface, whole.pieces[0].base) else scene.cells.grid.res,
            "provenance": sections.provenance(request.settings, request.command),
            **sections.remarks(notes),
        }
        progress.stage("write")
        VolumeProducts(request, scene, whole.pieces, regions, outputs).write(report)
    return report


def _base_section(request: VolumeRequest, scene: Scene) -> SurfaceSection | None:
    base = request.base
    if base is None or isinstance(base, tuple):
        return scene.inputs[1].section if base else None
    kind, level = (base, None) if isinstance(base, str) else ("level", base)
    return SurfaceSection(kind=kind, files=[], layer=None, level=level, method=None, rmse=None)
