"""The trackers in real runs, against exact solutions and known results."""

import signal

import numpy as np
import pde
import pytest

import ecopde
from ecopde import ModelError, trackers

LINE = pde.CartesianGrid([[0, 60]], 240)


@pytest.fixture(scope="module")
def fisher():
    return ecopde.load("fisher")


@pytest.fixture(scope="module")
def bazykin():
    return ecopde.load("bazykin").with_tables(domain={"x": [0, 50], "y": [0, 50], "cells": 64})


def every_tracker(point):
    kinds = "Spectrum", "Pattern", "GrowthRate", "Oscillation", "Settled", "Mass", "Front"
    return [*(getattr(trackers, kind)() for kind in kinds), trackers.Probe(point)]


def test_series_go_into_the_result_and_its_file(bazykin, tmp_path):
    attached = [*every_tracker([10, 20]), trackers.Probe([30, 5], interrupts=50)]
    result = bazykin.simulate(trackers=attached, output=tmp_path / "run.nc")
    stored = ecopde.open_result(tmp_path / "run.nc").dataset
    assert stored["spectrum_wavelength"][-1] == attached[0].wavelength
    assert attached[0].wavelength == pytest.approx(10.67, rel=0.08)
    assert stored["spectrum_power"][-1].sum() == pytest.approx(stored["u"][-1].var())
    assert list(stored["pattern_class"][[0, -1]]) == ["uniform", "spots"]
    assert stored["growth_rate"] == pytest.approx(0.146924, rel=0.02)
    np.testing.assert_allclose(stored["total_mass_v"][::4], stored["mass_v"], rtol=1e-12)
    np.testing.assert_allclose(stored["probe_value_u_2"][-1], stored["u"][-1].interp(x=30, y=5))
    assert result.report().growth_rate.measured == attached[2].rate


def test_a_resumed_run_has_the_series_of_an_unbroken_one(bazykin, tmp_path):
    def run(path, stop_at, **options):
        def interrupt(_, t):
            if t == stop_at:
                signal.raise_signal(signal.SIGINT)

        attached = [*every_tracker([10, 20]), pde.CallbackTracker(interrupt, 10)]
        return bazykin.simulate(t_end=100, trackers=attached, output=path, **options).dataset

    unbroken = run(tmp_path / "unbroken.nc", None)
    with pytest.warns(ecopde.EcopdeWarning, match="interrupted at t = 30"):
        run(tmp_path / "broken.nc", 30)
    assert run(tmp_path / "broken.nc", None, resume=True).equals(unbroken)


class Heat(pde.PDEBase):
    """An equation that knows nothing of ecopde, and needs no compiling."""

    def evolution_rate(self, state, t=0):
        padded = np.pad(state.data, 1, mode="edge")
        return pde.ScalarField(state.grid, np.diff(padded, 2) / state.grid.discretization[0] ** 2)


def test_with_plain_py_pde():
    grid = pde.CartesianGrid([[0, 4 * np.pi]], 64)
    start = pde.ScalarField(grid, 1 + 0.01 * np.cos(grid.axes_coords[0]))
    attached = every_tracker(np.pi)
    for _ in range(2):  # a tracker starts afresh with each run
        Heat().solve(start, 4, dt=0.002, solver="euler", backend="numpy", tracker=attached)
    spectrum, pattern, growth, _, _, mass, _, probe = attached
    assert spectrum.wavelength == pytest.approx(2 * np.pi)
    assert pattern.pattern == "uniform"
    assert growth.rate == pytest.approx(-1, rel=0.005)
    np.testing.assert_allclose(mass.dataset["total_mass_field0"], np.full(201, 4 * np.pi))
    series = probe.dataset["probe_value_field0"]
    assert series["probe_time"][-1] == pytest.approx(4)
    np.testing.assert_allclose(1 - series, 0.01 * np.exp(-series["probe_time"]), rtol=0.02)


def test_fishers_front_approaches_its_speed_from_below(fisher):
    front = trackers.Front()
    fisher.simulate(trackers=front)
    assert front.speed == pytest.approx(2 - 1.5 / 70, rel=0.003)  # Bramson's correction


def test_a_disc_spreads_alike_in_the_plane_and_in_radial_symmetry(fisher):
    start = {"t_end": 12, "initial": {"u": "exp(-x^2 - y^2)"}}
    fronts = [trackers.Front(direction=way) for way in ("x+", "y-", "x+")]
    fisher.simulate(pde.CartesianGrid([[-30, 30]] * 2, 161), trackers=fronts[:2], **start)
    start["initial"] = {"u": "exp(-x^2)"}
    fisher.simulate(pde.PolarSymGrid(30, 80), trackers=fronts[2], **start)
    assert [front.speed for front in fronts] == pytest.approx([fronts[2].speed] * 3, rel=0.01)
    assert fronts[1].dataset["front_position"][-1] < -15


def test_a_front_on_a_map_has_its_speed_on_the_ground(fisher):
    grid = ecopde.HabitatGrid(np.ones((400, 3), bool), [[0, 3], [60, 60.01]], crs="EPSG:4326")
    front = trackers.Front()
    fisher.simulate(grid, t_end=60, initial={"u": "heaviside(0.2 - x)"}, trackers=front)
    assert front.speed == pytest.approx(2, rel=0.02)


