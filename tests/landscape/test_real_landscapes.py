"""The catalogue's climate model, and other people's rasters where they are at hand."""

import numpy as np
import pytest
import xarray as xr
from scipy.ndimage import binary_erosion

import ecopde
from ecopde import HabitatGrid, Model
from ecopde.cli import main

pytestmark = pytest.mark.filterwarnings("ignore:The front of")
LIMIT = 0.602633


def stress(celsius):
    clipped = np.clip(celsius, -2, 19.5)
    return 1 - (19.5 - clipped) / 8.5 * ((clipped + 2) / 13) ** (13 / 8.5)


def check_range(model):
    """The run, and its parasitoids well inside and well outside the range where g is low.

    Some spill over the range's edge, falling about fifty times in each cell.
    """
    result, local = model.simulate(frames=2), model.local_analysis().dataset
    g = stress(local["T"].values + model.parameters["warming"])
    assert np.array_equal(local.verdict == "stable", g < LIMIT)
    v, patches = result.dataset.v[-1].values, result.fields().grid.patches
    reached = np.isin(patches, patches[result.dataset.v[0].values > 0])
    inside, outside = (
        binary_erosion(side & reached, np.ones((5, 5))) for side in (g < LIMIT, g > LIMIT)
    )
    return result, v[inside], v[outside]


def test_the_catalogue_model_coexists_exactly_where_the_stress_is_low():
    model, areas = ecopde.load("parasitoid-climate"), []
    for warmed in (model, *map(model.with_scenario, model.scenarios)):
        local = warmed.local_analysis()
        g = stress(local.dataset["T"].values + warmed.parameters["warming"])
        assert np.array_equal(local.dataset.verdict == "stable", g < LIMIT)
        areas.append(local.areas["stable"])
    assert len(areas) == 4 and (np.diff(areas) < 0).all()


def test_one_setting_swaps_in_a_monthly_raster_with_gaps(lonlat, tmp_path, monkeypatch):
    time = xr.date_range("2000", periods=12, freq="MS")
    kelvin = 284.15 + np.cos(np.arange(12) * np.pi / 6)[:, None, None] * np.ones((10, 15))
    kelvin[:, 1:, 0] = np.nan
    lonlat(kelvin, west=-10, south=35, time=time, units="K").to_netcdf(tmp_path / "mine.nc")
    monkeypatch.chdir(tmp_path)
    arguments = "run parasitoid-climate --set T=mine.nc --set run.t_end=1 -o out.nc"
    assert main(arguments.split()) == 0
    found = ecopde.load("out.nc").local_analysis().dataset
    np.testing.assert_allclose(found.v.values[found.habitat], 108.544, rtol=1e-5)


@pytest.mark.parametrize(
    "name, cells, area, patches",
    [("iberia-tas-1981-2010.nc", 330, 777_177, 4), ("madForest2000.tif", 38_479, 551.36, 1076)],
)
def test_habitat_areas(shared, name, cells, area, patches):
    grid = HabitatGrid.from_raster(shared / name)
    assert (grid.mask.sum(), grid.patches.max()) == (cells, patches)
    assert grid.volume == pytest.approx(area, rel=0.002)


def test_each_forest_patch_keeps_its_mass_under_the_climate_of_another_crs(shared):
    model = Model(
        {"u": "0.02*laplace(u) - div(0.05*u*grad(smooth(T, 0.1)))"},
        parameters={
            "T": {"raster": shared / "madChelsa.tif", "band": "bio1", "expect": [20.85, 24.46]}
        },
        domain={"raster": shared / "madForest2000.tif"},
        initial={"u": "1 + noise/2"},
    )
    result = model.simulate(t_end=1, frames=2)
    totals = result.totals("patches").u
    assert totals.sizes["region"] == 1076
    np.testing.assert_allclose(totals[-1], totals[0], rtol=1e-12)
    assert result.dataset.u[-1].std() < 0.5 * result.dataset.u[0].std()


@pytest.mark.slow
def test_the_parasitoid_retreats_on_real_iberian_temperatures(shared):
    model = ecopde.load("parasitoid-climate").with_tables(domain={"resolution": "20 km"})
    model = model.with_parameters(T=str(shared / "iberia-tas-1981-2010.nc"))
    areas = []
    for warming in (0, 2, 4):
        result, inside, outside = check_range(model.with_parameters(warming=warming))
        assert inside.min() > 0.1 and outside.max(initial=0) < 1e-2
        areas.append(float(result.occupied_area(0.1).v[-1]))
    assert outside.size > 100
    assert areas[0] > 1.2 * areas[1] > 1.44 * areas[2]


@pytest.mark.slow
def test_the_range_moves_north_over_north_america(iris):
    path, latitudes = iris / "A1B_north_america.nc", []
    for year in (1950, 2020, 2050):
        model = ecopde.load("parasitoid-climate").with_tables(
            domain={"raster": path},
            parameters={"T": {"raster": path, "date": year}, "release_lon": -95, "release_lat": 42},
        )
        result, inside, outside = check_range(model)
        assert inside.min() > 0.1 and outside.max() < 1e-3
        last = result.dataset.isel(time=-1)
        assert last.x.values[[0, -1]].tolist() == [225, 315]
        latitudes.append(float(last.lat.weighted(last.v * last.cell_area).mean()))
    assert latitudes[0] < latitudes[1] < latitudes[2]


def test_a_rotated_pole_has_true_areas(iris):
    grid = HabitatGrid.from_raster(iris / "rotated_pole.nc")
    (west, east), (south, north) = np.radians(grid.axes_bounds)
    assert grid.volume == pytest.approx(
        6371**2 * (east - west) * (np.sin(north) - np.sin(south)), rel=0.006
    )
