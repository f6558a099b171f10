"""Synthetic surveys with a known truth, and the way to the real ones where they are present."""

from pathlib import Path

import numpy as np
import pytest

from rbfgrid.accuracy.validation.folds import make_tuning_set
from rbfgrid.core.notes import Notes
from rbfgrid.core.points import Points
from rbfgrid.geo.coverage import measure_coverage

ROOT = Path(__file__).resolve().parent.parent
SHARED = ROOT.parent / "shared"
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="the real surveys are not beside the checkout")


def franke(x, y):
    x, y = 9 * x, 9 * y
    return (
        0.75 * np.exp(-((x - 2) ** 2 + (y - 2) ** 2) / 4)
        + 0.75 * np.exp(-((x + 1) ** 2) / 49 - (y + 1) / 10)
        + 0.5 * np.exp(-((x - 7) ** 2 + (y - 3) ** 2) / 4)
        - 0.2 * np.exp(-((x - 4) ** 2) - (y - 7) ** 2)
    )


def hills(x, y):
    """Smooth, asymmetric terrain with features some tens of metres wide."""
    return 100 + 0.02 * x - 0.01 * y + 5 * np.sin(x / 31) * np.cos(y / 23) + 2 * np.sin((x + 2 * y) / 47)


def plane(x, y):
    return 250 + 0.03 * x - 0.07 * y


def scatter(count, surface=hills, size=(300, 200), noise=0.0, seed=0):
    rng = np.random.default_rng(seed)
    x, y = rng.uniform(0, size[0], count), rng.uniform(0, size[1], count)
    return Points(x, y, surface(x, y) + rng.normal(0, noise, count))


def lines(gap=20.0, step=1.0, surface=hills, size=(300, 200), noise=0.0, seed=0):
    """Exactly straight north-south survey lines."""
    x, y = (a.ravel() for a in np.meshgrid(np.arange(0, size[0] + step, gap), np.arange(0, size[1] + step / 2, step)))
    return Points(x, y, surface(x, y) + np.random.default_rng(seed).normal(0, noise, len(x)))


def tuning_set_of(points):
    points = points.indexed[0]
    return make_tuning_set(points, np.arange(len(points)), measure_coverage(points, len(points)), len(points), Notes())


def write_csv(path, points, origin=(0, 0), header="x,y,z"):
    table = np.column_stack([points.x + origin[0], points.y + origin[1], points.z])
    np.savetxt(path, table, "%.6f", ",", header=header, comments="")
    return path


def rmse(errors):
    return float(np.sqrt(np.mean(np.square(errors))))
