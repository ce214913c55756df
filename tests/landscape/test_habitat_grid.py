import copy
import pickle

import numpy as np
import pde
import pyproj
import pytest

from ecopde import EcopdeWarning, HabitatGrid, Model, ModelError, landscape
from ecopde.grids.geometry import geometry_of

GEOD = pyproj.Geod(ellps="WGS84")
MASK = np.array([[1, 1, 0], [0, 1, 0], [1, 0, 1], [1, 0, 1]], bool)
GRIDS = [
    HabitatGrid(MASK, [[0, 8], [0, 3]], periodic=[True, False]),
    HabitatGrid(MASK, [[-2, 2], [58, 61]], crs="EPSG:4326", unit="10 km"),
    HabitatGrid(MASK, [[0, 4e5], [8.2e6, 8.5e6]], crs=3857),
    HabitatGrid(MASK, [[0, 4], [0, 3]], crs="ft", unit="m", periodic=True),
    HabitatGrid(MASK[:, 0]),
    HabitatGrid(np.stack([MASK, ~MASK], axis=-1)),
]


@pytest.mark.parametrize("rows, north", [(18, 90), (19, 95)])
def test_the_globe_has_its_known_area_and_no_seam(rows, north):
    grid = HabitatGrid(np.ones((36, rows)), [[0, 360], [-north, north]], crs=4326)
    assert grid.volume == pytest.approx(510_065_621.7, rel=1e-9)
    assert grid.periodic == [True, False]
    assert np.min(geometry_of(grid).widths[0]) > 0


@pytest.mark.parametrize(
    "crs, lon, lat, cell",
    [(4326, 10, 60, 0.05), (3857, 10, 60, 9e3), (2263, -74, 40.7, 500), (3413, 20, 62, 2e4),
     (27572, 2, 47, 100), (3035, 25, 62, 2e4)],
)  # fmt: skip
def test_cells_have_their_geodesic_sizes(crs, lon, lat, cell):
    to_map = pyproj.Transformer.from_crs(4326, crs, always_xy=True)
    x, y = to_map.transform(lon, lat)
    grid = HabitatGrid(np.ones((9, 9)), [[x, x + 9 * cell], [y, y + 9 * cell]], crs=crs, unit="m")
    geometry = geometry_of(grid)
    xs, ys = x + cell * np.array([2, 3, 3, 2]), y + cell * np.array([6, 6, 7, 7])
    area, perimeter = GEOD.polygon_area_perimeter(*to_map.transform(xs, ys, direction="INVERSE"))
    width, height = (np.broadcast_to(w, (9, 9))[2, 6] for w in geometry.widths)
    assert grid.cell_volumes[2, 6] == pytest.approx(area, rel=1e-4)
    assert 2 * (width + height) == pytest.approx(perimeter, rel=1e-4)
    south_face = GEOD.line_length(*to_map.transform(xs[:2], ys[:2], direction="INVERSE"))
    assert np.broadcast_to(geometry.areas[1], (9, 10))[2, 6] == pytest.approx(south_face, rel=1e-4)


def test_distances_are_along_the_ground():
    expected = GEOD.inv(-1.5, 58.5, 20, 45)[2] / 1e4
    assert GRIDS[1].distance([-1.5, 58.5], [20, 45]) == pytest.approx(expected, rel=1e-4)
    assert GRIDS[0].distance([0.5, 1], [7.5, 1]) == 1


@pytest.mark.parametrize("grid", GRIDS)
def test_a_grid_survives_every_kind_of_copy(grid):
    table = landscape.domain_table(grid)
    copies = [
        copy.deepcopy(grid),
        pickle.loads(pickle.dumps(grid)),
        landscape.load_grid(landscape.store_grid(grid)),
        landscape.grid_for(Model({"u": "0"}, domain=table)._definition),
    ]
    assert all(other == grid and other.volume == grid.volume for other in copies)
    assert [other == grid for other in GRIDS].count(True) == 1


def test_grids_differ_by_mask_and_from_their_box():
    grid, box = HabitatGrid(MASK), pde.UnitGrid(MASK.shape)
    assert grid != HabitatGrid(~MASK) and grid != box and box != grid
    with pytest.raises(ValueError, match="incompatible"):
        pde.ScalarField(grid, 1) + pde.ScalarField(HabitatGrid(~MASK), 1)


def test_py_pde_integrates_and_draws_the_habitat_alone():
    field = pde.ScalarField(GRIDS[0], np.where(MASK, 3.0, np.nan))
    assert (field.integral, field.average) == (7 * 2 * 3, 3)
    assert pde.VectorField(GRIDS[0], 1.0).integral.tolist() == [14, 14]
    drawn = GRIDS[0].plot().element.get_array()
    assert np.array_equal(np.ma.getmaskarray(drawn), ~MASK.T)


