from itertools import permutations

import numpy as np
import pytest
from boats import START, sentence
from reading import read
from surveys import SHARED, needs_shared

from rbfgrid.errors import RbfgridError
from rbfgrid.read.formats import nmea
from rbfgrid.read.text import lines


def fix(kind, second, start=START, quality=1):
    """A boat that goes north by a thousandth of a minute each second, from 53° 10′ S, 5° 25′ W."""
    moment = np.datetime64(start + second, "s").item()
    clock, place = moment.strftime("%H%M%S.00"), f"{5310 + second / 1000:.4f},S,00525.0000,W"
    status = "A" if quality else "V"
    return sentence(
        {
            "GGA": f"GPGGA,{clock},{place},{quality},08,0.9,2.0,M,46.9,M,,",
            "RMC": f"GNRMC,{clock},{status},{place},3.6,180.0,{moment:%d%m%y},,",
            "GLL": f"GPGLL,{place},{clock},{status}",
            "GNS": f"GNGNS,{clock},{place},{'NA' if quality else 'NN'},08,0.9,2.0,46.9,,",
            "bare GLL": f"05GLL,{place}",
            "ZDA": f"GPZDA,{clock},{moment:%d,%m,%Y},-02,00",
        }[kind]
    )


def dbt(depth):
    return sentence(f"SDDBT,{depth / 0.3048:.1f},f,{depth:.2f},M,{depth / 1.8288:.1f},F")


def dpt(depth, offset=0.0):
    return sentence(f"SDDPT,{depth:.2f},{offset},")


def log(kinds, pings=dbt, count=6, start=START):
    seconds = ("".join(fix(kind, i, start) for kind in kinds) + pings(4 + i) * (i < count) for i in range(count + 1))
    return "".join(seconds)


@pytest.mark.parametrize("kinds", [["RMC"], ["GNS", "ZDA"], ["GGA", "RMC", "GLL"], ["GGA", "ZDA"], ["bare GLL", "ZDA"]])
@pytest.mark.parametrize("start", [START, START + 16 * 3600 - 3], ids=["morning", "midnight"])
def test_a_ping_lies_between_its_fixes(tmp_path, kinds, start):
    found, halves = read(tmp_path / "log.txt", log(kinds, start=start)), np.arange(6) + 0.5
    np.testing.assert_allclose(found.points.y, -(53 + (10 + halves / 1000) / 60), rtol=0, atol=1e-9)
    np.testing.assert_allclose(found.points.x, -(5 + 25 / 60), rtol=0, atol=1e-9)
    assert found.points.z.tolist() == [4, 5, 6, 7, 8, 9]
    assert found.points.time.tolist() == (start + halves).tolist()
    assert (found.info.format, found.info.geographic, found.info.vertical.unit, found.skipped) == (
        "nmea",
        True,
        "m",
        {},
    )


def test_without_a_date_the_times_run_on_past_midnight(tmp_path):
    found = read(tmp_path / "log.txt", log(["GGA"], start=START + 16 * 3600 - 3))
    assert not found.info.dated
    assert found.points.time.tolist() == (86_397.5 + np.arange(6)).tolist()


def test_several_pings_share_the_way_between_two_fixes(tmp_path):
    found = read(tmp_path / "log.txt", log(["RMC"], lambda depth: dbt(depth) * 4, count=1))
    assert (found.points.time - START).tolist() == [0.125, 0.375, 0.625, 0.875]


def test_a_ping_that_is_logged_twice_is_one_point(tmp_path):
    found = read(tmp_path / "log.txt", log(["RMC"], lambda depth: dbt(depth) + dpt(depth)))
    assert found.points.z.tolist() == [4, 5, 6, 7, 8, 9]
    assert found.info.skipped["repeated_ping"].count == 6
    assert "rows_skipped" not in found.said


@pytest.mark.parametrize(
    ("offset", "draft", "added"),
    [(0.5, None, 0.5), (-0.5, None, 0), (0.5, 0.3, 0.3), ("+0.7", None, 0.7), (".7", None, 0.7)],
)
def test_the_draft_is_added_once(tmp_path, offset, draft, added):
    found = read(tmp_path / "log.txt", log(["RMC"], lambda depth: dpt(depth, offset)), draft=draft)
    np.testing.assert_allclose(found.points.z, np.arange(4, 10) + added)


def test_what_cannot_be_trusted_is_counted(tmp_path):
    rows = [dbt(1), fix("GGA", 0), dbt(2), dbt(3).replace("3.00", "8.00"), dbt(0), fix("GGA", 1), dbt(4)]
    rows += [
        fix("GGA", 2, quality=0),
        dbt(5),
        fix("GGA", 3),
        dbt(6),
        fix("GGA", 4),
        dbt(7),
        fix("GGA", 25),
        dbt(8)[:15],
    ]
    found = read(tmp_path / "log.txt", "".join(rows))
    assert found.points.z.tolist() == [2, 6]
    assert found.skipped == {"bad_checksum": [4, 15], "between_no_fixes": [1, 7, 9, 13], "missing_value": [5]}


