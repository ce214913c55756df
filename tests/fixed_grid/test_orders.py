"""Orders 4, 6 and 8, against solutions that sympy or a Fourier series gives."""

import warnings

import numpy as np
import pde
import pytest
import sympy as sp

from ecopde import EcopdeWarning, Model, ModelError
from ecopde.fixed_grid.linear.diffusion import diffusion_operator
from ecopde.grids.geometry import geometry_of

x, y = sp.symbols("x y")
HIGH = [4, 6, 8]
WIDTH = 0.5
#: u has taxis up a kernel's mean and a varying diffusivity; v has a slope outside any flux.
PAIR = Model(
    {
        "u": "div((2 + cos(x)*cos(y))*grad(u)) - div(u*grad(conv(v, gaussian(s)) + smooth(v, s)))",
        "v": "laplace(v) + laplace(u)/4 + g*d_dx(u)^2",
    },
    parameters={"s": WIDTH, "g": 1},
)
HEAT = Model({"u": "laplace(u)"})
LAYERED = Model({"u": "div((2 + cos(x))*grad(u))"})


def box(*cells, periodic=True):
    return pde.CartesianGrid([[0, 2 * np.pi]] * len(cells), cells, periodic=periodic)


def at_order(model, order, **parameters):
    return model.with_parameters(**parameters).with_tables(run={"order": order})


def sampled(grid, *expressions):
    points = np.meshgrid(*grid.axes_coords, indexing="ij")
    return np.array([sp.lambdify([x, y], e)(*points) for e in expressions])


def div(coefficient, potential):
    return sum((coefficient * potential.diff(axis)).diff(axis) for axis in (x, y))


@pytest.mark.parametrize("periodic", [True, False, [True, False]])
@pytest.mark.parametrize("order", HIGH)
def test_rates_converge_at_their_order(rates, observed_order, order, periodic):
    wave = sp.cos(x) * sp.cos(2 * y)
    u, v = 2 + sp.cos(2 * x) * sp.cos(y), 2 + wave
    felt = wave * (np.exp(-5 * WIDTH**2 / 2) + 1 / (1 + 5 * WIDTH))
    exact = div(2 + sp.cos(x) * sp.cos(y), u) - div(u, felt), div(1, v + u / 4) + u.diff(x) ** 2
    errors = []
    for grid in (box(32, 40, periodic=periodic), box(64, 80, periodic=periodic)):
        found = rates(at_order(PAIR, order), grid, *sampled(grid, u, v))
        errors.append(np.abs(found - sampled(grid, *exact)).max(axis=(1, 2)))
    for by_grid in np.transpose(errors):
        assert observed_order(by_grid) == pytest.approx(order, abs=0.2)


@pytest.mark.parametrize("cells", [(13, 9), (3, 2), (1, 5)])
@pytest.mark.parametrize("periodic", [True, False])
@pytest.mark.parametrize("order", HIGH)
@pytest.mark.filterwarnings("ignore:The kernel")
def test_mass_is_conserved_however_rough_the_state(rates, order, periodic, cells):
    state = np.random.default_rng(0).random((2, *cells))
    found = rates(at_order(PAIR, order, g=0), box(*cells, periodic=periodic), *state)
    assert (np.abs(found.sum(axis=(1, 2))) < 1e-14 * np.abs(found).sum(axis=(1, 2))).all()


@pytest.mark.parametrize("order", HIGH)
def test_a_level_field_stays_exactly_level(rates, order):
    assert not rates(at_order(HEAT, order), box(12, 12), np.full((12, 12), 0.7)).any()


@pytest.mark.parametrize("order", [6, 8])
def test_a_run_converges_at_its_order_in_three_dimensions(final, observed_order, order):
    errors = []
    for count in (10, 20):
        grid = box(count, count, count, periodic=[False, True, False])
        wave = np.cos(grid.cell_coords).prod(axis=-1)
        found = final(HEAT, grid, initial={"u": wave}, t_end=0.1, order=order, rtol=1e-11)
        errors.append(np.linalg.norm(found - np.exp(-0.3) * wave) / np.linalg.norm(wave))
    assert observed_order(errors) == pytest.approx(order, abs=0.2)


@pytest.mark.parametrize("periodic", [True, False])
def test_strips_and_threads_change_no_bit(final, monkeypatch, periodic):
    """So large a grid is stepped as a wavefront, whose lag must be the stencil's reach."""
    grid = box(200, 192, periodic=periodic)
    options = {"initial": {"u": np.random.default_rng(0).random(grid.shape)}, "order": 8}
    options |= {"t_end": 4e-3, "dt": 2e-3, "solver": "rkc"}
    for model in (HEAT, LAYERED):
        with monkeypatch.context() as patch:
            patch.setenv("ECOPDE_THREADS", "2")
            cut = final(model, grid, **options)
            patch.setenv("ECOPDE_THREADS", "1")
            patch.setattr("ecopde.fixed_grid.runtime.schedule._CACHE_BYTES", 10**9)
            np.testing.assert_array_equal(cut, final(model, grid, **options))


