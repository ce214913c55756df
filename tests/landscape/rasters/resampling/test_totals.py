"""Totals and classes survive resampling, in one block or in many."""

import numpy as np
import pyproj
import pytest
import rasterio

from ecopde import EcopdeWarning, HabitatGrid, Model, ModelError
from ecopde.landscape.rasters.resampling import blocks

pytestmark = pytest.mark.filterwarnings("error::ecopde.EcopdeWarning")
SQUARE = [[0, 1000], [0, 1000]]


def total(entry, grid):
    return Model({"u": "0"}, initial={"u": entry}).initial_state(grid)["u"].integral


def plane(values, **options):
    return {"raster": values, "bounds": SQUARE, "crs": "m", **options}


def box(cells):
    return HabitatGrid(np.ones((cells, cells)), SQUARE, crs="m", unit="m")


def geodesic_area(crs, x, y, side):
    """Of a square on a map, in km²."""
    along = np.linspace(0, side, 50)
    xs = x + np.r_[along, 0 * along + side, along[::-1], 0 * along]
    ys = y + np.r_[0 * along, along, 0 * along + side, along[::-1]]
    lon, lat = pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform(xs, ys)
    return abs(pyproj.Geod(ellps="WGS84").polygon_area_perimeter(lon, lat)[0]) / 1e6


@pytest.mark.parametrize("cells", [3, 10, 77, 130])
def test_a_fill_stands_for_every_missing_cell(cells):
    forest = np.where(np.random.default_rng(0).random((100, 100)) < 0.04, 1, np.nan)
    found = total(plane(forest, fill=0), box(cells))
    assert found == pytest.approx(100 * np.nansum(forest), rel=1e-3 if cells > 100 else 1e-12)


def test_gaps_that_swell_a_total_are_reported():
    forest = np.full((100, 100), np.nan)
    forest[::5, ::5] = 1
    with pytest.warns(EcopdeWarning, match="25 times as large: add fill = 0"):
        total(plane(forest), box(10))


@pytest.mark.parametrize(
    "crs, west, south, step, grid_crs, bounds, cells",
    [
        (32630, 4e5, 44e5, 30, 4326, [[-4.2, -4.1], [39.7, 39.8]], 5),
        (32630, 4e5, 44e5, 30, 4326, [[-4.17, -4.15], [39.74, 39.76]], 50),
        (32630, 4e5, 44e5, 30, 32629, [[914e3, 916e3], [4410e3, 4412e3]], 90),
        (32660, 7.1e5, 1e6, 5e3, 4326, [[178, 182], [8, 12]], 7),
        (4326, 0, 50, 0.5, 4326, [[0, 20], [50, 70]], 3),
        (4326, 0, 50, 0.5, 3035, [[3e6, 6e6], [2.5e6, 5.5e6]], 11),
        (4326, -10, 70, 0.5, 3413, [[-3e6, 3e6], [-3e6, 3e6]], 15),
        (3857, 0, 7e6, 5e4, 3857, [[0, 2e6], [7e6, 9e6]], 4),
    ],
)
@pytest.mark.parametrize("empty", [0, np.nan])
def test_one_cell_keeps_its_area(crs, west, south, step, grid_crs, bounds, cells, empty):
    values = np.full((40, 40), empty, float)
    values[21, 19] = 1
    extent = [[west, west + 40 * step], [south, south + 40 * step]]
    grid = HabitatGrid(np.ones((cells, cells)), bounds, crs=grid_crs)
    found = total({"raster": values, "bounds": extent, "crs": crs, "fill": 0}, grid)
    expected = geodesic_area(crs, west + 21 * step, south + 19 * step, step)
    assert found == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize(
    "crs, bounds",
    [
        (3413, [[-2e6, 2e6], [-2e6, 2e6]]),
        (3832, [[2e6, 5e6], [0, 3e6]]),
        (8857, [[16e6, 17e6], [0, 1e6]]),
    ],
)
def test_a_constant_stays_one_over_a_pole_or_a_seam(parameter, crs, bounds):
    world = {"raster": np.full((720, 360), 2.5), "bounds": [[0, 360], [-90, 90]], "crs": 4326}
    grid = HabitatGrid(np.ones((9, 9)), bounds, crs=crs)
    np.testing.assert_allclose(parameter(world | {"fill": 0}, grid), 2.5, rtol=2e-3)


def test_codes_become_values_before_they_are_averaged():
    cover = np.random.default_rng(0).choice([11, 41, 42, 90], (100, 100))
    classes = {"11": 0, 41: "3*k", "other": 1}
    model = Model({"u": "0"}, parameters={"k": 2}, initial={"u": plane(cover, classes=classes)})
    expected = 100 * (6 * np.sum(cover == 41) + np.sum(cover > 41))
    assert model.initial_state(box(7))["u"].integral == pytest.approx(expected)


