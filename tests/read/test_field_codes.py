"""From descriptions to strings: the words of a description, the column that holds them, and the joins."""

import numpy as np
import pandas
import pytest
from surveys import SHARED, needs_shared

from rbfgrid.core.notes import Notes
from rbfgrid.geo.crs.projection import Projection
from rbfgrid.numerics.boxes import EVERYWHERE
from rbfgrid.options.settings import Settings
from rbfgrid.read import open_source
from rbfgrid.read.codes.descriptions import CodeList, count_codes, likely_strings
from rbfgrid.read.codes.strings import survey_strings


def strung(path, codes, **options):
    """Each string as its name and its shots' places in the file, and the notes."""
    settings, notes = Settings(break_codes=codes, **options), Notes()
    source = open_source(str(path), 0, settings, notes, codes=True)
    list(source.chunks())
    strings = survey_strings([source.info], settings, Projection(), EVERYWHERE, notes)
    return [(one.name, one.places.tolist()) for one in strings], {note.code: note.message for note in notes.items}


@pytest.fixture
def join(tmp_path):
    def run(codes, shots):
        """`shots` are x, y and a description."""
        rows = "".join(f"{1000 + x},{2000 + y},50.5,{text}\n" for x, y, text in shots)
        (tmp_path / "p.csv").write_text("x,y,z,code\n" + rows)
        return strung(tmp_path / "p.csv", codes)

    return run


def in_line(*texts):
    return [(10 * place, 0, text) for place, text in enumerate(texts)]


@pytest.mark.parametrize(
    ("codes", "description", "meant"),
    [
        ("EP", "ep01", "EP1"),
        ("EP", "EP-1 EP_2 EP 3 EPL", "EP1; EP2; EP3"),
        ("EP1", "EP1 EP2 EP11", "EP1"),
        ("EP*", "EPL B EPR2", "EPL begin; EPR2"),
        ("EP,SW", "EP1 E SW1 B", "EP1 end; SW1 begin"),
        ("EP", "EP1 SW1 B", "EP1"),
        ("EP", "EP TREE B", "EP"),
        ("EP", "EP GRAVEL B", "EP begin"),
        ("EP,SW", "END EP1 BEG SW2", "EP1 end; SW2 begin"),
        ("SW,BOC", "SW/BOC/END", "SW; BOC end"),
        ("EP,TOP", "EP1 /near TOP", "EP1"),
        ("EP", "EP1-CLS", "EP1 close"),
        ("EP", "EP+7", "EP begin"),
        ("BC,BB", "BC E BB B", "BC end; BB begin"),
        ("*", "EP BC H0.5 V-0.5 JPN48", "EP"),
        ("E", "E B", "E begin"),
        ("TOP", "TOP WALL", ""),
        ("TOP", "TOP PC", "TOP"),
        ("TOP,EP", "TOP EP", "TOP; EP"),
        ("TOP*", "TOP OF BANK 2 B", "TOP OF BANK2 begin"),
        ("BB,bb court", "BB COURT", "BB COURT"),
        ("12", "121 12.0 3", "12-3"),
        ("XS", "XS GND JEND", "XS end"),
    ],
)
def test_what_a_description_means(codes, description, meant):
    wanted = CodeList(codes)
    found = filter(wanted.matching, wanted.parse(description, {"TREE"}))
    assert "; ".join(" ".join([code.name, *code.marks]) for code in found) == meant


def test_codes_are_counted_without_their_marks():
    descriptions = {"EP1 B": 1, "ep1": 4, "EP1 E SW B": 1, "SW": 2, "SW CLS": 1, "GND": 9, "TOP": 2, "": 3}
    assert count_codes(descriptions) == {"EP1": 6, "GND": 9, "SW": 4, "TOP": 2}
    assert likely_strings(descriptions) == ["EP", "SW"]


@pytest.mark.parametrize(
    ("texts", "strings"),
    [
        (["A", "A E", "A", "A", "A B", "A"], [[0, 1], [2, 3], [4, 5]]),
        (["A", "A E", "A C", "A"], [[0, 1, 2, 3]]),
        (["A", "BEGIN A END A", "A"], [[0, 1], [1, 2]]),
        (["A", "A NOELEV", "A", "GND"], [[0, 2]]),
        (["A1", "A2", "A1 A2", "A2", "A1"], [[0, 2, 4], [1, 2, 3]]),
    ],
)
def test_marks_and_numbers_part_strings(join, texts, strings):
    found, said = join("A", in_line(*texts))
    assert [places for _, places in found] == strings and list(said) == ["strings"]


