"""Polygons as a domain, a habitat and regions, against geodesic measures and exact solutions."""

import numpy as np
import pyproj
import pytest
import shapely
import xarray as xr
from scipy.special import j0, jn_zeros

import ecopde
from ecopde import ModelError

pytestmark = pytest.mark.filterwarnings("error::ecopde.EcopdeWarning")


def model_on(domain, **tables):
    tables = {"boundary": {"u": {"edge": {"flux": 1}}}, "initial": {"u": 0}, **tables}
    return ecopde.Model({"u": "laplace(u)"}, domain=domain, **tables)


def grid_of(**domain):
    return model_on(domain).initial_state().grid


def area_and_length(domain):
    """An inflow of 1 through the edge adds its length in each unit of time."""
    model = model_on(domain)
    state = model.initial_state()
    return state.grid.volume, model.to_pde().evolution_rate(state)[0].integral


def land(values=1.0):
    lon, lat = np.arange(-3.79, -1.8, 0.02), np.arange(39.31, 40.7, 0.02)
    return xr.DataArray(np.ones((len(lat), len(lon))) * values, {"lat": lat, "lon": lon})


@pytest.mark.parametrize(
    ("name", "crs", "options"),
    [
        ("reserve.geojson", "EPSG:4326", {}),
        ("reserve.shp", "EPSG:25830", {}),
        ("reserve.gpkg", "EPSG:3857", {}),
        ("reserve.geojson", "EPSG:25830", {"reproject": "EPSG:4326"}),
        ("reserve.gpkg", "EPSG:4326", {"reproject": "EPSG:3035"}),
        ("reserve.shp", "EPSG:3035", {"raster": land()}),
    ],
)
def test_an_outline_has_its_true_area_and_length(
    name, crs, options, save, reserve, measures, project
):
    path = save(name, project(reserve, crs), crs)
    found = area_and_length({"mask": path, "resolution": "3 km", **options})
    assert found == pytest.approx(measures(reserve), rel=5e-4)


def test_cells_that_narrow_towards_the_pole_keep_the_true_measures(measures):
    shape = shapely.Point(20, 60).buffer(15, 64)
    assert area_and_length({"mask": shape, "cells": 40}) == pytest.approx(measures(shape), rel=1e-3)


def test_an_outline_may_straddle_the_date_line(measures):
    island = shapely.Point(180, -17).buffer(1, 64)
    west = shapely.affinity.translate(island - shapely.box(0, -90, 180, 90), -360)
    halves = shapely.MultiPolygon([west, island & shapely.box(0, -90, 180, 90)])
    assert area_and_length({"mask": halves, "cells": 30}) == pytest.approx(
        measures(island), rel=1e-3
    )


def test_all_of_a_rectangle_is_edge():
    domain = {"mask": shapely.box(0, 0, 4000, 3000), "crs": "m", "resolution": 0.5}
    assert area_and_length(domain) == pytest.approx((12, 14))


def test_polygons_on_a_plain_box_are_in_its_coordinates():
    ring = shapely.Point(5, 5).buffer(4, 64) - shapely.Point(5, 5).buffer(1.5, 64)
    found = area_and_length({"x": [0, 10], "y": [0, 10], "cells": 30, "mask": ring})
    assert found == pytest.approx((ring.area, ring.length), rel=2e-4)


@pytest.mark.slow
def test_a_lethal_circle_on_the_globe_converges_to_bessels_mode():
    radius, angles = 50.0, np.linspace(0, 360, 720, endpoint=False)
    ends = pyproj.Geod(ellps="WGS84").fwd(
        10 + 0 * angles, 60 + 0 * angles, angles, 5e4 + 0 * angles
    )
    k, errors = jn_zeros(0, 1)[0] / radius, []
    for cells in (20, 80):
        domain = {"mask": shapely.Polygon(np.transpose(ends[:2])), "cells": cells}
        grid = grid_of(**domain)
        start = j0(k * grid.distance(grid.cell_coords, [10, 60])) * grid.mask
        # A value that depends on the place must be taken at the edge, in degrees.
        tilt = 0.01 * (grid.cell_coords[..., 0] - 10)
        model = model_on(
            domain, boundary={"u": {"value": "0.01*(x - 10)"}}, initial={"u": start + tilt}
        )
        last = model.simulate(t_end=1 / k**2, frames=2, rtol=1e-7).dataset["u"].values[-1]
        errors.append(np.nanmax(np.abs(last - tilt - start / np.e)))
    assert errors[1] < min(errors[0] / 10, 2e-4)


