"""One day of a tide, in the forms in which agencies serve it and loggers write it. All the records are invented."""

import gzip
from datetime import UTC, datetime, timedelta

import numpy as np
import openpyxl
import pytest
from reading import read

from rbfgrid.core.notes import Notes
from rbfgrid.errors import RbfgridError
from rbfgrid.geo.crs.units import METRES
from rbfgrid.options.settings import ReadSettings
from rbfgrid.read.gauge import read_gauge

MIDNIGHT = datetime(2026, 5, 14, tzinfo=UTC)
HOURS = np.arange(96) / 4
TIMES = MIDNIGHT.timestamp() + 3600 * HOURS
TIDE = np.round(2.5 + 1.5 * np.sin(2 * np.pi * HOURS / 12.42), 3)
FOOT = 0.3048


def record(heading, row, ahead=0, levels=TIDE, hours=HOURS):
    """`row` writes a clock that is so many hours `ahead` of UTC, a level in metres, and the row's number."""
    clocks = [MIDNIGHT + timedelta(hours=float(hour + ahead)) for hour in hours]
    rows = [row(clock, level, n) for n, (clock, level) in enumerate(zip(clocks, levels, strict=True), 1)]
    return "\n".join([heading] * bool(heading) + rows) + "\n"


def plain(levels=TIDE, hours=HOURS, heading="time,level (m)"):
    return record(heading, lambda t, z, n: f"{t:%Y-%m-%dT%H:%M:%S}Z,{z:.3f}", 0, levels, hours)


def load(folder, content, **options):
    path, notes = folder / "gauge.txt", Notes()
    if content is not None:
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    gauge = read_gauge(path, ReadSettings(gauge="gauge.txt", **options), notes)
    return gauge, {note.code: note.message for note in notes.items}


def comma(number):
    return f"{number:.3f}".replace(".", ",")


USGS_HEADER = (
    "agency_cd\tsite_no\tdatetime\ttz_cd\t7_00060\t7_00060_cd\t8_{0}\t8_{0}_cd\n5s\t15s\t20d\t6s\t14n\t10s\t14n\t10s"
)
USGS_COMMENTS = (
    "# retrieved: 2026-06-01 10:00:00 PDT\n#    TS_ID  Parameter Description\n"
    "#    7  00060  Discharge, cubic feet per second\n"
    "#    8  62614  Lake or reservoir water surface elevation above NGVD 1929, feet\n#\n"
)


def usgs(t, z, n):
    return f"USGS\t00000001\t{t:%Y-%m-%d %H:%M}\tCDT\t{100 + n}\tP\t{z / FOOT:.3f}\tP"


