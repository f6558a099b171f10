import warnings

import pytest

import rbfgrid


@pytest.fixture
def volume(tmp_path, monkeypatch):
    """`rbfgrid.volume` in `tmp_path`. Its warnings are left to be read from the report."""
    monkeypatch.chdir(tmp_path)

    def run(*surface, **options):
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            return rbfgrid.volume(*surface, **options)

    return run