@pytest.mark.parametrize(
    "classes, words",
    [
        ({11: 0}, "no value for 41, 90"),
        ({"forest": 1}, "'forest' is not a code"),
        ({"11": 0, "11.0": 1}, "given twice"),
        ({}, "give each code"),
        ({11: "a lot"}, "classes.11"),
    ],
)
def test_a_bad_table_of_classes(parameter, classes, words):
    with pytest.raises(ModelError, match=words):
        parameter(plane(np.array([[11, 41], [90, 11]]), classes=classes), box(2))


def test_classes_with_a_colour_table_are_not_blended(geotiff, parameter):
    cover = np.random.default_rng(0).integers(1, 45, (100, 100), "uint8")
    cover[90:97, :10] = 44
    path = geotiff(cover, 0, 0, 10, None)
    with pytest.warns(EcopdeWarning, match="44 whole numbers are blended"):
        parameter(path, box(10))
    with rasterio.open(path, "r+") as file:
        file.write_colormap(1, {code: (code, 0, 255 - code) for code in range(45)})
    with pytest.warns(EcopdeWarning, match="marks its numbers as classes"):
        found = parameter(path, box(10))
    squares = cover[::-1].T.reshape(10, 10, 10, 10).swapaxes(1, 2).reshape(100, 100)
    assert found.ravel().tolist() == [np.bincount(square).argmax() for square in squares]
    assert np.array_equal(parameter({"raster": path, "resample": "mode"}, box(10)), found)


def test_a_layer_that_is_compared_holds_classes():
    cover = np.where(np.arange(100) < 57, 11, 41) * np.ones((100, 1))
    model = Model({"u": "0"}, parameters={"c": plane(cover)}, initial={"u": "c == 11"})
    assert model.initial_state(box(10))["u"].average == pytest.approx(0.6)


@pytest.mark.parametrize("crs", [32630, 4326])
@pytest.mark.parametrize("summed_first", [False, True])
def test_blocks_give_what_the_whole_does(geotiff, parameter, monkeypatch, crs, summed_first):
    values = np.random.default_rng(0).random((240, 300))
    values[:87, :92] = np.nan
    path = geotiff(values, 4e5, 44e5, 30, "EPSG:32630")
    if summed_first:
        monkeypatch.setattr(blocks, "_MOST_CLIPPED", 5000)

    def read():
        grid = HabitatGrid.from_raster(
            path, cells=[13, 11], reproject=crs, mask="value > 0.001 and x < 408300"
        )
        return grid, parameter({"raster": path, "fill": 0}, grid)

    grid, whole = read()
    assert not grid.mask.all()
    for module in ("rasters.resampling.blocks", "terrain"):
        monkeypatch.setattr(f"ecopde.landscape.{module}.BLOCK_CELLS", 20_000)
    monkeypatch.setattr("ecopde.landscape.rasters.raster.MAX_CELLS", 20_000)
    same_grid, in_blocks = read()
    assert same_grid == grid
    np.testing.assert_allclose(in_blocks, whole, rtol=1e-4)


def test_a_large_raster_with_another_as_its_mask(monkeypatch):
    x, y = np.indices((100, 100))
    options = plane(np.where(x < 10, np.nan, 5), cells=10, mask=plane(y >= 40))
    whole = HabitatGrid.from_raster(**options)
    monkeypatch.setattr("ecopde.landscape.terrain._MOST_MASKED", 5000)
    monkeypatch.setattr("ecopde.landscape.rasters.raster.MAX_CELLS", 5000)
    monkeypatch.setattr(blocks, "BLOCK_CELLS", 5000)
    monkeypatch.setattr("ecopde.landscape.terrain.BLOCK_CELLS", 5000)
    assert HabitatGrid.from_raster(**options) == whole and whole.mask.sum() == 54


def test_a_marker_that_fills_whole_blocks_is_noticed(parameter, monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_CELLS", 1)
    values = np.where(np.arange(100) < 50, -9999, np.nan) * np.ones((100, 1))
    values[:, 80:] = 0.5
    with pytest.raises(ModelError, match="add nodata = -9999"):
        parameter(plane(values, fill=0), box(5))


def test_a_crop_by_longitude_and_latitude_keeps_the_centres_inside_it(geotiff):
    path = geotiff(np.ones((150, 150)), 1e6, 1.5e6, 5e3, "EPSG:5070")
    grid = HabitatGrid.from_raster(path, crop={"lon": [-82, -79], "lat": [37, 39]})
    centres = np.meshgrid(*(start + 5e3 * (np.arange(150) + 0.5) for start in (1e6, 1.5e6)))
    lon, lat = pyproj.Transformer.from_crs(5070, 4326, always_xy=True).transform(*centres)
    assert grid.mask.sum() == np.sum((abs(lon + 80.5) < 1.5) & (abs(lat - 38) < 1))
