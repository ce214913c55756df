import shutil

import numpy as np
import pytest
import rasterio
import xarray as xr
from matplotlib import pyplot

import ecopde
from ecopde import HabitatGrid, Model, ModelError

MASK = np.ones((6, 4), bool)
MASK[2], MASK[0, 3] = False, False
GRID = HabitatGrid(MASK, [[224, 230], [58, 62]], crs=4326)
RATE = np.arange(24.0).reshape(6, 4)


def growing(grid=GRID):
    """u = rate * t."""
    model = Model({"u": "rate", "v": "0"}, parameters={"rate": RATE}, initial={"u": 0, "v": 1})
    return model.simulate(grid, t_end=2, frames=5)


@pytest.fixture(scope="module")
def result():
    return growing()


def test_a_file_keeps_coordinates_and_crs_and_reruns_without_its_rasters(geotiff, tmp_path):
    (tmp_path / "in").mkdir()
    path = geotiff(
        np.where(MASK, RATE, np.nan).T[::-1], 4e5, 44e5, 1e3, "EPSG:32630", name="in/a.tif"
    )
    entry = {"raster": path}
    model = Model(
        {"u": "laplace(u) - K*u/20"}, parameters={"K": entry}, domain=entry, initial={"u": entry}
    )
    model.simulate(t_end=1, frames=3, output=tmp_path / "out.nc")
    shutil.rmtree(tmp_path / "in")
    with xr.open_dataset(tmp_path / "out.nc") as stored:
        assert stored.x[0] == 400_500 and stored.y.standard_name == "projection_y_coordinate"
        assert rasterio.CRS.from_wkt(stored[stored.u.grid_mapping].crs_wkt).to_epsg() == 32630
        assert stored.lon[0, 0] == pytest.approx(-4.16, abs=0.01)
        again = ecopde.load(tmp_path / "out.nc").simulate().dataset
        assert np.array_equal(again.u, stored.u.transpose("time", "x", "y"), equal_nan=True)
    assert HabitatGrid.from_raster(tmp_path / "out.nc", variable="u").volume == pytest.approx(
        19, rel=1e-3
    )


@pytest.mark.parametrize("crs", [4326, 2263, "km"])
def test_a_frame_starts_the_next_run(crs):
    grid = HabitatGrid(MASK, GRID.axes_bounds, crs=crs)
    last = growing(grid).dataset.u[-1]
    start = Model({"u": "0"}, initial={"u": last}).initial_state(grid)
    assert np.array_equal(start["u"].data, last.fillna(0))


@pytest.mark.parametrize("crs", [4326, 4269, 3857, 2263, "ft", "km", "10 km"])
def test_geotiff_round_trip(crs, tmp_path):
    grid = HabitatGrid(MASK, GRID.axes_bounds, crs=crs)
    growing(grid).to_geotiff(tmp_path / "a.tif", time=1)
    with rasterio.open(tmp_path / "a.tif") as file:
        assert file.descriptions == ("u", "v") and file.transform.e < 0
        assert next(file.sample([(227.5, 59.5)])) == pytest.approx([RATE[3, 1], 1])
    back = HabitatGrid.from_raster(tmp_path / "a.tif", band="u")
    assert np.array_equal(back.mask, MASK) and back.volume == pytest.approx(grid.volume)
    with pytest.raises(ModelError, match="exists already"):
        growing(grid).to_geotiff(tmp_path / "a.tif")


def test_arrival_time_and_its_export(result, tmp_path):
    arrival = result.arrival_time({"u": 7})
    with np.errstate(divide="ignore"):
        expected = np.where(MASK & (RATE > 3.5), 7 / RATE, np.nan)
    np.testing.assert_allclose(arrival.u, expected, rtol=1e-9)
    assert (result.arrival_time(0.5).v.values[MASK] == 0).all() and "crs" in arrival.coords
    result.to_geotiff(tmp_path / "a.tif", data=arrival)
    with rasterio.open(tmp_path / "a.tif") as file:
        np.testing.assert_allclose(file.read(1)[::-1].T, expected)


def test_occupied_area(result):
    expected = [GRID.cell_volumes[RATE * t > 10.2].sum() for t in (0, 0.5, 1, 1.5, 2)]
    np.testing.assert_allclose(result.occupied_area(10.2).u, expected)


