"""Records and clocks that would put a bed at the wrong height, and sound ones that resemble them."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from boats import START, codes, grid, outings
from reading import read

from rbfgrid.errors import RbfgridError

MIDNIGHT = datetime(2026, 6, 15, tzinfo=UTC)
HOURLY, FINE = np.arange(-24.0, 48), np.arange(-96, 192) / 4


def tide(hours):
    """High water is at 15:00."""
    return 1.6 + 1.4 * np.cos(2 * np.pi * (hours - 15) / 12.42)


def table(heading, form, hours, *columns):
    rows = zip(hours, *columns, strict=True)
    return heading + "\n" + "".join(form.format(MIDNIGHT + timedelta(hours=float(h)), *r) + "\n" for h, *r in rows)


def gauge(hours=FINE, levels=None):
    return table("time,level (m)", "{:%FT%T}Z,{:.3f}", hours, tide(hours) if levels is None else levels)


def sound(folder, record, hours=(14.5, 14.75, 15.25), heading="time", form="{0:%FT%T}Z", **options):
    """The largest error of a bed at -5 m, and the codes of what was said."""
    hours, places = np.array(hours), np.arange(len(hours))
    log = table(f"{heading},x,y,depth (m)", form + ",{1}.5,{2}.5,{3:.3f}", hours, places, places**2, tide(hours) + 5)
    (folder / "gauge.csv").write_text(record)
    found = read(folder / "log.csv", log, gauge=str(folder / "gauge.csv"), **{"time_zone": "UTC"} | options)
    return np.abs(found.points.z + 5).max(), set(found.said) - {"gauge"}


@pytest.mark.parametrize(
    ("heading", "form"),
    [
        ("Date,Time", "{0:%F} 00:00:00,{0:%T}"),
        ("Date,Time", "{0:%m/%d/%Y} 12:00:00 AM,{0:%T}"),
        ("Dato,Klokkeslett", "{0:%F},{0:%T}"),
        ("Date,Elapsed,Clock", "{0:%F},00:0{1}:00,{0:%T}"),
        ("Date,Time,AM/PM", "{0:%F},{0:%I:%M:%S},{0:%p}"),
        ("Date,Time,Shift", "{0:%F},{0:%T},{0:%p}"),
        ("DATE TIME", "{0:%Y%m%d %H%M}"),
    ],
)
def test_the_time_of_day_is_found_beside_the_date(tmp_path, heading, form):
    record = table(f"{heading},level (m)", form + ",{2:.3f}", FINE, [0] * len(FINE), tide(FINE))
    error, said = sound(tmp_path, record, (11, 12.5, 14, 24.25, 26), heading, form)
    assert error < 0.002 and not said


def test_dates_alone_are_warned_of_where_the_water_moves(tmp_path):
    assert sound(tmp_path, gauge(), heading="Date", form="{0:%F}")[1] == {"time_of_day_missing"}
    assert not sound(tmp_path, gauge(FINE, 3 + FINE / 1000), heading="Date", form="{0:%F}")[1]


@pytest.mark.parametrize("missing", [[15], [14, 15], [13, 14, 15, 16, 17]])
def test_a_gap_is_judged_by_the_record_around_it(tmp_path, missing):
    hours = np.setdiff1d(HOURLY, missing)
    assert sound(tmp_path, gauge(hours))[1] == {"gauge_gap"}
    assert not sound(tmp_path, gauge(hours, 3 + tide(hours) / 50))[1]


@pytest.mark.parametrize("turns", [[-3, -2, -1, 1, 2, 3], [-1, 1, 2, 3, 4, 5]])
def test_two_low_waters_in_a_row_leave_a_gap(tmp_path, turns):
    hours = 15 + 6.21 * np.array(turns)
    levels = tide(hours) - 0.1 * (np.array(turns) == 1)
    marks = np.where(levels > 1, "H", "L")
    record = table("time,level (m),type", "{:%FT%T}Z,{:.2f},{}", hours, levels, marks)
    assert sound(tmp_path, record)[1] == {"gauge_curve", "gauge_gap"}


@pytest.mark.parametrize(
    ("hours", "at", "value"), [(HOURLY, [12], 0), (HOURLY, [12], 2.8), (FINE, [8.5, 8.75, 9], 0), (HOURLY, [9], 0)]
)
def test_a_reading_off_the_curve_is_left_out(tmp_path, hours, at, value):
    record = gauge(hours, np.where(np.isin(hours, at), value, tide(hours)))
    error, said = sound(tmp_path, record, at[0] + np.arange(3) / 8)
    assert error < 0.2 and "gauge_spikes" in said


@pytest.mark.parametrize(
    "levels",
    [
        tide(HOURLY) + 0.3 * np.sin(HOURLY * 1.012) + np.random.default_rng(0).normal(0, 0.03, len(HOURLY)),
        np.round(tide(HOURLY) - 1.6, 1),
        np.maximum(3 * tide(HOURLY) - 3, 0),
        1 + 2 * np.exp(-(((HOURLY - 15) / 3) ** 2)),
        412.5 + 0.5 * (HOURLY // 6 % 2),
    ],
    ids=["an estuary", "tenths about a mean of 0", "drying", "a flood", "a lock"],
)
def test_sound_hourly_records_raise_no_doubt(tmp_path, levels):
    assert not sound(tmp_path, gauge(HOURLY, levels))[1] - {"gauge_jump"}


def test_a_stuck_logger_is_warned_of(tmp_path):
    assert sound(tmp_path, gauge(FINE, tide(np.minimum(FINE, 14))))[1] == {"gauge_stuck"}
    assert not sound(tmp_path, gauge(FINE, tide(np.minimum(FINE, 20))))[1]


@pytest.mark.parametrize(("zone", "behind", "given"), [("LST", 5, "America/New_York"), ("LST", 5, "EDT"),
    ("LST/LDT", 4, "America/New_York"), ("LST", -10, "Australia/Sydney")])  # fmt: skip
def test_local_standard_time_has_no_summer(tmp_path, zone, behind, given):
    record = table(f"Time ({zone}),level (m)", "{:%F %T},{:.3f}", FINE - behind, tide(FINE))
    assert sound(tmp_path, record, time_zone=given)[0] < 0.002


@pytest.mark.parametrize("names", ["Tide (m),Surge (m),Total (m)", "Distance to water (m),Battery,Level (m)"])
def test_the_whole_level_is_taken_and_named(tmp_path, names):
    record = table(f"time,{names}", "{:%FT%T}Z,{:.3f},0.35,{:.3f}", FINE, tide(FINE) - 0.35, tide(FINE))
    assert sound(tmp_path, record)[0] < 0.002
    assert names.split(",")[2] in read(tmp_path / "log.csv", gauge=str(tmp_path / "gauge.csv")).said["gauge"]


@pytest.mark.parametrize(
    ("record", "message"),
    [
        (gauge().replace("level", "Depth to water level"), "counts down to the water"),
        (gauge().replace("level", "Distance"), "counts down to the water"),
        (gauge(FINE, tide(FINE) * (FINE < 15)), "132 reading.* left out as dummies"),
        ("<html><body>503 Service Unavailable</body></html>\n", "HTML.*times and levels"),
    ],
    ids=["depth", "distance", "zeros to the end", "a web page"],
)
def test_refusals_give_the_true_cause(tmp_path, record, message):
    with pytest.raises(RbfgridError, match=message):
        sound(tmp_path, record)


def test_a_survey_in_the_repeated_hour_is_told_so(tmp_path):
    with pytest.raises(RbfgridError, match="change of the clocks"):
        sound(tmp_path, gauge(), form="2026-10-25 02:{0:%M}", time_zone="Europe/Berlin")


@pytest.mark.parametrize("fall", [0, 0.4])
def test_crossings_show_a_gauge_that_does_not_fit(tmp_path, fall):
    boat = outings(side=100)
    rows = np.c_[boat.x, boat.y, -boat.z - fall * boat.day, START + boat.seconds]
    np.savetxt(tmp_path / "log.csv", rows, "%.2f", ",", header="x,y,depth,time", comments="")
    (tmp_path / "gauge.csv").write_text(f"time,level (m)\n{START},3.5\n{START + 300_000},3.5\n")
    options = {"gauge": tmp_path / "gauge.csv", "method": "idw", "validation": "none", "tracks": "raw", "res": 10}
    assert ("gauge_misfit" in codes(grid(tmp_path, tmp_path / "log.csv", **options))) == bool(fall)
