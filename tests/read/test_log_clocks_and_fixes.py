"""The times, fixes and water levels of a boat's log, each of which ends up in a position or a height."""

from datetime import UTC, datetime

import numpy as np
import pytest
from boats import START, sentence
from reading import read

from rbfgrid.errors import RbfgridError
from rbfgrid.read.text.times import MidnightRollover

PLACE = "5310.000,N,00525.000,E"
PING = sentence("SDDBT,,f,4.0,M,,F")


def gga(clock, place=PLACE, quality=1):
    return sentence(f"GPGGA,{clock},{place},{quality},08,0.9,2.0,M,46.9,M,,")


def rmc(clock, status="A", date="040526"):
    return sentence(f"GPRMC,{clock},{status},{PLACE},3.6,180.0,{date},,")


@pytest.mark.parametrize(("fields", "metres"), [("10.0,f,,M,,F", 3.048), (",f,,M,10.0,F", 6 * 3.048)])
def test_a_depth_in_feet_or_fathoms_alone_is_turned_into_metres(tmp_path, fields, metres):
    found = read(tmp_path / "log.txt", gga("080000") + sentence(f"SDDBT,{fields}") + gga("080001"))
    assert found.points.z.tolist() == pytest.approx([metres])


NO_FIXES = {
    "dead reckoning": gga("080002", quality=6),
    "typed in": gga("080002", quality=7),
    "simulated": gga("080002", quality=8),
    "void RMC": rmc("080002", "V"),
    "void GLL": sentence(f"GPGLL,{PLACE},080002,V"),
    "at 0, 0": gga("080002", "0000.000,N,00000.000,E"),
    "75 minutes": gga("080002", "5375.000,N,00525.000,E"),
}


@pytest.mark.parametrize("name", NO_FIXES)
def test_no_ping_is_placed_by_a_position_that_was_not_measured(tmp_path, name):
    found = read(tmp_path / "log.txt", PING.join([gga("080000"), gga("080001"), NO_FIXES[name], gga("080003")]))
    assert found.lines == [2]


@pytest.mark.parametrize(
    ("first", "second", "longitudes"),
    [("00500.000,E", "00500.240,E", [5.001, 5.003]), ("17959.880,E", "17959.880,W", [179.999, 180.001])],
    ids=["eastwards", "across the date line"],
)
def test_pings_lie_on_the_short_way_between_two_fixes(tmp_path, first, second, longitudes):
    content = gga("080000", f"1700.000,S,{first}") + PING * 2 + gga("080001", f"1700.000,S,{second}")
    np.testing.assert_allclose(read(tmp_path / "log.txt", content).points.x % 360, longitudes, rtol=0, atol=1e-6)


def test_a_slow_receiver_places_pings_until_it_misses_several_fixes(tmp_path):
    content = PING.join(map(gga, ["080000", "080010", "080020", "080030", "080130"]))
    assert (read(tmp_path / "log.txt", content).points.time - 8 * 3600).tolist() == [5, 15, 25]


def test_of_two_sentences_for_one_ping_the_one_with_the_draft_counts(tmp_path):
    content = gga("080000") + PING + sentence("SDDPT,4.0,0.5,") + gga("080001")
    assert read(tmp_path / "log.txt", content).points.z.tolist() == [4.5]


def test_a_late_sentence_from_before_midnight_does_not_move_the_day(tmp_path):
    content = gga("235959") + PING + gga("000000") + sentence(f"GPGLL,{PLACE},235959,A") + PING + gga("000001")
    assert read(tmp_path / "log.txt", content).points.time.tolist() == [86_399.5, 86_400.5]


def test_a_position_without_a_time_does_not_come_between_fixes_that_have_one(tmp_path):
    content = gga("080000") + sentence("IIGLL,5320.000,N,00525.000,E") + PING + gga("080001")
    found = read(tmp_path / "log.txt", content).points
    assert (found.y.tolist(), found.time.tolist()) == (pytest.approx([53 + 10 / 60]), [28_800.5])


def table(heading, cells, depth="depth"):
    rows = "".join(f"{cell},{10.5 + row},{row * row % 7}.5,4.0\n" for row, cell in enumerate(cells))
    return f"{heading},x,y,{depth}\n{rows}"


@pytest.mark.parametrize("year", [1998, 2026])
def test_a_year_of_two_digits_is_one_in_which_there_was_gps(tmp_path, year):
    start, short = datetime(year, 5, 14, 8, tzinfo=UTC).timestamp(), year % 100
    nmea = read(tmp_path / "log.txt", PING.join(rmc(clock, date=f"1405{short}") for clock in ("080000", "080002")))
    text = read(tmp_path / "log.csv", table("time", [f"14.05.{short} 08:00:0{second}" for second in (1, 2, 3)]))
    assert nmea.points.time[0] == text.points.time[0] == start + 1


