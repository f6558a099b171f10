"""Small designs as CAD hands them over. Positions count from `ORIGIN`."""

import xml.etree.ElementTree as ET
from pathlib import Path

import numpy as np

ORIGIN = np.array([500_000.0, 5_000_000.0, 0.0])
# A pad with its toe at 100 and its top at 104.
TOE = np.array([[0, 0, 100], [60, 0, 100], [60, 40, 100], [0, 40, 100]], float)
TOP = np.array([[10, 10, 104], [50, 10, 104], [50, 30, 104], [10, 30, 104]], float)
PAD = np.vstack([TOE, TOP])
QUADS = [(0, 1, 5, 4), (1, 2, 6, 5), (2, 3, 7, 6), (3, 0, 4, 7), (4, 5, 6, 7)]
FACES = [face for a, b, c, d in QUADS for face in ((a, b, c), (a, c, d))]
PAD_VOLUME = 4 * (60 * 40 + 4 * 50 * 30 + 40 * 20) / 6


def pad_height(x, y):
    return 100 + 0.4 * np.minimum(np.min([x, 60 - x, y, 40 - y], axis=0), 10)


def nez(*points):
    placed = (np.add(point, ORIGIN[: len(point)]).tolist() for point in points)
    return " ".join(str(value) for x, y, *z in placed for value in (y, x, *z))


def landxml(name, body, units='<Metric linearUnit="meter"/>'):
    Path(name).write_text(f'<LandXML><Units>{units}</Units><CoordinateSystem epsgCode="32633"/>\n{body}</LandXML>')
    return name


def surface(points=PAD, faces=FACES, lines=()):
    lists = ((f"PntList{len(line[0])}D", nez(*line)) for line in lines)
    breaklines = "".join(f"<Breakline><{kind}>{text}</{kind}></Breakline>" for kind, text in lists)
    rows = "".join(f'<P id="{n}">{nez(point)}</P>' for n, point in enumerate(points))
    triangles = "".join("<F>{} {} {}</F>".format(*face) for face in faces)
    return (
        f'<Surfaces><Surface name="site"><SourceData><Breaklines>{breaklines}</Breaklines></SourceData>'
        f"<Definition><Pnts>{rows}</Pnts><Faces>{triangles}</Faces></Definition></Surface></Surfaces>"
    )


def write_shots(name, xyz):
    np.savetxt(name, xyz + ORIGIN, "%.4f", ",", header="x,y,elevation (m)", comments="")
    return name


def read_mesh(name):
    """The vertices, the faces and the breaklines of a LandXML file."""

    def rows(text):
        return np.array(text.split(), float).reshape(-1, 3)[:, [1, 0, 2]] - ORIGIN

    tree = ET.parse(name)
    vertices = rows(" ".join(one.text for one in tree.iterfind(".//{*}P")))
    faces = np.array([one.text.split() for one in tree.iterfind(".//{*}F")], int) - 1
    return vertices, faces, [rows(one.text) for one in tree.iterfind(".//{*}Breakline/{*}PntList3D")]
