"""A run that its cells do not resolve says so, and the cells that it names are enough."""

import signal

import numpy as np
import pde
import pytest
from scipy.integrate import solve_bvp

import ecopde
from ecopde import HabitatGrid, Model

BUDWORM = Model(
    {"u": "D*laplace(u) + 0.5*u*(1 - u/(10*K)) - K*u^2/(K^2 + u^2)"},
    parameters={"D": 1, "K": 1},
    domain={"x": [0, 2500]},
    initial={"u": "K*ifelse(x < 200*sqrt(D), 7.3166, 0.6834)"},
)
RIVER = Model(
    {"u": "D*laplace(u) - w*d_dx(u) + u*(r - c*u)"},
    parameters={"D": 1, "w": 0, "r": 0, "c": 0},
    domain={"x": [0, 100]},
)


def speed(dataset, height):
    return float(np.diff(dataset.mass_u)[-1] / np.diff(dataset.time)[-1] / height)


@pytest.mark.parametrize("metre, density", [(1, 1), (1e-3, 1e9), (50, -1e-6)])
def test_a_pinned_front_in_any_units_and_of_either_sign(as_advised, metre, density):
    model = BUDWORM.with_parameters(D=metre**2, K=density)
    model = model.with_tables(domain={"x": [0, 2500 * metre]})
    dataset = as_advised(model, "too thin", t_end=600, frames=3)
    assert speed(dataset, 6.6332 * density * metre) == pytest.approx(0.274, rel=0.02)


def test_a_front_between_competitors(as_advised):
    model = Model(
        {"u": "laplace(u) + u*(1 - u - 1.5*v)", "v": "laplace(v) + v*(1 - v - 2.5*u)"},
        domain={"x": [0, 1500]},
        initial={"u": "x < 200", "v": "x >= 200"},
    )
    dataset = as_advised(model, "too thin", t_end=400, frames=3)
    assert speed(dataset, 1) == pytest.approx(0.352, rel=0.02)


