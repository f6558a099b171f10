import csv
from pathlib import Path

import numpy as np
import pyogrio
import pytest
import shapely
from surveys import plane, scatter

from rbfgrid.core.points import LINE_BITS, Points
from rbfgrid.write.residuals import ResidualWriter

IDS = ["=1+1", "+A", "-7", "@SUM(A1)", "\t=x", " =x", 'say "hi", twice\n', "007", "Å-1"]


def write(path, ids=IDS, crs=None):
    count = np.arange(len(IDS))
    source = (count % 2 << LINE_BITS) + count + 2
    names = None if ids is None else np.array(ids, object)
    points = Points(500_000.123 + count, 5_800_000.7 + count, 10.1 + count, source=source, ids=names)
    points = points.shifted(-500_000.3, -5_800_000.1).shifted(500_000.3, 5_800_000.1)
    with ResidualWriter(path, ["a.csv", "=b\udcff.csv"], crs) as writer:
        for tile in (slice(0, 4), slice(0, 0), slice(4, None)):
            writer.add(points[tile], points.z[tile] + 0.3, (count == 1)[tile])
    return path


def rows_of(path):
    with path.open(newline="", encoding="utf-8") as stream:
        return sorted(csv.DictReader(stream), key=lambda row: int(row["line"]))


def test_csv_has_every_point_and_no_formula(tmp_path):
    rows = rows_of(write(tmp_path / "r.csv"))
    assert [row["id"] for row in rows] == ["'" + name for name in IDS[:6]] + IDS[6:]
    assert list(rows[1].items()) == [
        *{"file": "'=b\\udcff.csv", "line": "3", "id": "'+A", "x": "500001.123", "y": "5800001.7"}.items(),
        *{"z": "11.1", "fitted": "11.4", "residual": "0.3", "outlier": "1"}.items(),
    ]


def test_points_need_no_ids(tmp_path):
    assert {row["id"] for row in rows_of(write(tmp_path / "r.csv", ids=None))} == {""}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("crs", ["EPSG:32633", None])
def test_geopackage_keeps_ids_as_they_are(tmp_path, crs):
    meta, _, shapes, columns = pyogrio.raw.read(write(tmp_path / "r.GPKG", crs=crs))
    table = dict(zip(meta["fields"], columns, strict=True))
    assert meta["crs"] == crs
    assert table["id"][np.argsort(table["line"])].tolist() == IDS
    assert shapely.get_y(shapely.from_wkb(shapes)) == pytest.approx(5_799_998.7 + table["line"], abs=1e-6)
    assert table["residual"] == pytest.approx(0.3)


def test_a_fit_lists_a_dropped_blunder_with_its_line_and_id(cli):
    points = scatter(300, plane)
    points.z[40] += 9
    rows = [f"={n},{x},{y},{z}" for n, (x, y, z) in enumerate(zip(points.x, points.y, points.z, strict=True))]
    Path("points.csv").write_text("\n".join(["id,x,y,z", *rows]))
    cli("fit", "points.csv", "-o", "dem.tif", "--method", "tin", "--outliers", "drop", "--residuals", "r.csv")
    rows = rows_of(Path("r.csv"))
    (blunder,) = [row for row in rows if row["outlier"] == "1"]
    assert len(rows) == 300
    assert (blunder["line"], blunder["id"], float(blunder["residual"])) == ("42", "'=40", pytest.approx(-9))