# For each form: the unit that it states, whether it states a zone, and its text.
FORMS = {
    "NOAA API": (None, False, record(
        "Date Time, Water Level, Sigma, O or I (for verified), F, R, L, Quality ",
        lambda t, z, n: f"{t:%Y-%m-%d %H:%M},{z},0.004,0,0,0,0,v")),
    "NOAA web, partly verified": ("ft", True, record(
        '"Date","Time (GMT)","Predicted (ft)","Preliminary (ft)","Verified (ft)"',
        lambda t, z, n: f'"{t:%Y/%m/%d}","{t:%H:%M}","1.5",'
        + (f'"-","{z / FOOT:.3f}"' if n < 30 else f'"{z / FOOT:.3f}","-"' if n > 60 else f'"9","{z / FOOT:.3f}"'))),
    "NOAA web, none verified": ("m", True, record(
        '"Date","Time (GMT)","Predicted (m)","Preliminary (m)","Verified (m)"',
        lambda t, z, n: f'"{t:%Y/%m/%d}","{t:%H:%M}","1.5","{z}","-"')),
    "USGS with comments": ("ft", True, record(USGS_COMMENTS + USGS_HEADER.format(62614), usgs, -5)),
    "USGS without comments": ("ft", True, record(USGS_HEADER.format("00065"), usgs, -5)),
    "USGS API": ("ft", True, record(
        "x,y,monitoring_location_id,parameter_code,time,value,unit_of_measure,approval_status",
        lambda t, z, n: f"-90.5,38.5,USGS-1,00065,{t:%Y-%m-%d %H:%M:%S}+00:00,{z / FOOT:.3f},ft,Provisional")),
    "ERDDAP": ("mm", True, record(
        "time,latitude,longitude,sea_level\nUTC,degrees_north,degrees_east,millimeters",
        lambda t, z, n: f"{t:%Y-%m-%dT%H:%M:%S}Z,21.3,202.1,{1000 * z:.0f}")),
    "BODC": (None, False, record(
        "Port:   P000\nLatitude:   53.44\nStart Date:   2026/05/14 00:00:00\n"
        "Parameter code:    ASLVBG02 = Surface elevation of the water body by bubbler tide gauge\n"
        "  Cycle    Date      Time    ASLVBG02   Residual\n Number yyyy mm dd hh mi ssf         f          f",
        lambda t, z, n: f"{n:6}) {t:%Y/%m/%d %H:%M:%S} {z:9.3f} {0.2:9.3f}")),
    "Environment Agency": (None, True, record(
        "dateTime,measure,value", lambda t, z, n: f"{t:%Y-%m-%dT%H:%M:%S}Z,E1-level-stage-i-15_min,{z}")),
    "with a forecast after it": ("m", True, record(
        "Timestamp (UTC),Height (m),Type(observed/forecast)", lambda t, z, n: f"{t:%Y-%m-%dT%H:%M:%S}Z,{z},observed")
        + "2026-05-15T00:00:00Z,2.0,forecast\n"),
    "Canadian archive": ("m", True, record(
        "Station_Name,Somewhere, BC\nStation_Number,1\nLatitude_Decimal_Degrees,49.2\nDatum,CD\nTime_Zone,PST\n"
        "SLEV=Observed Water Level\nObs_date,SLEV(metres)", lambda t, z, n: f"{t:%Y/%m/%d %H:%M},{z},", -8)),
    "Canadian tides": ("m", True, record(
        "Date,predictions(m),observations(m)", lambda t, z, n: f"{t:%Y-%m-%d %H:%M} NDT,1.5,{z}", -2.5)),
    "Canadian rivers": ("m", True, record(
        " ID,Date,Water Level / Niveau d'eau (m),Grade,Symbol / Symbole,QA/QC,Discharge / Débit (cms),Grade",
        lambda t, z, n: f"00AA000,{t:%Y-%m-%dT%H:%M:%S}-08:00,{z},,,1,{n}.5,", -8)),
    "HOBO": ("ft", True, record(
        '"Plot Title: Pond 2"\n"#","Date Time, GMT-04:00","Abs Pres, psi (LGR S/N: 1)","Temp, °F (LGR S/N: 1)",'
        '"Water Level, feet (LGR S/N: 1)","Coupler Attached (LGR S/N: 1)"',
        lambda t, z, n: f"{n},{t:%m/%d/%y %I:%M:%S %p},15.1,55.2,{z / FOOT:.3f}," + "Logged" * (n == 96), -4)),
    "HOBO MX": ("m", True, record(
        "#,Date-Time (CEST),Temperature (°C),Sensor Depth (m)",
        lambda t, z, n: f"{n},{t:%m/%d/%Y %H:%M:%S},12.5,{z}", 2)),
    "Solinst": ("cm", False, record(
        "Serial_number:\n1000001\nProject ID:\n\nLocation:\nWeir\nLEVEL\nUNIT: cm\nOffset: 0.000000 m\nTEMPERATURE\n"
        "UNIT: °C\nDate,Time,ms,LEVEL,TEMPERATURE",
        lambda t, z, n: f"{t:%Y/%m/%d,%I:%M:%S %p},0,{100 * z:.1f},11.25").encode("cp1252")),
    "Campbell": ("ft", False, record(
        '"TOA5","Weir","CR300","1","OS","CPU:a.CR300","2","Table1"\n"TIMESTAMP","RECORD","BattV","Lvl"\n'
        '"TS","RN","Volts","feet"\n"","","Min","Smp"',
        lambda t, z, n: f'"{t:%Y-%m-%d %H:%M:%S}",{n},12.6,{z / FOOT:.3f}')),
    "German": ("cm", True, record(
        "Datum;Uhrzeit (MEZ);Wasserstand [cm]", lambda t, z, n: f"{t:%d.%m.%Y;%H:%M};{comma(100 * z)}", 1)),
    "unit column": ("cm", True, record(
        "date;time;zone;value;unit", lambda t, z, n: f"{t:%Y-%m-%d;%H:%M};UTC+9:30;{100 * z:.1f};cm", 9.5)),
    "region in a column": (None, True, record(
        "time,level,time zone", lambda t, z, n: f"{t:%Y-%m-%d %H:%M},{z},Europe/Oslo", 2)),
    "zone in a second row": ("m", True, record("time,level (m)\nUTC+2", lambda t, z, n: f"{t:%Y-%m-%d %H:%M},{z}", 2)),
    "unit with each level": ("ft", False, record("", lambda t, z, n: f"{t:%Y-%m-%d %H:%M},{z / FOOT:.3f} ft")),
    "blanks, and a unit and a zone as words": ("cm", True, record(
        "", lambda t, z, n: f"{t:%Y-%m-%d %H:%M} EDT {100 * z:.1f} cm", -4)),
    "blanks, and a heading of phrases": ("ft", True, record(
        "Date Time (GMT+1) Water Level (ft)", lambda t, z, n: f"{t:%Y-%m-%d %H:%M} {z / FOOT:.3f}", 1)),
    "blanks and decimal commas": (None, False, record("", lambda t, z, n: f"{t:%d.%m.%Y %H:%M} {comma(z)}0")),
    "thousands": ("mm", False, record("time,level (mm)", lambda t, z, n: f'{t:%Y-%m-%d %H:%M},"{1000 * z:,.2f}"')),
    "a column for each part": ("mm", False, record(
        "Year,Month,Day,Hour,Minute,Level_mm", lambda t, z, n: f"2026,5,{t.day},{t.hour},{t.minute},{1000 * z:.0f}")),
    "the parts without names": (None, False, record("", lambda t, z, n: f"2026 5 {t.day} {t.hour} {t.minute} {z}")),
    "a serial day and a clock": (None, False, record("date,time,level", lambda t, z, n: f"46156,{t:%H:%M},{z}")),
    "a serial day and a zone": (None, True, record(
        "time,tz,level", lambda t, z, n: f"{t.timestamp() / 86400 + 25569:.8f},EDT,{z}", -4)),
    "its unit twice": ("m", True, plain(heading="time,level (m)\n,m")),
    "compressed": ("m", True, gzip.compress(plain().encode())),
}  # fmt: skip


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_tide(tmp_path, form):
    unit, zoned, content = FORMS[form]
    gauge, said = load(tmp_path, content)
    assert (gauge.unit, gauge.format.zoned, said) == (unit, zoned, {})
    np.testing.assert_allclose(gauge.times, TIMES, rtol=0, atol=0.01)
    np.testing.assert_allclose(gauge.levels * METRES[unit or "m"], TIDE, atol=1e-3)


