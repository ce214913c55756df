import numpy as np
import pde
import pytest
from scipy.optimize import brentq

from ecopde import HabitatGrid, Model
from ecopde.fixed_grid.orders import warn_of_ripples
from ecopde.grids.geometry import geometry_of

TAXIS = "D*laplace(u) - chi*div(u*grad(H))"
LAYERED = "div(D*grad(u)) - chi*div(u*grad(H)) - w*d_dx(u)"


def line(cells, **options):
    return pde.CartesianGrid([[0, 1]], cells, **options)


def model(equation, boundary=None, **parameters):
    return Model({"u": equation}, parameters=parameters, boundary=boundary, initial={"u": 1})


@pytest.mark.parametrize("chi", [0.75, 1.5, -4])
def test_densities_settle_in_the_ratio_of_the_preference(final, chi):
    u = final(model(TAXIS, D=0.5, chi=chi, H="x > 0.5"), line(16), t_end=10, rtol=1e-8)[0]
    assert u[-1] / u[0] == pytest.approx(np.exp(chi / 0.5), rel=1e-6)
    assert u.mean() == pytest.approx(1, rel=1e-12)


@pytest.mark.parametrize(
    ("equation", "ratio"),
    [
        ("d_dx(d_dx(u)) - 3*d_dx(u*d_dx(K))/4", np.exp(3)),
        ("laplace(u) - 2*div(u*grad(log(K)))", 25),
        ("laplace(u) - 2*div(u*grad(K)/K)", 25),
        ("div(K*(grad(u) - u*grad(K)))", np.exp(4)),
        ("laplace(u) - div(K*u*grad(K))/4", np.exp(3)),
        ("laplace(K*u) - 3*div(u*grad(K))", 25),
    ],
)
def test_the_ratio_is_that_of_a_smooth_step_made_steep(rates, equation, ratio):
    at_rest = np.repeat([1, ratio], 4)
    found = rates(model(equation, K="ifelse(x > 0.5, 5, 1)"), line(8), at_rest)
    np.testing.assert_allclose(found, 0, atol=1e-9)


@pytest.mark.slow
def test_a_current_through_a_step_in_preference_and_diffusivity_is_of_second_order(
    final, observed_order
):
    low, high, w = 1.0, 4.0, 2.0
    ratio = (high / low) ** (4 / (high - low))
    # On each side u = flux/w + a multiple of exp(w*x/D), from 1 at x = 0 to 0 at x = 1.
    left, right = np.exp(w * 0.5 / low), np.exp(-w * 0.5 / high)
    level = ratio * left / (1 - right - ratio * (1 - left))
    walls, errors = {"u": {"x-": {"value": 1}, "x+": {"value": 0}}}, []
    river = model(LAYERED, walls, D="ifelse(x > 0.5, 4, 1)", H="x > 0.5", chi=4, w=w)
    for cells in (16, 32):
        x = line(cells).axes_coords[0]
        upstream = level + (1 - level) * np.exp(w * x / low)
        exact = np.where(x < 0.5, upstream, level * (1 - np.exp(w * (x - 1) / high)))
        errors.append(abs(final(river, line(cells), t_end=8, rtol=1e-8)[0] - exact).max())
    assert observed_order(errors) > 1.8
    assert errors[-1] < 5e-3


def test_the_approach_to_rest_is_of_second_order(rates, observed_order):
    # With D = 1 and a step at 1/4, the slowest mode is cos(k*x) on the left.
    k = brentq(lambda k: np.exp(3) * np.tan(0.75 * k) + np.tan(0.25 * k), 2.2, 4.18)
    taxis, errors = model(TAXIS, D=1, chi=3, H="x > 0.25"), []
    for cells in (16, 32):
        rest = rates(taxis, line(cells), np.ones(cells))[0]
        matrix = [rates(taxis, line(cells), 1 + unit)[0] - rest for unit in np.eye(cells)]
        errors.append(abs(np.sort(np.linalg.eigvals(matrix).real)[-2] + k**2))
    assert observed_order(errors) == pytest.approx(2, abs=0.1)


