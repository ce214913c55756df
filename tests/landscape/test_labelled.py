"""Labelled data are placed by their labels, or refused."""

import numpy as np
import pandas as pd
import pde
import pytest
import xarray as xr

import ecopde
from ecopde import EcopdeWarning, HabitatGrid, Model, ModelError

pytestmark = pytest.mark.filterwarnings("error::ecopde.EcopdeWarning")

X = np.array([0.0, 1, 2, 5, 10, 20, 50, 100])
SHUFFLED = X[[3, 7, 0, 5, 1, 6, 2, 4]]
LINE = pde.CartesianGrid([[0, 100]], 200)
MODEL = Model({"u": "K - u"}, parameters={"K": 0}, initial={"u": 0}, run={"t_end": 1, "frames": 2})

FORMS = {
    "array": lambda x, v: xr.DataArray(v, {"x": x}),
    "sites": lambda x, v: xr.DataArray(v, {"x": ("site", x)}, "site"),
    "named sites": lambda x, v: xr.DataArray(v, {"site": [*"abcdefgh"], "x": ("site", x)}, "site"),
    "dataset": lambda x, v: xr.Dataset({"n": ("x", v)}, {"x": x}),
    "series": lambda x, v: pd.Series(v, x.astype(int)),
    "distance": lambda x, v: pd.Series(v, pd.Index(x, name="distance_m"), dtype="Float64"),
    "column": lambda x, v: pd.DataFrame({"n": v}, x),
    "columns": lambda x, v: pd.DataFrame({"n": v, "x": x}),
    "table": lambda x, v: {"raster": pd.Series(v / 2, x), "scale": 2},
}


def start(data, grid):
    return MODEL.with_tables(initial={"u": data}).initial_state(grid)["u"]


@pytest.mark.parametrize("x", [X, X[::-1], SHUFFLED], ids=["rising", "falling", "shuffled"])
@pytest.mark.parametrize("form", FORMS)
def test_a_straight_line_stays_straight(form, x, parameter):
    data = FORMS[form](x, x)
    assert start(data, LINE).data[80] == pytest.approx(40.25)
    for cells in (3, len(X), 200):
        grid = pde.CartesianGrid([[0, 100]], cells)
        np.testing.assert_allclose(parameter(data, grid), grid.axes_coords[0])


@pytest.mark.parametrize("x", [X, np.array([0, 33.5, 66.5, 100]), np.geomspace(1, 101, 30) - 1])
def test_sparse_samples_are_joined_by_lines(x):
    grid = pde.CartesianGrid([[0, 100]], 1000)
    expected = np.interp(grid.axes_coords[0], x, np.sin(x))
    np.testing.assert_allclose(start(pd.Series(np.sin(x), x), grid).data, expected, atol=1e-12)


@pytest.mark.parametrize(
    ("grid", "total"),
    [
        (pde.CartesianGrid([[0, 100]], 10), 1),
        (pde.PolarSymGrid(100, 10), 2 * np.pi),
        (pde.SphericalSymGrid(100, 10), 4 * np.pi * 7 / 6),
    ],
)
def test_a_peak_inside_one_cell_keeps_its_total(grid, total):
    peak = pd.Series([0, 1, 0, 0], [0, 1, 2, 100]).rename_axis("x")
    assert start(peak, grid).integral == pytest.approx(total)


def test_even_cells_keep_their_total_in_a_ball():
    fine = pde.ScalarField(pde.SphericalSymGrid(10, 100), np.exp(-np.arange(100) / 3))
    data = xr.DataArray(fine.data, {"r": fine.grid.axes_coords[0]})
    assert start(data, pde.SphericalSymGrid(10, 7)).integral == pytest.approx(fine.integral)


