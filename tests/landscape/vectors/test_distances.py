"""Distances from features, against plane geometry and geodesics."""

import numpy as np
import pde
import pyproj
import pytest
import shapely
import xarray as xr

import ecopde

GLOBE = pyproj.Geod(ellps="WGS84")


def geodesic_to(shape, grid):
    """In km, to the nearest of many points along `shape`."""
    lon, lat = shapely.get_coordinates(shapely.segmentize(shape, 0.002)).T
    x, y = (values[..., None] for values in grid.coordinate_arrays)
    return GLOBE.inv(*np.broadcast_arrays(x, y, lon, lat))[2].min(axis=-1) / 1000


def map_over(bounds):
    return ecopde.HabitatGrid(np.ones((9, 8), bool), bounds, crs="EPSG:4326")


def test_on_a_plane_it_is_exact_for_every_kind_of_shape(parameter):
    lake = shapely.box(1, 1, 6, 6) - shapely.box(2, 2, 5, 5)
    shapes = shapely.GeometryCollection(
        [lake, shapely.LineString([(11, -3), (7, 4), (12, 9)]), shapely.Point(2, 9)]
    )
    grid = pde.CartesianGrid([[0, 10], [0, 10]], 23)
    right = shapely.distance(shapes, shapely.points(grid.cell_coords))
    assert parameter({"distance_from": shapes}, grid) == pytest.approx(right, abs=1e-12)


def test_it_is_measured_across_a_periodic_boundary(parameter):
    grid = pde.CartesianGrid([[0, 10], [0, 10]], 10, periodic=True)
    found = parameter({"distance_from": shapely.Point(1, 9)}, grid)
    assert found == pytest.approx(grid.distance(grid.cell_coords, [1, 9]))


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:32633"])
def test_in_the_far_north_it_follows_geodesics(crs, parameter, save, project):
    river = shapely.segmentize(shapely.LineString([(13, 69), (15, 70.3), (18, 70.6)]), 0.01)
    grid = map_over([[12, 17], [69, 71]])
    found = parameter({"distance_from": save("river.shp", project(river, crs), crs)}, grid)
    assert found == pytest.approx(geodesic_to(river, grid), rel=1e-4, abs=0.01)


def test_it_is_measured_across_the_date_line(parameter):
    reef, grid = shapely.box(-179, -1, -178, 1), map_over([[176, 185], [-4, 4]])
    right = geodesic_to(reef, grid) * ~shapely.contains_xy(reef, *(grid.cell_coords - (360, 0)).T).T
    assert parameter({"distance_from": reef}, grid) == pytest.approx(right, rel=1e-4)


def test_classes_of_a_raster_count_however_thin_and_beyond_the_domain(parameter):
    lon, lat = np.arange(9.005, 12, 0.01), np.arange(59.005, 61, 0.01)
    cover = xr.DataArray(np.full((len(lat), len(lon)), 41), {"lat": lat, "lon": lon})
    cover[:, 90], cover[100:150, 160:200] = 11, 12
    water = shapely.box(9.9, 59, 9.91, 61) | shapely.box(10.6, 60, 11, 60.5)
    grid = map_over([[10, 11], [59.5, 60.5]])
    right = geodesic_to(water, grid) * ~shapely.contains_xy(water, *grid.coordinate_arrays)
    for entry in ({"raster": cover, "values": [11, 12]}, cover < 20):
        assert parameter({"distance_from": entry}, grid) == pytest.approx(right, rel=1e-3)
    with pytest.raises(ecopde.ModelError, match="no cell holds 7"):
        parameter({"distance_from": {"raster": cover, "values": 7}}, grid)


def test_shapes_are_no_parameter(parameter):
    with pytest.raises(ecopde.ModelError, match="distance_from"):
        parameter(shapely.box(0, 0, 1, 1), pde.UnitGrid([3, 3]))
