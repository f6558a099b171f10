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