@pytest.mark.parametrize("first", ["PAD", "PAD B"])
def test_a_long_narrow_pad_is_closed(join, first):
    pad = [(0, 0, first), (80, 0, "PAD"), (80, 6, "PAD"), (0, 6, "PAD CLS"), (0, 20, "PAD"), (50, 20, "PAD")]
    assert join("PAD", pad)[0] == [("PAD", [0, 1, 2, 3, 0]), ("PAD", [4, 5])]


def test_a_pad_whose_first_corner_is_shot_again_is_closed_once(join):
    pad = [(0, 0, "PAD"), (9, 0, "PAD"), (9, 6, "PAD"), (0, 0, "PAD CLS")]
    assert join("PAD", pad)[0] == [("PAD", [0, 1, 2, 3])]


def test_all_that_is_not_joined_is_said(join):
    shots = [*((x, 0, "TOP1") for x in (0, 10, 20, 120, 130, 140)), (0, 9, "TOE"), (0, 30, "TOP NUT")]
    found, said = join("TOP,TOE,KERB*", shots)
    assert found == [("TOP1", [0, 1, 2]), ("TOP1", [3, 4, 5])]
    assert "1 long gap(s): TOP1 at line 4 to 5" in said["strings_split"]
    assert said["lone_shots"].startswith("1 ") and "TOE at line 8" in said["lone_shots"]
    assert "KERB*" in said["codes_unmatched"] and "TOP NUT" in said["codes_apart"]


def test_marks_bridge_a_gap_unless_one_was_forgotten(join):
    first, second = [(0, 0, "EP B"), (10, 0, "EP"), (20, 0, "EP")], [(220, 0, "EP"), (230, 0, "EP E")]
    assert join("EP", first + second)[0] == [("EP", [0, 1, 2, 3, 4])]
    other_work = [(x, 50, "GND") for x in range(20)]
    assert join("EP", first + other_work + second)[0] == [("EP", [0, 1, 2]), ("EP", [23, 24])]


def test_a_straight_after_a_closely_shot_curve_is_no_gap(join):
    curve = [(5 * np.sin(turn), 5 - 5 * np.cos(turn), "EP") for turn in np.linspace(0, np.pi / 2, 12)]
    assert join("EP", curve + [(5, y, "EP") for y in range(25, 126, 20)])[0] == [("EP", list(range(18)))]


def test_a_string_that_doubles_back_is_split(join):
    shots = [(0, 0, "EP"), (10, 0, "EP"), (20, 0, "EP"), (0, 4, "EP"), (-10, 4, "EP")]
    found, said = join("EP", shots)
    assert found == [("EP", [0, 1, 2]), ("EP", [3, 4])] and "1 reversal" in said["strings_split"]


@pytest.mark.parametrize("to_and_fro", [True, False])
@pytest.mark.parametrize("step", [4, 10, 40])
def test_one_code_on_both_sides_of_a_road_is_never_joined_across_it(join, to_and_fro, step):
    shots = [(step * n, y, "EP") for n in range(6) for y in (-3, 3)[:: -1 if to_and_fro and n % 2 else 1]]
    found, said = join("EP", shots)
    assert all(len({shots[place][1] for place in places}) == 1 for _, places in found)
    assert "its own number" in said["strings_split"]


@pytest.mark.parametrize("ditch_ends", [29.8, 45])
def test_up_one_bank_and_down_the_other_does_not_dam_the_ditch(join, ditch_ends):
    banks = [(x, 2, "TOP") for x in (0, 10, 20, 30)] + [(x, -2, "TOP") for x in (30, 20, 10, 0)]
    found, _ = join("TOP,FL", banks + [(x, 0, "FL") for x in np.linspace(0, ditch_ends, 5)])
    assert found == [("TOP", [0, 1, 2, 3]), ("TOP", [4, 5, 6, 7]), ("FL", [8, 9, 10, 11, 12])]
    assert join("TOP", banks)[0] == [("TOP", list(range(8)))]


def test_of_two_joins_that_cross_only_a_doubtful_one_goes(join):
    ditch = [(25, y, "FL") for y in (-15, -5, 5, 15)]
    assert len(join("TOP,FL", ditch + [(x, 0, "TOP") for x in (0, 10, 20, 30, 40)])[0]) == 2
    found, said = join("TOP,FL", ditch + [(x, 0, "TOP") for x in (0, 10, 20, 45, 55)])
    assert [places for _, places in found] == [[0, 1, 2, 3], [4, 5, 6], [7, 8]] and "1 crossing" in said[
        "strings_split"
    ]


TEXTS = ["EP1 B", "GND", "EP1", "EP1 E SW B", "SW", "", "EP1", "EP1"]
STRINGS = [("EP1", [0, 2, 3]), ("EP1", [6, 7]), ("SW", [3, 4])]
SHOTS = [(number + 1, 5000.25 + number % 2, 1000.25 + 10 * number, 50.25, text) for number, text in enumerate(TEXTS)]
TABLE = pandas.DataFrame(SHOTS, columns=["Point", "Northing", "Easting", "Elevation", "Description"])