@pytest.mark.parametrize("periodic", [True, False])
@pytest.mark.parametrize("order", HIGH)
def test_linear_solves_invert_the_very_stencil_of_the_rates(rates, order, periodic):
    grid = box(14, 6, periodic=periodic)
    given, layers = np.random.default_rng(0).random(grid.shape), sampled(grid, 2 + sp.cos(x))[0]
    for model, value in ((HEAT, 1.0), (HEAT, np.ones(grid.shape)), (LAYERED, layers)):
        is_compact = model is HEAT and order > 4
        part = diffusion_operator(geometry_of(grid), [value] * 2, (), order, is_compact=is_compact)
        solved = part.resolvent(3.0)(given)
        residual = solved - 3.0 * rates(at_order(model, order), grid, solved)[0] - given
        assert np.abs(residual).max() < 1e-11


@pytest.mark.parametrize("model", [HEAT, LAYERED], ids=["transforms", "sparse"])
def test_ark3_takes_no_more_steps_than_at_second_order(model):
    options = {"initial": {"u": "2 + cos(x)"}, "t_end": 5, "solver": "ark3", "progress": False}
    low, high = (
        model.simulate(box(512), frames=2, order=order, **options).dataset.attrs["steps"]
        for order in (2, 8)
    )
    assert high < 1.1 * low


@pytest.mark.parametrize(("order", "radius"), [(6, 272 / 45), (8, 2048 / 315)])
def test_a_fixed_step_is_held_to_the_limit_of_its_order(final, order, radius):
    limit, grid = 2 / radius, pde.UnitGrid([32], periodic=True)
    options = {"initial": {"u": "2 + cos(pi*x/16)"}, "t_end": 9, "solver": "euler", "order": order}
    assert np.ptp(final(HEAT, grid, dt=0.99 * limit, **options)) < 2
    with pytest.raises(ModelError, match="stability limit"):
        final(HEAT, grid, dt=1.01 * limit, **options)


def line(text, wall=None, **parameters):
    equations = {"u": text, "v": "laplace(v)", "w": "laplace(w)"}
    return Model(equations, parameters=parameters, boundary={"u": wall} if wall else {})


def check(model, grid):
    state = pde.FieldCollection([pde.ScalarField(grid, 1) for _ in model.species])
    model.with_tables(run={"order": 6, "t_end": 5}).to_pde().problem(state)


CLOSED = box(16, periodic=False)
TAXIS = "laplace(u) - div(u*grad(H))"
RAMP = CLOSED.axes_coords[0]


@pytest.mark.parametrize(
    ("model", "grid", "obstacle"),
    [
        (line("laplace(u) - d_dx(u)"), CLOSED, "advection"),
        (line("laplace(u) - (t > 99)*(1 + x)*d_dx(u)"), CLOSED, "advection"),
        (line("laplace(u) - ifelse(v > 3, 1 + x, 0)*d_dx(u)"), CLOSED, "advection"),
        (line("laplace(u) - max(v - 3, 0)*d_dx(u)"), CLOSED, "advection"),
        (line("laplace(u) - (v - w)*d_dx(u)"), CLOSED, "advection"),
        (line("laplace(u) - dot(grad(x^2), grad(u))"), CLOSED, "advection"),
        (line("laplace(u) - dot(grad(H), grad(u))", H=RAMP), CLOSED, "advection"),
        (line("laplace(u) - dot(grad(conv(v, tophat(1), open)), grad(u))"), CLOSED, "advection"),
        (line(TAXIS, "outflow", H=RAMP), CLOSED, "an outflow"),
        (line(TAXIS, "outflow", H="cos(x) + (t > 99)*x/20"), CLOSED, "an outflow"),
        (line(TAXIS, {"derivative": 0}, H=RAMP), CLOSED, "an outflow or a derivative"),
        (line("laplace((1 + x)*u)", {"derivative": 0}), CLOSED, "an outflow or a derivative"),
        (HEAT, pde.PolarSymGrid(1, 8), "radial"),
        (line("laplace(u)", {"value": 0}), CLOSED, "a value"),
        (line("laplace(d_dx(u)^2)"), CLOSED, "a derivative inside"),
        (line("div((0.01 + (x > 3))*grad(u))"), box(32), "a diffusivity that jumps"),
        (line("div((1 - (t > 1)*(x > 3))*grad(u))"), box(32), "a diffusivity that jumps"),
    ],
)
def test_what_mirrored_walls_and_wide_stencils_get_wrong_is_refused(model, grid, obstacle):
    with pytest.raises(ModelError, match=f"order 6 .* not with {obstacle}.*order = 2"):
        check(model, grid)


