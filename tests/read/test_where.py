import pytest
from drawings import write_geojson
from exports import shots, write_dxf, write_las, write_layer, write_parquet
from reading import read
from shapely import LineString

from rbfgrid.errors import RbfgridError, UsageError

ROWS = [("GND", "1.5"), ("BM", "2"), ("tree 3", "3.0"), ("A,B", ""), ("[x]", "10")]


def text(repeats):
    rows = [f'{x},{y},{z},"{code}",{pdop}\n' for (x, y, z), (code, pdop) in zip(shots(5), ROWS, strict=True)]
    return "x,y,z,Code,PDOP (max)\n" + "".join(rows) * repeats


@pytest.mark.parametrize("repeats", [1, 2000])  # read by rows, and by blocks
@pytest.mark.parametrize(
    ("conditions", "kept"),
    [
        (["Code!=BM,BASE,TREE*"], [0, 3, 4]),
        (["code = gnd, b?"], [0, 1]),
        (['Code=="A,B",[x]'], [3, 4]),
        (["PDOP<3"], [0, 1]),
        (["5>=3", "4<>[x]"], [2]),
        (["PDOP=3,2.00"], [1, 2]),
        (["PDOP="], [3]),
        (["z>0", "Code=BM"], [1]),
    ],
)
def test_rows_are_kept_and_the_rest_counted(tmp_path, repeats, conditions, kept):
    found = read(tmp_path / "p.csv", text(repeats), where=tuple(conditions), strict=True)
    assert found.lines == [2 + 5 * turn + row for turn in range(repeats) for row in kept]
    assert found.info.skipped["filtered"].count == found.info.rows_skipped == (5 - len(kept)) * repeats


def test_a_row_that_is_not_wanted_need_not_be_readable(tmp_path):
    found = read(tmp_path / "p.csv", text(1) + "1,2,none taken,BM,1\n", where=("Code!=BM",), strict=True)
    assert found.skipped == {"filtered": [3, 7]}


@pytest.mark.parametrize(
    ("condition", "error", "message"),
    [
        ("Code", UsageError, "takes a column"),
        ("__import__('os').getcwd()", UsageError, "takes a column"),
        ("PDOP=<3", UsageError, "takes a column"),
        ("PDOP<low", UsageError, "needs one number"),
        ("Code!=BM and PDOP<3", UsageError, "of its own"),
        ("Kind=1", RbfgridError, "'Kind'.*Code"),
        ("Code<3", RbfgridError, "holds none"),
        ("Code=FIX", RbfgridError, "none of its 5 rows"),
    ],
)
def test_a_wrong_condition_is_explained(tmp_path, condition, error, message):
    with pytest.raises(error, match=message):
        read(tmp_path / "p.csv", text(1), where=(condition,))


def test_attributes_of_other_formats(tmp_path):
    xyz = shots(5)
    assert read(write_las(tmp_path / "p.las", xyz), where=("Intensity>=3",)).lines == [4, 5]
    assert read(write_las(tmp_path / "p.las", xyz, classes=[2, 9, 9, 1, 2]), where=("classification=9",)).lines == [
        2,
        3,
    ]
    assert read(write_layer(tmp_path / "p.gpkg", xyz), where=("shot!=0,4",)).lines == [2, 3, 4]
    assert read(write_parquet(tmp_path / "p.parquet", xyz, code=[*"abab", None]), where=("code!=a",)).lines == [2, 4, 5]
    tree = write_dxf(tmp_path / "p.dxf", xyz, draw=lambda space: space.add_point((1, 2, 3), {"layer": "TREE"}))
    assert len(read(tree, where=("Layer!=TREE",)).points) == 5


def test_contours_are_filtered_and_checkpoints_are_not(cli, tmp_path):
    lines = [LineString([(x, 0), (x, 90)]) for x in (0, 30, 60)]
    write_geojson(tmp_path / "c.geojson", *lines, elev=[1, 2, 99], kind=["a", "a", "b"])
    (tmp_path / "check.csv").write_text("x,y,z,kind\n10,10,1.3,b\n")
    options = ("-o", "dem.tif", "--dry-run", "--where", "kind=a", "--checkpoints", "check.csv")
    assert "1 to 2" in cli("fit", "--contours", "c.geojson", *options).stdout
