"""Data on a grid: alignment, gaps, arrays and places."""

import numpy as np
import pde
import pyproj
import pytest
import xarray as xr

from ecopde import EcopdeWarning, HabitatGrid, Model, ModelError

GRID = HabitatGrid(np.ones((8, 6)), [[1, 5], [41, 44]], crs=4326)
BOX = pde.CartesianGrid([[0, 4], [0, 1]], [4, 2])


def plane(lon, lat):
    return 2 * lon - 3 * lat + 0.123


def row_area(lat, step):
    """In proportion to the area of a row of cells, by an equal-area projection."""
    north, south = (pyproj.Proj(6933)(0 * lat, lat + half)[1] for half in (step / 2, -step / 2))
    return north - south


@pytest.mark.parametrize("step", [1, 0.5, 0.25, 0.05])
def test_a_plane_is_exact_from_any_resolution(lonlat, parameter, step):
    source = lonlat(np.zeros((round(5 / step), round(6 / step))), step=step)
    found = parameter(source + plane(source.lon, source.lat), GRID)
    lon, lat = GRID.coordinate_arrays
    if step < 0.5:  # a mean is over the ground, of which a cell has more in its south
        centres = np.arange(41 + step / 2, 44, step).reshape(6, -1)
        lat = np.average(centres, axis=1, weights=row_area(centres, step))
    np.testing.assert_allclose(found, plane(lon, lat), rtol=1e-10)


def test_interpolation_is_of_second_order(lonlat, parameter):
    grid, errors = HabitatGrid(np.ones((97, 97)), [[1, 5], [41, 44]], crs=4326), []
    for step in (0.5, 0.25, 0.125):
        source = lonlat(np.zeros((round(5 / step), round(6 / step))), step=step)
        found = parameter(source + np.sin(source.lon) * np.cos(source.lat), grid)
        lon, lat = grid.coordinate_arrays
        errors.append(np.std(found - np.sin(lon) * np.cos(lat)))
    np.testing.assert_allclose(-np.diff(np.log2(errors)), 2, atol=0.1)


def test_finer_data_are_averaged_and_not_sampled(lonlat, parameter):
    spike = np.zeros((30, 40))
    spike[7, 11] = 25
    found = parameter(lonlat(spike, west=1, south=41, step=0.1), GRID)
    mean = 5 * row_area(41.75, 0.1) / row_area(41.75, 0.5)
    assert found[2, 1] == pytest.approx(mean) and found.sum() == pytest.approx(mean)


@pytest.mark.parametrize("step", [1, 0.02])
def test_longitude_and_latitude_onto_a_projection(lonlat, parameter, step):
    grid = HabitatGrid(np.ones((10, 10)), [[4e5, 6e5], [46e5, 48e5]], crs=32631)
    source = lonlat(np.zeros((round(5 / step), round(6 / step))), step=step)
    values = (source + plane(source.lon, source.lat)).assign_coords(lon=source.lon + 360)
    expected = plane(*pyproj.Proj(32631)(*grid.coordinate_arrays, inverse=True))
    np.testing.assert_allclose(parameter(values, grid), expected, atol=5e-3)


def test_a_global_layer_is_interpolated_across_its_seam(lonlat, parameter):
    world = lonlat(np.zeros((18, 36)), south=-90, step=10)
    grid = HabitatGrid(np.ones((8, 2)), [[-4, 4], [0, 2]], crs=4326)
    found = parameter(world + (world.lon + 180) % 360 - 180.5, grid)
    np.testing.assert_allclose(found[:, 0], grid.axes_coords[0] - 0.5, atol=1e-12)


def test_classes_are_not_blended_unnoticed(lonlat, parameter):
    cover = lonlat(np.random.default_rng(0).choice([1, 5, 9], (50, 60)), step=0.1)
    with pytest.warns(EcopdeWarning, match="classes"):
        parameter(cover, GRID)
    assert set(parameter({"raster": cover, "resample": "nearest"}, GRID).flat) == {1, 5, 9}


def test_missing_data_is_reported_and_filled_on_request(lonlat, parameter):
    grid = HabitatGrid(np.ones((3, 3)), [[0, 3], [70, 72]], crs=4326)
    values = xr.DataArray(
        [[1, 1, 1], [2, np.nan, 2], [1, 1, 1]],
        {"lat": grid.axes_coords[1], "lon": grid.axes_coords[0]},
    )
    with pytest.raises(ModelError, match=r"1 of 9 cells.*lon = 1.5, lat = 71.*fill"):
        parameter(values, grid)
    assert parameter({"raster": values, "fill": -1}, grid)[1, 1] == -1
    # Up here a degree east is nearer than two thirds of a degree north.
    assert parameter({"raster": values, "fill": "nearest"}, grid)[1, 1] == 2