@pytest.mark.parametrize(
    ("heading", "cells", "seconds"),
    [
        ("time", ["12:30:00 AM", "1:30:00 AM", "12:30:00 PM", "1:30:00 PM"], [1800, 5400, 45_000, 48_600]),
        ("time", [(START + n) * 10**6 for n in range(3)], START + np.arange(3)),
        ("time", [(START + n) * 10**9 for n in range(3)], START + np.arange(3)),
        ("time (ms)", [500, 1500, 2750], [0.5, 1.5, 2.75]),
        ("time", ["08:00:02", "08:00:01", "08:00:03"], [28_802, 28_801, 28_803]),
    ],
    ids=["twelve hours", "microseconds", "nanoseconds", "milliseconds from the start", "out of order"],
)
def test_a_clock_is_read_in_seconds(tmp_path, heading, cells, seconds):
    np.testing.assert_allclose(
        read(tmp_path / "log.csv", table(heading, cells)).points.time, seconds, rtol=0, atol=1e-3
    )


@pytest.mark.parametrize(("heading", "hours"), [("time", -2), ("time (UTC)", 0)])
@pytest.mark.parametrize(
    "cells",
    [[f"2026-05-04 08:0{n}:00" for n in range(3)], [f"{46_146 + (480 + n) / 1440:.9f}" for n in range(3)]],
    ids=["text", "serial"],
)
def test_a_time_zone_applies_unless_the_heading_says_utc(tmp_path, heading, hours, cells):
    found = read(tmp_path / "log.csv", table(heading, cells), time_zone="+02:00")
    np.testing.assert_allclose(found.points.time - START, 3600 * hours + np.array([0, 60, 120]), atol=0.01)


def test_a_midnight_still_counts_in_later_chunks():
    clock = MidnightRollover()
    chunks = [clock.unwrap(np.array(chunk)).tolist() for chunk in ([86_398.0], [1.0], [5.0])]
    assert chunks == [[86_398], [86_401], [86_405]]


def beds(folder, gauge, log, **options):
    (folder / "gauge.csv").write_text(gauge)
    return read(folder / "log.csv", log, gauge=str(folder / "gauge.csv"), **options).points.z.tolist()


HOURS = ["08:00:00", "08:30:00", "09:00:00"]


def test_levels_in_metres_are_turned_into_the_feet_of_the_depths(tmp_path):
    gauge = "time,level (m)\n08:00,3.048\n09:00,6.096\n"
    assert beds(tmp_path, gauge, table("time", HOURS, "depth (ft)")) == pytest.approx([6, 11, 16])


def test_a_gauge_without_dates_runs_on_past_midnight(tmp_path):
    log = table("time", ["23:30:00", "00:00:00", "00:30:00"])
    assert beds(tmp_path, "time,level\n23:00,10\n01:00,14\n", log) == pytest.approx([7, 8, 9])


def test_a_level_that_is_named_as_missing_is_bridged(tmp_path):
    gauge = "time,level\n08:00,10\n08:30,0\n09:00,12\n"
    assert beds(tmp_path, gauge, table("time", HOURS), missing=("0",)) == pytest.approx([6, 7, 8])


def test_a_sounding_before_the_first_level_is_refused(tmp_path):
    with pytest.raises(RbfgridError, match=r"1 sounding\(s\), from line 2 on, lie outside"):
        beds(tmp_path, "time,level\n08:10,10\n09:00,12\n", table("time", HOURS))


def test_drying_heights_late_in_a_log_do_not_turn_its_depths_over(tmp_path, monkeypatch):
    monkeypatch.setattr("rbfgrid.read.text.lines.BLOCK_BYTES", 3000)
    depths = [4.0] * 3000 + [-0.5] * 1000
    rows = "".join(f"{START + n},{n}.5,{n * n % 97}.5,{depth}\n" for n, depth in enumerate(depths))
    found = beds(tmp_path, f"time,level\n{START},10\n{START + 4000},10\n", "time,x,y,depth\n" + rows)
    assert found == pytest.approx([10 - depth for depth in depths])


@pytest.mark.parametrize(
    ("heading", "zone", "hours"),
    [
        ("time", "+0930", 9.5),
        ("time", "-03:30", -3.5),
        ("time", "+5", 5),
        ("time", "GMT+2", 2),
        ("time", "CET", 2),  # as an option it is a region's clock, here in summer
        ("time (CET)", None, 1),
        ("time_edt", "+02:00", -4),
        ("time (UTC+5.5)", None, 5.5),
        ("time (EST/EDT)", "America/New_York", -4),
        ("time West pier", None, 0),
        ("time-1", None, 0),
    ],
)
def test_a_zone_is_as_far_ahead_as_it_says(tmp_path, heading, zone, hours):
    found = read(tmp_path / "log.csv", table(heading, [f"2026-05-04 08:0{n}" for n in range(3)]), time_zone=zone)
    assert (found.points.time - START + 3600 * hours).tolist() == [0, 60, 120]


def test_a_time_with_its_own_offset_keeps_it_among_others_that_have_none(tmp_path):
    cells = ["2026-05-04T10:00", "2026-05-04T09:01+01:00", "2026-05-04T10:02"]
    assert (read(tmp_path / "log.csv", table("time", cells), time_zone="+02").points.time - START).tolist() == [
        0,
        60,
        120,
    ]
