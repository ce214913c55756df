"""Boundary conditions and movement at a curved edge, against exact solutions."""

import pickle
import signal

import numpy as np
import pde
import pytest
from scipy.special import jn_zeros

import ecopde
from ecopde import HabitatGrid, Model

DISC = "x^2 + y^2 < 1"
LEAKY = Model(
    {"u": "laplace(u) + r*u"},
    parameters={"r": 0, "given": 0, "leak": 0, "R": 1},
    boundary={"u": {"edge": {"flux": "given - leak*u"}}},
    domain={"x": [-1.1, 1.1], "y": [-1.1, 1.1], "cells": 20, "mask": "x^2 + y^2 < R^2"},
    initial={"u": 1},
)
LETHAL = Model({"u": "laplace(u)"}, boundary={"u": {"value": 0}}, initial={"u": "1 - x^2 - y^2"})


def habitat(cells, mask=DISC, axes=2, end=1.1, periodic=False):
    box = pde.CartesianGrid([[-end, end]] * axes, cells, periodic)
    return HabitatGrid.from_expression(mask, box)


def masses(model, grid=None, **options):
    return model.simulate(grid, frames=3, progress=False, **options).dataset["mass_u"].values


def growth_rate(model, grid, t_end, **options):
    _, middle, last = masses(model, grid, t_end=t_end, rtol=1e-6, **options)
    return np.log(last / middle) / (t_end / 2)


@pytest.mark.parametrize(("cells", "end"), [(20, 1.1), (33, 1), ([20, 45], 1.3)])
def test_a_disc_takes_in_a_flux_along_its_true_edge(cells, end):
    gained = np.diff(masses(LEAKY.with_parameters(given=1), habitat(cells, end=end), t_end=2))
    np.testing.assert_allclose(gained, 2 * np.pi, rtol=1e-4)


def test_a_leaky_disc_grows_at_its_true_rate(observed_order):
    model = LEAKY.with_parameters(r=1.05, leak=0.5)
    errors = [abs(growth_rate(model, habitat(cells), 3) - 0.16495) for cells in (25, 50)]
    assert errors[-1] < 3e-4 and observed_order(errors) > 1.9


@pytest.mark.parametrize(("cells", "tolerance"), [(100, 1e-4), ([50, 100], 2e-3)])
def test_a_lethal_disc_has_its_principal_eigenvalue(cells, tolerance):
    found = growth_rate(LETHAL, habitat(cells), 0.8)
    assert found == pytest.approx(-(jn_zeros(0, 1)[0] ** 2), rel=tolerance)


@pytest.mark.parametrize("cells", [[21, 21], [20, 40], [12, 48]])
def test_the_fixed_step_of_the_box_stays_stable(final, cells):
    grid = habitat(cells)
    dt = 0.98 / np.sum(2 / grid.discretization**2)
    noise = np.random.default_rng(0).random(grid.shape)
    for model in (LETHAL, LEAKY):
        u = final(model, grid, solver="euler", dt=dt, t_end=400 * dt, initial={"u": noise})
        assert np.nanmin(u) >= 0 and np.nanmax(u) < 0.7