def test_a_leading_edge_that_grows_through_another_stage(as_advised):
    model = Model(
        {"J": "3*u*(1 - u) - 2*J", "u": "laplace(u) + J - 0.5*u"},
        domain={"x": [0, 1500]},
        initial={"u": "2/3*(x < 200)", "J": 0},
    )
    dataset = as_advised(model, "too thin", t_end=300, frames=3)
    assert speed(dataset, 2 / 3) == pytest.approx(1.37, rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("cells", [128, 250])
def test_a_washout_between_two_frames(as_advised, cells):
    model = RIVER.with_parameters(w=1.9, r=1, c=1).with_tables(
        domain={"x": [0, 200], "cells": cells}, boundary={"u": {"x+": {"value": 0}}}
    )
    dataset = as_advised(model, "leading edge", initial={"u": 0.5}, t_end=4000)
    assert dataset.mass_u[-1] == pytest.approx(188, rel=0.01)


def test_a_pulse_that_a_flow_smears(as_advised):
    model = RIVER.with_parameters(D=0.05, w=1).with_tables(domain={"cells": 64})
    dataset = as_advised(model, "carried by a flow", initial={"u": "exp(-(x - 20)^2/4)"}, t_end=60)
    assert dataset.u[-1].max() == pytest.approx(0.5, rel=0.01)


def test_a_train_of_short_waves_in_a_flow(as_advised):
    model = RIVER.with_parameters(D=0, w=1).with_tables(
        domain={"x": [0, 20], "cells": 20, "periodic": True}, initial={"u": "sin(pi*x/5)"}
    )
    dataset = as_advised(model, "carried by a flow", t_end=5)
    np.testing.assert_allclose(dataset.u[-1], -np.sin(np.pi * dataset.x / 5), atol=0.01)


def test_a_shock_does_not_smear_as_it_goes(as_advised):
    model = Model(
        {"u": "0.01*laplace(u) - d_dx(u^2/2)"},
        domain={"x": [0, 100], "cells": 25, "periodic": True},
        initial={"u": "1 + sin(pi*x/50)"},
    )
    dataset = as_advised(model, "carried by a flow", t_end=50)
    origins = np.linspace(-0.3, 0.3, 200)  # of the characteristics that have not met the shock
    heights = np.sin(np.pi * origins)
    exact = 1 + np.interp(dataset.x, 50 * (1 + origins + heights), heights)
    assert np.abs(dataset.u[-1] - exact).mean() < 0.005


@pytest.mark.parametrize("side, cells", [("x-", 30), ("x+", 60)])
def test_the_layer_under_a_swinging_value(as_advised, side, cells):
    model = RIVER.with_tables(
        domain={"x": [0, 30], "cells": cells}, boundary={"u": {side: {"value": "sin(2*t)"}}}
    )
    dataset = as_advised(model, "layer at a wall", initial={"u": 0}, t_end=60)
    depth = dataset.x if side == "x-" else 30 - dataset.x
    np.testing.assert_allclose(dataset.u[-1], np.exp(-depth) * np.sin(120 - depth), atol=0.01)


def test_what_has_soaked_in_from_a_wall(as_advised, judged):
    model = RIVER.with_tables(
        domain={"cells": 50}, boundary={"u": {"x-": {"value": 1}}}, initial={"u": 0}
    )
    dataset = as_advised(model, "layer at a wall", t_end=1)
    assert dataset.mass_u[-1] == pytest.approx(2 / np.sqrt(np.pi), rel=0.015)
    assert not judged(model, t_end=50)[1]


@pytest.mark.parametrize(
    "death, half, cells, about", [(100, 5, 100, "edge of a patch"), (1, 1.6, 100, "1.25 times")]
)
def test_a_patch_in_a_hostile_matrix(as_advised, death, half, cells, about):
    model = Model(
        {"u": "laplace(u) + u*(ifelse(abs(x - 50) < a, 1, -m) - u)"},
        parameters={"m": death, "a": half},
        domain={"x": [0, 100], "cells": cells},
        initial={"u": 0.5},
    )

    def slopes(x, v):
        return [v[1], v[0] * (v[0] - 1), v[0]]

    def tail(u):
        return np.sqrt(death + 2 * u / 3)

    x = np.linspace(0, half, 20)
    steady = solve_bvp(
        slopes, lambda a, b: [a[1], a[2], b[1] + b[0] * tail(b[0])], x, [1 + 0 * x, 0 * x, x]
    )
    edge, _, inside = steady.y[:, -1]
    total = 2 * (inside + 3 * (tail(edge) - tail(0)))
    assert as_advised(model, about, t_end=30).mass_u[-1] == pytest.approx(total, rel=0.04)


def test_waves_that_fall_behind(as_advised):
    model = Model({"u": "v", "v": "laplace(u)"}, domain={"x": [0, 100]})
    dataset = as_advised(model, "waves", initial={"u": "exp(-(x - 50)^2/4)", "v": 0}, t_end=40)
    halves = [np.exp(-((dataset.x - middle) ** 2) / 4) / 2 for middle in (10, 90)]
    np.testing.assert_allclose(dataset.u[-1], sum(halves), atol=0.005)


def test_a_layer_at_a_closed_wall(as_advised):
    model = RIVER.with_parameters(D=0.1, w=1).with_tables(domain={"x": [0, 10], "cells": 20})
    dataset = as_advised(model, '"x+" = "outflow"', initial={"u": 1}, t_end=30)
    np.testing.assert_allclose(dataset.u[-1], 100 * np.exp(10 * (dataset.x - 10)), atol=2)


def test_a_flow_with_no_diffusion_needs_an_outflow(judged):
    model = RIVER.with_parameters(D=0, w=1, r=-0.1).with_tables(
        domain={"x": [0, 10]}, initial={"u": 0}, boundary={"u": {"x-": {"value": 1}}}
    )
    (message,) = judged(model, t_end=40)[1]
    assert '"x+" = "outflow"' in message
    drained = model.with_tables(boundary={"u": {"x-": {"value": 1}, "x+": "outflow"}})
    dataset, messages = judged(drained, t_end=40)
    assert not messages
    assert dataset.u[-1, -1] == pytest.approx(0.37, abs=0.005)


@pytest.mark.parametrize(
    "equations",
    [{"u": "laplace(u)", "g": "d_dx(u) - g"}, {"u": "-d_dx(g)", "g": "-d_dx(u) - g"}],
)
def test_a_wall_that_stops_a_driven_flux(judged, equations):
    model = Model(equations, domain={"x": [0, 10]}, initial={"u": "1 + exp(-(x - 5)^2)", "g": 0})
    (message,) = judged(model, t_end=5)[1]
    assert "give u an entry of its own" in message
    assert not judged(model.with_tables(boundary={"u": {"flux": 0}}), t_end=5)[1]


def test_a_spike_of_taxis(as_advised):
    model = Model(
        {"u": "laplace(u) + div(u*grad(20*(x - 5)^2))"}, domain={"x": [0, 10], "cells": 20}
    )
    dataset = as_advised(model, "spike", initial={"u": 1}, t_end=3)
    assert dataset.u[-1].max() == pytest.approx(10 * np.sqrt(20 / np.pi), rel=0.03)


@pytest.mark.parametrize("start", ["x < 50", "1 + noise", "noise"])
@pytest.mark.parametrize("t_end", [0.01, 1, 100])
@pytest.mark.parametrize("diffusivity, decay", [(1, 0), (1, 0.5), (0, 1)])
def test_a_rough_start_is_no_fault(judged, start, t_end, diffusivity, decay):
    model = RIVER.with_parameters(D=diffusivity, r=-decay)
    assert not judged(model, initial={"u": start}, t_end=t_end)[1]


def test_rough_data_on_a_lethal_staircase_are_no_fault(judged):
    random = np.random.default_rng(0)
    grid = HabitatGrid.from_expression("x^2 + y^2 < 380", pde.CartesianGrid([[-20, 20]] * 2, 48))
    model = Model(
        {"u": "div(D*grad(u)) + 0.3*u*(1 - u/K)"},
        parameters={name: np.exp(random.normal(0, 0.7, grid.shape)) for name in "DK"},
        boundary={"u": {"value": 0}},
        initial={"u": 1},
    )
    assert not judged(model, grid, t_end=60)[1]


def test_the_kink_of_a_degenerate_front_is_no_fault(judged):
    model = Model({"u": "laplace(u^4)"}, domain={"x": [0, 100]}, initial={"u": "x < 10"})
    assert not judged(model, t_end=500)[1]


def test_a_pinned_front_in_a_habitat(judged):
    grid = HabitatGrid.from_expression("x + y < 900", pde.CartesianGrid([[0, 600]] * 2, 30))
    (message,) = judged(BUDWORM, grid, t_end=300)[1]
    assert "too thin" in message


@pytest.mark.slow
def test_a_pinned_front_on_a_moving_mesh(as_advised):
    model = BUDWORM.with_tables(
        domain={"x": [0, np.inf], "cells": 60},
        fronts={"h": {"start": 1000, "speed": 0.01}},
        ranges={"u": [0, "h"]},
    )
    dataset = as_advised(model, "too thin", t_end=600, frames=3)
    assert speed(dataset, 6.6332) == pytest.approx(0.274, rel=0.05)


def test_a_resumed_run_remembers_what_it_saw(judged):
    """The pulse has left long before the run is interrupted."""
    model = RIVER.with_parameters(D=0.05, w=1).with_tables(
        domain={"cells": 64},
        boundary={"u": {"x+": "outflow"}},
        initial={"u": "exp(-(x - 20)^2/4)"},
    )

    def run(action, **options):
        return judged(model, t_end=400, trackers=pde.CallbackTracker(action, 100), **options)[1]

    def press(_, t):
        if t == 300:
            signal.raise_signal(signal.SIGINT)

    (whole,) = run(lambda _: None)
    assert "interrupted" in run(press, output="out.nc")[0]
    assert run(lambda _: None, output="out.nc", resume=True) == [whole]


def test_a_sweep_keeps_each_verdict():
    with pytest.warns(ecopde.EcopdeWarning, match="1 of 2 runs gave a warning"):
        swept = BUDWORM.with_tables(run={"t_end": 100}, initial={"u": "ifelse(x < 900, 7.3, 0.7)"})
        messages = swept.sweep({"D": [1, 1000]}, workers=1)["message"].values.ravel()
    assert ["too thin" in message for message in messages] == [True, False]
