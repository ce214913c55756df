"""Orders 4, 6 and 8, against solutions that sympy or a Fourier series gives."""

import warnings

import numpy as np
import pde
import pytest
import sympy as sp

from ecopde import EcopdeWarning, Model, ModelError
from ecopde.fixed_grid.linear.diffusion import diffusion_operator
from ecopde.fixed_grid.orders import admitted_orders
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


@pytest.mark.parametrize(
    ("model", "grid", "obstacle"),
    [
        (HEAT, box(8, periodic=False), None),
        (Model({"u": "laplace(u) - d_dx(u)"}), box(8), None),
        (Model({"u": "laplace(u) - d_dx(u)"}), box(8, periodic=False), "advection"),
        (Model({"u": "laplace(u) - w*d_dx(u)"}, parameters={"w": 0}), box(8, periodic=False), None),
        (HEAT, pde.PolarSymGrid(1, 8), "radial"),
        (HEAT.with_tables(boundary={"u": {"value": 0}}), box(8, periodic=False), "a value"),
        (Model({"u": "laplace(d_dx(u)^2)"}), box(8, periodic=False), "a derivative inside"),
        (Model({"u": "div(sin(x)^2*grad(u))"}), box(32), None),
        (Model({"u": "div((0.01 + (x > 3))*grad(u))"}), box(32), "a diffusivity that jumps"),
    ],
)
def test_the_orders_that_are_admitted_are_those_that_run(final, model, grid, obstacle):
    admitted = admitted_orders(model.to_pde().definition, geometry_of(grid), {})
    assert admitted == ((2,) if obstacle else (2, 4, 6, 8))
    if obstacle:
        with pytest.raises(ModelError, match=f"order 6 .* not with {obstacle}.*order = 2"):
            final(model, grid, initial={"u": 1}, t_end=1, order=6)
    else:
        assert (final(model, grid, initial={"u": 1}, t_end=1, order=8) == 1).all()


def test_a_barrier_that_appears_later_blows_nothing_up(final):
    model = Model({"u": "div((1 - (t > 1)*(x > 3))*grad(u))"}, initial={"u": "2 + cos(x)"})
    spread_when_it_appears = np.exp(-1) / np.sqrt(2)
    assert final(model, box(32), t_end=20, order=8).std() < spread_when_it_appears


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
