"""Outlines, barriers and distances in results, copies, sweeps and plots."""

import numpy as np
import pde
import pyproj
import pytest
import shapely

import ecopde
from ecopde.cli import main

pytestmark = pytest.mark.filterwarnings("error::ecopde.EcopdeWarning")

ROAD = shapely.LineString([(-2.9, 39.3), (-2.7, 40), (-2.9, 40.7)])
TEXT = """
[equations]
u = "D*laplace(u)"
[parameters]
D = 50
k = 1
d = { distance_from = "road.shp" }
[domain]
mask = "reserve.gpkg"
resolution = "5 km"
[barriers]
road = { vector = "road.shp", permeability = "k" }
[initial]
u = "(x < -2.8)*d"
[run]
t_end = 5
frames = 6
"""


@pytest.fixture
def path(save, reserve, project, tmp_path):
    save("reserve.gpkg", reserve)
    save("road.shp", project(ROAD, "EPSG:25830"), "EPSG:25830")
    (tmp_path / "model.toml").write_text(TEXT)
    return tmp_path / "model.toml"


def remove_inputs(path):
    for file in (*path.parent.glob("road.*"), path.with_name("reserve.gpkg")):
        file.unlink()


def test_a_road_on_the_globe_passes_its_permeability_times_its_length(measures):
    road = shapely.LineString([(9, 55), (19, 67)])
    model = ecopde.Model(
        {"u": "1e9*laplace(u)"},
        domain={"mask": shapely.box(10, 55, 18, 67), "cells": 100},
        barriers={"road": {"vector": road, "permeability": 2}},
        initial={"u": "y - 55 > 1.2*(x - 9)"},
    )
    state = model.initial_state()
    gain = model.to_pde().evolution_rate(state)[0].data * state.grid.cell_volumes
    within = shapely.segmentize(road & shapely.box(10, 55, 18, 67), 0.01)
    length = pyproj.Geod(ellps="WGS84").geometry_length(within) / 1000
    assert gain[gain > 0].sum() == pytest.approx(2 * length, rel=0.01)


def test_a_result_reruns_and_is_drawn_without_its_files(path, reserve):
    first = ecopde.load(path).simulate(output=path.with_name("run.nc"))
    remove_inputs(path)
    again = ecopde.load(path.with_name("run.nc")).simulate()
    np.testing.assert_array_equal(again.dataset["u"], first.dataset["u"])
    drawn = first.plot().axes[0].collections
    coast, road, _ = (shapely.MultiLineString(lines.get_segments()) for lines in drawn)
    assert coast.length == pytest.approx(reserve.length)
    assert ROAD.buffer(0.002).contains(road)
    assert road.length > 1


def test_a_run_resumes_from_its_result_alone(path):
    def interrupt(state, t):
        if t > 2:
            raise KeyboardInterrupt

    model, output = ecopde.load(path), path.with_name("run.nc")
    whole = model.simulate(trackers=[pde.CallbackTracker(lambda state, t: None, 1)])
    with pytest.warns(ecopde.EcopdeWarning, match="interrupted"):
        model.simulate(output=output, trackers=[pde.CallbackTracker(interrupt, 1)])
    remove_inputs(path)
    idle = [pde.CallbackTracker(lambda state, t: None, 1)]
    resumed = ecopde.load(output).simulate(output=output, resume=True, trackers=idle)
    np.testing.assert_array_equal(resumed.dataset["u"], whole.dataset["u"])


def test_a_sweep_varies_the_permeability_and_keeps_the_shapes(path):
    model, output = ecopde.load(path), path.with_name("sweep.nc")
    found = model.sweep({"k": [0, 3]}, workers=1, output=output)
    remove_inputs(path)
    alone = ecopde.load(output).with_parameters(k=3).simulate().dataset["u"][-1]
    assert found["u"].sel(k=3).values.squeeze() == pytest.approx(alone.values, nan_ok=True)
    east = found["u"].where(found["x"] > -2.65).sum(["x", "y"]).values.ravel()
    assert east[0] < east[1] / 2


def test_finer_cells_are_cut_anew(path, reserve, measures):
    from ecopde.simulation.problem import prepare

    coarse = prepare(ecopde.load(path)._definition)
    fine = coarse.varied(refinement=2)
    assert fine.grid.volume == pytest.approx(measures(reserve)[0], rel=1e-4)
    faces = [sum(map(np.sum, p.geometry.barriers.closed)) for p in (coarse, fine)]
    assert faces[1] == pytest.approx(2 * faces[0], rel=0.15)


def test_a_copy_of_the_model_takes_its_files_along(path):
    (folder := path.parent / "elsewhere").mkdir()
    main(["new", str(folder / "copy.toml"), "--from", str(path)])
    state = ecopde.load(path).initial_state()
    remove_inputs(path)
    assert ecopde.load(folder / "copy.toml").initial_state() == state


def test_the_command_line_swaps_a_file_from_the_working_directory(path, save, monkeypatch):
    (path.parent / "here").mkdir()
    monkeypatch.chdir(path.parent / "here")
    save("here/strip.geojson", shapely.box(-3, 39.9, -2.5, 40.1))
    save("here/fence.geojson", shapely.LineString([(-2.8, 39), (-2.8, 41)]))
    changes = ["domain.mask=strip.geojson", "barriers.road.vector=fence.geojson", "k=0"]
    main(["run", str(path), "-o", "run.nc", *(f"--set={change}" for change in changes)])
    last = ecopde.open_result("run.nc").dataset["u"][-1]
    assert last["y"].max() < 40.2
    assert last.where(last["x"] > -2.8).max() == 0 < last.max()