def test_totals_by_every_kind_of_region(result, lonlat):
    west = np.indices(MASK.shape)[0] < 2
    expected = 2 * (RATE * GRID.cell_volumes)[west].sum()
    ring = [[-137, 50], [-133.8, 50], [-133.8, 70], [-137, 70], [-137, 50]]
    regions = {
        "own": "x < 226",
        "globe": "lon < -134",
        "array": west,
        "raster": lonlat(np.ones((2, 2), bool), west=-138, south=58, step=2),
        "polygon": {"type": "Feature", "geometry": {"type": "Polygon", "coordinates": [ring]}},
    }
    np.testing.assert_allclose(result.totals(regions).u[-1], expected)
    codes = lonlat([[7, 9, 9], [7, 9, np.nan]], west=-136, south=58, step=2)
    assert result.totals(codes).region.values.tolist() == [7, 9]
    assert result.totals(codes).u.sel(region=7)[-1] == pytest.approx(expected)
    patches = result.totals("patches")
    assert patches.u[-1, 0] == pytest.approx(expected)
    np.testing.assert_allclose(patches.v[0], patches.region_area)
    np.testing.assert_allclose(result.totals().u, result.dataset.mass_u)


def test_summaries_on_a_plain_radial_grid():
    domain = {"x": [0, 2], "cells": 8, "geometry": "polar"}
    result = Model({"u": "0"}, domain=domain, initial={"u": "3*(x < 1)"}).simulate(t_end=1)
    assert result.occupied_area(1).u[-1] == pytest.approx(np.pi)
    assert result.totals({"core": "x < 0.5"}).u[0, 0] == pytest.approx(3 * np.pi / 4)


@pytest.mark.parametrize(
    "ask, words",
    [
        (lambda r: r.occupied_area({"w": 1}), "unknown species"),
        (lambda r: r.arrival_time("high"), "expected a density"),
        (lambda r: r.totals("north"), "named regions"),
        (lambda r: r.totals(RATE / 2), "whole numbers"),
        (lambda r: r.totals({"a": "lat > 80"}), "regions.a: it holds in no cell"),
        (lambda r: ecopde.Result(r.dataset.isel(y=slice(None, None, -1))).totals(), "order"),
    ],
)
def test_bad_questions(result, ask, words):
    with pytest.raises(ModelError, match=words):
        ask(result)


def test_a_map_is_true_to_shape_and_shows_the_coast(result):
    figure = result.plot(species="u")
    axes = figure.axes[0]
    assert axes.get_box_aspect() == pytest.approx(4 / (6 * np.cos(np.pi / 3)))
    assert len(axes.collections[0].get_segments()) == 10
    assert axes.get_xlim() == (224, 230) and "longitude" in axes.get_xlabel()
    pyplot.close(figure)


def test_local_analysis_finds_the_turing_threshold_on_a_map(tmp_path):
    diffusivity = 10.454041 + (RATE - 11.5) / 100
    found = ecopde.load("bazykin").with_parameters(Dv=diffusivity).local_analysis(GRID)
    expected = np.where(MASK, np.where(RATE > 11.5, "turing", "stable"), "")
    assert np.array_equal(found.dataset.verdict, expected)
    np.testing.assert_allclose(found.dataset.u.values[MASK], 1)
    assert found.areas["turing"] == pytest.approx(GRID.cell_volumes[3:].sum())
    assert "turing" in str(found)
    figure = found.plot()
    assert [text.get_text() for text in figure.legends[0].get_texts()] == ["stable", "turing"]
    pyplot.close(figure)
    found.to_geotiff(tmp_path / "a.tif")
    with rasterio.open(tmp_path / "a.tif") as file:
        codes = file.read(file.descriptions.index("verdict") + 1)
        assert f"{codes[0, -1]:g} turing" in file.tags()["verdicts"]


def test_local_analysis_at_a_time_on_a_line():
    model = Model({"u": "laplace(u) + u*(x - t - u)"}, domain={"x": [0, 4], "cells": 4})
    found = model.local_analysis(t=2)
    np.testing.assert_allclose(found.dataset.u, [np.nan, np.nan, 0.5, 1.5])
    assert found.areas == {"none": 2, "stable": 2}
    pyplot.close(found.plot())


def test_a_stored_map_refuses_to_ignore_a_parameter_that_made_it(tmp_path):
    land = {"raster": np.eye(4), "bounds": [[0, 4], [0, 4]], "crs": "km"}
    model = Model(
        {"u": "r*K"},
        parameters={
            "K": {**land, "classes": {0: 1, 1: "K1"}},
            "K1": "3*a",
            "a": 1,
            "n": 2,
            "m": 2,
            "r": 1,
        },
        domain={**land, "mask": "value < m"},
        initial={"u": {"release": {"x": 0.5, "y": 0.5}, "amount": "n"}},
    )
    for _ in range(2):  # the result of a rerun must remember too
        model.simulate(t_end=1, frames=2).save(tmp_path / "run.nc", overwrite=True)
        model = ecopde.load(tmp_path / "run.nc")
        faster = model.with_parameters(r=2).simulate(t_end=1, frames=2)
        assert faster.totals().u[-1] == pytest.approx(2 + 2 * (12 + 4 * 3))
        for name in "anm":
            with pytest.raises(ModelError, match=f"made with {name} = "):
                model.with_parameters(**{name: 5}).simulate(t_end=1)
