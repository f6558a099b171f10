"""The step that recognises cross-sections or takes a centreline, and lays the survey's ground along its channel."""

from dataclasses import dataclass, replace

import numpy as np

from rbfgrid.accuracy.validation.section_tests import SectionTests
from rbfgrid.core.notes import Notes
from rbfgrid.core.points import Points
from rbfgrid.engine.job import Job
from rbfgrid.engine.survey import WHOLE_SAMPLE, Survey
from rbfgrid.errors import RbfgridError
from rbfgrid.geo.channel.frame import Channel, along_drawn_line
from rbfgrid.geo.channel.sections import Sections, find_sections
from rbfgrid.geo.coverage import Coverage
from rbfgrid.methods.base import Fold, Method
from rbfgrid.methods.channel import ChannelChoice, along_line, harms_other_points, section_folds, through_sections
from rbfgrid.methods.corrections.warped import Warped
from rbfgrid.numerics.arrays import Box, Floats
from rbfgrid.numerics.boxes import box_of, grown, longer_side, union
from rbfgrid.numerics.spatial.tree import nearest
from rbfgrid.report.schema import ChannelSection
from rbfgrid.report.wording import box

_FEW_POINTS = 3000  # sections of a few shots each do not look like lines, and so few points are quickly searched
_MOST_BESIDE = 0.02  # of the points may lie well outside the sections' corridor; more are a survey of their own
_BESIDE = 0.25  # widths
# Lines closer together than so many widths are just those of a long area, unless the frame gains this much. Ground
# whose ridges happen to run that way gains less.
_AREA_SPACING, _AREA_GAIN = 0.5, 0.2
_OFFSET_SHARE = 0.01  # of the points, on each side, do not count towards the width about a centreline
_WIDEST = 2.0  # a survey that is more than so many times as wide as it is long does not follow the line
_SHARP = 1e-3  # of the survey's size; until the width is known, a drawn line is rounded as for so narrow a channel
_NO_HELP = 1.1  # a centreline that raises the withheld error by this factor is likely to be wrong
_MOST_FOLDED = 0.002  # of the ground; so little is a corner at the end of a section


@dataclass(frozen=True)
class ChannelSurvey:
    """The `Landform` of a survey along a channel: its frame, any `sections`, and random places on its `ground`."""

    choice: ChannelChoice
    sections: Sections | None
    ground: Points
    extent: Box

    def shape(self, method: Method) -> Method:
        """Unasked, only the default method follows the channel; the others are defined in the plane."""
        is_followed = self.choice.course is None or (method.name == "auto" and self.choice.helps)
        return Warped(inner=method, ground=self.ground, warp=self.choice.channel) if is_followed else method

    def tuning_folds(self, sample: Points) -> list[Fold] | None:
        return section_folds(self.sections, sample, self.sections.numbers_of(sample)) if self.sections else None

    def block_tests(self, method: Method) -> SectionTests | None:
        return SectionTests(self.sections, self.choice, bool(method.warp)) if self.sections else None


def follow_channel(survey: Survey, coverage: Coverage, notes: Notes) -> tuple[Coverage, ChannelSurvey | None]:
    """The coverage of the corridor and what was found of the channel, or else `coverage` as it is."""
    shapes, points = survey.shapes, survey.overview
    line = shapes.centreline if shapes else None
    may_be_sections = coverage.levels is None and (coverage.on_lines or survey.total <= _FEW_POINTS)
    has_barriers = shapes is not None and (shapes.breaklines is not None or shapes.faults is not None)
    sections = find_sections(points) if may_be_sections and survey.total <= WHOLE_SAMPLE and not has_barriers else None
    if sections is None and line is None:
        return coverage, None
    from rbfgrid.geo.channel import corridor

    drawn = None if line is None else _drawn(line, survey, sections)
    if sections and (choice := _through(sections, drawn, notes)):
        banks = corridor.banks_of_sections(choice.channel, sections)
        coverage = corridor.resolving(replace(coverage, pattern="lines"), sections.width, sections.step)
    elif drawn:
        sections, gap = None, corridor.passing_gap(drawn, points)
        step = float(np.median(nearest(points.indexed[1], points.x, points.y, 3)[0][:, -1])) or coverage.spacing
        choice, banks = along_line(drawn, points, max(gap, step), step), corridor.banks_of_points(drawn, points, gap)
        coverage = min(coverage, corridor.resolving(coverage, drawn.width, step), key=lambda one: one.suggested_res)
    else:
        return coverage, None
    outline = corridor.corridor_of(choice.channel, banks, points)
    ground, extent = corridor.random_places(choice.channel, outline, points), survey.extent
    has_corridor = coverage.on_lines and not survey.bin_size  # other points outline their ground themselves
    if has_corridor:  # it may swing out beyond the points between two sections
        extent = union([extent, grown(outline.bounds, -1.01 * corridor.MARGIN * choice.channel.width)])
        coverage = corridor.with_corridor(coverage, outline, ground, survey.total)
    return coverage, ChannelSurvey(choice, sections, ground, extent)


