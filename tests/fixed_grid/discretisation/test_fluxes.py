import numpy as np
import pde
import pytest

from ecopde import HabitatGrid, Model, ModelError

RANDOM = np.random.default_rng(0)
MOVEMENT = Model(
    {
        "u": "div((1 + x/9)*u*grad(u)) - div(u*grad(v)) - d_dx(u)",
        "v": "laplace(v*(1 + u))",
    }
)
GRIDS = {
    "line": pde.CartesianGrid([[0, 5]], 31),
    "cylinder": pde.CartesianGrid([[0, 5], [0, 3]], [17, 9], periodic=[False, True]),
    "ring": pde.CartesianGrid([[0, 5], [0, 3]], [17, 1], periodic=True),
    "cuboid": pde.CartesianGrid([[0, 5], [0, 3], [0, 2]], [7, 6, 5], periodic=[True, False, False]),
    "islands": HabitatGrid(RANDOM.random((14, 12)) > 0.35, periodic=[True, False]),
}


@pytest.mark.parametrize("name", GRIDS)
@pytest.mark.parametrize("solver", ["auto", "ark3"])
def test_movement_keeps_mass(name, solver):
    start = {"u": "1 + noise", "v": "1 + noise"}
    data = MOVEMENT.simulate(GRIDS[name], t_end=0.5, initial=start, solver=solver).dataset
    for mass in (data.mass_u.values, data.mass_v.values):
        np.testing.assert_allclose(mass, mass[0], rtol=1e-12)
    assert float(abs(data.u[-1] - data.u[0]).max()) > 0.1


def test_mass_in_radial_symmetry_has_the_true_measure():
    model = Model({"u": "laplace(u)"}, initial={"u": "exp(-x^2)"})
    mass = model.simulate(pde.SphericalSymGrid(8, 400), t_end=5).dataset.mass_u.values
    np.testing.assert_allclose(mass, mass[0], rtol=1e-12)
    assert mass[0] == pytest.approx(np.pi**1.5, rel=1e-3)


def test_a_checkerboard_decays_at_the_fastest_rate(rates):
    grid = pde.UnitGrid([8, 8], periodic=True)
    board = (-1.0) ** np.add.outer(range(8), range(8))
    model = Model({"u": "div(D*grad(u))"}, parameters={"D": np.full((8, 8), 3.0)})
    np.testing.assert_allclose(rates(model, grid, 2 + board)[0], -24 * board)


def test_two_layers_carry_the_exact_steady_flux(final):
    model = Model(
        {"u": "div(D*grad(u))"},
        parameters={"D": "ifelse(x < 0.5, 1, 10)"},
        boundary={"u": {"x-": {"value": 1}, "x+": {"value": 0}}},
        initial={"u": 0},
    )
    grid = pde.CartesianGrid([[0, 1]], 10)
    x, flux = grid.axes_coords[0], 1 / (0.5 / 1 + 0.5 / 10)
    exact = np.where(x < 0.5, 1 - flux * x, flux * (1 - x) / 10)
    np.testing.assert_allclose(final(model, grid, t_end=20, rtol=1e-9)[0], exact, atol=1e-9)


def test_a_coefficient_inside_the_laplacian_is_another_model(final):
    model = Model({"u": "laplace((1 + x)*u)"}, initial={"u": 1})
    grid = pde.CartesianGrid([[0, 1]], 20)
    steady = final(model, grid, t_end=5, rtol=1e-8)[0] * (1 + grid.axes_coords[0])
    np.testing.assert_allclose(steady, steady.mean(), rtol=1e-7)


def test_a_given_flux_is_inward_and_scales_with_the_wall():
    model = Model({"u": "laplace(u)"}, boundary={"u": {"y+": {"flux": "0.5*t"}}}, initial={"u": 0})
    data = model.simulate(pde.CartesianGrid([[0, 3], [0, 1]], 6), t_end=2).dataset
    np.testing.assert_allclose(data.mass_u, 3 * 0.25 * data.time**2, atol=1e-12)


