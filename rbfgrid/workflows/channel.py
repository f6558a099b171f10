"""The step that recognises cross-sections or takes a centreline, and lays the survey's ground along its channel."""

from dataclasses import replace

import numpy as np

from rbfgrid.core.notes import Notes
from rbfgrid.core.points import Points
from rbfgrid.engine.job import ChannelSurvey
from rbfgrid.engine.survey import WHOLE_SAMPLE, Survey
from rbfgrid.errors import RbfgridError
from rbfgrid.geo.channel import Channel
from rbfgrid.geo.coverage import Coverage
from rbfgrid.geo.sections import Sections, find_sections
from rbfgrid.numerics.boxes import box_of
from rbfgrid.numerics.spatial.tree import nearest
from rbfgrid.report.wording import box

_FEW_POINTS = 3000  # sections of a few shots each do not look like lines, and so few points are quickly searched
_MOST_BESIDE = 0.02  # of the points may lie well outside the sections' corridor; more are a survey of their own
_BESIDE = 0.25  # widths
_OFFSET_SHARE = 0.01  # of the points, on each side, do not count towards the width about a centreline
_MOST_FOLDED = 0.002  # of the ground; so little is a corner at the end of a section


def follow_channel(survey: Survey, coverage: Coverage, notes: Notes) -> tuple[Coverage, ChannelSurvey | None]:
    """The coverage of the corridor and what was found of the channel, or else `coverage` as it is."""
    shapes, points = survey.shapes, survey.overview
    line = shapes.centreline if shapes else None
    may_be_sections = coverage.levels is None and (coverage.on_lines or survey.total <= _FEW_POINTS)
    has_barriers = shapes is not None and (shapes.breaklines is not None or shapes.faults is not None)
    sections = find_sections(points) if may_be_sections and survey.total <= WHOLE_SAMPLE and not has_barriers else None
    if sections is None and line is None:
        return coverage, None
    from rbfgrid.geo import corridor
    from rbfgrid.methods.channel_tuning import along_line, through_sections

    drawn = None if line is None else _drawn(line, survey, sections)
    if sections:
        choice = through_sections(sections, drawn)
        banks = corridor.banks_of_sections(choice.channel, sections)
        if _share_beside(choice.channel, banks, points) > _MOST_BESIDE:
            sections = None
    if not sections:
        if not drawn:
            return coverage, None
        gap = corridor.passing_gap(drawn, points)
        step = float(np.median(nearest(points.indexed[1], points.x, points.y, 3)[0][:, -1])) or coverage.spacing
        choice, banks = along_line(drawn, points, max(gap, step), step), corridor.banks_of_points(drawn, points, gap)
    choice = replace(choice, channel=choice.channel.with_folds())
    outline = corridor.corridor_of(choice.channel, banks, points)
    ground = corridor.random_places(choice.channel, outline, points)
    found = ChannelSurvey(choice, sections, ground)
    if sections:
        coverage = corridor.resolving(coverage, sections)
        notes.tell(
            "sections", f"the points lie on {len(sections):,} cross-sections, usually {sections.spacing:.3g} apart"
        )
    if survey.bin_size:  # the overview of a large survey is too thin to show its gaps
        return coverage, found
    return corridor.with_corridor(coverage, outline, ground, survey.total), found


def review_channel(found: ChannelSurvey, survey: Survey, is_followed: bool, notes: Notes) -> None:
    """Say whether the fit follows the channel, and where it cannot."""
    choice, channel = found.choice, found.choice.channel
    if choice.in_frame is not None and choice.in_plane is not None:
        tested = f"{choice.in_frame:.3g} along the channel and {choice.in_plane:.3g} without regard to it"
        if choice.course is None and choice.in_frame > 1.1 * choice.in_plane:
            notes.warn("centreline_no_help", f"withheld parts of the survey are missed by {tested}; check --centreline")
        else:
            way = (
                "follows the channel" if is_followed else "does not follow the channel, which --centreline would force"
            )
            notes.tell("channel", f"withheld parts of the survey are missed by {tested}; the fit {way}")
    places = Points.join([found.ground, survey.overview[:: len(survey.overview) // len(found.ground) + 1]])
    folded = channel.trust(*channel.locate(places.x, places.y)) < 0.5
    if is_followed and folded.mean() > _MOST_FOLDED:
        where = box(survey.frame.raster_box(box_of(places.x[folded], places.y[folded])))
        notes.warn(
            "channel_folds",
            f"about {folded.mean():.1%} of the survey lies inside too tight a bend or past the end of the centreline, "
            f"within {where}; there it is gridded without regard to the channel",
        )


def _drawn(line: np.ndarray, survey: Survey, sections: Sections | None) -> Channel:
    from rbfgrid.geo.centrelines import along_drawn_line

    points, length = survey.overview, float(np.abs(np.diff(line)).sum())
    rough = along_drawn_line(line, length / 100)
    stations, offsets = rough.locate(points.x, points.y)
    beside = offsets[(stations >= 0) & (stations <= length)]
    low, high = np.quantile(beside, [_OFFSET_SHARE, 1 - _OFFSET_SHARE]) if len(beside) else (0.0, 0.0)
    if len(beside) < len(offsets) / 2 or low == high or max(low, -high) > high - low:
        assert survey.shapes
        raise RbfgridError(
            f"--centreline {survey.shapes.files['centreline']} does not run along the survey: most points lie past its "
            "ends or far to one side; draw it down the whole channel, in the CRS of the points"
        )
    return along_drawn_line(line, sections.width if sections else float(high - low))


def _share_beside(channel: Channel, banks: list[np.ndarray], points: Points) -> float:
    stations, offsets = channel.locate(points.x, points.y)
    (right, left), slack = (np.interp(stations, *bank) for bank in banks), _BESIDE * channel.width
    first, last = min(bank[0, 0] for bank in banks), max(bank[0, -1] for bank in banks)
    return float(
        np.mean(
            (offsets < right - slack)
            | (offsets > left + slack)
            | (stations < first - slack)
            | (stations > last + slack)
        )
    )
