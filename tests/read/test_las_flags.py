import numpy as np
import pytest
from reading import read


@pytest.mark.parametrize(("version", "point_format"), [("1.2", 1), ("1.4", 6)])
@pytest.mark.parametrize("classes", [None, "all"])
def test_only_the_withheld_flag_deletes_a_point(tmp_path, version, point_format, classes):
    laspy = pytest.importorskip("laspy")
    cloud = laspy.LasData(laspy.LasHeader(point_format=point_format, version=version))
    cloud.x, cloud.y, cloud.z = np.arange(12.0).reshape(3, 4)
    cloud.classification = [2, 2, 2, 2]
    cloud.withheld, cloud.synthetic, cloud.key_point = [0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]
    cloud.write(tmp_path / "p.las")
    found = read(tmp_path / "p.las", classes=classes)
    assert (found.lines, found.points.z.tolist()) == ([1, 3, 4], [8, 10, 11])
