"""Every pulse is found, however short, however many, and whatever times it."""

import numpy as np
import pde
import pytest

from ecopde import EcopdeWarning, Model
from ecopde.language.operators import X
from ecopde.stepping.breakpoints import Breakpoints, Forcing

YEARS = 100 + 365 * np.arange(300.0)


def stops(text, end, places=(0.0,)):
    """Where steps end if nothing else limits them."""
    expr = Model({"u": text})._definition.system().equations[0].source
    forcing = Forcing([expr], {}, {X: np.array(places)}, np.ones(len(places), bool))
    breakpoints, times = Breakpoints([forcing], 0.0, end), [0.0]
    while times[-1] < end:
        times.append(min(breakpoints.after(times[-1]), end))
    return np.array(times)


def assert_all_seen(times, peaks, width):
    assert (times[times.searchsorted(peaks - width)] <= peaks + width).all()


@pytest.mark.parametrize(
    ("text", "peaks"),
    [
        ("abs(mod(t, 365) - 100) < 1e-4", YEARS),
        ("exp(-((mod(t, 365) - 100)/1e-4)^2)", YEARS),
        ("exp(-((mod(t, 365) - 100)/1e-4)^2 - t/2e4)", YEARS),
        ("exp(2e12*(cos(2*pi*(t - 100)/365) - 1))", YEARS),
        ("max(0, 1 - abs(mod(t, 365) - 100)/1e-4)", YEARS),
        ("sin(sqrt(t)) > 1 - 1e-15", (np.pi / 2 + 2 * np.pi * np.arange(53)) ** 2),
        ("t + 1e-9/(1 + ((t - 777.7)/1e-4)^2)", np.array([777.7])),
        ("tanh((t - 5e4)/1e-5) - tanh((t - 5e4 - 1e-4)/1e-5)", np.array([5e4])),
        ("sech((t - 123.4)/1e-4) + 1e6*sech((t - 9e4)/1e-4)", np.array([123.4, 9e4])),
        ("exp(-((t - 4321)/1e-4)^2 - u)", np.array([4321.0])),
    ],
)
def test_a_step_ends_in_every_pulse(text, peaks):
    times = stops(text, 365.0 * 300)
    assert_all_seen(times, peaks, 1.4e-4)
    assert len(times) < 30 * len(peaks) + 600


@pytest.mark.parametrize("cells", [100, 60_000])
@pytest.mark.parametrize(
    "text",
    [
        "abs(t - 300 - x^2) < 1e-3",
        "299.999 + x^2 < t < 300.001 + x^2",
        "exp(-((t - 300 - x^2)/1e-3)^2)",
    ],
)
def test_a_step_ends_in_the_pulse_of_every_place(text, cells):
    places = np.linspace(0, 3, cells)
    assert_all_seen(stops(text, 1e5, places), 300 + places**2, 1.2e-3)


def test_seasons_that_differ_by_place_need_few_steps():
    times = stops("exp(-(x + sin(2*pi*t))^2)", 100.0, np.linspace(-1, 1, 50_000))
    assert len(times) < 100 * 60


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("text", ["t/(1 + t)", "exp(t)/(1 + exp(t))", "sqrt(5 - t)", "1/t"])
def test_a_term_without_pulses_needs_few_steps(text):
    assert len(stops(text, 1e4)) < 30


@pytest.mark.slow
def test_a_term_that_changes_too_often_gets_a_warning():
    with pytest.warns(EcopdeWarning, match="too often"):
        stops("sin(1e9*t) > 0", 1.0)


@pytest.mark.parametrize(
    ("source", "years"),
    [
        ("ifelse(abs(mod(t, 365) - 100) < 0.0005, 1000, 0)", 5),
        pytest.param("exp(-(mod(t, 365) - 100)^2/0.01)/sqrt(pi)/0.1", 10, marks=pytest.mark.slow),
    ],
)
def test_every_pulse_of_a_long_run_counts(run, source, years):
    # Each step may err by rtol times the total so far, and these errors add up.
    data = run({"u": source}, {"u": 0}, t_end=365 * years, rtol=1e-5)
    assert data.u[-1].values == pytest.approx(years, rel=1e-3)


def test_three_hundred_years_of_pulses(final):
    model = Model({"u": "ifelse(abs(mod(t, 365) - 100) < 0.5, 1, 0)"}, initial={"u": 0})
    np.testing.assert_allclose(final(model, pde.UnitGrid([2]), t_end=365 * 300), 300, rtol=1e-8)


PASSING = {"u": "100*(abs(t - 500 - x) < 0.005)"}


@pytest.mark.slow
@pytest.mark.parametrize(
    "run", ["auto", "ssprk", "rock3", "rkc", "ark3", "implicit"], indirect=True
)
def test_a_pulse_timed_by_place_reaches_every_cell(run):
    assert run(PASSING, {"u": 0}, t_end=1e5).u[-1].values == pytest.approx(1, rel=2e-3)


@pytest.mark.slow
@pytest.mark.parametrize("run", ["bdf"], indirect=True)
def test_a_passing_source_narrower_than_moving_cells_gets_a_warning(run):
    with pytest.warns(EcopdeWarning, match="equations.u: .* cells wide"):
        run(PASSING, {"u": 0}, t_end=1e5)


@pytest.mark.slow
@pytest.mark.parametrize("run", ["bdf"], indirect=True)
def test_a_wide_passing_source_keeps_its_total_on_moving_cells(run):
    source = {"u": "exp(-((t - 500 - x)/0.3)^2)/(0.3*sqrt(pi))"}
    data = run(source, {"u": 0}, cells=100, t_end=1e5)
    assert data.u[-1].values == pytest.approx(1, rel=2e-3)


def test_a_pulse_timed_by_the_place_on_a_wall():
    pulse = "1e3*(abs(t - 500*x - 7*y) < 0.0005)"
    model = Model(
        {"u": "1e-6*laplace(u)"}, initial={"u": 0}, boundary={"u": {"x+": {"flux": pulse}}}
    )
    grid = pde.CartesianGrid([[0, 1], [0, 2]], [4, 10])
    data = model.simulate(grid, t_end=1e4, frames=2, progress=False).dataset
    assert data.mass_u[-1] == pytest.approx(2, rel=1e-6)
