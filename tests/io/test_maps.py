"""Results on a map, read back as GIS programs read them: through GDAL."""

import pickle
import tracemalloc

import numpy as np
import pytest
import rasterio
import xarray as xr

import ecopde
from ecopde import HabitatGrid, Model, ModelError
from ecopde.io import frame_blocks, result_file

RATE = np.arange(24.0).reshape(6, 4)
MASK = RATE != 3
LUXEMBOURG = HabitatGrid(MASK, [[5.5, 6.7], [49.4, 50.2]], crs=4326)
#: u = s * rate * t
RISING = Model(
    {"u": "s*rate", "v": "0"},
    parameters={"rate": RATE, "s": 1},
    initial={"u": 0, "v": 1},
    run={"t_end": 2, "frames": 3},
)
PLACES = [
    (4326, [[5.5, 6.7], [49.4, 50.2]]),
    (4269, [[-100, -94], [40, 44]]),
    (4326, [[177, 183], [-20, -16]]),
    (32630, [[400e3, 406e3], [4400e3, 4404e3]]),
    (3035, [[4000e3, 4012e3], [3000e3, 3004e3]]),
    (2263, [[1000e3, 1006e3], [200e3, 204e3]]),
    ("+proj=utm +zone=30 +units=km", [[400, 406], [4400, 4404]]),
    ("km", [[200, 206], [10, 14]]),
]


def assert_in_place(name, grid, band, values):
    """At the centre of each cell, GDAL finds that cell's value."""
    with rasterio.open(name) as file:
        assert file.res == pytest.approx(grid.discretization)
        rows, columns = rasterio.transform.rowcol(
            file.transform, *grid.cell_coords.reshape(-1, 2).T
        )
        assert min(*rows, *columns) == 0
        found = file.read(band)[rows, columns]
        expected = np.where(grid.mask, values, np.nan)
        np.testing.assert_allclose(np.reshape(found, grid.shape), expected, atol=1e-12)
        return file.crs


@pytest.mark.parametrize("crs, bounds", PLACES)
def test_gdal_finds_a_result_in_place(crs, bounds):
    grid = HabitatGrid(MASK, bounds, crs=crs)
    result = RISING.simulate(grid)
    result.save("saved.nc")
    RISING.simulate(grid, output="streamed.nc")
    for name in ("saved.nc", "streamed.nc"):
        found = assert_in_place(f"netcdf:{name}:u", grid, 3, 2 * RATE)
        assert found == (None if crs == "km" else rasterio.CRS.from_user_input(crs))
        dataset = ecopde.open_result(name).dataset
        dataset.attrs.pop("fingerprint", None)
        xr.testing.assert_identical(dataset, result.dataset)
        assert dataset["u"].dims == ("time", "x", "y")
    assert_in_place(
        "netcdf:saved.nc:cell_area", HabitatGrid(RATE >= 0, bounds), 1, result["cell_area"]
    )


@pytest.mark.parametrize("rate", [RATE[:1], RATE[:, :1]], ids=["column", "row"])
def test_gdal_finds_a_map_that_is_one_cell_wide(rate):
    grid = HabitatGrid(rate >= 0, [[5, 11], [48, 52]], crs=4326)
    RISING.with_parameters(rate=rate).simulate(grid, output="out.nc")
    assert_in_place("netcdf:out.nc:u", grid, 2, rate)


@pytest.mark.parametrize("optional", ["+o_lon_p=0", ""])
def test_gdal_finds_a_rotated_pole_whose_longitudes_pass_180(optional):
    pole = f"+proj=ob_tran +o_proj=longlat +o_lat_p=39.25 {optional} +lon_0=18 +datum=WGS84"
    RISING.simulate(HabitatGrid(MASK, [[350, 356], [1, 5]], crs=pole), output="out.nc")
    found = assert_in_place("netcdf:out.nc:u", HabitatGrid(MASK, [[-10, -4], [1, 5]]), 2, RATE)
    assert "39.25" in found.to_wkt()


@pytest.mark.parametrize("options", [{}, {"chunks": {}}, {"decode_times": False}])
def test_a_file_that_plain_xarray_opened_is_the_same_result(options):
    dated = RISING.with_tables(run={"start_date": "1981", "time_unit": "month"})
    whole = dated.simulate(LUXEMBOURG, output="out.nc").dataset
    with ecopde.Result(opened := xr.open_dataset("out.nc", **options)) as result:
        xr.testing.assert_identical(result.dataset, whole)
        np.testing.assert_allclose(result.fields(time=1)["u"].data, RATE * MASK, atol=1e-12)
        assert opened["u"].dims == ("time", "y", "x") and "bounds" in opened["x"].attrs