def test_a_logger_may_stamp_its_lines_and_an_old_sounder_omit_checksums(tmp_path):
    rows = log(["RMC"], lambda depth: f"$SDDBT,{depth / 0.3048:.3f},f,,M,,F\r\n").splitlines()
    found = read(tmp_path / "log.txt", "".join(f"2026-05-04 10:00:00.123; {row}\n" for row in rows))
    np.testing.assert_allclose(found.points.z, np.arange(4, 10), atol=1e-3)


def test_rows_can_be_chosen_by_the_quality_of_the_fix(tmp_path):
    content = "".join(fix("GGA", i, quality=4 if i < 2 else 5) + dbt(4 + i) for i in range(5))
    assert read(tmp_path / "log.txt", content, where=("quality=4",)).points.z.tolist() == [4, 5]


def test_a_long_log_is_read_in_batches_to_the_same_points(tmp_path, monkeypatch):
    whole = read(tmp_path / "log.txt", log(["GGA", "RMC"], lambda depth: dpt(depth) * 2, count=200))
    monkeypatch.setattr(nmea, "_BATCH", 20)
    monkeypatch.setattr(lines, "BLOCK_BYTES", 3000)
    batched = read(tmp_path / "log.txt")
    assert (batched.xyz.tolist(), batched.lines) == (whole.xyz.tolist(), whole.lines)


@pytest.mark.parametrize(("content", "lacking"), [(fix("GGA", 0) * 3, "DBT or DPT"), (dbt(4) * 3, "GGA, RMC or GLL")])
def test_a_log_that_lacks_depths_or_fixes_says_which(tmp_path, content, lacking):
    with pytest.raises(RbfgridError, match=lacking):
        read(tmp_path / "log.txt", content)


def test_a_table_that_quotes_sentences_is_still_a_table(tmp_path):
    rows = "".join(f'{i}.5,{i * i}.5,7.25,"{dbt(4).strip()}"\n' for i in range(5))
    assert read(tmp_path / "points.csv", "x,y,z,raw\n" + rows).info.format == "text"


MARKED = {
    "GGA": ("GPGGA,{0},{1},{2},08,0.9,2.0,M,46.9,M,,", "1", "6"),
    "RMC": ("GPRMC,{0},A,{1},3.6,180.0,040526,,,{2}", "D", "E"),
    "GLL": ("GPGLL,{1},{0},A,{2}", "A", "S"),
    "GNS": ("GNGNS,{0},{1},{2},08,0.9,2.0,46.9,,", "RN", "EN"),
}


@pytest.mark.parametrize(("marked", "other"), list(permutations(MARKED, 2)))
@pytest.mark.parametrize("step", [1, -1], ids=["first", "last"])
def test_one_sentence_that_marks_a_fix_as_estimated_is_enough(tmp_path, marked, other, step):
    content = ""
    for second in range(5):
        for kind in (marked, other)[::step]:
            form, good, bad = MARKED[kind]
            mark = bad if (kind, second) == (marked, 2) else good
            content += sentence(form.format(f"08000{second}", f"5310.00{second},N,00525.000,E", mark))
        content += dbt(4 + second)
    assert read(tmp_path / "log.txt", content).points.z.tolist() == [4, 7]


@pytest.mark.parametrize("step", [1, -1], ids=["first", "last"])
def test_a_second_receiver_without_a_fix_spoils_nothing(tmp_path, step):
    pairs = ([sentence(f"IIGLL,,,,,08000{i},V,N"), fix("GGA", i)][::step] for i in range(3))
    assert len(read(tmp_path / "log.txt", dbt(4).join(map("".join, pairs))).points) == 2


def below(level, depth, talker="SD"):
    return sentence(f"{talker}DB{level},,f,{depth:.2f},M,,F")


@pytest.mark.parametrize(
    ("pings", "draft", "added", "code"),
    [
        (lambda d: below("S", d + 0.5), None, 0.5, None),
        (lambda d: below("S", d + 0.5), 0.5, 0.5, "depth_below_surface"),
        (lambda d: below("T", d) + below("S", d + 0.5), None, 0.5, None),
        (lambda d: below("T", d) + below("S", d + 0.5), 0.3, 0.3, None),
        (lambda d: below("T", d) + below("S", d + 0.5) * (d % 2), None, 0.5, None),
        (lambda d: below("T", d) + dpt(d, 0.5) * (d in (6, 8)), None, 0.5, None),
        (lambda d: below("K", d - 1), None, -1, "depth_below_keel"),
        (lambda d: below("K", d - 1), 1.5, 0.5, "depth_below_keel"),
        (lambda d: below("K", d - 1) + below("T", d) * (d < 6), None, 0, None),
        (lambda d: dpt(d, 0.5) + sentence(f"IIDPT,{d - 0.3},0.8"), None, 0.5, None),
        (lambda d: dpt(d) * (d < 8) + below("T", d + 0.8, "II") * (d > 5), None, 0, "sounders_disagree"),
    ],
)
def test_depths_count_from_one_level_whichever_sentences_give_them(tmp_path, pings, draft, added, code):
    found = read(tmp_path / "log.txt", log(["RMC"], pings), draft=draft)
    assert set(np.round(found.points.z - added, 6)) <= set(range(4, 10)) and len(found.points) >= 4
    np.testing.assert_allclose(found.points.z, 3.5 + found.points.time - START + added)
    assert set(found.said) - {"draft", "transducer_offset"} == ({code} if code else set())