def test_every_cell_of_a_land_cover_map_has_its_share(rates):
    cover = np.random.default_rng(0).integers(3, size=(12, 9)) * 1.5
    cover = np.pad(cover, 1, "edge")  # or a rise from a wall over three cells is a slope
    grid = pde.CartesianGrid([[0, 3], [0, 2]], cover.shape, periodic=[True, False])
    taxis = model(TAXIS, D=1, chi=1, H=cover)
    np.testing.assert_allclose(rates(taxis, grid, np.exp(cover)), 0, atol=1e-10)
    sparse = np.random.default_rng(1).random(cover.shape) > 0.7
    found = rates(taxis, grid, sparse * 1.0)[0]
    assert found[~sparse].min() >= 0
    assert found.sum() == pytest.approx(0, abs=1e-10)


@pytest.mark.slow
def test_a_step_may_meet_a_curved_coast_and_a_road():
    island = Model(
        {"u": TAXIS},
        parameters={"D": 1, "chi": 3, "H": "x + 0.6*y > 0.13"},
        domain={"x": [-1.1, 1.1], "y": [-1.1, 1.1], "cells": [15, 12], "mask": "x^2 + y^2 < 1"},
        barriers={"road": {"line": [[-0.6, 1.1], [0.7, -1.1]], "permeability": 5}},
        initial={"u": 1},
    )
    data = island.simulate(t_end=30, frames=2, rtol=1e-8).dataset
    level = data.u[-1] / np.exp(3 * (data.x + 0.6 * data.y > 0.13))
    assert float(level.max() / level.min()) == pytest.approx(1, abs=1e-5)
    np.testing.assert_allclose(data.mass_u, data.mass_u[0], rtol=1e-12)


def test_a_sessile_species_and_a_prey_that_follows_it_are_steps_too(rates):
    chain = Model(
        {"u": "laplace(u) - div(u*grad(v))", "v": "laplace(v) - div(v*grad(p))", "p": "0"}
    )
    plants = np.repeat([0, 1.5], 4)
    found = rates(chain, line(8), np.exp(np.exp(plants)), np.exp(plants), plants)
    np.testing.assert_allclose(found, 0, atol=1e-9)


def test_with_next_to_no_diffusion_fitness_still_evens_out(final):
    free = model("D*laplace(u) - div(u*grad(K - u))", D=1e-9, K="x > 0.5")
    u = final(free, line(16), t_end=5, rtol=1e-7)[0]
    np.testing.assert_allclose(u, np.repeat([0.5, 1.5], 8), rtol=1e-5)


def test_a_strong_flow_up_a_smooth_slope_is_as_sharp_as_a_current(rates):
    grid, u = line(32), np.random.default_rng(0).random(32)
    slope = rates(model(TAXIS, D=1e-4, chi=1, H="(x - 0.3)^2"), grid, u)
    current = rates(model("D*laplace(u) - d_dx(2*(x - 0.3)*u)", D=1e-4), grid, u)
    np.testing.assert_allclose(slope, current, atol=1e-10)


@pytest.mark.parametrize(
    ("equation", "words"),
    [
        ("laplace(u) - div(u*(1 - u)*grad(K))", "its own density"),
        ("laplace(u^2) - div(u*grad(K))", "its own density"),
        ("laplace(u) - (1 + x)*div(u*grad(K))", "in front of that divergence"),
        ("K*laplace(u) - div(u*grad(K))", "a diffusivity that jumps"),
        ("laplace(u) - div(u*grad(K)/(1 + K)^2)", "nonlinear function"),
        ("laplace(u) + d_dx(d_dy(u)) - div(u*grad(K))", "off the diagonal"),
        ("(1 + x)*laplace(u) - div(u*grad(K)/K)", None),
        ("div(u*grad(u)) - div(u*grad(K))", None),
    ],
)
def test_a_ratio_that_cannot_be_kept_gets_a_warning(recwarn, equation, words):
    disc = HabitatGrid(np.hypot(*np.ogrid[-8:9, -8:9]) < 8)
    for landscape, expected in (("ifelse(x > 7, 5, 1)", words), ("9 + sin(x/2)", None)):
        recwarn.clear()
        warn_of_ripples(model(equation, K=landscape)._definition, geometry_of(disc), {})
        assert [expected in str(w.message) for w in recwarn] == [True] * bool(expected)