def test_a_sweep_that_plain_xarray_opened_is_drawn_the_right_way_round():
    found = RISING.sweep({"s": [1, 5]}, grid=LUXEMBOURG, workers=1, output="sweep.nc")
    ours, plain = (RISING.plot_sweep(sweep) for sweep in (found, xr.load_dataset("sweep.nc")))
    pictures = [figure.axes[0].images[-1].get_array().filled(-1) for figure in (ours, plain)]
    assert pictures[0].shape == RATE.T.shape
    np.testing.assert_array_equal(*pictures)


def test_gdal_finds_each_run_of_a_sweep_in_place():
    found = RISING.sweep({"s": [1, 5]}, seeds=2, grid=LUXEMBOURG, workers=1, output="sweep.nc")
    assert_in_place("netcdf:sweep.nc:u", LUXEMBOURG, 3, 10 * RATE)
    xr.testing.assert_identical(result_file.open_dataset("sweep.nc"), found)


def test_the_file_describes_its_axes_as_cf_asks():
    RISING.simulate(LUXEMBOURG, output="out.nc")
    stored = xr.load_dataset("out.nc", decode_coords="all")
    assert stored.Conventions.startswith("CF-") and stored["u"].dims == ("time", "y", "x")
    assert [stored[dim].axis for dim in stored["u"].dims] == ["T", "Y", "X"]
    assert stored[stored["u"].encoding["grid_mapping"]].grid_mapping_name == "latitude_longitude"
    np.testing.assert_allclose(stored[stored["y"].encoding["bounds"]][0], [49.4, 49.6])
    np.testing.assert_allclose(stored[stored["x"].encoding["bounds"]][-1], [6.5, 6.7])
    assert stored["time"].values.tolist() == [0, 1, 2]


@pytest.mark.parametrize(
    "start, unit, dates",
    [
        ("2000-02-28", "day", ["2000-02-28", "2000-02-29", "2000-03-01"]),
        ("1981", "month", ["1981-01-01", "1981-02-01", "1981-03-01"]),
        ("1981-07", "10 years", ["1981-07-01", "1991-07-01", "2001-07-01"]),
        (
            "1999-12-31 18:00",
            "3 hours",
            ["1999-12-31T18:00", "1999-12-31T21:00", "2000-01-01T00:00"],
        ),
    ],
)
def test_a_run_with_dates_stores_them_and_names_its_bands_by_them(start, unit, dates):
    model = RISING.with_tables(run={"start_date": start, "time_unit": unit})
    result = model.simulate(LUXEMBOURG, output="out.nc")
    assert np.array_equal(xr.load_dataset("out.nc")["time"], np.array(dates, "datetime64[s]"))
    assert result["time"].values.tolist() == [0, 1, 2] and "model_time" not in result
    assert_in_place("netcdf:out.nc:u", LUXEMBOURG, 2, RATE)
    result.to_geotiff("all.tif", species="u", time="all")
    with rasterio.open("all.tif") as file:
        assert file.descriptions == tuple(f"u {date}" for date in dates)


@pytest.mark.parametrize(
    "entry, run, factor",
    [
        ({"select": {"time": 2}}, {}, 2),
        ({"date": "1981-02"}, {}, 1),
        ({}, {}, 0.5),
        ({}, {"start_date": "1981-02", "time_unit": "month"}, 1.5),
    ],
)
def test_a_file_with_dates_is_a_raster_by_its_dates_or_by_its_own_times(entry, run, factor):
    dated = RISING.with_tables(run={"start_date": "1981", "time_unit": "month"})
    dated.simulate(LUXEMBOURG, output="first.nc")
    model = RISING.with_parameters(rate={"raster": "first.nc", "variable": "u", **entry})
    found = model.with_tables(run=run).simulate(LUXEMBOURG, t_end=1)["u"][-1]
    np.testing.assert_allclose(found.values[MASK], factor * RATE[MASK], rtol=1e-6)


def test_a_run_that_outlasts_the_calendar_keeps_plain_times():
    run = {"start_date": "2000", "time_unit": "1000000 years"}
    RISING.with_tables(run=run).simulate(LUXEMBOURG, output="out.nc")
    assert xr.load_dataset("out.nc")["time"].values.tolist() == [0, 1, 2]