def test_two_sounders_are_compared_even_if_fixes_come_between_their_pings(tmp_path):
    pings = {1: dpt(4), 6: below("T", 4.8, "II")}
    content = "".join(fix("GGA", second) + pings.get(second % 10, "") for second in range(50))
    found = read(tmp_path / "log.txt", content)
    assert "differ by 0.80 m" in found.said["sounders_disagree"]
    np.testing.assert_allclose(found.points.z, 4)


@pytest.mark.parametrize(("name", "added"), [("SDDPT", 0), ("II*", 0.8)])
def test_one_of_two_sounders_can_be_chosen(tmp_path, name, added):
    content = log(["RMC"], lambda depth: dpt(depth) + below("T", depth + 0.8, "II"))
    assert "differ by 0.80 m" in read(tmp_path / "log.txt", content).said["sounders_disagree"]
    found = read(tmp_path / "log.txt", where=(f"sentence={name}",))
    np.testing.assert_allclose(found.points.z, np.arange(4, 10) + added)
    assert list(found.skipped) == ["filtered"] and "sounders_disagree" not in found.said


@pytest.mark.parametrize(
    ("fields", "crs", "minutes", "words"),
    [
        ("999,,0.08,N,0.07,W,-47.7,W84", None, (0.07, -0.08), "shifted from the datum 999"),
        ("999,,0.08,S,0.07,E,-47.7,W84", "EPSG:4326", (-0.07, 0.08), "shifted from the datum 999"),
        ("EUR,,0.08,N,0.07,E,,W84", "EPSG:4230", (0, 0), "not shifted"),
        ("TOY,,,,,,,W84", None, (0, 0), "taken for WGS 84"),
        ("W84,,0.0,N,0.0,E,0.0,W84", None, (0, 0), None),
    ],
)
def test_fixes_in_a_local_datum_are_brought_to_wgs84_from_the_start(tmp_path, fields, crs, minutes, words):
    plain = read(tmp_path / "log.txt", content := log(["RMC"]))
    found = read(tmp_path / "log.txt", content.replace(dbt(6), dbt(6) + sentence(f"GPDTM,{fields}")), src_crs=crs)
    np.testing.assert_allclose(60 * (found.xyz - plain.xyz)[:, :2], [minutes] * 6, atol=1e-9)
    assert words in found.said["nmea_datum"] if words else "nmea_datum" not in found.said


def test_a_tag_block_of_any_length_may_come_before_a_sentence(tmp_path):
    block = "\\g:1-1-7,n:12,s:SD0001,c:1778745600,t:" + "x" * 80 + "*00\\"
    content = "".join(block + row for row in log(["RMC"]).splitlines(keepends=True))
    assert read(tmp_path / "log.txt", content).points.z.tolist() == [4, 5, 6, 7, 8, 9]


@needs_shared
def test_a_real_log_is_read_as_an_independent_parser_reads_it():
    pynmeagps = pytest.importorskip("pynmeagps")
    path = SHARED / "field_files/gofree-merrimac.log"
    wanted = [row for row in path.read_bytes().splitlines(keepends=True) if row[3:6] in (b"GGA", b"RMC", b"DPT")]
    parsed = list(map(pynmeagps.NMEAReader.parse, wanted))
    times = [np.datetime64(f"{rmc.date}T{rmc.time}", "s").astype(float) for rmc in parsed[1::3]]
    fixes = np.c_[[(gga.lon, gga.lat) for gga in parsed[::3]], times]
    points = read(path).points
    np.testing.assert_allclose(np.c_[points.x, points.y, points.time], (fixes[1:] + fixes[:-1]) / 2, rtol=0, atol=1e-9)
    np.testing.assert_allclose(points.z, [one.depth + one.offset for one in parsed[2:-1:3]])


@needs_shared
def test_a_real_log():
    found = read(SHARED / "field_files/gofree-merrimac.log")
    assert len(found.points) == 141  # the last of its 142 pings has no fix after it
    assert np.datetime64(int(found.points.time[0]), "s") == np.datetime64("2014-04-16T19:57:19")
