"""The interface that every gridding method has. Validation, tiling and the commands see nothing else."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import ClassVar, Self, TypedDict

import numpy as np

from rbfgrid.core.grid import Grid
from rbfgrid.core.notes import Notes
from rbfgrid.core.points import Points
from rbfgrid.geo.warp import Warp
from rbfgrid.methods.stored import Parameters, as_stored
from rbfgrid.numerics.arrays import Floats, Ints
from rbfgrid.numerics.threads import stream

Estimate = tuple[Floats, Floats | None]  # heights, and their uncalibrated standard deviation if there is one

_SPACING_A_GAP = 2.1  # in random scatter, the spacing over the median distance from a place to the nearest point
_CROWDED = 4.0  # within this factor, the kernel ranges that tuning tries cover both spacings


class LevelDetails(TypedDict):
    points: int
    support: float
    residual: float


class Details(TypedDict, total=False):
    """What a fitted surface adds to the report. `condition` is the worst estimate among the systems that it solved."""

    condition: float | None
    levels: list[LevelDetails]
    centres: int
    centres_from: int


class Surface(ABC):
    """A fitted surface. It has a finite value everywhere, and may be evaluated from several threads at once.

    `fallbacks` counts what was done in a lesser way than asked, by a phrase that reads well after the number, such as
    "positions outside the triangulation took the height of its nearest edge".
    """

    def __init__(self) -> None:
        self.fallbacks: Counter[str] = Counter()
        self.details: Details = {}

    @abstractmethod
    def predict(self, x: Floats, y: Floats) -> Floats:
        """Heights at the given positions."""

    def freedom(self, x: Floats, y: Floats) -> Floats | None:
        """The share of a later correction that each position may take, or None if nothing holds the surface."""
        return None

    def limited(self, x: Floats, y: Floats, z: Floats) -> Floats:
        """The heights `z` of a later correction, kept within any limit that holds the surface."""
        return z

    def on_grid(self, grid: Grid) -> Floats:
        """Heights at the cell centres."""
        return self.predict(*grid.centres()).reshape(grid.shape)

    def with_sigma(self, x: Floats, y: Floats) -> Estimate:
        """Heights, and the method's own uncalibrated standard deviation if it has one."""
        return self.predict(x, y), None

    def on_grid_with_sigma(self, grid: Grid) -> Estimate:
        """`with_sigma` at the cell centres."""
        return self.on_grid(grid), None

    def derivatives(self, grid: Grid) -> tuple[Floats, Floats, Floats] | None:
        """dz/dx, dz/dy and the Laplacian at the cell centres, if the surface has derivatives of its own."""
        return None


class ModifiedSurface(Surface):
    """`inner`, with its heights and any sigma passed through `modify`. Its fallbacks and details stay as they are."""

    def __init__(self, inner: Surface) -> None:
        self.inner, self.fallbacks, self.details = inner, inner.fallbacks, inner.details

    @abstractmethod
    def modify(self, x: Floats, y: Floats, z: Floats, sigma: Floats | None) -> Estimate: ...

    def freedom(self, x: Floats, y: Floats) -> Floats | None:
        return self.inner.freedom(x, y)

    def limited(self, x: Floats, y: Floats, z: Floats) -> Floats:
        return self.inner.limited(x, y, z)

    def modify_on(self, grid: Grid, z: Floats, sigma: Floats | None) -> Estimate:
        z, sigma = self.modify(*grid.centres(), z.ravel(), None if sigma is None else sigma.ravel())
        return z.reshape(grid.shape), None if sigma is None else sigma.reshape(grid.shape)

    def predict(self, x: Floats, y: Floats) -> Floats:
        return self.modify(x, y, self.inner.predict(x, y), None)[0]

    def on_grid(self, grid: Grid) -> Floats:
        return self.modify_on(grid, self.inner.on_grid(grid), None)[0]

    def with_sigma(self, x: Floats, y: Floats) -> Estimate:
        return self.modify(x, y, *self.inner.with_sigma(x, y))

    def on_grid_with_sigma(self, grid: Grid) -> Estimate:
        return self.modify_on(grid, *self.inner.on_grid_with_sigma(grid))


def blended(z: Floats, sigma: Floats | None, share: Floats | float, other: Floats) -> Estimate:
    """`z`, with a `share` of another surface. Where the two disagree, the uncertainty grows."""
    difference = other - z
    return z + share * difference, None if sigma is None else np.sqrt(sigma**2 + share * (1 - share) * difference**2)


@dataclass(frozen=True)
class Fold:
    """Points to fit, and points withheld from them."""

    train: Points
    test: Points

    def errors(self, method: "Method") -> Floats:
        """Model minus measurement at the withheld points."""
        return method.fit(self.train).predict(self.test.x, self.test.y) - self.test.z


