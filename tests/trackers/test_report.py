"""The report and the spectrum plot, from frames alone."""

import numpy as np
import pde
import pytest

import ecopde


@pytest.fixture(scope="module")
def bazykin():
    return ecopde.load("bazykin").with_tables(domain={"x": [0, 60], "y": [0, 60], "cells": 96})


@pytest.fixture(scope="module")
def spots(bazykin):
    return bazykin.simulate()


def test_a_turing_pattern(spots, tmp_path):
    report = spots.report()
    assert report.wavelength.predicted == pytest.approx(2 * np.pi / 0.588762, rel=1e-5)
    assert report.wavelength.measured == pytest.approx(report.wavelength.predicted, rel=0.08)
    assert report.growth_rate.measured == pytest.approx(0.146924, rel=0.02)
    assert (report.pattern.predicted, report.pattern.measured) == ("spots", "spots")
    assert "10.67" in str(report)
    spots.save(tmp_path / "spots.nc")
    assert ecopde.open_result(tmp_path / "spots.nc").report() == report


def test_growth_is_measured_before_subcritical_holes_speed_it_up():
    model = ecopde.load("ratio-dependent", "holes-50").with_tables(
        domain={"x": [0, 230], "y": [0, 230], "cells": 96},
        initial=dict.fromkeys("NP", "equilibrium*(1 + 0.01*noise)"),
    )
    report = model.simulate(t_end=660, frames=13).report()
    assert report.growth_rate.measured == pytest.approx(0.009093, rel=0.02)


def test_too_few_frames_are_owned_up_to(bazykin):
    report = bazykin.simulate(frames=3).report()
    assert report.growth_rate.measured is None
    assert "sample more often" in report.growth_rate.note
    assert "fewer than five frames" in report.period.note
    assert report.pattern.measured == "spots"


def test_a_period_comes_from_a_tracker_if_the_frames_are_too_far_apart():
    lake = ecopde.load("lake", "cycle").with_tables(domain={"cells": [40, 30]}, run={"frames": 11})
    assert "too far apart" in lake.simulate().report().period.note
    period = lake.simulate(trackers=ecopde.trackers.Oscillation()).report().period
    assert period.measured == pytest.approx(54.857, rel=0.01)


def test_a_stable_state_has_no_wavelength(bazykin):
    report = bazykin.with_parameters(Dv=8).simulate().report()
    assert (report.wavelength.predicted, report.wavelength.measured) == (None, None)
    assert (report.pattern.predicted, report.pattern.measured) == ("uniform", "uniform")
    assert report.growth_rate.measured == pytest.approx(report.growth_rate.predicted, rel=0.02)
    assert report.growth_rate.measured < 0


def test_one_mode_is_compared_with_its_own_rate(bazykin):
    start = {"u": "1 + 1e-6*cos(pi*x/4)", "v": 1}
    report = bazykin.simulate(pde.CartesianGrid([[0, 16]], 200), t_end=30, initial=start).report()
    k = np.pi / 4
    rate = np.linalg.eigvals([[0.95 - k**2, -2.5], [1.25, -1.5 - 15 * k**2]]).max()
    assert report.growth_rate.predicted == pytest.approx(rate)
    assert report.growth_rate.measured == pytest.approx(rate, rel=0.01)
    assert "fastest wave of all" in report.growth_rate.note


@pytest.mark.parametrize(("g", "pattern"), [(0, "stripes"), (1, "spots"), (-1, "holes")])
def test_a_field_of_both_signs_that_grows_from_zero(g, pattern):
    """Swift and Hohenberg's equation: the wave k = 1 grows at the rate r."""
    model = ecopde.Model(
        {"u": "(r - 1)*u - 2*laplace(u) - laplace(laplace(u)) + g*u^2 - u^3"},
        parameters={"r": 0.2, "g": g},
        domain={"x": [0, 40], "y": [0, 40], "cells": 48},
    )
    report = model.simulate(initial={"u": "0.001*noise"}, t_end=200).report()
    assert report.pattern.measured == pattern
    assert report.wavelength.predicted == pytest.approx(2 * np.pi)
    assert report.growth_rate.predicted == pytest.approx(0.2, rel=0.03)
    assert report.growth_rate.measured == pytest.approx(0.2, rel=0.03)


def test_an_invasion_is_not_taken_for_a_pattern():
    report = ecopde.load("fisher").simulate().report()
    assert report.pattern.measured == "gradient"
    assert (report.wavelength.measured, report.growth_rate.measured) == (None, None)


def test_varying_coefficients_are_measured_but_not_predicted():
    model = ecopde.load("fisher").with_parameters(K="2 + cos(pi*x/10)")
    report = model.simulate(initial={"u": 1}).report()
    assert "vary in space" in report.note
    assert (report.wavelength.predicted, report.wavelength.measured) == (None, pytest.approx(20))


def test_a_moving_mesh():
    result = ecopde.load("spreading-front").simulate()
    assert "moving mesh" in result.report().growth_rate.note
    assert result.plot(kind="spectrum").axes[0].lines


def test_the_spectrum_peaks_in_the_predicted_band(spots):
    prey, _, fastest = spots.plot(kind="spectrum").axes[0].lines
    k, share = prey.get_data()
    assert 0.406932 < k[share.argmax()] < 0.827289
    assert share.sum() == pytest.approx(1)
    assert fastest.get_xdata()[0] == pytest.approx(0.588762, rel=1e-5)


def test_a_population_that_is_washed_out_is_said_to_be():
    river = ecopde.Model(
        {"u": "laplace(u) - q*d_dx(u) + u*(1 - u)"},
        parameters={"q": 3},
        domain={"x": [0, 5], "cells": 50},
        boundary={"u": {"value": 0}},
    )
    assert "u has died out" in river.simulate(t_end=20).report().note
    assert "died" not in river.with_parameters(q=1).simulate(t_end=20).report().note