def test_a_long_record_is_read_in_blocks_to_the_same_levels(tmp_path, monkeypatch):
    whole, _ = load(tmp_path, FORMS["NOAA web, partly verified"][2])
    monkeypatch.setattr("rbfgrid.read.text.delimited.ARROW_BYTES", 0)
    monkeypatch.setattr("rbfgrid.read.text.block_parser.SMALL_BYTES", 500)
    gauge, said = load(tmp_path, None)
    assert (gauge.times.tolist(), gauge.levels.tolist(), said) == (whole.times.tolist(), whole.levels.tolist(), {})


def test_a_workbook_is_read_from_its_sheet_of_readings(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read at the dam"])
    sheet = book.create_sheet("Levels")
    sheet.append(["Date", "Time", "Stage (ft)"])
    for hour, level in zip(HOURS, TIDE, strict=True):
        sheet.append([datetime(2026, 5, 14), timedelta(hours=hour), level])
    book.save(tmp_path / "gauge.txt")
    gauge, said = load(tmp_path, None)
    assert (gauge.times.tolist(), gauge.levels.tolist(), gauge.unit, said) == (list(TIMES), list(TIDE), "ft", {})


def test_letters_that_two_zones_share_mean_the_one_that_is_given(tmp_path):
    content = record("time (CST),level", lambda t, z, n: f"{t:%Y-%m-%d %H:%M},{z}")
    ahead = [
        (TIMES[0] - load(tmp_path, content, time_zone=zone)[0].times[0]) / 3600 for zone in ("Asia/Shanghai", "+02")
    ]
    assert ahead == [8, -6]


def test_the_decimal_mark_of_the_soundings_counts_only_where_the_gauge_leaves_doubt(tmp_path):
    assert load(tmp_path, plain(), decimal=",")[0].levels.tolist() == TIDE.tolist()
    doubtful = "time;level (mm)\n08:00;998\n09:00;1,002\n"
    with pytest.raises(RbfgridError, match="1,002 could be"):
        load(tmp_path, doubtful)
    assert load(tmp_path, doubtful, decimal=".")[0].levels.tolist() == [998, 1002]


def test_predictions_are_used_with_a_warning_and_never_fill_a_gap(tmp_path):
    heading = "time,Predicted (m),Verified (m)\n"
    gauge, said = load(tmp_path, heading + "08:00,1.5,-\n08:30,1.6,-\n")
    assert (gauge.levels.tolist(), list(said)) == ([1.5, 1.6], ["gauge_predicted"])
    gauge, said = load(tmp_path, heading + "08:00,1.5,2.5\n08:30,1.6,-\n09:00,1.7,2.7\n")
    assert (gauge.levels.tolist(), list(said)) == ([2.5, 2.7], ["gauge_rows_skipped"])


def test_the_column_and_the_unit_can_be_given(tmp_path):
    gauge, _ = load(tmp_path, "time,a,b\n08:00,1,3\n09:00,2,4\n", gauge_column="b", gauge_unit="feet")
    assert (gauge.levels.tolist(), gauge.unit) == ([3, 4], "ft")


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("time,level\n08:00,1,000.25\n09:00,1,000.35\n", {}, "commas seem both"),
        ("time,level\n08:00,412,25\n09:00,412,35\n", {}, "commas seem both"),
        ("time,level upstream,level downstream\n08:00,1,3\n09:00,2,4\n", {}, "--gauge-column"),
        ("time,elevation,value\n08:00,120,3\n09:00,120,4\n", {}, "--gauge-column"),
        ("time;level\n08:00;980\n09:00;850\n10:00;720\n11:00;1.020\n", {}, "1.020 could be 1020"),
        ("time,level (m)\n,mm\n08:00,1\n09:00,2\n", {}, "more than one unit"),
        ("time,discharge\n08:00,1\n09:00,2\n", {}, "--gauge-column"),
        ("LEVEL\nUNIT: kPa\ntime,LEVEL\n08:00,101.5\n09:00,102.5\n", {}, "'UNIT: kPa' names no unit"),
        ("time,level (in)\n08:00,1\n09:00,2\n", {}, "names no unit"),
        ("time,value,unit\n08:00,1,m\n09:00,2,ft\n", {}, "in ft and in m"),
        ("time,level (m)\n08:00,1\n09:00,2\n", {"gauge_unit": "ft"}, "not in --gauge-unit ft"),
        ("time,level\n08:00,1\n09:00,2\n", {"gauge_unit": "rods"}, "--gauge-unit takes"),
        ("time,level\n08:00,1\n09:00,2\n", {"gauge_column": "time"}, "column of its times"),
        ("time,level\n08:00,-9999\n09:00,-9999\n", {}, "at least two rows.*from line 2"),
        ('{"data": [{"t": "2026-05-14 08:00", "v": "1.5"}]}', {}, "save the times and levels as CSV"),
        (plain()[:-3], {}, "cut short"),
    ],
)
def test_what_would_be_misread_is_refused(tmp_path, content, options, message):
    with pytest.raises(RbfgridError, match=message):
        load(tmp_path, content, **options)


