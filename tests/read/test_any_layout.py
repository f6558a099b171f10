"""One survey in many layouts, formats and coordinate systems gives the same points, or is refused."""

import gzip
import warnings

import numpy as np
import pytest
from exports import WRITERS, shots
from pyproj import CRS, Transformer

import rbfgrid

# Each CRS with the longitude and latitude of a place in it. 5513 counts south and west, and 2053 west and south.
PLACES = {
    32633: (15.2, 49.6),
    2272: (-76.0, 40.3),
    31467: (9.1, 50.1),
    5513: (15.0, 49.8),
    2053: (28.2, -25.8),
    4326: (-70.4, -33.2),
}
CARRY_A_CRS = ("xml", "las", "laz", "parquet", "gpkg", "shp", "geojson", "fgb")
NAMES = {
    False: [
        ("x", "y", "z"),
        ("Easting", "Northing", "Elevation"),
        ("Rechtswert", "Hochwert", "Höhe"),
        ("E", "N", "RL"),
    ],
    True: [("lon", "lat", "height"), ("Longitude (deg)", "Latitude (deg)", "Elevation (m)")],
}
EXTRAS = {
    "Point": lambda rng, n: np.arange(n) % rng.choice([n, 20]) + 1,
    "Code": lambda rng, n: rng.choice(["GND", "TOP", "7"], n),
    "Time": lambda rng, n: [f"10:{second // 60:02d}:{second % 60:02d}" for second in range(n)],
    "Timestamp": lambda rng, n: 36000.5 + np.arange(n),
    "PDOP": lambda rng, n: rng.uniform(1, 3, n).round(1),
}


def write_text(path, xyz, crs, rng):
    """Without a header nothing can tell north from east, so there x, y and z keep their order."""
    headed = rng.random() < 0.65
    names = NAMES[crs == 4326][rng.integers(len(NAMES[crs == 4326]))]
    digits = (10 if crs == 4326 else 4,) * 2 + (3,)
    columns = [(name, [f"{v:.{d}f}" for v in axis]) for name, axis, d in zip(names, xyz.T, digits, strict=True)]
    for name in rng.choice(list(EXTRAS), rng.integers(3), replace=False):
        columns.insert(rng.choice([0, len(columns)]), (name, list(map(str, EXTRAS[name](rng, len(xyz))))))
    columns = [columns[place] for place in rng.permutation(len(columns))] if headed else columns
    delimiter, mark = [(",", "."), (";", ","), ("\t", "."), ("\t", ","), ("  ", "."), ("|", ".")][rng.integers(6)]
    lines = [delimiter.join(row).replace(".", mark) for row in zip(*(cells for _, cells in columns), strict=True)]
    heading = [*(["Survey of the quarry", ""] if rng.random() < 0.3 else []), delimiter.join(n for n, _ in columns)]
    text = str(rng.choice(["\n", "\r\n"])).join([*(heading if headed else []), *lines]) + "\n" * rng.integers(2)
    content = text.encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    path.write_bytes(gzip.compress(content) if rng.random() < 0.2 else content)
    return headed or columns[0][0] == names[0]


@pytest.mark.parametrize("seed", range(120))
def test_the_same_points_or_a_refusal(tmp_path, seed):
    rng = np.random.default_rng(seed)
    kind = list(WRITERS)[seed // 2 % len(WRITERS)] if seed % 2 else "txt"
    crs = (
        4326
        if kind in ("gpx", "kml", "geojsonl")
        else int(rng.choice(list(PLACES)[: 5 if kind in ("gsi", "xml") else 6]))
    )
    xyz = shots(60, seed, (0, 0))
    xyz[:, :2] = xyz[:, :2] * (1e-5 if crs == 4326 else 1) + Transformer.from_crs(4326, crs, always_xy=True).transform(
        *PLACES[crs]
    )
    path, options, plain = tmp_path / f"p.{kind}", {}, True
    if kind == "txt":
        plain = write_text(path, xyz, crs, rng)
    else:
        WRITERS[kind](path, xyz, crs)
    if kind not in CARRY_A_CRS and rng.random() < 0.5:
        options["src_crs"] = f"EPSG:{crs}"
    elif kind not in CARRY_A_CRS:
        path.with_suffix(".prj").write_text(CRS(crs).to_wkt())
    try:
        with warnings.catch_warnings(action="ignore"):
            points = rbfgrid.read_points(path, dst_crs=f"EPSG:{crs}", **options)
    except rbfgrid.RbfgridError as error:
        assert not plain and "--columns" in str(error)
        return
    found = np.c_[points.x, points.y, points.z]
    order = [np.argsort(each[:, 0] + 0.37 * each[:, 1]) for each in (found, xyz)]  # FlatGeobuf sorts its features
    assert (np.abs(found[order[0]] - xyz[order[1]]) < [2e-7 if crs == 4326 else 1e-3] * 2 + [1e-3]).all()
