"""One survey as each program would export it. A writer takes a path and rows of x, y, z, and returns the path."""

import json
import warnings
import zipfile
from pathlib import Path

import numpy as np
import pyproj
import shapely

FILES = Path(__file__).parent / "files"
ORIGIN = (500_000.0, 5_500_000.0)  # a place in EPSG:32633


def shots(count=40, seed=0, origin=ORIGIN):
    """Points on smooth ground, to the millimetre."""
    x, y = np.random.default_rng(seed).uniform(0, 100, (2, count))
    return np.round(np.c_[x + origin[0], y + origin[1], 100 + 0.03 * x + 2 * np.sin(y / 30)], 3)


def saved(path, content):
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def landxml(body, unit="meter", crs=None):
    system = f'<CoordinateSystem epsgCode="{crs}"/>' if crs else ""
    return (
        '<?xml version="1.0"?>\n<LandXML xmlns="http://www.landxml.org/schema/LandXML-1.2">\n'
        f'<Units><Metric linearUnit="{unit}"/></Units>{system}\n{body}\n</LandXML>\n'
    )


def surface(xyz, name="EG", faces="", source=""):
    points = "".join(f'<P id="{n}">{y} {x} {z}</P>\n' for n, (x, y, z) in enumerate(xyz, 1))
    return (
        f'<Surfaces><Surface name="{name}"><SourceData>{source}</SourceData><Definition surfType="TIN">'
        f"<Pnts>\n{points}</Pnts><Faces>{faces}</Faces></Definition></Surface></Surfaces>"
    )


def write_landxml(path, xyz, crs=None):
    return saved(path, landxml(surface(xyz), "USSurveyFoot" if crs == 2272 else "meter", crs))


def write_gsi(path, xyz, crs=None):
    def word(index, value):
        return f"{index}..0{7 if crs == 2272 else 6}{round(value * 1e4):+017d} "

    lines = (f"*11{n:04d}+{n:016d} {word(81, x)}{word(82, y)}{word(83, z)}\r\n" for n, (x, y, z) in enumerate(xyz, 1))
    return saved(path, "".join(lines))


def write_gpx(path, xyz, crs=None):
    points = "".join(f'<trkpt lat="{y}" lon="{x}"><ele>{z}</ele></trkpt>\n' for x, y, z in xyz)
    return saved(path, f'<?xml version="1.0"?>\n<gpx version="1.1"><trk><trkseg>\n{points}</trkseg></trk></gpx>')


def write_kml(path, xyz, crs=None):
    marks = "".join(
        f"<Placemark><Point><coordinates>{x},{y},{z}</coordinates></Point></Placemark>\n" for x, y, z in xyz
    )
    return saved(path, f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>\n{marks}</Document></kml>')


def write_dxf(path, xyz, crs=None, draw=None):
    """Each point with a label beside it. `draw` may add to the model space."""
    import ezdxf

    document = ezdxf.new()
    space = document.modelspace()
    for x, y, z in xyz:
        space.add_point((x, y, z), {"layer": "GROUND"})
        space.add_text(f"{z:.2f}", dxfattribs={"layer": "LABELS", "insert": (x + 0.5, y, 0)})
    if draw:
        draw(space)
    document.saveas(path)
    return path


def table(xyz, crs):
    names = ["Longitude", "Latitude"] if crs == 4326 else ["Easting", "Northing"]
    return [["Point", *names[::-1], "Height"], *([n, y, x, z] for n, (x, y, z) in enumerate(xyz.tolist(), 1))]


def write_xlsx(path, xyz, crs=None):
    import openpyxl

    book = openpyxl.Workbook()
    for row in table(xyz, crs):
        book.active.append(row)
    book.save(path)
    return path


def write_xls(path, xyz, crs=None):
    import xlwt

    book = xlwt.Workbook()
    sheet = book.add_sheet("Points")
    for down, row in enumerate(table(xyz, crs), 2):
        for across, value in enumerate(row, 1):
            sheet.write(down, across, value)
    book.save(str(path))
    return path


def ods(path, rows):
    """From the XML of the rows."""
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr(
            "content.xml",
            '<office:document-content xmlns:office="o" xmlns:table="t" xmlns:text="x"><office:body><office:spreadsheet>'
            f'<table:table table:name="Points">{rows}</table:table></office:spreadsheet></office:body>'
            "</office:document-content>",
        )
    return path


def ods_row(values, more=""):
    def cell(value):
        if isinstance(value, str):
            return f'<table:table-cell office:value-type="string"><text:p>{value}</text:p></table:table-cell>'
        shown = f"<text:p>{value:.0f}</text:p>"
        return f'<table:table-cell office:value-type="float" office:value="{value}">{shown}</table:table-cell>'

    edge = '<table:table-cell table:number-columns-repeated="16000"/>'
    return f"<table:table-row>{''.join(map(cell, values))}{more}{edge}</table:table-row>"


def write_ods(path, xyz, crs=None):
    below = '<table:table-row table:number-rows-repeated="1048000"><table:table-cell/></table:table-row>'
    return ods(path, "".join(map(ods_row, table(xyz, crs))) + below)


def write_las(path, xyz, crs=None, records=(), classes=2):
    """`records` are the ids and the contents of records for the CRS."""
    import laspy

    header = laspy.LasHeader(point_format=1, version="1.2")
    header.offsets, header.scales = np.floor(xyz.min(axis=0)) - 1, [1e-9 * 2 if crs == 4326 else 1e-4] * 2 + [1e-4]
    if crs:
        header.add_crs(pyproj.CRS(crs))
    header.vlrs.extend(laspy.VLR("LASF_Projection", number, "", content) for number, content in records)
    cloud = laspy.LasData(header)
    cloud.x, cloud.y, cloud.z = xyz.T
    cloud.classification[:] = classes
    cloud.intensity[:] = np.arange(len(xyz))
    cloud.write(path)
    return path


def write_layer(path, xyz, crs=None):
    import pyogrio.raw

    shapes, fields = shapely.to_wkb(shapely.points(xyz)), [np.arange(len(xyz))]
    with warnings.catch_warnings(action="ignore"):
        pyogrio.raw.write(path, shapes, fields, ["shot"], geometry_type="Point Z", crs=crs and f"EPSG:{crs}")
    return path


def write_parquet(path, xyz, crs=None, geometry=None, encoding="point", **columns):
    import pyarrow
    from pyarrow import parquet

    if geometry is None:
        geometry = pyarrow.StructArray.from_arrays(list(xyz.T.copy()), list("xyz"))
    about = {"encoding": encoding, "crs": crs and pyproj.CRS(crs).to_json_dict()}
    metadata = {"geo": json.dumps({"primary_column": "geometry", "columns": {"geometry": about}})}
    parquet.write_table(pyarrow.table({"geometry": geometry, **columns}, metadata=metadata), path)
    return path


def write_csv(path, xyz, crs=None):
    return saved(path, "x,y,z\n" + "".join(f"{x:.3f},{y:.3f},{z:.3f}\n" for x, y, z in xyz))


WRITERS = {
    "xml": write_landxml,
    "gsi": write_gsi,
    "gpx": write_gpx,
    "kml": write_kml,
    "dxf": write_dxf,
    "xlsx": write_xlsx,
    "xls": write_xls,
    "ods": write_ods,
    "las": write_las,
    "laz": write_las,
    "parquet": write_parquet,
    **dict.fromkeys(["gpkg", "shp", "geojson", "geojsonl", "fgb"], write_layer),
}