def test_the_names_that_the_file_needs_give_way_to_species():
    names = ["x_bounds", "model_time", "ends"]
    run = {"t_end": 1, "frames": 2, "start_date": "2000", "time_unit": "day"}
    model = Model(dict.fromkeys(names, "1"), initial=dict.fromkeys(names, 1), run=run)
    xr.testing.assert_equal(
        model.simulate(LUXEMBOURG, output="out.nc").dataset, model.simulate(LUXEMBOURG).dataset
    )


def test_a_part_of_a_result_is_saved_in_place():
    part = RISING.simulate(LUXEMBOURG).dataset.isel(x=slice(2, 5), time=[2])
    ecopde.Result(part).save("part.nc")
    grid = HabitatGrid(MASK[2:5], [[5.9, 6.5], [49.4, 50.2]], crs=4326)
    assert_in_place("netcdf:part.nc:u", grid, 1, 2 * RATE[2:5])
    xr.testing.assert_identical(ecopde.open_result("part.nc").dataset, part)


def test_a_large_map_is_read_and_saved_a_part_at_a_time(monkeypatch):
    monkeypatch.setattr(frame_blocks, "_BLOCK", 2**17)
    monkeypatch.setattr(result_file, "_READ_AT_ONCE", 0)
    rate = np.arange(6000.0).reshape(100, 60)
    grid = HabitatGrid(rate >= 0, [[0, 10], [0, 6]], crs=4326)
    whole = RISING.with_parameters(rate=rate).simulate(grid, frames=101)
    whole.save("out.nc")
    tracemalloc.start()
    with ecopde.open_result("out.nc") as lazy:
        assert lazy["u"][-1].values[70, 3] == pytest.approx(2 * rate[70, 3])
        lazy.save("copy.nc")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < whole["u"].nbytes / 3
    xr.testing.assert_identical(ecopde.open_result("copy.nc").dataset, whole.dataset)
    assert_in_place("netcdf:copy.nc:u", grid, 101, 2 * rate)
    points = {"x": xr.DataArray([9, 2]), "y": xr.DataArray([0, 5])}
    choices = [{"x": 3}, {"y": [7, 2, 2], "time": -1}, {"x": slice(None, 5, -3), "y": 0}, points]
    for choice in [*choices, {"x": 1, "y": 2, "time": 3}, {"time": slice(0, 0)}]:
        xr.testing.assert_identical(lazy["u"].isel(choice), whole["u"].isel(choice))
    xr.testing.assert_identical(pickle.loads(pickle.dumps(lazy)).dataset, whole.dataset)
    lazy["u"][0] = 5
    assert lazy["u"][0, 0, 0] == 5


def test_all_frames_in_one_geotiff():
    result = RISING.simulate(LUXEMBOURG, t_end=1)
    result.to_geotiff("all.tif", time="all")
    result.to_geotiff("some.tif", time=np.array([1, 0.4]), species="u")
    result.to_geotiff("own.tif", data=(3 * result["u"]).rename("w"))
    names = {
        "all.tif": ("u t=0", "u t=0.5", "u t=1", "v t=0", "v t=0.5", "v t=1"),
        "some.tif": ("u t=1", "u t=0.5"),
        "own.tif": ("w t=0", "w t=0.5", "w t=1"),
    }
    for name, factor in zip(names, (0.5, 0.5, 1.5), strict=True):
        assert assert_in_place(name, LUXEMBOURG, 2, factor * RATE).to_epsg() == 4326
        with rasterio.open(name) as file:
            assert file.descriptions == names[name] and file.tags(2)["time"] == "0.5"
    for time, words in [("every", '"all"'), ([], "not 0"), ([0, 7], "run from"), (["a"], "number")]:
        with pytest.raises(ModelError, match=words):
            result.to_geotiff("bad.tif", time=time)


def test_the_export_command(command, growth):
    RISING.simulate(LUXEMBOURG, output="out.nc")
    assert command("export", "out.nc", "--time", "all", "--species", "u")[:2] == (
        0,
        "Wrote out.tif\n",
    )
    assert_in_place("out.tif", LUXEMBOURG, 3, 2 * RATE)
    assert command("export", "out.nc", "--time", "1", "-o", "one.tif")[0] == 0
    assert_in_place("one.tif", LUXEMBOURG, 1, RATE)
    growth.simulate(output="line.nc")
    refusals = {
        ("out.nc", "-o", "out.tif"): "exists already",
        ("out.nc", "-o", "out.png"): "ecopde plot",
        ("out.nc", "--time", "July"): "a number",
        ("line.nc",): "raster's domain",
    }
    for arguments, words in refusals.items():
        status, _, errors = command("export", *arguments)
        assert status == 2 and words in errors