def test_radial_axes_go_by_either_name():
    r, z = xr.DataArray(X, {"r": X}), xr.DataArray(SHUFFLED, {"z": SHUFFLED})
    disc, tube = pde.PolarSymGrid((1, 99), 196), pde.CylindricalSymGrid(100, (0, 100), (200, 9))
    for data in (r, r.rename(r="x"), r.rename(r="radius").to_series()):
        np.testing.assert_allclose(start(data, disc).data, disc.axes_coords[0])
    expected = tube.cell_coords @ [1, 3]
    for data in (3 * z + r, (3 * z + r).rename(r="x", z="y")):
        np.testing.assert_allclose(start(data, tube).data, expected)
    assert np.array_equal(start(xr.DataArray(expected.T, dims=("z", "r")), tube).data, expected)


@pytest.mark.parametrize("shape", [(8, 8), (50, 3), (8, 8, 8), (5, 40, 11)])
def test_dimensions_in_any_order(shape):
    axes = zip("xyz", (SHUFFLED, X[::-1], SHUFFLED[::-1]), shape, strict=False)
    x, y, *z = (xr.DataArray(points, {name: points}) for name, points, _ in axes)
    data = (x * y + 2 * x + 7 * sum(z)).T
    grid = pde.CartesianGrid([[0, 100]] * len(shape), shape)
    x, y, *z = grid.coordinate_arrays
    long = data.to_series().rename("n").sample(frac=1, random_state=0)
    for form in (data, long, long.reset_index(), *([] if z else [data.to_pandas()])):
        np.testing.assert_allclose(start(form, grid).data, x * y + 2 * x + 7 * sum(z))


def test_uneven_coordinates_on_a_map(parameter):
    grid = HabitatGrid(np.ones((20, 30)), [[-10, 0], [40, 50]], crs=4326)
    lon, lat = 350 + SHUFFLED / 10, 40 + X / 10
    data = xr.DataArray(lat, {"lat": lat}) * xr.DataArray(lon - 360, {"lon": lon})
    np.testing.assert_allclose(parameter(data, grid), np.outer(*grid.axes_coords))


def test_data_that_stop_short():
    with pytest.warns(EcopdeWarning, match="end at x = 100, and the domain at 120"):
        start(pd.Series(X, X), pde.CartesianGrid([[0, 120]], 60))
    with pytest.raises(ModelError, match="data are missing"):
        start(pd.Series(X, X), pde.CartesianGrid([[0, 200]], len(X)))
    cells = pd.Series([1.0, 3.0], [25.0, 75.0])
    assert start(cells, LINE).data[[0, -1]].tolist() == [1, 3]


ONES = np.ones(12)


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (pd.Series(ONES).sample(frac=1, random_state=0), "numbers of rows"),
        (pd.Series(ONES, pd.RangeIndex(1, 13, name="month")), "'month'.*expression in t"),
        (pd.Series(ONES, pd.date_range("2020", periods=12, freq="MS")), "not positions"),
        (pd.Series(ONES, pd.period_range("2020", periods=12, freq="M")), "not positions"),
        (pd.Series(ONES, pd.to_timedelta(range(12), "D")), "not positions"),
        (pd.Series(ONES, [*"JFMAmjySONDd"]), "J, F, M, ... are not positions"),
        (pd.Series(ONES, pd.interval_range(0, 12)), "not positions"),
        (pd.Series(ONES, np.repeat([0, 6, 12], 4)), "more than once.*groupby"),
        (pd.Series(ONES, pd.Index(range(12), name="y")), "dimensions y"),
        (pd.Series(["a", "b"], [0, 12]), "real numbers"),
        (pd.Series([1, np.nan, 1], [0, 5, 12]), "missing"),
        (pd.Series([1, 1, 1], [0, np.nan, 12]), "distinct numbers"),
        (pd.Series(ONES, pd.MultiIndex.from_product([range(3), range(4)])), "levels"),
        (pd.DataFrame({"x": range(12), "a": ONES, "b": ONES}), "which field"),
        (pd.DataFrame(np.ones((12, 12)), columns=range(1, 13)), "rename_axis"),
        (pd.DataFrame({"x": range(999), "y": range(999), "n": 1}), "scattered"),
        ([pd.Series([1, 2], [0, 12])] * 2, "lose the labels"),
        (xr.DataArray(ONES, {"month": range(12)}), "dimensions month"),
        (xr.DataArray(ONES, {"month": ("i", np.arange(12))}, "i"), "cannot tell"),
        (xr.DataArray(np.ones((2, 2)), {"time": [0, 1], "x": [0, 12]}), "select"),
        ({"raster": xr.DataArray(ONES, {"x": range(12)}), "bounds": [[0, 1]] * 2}, "Leave out"),
        (pde.ScalarField(pde.CartesianGrid([[1, 13]], 12)), "lives on"),
    ],
)
def test_labels_are_never_dropped(data, words):
    with pytest.raises(ModelError, match=f"^initial.u.*{words}"):
        start(data, pde.UnitGrid([12]))


