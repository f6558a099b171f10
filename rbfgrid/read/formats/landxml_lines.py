"""The alignments, plan features and parcels of LandXML, whose arcs and spirals are turned into chords."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from rbfgrid.core.polylines import Polylines
from rbfgrid.errors import RbfgridError
from rbfgrid.geo.crs.units import METRES
from rbfgrid.numerics.arrays import Floats
from rbfgrid.read.formats.drawing import Drawing, Feature, Vertex, coordinates
from rbfgrid.read.storage.xml_elements import Element

_OWNERS = ("Alignment", "PlanFeature", "Parcel")
# These are in metres. A chord strays so far from its curve; less on the line of a profile, where it aims the sections.
_SAG, _SAG_OF_A_PROFILE = 2e-3, 5e-5
_GAP = 0.01  # rounded coordinates leave less between one element and the next
_MOST_CHORDS = 20_000  # for one element
_STEPS = 16  # within each chord, over which a spiral is integrated
# For each kind of spiral, the share of its change in curvature that it has made at the share t of its length.
_SPIRALS: dict[str, Callable[[Floats], Floats]] = {
    "clothoid": lambda t: t,
    "bloss": lambda t: t**2 * (3 - 2 * t),
    "cosine": lambda t: (1 - np.cos(np.pi * t)) / 2,
    "sinusoid": lambda t: t - np.sin(2 * np.pi * t) / (2 * np.pi),
    "biquadratic": lambda t: np.where(t < 0.5, 2 * t**2, 1 - 2 * (1 - t) ** 2),
}


class Linework:
    """Gathers the elements within `_OWNERS` for the option `role`. `vertices` reads the positions in one's text."""

    def __init__(self, role: str | None, vertices: Callable[..., list[Vertex]]) -> None:
        self._role, self._vertices = role, vertices
        self._children: dict[int, list[Element]] = defaultdict(list)
        self._figures: list[tuple[Element, Element]] = []
        self._points: dict[str | None, Element] = {}
        self._metre = 1.0

    def note(self, element: Element) -> None:
        if self._role not in (None, "faces", "contours") and (owner := element.within(*_OWNERS)):
            self._children[id(element.parent)].append(element)
            if element.name == "CoordGeom" and element.parent is owner:
                self._figures.append((owner, element))

    def add_to(self, drawing: Drawing, shots: list[Element]) -> None:
        """A layer is a name. Unless layers are chosen, a surface serves, or for a line to follow the alignments do."""
        self._points = {shot.attributes.get("name"): shot for shot in shots if shot.text}
        self._metre = 1 / METRES[drawing.xy_unit or "m"]
        drawing.usual = list(drawing.exclusive)
        counts = Counter(owner.attributes.get("name") or owner.name for owner, _ in self._figures)
        for number, (owner, figure) in enumerate(self._figures, 1):
            layer = owner.attributes.get("name") or owner.name
            if layer in drawing.exclusive or (owner.name == "Alignment" and counts[layer] > 1):
                layer = f"{layer} ({owner.name} {number})"  # a namesake would be mixed up with it
            if owner.name == "Alignment" and self._role in ("line", "centreline"):
                drawing.usual.append(layer)
            names = {key: text for key, text in owner.attributes.items() if key in ("name", "desc")}
            feature = Feature("line", owner.line, layer, [], names)
            try:
                self._draw(feature, owner, figure)
            except RbfgridError as error:  # it may be another layer that is wanted
                feature.doubts = (str(error),)
            drawing.features.append(feature)

    def _draw(self, feature: Feature, owner: Element, figure: Element) -> None:
        parts = [one for one in self._children[id(figure)] if one.name != "Feature"]
        doubts: list[str] = []
        pieces = [self._piece(one, doubts) for one in parts]
        if not pieces:
            return
        if not all(len(piece) and np.isfinite(piece[:, :2]).all() for piece in pieces):
            raise RbfgridError(f"line {figure.line}: a position in this CoordGeom is missing, or is not a number")
        for part, (before, after) in zip(parts[1:], pairwise(pieces), strict=True):
            if (gap := math.dist(before[-1, :2], after[0, :2])) > _GAP * self._metre:
                doubts.append(f"line {part.line}: a gap of {gap:.4g} before this {part.name} was bridged")
            else:
                after[0] = before[-1]
        if math.dist(pieces[-1][-1, :2], pieces[0][0, :2]) <= _GAP * self._metre:
            pieces[-1][-1, :2] = pieces[0][0, :2]
            feature.kind = "area" if owner.name == "Parcel" else "line"
        line = np.concatenate(pieces)
        if owner.name == "Alignment":
            along = Polylines.of([line[:, :2]]).along + _number(owner, "staStart", 0.0)
            feature.stations = along[np.r_[0, np.cumsum([len(piece) for piece in pieces]) - 1]].tolist()
            if self._role == "line" and self._named(owner, "StaEquation"):
                doubts.append("its station equations are not applied, so stations run on from its start")
            if self._role in ("breaklines", "boundary"):
                line = self._graded(line, along, owner, doubts)
        feature.parts, feature.doubts = [list(map(tuple, line.tolist()))], tuple(doubts)

    def _named(self, parent: Element, *names: str) -> list[Element]:
        return [one for one in self._children[id(parent)] if one.name in names]

    def _point(self, name: str | None, user: Element) -> Vertex:
        if name not in self._points:
            raise RbfgridError(f"line {user.line}: {user.name} refers to {str(name)[:40]!r}, which is no CgPoint")
        return self._vertices(self._points[name])[0]

    def _position(self, part: Element, name: str) -> Floats:
        for one in self._named(part, name):
            return np.array(self._vertices(one)[0] if one.text else self._point(one.attributes.get("pntRef"), one))
        raise RbfgridError(f"line {part.line}: this {part.name} has no {name}")

    def _piece(self, part: Element, doubts: list[str]) -> Floats:
        """The vertices of one element. Heights run evenly along a curve."""
        if part.name == "Chain":
            return np.array([self._point(name, part) for name in part.text.split()])
        start, end = self._position(part, "Start"), self._position(part, "End")
        if part.name not in ("Curve", "Spiral") or not np.isfinite([start[:2], end[:2]]).all():
            lists = self._named(part, "PntList2D", "PntList3D")
            return np.array([start, *(at for one in lists for at in self._vertices(one, int(one.name[-2]))), end])
        if (turn := {"ccw": 1, "cw": -1}.get(part.attributes.get("rot", ""))) is None:
            raise RbfgridError(f"line {part.line}: this {part.name} needs a rot of cw or ccw")
        first, last = complex(*start[:2]), complex(*end[:2])
        if part.name == "Curve":
            centre = complex(*self._position(part, "Center")[:2])
            if not abs(abs(first - centre) - abs(last - centre)) <= _GAP * self._metre or centre in (first, last):
                raise RbfgridError(f"line {part.line}: the Center of this Curve is not equally far from its ends")
            sweep = float(turn * np.angle((last - centre) / (first - centre))) % math.tau
            sweep = sweep or math.tau * (_number(part, "length", math.inf) > abs(first - centre))  # a whole circle
            shares = self._shares(sweep * abs(first - centre), 1 / abs(first - centre))
            xy = centre + (first - centre) * np.exp(1j * turn * sweep * shares)
        else:
            xy = self._spiral(part, first, last, turn, doubts)
        return np.vstack([np.column_stack([xy.real, xy.imag, np.linspace(start[2], end[2], len(xy))])[:-1], end])

    def _shares(self, length: float, curvature: float) -> Floats:
        """The ends of the chords, from 0 to 1."""
        sag = (_SAG_OF_A_PROFILE if self._role == "line" else _SAG) * self._metre
        return np.linspace(0, 1, int(min(length * math.sqrt(curvature / (8 * sag)), _MOST_CHORDS)) + 2)

    def _spiral(self, part: Element, first: complex, last: complex, turn: int, doubts: list[str]) -> np.ndarray:
        """Its curvature is integrated twice, and the result is laid on its ends, since programs differ on `dir`."""
        length, kind = abs(_number(part, "length")), part.attributes.get("spiType", "clothoid")
        radii = (abs(_number(part, name, math.inf)) for name in ("radiusStart", "radiusEnd"))
        before, after = (1 / radius if radius else 0.0 for radius in radii)  # some programs write 0 for a straight
        if kind not in _SPIRALS:
            doubts.append(f"line {part.line}: a spiral of the type {kind[:40]!r} is drawn as a clothoid")
        count = (len(self._shares(length, max(before, after))) - 1) * _STEPS
        change = _SPIRALS.get(kind, _SPIRALS["clothoid"])((np.arange(count) + 0.5) / count)
        bends = turn * (before + (after - before) * change) * length / count
        path = np.r_[0, np.cumsum(np.exp(1j * (np.cumsum(bends) - bends / 2)))][::_STEPS] * length / count
        if not math.isclose(abs(path[-1]), abs(last - first), rel_tol=2e-3, abs_tol=_GAP * self._metre):
            raise RbfgridError(f"line {part.line}: the length and the radii of this Spiral do not lead to its End")
        return np.asarray(first + path * (last - first) / (path[-1] or 1))

    def _graded(self, line: Floats, stations: Floats, owner: Element, doubts: list[str]) -> Floats:
        """The part of an alignment that has a vertical profile, at those heights. Each vertical curve is a parabola."""
        designs = [one for profile in self._named(owner, "Profile") for one in self._named(profile, "ProfAlign")]
        if not designs:
            return line
        if len(designs) > 1:
            doubts.append(f"it has {len(designs)} vertical profiles, and takes its heights from the first")
        bends = self._named(designs[0], "PVI", "ParaCurve", "UnsymParaCurve", "CircCurve")
        table = np.array([self._vertices(one)[0] for one in bends]).reshape(-1, 3)
        heights, at = table[:, 0], table[:, 1]
        if len(at) < 2 or not (np.diff(at) > 0).all():
            raise RbfgridError(
                f"line {designs[0].line}: a vertical profile needs two or more stations, in rising order"
            )
        curves, wanted = [], [stations, at]
        for one, middle, change in zip(bends[1:], at[1:], np.diff(np.diff(heights) / np.diff(at)), strict=False):
            back, ahead = (_number(one, name, _number(one, "length", 0.0) / 2) for name in ("lengthIn", "lengthOut"))
            if min(back, ahead) > 0:
                rise = change * back * ahead / (2 * (back + ahead))
                curves.append(([middle - back, middle, middle + ahead], rise))
                wanted += [middle + side * self._shares(abs(side), 2 * abs(rise) / side**2) for side in (-back, ahead)]
        along = np.unique(np.concatenate(wanted).clip(max(at[0], stations[0]), min(at[-1], stations[-1])))
        along = along[np.diff(along, prepend=-np.inf) > _GAP * self._metre]
        z = np.interp(along, at, heights) + sum(rise * np.interp(along, span, [0, 1, 0]) ** 2 for span, rise in curves)
        return np.column_stack([np.interp(along, stations, line[:, 0]), np.interp(along, stations, line[:, 1]), z])


def _number(element: Element, name: str, default: float | None = None) -> float:
    """INF counts as no value."""
    (value,) = coordinates([element.attributes.get(name, "nan")], element.line)
    if math.isnan(value):
        if default is None:
            raise RbfgridError(f"line {element.line}: this {element.name} has no {name}")
        return default
    return value