@pytest.mark.parametrize("datum", [0, 410])
@pytest.mark.parametrize(
    ("where", "value"),
    [([48], 0), ([48], -99), ([0], 0), ([95], 99.99), (range(30, 60), 0), (range(80, 96), -9.99), ([48], None),
     ([20, 21, 22], None), ([20, 24, 70], None), ([1], None), ([94], None)],
)  # fmt: skip
def test_dummies_and_spikes_are_left_out_and_counted(tmp_path, datum, where, value):
    levels, where = TIDE + datum, list(where)
    levels[where] = levels[where] + 0.8 if value is None else value
    gauge, said = load(tmp_path, plain(levels))
    assert gauge.times.tolist() == np.delete(TIMES, where).tolist()
    assert f"{len(where)} level(s)" in said["gauge_spikes"] and f"on line {where[0] + 2}" in said["gauge_spikes"]


REAL_WATER = {
    "the largest tide, hourly": (np.arange(96), 8 * np.sin(2 * np.pi * np.arange(96) / 12.42)),
    "a tide that dries at 0": (HOURS, np.maximum(TIDE - 2.5, 0)),
    "a flash flood": (HOURS, 0.3 + np.where(HOURS < 10, 0, 2.5 * np.exp(10 - HOURS))),
    "a lock": (HOURS, 412 + 0.5 * (HOURS // 6 % 2)),
    "waves": (HOURS, TIDE + np.random.default_rng(0).normal(0, 0.15, 96)),
    "mornings on a falling lake": (np.array([8, 9, 10, 32, 33, 34, 56, 57]), [5, 5, 5, 4.5, 4.5, 4.5, 5, 5]),
}


@pytest.mark.parametrize("name", REAL_WATER)
def test_real_water_loses_no_reading(tmp_path, name):
    hours, levels = REAL_WATER[name]
    gauge, said = load(tmp_path, plain(levels, hours))
    assert (len(gauge.times), said) == (len(hours), {})


def test_high_and_low_waters_are_joined_by_the_tide(tmp_path):
    turns = 12.42 * (0.25 + np.arange(4) / 2)
    marked = "time,level,type\n2026-05-14T03:06:18Z,4,H\n2026-05-14T09:18:54Z,1,L\n"
    for content, span in ((plain([4, 1, 4, 1], turns), slice(13, 86)), (marked, slice(13, 37))):
        gauge, said = load(tmp_path, content)
        np.testing.assert_allclose(np.interp(TIMES[span], gauge.times, gauge.levels), TIDE[span], atol=1e-3)
        assert list(said) == ["gauge_curve"]


def warnings_of(folder, gauge):
    """For soundings of 5 m at about noon."""
    (folder / "gauge.csv").write_text(gauge)
    log = "x,y,depth (m),time\n" + "".join(f"{n}.5,{n * n % 7}.5,5.0,2026-05-14T12:0{n}:30Z\n" for n in range(5))
    said = read(folder / "log.csv", log, gauge=str(folder / "gauge.csv")).said
    return {code for code in said if code.startswith("gauge_")}


@pytest.mark.parametrize(
    ("gauge", "codes"),
    [
        (plain(), set()),
        (plain(heading="time,level"), {"gauge_unit"}),
        (plain(1000 * TIDE + 0.5, heading="time,level"), {"gauge_implausible"}),
        (plain(np.round(250 + HOURS), heading="time,level"), {"gauge_implausible"}),
        (plain(41_200 + TIDE), {"gauge_implausible"}),
        (plain(TIDE + (HOURS > 11)), {"gauge_jump"}),
        (plain(TIDE + (HOURS > 22)), set()),
        (plain(TIDE[4::24], HOURS[4::24]), {"gauge_gap"}),
    ],
    ids=[
        "sound",
        "no unit",
        "millimetres",
        "centimetres",
        "too high",
        "a step",
        "a step much later",
        "every six hours",
    ],
)
def test_doubtful_levels_around_the_survey_are_warned_of(tmp_path, gauge, codes):
    assert warnings_of(tmp_path, gauge) == codes