@pytest.mark.parametrize(
    ("header", "row", "options"),
    [
        ("", "{},{},{},{},{}", {"columns": "pnezd"}),
        ("", "{} {} {} {} {}", {"columns": "pnezd"}),
        ("", "{}\t{}\t{}\t{}\t{}", {"columns": "3,2,4"}),
        ("", "{2} {1} {3} {4}", {}),
        ("Pt;North;East;Z;Desc;Feature Code\n", "{};{};{};{};words;{}", {}),
        ("Pt,North,East,Z,Code,Desc\n", '{},{},{},{},,"{}"', {}),
        ("What,North,East,Z\n", "{4},{1},{2},{3}", {"code_column": "what"}),
    ],
)
def test_the_column_of_codes_is_found_in_text(tmp_path, header, row, options):
    (tmp_path / "p.txt").write_text(header + "".join(row.format(*shot) + "\n" for shot in SHOTS))
    assert strung(tmp_path / "p.txt", "EP,SW", **options)[0] == STRINGS


@pytest.mark.parametrize("name", ["p.xlsx", "p.parquet", "p.gpkg", "p.xml"])
def test_other_formats_give_the_same_strings(tmp_path, name):
    path = tmp_path / name
    if name == "p.gpkg":
        import pyogrio.raw
        import shapely

        places = shapely.to_wkb(shapely.points(TABLE[["Easting", "Northing", "Elevation"]]))
        pyogrio.raw.write(path, places, [np.array(TEXTS, object)], ["CODE"], geometry_type="Point Z", crs="EPSG:32633")
    elif name == "p.xml":
        points = "".join('<CgPoint name="{0}" desc="{4}">{1} {2} {3}</CgPoint>'.format(*shot) for shot in SHOTS)
        path.write_text(f'<?xml version="1.0"?><LandXML><CgPoints>{points}</CgPoints></LandXML>')
    else:
        (TABLE.to_excel if name == "p.xlsx" else TABLE.to_parquet)(path, index=False)
    assert strung(path, "EP,SW")[0] == STRINGS


def test_numeric_codes_of_gsi_and_string_numbers_in_a_column_of_their_own(tmp_path):
    shots = [(12, 1), (12, 2), (121, 1), (12, 1), (12, 2)]
    line = "110001+{0:08} 81..00+{0:04}0000 82..00+0000{2}000 83..00+00050000 71....+{1:08} 72....+{2:08} \n"
    (tmp_path / "p.gsi").write_text("".join(line.format(number, *shot) for number, shot in enumerate(shots, 1)))
    assert strung(tmp_path / "p.gsi", "12")[0] == [("12", [0, 1, 3, 4])]
    assert strung(tmp_path / "p.gsi", "12", code_column="code,attribute 1")[0] == [("12-1", [0, 3]), ("12-2", [1, 4])]


def test_a_large_file_is_strung_as_a_small_one_is(tmp_path):
    """Arrow reads it, and hands the row with a cell too many to the parser of rows."""
    texts = ["BÖ1", "GND", "BÖ2"] * 4000
    rows = [f"{1000 + number},5;{2000 + number % 3},5;50,5;{text}" for number, text in enumerate(texts)]
    rows[3000] += ";extra"
    (tmp_path / "p.csv").write_text("\n".join(["x;y;z;code", *rows, ""]), encoding="utf-8")
    assert strung(tmp_path / "p.csv", "bö")[0] == [(f"BÖ{n + 1}", list(range(2 * n, 12000, 3))) for n in (0, 1)]


@needs_shared
def test_the_marks_of_a_real_survey_bracket_its_sections():
    found, said = strung(SHARED / "field_files/Topo-20100331.csv", "XS")
    assert len(found) == 15 and list(said) == ["strings"]


@needs_shared
def test_the_strings_of_a_real_survey_are_those_that_its_surveyor_drew():
    from xml.etree import ElementTree

    path = SHARED / "field_files/Partridge_Survey.xml"
    tree = ElementTree.parse(path)
    place = {shot.get("name"): number for number, shot in enumerate(tree.iterfind(".//{*}CgPoint"))}
    lines = [line for line in tree.iterfind(".//{*}PlanFeature") if line.get("name") != "XSEC"]
    theirs = {
        frozenset(place[end.get("pntRef")] for end in one) for line in lines for one in line.iterfind(".//{*}Line")
    }
    found, _ = strung(path, ",".join({line.get("name") for line in lines}))
    ours = {frozenset(places[at : at + 2]) for _, places in found for at in range(len(places) - 1)}
    assert len(ours & theirs) > 0.94 * max(len(ours), len(theirs))
