import runpy

import numpy as np
import pytest
from surveys import ROOT

FOLDER = ROOT / "sample_data"


@pytest.mark.parametrize("writer", ["write_jacksboro", "write_lake", "write_river", "write_yard", "write_franke"])
def test_the_script_makes_the_tables_that_are_shipped(tmp_path, writer):
    runpy.run_path(FOLDER / "make_samples.py")[writer](tmp_path)
    tables = list(tmp_path.glob("*.csv"))
    assert tables
    for table in tables:
        made, shipped = (np.loadtxt(path, delimiter=",", skiprows=1) for path in (table, FOLDER / table.name))
        np.testing.assert_allclose(made, shipped, rtol=0, atol=1e-4)


def test_the_script_makes_the_coded_topo(tmp_path):
    runpy.run_path(FOLDER / "make_samples.py")["write_topo"](tmp_path)
    made, shipped = (np.loadtxt(folder / "topo.csv", str, delimiter=",") for folder in (tmp_path, FOLDER))
    assert made[:, 4].tolist() == shipped[:, 4].tolist()
    np.testing.assert_allclose(made[:, :4].astype(float), shipped[:, :4].astype(float), rtol=0, atol=2e-3)
