"""Shapes as they come from other programs: wrongly wound, encoded, ordered or cut."""

import zipfile

import numpy as np
import pytest
import shapely

import ecopde
from ecopde import EcopdeWarning, ModelError

pytestmark = pytest.mark.filterwarnings("error::ecopde.EcopdeWarning")

PLANE = {"x": [-5, 15], "y": [-5, 15], "cells": 40}
SPLIT = shapely.box(179.5, 0, 180, 1) | shapely.box(-180, 0, -179.5, 1)


def ring(west, south, east, north):
    return [[west, south], [east, south], [east, north], [west, north], [west, south]]


def model_on(domain, start=1, **tables):
    return ecopde.Model({"u": "laplace(u)"}, domain=domain, initial={"u": start}, **tables)


def area_of(mask):
    return model_on({**PLANE, "mask": mask}).initial_state().grid.mask.sum() / 4


def with_corners(path, change):
    """Rewrite the last five corners of a shapefile."""
    data = path.read_bytes()
    path.write_bytes(data[:-80] + change(np.frombuffer(data[-80:]).reshape(5, 2)).tobytes())
    return path


@pytest.mark.parametrize(
    ("rings", "area"),
    [
        ([ring(0, 0, 10, 10), ring(2, 2, 6, 6), ring(4, 4, 8, 8)], 72),
        ([ring(0, 0, 10, 10), ring(5, 5, 13, 7)], 90),
        ([[[0, 0], *ring(0, 5, 4, 8), [0, 10], [10, 10], [10, 0], [0, 0]]], 88),
        ([[[0, 0, 3], *ring(0, 0, 10, 10)[1:]]], 100),
        ([[[*corner, None, 7] for corner in ring(0, 0, 10, 10)]], 100),
    ],
)
@pytest.mark.filterwarnings("ignore:.*finer than the cells")
def test_holes_stay_holes_and_heights_are_left_out(rings, area):
    assert area_of({"type": "Polygon", "coordinates": rings}) == area


def test_a_shapefiles_rings_may_be_open_and_one_that_is_wrongly_wound_is_named(save):
    square = shapely.box(0, 0, 10, 10)
    path = save("open.shp", square, "EPSG:32630")
    assert area_of(with_corners(path, lambda c: np.r_[c[:4], [(c[3] + c[4]) / 2]])) == 100
    path = save("lake.shp", square - shapely.box(2, 2, 6, 6), "EPSG:32630")
    assert area_of(path) == 84
    with pytest.warns(EcopdeWarning, match="runs the wrong way"):
        area_of(with_corners(path, lambda corners: corners[::-1]))


def test_shapefiles_of_one_name_in_an_archive_are_told_apart(save, tmp_path):
    with zipfile.ZipFile(path := tmp_path / "parks.zip", "w") as archive:
        for year, side in [(1990, 4), (2020, 10)]:
            save(f"{year}.shp", shapely.box(0, 0, side, side), "EPSG:32630")
            for part in tmp_path.glob(f"{year}.*"):
                archive.write(part, f"{year}/park{part.suffix}")
    with pytest.raises(ModelError, match="1990/park, 2020/park"):
        area_of(path)
    assert area_of({"vector": path, "layer": "1990/park"}) == 16


def test_names_are_found_though_the_encoding_is_missing_or_wrong(save):
    path = save("park.shp", shapely.box(0, 0, 4, 4), "EPSG:32630", NAME=["Doñana"])
    entry, table = {"vector": path, "select": {"NAME": "Doñana"}}, path.with_suffix(".dbf")
    path.with_suffix(".cpg").unlink()
    assert area_of(entry) == 16
    table.write_bytes(table.read_bytes().replace("Doñana".encode(), "Doñana ".encode("latin-1")))
    path.with_suffix(".cpg").write_text("UTF-8")
    assert area_of(entry) == 16


def test_the_cut_at_the_date_line_is_no_fence():
    free = model_on({"mask": SPLIT, "cells": 12}, "x > 180")
    fenced = free.with_tables(barriers={"coast": {"vector": SPLIT, "permeability": 0}})
    with pytest.warns(EcopdeWarning, match="no effect"):
        rates = fenced.to_pde().evolution_rate(fenced.initial_state()).data
    assert np.nanmax(rates) > 0


def test_a_side_that_goes_round_the_globe_is_warned_of():
    with pytest.warns(EcopdeWarning, match="write 180.5 for -179.5"):
        model_on({"mask": shapely.box(-179.5, 0, 179.5, 30)}).initial_state()
    model_on({"mask": shapely.box(-180, 0, 180, 30)}).initial_state()


def test_a_distance_from_latitude_and_longitude_is_warned_of(reserve):
    def start(*point):
        model_on({"mask": reserve}, {"distance_from": shapely.Point(point)}).initial_state()

    start(10, 50)
    with pytest.warns(EcopdeWarning, match="swapped"):
        start(40, -3)


@pytest.fixture(scope="module")
def result():
    return model_on({"mask": SPLIT, "cells": 12}).simulate(t_end=1, frames=2)


@pytest.mark.parametrize("has_geo", [True, False])
def test_a_wide_region_may_cross_the_date_line(result, has_geo, monkeypatch):
    monkeypatch.setattr("ecopde.landscape.regions._has_geo", lambda: has_geo)
    for region in (shapely.box(100, -5, 300, 5), SPLIT):
        assert result.totals(region).u[-1, 0] == pytest.approx(result.totals().u[-1])


def test_regions_that_whole_cells_do_not_fit_are_warned_of(result, save):
    strip, speck = shapely.box(179.6, -1, 179.76, 2), shapely.box(179.8, 0.5, 179.83, 0.53)
    with pytest.warns(EcopdeWarning, match="125% of its area"):
        result.totals(strip)
    with pytest.warns(EcopdeWarning, match=" 0% of the area of speck"):
        result.totals({"vector": save("a.gpkg", [SPLIT, speck], N=["all", "speck"]), "by": "N"})