@pytest.mark.parametrize(
    "operation",
    [
        lambda f: f.laplace("auto_periodic_neumann"),
        lambda f: f.gradient("auto_periodic_neumann"),
        lambda f: f.apply_operator("d_dx", "auto_periodic_neumann"),
        lambda f: f.apply_operator("d_dx", None),
        lambda f: f.apply_operator("laplace", None),
        lambda f: f.project("x"),
        lambda f: f.grid.integrate(f.data, axes=0),
        lambda f: pde.DiffusionPDE().solve(f, 1, 0.1, tracker=None, backend="numpy"),
        lambda f: pde.PDE({"c": "laplace(c)"}).solve(f, 1, 0.1, tracker=None, backend="numpy"),
    ],
)
def test_py_pde_refuses_what_would_leak(operation):
    with pytest.raises(NotImplementedError):
        operation(pde.ScalarField(GRIDS[0], 1.0))


def test_patches_join_across_a_periodic_seam_but_not_at_corners():
    assert HabitatGrid(MASK).patches.tolist() == [[1, 1, 0], [0, 1, 0], [2, 0, 3], [2, 0, 3]]
    assert GRIDS[0].patches.tolist() == [[1, 1, 0], [0, 1, 0], [1, 0, 2], [1, 0, 2]]


def test_masks_from_an_expression_an_array_and_a_parameter():
    box = pde.CartesianGrid([[-1, 1]] * 2, 64)
    disc = HabitatGrid.from_expression("x^2 + y^2 < 1", box)
    assert disc.volume == pytest.approx(np.pi, rel=0.005)
    depth = np.hypot(*box.coordinate_arrays)
    for mask in (disc.mask, disc.mask.tolist(), "depth < R"):
        domain = {"x": [-1, 1], "y": [-1, 1], "cells": 64, "mask": mask}
        model = Model({"u": "0"}, parameters={"R": 1, "depth": depth}, domain=domain)
        assert landscape.grid_for(model._definition) == disc


def test_threshold_on_a_raster(lonlat):
    cover = lonlat([[0.1, 0.7], [np.nan, 0.9]])
    assert HabitatGrid.from_raster(cover).mask.tolist() == [[True, False], [True, True]]
    for grid in (
        HabitatGrid.from_raster(cover, mask="value > 0.5"),
        HabitatGrid.from_raster(cover > 0.5),
    ):
        assert grid.mask.tolist() == [[False, False], [True, True]]
    assert HabitatGrid.from_raster(cover, mask="not value > 0.5").mask.sum() == 1
    with pytest.warns(EcopdeWarning, match="hold 0 are habitat"):
        HabitatGrid.from_raster((cover > 0.5) * 1)


def test_crop_across_both_seams(lonlat):
    values = np.where(np.arange(36) % 5, 1.0, np.nan) * np.ones((4, 1))
    world = lonlat(values, west=0, south=0, step=10)
    greenwich = HabitatGrid.from_raster(world, crop={"lon": [-20, 20], "lat": [10, 30]})
    assert greenwich.axes_bounds == ((-20, 20), (10, 30)) and not any(greenwich.periodic)
    assert greenwich.mask[:, 0].tolist() == [True, False, False, True]
    atlantic = world.assign_coords(lon=(world.lon + 180) % 360 - 180).sortby("lon")
    crop = {"lon": [140, 220]}
    assert HabitatGrid.from_raster(atlantic, crop=crop) == HabitatGrid.from_raster(world, crop=crop)
    pacific = HabitatGrid.from_raster(atlantic.where(abs(atlantic.lon) > 150, drop=True))
    assert pacific.axes_bounds[0] == (150, 210)


def test_a_repeated_meridian_counts_once(lonlat):
    grid = HabitatGrid.from_raster(lonlat(np.ones((3, 37)), west=-5, south=0, step=10))
    assert grid.shape == (36, 3) and grid.periodic[0]


def test_crop_a_projection_by_longitude_and_latitude(geotiff):
    path = geotiff(np.ones((100, 100)), 4e5, 44e5, 1e3, "EPSG:32630")
    grid = HabitatGrid.from_raster(path, crop={"lon": [-3.8, -3.6], "lat": [40.1, 40.3]})
    box = abs(GEOD.polygon_area_perimeter([-3.8, -3.6, -3.6, -3.8], [40.1, 40.1, 40.3, 40.3])[0])
    assert grid.volume == pytest.approx(box / 1e6, rel=0.06)
    assert grid.contains_point(pyproj.Proj(32630)(-3.7, 40.2))