@pytest.mark.parametrize("outlet", [{"value": 0}, {"flux": "-u"}])
def test_a_river_washes_through_without_piling_up(final, outlet):
    model = Model({"u": "-d_dx(u)"}, boundary={"u": {"x-": {"value": 1}, "x+": outlet}})
    u = final(model, pde.CartesianGrid([[0, 1]], 50), t_end=3, initial={"u": 0})
    np.testing.assert_allclose(u, 1, atol=1e-3)


def test_a_square_wave_goes_round_without_new_extremes():
    model = Model({"u": "-d_dx(u)"}, initial={"u": "1 + (0.25 < x < 0.5)"})
    u = model.simulate(pde.CartesianGrid([[0, 1]], 200, periodic=True), t_end=1).dataset.u.values
    assert u.min() >= 1 - 1e-12
    assert u.max() <= 2 + 1e-12
    assert np.abs(u[-1] - u[0]).mean() < 0.03


def test_pure_advection_is_at_least_second_order(final, observed_order):
    model = Model({"u": "-div(u*[1, -2])"}, initial={"u": "2 + sin(2*pi*(x + y))"})
    errors = []
    for cells in (32, 64):
        grid = pde.CartesianGrid([[0, 1]] * 2, cells, periodic=True)
        exact = 2 + np.sin(2 * np.pi * (grid.cell_coords.sum(axis=-1) + 0.25))
        errors.append(np.abs(final(model, grid, t_end=0.25, rtol=1e-6)[0] - exact).mean())
    assert observed_order(errors) > 2


def test_strong_aggregation_leaves_no_negative_cell():
    model = Model(
        {"u": "laplace(u) - 60*div(u*grad(c))", "c": "laplace(c) + u - c"},
        initial={"u": "1 + 0.5*cos(pi*x/4)*cos(pi*y/4)", "c": 1},
    )
    data = model.simulate(pde.CartesianGrid([[0, 4]] * 2, 40), t_end=1).dataset
    assert data.u.max() > 500
    assert data.u.min() >= 0
    np.testing.assert_allclose(data.mass_u, data.mass_u[0], rtol=1e-12)


def test_degenerate_diffusion_follows_barenblatt(final):
    model = Model({"u": "div(u*grad(u))"}, initial={"u": "max(0, 1 - x^2/6)"})
    grid = pde.CartesianGrid([[-8, 8]], 400)
    x, u = grid.axes_coords[0], final(model, grid, t_end=7)[0]
    assert np.abs(u - np.maximum(0, 1 - x**2 / 24) / 2).mean() < 1e-4
    assert u.min() >= 0
    assert u[abs(x) > 5.2].max() < 1e-30


def test_a_full_size_island_equals_the_box_that_it_fills(rates):
    mask = np.zeros((12, 11), bool)
    mask[2:9, 3:8] = True
    u, v = RANDOM.random((2, 12, 11)) + 0.1
    model = MOVEMENT.with_tables(boundary={"u": {"value": 0.3}, "v": {"flux": "y"}})
    box = pde.CartesianGrid([[2, 9], [3, 8]], [7, 5])
    inside = rates(model, box, u[2:9, 3:8], v[2:9, 3:8])
    masked = rates(model, HabitatGrid(mask), u, v)
    np.testing.assert_allclose(masked[:, 2:9, 3:8], inside, atol=1e-12, equal_nan=False)
    assert not masked[:, ~mask].any()


@pytest.mark.parametrize(
    ("equation", "expected"),
    [("u*v/(u + v)", 0), ("u*(1 - v/u)", 0), ("u*log(2/u)", 0), ("1 + (u + v)^1.5", 1)],
)
def test_empty_cells_have_finite_rates(rates, equation, expected):
    found = rates(Model({"u": equation, "v": 0}), pde.UnitGrid([2]), [0, 0], [0, -1e-20])
    np.testing.assert_allclose(found[0], expected, atol=1e-19)


@pytest.mark.parametrize(
    ("tables", "grid", "words"),
    [
        ({"boundary": {"u": {"y-": {"value": 0}}}}, pde.UnitGrid([4]), "no wall y-"),
        ({"boundary": {"u": {"value": 0}}}, pde.UnitGrid([4], periodic=True), "periodic"),
        ({"boundary": {"u": {"x-": {"value": 0}}}}, pde.PolarSymGrid(1, 4), "centre"),
        ({"equations": {"u": "d_dy(u)"}}, pde.UnitGrid([4]), "axis y"),
    ],
)
def test_what_the_grid_lacks_is_refused(rates, tables, grid, words):
    with pytest.raises(ModelError, match=words):
        rates(Model({"u": "laplace(u)"}).with_tables(**tables), grid, 1.0)


