"""A moving mesh in py-pde, in files, under trackers and in plots."""

import pickle

import numpy as np
import pde
import pytest
import xarray as xr
from matplotlib import pyplot

import ecopde
from ecopde import MovingMesh, trackers
from ecopde.cli import main
from ecopde.moving_mesh.engine import MovingEngine


@pytest.fixture(scope="module")
def overlap():
    model = ecopde.load("overlapping-competition", "polar").with_tables(domain={"cells": 60})
    return model.simulate(t_end=10, frames=11)


def test_each_frame_integrates_on_its_own_mesh(overlap):
    for time in (0, 4, 10):
        u, _ = overlap.fields(time=time)
        frame = overlap.dataset.sel(time=time)
        assert u.integral == pytest.approx(frame.mass_u.item(), rel=1e-9)
        assert u.grid.volume == pytest.approx(np.pi * frame.S.item() ** 2)
        assert u.grid.fronts["H"] == frame.H


def test_fields_interpolate_and_stop_dead_at_their_fronts(overlap):
    u, v = ecopde.load("overlapping-competition").initial_state()
    x = np.array([0.1, 0.299, 0.301, 0.5, 0.699, 0.701, 0.999])
    exact = np.maximum(480 * (x - 1) * (0.3 - x), 0)
    assert v.interpolate(x[:, None]) == pytest.approx(exact, abs=2e-3)
    assert u.interpolate([0.7001]) == 0
    assert (2 * v).interpolate([1.5], fill=0) == 0
    with pytest.raises(pde.grids.base.DomainError):
        v.interpolate([1.5])
    even = v.interpolate_to_grid(pde.CartesianGrid([[0, 2]], 2000), fill=0)
    assert even.integral == pytest.approx(v.integral, rel=1e-4)
    early, late = (overlap.fields(time=time)[1] for time in (1, 10))
    assert early.interpolate_to_grid(late.grid, fill=0).integral == pytest.approx(
        early.integral, 0.02
    )


def test_meshes_compare_by_every_edge():
    a, b = MovingMesh([0, 1, 3]), MovingMesh([0, 2, 3])
    assert a != b
    assert a != MovingMesh([0, 1, 3], geometry="polar")
    assert a == a.copy() == pickle.loads(pickle.dumps(a))
    assert a == pde.grids.base.GridBase.from_state(a.state_serialized)
    assert len({a, a.copy(), b}) == 2
    with pytest.raises(ValueError, match="incompatible"):
        pde.ScalarField(a, 1) - pde.ScalarField(b, 1)
    with pytest.raises(ValueError, match="read-only"):
        a.edges[1] = 2
    with pytest.raises(NotImplementedError, match="equal cells"):
        pde.ScalarField(a, 1).smooth(1)
    with pytest.raises(ecopde.ModelError, match="ascending"):
        MovingMesh([0, 1, 1])
    assert a.transform(np.array([[2.0], [4.0]]), "grid", "cell").ravel().tolist() == [1.5, 2.5]


def test_a_start_may_be_a_field_or_the_equilibrium(free_boundary, solve):
    field = pde.ScalarField(grid := pde.CartesianGrid([[0, 2]], 200))
    field.data[:] = 0.5 * np.cos(np.pi * grid.axes_coords[0] / 4)
    assert solve(free_boundary(start=field), t_end=5).h[-1] == pytest.approx(4.561850, rel=1e-4)
    noisy = [solve(free_boundary(initial={}), t_end=1e-3, seed=s).u[0].values for s in (1, 1, 2)]
    assert noisy[0] == pytest.approx(1, abs=0.01)
    assert noisy[0].tolist() == noisy[1].tolist() != noisy[2].tolist()