def test_implicit_steps_agree():
    explicit, implicit = (
        masses(LETHAL, habitat(20), t_end=0.1, solver=solver, rtol=1e-4)
        for solver in ("rkc", "ark3")
    )
    np.testing.assert_allclose(implicit, explicit, rtol=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("aspect", [1, 2])
def test_manufactured_solutions_converge_at_second_order(final, aspect):
    wave = "exp(0.6*x)*cos(y)"
    u, ux, uy = f"(2 + {wave} + x*y)", f"(0.6*{wave} + y)", "(x - exp(0.6*x)*sin(y))"
    bend, outward = f"(-0.64*{wave})", f"(x*{ux} + y*{uy})"
    cases = {
        "a": ("laplace(a)", bend, {"value": u}),
        "b": ("laplace(b)", bend, {"flux": f"{outward} + 2*({u} - b)"}),
        "c": ("laplace(c) - d_dx(c)", f"{bend} - {ux}", {"derivative": outward}),
        "d": ("d_dx(d_dx(d)) + 0.3*d_dy(d_dy(d))", f"0.06*{wave}", {"value": u}),
        "f": ("(2 + x)*laplace(f)", f"(2 + x)*{bend}", {"flux": f"(2 + x)*{outward}"}),
        "g": (
            "laplace(g) - div(g*grad(x + y^2))",
            f"{bend} - {ux} - 2*y*{uy} - 2*{u}",
            {"value": u},
        ),
        "k": ("div(k*grad(k))", f"{u}*{bend} + {ux}^2 + {uy}^2", {"flux": f"{u}*{outward}"}),
    }
    model = Model(
        {n: f"{moves} - ({rest}) + 3*({u} - {n})" for n, (moves, rest, _) in cases.items()},
        boundary={name: {"edge": case[2]} for name, case in cases.items()},
        initial=dict.fromkeys(cases, u),
    )
    errors, levels = [], (30, 46, 70, 106, 160)
    for cells in levels:
        grid = habitat([cells // aspect, cells])
        x, y = grid.coordinate_arrays
        missed = final(model, grid, t_end=0.5, rtol=1e-7) - 2 - np.exp(0.6 * x) * np.cos(y) - x * y
        errors.append(np.sqrt(grid.integrate(missed**2)))
    # The edge falls differently on each grid, so the errors scatter about a line.
    orders = -np.polyfit(np.log(levels), np.log(errors), 1)[0]
    assert (orders > 1.75).all(), orders


@pytest.mark.parametrize(
    "grid",
    [
        habitat(24),
        habitat([12, 40], "sin(5*x + 3*y) + cos(7*y) > -0.3", periodic=True),
        pytest.param(habitat(10, "x^2 + y^2 + z^2 < 1", axes=3), marks=pytest.mark.slow),
    ],
)
def test_movement_keeps_mass_and_drains_no_empty_cell(rates, grid):
    text = "0.01*laplace(u) - div(u*grad(v)) - d_dx(u) + d_dy(u*d_dy(u))"
    model, random = Model({"u": text, "v": "0.1*d_dx(d_dx(v))"}), np.random.default_rng(1)
    state = random.random((2, *grid.shape)) * (random.random((2, *grid.shape)) > 0.5)
    change = rates(model, grid, *state)
    np.testing.assert_allclose(grid.integrate(change), 0, atol=1e-12)
    assert change[state == 0].min() > -1e-12


@pytest.mark.slow
@pytest.mark.parametrize("cells", [30, [20, 45]])
def test_a_uniform_flow_passes_through_unchanged(rates, cells):
    text = "0.01*laplace(u) - d_dx(u) - 0.4*d_dy(u)"
    conditions = {"u": {"value": 1}, "v": {"derivative": 0}, "w": "outflow"}
    model = Model({n: text.replace("u", n) for n in conditions}, boundary=conditions)
    grid = habitat(cells)
    change = rates(model, grid, *np.ones((3, *grid.shape)))
    np.testing.assert_allclose(change[:2], 0, atol=1e-7)
    # Nothing comes in, and the flow carries out its speed times the disc's width.
    assert grid.integrate(change[2]) == pytest.approx(-2 * np.hypot(1, 0.4), rel=1e-3)


def test_nonlocal_terms_keep_mass_and_a_uniform_field(rates):
    texts = ["smooth(u, 0.2)", *(f"conv(u, {k})" for k in ("gaussian(0.2)", "tophat(0.3)"))]
    model = Model(dict(zip("uabc", [*texts, "conv(u, gaussian(0.2), across)"], strict=True)))
    grid, others = habitat(24), np.zeros((3, 24, 24))
    u = np.random.default_rng(0).random(grid.shape) ** 20
    spread = rates(model, grid, u, *others)
    np.testing.assert_allclose(grid.integrate(spread), grid.integrate(u))
    assert spread.min() >= 0
    np.testing.assert_allclose(rates(model, grid, np.ones(grid.shape), *others)[:, grid.mask], 1)


@pytest.mark.slow
def test_a_diffusion_tensor_at_a_curved_edge(rates, final):
    text = "div([d_dx(u) + 0.9*d_dy(u), 0.9*d_dx(u) + d_dy(u)])"
    model = Model({"u": text, "v": text.replace("u", "v")}, boundary={"v": {"value": "x - 2*y"}})
    grid, random = habitat(30), np.random.default_rng(2)
    u = random.random(grid.shape) * (random.random(grid.shape) > 0.5)
    change = rates(model, grid, u, u)[0]
    assert abs(grid.integrate(change)) < 1e-11 and change[u == 0].min() > -1e-12
    x, y = grid.coordinate_arrays
    plane = final(model, grid, t_end=0.5, initial={"u": 1, "v": "x - 2*y"})[1]
    assert np.nanmax(abs(plane - x + 2 * y)) < 0.01


@pytest.mark.slow
def test_a_convergence_study_cuts_each_grid_anew():
    model = LEAKY.with_parameters(leak=0.5).with_tables(run={"t_end": 0.3})
    assert model.convergence(levels=4)["order_u"].mean() > 1.8
    noisy = model.with_tables(initial={"u": "1 + 0.1*noise"})
    assert noisy.convergence()["error_u"].dropna().iloc[-1] < 1e-3


def test_the_edge_is_kept_with_a_result(tmp_path):
    model = LEAKY.with_parameters(given=1, R=0.9)
    first = model.simulate(t_end=0.1, frames=2, progress=False, output=tmp_path / "disc.nc")
    stored = ecopde.open_result(tmp_path / "disc.nc")
    area = stored.dataset["cell_area"].where(stored.dataset["habitat"]).sum()
    grid = stored.fields().grid
    for size in (float(area), grid.volume, pickle.loads(pickle.dumps(grid)).volume):
        assert size == pytest.approx(np.pi * 0.81, rel=1e-5)
    again = ecopde.load(tmp_path / "disc.nc").simulate(progress=False)
    np.testing.assert_array_equal(again.dataset["u"], first.dataset["u"])


def test_a_run_that_was_stored_without_its_formula_resumes_as_it_was(tmp_path):
    staircase = HabitatGrid(habitat(20).mask, [[-1.1, 1.1]] * 2)
    options = {"t_end": 0.1, "frames": 2, "progress": False, "output": tmp_path / "disc.nc"}
    first = LEAKY.simulate(staircase, **options).dataset["mass_u"].values
    np.testing.assert_array_equal(LEAKY.simulate(resume=True, **options).dataset["mass_u"], first)
    assert first[0] == pytest.approx(staircase.mask.sum() * 0.11**2)


@pytest.mark.filterwarnings("ignore:The run was interrupted")
def test_a_run_that_goes_on_without_its_true_edge_says_so(tmp_path):
    staircase = HabitatGrid(habitat(20).mask, [[-1.1, 1.1]] * 2)
    options = {"t_end": 0.1, "frames": 3, "progress": False, "output": tmp_path / "disc.nc"}

    def halfway(action):
        return [pde.CallbackTracker(lambda state: action(), interrupts=[0.05])]

    LEAKY.simulate(
        staircase, trackers=halfway(lambda: signal.raise_signal(signal.SIGINT)), **options
    )
    with pytest.warns(ecopde.EcopdeWarning, match="begun on a plain staircase"):
        resumed = LEAKY.simulate(resume=True, trackers=halfway(lambda: None), **options)
    assert resumed.dataset.attrs["status"] == "complete"
