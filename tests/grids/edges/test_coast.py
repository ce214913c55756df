"""A flux through the coast of a raster is that through its true length."""

import numpy as np
import pytest

from ecopde import HabitatGrid, Model
from ecopde.landscape.habitat_grid import refined_habitat

X, Y = np.indices((100, 100)) - 49.5
FED = Model({"u": "laplace(u)"}, boundary={"u": {"edge": {"flux": 1}}})


@pytest.fixture
def inflow(rates):
    return lambda grid: grid.integrate(rates(FED, grid, np.zeros(grid.shape))[0])


@pytest.mark.parametrize("degrees", [1, 5, 15, 26.6, 35, 45])
@pytest.mark.parametrize("width", [1, 2])
def test_a_straight_coast_at_any_angle(inflow, degrees, width):
    slope = np.tan(np.radians(degrees))
    grid = HabitatGrid(slope * X + 0.2 > Y, [[0, 100 * width], [0, 100]])
    assert inflow(grid) == pytest.approx(100 * np.hypot(width, slope), rel=0.015)


@pytest.mark.parametrize(("columns", "rows"), [(1, 1), (9, 1), (2, 2), (12, 5)])
def test_rectangles_and_channels_are_exact(inflow, columns, rows):
    land = np.pad(np.ones((columns, rows), bool), 2)
    for mask in (land, ~land):
        assert inflow(HabitatGrid(mask)) == pytest.approx(2 * (columns + rows))


def test_an_island_keeps_its_coast_on_a_finer_grid(inflow):
    grid = HabitatGrid(np.hypot(X, Y) < 20)
    assert inflow(grid) == pytest.approx(40 * np.pi, rel=0.015)
    assert inflow(refined_habitat(grid, 2)) == pytest.approx(inflow(grid))


def test_a_round_island_in_degrees(inflow):
    lon, lat, middle = np.radians(X / 10), np.radians(55 + Y / 10), np.radians(55)
    cosine = np.sin(lat) * np.sin(middle) + np.cos(lat) * np.cos(middle) * np.cos(lon)
    grid = HabitatGrid(np.arccos(cosine) < 0.04, [[-5, 5], [50, 60]], crs="EPSG:4326")
    assert inflow(grid) == pytest.approx(2 * np.pi * 6371 * np.sin(0.04), rel=0.02)


def test_a_ball_of_voxels(inflow):
    grid = HabitatGrid(np.linalg.norm(np.indices((30,) * 3) - 14.5, axis=0) < 13)
    assert inflow(grid) == pytest.approx(4 * np.pi * 13**2, rel=0.03)
