"""What is small but will grow: survivors of a crash, founders, and faint oscillations."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from ecopde import Model

CRASH = "D*laplace(u) + u*(ifelse(x > 50 and t < T, -15, 1) - u/K)"
HOPF = {"u": "laplace(u) + u*(1 - u/3.1) - u*v/(1 + u)", "v": "laplace(v) + v*(u/(1 + u) - 0.5)"}
PREDATORS = 2 * (1 - 1 / 3.1)


def half_recovered(duration):
    """When logistic growth reaches 1/2 again, after a crash from 1."""
    return duration + np.log((16 * np.exp(15 * duration) - 1) / 15 - 1)


@pytest.mark.parametrize(
    ("duration", "capacity"), [pytest.param(1, 1, marks=pytest.mark.slow), (3, 1e9)]
)
def test_a_local_crash_recovers_on_time(run, duration, capacity):
    tables = {"parameters": {"D": 1e-3, "T": duration, "K": capacity}}
    t_end = half_recovered(duration)
    data = run({"u": CRASH}, {"u": "K"}, length=100, cells=50, tables=tables, t_end=t_end)
    assert data.u[-1, -1] / capacity == pytest.approx(0.5, abs=0.03)


def test_an_island_recovers_from_a_crash():
    model = Model(
        {"u": CRASH},
        parameters={"D": 1, "T": 1, "K": 1},
        domain={"x": [0, 100], "mask": "abs(x - 50) > 5"},
        initial={"u": 1},
    )
    island = model.simulate(t_end=50, progress=False).dataset.u[:, -1]
    assert island.min() == pytest.approx(15 / (16 * np.exp(15) - 1), rel=0.01)
    assert island[-1] == pytest.approx(1, abs=1e-4)


def test_founders_far_below_rounding_grow_on_time(run):
    tables = {"parameters": {"D": 1e-3, "T": 0, "K": 1}}
    start = {"u": "1e-20 + exp(-x^2/30)"}
    data = run({"u": CRASH}, start, length=100, cells=50, tables=tables, t_end=np.log(1e20))
    assert data.u[-1, -1] == pytest.approx(0.5, abs=0.03)


@pytest.mark.slow
def test_two_stages_recover_from_a_smooth_local_winter(run):
    def rates(t, y):
        winter = 6 * np.exp(-(((t - 10) / 4) ** 2))
        return [3 * y[1] * (1 - y[1]) - (1 + winter) * y[0], y[0] - (1 + winter) * y[1]]

    winter = "6*(x > 50)*exp(-((t - 10)/4)^2)"
    equations = {"u": f"3*v*(1 - v) - (1 + {winter})*u", "v": f"u - (1 + {winter})*v"}
    exact = solve_ivp(rates, (0, 55), [0.5, 0.5], rtol=1e-10, atol=1e-40).y[1, -1]
    data = run(equations, {"u": 0.5, "v": 0.5}, length=100, t_end=55)
    assert data.v[-1, -1] == pytest.approx(exact, rel=0.1)


@pytest.mark.parametrize("nudge", [1e-4, 1e-7])
def test_a_faint_uniform_oscillation_grows_at_its_rate(run, nudge):
    start = {"u": 1 + nudge, "v": PREDATORS}
    data = run(HOPF, start, length=200, t_end=400, frames=2)
    trace = PREDATORS / 4 - 1 / 3.1
    rates, modes = np.linalg.eig([[trace, -1 / 2], [PREDATORS / 4, 0]])
    departure = [data.u[-1, 0] - 1, data.v[-1, 0] - PREDATORS]
    gain = np.linalg.solve(modes, departure)[0] / np.linalg.solve(modes, [nudge, 0])[0]
    assert abs(gain) == pytest.approx(abs(np.exp(400 * rates[0])), rel=0.06)


def test_a_faint_oscillation_reaches_its_limit_cycle():
    model = Model(HOPF, domain={"x": [0, 200]}, initial={"u": 1.0001, "v": PREDATORS})
    u = model.simulate(t_end=3000, frames=3001, progress=False).dataset.u[-100:, 0]

    def rates(t, y):
        eaten = y[0] * y[1] / (1 + y[0])
        return [y[0] * (1 - y[0] / 3.1) - eaten, eaten - y[1] / 2]

    exact = solve_ivp(rates, (0, 3000), [1.0001, PREDATORS], "DOP853", u.time.values, rtol=1e-9)
    assert np.ptp(exact.y[0]) == pytest.approx(0.89, abs=0.02)
    assert np.ptp(u.values) == pytest.approx(np.ptp(exact.y[0]), rel=0.01)


def test_a_faint_departure_from_a_threshold_leaves_on_time(run):
    data = run({"u": "laplace(u) + u*(1 - u)*(u - 0.5)"}, {"u": 0.5 + 1e-7}, t_end=40)
    assert data.u[-1, 0] - 0.5 == pytest.approx(1e-7 * np.exp(10), rel=0.02)
