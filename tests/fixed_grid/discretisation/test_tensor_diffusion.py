"""A full diffusion tensor makes no new extreme, keeps mass, and is of second order."""

import numpy as np
import pde
import pytest
import sympy as sp

from ecopde import HabitatGrid, Model

x, y, t = sp.symbols("x y t")


def tensor(u, a="a", b="b", c="c"):
    return f"div([{a}*d_dx({u}) + {b}*d_dy({u}), {b}*d_dx({u}) + {c}*d_dy({u})])"


def at_angle(degrees, ratio):
    """Diffusivity 1 along a direction, and `ratio` across it."""
    cosine, sine = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    return {
        "a": cosine**2 + ratio * sine**2,
        "b": (1 - ratio) * cosine * sine,
        "c": sine**2 + ratio * cosine**2,
    }


def rough(shape, seed):
    """Empty cells, full cells and all between, side by side."""
    return np.random.default_rng(seed).uniform(-1, 2, shape).clip(0, 1)


LOGISTIC = Model(
    {"u": tensor("u") + " + r*u*(1 - u)"},
    parameters={"a": 1, "b": 0.9, "c": 1, "r": 1},
    domain={"x": [-20, 20], "y": [-20, 20], "cells": 80},
    initial={"u": "x^2 + y^2 < 1"},
)
TENSORS = [{"a": 1, "b": -0.9, "c": 1}, at_angle(20, 0.001), at_angle(-70, 0.01), at_angle(45, 0)]
GRIDS = {
    "oblong cells": pde.CartesianGrid([[0, 3], [0, 1]], [12, 14]),
    "torus": pde.CartesianGrid([[0, 1], [0, 2]], [13, 11], periodic=True),
    "habitat": HabitatGrid(np.random.default_rng(0).random((14, 12)) < 0.85),
    "cylinder": pde.CylindricalSymGrid(2, (0, 3), (10, 12)),
}


def test_an_invasion_stays_between_zero_and_its_capacity():
    u = LOGISTIC.simulate(t_end=25, frames=51, progress=False).dataset["u"]
    assert u.min() >= 0
    assert 0.999 < u.max() <= 1


@pytest.mark.parametrize("grid", GRIDS.values(), ids=GRIDS)
def test_no_empty_cell_falls_no_full_cell_rises_and_mass_is_kept(rates, grid):
    inside = getattr(grid, "mask", np.ones(grid.shape, bool))
    for seed, values in enumerate(TENSORS):
        u = rough(grid.shape, seed)
        (rate,) = rates(LOGISTIC.with_parameters(**values, r=0), grid, u)
        assert rate[inside & (u == 0)].min() >= 0
        assert rate[inside & (u == 1)].max() <= 0
        assert np.sum((rate * grid.cell_volumes)[inside]) == pytest.approx(0, abs=1e-10)


def test_a_signed_field_moves_as_it_would_above_zero(final):
    grid, model = GRIDS["oblong cells"], LOGISTIC.with_parameters(**at_angle(20, 0.01), r=0)
    start = rough(grid.shape, 0)
    above, signed = (
        final(model.with_tables(initial={"u": start - shift}), grid, t_end=0.01, rtol=1e-7)
        for shift in (0, 0.7)
    )
    assert signed.min() < -0.3
    np.testing.assert_allclose(signed + 0.7, above, atol=1e-6)


SPELLINGS = {
    "mixed": "d_dx(d_dx(@)) + 1.8*d_dx(d_dy(@)) + d_dy(d_dy(@))",
    "nested": "d_dx(d_dx(@) - 0.9*d_dy(@)) + d_dy(d_dy(@) - 0.9*d_dx(@))",
    "director": "div(dot([cos(x*y), sin(x*y)], grad(@))*[cos(x*y), sin(x*y)])",
    "crowded": "div(@*[d_dx(@) + 0.9*d_dy(@), 0.9*d_dx(@) + d_dy(@)])",
    "porous": "laplace(@^2) + 1.8*d_dx(d_dy(@^2))",
    "weighted": tensor("@", 1, 0.9, 1) + "/(1 + x)",
    "unbalanced": "(1 + @)*(d_dx(d_dx(@)) + 1.8*sin(9*x)*d_dx(d_dy(@)) + d_dy(d_dy(@)))",
}
GATHERING = {
    "turning": "d_dx(d_dx((1 + x)*@)) + 2*d_dx(d_dy(sin(9*y)*@)) + d_dy(d_dy(@))",
    "layered": "laplace(@) + 2*d_dx(d_dy(ifelse(y > 0.5, 0.9, -0.9)*@))",
    "blown": "div([d_dx(@) + 0.9*d_dy(@) - 30*@, 0.9*d_dx(@) + d_dy(@) + 3*@])",
}


def named(spellings):
    return {name: text.replace("@", name) for name, text in spellings.items()}


@pytest.mark.slow
@pytest.mark.parametrize("wall", [None, {"value": 0}, {"derivative": 0}], ids=str)
def test_every_spelling_keeps_its_bounds(rates, wall):
    equations, grid = named(SPELLINGS | GATHERING), GRIDS["oblong cells"]
    model = Model(equations, boundary=dict.fromkeys(equations, wall) if wall else {})
    equation = model.to_pde()
    for seed in range(20):
        u = rough(grid.shape, seed)
        state = pde.FieldCollection([pde.ScalarField(grid, u) for _ in equations])
        for name, rate in zip(equations, equation.evolution_rate(state).data, strict=True):
            assert rate[u == 0].min() >= -1e-12, name
            assert name in GATHERING or rate[u == 1].max() <= 1e-12, name


