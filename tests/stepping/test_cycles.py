import numpy as np
import pytest
from scipy.integrate import solve_ivp

from ecopde import EcopdeWarning, Model
from ecopde.stepping.cycles import Cycles

LOTKA_VOLTERRA = {"u": "u*(1 - v - u/K)", "v": "v*(u - 1)"}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("run", "t_end"),
    # Backward Euler would take a minute over the whole run.
    [
        *((name, 480) for name in ("auto", "bdf", "ssprk", "rock3", "rkc", "ark3")),
        ("implicit", 120),
    ],
    indirect=["run"],
)
def test_a_neutral_cycle_keeps_its_phase(run, t_end):
    def rates(t, y):
        return [y[0] * (1 - y[1]), y[1] * (y[0] - 1)]

    exact = solve_ivp(rates, (0, t_end), [3, 1], "DOP853", rtol=1e-11, atol=1e-12).y[0, -1]
    data = run(LOTKA_VOLTERRA, {"u": 3, "v": 1}, tables={"parameters": {"K": 1e30}}, t_end=t_end)
    assert data.u[-1, 0] == pytest.approx(exact, rel=0.04)


def test_a_damped_cycle_is_not_followed_more_closely():
    model = Model(
        LOTKA_VOLTERRA, parameters={"K": 5}, domain={"x": [0, 1]}, initial={"u": 3, "v": 1}
    )
    data = model.simulate(t_end=5000, frames=2, progress=False).dataset
    assert data.v[-1].values == pytest.approx(0.8, rel=1e-6)
    assert data.attrs["steps"] < 6000


def watch(amplitude, cycles, rtol):
    watcher = Cycles([1.0], 0.0, 2 * np.pi * cycles, rtol)
    for t in np.arange(0, 2 * np.pi * cycles, 0.1).tolist():
        watcher.record(t, [(amplitude(t) * np.cos(t), 0.0)])
    return watcher


def test_too_many_neutral_cycles_get_a_warning():
    with pytest.warns(EcopdeWarning, match="period 6.[23].* phase"):
        watch(lambda t: 1, 200, rtol=1e-2)


@pytest.mark.filterwarnings("error")
def test_a_limit_cycle_is_left_alone():
    assert watch(lambda t: 2 - np.exp(-t / 20), 200, rtol=1e-2).share == 1
