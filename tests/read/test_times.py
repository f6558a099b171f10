import numpy as np
import pytest
from boats import START
from platforms import WINDOWS
from reading import read

from rbfgrid.errors import RbfgridError, UsageError
from rbfgrid.read.text import delimited as text

ROWS = 40
STEP = 601  # seconds, so that the rows run from morning into the afternoon
TIMES = START + 10 * 86_400 + STEP * np.arange(ROWS)  # the 14th of May


def log(header, stamp, delimiter=",", times=TIMES):
    moments = times.astype("datetime64[s]").tolist()
    cells = (
        [stamp(moment), f"{500_000.5 + 2 * i}", f"{5e6 + i * i % 7}", f"{4.25 + i % 3}"]
        for i, moment in enumerate(moments)
    )
    return "\n".join([delimiter.join([header, "x", "y", "depth"]), *map(delimiter.join, cells)]) + "\n"


def unix(moment):
    return int(np.datetime64(moment, "s").astype(int))


def written(layout, hours=0):
    return lambda moment: (moment + np.timedelta64(hours, "h").item()).strftime(layout)


SPELLINGS = {
    "ISO": ("time", written("%Y-%m-%dT%H:%M:%SZ")),
    "ISO with a zone": ("Timestamp", written("%Y-%m-%d %H:%M:%S.000+02:00", 2)),
    "basic ISO": ("utc", written("%Y%m%dT%H%M%SZ")),
    "Unix seconds": ("time", lambda moment: str(unix(moment))),
    "Unix milliseconds": ("epoch_ms", lambda moment: f"{unix(moment)}000"),
    "serial": ("DateTime", lambda moment: f"{unix(moment) / 86_400 + 25_569:.9f}"),
    "American": ("Date/Time", written("%#m/%d/%Y %#I:%M:%S %p" if WINDOWS else "%-m/%d/%Y %-I:%M:%S %p")),
    "German": ("Zeit", written("%d.%m.%y %H:%M:%S")),
    "month by name": ("time", written("%d-%b-%Y %H:%M:%S -05:00", -5)),
    "two columns": ("Date,Time", written("%d/%m/%Y,%H:%M:%S")),
    "a spreadsheet's two": ("Date,Time", written("%Y-%m-%d 00:00:00,%H:%M:%S")),
    "compact date": ("date,time", written("%Y%m%d,%H:%M:%S")),
}


@pytest.mark.parametrize("name", SPELLINGS)
@pytest.mark.parametrize("by_arrow", [False, True])
def test_times_are_read_however_they_are_written(tmp_path, monkeypatch, name, by_arrow):
    if by_arrow:
        monkeypatch.setattr(text, "ARROW_BYTES", 0)
        monkeypatch.setattr("rbfgrid.read.text.block_parser.SMALL_BYTES", 200)
    found = read(tmp_path / "log.csv", log(*SPELLINGS[name]))
    np.testing.assert_allclose(found.points.time, TIMES, rtol=0, atol=1e-3)
    assert found.info.dated


def test_blanks_may_cut_a_time_into_cells(tmp_path):
    found = read(tmp_path / "log.txt", log("time", written("%m/%d/%Y %I:%M:%S %p"), " "))
    assert found.points.time.tolist() == TIMES.tolist()


def test_a_time_of_day_runs_on_past_midnight(tmp_path):
    found = read(tmp_path / "log.csv", log("time", written("%H:%M:%S", 14)))
    assert not found.info.dated
    assert found.points.time.tolist() == (22 * 3600 + STEP * np.arange(ROWS)).tolist()


@pytest.mark.parametrize("zone", ["+02:00", "Europe/Oslo"])
def test_local_times_take_the_zone_that_is_given(tmp_path, zone):
    local = read(tmp_path / "log.csv", log("time", written("%Y-%m-%d %H:%M:%S", 2)), time_zone=zone)
    zoned = read(tmp_path / "log.csv", log(*SPELLINGS["ISO"]), time_zone=zone)
    assert local.points.time.tolist() == zoned.points.time.tolist() == TIMES.tolist()


@pytest.mark.parametrize("zone", ["Mars", "../x", "+25:00", "2"])
def test_an_unknown_zone_is_refused(tmp_path, zone):
    with pytest.raises(UsageError, match="--time-zone takes"):
        read(tmp_path / "log.csv", log(*SPELLINGS["ISO"]), time_zone=zone)


def test_an_ambiguous_date_is_asked_about_where_it_matters(tmp_path):
    early = TIMES - 10 * 86_400
    content = log("time", written("%m/%d/%Y %H:%M:%S"), times=early)
    assert read(tmp_path / "log.csv", content).info.date_doubt == "05/04/2026"
    with pytest.raises(RbfgridError, match=r"05/04/2026.*--date-order dmy or --date-order mdy"):
        read(tmp_path / "log.csv", time_column="time")
    assert read(tmp_path / "log.csv", time_column="time", date_order="mdy").points.time.tolist() == early.tolist()


def test_a_column_that_is_only_named_like_a_time_is_no_fault(tmp_path):
    assert read(tmp_path / "log.csv", log("time", lambda moment: "late")).points.time is None
    with pytest.raises(RbfgridError, match="holds no times, but such as 'late'"):
        read(tmp_path / "log.csv", time_column="time")


def test_a_named_time_is_not_taken_for_x(tmp_path):
    content = log(*SPELLINGS["Unix seconds"]).partition("\n")[2]
    assert read(tmp_path / "log.csv", content, time_column="1").info.columns["x"] == 2


def test_tracks_are_told_by_a_name_but_not_by_a_distance(tmp_path):
    named = read(tmp_path / "log.csv", log("Line name", lambda moment: f"Fjörd {moment.hour // 4}"))
    assert np.unique(named.points.track, return_counts=True)[1].tolist() in ([16, 24], [24, 16])
    assert (
        read(tmp_path / "log.csv", log("Track (m)", lambda moment: f"{unix(moment) % 9973 / 7:.2f}")).points.track
        is None
    )


@pytest.mark.parametrize("zone", [None, "Europe/Oslo"])
def test_a_time_with_a_slip_in_it_is_no_time(tmp_path, zone):
    content = log("time", written("%Y-%m-%d %H:%M:%S")).replace("2026-05-14 08:10", "5026-05-14 08:10")
    found = read(tmp_path / "log.csv", content.replace("2026-05-14 08:20:02", "now"), time_zone=zone)
    assert np.flatnonzero(np.isnan(found.points.time)).tolist() == [1, 2]