def test_a_layer_that_covers_too_little(lonlat, parameter):
    corner = lonlat(np.ones((2, 2)), west=1, south=41, step=0.5)
    with pytest.raises(ModelError, match="44 of 48 cells"):
        parameter(corner, GRID)
    with pytest.warns(EcopdeWarning, match="nearest data are 5 cells away"):
        parameter({"raster": corner, "fill": "nearest"}, GRID)
    with pytest.raises(ModelError, match=r"no data anywhere.*lon 100 to 102"):
        parameter({"raster": lonlat(np.ones((2, 2)), west=100), "fill": 0}, GRID)


def test_maps_and_boxes_do_not_mix(lonlat, geotiff, parameter):
    with pytest.raises(ModelError, match="plain box"):
        parameter(lonlat(np.ones((2, 4)), south=0), BOX)
    with pytest.raises(ModelError, match="plain box"):
        parameter(lonlat(np.ones((2, 4)))[0], pde.UnitGrid([4]))
    with pytest.raises(ModelError, match="no CRS"):
        parameter({"raster": geotiff(np.ones((9, 9)), 0, 40, 1, None)}, GRID)
    assert (parameter({"raster": geotiff(np.ones((6, 8)), 1, 41, 0.5, None)}, GRID) == 1).all()


def test_data_on_a_plain_grid(parameter):
    values = np.arange(8.0).reshape(4, 2)
    labelled = xr.DataArray(values, dict(zip("xy", BOX.axes_coords, strict=True)))
    bare = xr.DataArray(values.T, dims=("y", "x"))
    for given in (values, values.tolist(), pde.ScalarField(BOX, values), labelled.T[::-1], bare):
        assert np.array_equal(parameter(given, BOX), values)
    line = xr.DataArray([0.5, 4.5], {"x": [0, 4]})
    assert parameter(line, pde.UnitGrid([4])).tolist() == [1, 2, 3, 4]


@pytest.mark.parametrize(
    "given, words",
    [
        (np.ones((2, 4)), "transpose"),
        (np.full((4, 2), np.nan), "8 cells have no finite value"),
        (np.ma.masked_less(np.arange(8).reshape(4, 2), 1), "x = 0.5, y = 0.25"),
        (np.ones((4, 2), complex), "real numbers"),
        ([[1, 2], [3]], "real numbers"),
        (pde.ScalarField(pde.UnitGrid([4, 2])), "interpolate_to_grid"),
        ({"rastre": "a.tif"}, "Did you mean 'raster'"),
        ({"distance_from": {"lon": 0, "lat": 0}}, "no place on the globe"),
    ],
)
def test_bad_data(parameter, given, words):
    with pytest.raises(ModelError, match=words):
        parameter(given, BOX)


def test_the_sea_needs_no_data(parameter):
    grid = HabitatGrid([1, 0, 0, 1])
    assert parameter([1, np.nan, np.inf, 4], grid).tolist() == [1, 1, 4, 4]


def start(entry, grid):
    return Model({"u": "0"}, initial={"u": entry}).initial_state(grid)["u"]


def test_a_release_is_a_true_disc_of_the_given_amount():
    grid = HabitatGrid(np.ones((200, 100)), [[179, 181], [59.5, 60.5]], crs=4326)
    place = {"lon": -179.9, "lat": 60}
    disc = start({"release": place, "radius": 30, "density": 2}, grid)
    assert disc.integral == pytest.approx(2 * np.pi * 30**2, rel=0.005)
    assert start({"release": place, "amount": 7}, grid).integral == pytest.approx(7)


def test_a_release_stays_in_its_patch_and_out_of_the_sea():
    grid = HabitatGrid([1, 1, 0, 1, 1])
    wide = start({"release": {"x": 1.2}, "radius": 9, "amount": 1}, grid)
    assert wide.data.tolist() == [0.5, 0.5, 0, 0, 0]
    with pytest.raises(ModelError, match=r"not in the habitat.*x = 3.5"):
        start({"release": {"x": 2.9}, "amount": 1}, grid)
    with pytest.raises(ModelError, match="outside the domain"):
        start({"release": {"x": 7}, "amount": 1}, grid)


def test_distance_from_a_place_on_a_projection(parameter):
    grid = HabitatGrid(np.ones((5, 5)), [[0, 1e6], [8e6, 9e6]], crs=3857)
    lon, lat = pyproj.Transformer.from_crs(3857, 4326, always_xy=True).transform(
        *grid.coordinate_arrays
    )
    expected = pyproj.Geod(ellps="WGS84").inv(lon, lat, 0 * lon + 5, 0 * lat + 60)[2] / 1e3
    found = parameter({"distance_from": {"lon": 5, "lat": 60}}, grid)
    np.testing.assert_allclose(found, expected, rtol=1e-5)