def test_trackers_follow_a_moving_mesh(free_boundary, solve):
    seen = []
    callback = pde.CallbackTracker(lambda fields: seen.append(fields.grid.fronts["h"]), 5)
    attached = [trackers.Mass(), trackers.Probe(3.0), callback]
    run = solve(free_boundary(), t_end=10, trackers=attached)
    assert seen == pytest.approx([2, 4.561850, 7.271962], rel=1e-4)
    probe = run.probe_value_u.values
    assert probe[0] == 0
    assert probe[-1] == pytest.approx(np.interp(3, run.x[-1], run.u[-1]), rel=1e-3)
    assert run.equals(run.assign(solve(free_boundary(), t_end=10)[["h", "mass_u"]]))


@pytest.mark.parametrize("name", ["two-clusters", "segregated-competition"])
def test_a_snapshot_at_any_step_goes_on_bit_for_bit(name):
    definition = ecopde.load(name).with_tables(domain={"cells": 30}, run={"rtol": 1e-3})._definition
    whole, relay, spare = (MovingEngine(definition) for _ in range(3))
    for stop in (1.0, 10.0):
        while whole.t < stop:
            whole.step(stop)
            spare.restore(relay.snapshot())
            relay, spare = spare, relay
            relay.step(stop)
    assert relay.fields() == whole.fields()
    assert relay.statistics() == whole.statistics()
    assert xr.Dataset(relay.summary()).identical(xr.Dataset(whole.summary()))


def test_a_stored_run_resumes_and_reruns(tmp_path):
    model = ecopde.load("two-clusters").with_tables(domain={"cells": 40}, run={"frames": 5})

    def tracker(stop_at):
        def interrupt(fields, t):
            if t >= stop_at:
                raise KeyboardInterrupt

        return pde.CallbackTracker(interrupt, 1)

    with pytest.warns(ecopde.EcopdeWarning, match="interrupted"):
        model.simulate(output=tmp_path / "out.nc", trackers=tracker(7))
    resumed = model.simulate(output=tmp_path / "out.nc", trackers=tracker(99), resume=True).dataset
    assert resumed.event_kind.values.tolist() == ["merge"]
    xr.testing.assert_equal(resumed, ecopde.load(tmp_path / "out.nc").simulate().dataset)


def test_the_command_line_writes_what_plain_xarray_opens(tmp_path):
    path = str(tmp_path / "out.nc")
    assert main(["run", "spreading-front", "--scenario", "polar", "-o", path]) == 0
    stored = xr.load_dataset(path)
    assert stored.u.dims == stored.x.dims == ("time", "cell")
    assert stored.h[-1] == pytest.approx(6.876921, rel=1e-5)
    assert main(["plot", path, "--kind", "disc", "-o", str(tmp_path / "disc.png")]) == 0
    assert (tmp_path / "disc.png").stat().st_size > 10_000


def test_plots_show_the_data(overlap):
    dataset = overlap.dataset
    paths = {line.get_label(): line for line in overlap.plot("fronts").axes[0].lines}
    assert paths["H"].get_ydata().tolist() == dataset.H.values.tolist()
    mesh = overlap.plot("mesh").axes[0]
    assert [text.get_text() for text in mesh.texts] == ["wall"]
    assert len(mesh.lines) > 50
    profile, *fronts = overlap.plot("profiles", species="v", time=4).axes[0].lines
    assert [line.get_xdata()[0] for line in fronts] == [dataset[f][4] for f in "ZHS"]
    assert profile.get_xdata().tolist() == dataset.x.sel(time=4).values.tolist()
    disc = overlap.plot("disc", species="u", time=0).axes[0]
    assert [ring.radius for ring in disc.patches] == [0.3, 0.7, 1]
    assert len(overlap.plot().axes) == 3
    u = overlap.fields()[0]
    assert u.plot(action="none").element.get_xdata().tolist() == u.grid.axes_coords[0].tolist()
    assert u.plot(kind="image", action="none").element.get_array().max() == pytest.approx(
        u.data[0], 0.01
    )
    pyplot.close("all")
