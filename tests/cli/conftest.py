import pytest
from surveys import scatter, write_csv


@pytest.fixture
def survey(tmp_path):
    """`survey(name, seed)` writes a small survey of 300 m x 200 m."""

    def write(name="points.csv", seed=0):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        return write_csv(tmp_path / name, scatter(400, noise=0.02, seed=seed))

    return write