def test_a_raster_without_data_takes_its_part_out_of_an_outline(reserve, measures):
    raster = land().where(lambda data: data.lat < 40.2)
    with pytest.warns(ecopde.EcopdeWarning, match="left out, where the raster has no data"):
        area = grid_of(raster=raster, mask=reserve).volume
    assert area == pytest.approx(measures(reserve & shapely.box(-9, 0, 0, 40.2))[0], rel=1e-3)


def test_a_raster_that_was_clipped_to_the_outline_leaves_it_whole(reserve, measures):
    clipped = land().where(shapely.contains_xy(reserve, *np.meshgrid(land().lon, land().lat)))
    found = area_and_length({"raster": clipped, "mask": reserve})
    assert found == pytest.approx(measures(reserve), rel=5e-4)


@pytest.mark.slow
def test_what_the_cells_miss_is_warned_of():
    box = {"x": [0, 20], "y": [0, 20], "cells": 20}
    with pytest.warns(ecopde.EcopdeWarning, match="finer than the cells"):
        grid_of(**box, mask=shapely.box(1, 1, 5, 5) | shapely.box(1, 12.6, 19, 13.4))
    split = shapely.Point(10, 10).buffer(9) - shapely.box(9.9, 0, 10.1, 20)
    with pytest.warns(ecopde.EcopdeWarning, match="split by a gap that is only 0.2 cells"):
        model_on({**box, "mask": split}).simulate(t_end=1e-3, frames=2)
    fenced = model_on(
        {**box, "mask": split},
        barriers={"banks": {"vector": split, "permeability": 0}},
        boundary={},
        initial={"u": "x < 10"},
    )
    assert fenced.simulate(t_end=5, frames=2).dataset["u"][-1, 10:].max() == 0


def test_a_ragged_coast_is_no_gap():
    angles = np.linspace(0, 2 * np.pi, 4000, endpoint=False)
    corners = (9 + 0.4 * np.sin(150 * angles)) * np.exp(1j * angles)
    domain = {"x": [-10, 10], "y": [-10, 10], "cells": 20}
    island = shapely.Polygon(np.transpose([corners.real, corners.imag]))
    result = model_on({**domain, "mask": island}).simulate(t_end=1e-3, frames=2)
    assert result.totals("patches")["region_area"].values.sum() == pytest.approx(
        island.area, rel=2e-3
    )


def test_regions_come_from_files_and_attributes(save, reserve, project):
    parts = shapely.get_parts(reserve)
    path = save("parts.shp", project(parts, "EPSG:25830"), "EPSG:25830", name=["park", "wood"])
    result = model_on({"mask": reserve, "cells": 40}, initial={"u": 1}).simulate(
        t_end=1e-9, frames=2
    )
    patches = sorted(result.totals("patches")["region_area"].values)
    by_name = result.totals({"vector": path, "by": "name"})
    assert by_name["region"].values.tolist() == ["park", "wood"]
    assert sorted(by_name["region_area"].values) == pytest.approx(patches)
    named = result.totals({"all": path, "wood": {"vector": path, "select": {"name": "wood"}}})
    wood = float(by_name["region_area"].sel(region="wood"))
    assert named["region_area"].values == pytest.approx([sum(patches), wood])
    assert result.totals(path)["region_area"].values == pytest.approx([sum(patches)])


@pytest.mark.parametrize(
    ("domain", "words"),
    [
        ({"mask": shapely.LineString([(0, 0), (1, 1)])}, "no polygon"),
        ({"mask": shapely.box(4e5, 4e6, 5e5, 5e6)}, "not longitudes and latitudes"),
        ({"mask": shapely.box(10, 10, 11, 11), "raster": land()}, "spans x 10 to 11"),
        ({"mask": shapely.box(0, 0, 1, 1), "x": [0, 1]}, "two axes"),
        ({"mask": shapely.box(0, 0, 1, 1), "resolution": "1 m"}, "too many"),
        ({"mask": shapely.box(0, 0, 1, 1), "band": 1}, "unknown key 'band'"),
    ],
)
def test_a_domain_that_cannot_be_is_refused(domain, words):
    with pytest.raises(ModelError, match=words):
        grid_of(**domain)