@dataclass(frozen=True)
class TuningSet:
    """What a method may look at to choose its settings: a bounded sample of the survey.

    `points` is the whole of a small survey. Of a large one it is some windows at full density amid thinned points.
    `sites` indexes points amid the full density, chosen half by their number and half by the area that they stand
    for. `folds` withhold points in gaps like those of the surveyed ground, and `void_folds` in holes like its voids.
    On lines, `near_folds` withhold single points: a hole in a line is too wide to show what fine detail is worth.
    """

    points: Points  # in Z-order
    sites: Ints
    folds: list[Fold]
    total: int  # points in the whole survey
    spacing: float  # the side of the square that one point stands for, over the surveyed area
    notes: Notes = field(default_factory=Notes)
    gaps: Floats = field(default_factory=lambda: np.zeros(1))  # from places of the surveyed ground to the points
    void_folds: list[Fold] = field(default_factory=list)
    near_folds: list[Fold] = field(default_factory=list)
    on_lines: bool = False
    on_contours: bool = False
    is_warped: bool = False  # the points lie on lines across a strip that a warp has straightened
    is_whole: bool = True

    @property
    def ground_spacing(self) -> float:
        """The spacing on most of the ground. It is `spacing`, unless most points crowd into a small part of that."""
        sparse = _SPACING_A_GAP * float(np.median(self.gaps))
        return sparse if not self.on_lines and sparse > _CROWDED * self.spacing else self.spacing

    @property
    def is_mostly_sparse(self) -> bool:
        """Whether a dense scan lies amid a sparse survey."""
        return self.ground_spacing > self.spacing

    def errors(self, method: "Method") -> Floats:
        """Those of all the folds but the voids."""
        return np.concatenate([np.empty(0), *stream(lambda fold: fold.errors(method), self.folds + self.near_folds)])

    def mapped(self, train: Callable[[Points], Points], test: Callable[[Points], Points]) -> "TuningSet":
        """This set with the points of every fold passed through these functions."""
        folds, voids, near = (
            [Fold(train(fold.train), test(fold.test)) for fold in some]
            for some in (self.folds, self.void_folds, self.near_folds)
        )
        return replace(self, folds=folds, void_folds=voids, near_folds=near)

    def rmse(self, method: "Method") -> float:
        """The withheld error; 0 where the survey is too small to withhold anything."""
        errors = self.errors(method)
        return float(np.sqrt(np.mean(errors**2))) if len(errors) else 0.0


@dataclass(frozen=True)
class Overview:
    """One point from each occupied square of side `bin_size`. What is fitted to them is the same in every tile."""

    points: Points
    bin_size: float


@dataclass(frozen=True, kw_only=True)
class Method(ABC):
    """The settings of a method. A field named as in `Settings` is that option; `None` means "to be tuned".

    Fields hold JSON values only, so that `from_stored` rebuilds a method from its `parameters`.
    """

    name: ClassVar[str]
    honours_sigma: ClassVar[bool] = False
    honours_barriers: ClassVar[bool] = False
    follows_breaklines: ClassVar[bool] = False  # as edges from vertex to vertex, which `barriers` then holds
    interpolates: ClassVar[bool] = False  # whether it always passes through the points
    smoothing_options: ClassVar[tuple[str, ...]] = ()  # with these, the user says how much detail it keeps
    bridges_voids: ClassVar[bool] = False  # whether it needs `TuningSet.void_folds` and `overview`

    barriers: Floats | None = field(default=None, compare=False, repr=False)  # see numerics.spatial.barriers
    overview: Overview | None = field(default=None, compare=False, repr=False)  # only where there are several tiles
    warp: Warp | None = field(default=None, compare=False, repr=False)  # see methods.corrections.warped

    def tune(self, tuning: TuningSet) -> Self:
        """This method with every open setting chosen. It runs once a survey, so that all tiles fit alike."""
        return self

    @abstractmethod
    def fit(self, points: Points) -> Surface:
        """Fit three or more distinct points near the origin of a planar frame. Open settings get plain defaults."""

    @abstractmethod
    def explain(self) -> str:
        """What the tuned method does and why, in a sentence or two for a surveyor."""

    def parameters(self) -> Parameters:
        return as_stored(self)


@dataclass(frozen=True, kw_only=True)
class Wrapper(Method):
    """A method that changes what `inner` is fitted to. It has the name, the traits and the parameters of that one."""

    inner: Method

    def __post_init__(self) -> None:
        traits = "honours_sigma", "honours_barriers", "follows_breaklines", "interpolates", "smoothing_options"
        for trait in ("name", *traits):
            object.__setattr__(self, trait, getattr(self.inner, trait))

    def parameters(self) -> Parameters:
        return self.inner.parameters()


class AdjustedSurface(ModifiedSurface):
    """`inner`, with its heights passed through `adjust`. Its sigma stays as it is."""

    @abstractmethod
    def adjust(self, x: Floats, y: Floats, z: Floats) -> Floats:
        """The heights that take the place of the inner surface's `z` at these positions."""

    def adjust_on(self, grid: Grid, z: Floats) -> Floats:
        return self.adjust(*grid.centres(), z.ravel()).reshape(grid.shape)

    def applied(self, x: Floats, y: Floats, z: Floats) -> Floats:
        """`adjust`, as far as the inner surface is free to move."""
        return self._held(x, y, z, self.adjust(x, y, z))

    def modify(self, x: Floats, y: Floats, z: Floats, sigma: Floats | None) -> Estimate:
        return self.applied(x, y, z), sigma

    def modify_on(self, grid: Grid, z: Floats, sigma: Floats | None) -> Estimate:
        if self.freedom(grid.xs[:1], grid.ys[:1]) is None:
            return self.adjust_on(grid, z), sigma
        return self._held(*grid.centres(), z.ravel(), self.adjust_on(grid, z.copy()).ravel()).reshape(z.shape), sigma

    def _held(self, x: Floats, y: Floats, z: Floats, adjusted: Floats) -> Floats:
        moved = np.flatnonzero(adjusted != z)
        x, y, z = x[moved], y[moved], z[moved]
        if len(moved) and (freedom := self.freedom(x, y)) is not None:
            adjusted[moved] = self.limited(x, y, z + freedom * (adjusted[moved] - z))
        return adjusted
