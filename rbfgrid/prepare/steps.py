"""The steps of preparation, in the order in which they run."""

from rbfgrid.prepare.base import Chain, Filter, MeasuredSurvey, TileStep
from rbfgrid.prepare.breaklines import Breaklines
from rbfgrid.prepare.duplicates import MergeDuplicates
from rbfgrid.prepare.far_points import FarPoints
from rbfgrid.prepare.outliers import BlunderTest
from rbfgrid.prepare.outside_shapes import OutsideShapes
from rbfgrid.prepare.tracks.levelling import LevelTracks

# Filters come first. The last two steps stay last, since the audit matches their findings to the fitted points.
STEPS: list[type[Filter] | type[TileStep]] = [
    FarPoints,
    OutsideShapes,
    LevelTracks,
    Breaklines,
    MergeDuplicates,
    BlunderTest,
]


def plan_chain(survey: MeasuredSurvey) -> Chain:
    chain = Chain()
    for kind in STEPS:
        if issubclass(kind, TileStep) and (step := kind.plan(survey, chain)):
            chain.append(step)
    return chain