def test_three_dimensions(rates):
    model = Model({"u": "div(dot([1, -2, 3], grad(u))*[1, -2, 3])"})
    u = rough((8, 9, 10), 0)
    (rate,) = rates(model, pde.UnitGrid(u.shape), u)
    assert rate[u == 0].min() >= 0
    assert rate[u == 1].max() <= 0
    assert rate.sum() == pytest.approx(0, abs=1e-10)


def test_no_diffusivity_is_a_barrier(rates):
    model = Model({"u": tensor("u", "D", "0.9*D", "D")}, where={"D": "abs(x - 4.5) > 0.5"})
    u = rough((9, 9), 0)
    assert not rates(model, pde.UnitGrid(u.shape), u)[0, 4].any()


@pytest.mark.parametrize("solver", ["auto", "rkc", "rock3", "ssprk", "ark3"])
def test_every_solver_spreads_a_block_with_the_right_covariance(final, solver):
    values, grid = at_angle(-30, 0.2), pde.CartesianGrid([[-8, 8], [-6, 6]], [64, 60])
    model = LOGISTIC.with_parameters(**values, r=0)
    start = model.initial_state(grid).data[0]
    (u,) = final(model, grid, t_end=1, solver=solver, rtol=1e-3, atol=1e-6)
    assert u.min() >= 0
    assert u.sum() == pytest.approx(start.sum(), rel=1e-12)
    gained = np.einsum("ij,ijk,ijl", (u - start) / u.sum(), grid.cell_coords, grid.cell_coords)
    wanted = 2 * np.array([[values["a"], values["b"]], [values["b"], values["c"]]])
    np.testing.assert_allclose(gained, wanted, rtol=0.01)


def test_a_gaussian_at_an_angle_converges_at_second_order(final, observed_order):
    values, errors = at_angle(25, 0.01), []
    matrix = np.array([[values["a"], values["b"]], [values["b"], values["c"]]])

    def gaussian(points, time):
        covariance = np.eye(2) + 2 * time * matrix
        exponent = np.einsum("...i,ij,...j", points, np.linalg.inv(covariance), points) / 2
        return np.exp(-exponent) / np.sqrt(np.linalg.det(covariance))

    for cells in (64, 256):
        grid = pde.CartesianGrid([[-7, 7]] * 2, cells)
        model = LOGISTIC.with_parameters(**values, r=0)
        model = model.with_tables(initial={"u": gaussian(grid.cell_coords, 0)})
        u = final(model, grid, t_end=0.5, atol=1e-6)
        errors.append(np.abs(u - gaussian(grid.cell_coords, 0.5)).max())
    assert observed_order(errors) / 2 == pytest.approx(2, abs=0.15)


@pytest.mark.slow
@pytest.mark.parametrize("wall", ["value", "flux", "derivative"])
def test_second_order_up_to_a_wall(final, observed_order, wall):
    """One field is signed and has a peak; the other is in Fokker-Planck form, with a flow."""
    a, b, c = 1 + x / 2, sp.sin(3 * x - y) * 0.7, 0.6 + y**2
    u, v = sp.sin(3 * x + t) * sp.cos(2 * y - 1) - 0.5, 2 + sp.cos(x - 2 * y + t)
    transports = {
        "u": [a * u.diff(x) + b * u.diff(y), b * u.diff(x) + c * u.diff(y)],
        "v": [(a * v).diff(x) + 2 * (b * v).diff(y) - v, (c * v).diff(y)],
    }
    exact, forces, boundary = {"u": u, "v": v}, {}, {}
    for name, (along_x, along_y) in transports.items():
        field = exact[name]
        forces[f"force_{name}"] = field.diff(t) - along_x.diff(x) - along_y.diff(y)
        outward = {"flux": (along_x, along_y), "derivative": (field.diff(x), field.diff(y))}
        boundary[name] = {
            axis + end: {wall: field if wall == "value" else sign * outward[wall][index]}
            for index, axis in enumerate("xy")
            for end, sign in (("-", -1), ("+", 1))
        }
    model = Model(
        {
            "u": tensor("u") + " + force_u",
            "v": "d_dx(d_dx(a*v)) + 2*d_dx(d_dy(b*v)) + d_dy(d_dy(c*v)) - d_dx(v) + force_v",
        },
        where={"a": a, "b": b, "c": c, **forces},
        boundary=boundary,
        initial=exact,
    )
    errors = []
    for cells in (64, 128):
        grid = pde.CartesianGrid([[0, 1]] * 2, cells)
        points = np.moveaxis(grid.cell_coords, -1, 0)
        wanted = [sp.lambdify([t, x, y], field)(0.05, *points) for field in (u, v)]
        errors.append(np.abs(final(model, grid, t_end=0.05, rtol=1e-6) - wanted).max(axis=(1, 2)))
    for of_species in np.transpose(errors):
        assert observed_order(of_species) > 1.9


@pytest.mark.slow
def test_second_order_along_closed_walls(final, observed_order):
    """No total flux crosses the walls y = 0 and 1 if u is a function of x - (b/c) y there."""
    values = at_angle(10, 0.01)
    a, b, c = values.values()
    u = 2 + sp.sin(x - b / c * y) * sp.exp(-(a - b**2 / c) * t)
    model, errors = LOGISTIC.with_parameters(**values, r=0).with_tables(initial={"u": u}), []
    for cells in (32, 64):
        grid = pde.CartesianGrid([[0, 2 * np.pi], [0, 1]], cells, periodic=[True, False])
        wanted = sp.lambdify([t, x, y], u)(1, *np.moveaxis(grid.cell_coords, -1, 0))
        errors.append(np.abs(final(model, grid, t_end=1, rtol=1e-6) - wanted).mean())
    assert observed_order(errors) > 1.8
