import numpy as np
import pytest
from reading import read

from rbfgrid.errors import RbfgridError

LOG = "time,x,y,depth\n" + "".join(
    f"2026-05-14T08:{m:02}:00Z,{10.5 + m},{m * m % 7}.5,{4 + m / 10}\n" for m in (0, 15, 45)
)
BED = [412 - 4.35, 412.1 - 5.85, 412.3 - 8.85]  # with the level rising by 0.4 in the hour, and a draft of 0.35
GAUGE = "time,level\n2026-05-14T08:00Z,412.0\n2026-05-14T09:00Z,412.4\n"


def reduced(folder, gauge=GAUGE, log=LOG, **options):
    (folder / "gauge.txt").write_bytes(gauge if isinstance(gauge, bytes) else gauge.encode())
    return read(folder / "log.csv", log, gauge=str(folder / "gauge.txt"), draft=0.35, **options)


@pytest.mark.parametrize(
    "gauge",
    [
        GAUGE,
        GAUGE.encode("utf-16"),
        "2026-05-14T11:00+02:00 412.4\n2026-05-14T10:00+02:00 412.0\n",
        "Pegel Süd\n\nDatum;Uhrzeit;Wasserstand\n14.05.2026;08:00;412,0\n14.05.2026;09:00;412,4\n".encode("cp1252"),
        "# from the dam\n2026-05-14 08:00:00 412.0\n2026-05-14 09:00:00 412.4\n",
        "Station,Date Time,Water Level,Sigma\n7,2026-05-14 08:00,412.0,0.01\n7,2026-05-14 09:00,412.4,0.02\n",
        "1778745600\t412.0\n1778749200\t412.4\n",
        "time,level\n46156.333333333,412.0\n46156.375,412.4\n",
    ],
)
def test_depths_become_bed_heights(tmp_path, gauge):
    found = reduced(tmp_path, gauge)
    np.testing.assert_allclose(found.points.z, BED, atol=1e-6)
    assert not found.info.vertical.is_depth
    assert "depth" not in found.said


def test_depths_may_have_either_sign(tmp_path):
    np.testing.assert_allclose(reduced(tmp_path, z_scale=-1).points.z, BED)


def test_a_draft_alone_leaves_depths(tmp_path):
    found = read(tmp_path / "log.csv", LOG, draft=0.35)
    np.testing.assert_allclose(found.points.z, [4.35, 5.85, 8.85])
    np.testing.assert_allclose(read(tmp_path / "log.csv", draft=0.35, z_scale=-1).points.z, -found.points.z)
    assert found.info.vertical.is_depth


def test_a_sounding_outside_the_record_is_refused_with_both_ranges(tmp_path):
    with pytest.raises(RbfgridError) as refusal:
        reduced(tmp_path, GAUGE.replace("09:00", "08:30"))
    for part in ("log.csv: 1 sounding(s), from line 4", "08:00:00Z to 2026-05-14T08:45:00Z", "to 2026-05-14T08:30:00Z"):
        assert part in str(refusal.value)


def test_a_gauge_without_a_zone_is_warned_of_until_it_gets_one(tmp_path):
    assert "--time-zone" in reduced(tmp_path, GAUGE.replace("Z", "")).said["time_zone_assumed"]
    found = reduced(tmp_path, GAUGE.replace("T08:00Z", " 10:00").replace("T09:00Z", " 11:00"), time_zone="+02:00")
    np.testing.assert_allclose(found.points.z, BED)
    assert "time_zone_assumed" not in found.said


def test_missing_levels_and_long_gaps_are_reported(tmp_path):
    minutes = "".join(f"2026-05-14T07:5{m}Z,412.0\n" for m in range(5))
    found = reduced(tmp_path, f"time,level\n{minutes}2026-05-14T08:30Z,-9999\n2026-05-14T10:00Z,412.0\n")
    assert "1 line(s) lack a time or a level, from line 7" in found.said["gauge_rows_skipped"]
    assert "3 sounding(s)" in found.said["gauge_gap"]
    np.testing.assert_allclose(found.points.z, [407.65, 406.15, 403.15])


def test_levels_in_another_unit_are_converted(tmp_path):
    gauge = "time,level (cm)\n2026-05-14T08:00Z,41200\n2026-05-14T09:00Z,41240\n"
    np.testing.assert_allclose(reduced(tmp_path, gauge, z_unit="m").points.z, BED)
    with pytest.raises(RbfgridError, match="--z-unit"):
        reduced(tmp_path, gauge)


def test_a_sounding_without_a_time_is_counted(tmp_path):
    assert reduced(tmp_path, log=LOG + "?,70.5,1.5,3.0\n").skipped == {"no_time": [5]}


@pytest.mark.parametrize(
    ("gauge", "log", "message"),
    [
        (GAUGE, LOG.replace("time", "remark"), "give --time-column"),
        (GAUGE + "2026-05-14T09:00Z,415\n", LOG, "lines 3 and 4 give different levels"),
        ("time,a,b\n2026-05-14T08:00Z,1,2\n2026-05-14T09:00Z,1,2\n", LOG, "one column must hold the levels"),
        ("time,level\n05/04/2026 08:00,1\n05/04/2026 09:00,1\n", LOG, "--date-order"),
        ("time,level\n08:00,1\n09:00,1\n", LOG, "only one of the two has dates"),
        ("time,level\n", LOG, "no readings, only a header"),
        ("time,level\nnoon,1\nnight,2\n", LOG, "no row holds a time and a level; line 2"),
        (b"\0\1\2\3" * 99, LOG, "not text"),
    ],
)
def test_refusals_name_the_cause(tmp_path, gauge, log, message):
    with pytest.raises(RbfgridError, match=message):
        reduced(tmp_path, gauge, log)
