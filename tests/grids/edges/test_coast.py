"""A flux through the coast of a raster is that through its true length."""

import numpy as np
import pytest

from ecopde import HabitatGrid, Model, load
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


@pytest.mark.parametrize(
    "options",
    [
        {"resolution": 1},
        {"resolution": 0.7},
        {"cells": [300, 300]},
        {"reproject": "EPSG:3857"},
        {"reproject": "EPSG:32635", "resolution": 1},
    ],
    ids=str,
)
def test_the_steps_of_a_coarser_raster_are_not_corners(inflow, options):
    lon, lat, middle = np.radians(X / 40), np.radians(60 + Y / 50), np.radians(60)
    cosine = np.sin(lat) * np.sin(middle) + np.cos(lat) * np.cos(middle) * np.cos(lon)
    place = {"bounds": [[8.75, 11.25], [59, 61]], "crs": "EPSG:4326"}  # cells of 1.4 by 2.2 km
    grid = HabitatGrid.from_raster(np.arccos(cosine) < 0.01, **place, **options)
    assert inflow(grid) == pytest.approx(2 * np.pi * 6371 * np.sin(0.01), rel=0.03)
    assert inflow(HabitatGrid.from_state(grid.state)) == pytest.approx(inflow(grid))


def test_a_stored_run_on_a_resampled_coast_reruns_alike(tmp_path):
    domain = {"raster": np.hypot(X, Y) < 30, "bounds": [[0, 1e5]] * 2, "crs": "m"}
    first = Model(
        {"u": "laplace(u)"},
        domain={**domain, "resolution": 0.5},
        boundary={"u": {"edge": {"flux": 1}}},
    ).simulate(t_end=1e-3, frames=2, initial={"u": 0}, output=tmp_path / "coast.nc")
    again = load(tmp_path / "coast.nc").simulate()
    assert first.dataset.mass_u[-1] == pytest.approx(2e-3 * np.pi * 30, rel=0.03)
    assert again.dataset.mass_u[-1] == pytest.approx(first.dataset.mass_u[-1].item(), rel=1e-12)


@pytest.mark.parametrize(("resolution", "error"), [(0.25, 1e-9), (2, 0.02)])
def test_a_resampled_square_keeps_its_sides(inflow, resolution, error):
    """On cells twice as wide, those along each side are half land, and alternate like teeth."""
    land = np.pad(np.ones((40, 40), bool), [(9, 11)] * 2)
    grid = HabitatGrid.from_raster(land, bounds=[[0, 6e4]] * 2, crs="m", resolution=resolution)
    assert inflow(grid) == pytest.approx(160, rel=error)
