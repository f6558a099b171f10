"""The manual's examples run, and its links lead somewhere."""

import re
import shlex
import shutil
import subprocess
import sys

import pytest
from examples import run_page
from surveys import ROOT

PAGES = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("*/README.md")), *sorted(ROOT.glob("docs/*.md"))]
PAGES = [page for page in PAGES if not page.parent.name.startswith(".")]
_NUMBER = re.compile(r"\d[\d,]*(?:\.\d+)?")


@pytest.fixture
def folder(tmp_path):
    shutil.copytree(ROOT / "sample_data", tmp_path / "sample_data")
    return tmp_path


@pytest.mark.parametrize(
    "page",
    ["README.md", "docs/accuracy.md", "docs/reports.md", "docs/scale.md", "docs/soundings.md", "sample_data/README.md"],
)
def test_shell_examples_run(folder, page):
    run_page(page, folder)
    assert list(folder.glob("*.tif"))


@pytest.mark.parametrize(
    ("name", "suffixes"),
    [("docs/drawings.md", {".dxf", ".kml", ".csv", ".pdf", ".xml"}), ("docs/topo.md", {".dxf", ".tif"})],
)
def test_the_examples_of_drawings_run(cli, folder, name, suffixes):
    page = (ROOT / name).read_text(encoding="utf-8")
    for script in re.findall(r"^```sh\n([^`]*)^```$", page, re.MULTILINE):
        for line in script.replace("\\\n", "").splitlines():
            assert cli(*shlex.split(line)[1:]).exit_code == 0, line
    assert {file.suffix for file in folder.iterdir()} >= suffixes


@pytest.mark.parametrize(("name", "stream"), [("docs/volumes.md", "stdout"), ("docs/tutorial.md", "output")])
def test_a_page_shows_what_its_examples_print(cli, folder, name, stream):
    """They run in this process, which saves starting the command for each."""
    page = (ROOT / name).read_text(encoding="utf-8")
    examples = re.findall(r"^```sh\n([^`]*)^```\n\n```text\n([^`]*)^```$", page, re.MULTILINE)
    assert len(examples) == page.count("```sh") > 0
    for script, shown in examples:
        lines = script.replace("\\\n", "").splitlines()
        printed = "".join(getattr(cli(*shlex.split(line)[1:]), stream) for line in lines)
        # Whether a run has something to note can turn on the last digit.
        printed, shown = (re.sub(r"(?m)^Note: the surface keeps.*\n", "", text) for text in (printed, shown))
        # A method may improve, so the figures need only be near.
        assert _NUMBER.sub("", printed).split() == _NUMBER.sub("", shown).split()
        got, wanted = ([float(one.replace(",", "")) for one in _NUMBER.findall(text)] for text in (printed, shown))
        assert got == pytest.approx(wanted, rel=0.1, abs=5)


@pytest.mark.parametrize("page", ["docs/python.md", "docs/solve.md"])
def test_python_examples_run(folder, page):
    (script,) = re.findall(
        r"^```python\n(.*?)^```$", (ROOT / page).read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL
    )
    run = subprocess.run(
        [sys.executable, "-W", "error::UserWarning", "-c", script], cwd=folder, capture_output=True, text=True
    )
    assert (run.returncode, run.stderr) == (0, "")


def anchors(page):
    headings = re.findall(r"^#+ (.*)$", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), anchor


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    assert [page.name for page in ROOT.glob("docs/*.md") if f"(docs/{page.name})" not in readme] == []