def test_extinction_is_timed_and_can_end_the_run(fisher):
    mass = trackers.Mass(threshold=1e-3, stop=True, interrupts=0.01)
    dying = fisher.with_parameters(r=-1, K=1e9)
    result = dying.simulate(LINE, initial={"u": 1}, trackers=mass)
    assert mass.extinct == {"u": pytest.approx(np.log(1e3), abs=0.02)}
    assert result.dataset["time"][-1] == result.dataset["total_extinction_u"]


def test_settled_waits_for_a_pattern_that_is_still_faint(bazykin):
    settled, faint = trackers.Settled(), dict.fromkeys("uv", "1 + 1e-9*noise")
    early = bazykin.simulate(LINE, t_end=1500, initial=faint, trackers=settled).dataset
    late = bazykin.simulate(LINE, t_end=1500, initial=faint).dataset
    assert 150 < settled.time == early["time"][-1] < 1400
    np.testing.assert_allclose(early["u"][-1], late["u"][-1], atol=0.05)


@pytest.mark.parametrize(("start", "end"), [(1e-12, 1), ("0.5 + 0.1*noise", 1), (0, 0)])
def test_settled_ends_a_uniform_run_only_at_rest(fisher, start, end):
    settled = trackers.Settled()
    result = fisher.simulate(LINE, t_end=200, initial={"u": start}, trackers=settled)
    assert settled.time < 100
    np.testing.assert_allclose(result.dataset["u"][-1], end, atol=1e-4)


def test_a_cycle_never_settles_and_has_its_period():
    rotation = ecopde.Model({"u": "laplace(u) + 2 - v", "v": "laplace(v) + u - 2"})
    settled, rhythm = trackers.Settled(interrupts=np.pi), trackers.Oscillation()
    start = {"u": 2 + 1e-4, "v": 2}
    rotation.simulate(LINE, t_end=20 * np.pi, initial=start, trackers=settled)
    assert settled.time is None
    rotation.simulate(LINE, t_end=60, initial={"u": 3, "v": 2}, rtol=1e-6, trackers=rhythm)
    assert (rhythm.behaviour, rhythm.period) == ("oscillating", pytest.approx(2 * np.pi, rel=1e-4))


def test_on_a_habitat(bazykin):
    island = bazykin.with_tables(domain={"mask": "(x - 25)^2 + (y - 25)^2 < 24^2"})
    attached = every_tracker([25, 25])
    result = island.simulate(trackers=attached).dataset
    assert attached[0].wavelength == pytest.approx(10.67, rel=0.08)
    assert attached[1].pattern == "spots"
    assert attached[2].rate == pytest.approx(0.146924, rel=0.03)
    assert result["total_mass_u"][-1] == pytest.approx(result["mass_u"][-1])
    with pytest.raises(ModelError, match="outside the habitat"):
        island.simulate(trackers=trackers.Probe([2, 2]))


def test_in_three_dimensions(bazykin):
    wave = "1 + 1e-6*cos(pi*x/10)*cos(pi*y/10)*cos(pi*z/10)"
    attached = every_tracker([5, 5, 5])
    grid = pde.CartesianGrid([[0, 20]] * 3, 24)
    bazykin.simulate(grid, t_end=20, initial={"u": wave, "v": 1}, trackers=attached)
    k = np.sqrt(3) * np.pi / 10
    rate = np.linalg.eigvals([[0.95 - k**2, -2.5], [1.25, -1.5 - 15 * k**2]]).max()
    assert attached[0].wavelength == pytest.approx(2 * np.pi / k)
    assert attached[2].rate == pytest.approx(rate, rel=0.02)


def test_on_a_moving_mesh():
    model = ecopde.load("spreading-front")
    attached = every_tracker(5)
    with pytest.raises(ModelError, match="moving mesh has no fixed modes"):
        model.simulate(trackers=attached.pop(2))
    result = model.simulate(t_end=10, trackers=[*attached, trackers.Front(level=0.02)]).dataset
    assert result["front_position_2"][-1] == pytest.approx(7.271962 - 0.02 / 0.274, abs=0.01)
    assert result["total_mass_u"][-1] == pytest.approx(result["mass_u"][-1])
    assert result["probe_value_u"][0] == 0
    assert result["probe_value_u"][-1] == pytest.approx(np.interp(5, result.x[-1], result.u[-1]))
    assert result["oscillation_behaviour"] == "changing"
    assert result["time"][-1] == 10


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: trackers.Spectrum("U"), "Did you mean 'u'"),
        (lambda: trackers.Probe([1, 2]), r"as \[x\]"),
        (lambda: trackers.Probe("middle"), "one number for each axis"),
        (lambda: trackers.Probe(-1), "outside the habitat"),
        (lambda: trackers.Front(direction="y+"), "no axis y"),
        (lambda: trackers.Front(direction="north"), "x[+]"),
        (lambda: trackers.Mass(interrupts=0), "above 0"),
        (lambda: trackers.Mass(interrupts="often"), "time interval"),
        (lambda: trackers.Mass(threshold=5), "below 1"),
        (lambda: trackers.Settled(tolerance=-1), "above 0"),
        (lambda: trackers.Spectrum().wavelength, "seen no run"),
    ],
)
def test_bad_options_are_named(fisher, make, message):
    with pytest.raises(ModelError, match=message):
        fisher.simulate(trackers=make())
