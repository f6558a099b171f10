"""What a workbook or an XML format stores, as against what it shows or seems to say."""

import re
import zipfile

import numpy as np
import openpyxl
import pytest
from boats import START
from exports import landxml, ods, ods_row
from reading import read

from rbfgrid.errors import RbfgridError

XYZ = [(10.5, 20.25, 3.5), (12.5, 27.25, 4.5), (19.5, 21.25, 6.5)]


def cell(kind, value):
    stored = f'office:value-type="{kind}" office:{kind}-value="{value}"'
    return f"<table:table-cell {stored}><text:p>May</text:p></table:table-cell>"


@pytest.mark.parametrize(
    ("names", "cells"),
    [
        (["time"], cell("date", "2026-05-04T08:00:0{}.5")),
        (["date", "time"], cell("date", "2026-05-04") + cell("time", "PT08H00M0{}.5S")),
        (["date", "time"], cell("date", "2026-05-04") + cell("date", "1899-12-30T08:00:0{}.5")),
        (["time"], cell("time", f"PT{46_146 * 24 + 8}H00M0{{}}.5S")),
    ],
    ids=["a moment", "a date and a duration", "a time on day zero", "a moment shown as a time"],
)
def test_a_time_in_a_spreadsheet_is_its_stored_value(tmp_path, names, cells):
    rows = ods_row(["x", "y", "depth", *names]) + "".join(ods_row(p, cells.format(n)) for n, p in enumerate(XYZ))
    assert (read(ods(tmp_path / "log.ods", rows)).points.time - START).tolist() == [0.5, 1.5, 2.5]


def test_a_workbook_in_strict_open_xml_is_read(tmp_path):
    book = openpyxl.Workbook()
    for row in [("x", "y", "z"), *XYZ]:
        book.active.append(row)
    book.save(tmp_path / "usual.xlsx")
    usual_names = rb"schemas.openxmlformats.org/(spreadsheetml|officeDocument)/2006/(main|relationships)"
    with zipfile.ZipFile(tmp_path / "usual.xlsx") as usual, zipfile.ZipFile(tmp_path / "strict.xlsx", "w") as strict:
        for name in usual.namelist():
            strict.writestr(name, re.sub(usual_names, rb"purl.oclc.org/ooxml/\1/\2", usual.read(name)))
    np.testing.assert_array_equal(read(tmp_path / "strict.xlsx").xyz, XYZ)


@pytest.mark.parametrize("step", [1, -1], ids=["points first", "surface first"])
def test_a_landxml_surface_may_refer_to_its_points(tmp_path, step):
    shots = "".join(f'<CgPoint name="s{n}">{y} {x} {z}</CgPoint>' for n, (x, y, z) in enumerate(XYZ))
    corners = "".join(f'<P id="{n + 1}" pntRef="s{n}"/>' for n in range(3))
    definition = f"<Definition><Pnts>{corners}</Pnts><Faces><F>1 2 3</F></Faces></Definition>"
    surface = f"<Surfaces><Surface>{definition}</Surface></Surfaces>"
    content = landxml("".join([f"<CgPoints>{shots}</CgPoints>", surface][::step]))
    found = read(tmp_path / "site.xml", content)
    assert found.xyz.tolist() == list(map(list, XYZ)) and found.info.dialect["layer"] == "surface"
    with pytest.raises(RbfgridError, match="CgPoint 's2', which the file lacks"):
        read(tmp_path / "site.xml", content.replace('name="s2"', 'name="s9"'))


@pytest.mark.parametrize(
    ("modes", "heights", "words"),
    [
        (["absolute", "clampToGround", "absolute"], [3.5, 4.5, 6.5], None),
        (["absolute", "relativeToSeaFloor", "absolute"], [3.5, 6.5], "1 altitude(s) are relative"),
        (["relativeToGround"] * 3, [3.5, 4.5, 6.5], "gridded as they are"),
    ],
)
def test_an_altitude_above_the_ground_is_no_height(tmp_path, modes, heights, words):
    marks = "".join(
        f"<Placemark><Point><coordinates>{x},{y},{z}</coordinates><altitudeMode>{mode}</altitudeMode></Point></Placemark>"
        for (x, y, z), mode in zip(XYZ, modes, strict=True)
    )
    found = read(tmp_path / "marks.kml", f"<kml><Document>{marks}</Document></kml>")
    assert found.points.z.tolist() == heights
    assert words in found.said["relative_altitudes"] if words else "relative_altitudes" not in found.said
