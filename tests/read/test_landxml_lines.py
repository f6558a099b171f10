"""Alignments, plan features and parcels, wherever a line or a polygon serves."""

import json

import numpy as np
import pytest
import shapely
from designs import ORIGIN, PAD_VOLUME, TOP, landxml, nez, surface
from scipy.special import fresnel
from surveys import SHARED

import rbfgrid
from rbfgrid.core.notes import Notes
from rbfgrid.errors import RbfgridError
from rbfgrid.options.settings import ShapeSettings
from rbfgrid.read.shapes.layers import read_layers

pytestmark = pytest.mark.usefixtures("cli")


def element(kind, start, end, centre=None, **attributes):
    stated = "".join(f' {key}="{value}"' for key, value in attributes.items())
    middle = f"<Center>{nez(centre)}</Center>" if centre else ""
    return f"<{kind}{stated}><Start>{nez(start)}</Start>{middle}<End>{nez(end)}</End></{kind}>"


def figure(kind, name, *elements, start=0, more=""):
    geometry = f"<CoordGeom>{''.join(elements)}</CoordGeom>"
    return f'<{kind}s><{kind} name="{name}" staStart="{start}">{geometry}{more}</{kind}></{kind}s>\n'


def sides(*corners):
    return [element("Line", start, end) for start, end in zip(corners, [*corners[1:], corners[0]], strict=True)]


def read(body, role, *chosen):
    layers = read_layers(landxml("a.xml", body), role, ShapeSettings(shape_layer=chosen), notes := Notes())
    return layers, [note.message for note in notes.items if note.code == "shape_file_flawed"]


def vertices(layers):
    return shapely.get_coordinates(layers[0].shapes, include_z=True) - ORIGIN


def profile(body, **options):
    flat = surface([(-500, -500, 1), (900, -500, 1), (-500, 900, 1)], [(0, 1, 2)])
    return rbfgrid.profile(landxml("a.xml", flat + body), line="a.xml", **options)


BEND = element("Line", (20, 30), (80, 30)), element("Curve", (80, 30), (120, 70), (80, 70), rot="ccw")


def test_stations_count_from_the_start_station_and_skip_the_chords():
    table = profile(figure("Alignment", "lane", *BEND, start=1005), step=50)
    assert table["station"].tolist() == pytest.approx([1005, 1050, 1065, 1100, 1065 + 20 * np.pi], abs=1e-4)
    place = table.iloc[3][["x", "y"]].to_numpy(float) - ORIGIN[:2]
    assert place == pytest.approx([80 + 40 * np.sin(35 / 40), 70 - 40 * np.cos(35 / 40)], abs=1e-3)
    assert set(table["line"]) == {"lane"}


def test_sections_on_an_arc_point_at_its_centre():
    table = profile(figure("Alignment", "lane", *BEND, start=1005), sections=100, width=80, step=40)
    assert table["station"].unique().tolist() == [1005, 1100]
    assert table.iloc[3][["offset", "x", "y"]].tolist() == pytest.approx([-40, *np.add(ORIGIN[:2], [80, 70])], abs=0.07)


@pytest.mark.parametrize(("rot", "length"), [("ccw", 1), ("cw", 3)])
def test_an_arc_turns_the_way_that_it_says(rot, length):
    layers, _ = read(figure("Alignment", "a", element("Curve", (40, 0), (0, 40), (0, 0), rot=rot)), "centreline")
    assert layers[0].shapes[0].length == pytest.approx(length * 20 * np.pi, rel=1e-4)


@pytest.mark.parametrize("leaving", [False, True])
def test_a_clothoid_is_that_of_the_fresnel_integrals(leaving):
    scale = np.sqrt(np.pi * 50 * 80)
    truth = scale * np.column_stack(fresnel(np.linspace(0, 80, 2001) / scale)[::-1])
    ends, radii = (truth[0], truth[-1])[:: -1 if leaving else 1], ("INF", 50)[:: -1 if leaving else 1]
    spiral = element(
        "Spiral", *ends, length=80, radiusStart=radii[0], radiusEnd=radii[1], rot="cw" if leaving else "ccw"
    )
    layers, doubts = read(figure("Alignment", "a", spiral), "line")
    assert shapely.LineString(vertices(layers)[:, :2]).hausdorff_distance(shapely.LineString(truth)) < 2e-4
    assert not doubts
    assert (
        "drawn as a clothoid"
        in read(figure("Alignment", "a", spiral.replace(" rot", ' spiType="cubic" rot')), "line")[1][0]
    )