def review_channel(job: Job, method: Method, notes: Notes) -> ChannelSection | None:
    """Say whether the fit follows a channel and where it cannot, and return the figures for the report."""
    if not isinstance(found := job.landform, ChannelSurvey):
        return None
    survey, choice, channel, is_followed = job.survey, found.choice, found.choice.channel, bool(method.warp)
    if choice.in_frame is not None and choice.in_plane is not None:
        tested = f"{choice.in_frame:.3g} along the channel and {choice.in_plane:.3g} without regard to it"
        if choice.course is None and choice.in_frame > _NO_HELP * choice.in_plane:
            notes.warn("centreline_no_help", f"withheld parts of the survey are missed by {tested}; check --centreline")
        else:
            way = (
                "follows the channel" if is_followed else "does not follow the channel, which --centreline would force"
            )
            notes.tell("channel", f"withheld parts of the survey are missed by {tested}; the fit {way}")
    places = Points.join([found.ground, survey.overview[:: len(survey.overview) // len(found.ground) + 1]])
    folded = channel.with_trust(places.x, places.y)[2] < 0.5
    if is_followed and folded.mean() > _MOST_FOLDED:
        where = box(survey.frame.raster_box(box_of(places.x[folded], places.y[folded])))
        notes.warn(
            "channel_folds",
            f"about {folded.mean():.1%} of the survey lies inside too tight a bend, "
            f"within {where}; there it is gridded without regard to the channel",
        )
    return {
        "sections": len(found.sections) if found.sections else None,
        "spacing": found.sections.spacing if found.sections else None,
        "width": channel.width,
        "followed": is_followed,
        "squeeze": channel.squeeze if is_followed else 1.0,
        "rmse_in_frame": choice.in_frame,
        "rmse_in_plane": choice.in_plane,
    }


def _drawn(line: np.ndarray, survey: Survey, sections: Sections | None) -> Channel:
    """The frame about the user's line, which has to run down the whole survey, and may run on far beyond."""
    assert survey.shapes
    name, points, length = survey.shapes.files["centreline"], survey.overview, float(np.abs(np.diff(line)).sum())
    sharp = along_drawn_line(line, _SHARP * min(length, longer_side(survey.extent)))
    stations, offsets = sharp.locate(points.x, points.y)
    is_beside = (stations >= 0) & (stations <= length)
    low, high = np.quantile(offsets[is_beside], [_OFFSET_SHARE, 1 - _OFFSET_SHARE]) if is_beside.any() else (0.0, 0.0)
    width = float(high - low)
    if not width or max(low, -high) > width or width > _WIDEST * np.ptp(stations[is_beside]):
        raise RbfgridError(f"--centreline {name} runs across the survey or far beside it; draw it down the channel")
    if (past := np.abs(stations - length / 2) > (length + width) / 2).mean() > _OFFSET_SHARE:
        where = box(survey.frame.raster_box(points[past].bounds))
        raise RbfgridError(
            f"--centreline {name} ends short of {past.mean():.0%} of the points, within {where}; extend it"
        )
    reach = (sharp.stations >= stations.min() - 2 * width) & (sharp.stations <= stations.max() + 2 * width)
    return along_drawn_line(sharp.vertices[reach], sections.width if sections else width)


def _through(sections: Sections, drawn: Channel | None, notes: Notes) -> ChannelChoice | None:
    """The frame of the sections, or None if the survey is better not treated as one of sections after all."""
    from rbfgrid.geo.channel.corridor import banks_of_sections

    choice = through_sections(sections, drawn)
    if not drawn and choice.gain < _AREA_GAIN and sections.spacing < _AREA_SPACING * sections.width:
        return None
    is_mixed = (
        _share_beside(choice.channel, banks_of_sections(choice.channel, sections), sections.points) > _MOST_BESIDE
    )
    if not drawn and choice.helps and (is_mixed or harms_other_points(choice, sections)):
        notes.tell(
            "sections_mixed",
            f"{len(sections):,} cross-sections were found, but the other points do not follow them, so the survey is "
            "gridded as a whole; --centreline follows the channel even so",
        )
        return None
    if is_mixed:
        return None
    notes.tell("sections", f"the points lie on {len(sections):,} cross-sections, usually {sections.spacing:.3g} apart")
    return choice


def _share_beside(channel: Channel, banks: list[Floats], points: Points) -> float:
    stations, offsets = channel.locate(points.x, points.y)
    (right, left), slack = (np.interp(stations, *bank) for bank in banks), _BESIDE * channel.width
    first, last = min(bank[0, 0] for bank in banks), max(bank[0, -1] for bank in banks)
    beyond = np.max([right - offsets, offsets - left, first - stations, stations - last], axis=0)
    return float(np.mean(beyond > slack))
