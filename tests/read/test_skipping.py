import numpy as np
import pytest
from reading import read

from rbfgrid.errors import RbfgridError

GOOD = [f"{500 + n}.25,{4000 + n * n % 17}.5,{12 + n % 5}.75" for n in range(30)]


def survey(*odd, end=()):
    """A header and 30 points, with the `odd` rows from line 12 on."""
    return "\n".join(["x,y,z", *GOOD[:10], *odd, *GOOD[10:], *end]) + "\n"


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        *((f"510.5,4001.5,{word}", "missing_value") for word in ("", "NaN", "n/a", "#N/A", "NULL", "inf", "****")),
        *((f"510.5,4001.5,{z}", "nodata_value") for z in ("-9999", "-99999.0", "9999.99", "-32768", "-3.4e38")),
        (",,12.5", "missing_value"),
        ("0,0,12.5", "no_fix"),
        ("-9999,-9999,12.5", "no_fix"),
        ("510.5,4001.5", "too_few_columns"),
        ("510.5,4001.5,12.3.4", "unreadable"),
        ("510.5,4001.5,1_2", "unreadable"),
        ("510.5,4001.5,12,75", "columns_misaligned"),
        ("battery changed", "text"),
    ],
)
def test_a_skipped_row_is_counted_with_its_reason_and_line(tmp_path, row, reason):
    found = read(tmp_path / "p.csv", survey(row))
    assert found.skipped == {reason: [12]} and found.lines == [*range(2, 12), *range(13, 33)]
    assert "line 12" in found.said["rows_skipped"]
    with pytest.raises(RbfgridError, match=r"p\.csv: line 12 .*--strict"):
        read(tmp_path / "p.csv", strict=True)


def test_what_is_not_a_row_is_not_counted(tmp_path):
    text = survey(
        "",
        "---,---,---",
        "# note",
        "> 7",
        "E,N,Height",
        "\ufeffx,y,z",
        end=["", "Total points: 30", "Mean,,14.75", "\x1a"],
    )
    found = read(tmp_path / "p.csv", text, strict=True)
    assert (found.info.points, found.info.rows_skipped) == (30, 0) and "line 39" in found.said["footer"]


def test_a_second_header_in_another_order_is_refused(tmp_path):
    with pytest.raises(RbfgridError, match="line 12 is a second header"):
        read(tmp_path / "p.csv", survey("Northing,Easting,Height"))


def test_a_row_of_averages_is_no_point(tmp_path):
    text = "\n".join(["id,x,y,z", *(f"{n},{row}" for n, row in enumerate(GOOD)), "Average,514.75,4008.1,14.75"])
    assert read(tmp_path / "p.csv", text).info.points == 30


def test_long_rows_are_read_unless_their_values_have_moved(tmp_path):
    assert read(tmp_path / "p.csv", survey("510.5,4001.5,12.5,7", "510.5,4001.5,12,tree,")).info.points == 32
    rows = [f"P{n} {row.replace(',', ' ')}" for n, row in enumerate(GOOD)]
    found = read(tmp_path / "p.txt", "\n".join([*rows, "BM 1 510.5 4001.5 12.5"]), columns="penzd")
    assert found.skipped == {"columns_misaligned": [31]}


def test_missing_takes_words_and_numbers(tmp_path):
    found = read(tmp_path / "p.csv", survey("510.5,4001.5,dry", "510.5,4001.5,0.00"), missing=("dry", "0"))
    assert found.skipped == {"missing_value": [12, 13]}


def test_sentinels_and_the_origin_stay_when_they_are_near_the_other_values(tmp_path):
    found = read(tmp_path / "p.xyz", "0 0 -9999\n0 10 -9950\n10 0 -10020\n10 10 -9800\n")
    assert found.info.points == 4


def test_the_corner_of_a_lattice_stays_whatever_the_length_of_the_file(tmp_path):
    for count in range(125, 145):
        text = "".join(f"{n % 12 * 10:5} {n // 12 * 10:5} 7.5\n" for n in range(count))
        assert read(tmp_path / "p.xyz", text).info.points == count


def test_a_long_wait_for_a_fix_is_no_error(tmp_path):
    found = read(tmp_path / "p.csv", "0.0,0.0,3.4\n" * 300_000 + "\n".join(GOOD))
    assert (found.info.points, found.info.skipped["no_fix"].count, found.lines[0]) == (30, 300_000, 300_001)


@pytest.mark.parametrize(("heading", "gap"), [("", "NaN"), ("x,y,z\n", ""), ("", "-9999")])
def test_a_raster_dump_may_begin_with_no_data(tmp_path, heading, gap):
    text = heading + "".join(f"{n % 500}.5,{n // 500}.5,{gap}\n" for n in range(200_000)) + "\n".join(GOOD)
    assert read(tmp_path / "p.csv", text).info.points == 30


def test_a_large_share_of_unreadable_rows_is_an_error(tmp_path):
    with pytest.raises(RbfgridError, match=r"15 of 45 rows cannot be read.*lines 12, 13.*--missing"):
        read(tmp_path / "p.csv", survey(*["510.5,4001.5,dry"] * 15))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x;y;z\n8,5432;47,1234;410,5\n", (8.5432, 47.1234, 410.5)),
        ("8,5432 47,1234 410,5\n", (8.5432, 47.1234, 410.5)),
        ("500,123 400,456 12,5\n", (500.123, 400.456, 12.5)),
        ("x;y;z\n500000.12;4100000.34;410,125\n", (500000.12, 4100000.34, 410.125)),
        ('x,y,z\n"500,000.12","4,100,000","1,002"\n', (500000.12, 4100000, 1002)),
        ("x;y;z\n500.000,12;4.100.000,5;1.002\n", (500000.12, 4100000.5, 1002)),
        ("x;y;z\n2'600'000.5;1 200 000,5;−1,5E+02\n", (2600000.5, 1200000.5, -150)),
        ("(12.5),３４．５,0.75-\n", (-12.5, 34.5, -0.75)),
        ("5.0D+05 +4.1e6 –.5\n", (500000, 4100000, -0.5)),
    ],
)
def test_decimal_and_thousands_marks(tmp_path, text, expected):
    np.testing.assert_array_equal(read(tmp_path / "p.csv", text).xyz, [expected])


def test_a_mark_that_could_be_either_is_asked_about(tmp_path):
    text = "x\ty\tz\n10.5\t20.5\t998\n11.5\t22.5\t1,002\n"
    with pytest.raises(RbfgridError, match=r"1,002 could be 1002 or 1\.002.*--decimal"):
        read(tmp_path / "p.txt", text)
    assert read(tmp_path / "p.txt", decimal=".").points.z[1] == 1002
    assert read(tmp_path / "p.txt", decimal=",").points.z[1] == 1.002


@pytest.mark.parametrize("text", ["x,y,z\n8,5432,47,1234,410,5\n", "x,y,z\n8.54,47.12,410,5\n", "8,05,47,12,410,5\n"])
def test_commas_in_two_roles_are_refused(tmp_path, text):
    with pytest.raises(RbfgridError, match="commas seem both"):
        read(tmp_path / "p.csv", text)
