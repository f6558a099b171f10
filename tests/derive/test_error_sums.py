import numpy as np
import pytest

from rbfgrid.derive.volume.error_sums import Parcels, sigma_of_sum, sigma_of_volume


def cells(side):
    return (axis.ravel() + 0.5 for axis in np.mgrid[:side, :side])


def test_single_positions_give_the_plain_double_sum():
    x, y, errors = np.random.default_rng(0).uniform(-5, 5, (3, 40))
    alike = np.exp(-(np.subtract.outer(x, x) ** 2 + np.subtract.outer(y, y) ** 2) / 9)
    assert sigma_of_sum(x, y, errors, np.full(40, 3.0), np.zeros(40)) == pytest.approx(np.sqrt(errors @ alike @ errors))


@pytest.mark.parametrize("length", [1.5, 5, 40, 5000])
def test_parcels_give_what_all_cells_would(length):
    """From errors that are nearly independent to those that are all alike."""
    side, (x, y) = 200, cells(200)
    sigma = 1 + 0.8 * np.sin(x / 23) * np.cos(y / 31)
    along = np.exp(-((np.subtract.outer(np.arange(side), np.arange(side)) / length) ** 2))
    square = sigma.reshape(side, side)
    parcels = Parcels(x, y, np.ones(side**2), np.array([sigma**2, sigma**2 * length**2]))
    assert sigma_of_volume(parcels) == pytest.approx(np.sqrt((along @ square @ along * square).sum()), rel=0.03)


def test_each_place_counts_with_its_own_correlation_length():
    x, y = cells(300)
    lengths = np.where(x < 100, 4.0, 1.0)
    parcels = Parcels(x, y, np.ones(len(x)), np.array([np.ones(len(x)), lengths**2]))
    assert sigma_of_volume(parcels) == pytest.approx(np.sqrt(np.pi * np.sum(lengths**2)), rel=0.04)
