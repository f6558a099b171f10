import json

import ezdxf
import pytest
import shapely
from terrain_files import triangles, write_landxml

from rbfgrid.core.notes import Notes
from rbfgrid.errors import RbfgridError
from rbfgrid.options.settings import ShapeSettings
from rbfgrid.read.shapes.geometry import Site
from rbfgrid.read.shapes.layers import read_layers
from rbfgrid.read.shapes.regions import regions_of


def areas(path, field=None):
    layers = read_layers(str(path), "clip", ShapeSettings(), Notes(), areas=True)
    return [(region.name, round(region.shape.area, 6)) for region in regions_of(layers, field, Site(), Notes())]


def test_features_keep_their_order_their_parts_and_their_names(tmp_path):
    two = shapely.box(200, 0, 210, 10) | shapely.box(220, 0, 230, 10)
    rows = [("west", 7, two), (None, 8, shapely.box(300, 0, 305, 10)), ("west", 9, shapely.box(400, 0, 401, 1))]
    features = [
        {"type": "Feature", "properties": {"NAME": n, "lot": k}, "geometry": s.__geo_interface__} for n, k, s in rows
    ]
    (path := tmp_path / "lots.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    assert areas(path) == [("west", 200), ("polygon 2", 50), ("west", 1)]
    assert [name for name, _ in areas(path, "Lot")] == ["7", "8", "9"]
    with pytest.raises(RbfgridError, match="no attribute 'pile'; --name-field can be NAME, lot"):
        areas(path, "pile")


def test_closed_lines_side_by_side_are_regions_and_one_within_another_is_a_hole(tmp_path):
    drawing = ezdxf.new()
    boxes = {"BAYS": [(0, 0, 10, 10), (10, 0, 30, 10)], "POND": [(50, 0, 60, 10), (52, 2, 54, 4)]}
    for layer, box in [(name, one) for name, own in boxes.items() for one in own]:
        corners = shapely.box(*box).exterior.coords[:-1]
        drawing.modelspace().add_lwpolyline(corners, close=True, dxfattribs={"layer": layer})
    drawing.saveas(tmp_path / "site.dxf")
    assert areas(tmp_path / "site.dxf") == [("BAYS 1", 100), ("BAYS 2", 200), ("POND", 96)]


def test_the_faces_of_a_surface_are_one_region(tmp_path):
    assert areas(write_landxml(tmp_path / "pad.xml", {"Pad": triangles(lambda x, y: 1.0)})) == [("Pad", 10_000)]
