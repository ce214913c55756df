"""Predictions beside runs, which share nothing with the analysis but the normal form."""

import math

import numpy as np
import pde
import pytest

from ecopde import Model, load


def measured_rate(model, state, grid, wave, t_end):
    """The complex rate of a small wave exp(i wave·x), once the other eigenmodes have faded."""
    phase = grid.cell_coords @ wave
    start = {name: value * (1 + 1e-7 * np.cos(phase)) for name, value in state.values.items()}
    data = model.simulate(grid, t_end=t_end, initial=start, frames=201, rtol=1e-6).dataset
    first = next(iter(state.values))
    signal = ((data[first].values - state.values[first]) * np.exp(-1j * phase)).reshape(201, -1)
    late = signal.sum(axis=1)[100:]
    # Two terms, since a standing wave is a pair of travelling ones.
    weights = np.linalg.lstsq(np.stack([late[1:-1], late[:-2]], axis=1), late[2:], rcond=1e-4)[0]
    rates = np.log(np.roots([1, *-weights]) + 0j) * 200 / t_end
    return rates[rates.real.argmax()]


def test_a_wave_of_three_species(three_species):
    state = three_species.analyze().coexistence
    assert state.verdict == "wave"
    grid = pde.CartesianGrid([[0, state.wavelength]], 64, periodic=True)
    rate = measured_rate(three_species, state, grid, [state.k_max], 25)
    assert (rate.real, abs(rate.imag)) == pytest.approx(
        (state.growth_rate, state.frequency), rel=0.01
    )


@pytest.mark.slow
def test_stripes_climb_a_slope():
    model = Model({"w": "2 - w - w*n^2 + 100*d_dx(w)", "n": "w*n^2 - 0.45*n + laplace(n)"})
    state = model.analyze().coexistence
    grid = pde.CartesianGrid([[0, state.wavelength]], 256, periodic=True)
    rate = measured_rate(model, state, grid, [state.k_max], 30)
    assert (state.verdict, state.direction) == ("wave", (1,))
    assert (rate.real, -rate.imag) == pytest.approx((state.growth_rate, state.frequency), rel=0.01)


@pytest.mark.parametrize(
    ("name", "parameters", "parameter", "low", "high"),
    [
        ("brusselator", {"A": 2, "d": 8}, "B", 1, 4.9),
        ("fitness-taxis", {"gu": 0.5, "gv": 0.5}, "Dv", 2, 30),
        ("cross-diffusion", {"a": 0.3, "b": 1, "c": 0.2, "D12": 0.1, "D21": 0.3}, "D22", 1, 10),
    ],
)
def test_the_amplitude_of_stripes_just_above_onset(name, parameters, parameter, low, high):
    model = load(name).with_parameters(**parameters)
    model = model.with_parameters(**{parameter: 1.01 * model.threshold(parameter, low, high)})
    state = model.analyze().coexistence
    predicted = state.amplitude_equations(parameter)
    grid = pde.CartesianGrid([[0, math.pi / predicted.k]], 64)
    wave = np.cos(predicted.k * grid.axes_coords[0])
    start = {n: v + 0.01 * v * np.sign(predicted.mode[n]) * wave for n, v in state.values.items()}
    run = model.simulate(grid, t_end=12 / predicted.growth_rate, initial=start, frames=2)
    for species, amplitude in predicted.stripe_amplitude.items():
        assert np.ptp(run.dataset[species].values[-1]) / 2 == pytest.approx(amplitude, rel=0.05)


@pytest.mark.parametrize("geometry", ["cartesian", "polar"])
@pytest.mark.parametrize("factor", [0.99, 1.01])
def test_the_critical_patch(geometry, factor):
    model = Model(
        {"j": "0.1*laplace(j) + 3*a*(1 - a) - 1.5*j", "a": "laplace(a) + j - 0.5*a"},
        domain={"x": [0, 1], "cells": 64, "geometry": geometry},
        boundary={"j": {"value": 0}, "a": {"value": 0}},
    )
    invasion = model.analyze().invasion("a")
    size = invasion.critical_radius if geometry == "polar" else invasion.critical_length
    sized = model.with_tables(domain={"x": [0, factor * size]}, initial={"j": 1e-5, "a": 1e-5})
    mass = sized.simulate(t_end=40, frames=3).dataset["mass_a"].values
    assert (mass[2] > mass[1]) == (factor > 1)


def test_the_speed_of_a_predator():
    """A pulled front lags by 3/(2λ) log t, where its tail is exp(-λx)."""
    model = load("bazykin").with_parameters(Dv=1)
    speed = model.analyze().invasion("v").speed
    grid = pde.CartesianGrid([[0, 170]], 1700)
    start = {"u": "K", "v": "heaviside(3 - x)"}
    data = model.simulate(grid, t_end=40, initial=start, frames=3, rtol=1e-6).dataset
    middle, end = (data.x.values[frame > 0.1].max() for frame in data["v"].values[1:])
    assert (end - middle + 3 / speed * math.log(2)) / 20 == pytest.approx(speed, rel=0.005)