@pytest.mark.parametrize("resolution", [5, "5 km", "5000m"])
def test_resolution_is_a_true_length(lonlat, resolution):
    grid = HabitatGrid.from_raster(lonlat(np.ones((4, 8)), south=58), resolution=resolution)
    assert [np.median(w) for w in geometry_of(grid).widths] == pytest.approx([5, 5], rel=0.01)


def test_coarsening_keeps_the_area_or_warns(lonlat):
    noise = np.random.default_rng(1).random((80, 80))
    half, sparse = (lonlat(noise < share, step=0.01) for share in (0.5, 0.3))
    coarse = HabitatGrid.from_raster(half, resolution="0.02 deg")
    assert coarse.shape == (40, 40)
    assert coarse.volume == pytest.approx(HabitatGrid.from_raster(half).volume, rel=0.03)
    with pytest.warns(EcopdeWarning, match="area by -"):
        HabitatGrid.from_raster(sparse, cells=20)


def test_a_sheared_projection_is_refused_until_reprojected(geotiff):
    path = geotiff(np.ones((40, 40)), -7e6, 5e6, 5e3, "+proj=sinu +R=6371007.181")
    with pytest.raises(ModelError, match=r"right angle.*reproject"):
        HabitatGrid.from_raster(path)
    grid = HabitatGrid.from_raster(path, reproject="EPSG:4326")
    assert grid.volume == pytest.approx(200**2, rel=0.01)


@pytest.mark.parametrize(
    "options, words",
    [
        ({"x": [0, 1]}, "crop ="),
        ({"unit": "degree"}, "domain.unit"),
        ({"mask": "value > 9"}, "holds in no cell"),
        ({"mask": "2*value"}, "true or false"),
        ({"mask": "z > 0"}, "no axis z"),
        ({"crop": {"lon": [50, 60]}}, "holds none of its cells"),
        ({"crop": {"lon": [170, -170]}}, "date line"),
        ({"crop": [0, 1, 2, 3]}, "domain.crop"),
        ({"resolution": "1 mm"}, "too many"),
        ({"resolutoin": 1}, "Did you mean 'resolution'"),
        ({"periodic": True}, "ends in y differ"),
        ({"crs": "Madrid?"}, "not a CRS"),
    ],
)
def test_bad_domains(lonlat, options, words):
    with pytest.raises(ModelError, match=words):
        HabitatGrid.from_raster(lonlat(np.ones((3, 3))), **options)


@pytest.mark.parametrize(
    "arguments", [(MASK * 2,), (MASK & False,), ("x > 0",), (MASK, [[0, 1]]), (MASK, [[1, 0]] * 2)]
)
def test_bad_masks_and_bounds(arguments):
    with pytest.raises(ModelError):
        HabitatGrid(*arguments)


def test_a_moving_mesh_refuses_a_mask():
    domain, fronts = {"x": [0, 1], "mask": "x > 0.2"}, {"h": {"start": 0.5, "speed": "1"}}
    with pytest.raises(ModelError, match="mask"):
        Model({"u": "laplace(u)"}, domain=domain, fronts=fronts, ranges={"u": [0, "h"]})


def test_a_raster_replaces_a_box_and_keeps_other_options(lonlat):
    cover = lonlat([[0.1, 0.7], [0.2, 0.9]])
    model = Model({"u": "0"}, domain={"x": [0, 100], "y": [0, 100], "cells": 256})
    model = model.with_tables(domain={"raster": cover, "mask": "value > 0.5"})
    assert landscape.grid_for(model._definition).mask.sum() == 2
    model = model.with_tables(domain={"raster": cover + 0.35})
    assert landscape.grid_for(model._definition).mask.sum() == 3


def test_every_way_to_a_habitat_gives_the_public_class():
    placed = {"bounds": [[0, 4], [0, 3]], "crs": "km"}
    domain = {"x": [0, 4], "cells": 4, "mask": "x > 1"}
    model = Model({"u": "laplace(u)"}, initial={"u": 1}, domain=domain)
    grids = [
        HabitatGrid.from_raster(MASK, **placed),
        HabitatGrid.from_raster(MASK, **placed, resolution=0.5),
        HabitatGrid.from_expression("x > 1", pde.UnitGrid([4])),
        model.initial_state().grid,
        landscape.load_grid(GRIDS[1].state_serialized),
    ]
    assert [type(grid) for grid in grids] == [HabitatGrid] * len(grids)