def test_a_flow_that_slows_to_nothing_still_leaves(final):
    walls = {"x-": {"value": 1}, "x+": {"value": 0}}
    model = Model({"u": "-d_dx(u^2/2)"}, boundary={"u": walls}, initial={"u": 1})
    np.testing.assert_allclose(final(model, pde.CartesianGrid([[0, 1]], 50), t_end=5), 1, atol=1e-9)


@pytest.mark.filterwarnings("ignore:The grid is too coarse")
@pytest.mark.parametrize("sign", [1, -1])
def test_a_shock_makes_no_new_extremes_and_keeps_its_speed(sign):
    model = Model({"u": "-d_dx(u^2/2)"}, initial={"u": f"{sign}*(1 + (1 < x < 4))"})
    grid = pde.CartesianGrid([[-4, 9]], 130, periodic=True)
    u = sign * model.simulate(grid, t_end=2).dataset.u.values
    assert u.min() > 1 - 1e-4 and u.max() < 2 + 1e-4
    steepest = grid.axes_coords[0][np.abs(np.diff(u[-1])).argmax()] + 0.05
    assert steepest == pytest.approx(7 if sign > 0 else -2, abs=0.11)


def test_volume_filling_taxis_never_overfills(final):
    model = Model({"u": "0.01*laplace(u) - div(u*(1 - u)*grad(5*cos(x)))"}, initial={"u": 0.5})
    u = model.simulate(pde.CartesianGrid([[0, 2 * np.pi]], 100), t_end=5).dataset.u.values
    assert 0.999 < u.max() < 1 + 1e-6
    assert u.min() >= 0


def test_an_exponent_acts_the_same_as_a_parameter_or_a_number(rates):
    grid, u = pde.CartesianGrid([[0, 6]], 60), np.arange(60) % 7 < 3
    named = Model({"u": "-div(u^m*grad(cos(x)))"}, parameters={"m": 2})
    written = Model({"u": "-div(u^2*grad(cos(x)))"})
    np.testing.assert_allclose(
        rates(named, grid, u), rates(written, grid, u), atol=1e-12, equal_nan=False
    )


@pytest.mark.parametrize(
    ("text", "expected"),
    [("laplace(x^2)", 2), ("laplace(x^2*(1 + t))", 4), ("div(vector(x))", 1), ("laplace(v)", 2)],
)
def test_a_divergence_outside_flux_form_has_no_spike_at_a_wall(rates, text, expected):
    grid = pde.CartesianGrid([[1, 2]], 20)
    walls = {"v": {"x-": {"flux": -2}, "x+": {"flux": 4}}}
    model = Model({"u": f"u*{text}", "v": "laplace(v)"}, boundary=walls)
    np.testing.assert_allclose(rates(model, grid, 1.0, grid.axes_coords[0] ** 2, t=1)[0], expected)


def test_a_coefficient_that_changes_in_time_acts_like_a_fixed_one(rates):
    text = "div((1 + {0})*grad(u)) - div(({0})^2*u*grad(u^2)) + {0}"
    u, grid = RANDOM.random((14, 12)), GRIDS["islands"]
    changing, fixed = (Model({"u": text.format(f"exp(-{t}*y/9)")}) for t in ("t", "2"))
    np.testing.assert_allclose(
        rates(changing, grid, u, t=2), rates(fixed, grid, u), atol=1e-13, equal_nan=False
    )


def test_a_guard_hides_no_root_of_a_negative_parameter(rates):
    model = Model({"u": "sqrt(u + b)"}, parameters={"b": -1})
    assert np.isnan(rates(model, pde.UnitGrid([2]), 0.5)).all()


def test_the_slope_of_a_logarithm_is_finite_at_a_wall(rates):
    grid = pde.CartesianGrid([[0, 10]], 20)
    found = rates(Model({"u": "u*d_dx(log(u))"}), grid, u := np.exp(-4 * grid.axes_coords[0]))
    np.testing.assert_allclose(found[0], -4 * u)
