"""One set of points, written in many ways, by rows and by blocks; and text that is not meant to be read at all."""

import contextlib
import gzip
import random
import subprocess
import sys

import numpy as np
import pytest
from reading import read

from rbfgrid.errors import RbfgridError
from rbfgrid.numerics.threads import thread_limit
from rbfgrid.read.text import block_parser, lines, row_parser
from rbfgrid.read.text import delimited as text
from rbfgrid.read.text.numbers import parse_angle, parse_any, parse_number

NAMES = [("x", "y", "z"), ("Easting", "Northing", "RL"), ("RECHTSWERT", "HOCHWERT", "HÖHE"), ("E(m)", "N(m)", "Z(m)")]
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]


@pytest.fixture
def small_blocks(monkeypatch):
    """Send even a short file through Arrow, in several blocks."""
    monkeypatch.setattr(text, "ARROW_BYTES", 0)
    monkeypatch.setattr(lines, "BLOCK_BYTES", 5001)
    monkeypatch.setattr(lines, "TAIL_BYTES", 200)
    monkeypatch.setattr(block_parser, "SMALL_BYTES", 100)


def written(seed):
    """A file in a random dialect, its points, and the lines that they are on."""
    rng = random.Random(seed)
    points = np.random.default_rng(seed).uniform([5e5, 4e6, -20], [5.01e5, 4.001e6, 1500], (300, 3)).round(2)
    delimiter = rng.choice([",", ", ", ";", "\t", " ", "    ", "|"])
    quote = rng.choice(["", "", '"'])
    comma = rng.random() < 0.5 and ("," not in delimiter or bool(quote))
    style = rng.choice(["{:.2f}", "{:.2f}", "{:.9e}", "{}", *(["{:,.2f}"] if quote or "," not in delimiter else [])])
    names = rng.choice([None, *NAMES])
    order = rng.sample(range(3), 3) if names else range(3)
    labelled, end = bool(names) and rng.random() < 0.5, rng.choice(["", delimiter])

    def row(label, cells):
        return delimiter.join(quote + cell + quote for cell in [label] * labelled + [cells[k] for k in order]) + end

    def number(value):
        return style.format(value).translate(str.maketrans(".,", ",.") if comma else {})

    heading = [row("Name", names)] if names else []
    rows, numbers = [*rng.choice([[], ["Survey of 17 May 2025", ""], ["# exported"]]), *heading], []
    odd = ["", "# a, note", "> 12", row("lost", ["NaN"] * 3), row("bad", ["1.2.3"] * 3), *heading]
    odd += ["#" + row("struck", ["1.5"] * 3)]
    for count, point in enumerate(points.tolist()):
        rows.append(row(f"Pö{count}", [number(value) for value in point]))
        numbers.append(len(rows))
        rows += rng.sample(odd, rng.random() < 0.03)
    newline = rng.choice(["\n", "\r\n", "\r"])
    data = (newline.join(rows) + rng.choice(["", newline, newline + "End of list"])).encode(rng.choice(ENCODINGS))
    return gzip.compress(data) if rng.random() < 0.2 else data, points, numbers


@pytest.mark.parametrize("seed", range(60))
def test_every_dialect_reads_the_same_by_rows_and_by_blocks(tmp_path, request, seed):
    data, points, numbers = written(seed)
    by_rows = read(tmp_path / "p", data, ids=True)
    request.getfixturevalue("small_blocks")
    with thread_limit(1 + seed % 3):
        by_blocks = read(tmp_path / "p", ids=bool(seed % 2))
    for found in (by_rows, by_blocks):
        np.testing.assert_array_equal(found.xyz, points)
        assert found.lines == numbers
    assert by_blocks.info.skipped == by_rows.info.skipped
    if seed % 2:
        np.testing.assert_array_equal(by_blocks.points.ids, by_rows.points.ids)


@pytest.mark.parametrize("row", ["{},{}.5,7.25", "  {}  {}.5\t7.25 ", "{};{},5;7,25", '"{}","{}.5","7.25"'])
def test_odd_rows_do_not_send_a_large_file_down_the_slow_path(tmp_path, monkeypatch, row):
    rows = [row.format(n % 300 + 1, n // 300) for n in range(60_000)]
    for place in range(500, 60_000, 1000):
        rows[place] = ["", "> segment", row.format("NaN", 1)][place % 3]
    rows[30_000] = row.format("oops", 1)
    parse, counts = row_parser.RowParser.parse, []

    def counting(parser, numbered, ids):
        counts.append(len(numbered := list(numbered)))
        return parse(parser, numbered, ids)

    monkeypatch.setattr(row_parser.RowParser, "parse", counting)
    found = read(tmp_path / "p.txt", "\n".join(["A title", *rows]))
    assert found.info.points == 60_000 - 61 and found.skipped["unreadable"] == [30_002]
    assert (np.array(found.lines) - 2 == found.points.x - 1 + 300 * (found.points.y - 0.5)).all()
    assert sum(counts) < 2000


def test_a_stray_quote_swallows_no_rows(tmp_path, small_blocks):
    notes = {100: '"old pipe', 103: 'oak 12"', 200: '"two\nlines"'}
    rows = [f"{n}.5,{n % 7}.5,1.5,{notes.get(n, 'ground')}" for n in range(400)]
    found = read(tmp_path / "p.csv", "\n".join(["x,y,z,note", *rows]))
    assert found.lines == [*range(2, 203), *range(204, 403)] and not found.skipped


def test_a_large_clean_file_imports_nothing_slow(tmp_path):
    np.savetxt(tmp_path / "p.xyz", np.random.default_rng(0).random((20_000, 3)))
    script = (
        "import sys, pathlib, reading; reading.read(pathlib.Path(sys.argv[1]));"
        "print(*{'pandas', 'pyproj', 'pyarrow.csv', 'pyarrow.compute'} & set(sys.modules))"
    )
    command = [sys.executable, "-c", f"import sys; sys.path[:0] = {sys.path!r}; {script}", tmp_path / "p.xyz"]
    assert subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip() == "pyarrow.csv"


def mangled(seed):
    rng = random.Random(seed)
    data = bytearray(written(seed % 20)[0][: rng.choice([30, 200, 1500])])
    scraps = [*(bytes([byte]) for byte in b"\0\r\n\t \"',;.-#eN\xb0\xff"), b"1e999", b"nan", b"POINT (1 2)", b"sep="]
    for _ in range(rng.randrange(1, 30)):
        place = rng.randrange(len(data) + 1)
        data[place : place + rng.choice([0, 0, 1, 8])] = rng.choice(scraps) * rng.choice([1, 1, 2, 40])
    return bytes(data)


def test_mangled_files_give_finite_points_or_our_own_error(tmp_path, small_blocks):
    for seed in range(250):
        with contextlib.suppress(RbfgridError):
            options = [{}, {}, {"columns": "3,1,2"}, {"delimiter": " "}, {"decimal": ","}][seed % 5]
            assert np.isfinite(read(tmp_path / "p", mangled(seed), ids=seed % 2, **options).xyz).all()


def test_any_cell_is_a_number_or_none():
    rng = random.Random(0)
    for _ in range(20_000):
        cell = "".join(rng.choices("0123456789" * 2 + ".,-+eEdD '\"°:NSW−²٣m=_\u00a0", k=rng.randrange(12)))
        assert all(isinstance(parse(cell), float | None) for parse in (parse_number, parse_angle, parse_any))