def test_equations_and_gaps_are_warned_of():
    apart = BEND[0], element("Line", (81, 30), (90, 30))
    _, doubts = read(figure("Alignment", "a", *apart, more='<StaEquation staInternal="9" staAhead="50"/>'), "line")
    assert "a gap of 1 " in doubts[0] and "station equations are not applied" in doubts[1]


def test_an_alignment_as_a_breakline_has_the_heights_of_its_profile():
    design = '<PVI>110 10</PVI><ParaCurve length="40">150 14</ParaCurve><PVI>190 10</PVI>'
    more = f"<Profile><ProfAlign>{design}</ProfAlign></Profile>"
    layers, _ = read(
        figure("Alignment", "a", element("Line", (0, 0, 0), (100, 0, 0)), start=100, more=more), "breaklines"
    )
    x, _, z = vertices(layers).T
    assert (x[0], x[-1]) == (10, 90)
    assert np.interp([20, 30, 40, 50, 80], x, z) == pytest.approx([11, 12, 12.75, 13, 11], abs=0.003)


def test_plan_features_join_survey_points_and_are_chosen_by_name():
    shots = "".join(f'<CgPoint name="p{n}">{nez(point)}</CgPoint>' for n, point in enumerate(TOP))
    top = figure(
        "PlanFeature", "TOP1", '<Line><Start pntRef="p0"/><End pntRef="p1"/></Line>', "<Chain>p1 p2 p3</Chain>"
    )
    body = top + figure("PlanFeature", "FENCE", *BEND) + f"<CgPoints>{shots}</CgPoints>"
    layers, _ = read(body, "breaklines", "breaklines=TOP*")
    assert len(layers) == 1 and np.unique(vertices(layers), axis=0) == pytest.approx(np.unique(TOP, axis=0))
    assert [layer.name for layer in read(body, "faults")[0]] == ["TOP1", "FENCE"]
    assert [layer.name for layer in read(body + figure("Alignment", "CL", *BEND), "line")[0]] == ["CL"]


def test_parcels_are_regions_but_a_surface_serves_unless_they_are_chosen(cli):
    circle = element("Curve", (35, 20), (35, 20), (30, 20), rot="cw", length=10 * np.pi)
    lots = figure("Parcel", "Lot 1", *sides((0, 0), (20, 0), (20, 40), (0, 40))) + figure("Parcel", "Lot 2", circle)
    volume = "volume", landxml("a.xml", surface() + lots), "--base", 100, "--clip", "a.xml", "--json"
    whole = json.loads(cli(*volume).stdout)
    assert (whole["net"], whole["warnings"]) == (pytest.approx(PAD_VOLUME), [])
    regions = json.loads(cli(*volume, "--shape-layer", "clip=Lot*").stdout)["regions"]
    assert {one["name"]: one["area"] for one in regions} == pytest.approx({"Lot 1": 800, "Lot 2": 25 * np.pi}, rel=1e-3)


@pytest.mark.parametrize(
    ("faulty", "cause"),
    [
        (element("Curve", (40, 0), (0, 45), (0, 0), rot="cw"), "not equally far"),
        (element("Curve", (40, 0), (0, 40), (0, 0)), "needs a rot"),
        (element("Curve", (40, 0), (0, 40), rot="cw"), "has no Center"),
        (element("Spiral", (0, 0), (9, 1), length=50, radiusEnd=90, rot="cw"), "do not lead to its End"),
        (element("Spiral", (0, 0), (9, 1), radiusEnd=90, rot="cw"), "has no length"),
        ('<Line><Start pntRef="x"/><End>1 2</End></Line>', "no CgPoint"),
        ("<Line><Start>nan 1</Start><End>1 2</End></Line>", "not a number"),
        ("<Chain/>", "is missing"),
    ],
)
def test_a_faulty_line_is_refused_only_if_it_is_read(faulty, cause):
    body = surface() + figure("Alignment", "bad", faulty)
    with pytest.raises(RbfgridError, match=f"a.xml: bad: line 2: .*{cause}"):
        read(body, "line")
    assert read(body, "clip")[0][0].name == "site"


@pytest.mark.skipif(not (SHARED / "field_files/road_alignment.xml").exists(), reason="needs a real alignment")
def test_a_real_alignment_has_its_stated_length_and_heights():
    path = str(SHARED / "field_files/road_alignment.xml")
    (line,), (graded,) = (read_layers(path, role, ShapeSettings(), Notes()) for role in ("line", "breaklines"))
    assert (line.shapes[0].length, line.stations[-1]) == pytest.approx((1266.246238, 1266.246238), abs=2e-4)
    assert shapely.get_coordinates(graded.shapes, include_z=True)[[0, -1], 2] == pytest.approx(
        [16.881, 19.377], abs=1e-3
    )