@pytest.mark.parametrize(
    ("model", "grid"),
    [
        (line("laplace(u) - d_dx(u)"), box(8)),
        (line("laplace(u) - c*d_dx(u)", c=0), CLOSED),
        (line("laplace(u) - c*v*(1 + x)*d_dx(u)", c=0), CLOSED),
        (line("laplace(u) - (t > 1)*sin(x)*d_dx(u)"), CLOSED),
        (line("laplace(u) - dot(grad(v), grad(u))"), CLOSED),
        (line("laplace(u) - dot(grad(cos(2*x)), grad(u))"), CLOSED),
        (line(TAXIS, H=RAMP), CLOSED),
        (line(TAXIS, "outflow", H=np.cos(RAMP)), CLOSED),
        (line("div((1 + x)*grad(u)) - div(u*grad(v))", {"derivative": 0}), CLOSED),
        (line("div(sin(x)^2*grad(u))"), box(32)),
        (line("laplace((1 + (x > 3))*u) + (x > 3)*u"), box(32)),
        (line("conv(u, tophat(1))*(2 + cos(x) - u)"), CLOSED),
        (line("(x > 3)*u*(1 - conv(u, tophat(1)))"), CLOSED),
        (line(TAXIS, H="tanh((x - 3)/0.8)"), CLOSED),
    ],
)
@pytest.mark.filterwarnings("error")
def test_their_harmless_neighbours_are_admitted_in_silence(model, grid):
    check(model, grid)


@pytest.mark.parametrize(
    "model",
    [line(TAXIS, H="heaviside(x - 3)"), line(TAXIS, H="x"), line("div((1 + (x > 3))*grad(u))")],
)
def test_a_jump_in_movement_is_warned_of(model):
    with pytest.warns(EcopdeWarning, match="movement of u .* jumps .* order = 2"):
        check(model, box(32))


@pytest.mark.parametrize("text", ["conv(u, tophat(1))*(K - u)", "conv(K*u, tophat(1))*(1 - u)"])
def test_a_gap_that_a_kernels_ripples_would_cross_is_warned_of(text):
    with pytest.warns(EcopdeWarning, match="u may cross a gap"):
        check(line(text, K=1.0 * (abs(RAMP - 3) > 1)), CLOSED)


def test_a_barrier_that_appears_for_a_while_blows_nothing_up(final):
    model = Model({"u": "div((1 - (1 < t < 2)*(x > 3))*grad(u))"}, initial={"u": "2 + cos(x)"})
    spread_when_it_appears = np.exp(-1) / np.sqrt(2)
    with pytest.warns(EcopdeWarning, match="jumps"):
        assert final(model, box(32), t_end=20, order=8).std() < spread_when_it_appears


def test_an_accuracy_keeps_the_outflow_that_a_high_order_would_close():
    """The current carries off a level density of 1, since the emptied end is still far away."""
    model = Model(
        {"u": "laplace(u) - div(u*grad(x))"},
        domain={"x": [0, 20], "cells": 40},
        boundary={"u": "outflow"},
        initial={"u": 1},
    )
    mass = model.simulate(t_end=2, frames=2, accuracy=1e-2, progress=False).dataset.mass_u
    assert float(mass[-1]) == pytest.approx(18, rel=1e-3)


@pytest.mark.parametrize("order", [6, 8])
def test_a_front_is_warned_of_only_where_it_is_too_slow(order):
    model = Model({"u": "laplace(u) + u*(1 - u)*(u - 1/4)"}, initial={"u": "1/(1 + exp(x - 20))"})

    def speed(width):
        grid = pde.CartesianGrid([[0, 200]], round(200 / width))
        mass = model.simulate(grid, t_end=400, frames=3, order=order, progress=False).dataset.mass_u
        return float(mass[2] - mass[1]) / 200 / np.sqrt(1 / 8)

    with warnings.catch_warnings():
        warnings.simplefilter("error", EcopdeWarning)
        assert speed(2.0) == pytest.approx(1, abs=0.01)
    with pytest.warns(EcopdeWarning, match="Use domain.cells"):
        assert speed(4.0) < 0.95


def test_other_orders_are_refused():
    with pytest.raises(ModelError, match="2, 4, 6 or 8, not 3"):
        at_order(HEAT, 3)
