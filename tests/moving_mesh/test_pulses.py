"""Pulses far shorter than the steps that a quiet run would take, each with an exact effect."""

import math

import pytest

STILL = {"start": 2, "speed": "0*u"}
#: Each has an integral of 1 over the run, and lasts about a ten-thousandth of it.
PULSES = [
    "ifelse(abs(t - 37.1) < 0.005, 100, 0)",
    "100*heaviside(t - 37.1)*heaviside(37.11 - t)",
    "exp(-((t - 37.1)/0.005)^2)/(0.005*sqrt(pi))",
]


@pytest.fixture
def run(free_boundary, solve):
    """The last frame of a population on [0, 2] that neither moves nor grows, but for a pulse."""

    def last(u="0*u", h=STILL, **tables):
        model = free_boundary(u, 1, h=h, run={"t_end": 100}, **tables)
        return solve(model, rtol=1e-4).isel(time=-1)

    return last


@pytest.mark.parametrize("pulse", PULSES)
def test_a_short_pulse_of_mortality_is_caught(run, pulse):
    assert run(f"-u*{pulse}").mass_u == pytest.approx(2 / math.e, rel=1e-4)


@pytest.mark.parametrize("pulse", PULSES)
def test_a_short_pulse_in_the_law_of_a_front_is_caught(run, pulse):
    assert run(h={"start": 2, "speed": pulse}).h == pytest.approx(3, rel=1e-4)


@pytest.mark.parametrize("pulse", PULSES)
def test_a_short_pulse_through_a_wall_is_caught(run, pulse):
    ends = run("laplace(u^2)", h={"start": 2}, boundary={"u": {"x-": {"flux": pulse}}})
    assert ends.mass_u == pytest.approx(3, rel=1e-4)


def test_a_pulse_whose_time_depends_on_a_density_is_caught(run):
    pulse = "exp(-((t - 37.1*v)/0.1)^2)/(0.1*sqrt(pi))"
    ranges = {"u": [0, "h"], "v": [0, "h"]}
    ends = run({"u": f"-u*{pulse}", "v": "0*v"}, ranges=ranges, initial={"u": 1, "v": 1})
    assert ends.mass_u == pytest.approx(2 / math.e, rel=1e-4)


def test_switches_on_frames_and_at_the_end_of_the_run(free_boundary, solve):
    law = {"start": 2, "speed": "ifelse(mod(t, 1) < 0.5, 1, 0)"}
    dataset = solve(free_boundary("0*u", 1, h=law, run={"t_end": 2, "frames": 5}))
    assert dataset.h.values == pytest.approx([2, 2.5, 2.5, 3, 3], rel=1e-4)
