"""Real exports from total stations, sonars and GMT."""

import pytest
from reading import read
from surveys import SHARED, needs_shared

from rbfgrid.errors import RbfgridError

FILES = SHARED / "field_files"
pytestmark = needs_shared


@pytest.mark.parametrize(
    ("name", "columns", "count", "axis", "span"),
    [
        ("topo0.asc", "pnezd", 1311, 0, (1454146.847, 1455709.870)),
        ("Topo-20100331.csv", None, 689, 0, (2384370.48, 2386110.667)),
        ("freecad_Test.txt", "penzd", 446, 2, (58.322, 89.212)),
        ("labor.csv", "2,3,4", 59, 2, (118.947, 121.585)),
        ("caputh_20250117160335.sum", None, 408, 1, (52.342, 52.343)),
        ("deeper_depth_map_data_20220312_0717.csv", "2,1,3", 913, 0, (139.605, 139.616)),
        ("tracks_09.txt", None, 9282, 0, (189.013, 248.163)),
    ],
)
def test_a_real_export_is_read(name, columns, count, axis, span):
    found = read(FILES / name, columns=columns)
    values = found.xyz[:, axis]
    assert len(values) == count and (values.min(), values.max()) == pytest.approx(span, abs=1e-3)
    assert set(found.skipped) <= {"no_fix"}
    assert found.info.geographic == name.startswith(("caputh", "tracks"))


@pytest.mark.parametrize("name", ["topo0.asc", "freecad_Test.txt", "labor.csv"])
def test_a_real_point_list_asks_for_its_order(name):
    with pytest.raises(RbfgridError, match=r"pnezd.*penzd"):
        read(FILES / name)