@pytest.mark.parametrize("kind", [pd.Series, lambda values: xr.DataArray(values, dims="i")])
def test_data_without_labels_fill_the_cells_in_order_with_a_warning(kind):
    with pytest.warns(ecopde.EcopdeWarning, match="one value to each cell"):
        found = start(kind([3.0, 1.0, 2.0]), pde.CartesianGrid([[0, 30]], 3))
    assert found.data.tolist() == [3, 1, 2]


def test_masks_and_regions_follow_their_labels():
    east = pd.Series([1, 1, 0, 0], [3.5, 2.5, 1.5, 0.5])
    line = MODEL.with_tables(domain={"x": [0, 4], "cells": 4}, initial={"u": "x"})
    assert line.with_tables(domain={"mask": east}).initial_state().grid.mask.tolist() == [
        0,
        0,
        1,
        1,
    ]
    assert line.simulate().totals(east)["u"][0].values.tolist() == [2, 6]
    with pytest.raises(ModelError, match="labels"):
        HabitatGrid(east)


def rerun(result, path):
    result.save(path)
    again = ecopde.load(path).simulate()
    np.testing.assert_allclose(again["u"], result["u"], rtol=1e-9)
    return again


def test_a_run_is_stored_and_rerun(tmp_path):
    model = MODEL.with_tables(
        parameters={"K": pd.Series(2 * SHUFFLED, SHUFFLED)}, initial={"u": pd.Series(X, X)}
    )
    again = rerun(model.simulate(LINE), tmp_path / "line.nc")
    np.testing.assert_allclose(again["u"][-1], again["x"] * (2 - np.exp(-1)), rtol=1e-3)


def test_a_dataset_through_time_is_stored_and_rerun(tmp_path):
    rising = xr.DataArray([0, 1], {"time": [0, 1]}) * xr.DataArray(X, {"x": X})
    model = MODEL.with_parameters(K=rising.to_dataset(name="food"))
    again = rerun(model.simulate(LINE), tmp_path / "rising.nc")
    np.testing.assert_allclose(again["u"][-1], again["x"] * np.exp(-1), rtol=1e-3)


def test_a_moving_mesh_takes_stores_and_gives_labelled_starts(tmp_path):
    front = ecopde.load("spreading-front").with_tables(domain={"cells": 40}, run={"t_end": 0.5})
    x = SHUFFLED / 50
    expected = front.simulate(initial={"u": "1 - x/2"})
    result = front.simulate(initial={"u": pd.Series(1 - x / 2, x)})
    np.testing.assert_allclose(rerun(result, tmp_path / "series.nc")["h"], expected["h"], rtol=1e-6)
    field = pde.ScalarField.from_expression(pde.CartesianGrid([[0, 2]], 50), "1 - x/2")
    rerun(front.simulate(initial={"u": field}), tmp_path / "field.nc")

    last = result.fields()["u"]
    even = pde.CartesianGrid(last.grid.axes_bounds, last.grid.shape)
    with pytest.raises(ModelError, match="lives on"):
        start(last, even)
    assert start(result["u"][-1], even).integral == pytest.approx(last.integral, rel=5e-3)


def test_a_further_dimension_keeps_its_name(parameter):
    coordinates = {"depth": [5, 10], "z": ("depth", [-5, -10]), "x": X}
    layers = xr.DataArray([X, 2 * X], coordinates, ("depth", "x"))
    assert parameter({"raster": layers, "select": {"depth": 10}}, LINE)[80] == pytest.approx(80.5)
