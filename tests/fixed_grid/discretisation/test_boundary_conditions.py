"""A boundary condition means one thing, however the equation is spelled."""

import numpy as np
import pde
import pytest
import sympy as sp
from scipy.optimize import brentq

from ecopde import EcopdeWarning, Model, ModelError


def line(cells, ends=(0, 1)):
    return pde.CartesianGrid([ends], cells)


def ends(lower, upper):
    return {"x-": lower, "x+": upper}


@pytest.mark.parametrize(
    "text",
    [
        "d_dx(x*d_dx(u))/x + d_dy(d_dy(u))",
        "d_dx(x*d_dx(u))/x",
        "laplace(u) + d_dx(u)/x",
        "d_dx(A*d_dx(u))/A + d_dy(d_dy(u))",
    ],
)
@pytest.mark.slow
def test_a_cylinder_written_by_hand_takes_in_its_flux_at_second_order(final, observed_order, text):
    errors = []
    for cells in (20, 40):
        grid = pde.CartesianGrid([[1, 2], [0, 1]], [cells, 3])
        x = grid.cell_coords[..., 0]
        model = Model({"u": text}, parameters={"A": x}, boundary={"u": {"x+": {"flux": 1}}})
        u = final(model, grid, t_end=1, initial={"u": 0}, rtol=1e-8)[0]
        errors.append(abs(np.mean(x * u) - 2))
    assert errors[0] < 1e-3
    assert observed_order(errors) > 1.9


@pytest.mark.parametrize(
    ("text", "speed"),
    [
        ("0.1*laplace(u) - w*d_dx(u)", 1),
        ("0.1*laplace(u) - w*d_dx(u)", np.ones(40)),
        ("0.1*laplace(u) - w*d_dx(u)", "1 + 1e-9*x"),
        ("w*(0.1*laplace(u) - d_dx(u))", np.ones(40)),
        ("w*div(0.1*grad(u) - u*vector(1))", np.ones(40)),
        ("0.1*laplace(u) - dot(grad(w*x), grad(u))", 1),
        ("(d_dx(0.1*(1 + x)*d_dx(u)) - d_dx(u))*w", "1/(1 + x)"),
        ("d_dx(0.1*(1 + x)*d_dx(u) - u)*w", "1/(1 + x)"),
    ],
)
@pytest.mark.parametrize(
    "outlet",
    [
        {"flux": "-w*u"},
        *(pytest.param(o, marks=pytest.mark.slow) for o in ("outflow", {"derivative": 0})),
    ],
)
def test_a_river_holds_what_flows_in(final, text, speed, outlet):
    walls = {"u": ends({"flux": "w"}, outlet)}
    model = Model({"u": text}, parameters={"w": speed}, boundary=walls, initial={"u": 0})
    np.testing.assert_allclose(final(model, line(40), t_end=30), 1, atol=5e-4)


@pytest.mark.parametrize(
    "spellings",
    [
        ("0.1*laplace(u) - d_dx(u)", "0.1*one*laplace(u) - one*d_dx(u)"),
        ("-d_dx(u)", "-one*d_dx(u)"),
        ("laplace(u) - d_dx(u^2/2)", "laplace(u) - u*d_dx(u)"),
        ("laplace(u) - d_dx(v*u)", "laplace(u) - v*d_dx(u) - u*d_dx(v)"),
        ("laplace(u) - div(u*grad(v))", "laplace(u) - dot(grad(u), grad(v)) - u*laplace(v)"),
        ("laplace(u) - div(u*grad(v))", "laplace(u) - one*div(u*grad(v))"),
        ("laplace(u) + laplace(v)/4", "laplace(u) + one*laplace(v)/4"),
        ("div((1 + x)*grad(u))", "(1 + x)*laplace(u) + d_dx(u)"),
        ("div(v*grad(u))", "v*laplace(u) + dot(grad(v), grad(u))"),
        ("div(u*grad(u))", "u*laplace(u) + dot(grad(u), grad(u))"),
    ],
    ids=lambda spellings: spellings[1],
)
@pytest.mark.slow
def test_spellings_agree_between_a_given_flux_and_a_closed_wall(final, spellings):
    found = [
        final(
            Model(
                {"u": text, "v": "laplace(v)"},
                parameters={"one": np.ones(80)},
                boundary={"u": {"x-": {"flux": 0.7}}, "v": ends({"value": 1}, {"value": 2})},
                initial={"u": "1 + x^2", "v": "1 + x"},
            ),
            line(80),
            t_end=0.3,
            rtol=1e-6,
        )
        for text in spellings
    ]
    np.testing.assert_allclose(*found, rtol=5e-4)


def test_a_flow_in_radial_symmetry_counts_in_the_flux(final):
    walls = {"u": ends({"flux": 1}, "outflow")}
    model = Model({"u": "0.1*laplace(u) - d_dx(u)"}, boundary=walls, initial={"u": 0})
    np.testing.assert_allclose(final(model, pde.PolarSymGrid((1, 2), 40), t_end=20), 1, atol=1e-4)


@pytest.mark.parametrize("acceleration", ["laplace(u)", "one*laplace(u)", "d_dx(d_dx(u))"])
@pytest.mark.parametrize(("wall", "shape"), [({"value": 0}, "sin"), ({"derivative": 0}, "cos")])
@pytest.mark.slow
def test_a_string_feels_the_condition_on_its_displacement(final, acceleration, wall, shape):
    model = Model(
        {"u": "v", "v": acceleration},
        parameters={"one": np.ones(51)},
        boundary={"u": wall},
        initial={"u": f"{shape}(pi*x)", "v": 0},
    )
    exact = -getattr(np, shape)(np.pi * line(51).axes_coords[0])
    np.testing.assert_allclose(final(model, line(51), t_end=1, rtol=1e-6)[0], exact, atol=1e-4)


def test_the_telegraph_equation_settles_on_a_straight_line(final):
    model = Model(
        {"u": "-d_dx(J)", "J": "-d_dx(u) - J"},
        boundary={"u": ends({"value": 1}, {"value": 0})},
        initial={"u": 0, "J": 0},
    )
    u, flux = final(model, line(40), t_end=40, rtol=1e-6)
    # The jump at the start leaves a checkerboard of h²/2, which central differences cannot see.
    np.testing.assert_allclose(u, 1 - line(40).axes_coords[0], atol=1 / 40**2)
    np.testing.assert_allclose(flux, 1, atol=1e-4)


def test_a_closed_wall_stops_cross_diffusion_from_a_fixed_value():
    model = Model(
        {"u": "laplace(u) + laplace(v)/4", "v": "laplace(v)"},
        boundary={"v": {"value": 0}},
        initial={"u": 1, "v": "sin(pi*x)"},
    )
    np.testing.assert_allclose(model.simulate(line(20), t_end=1).dataset.mass_u, 1, rtol=1e-12)


@pytest.mark.parametrize("text", ["-d_dx(u) - 0.1*u", "-(1 + 1e-12*x)*d_dx(u) - 0.1*u"])
def test_an_outflow_lets_a_decaying_tracer_leave(final, text):
    model = Model({"u": text}, boundary={"u": ends({"value": 1}, "outflow")}, initial={"u": 0})
    grid = line(100, (0, 10))
    exact = np.exp(-0.1 * grid.axes_coords[0])
    np.testing.assert_allclose(final(model, grid, t_end=40)[0], exact, rtol=1e-4)


def test_nothing_comes_in_through_an_outflow():
    model = Model({"u": "0.01*laplace(u) - div(u*[1, -2])"}, boundary={"u": "outflow"})
    grid = pde.CartesianGrid([[0, 1]] * 2, 30)
    mass = model.simulate(grid, t_end=1.5, initial={"u": 1}, frames=16).dataset.mass_u.values
    assert mass[1] == pytest.approx(0.9 * 0.8, abs=2e-3)
    assert 0 <= mass[-1] < 1e-6


@pytest.mark.parametrize(
    ("text", "wall"),
    [
        ("2*laplace(u)", {"derivative": "-3*u"}),
        ("2*laplace(u)", {"flux": "-6*u"}),
        ("(2 + 1e-12*x)*laplace(u)", {"derivative": "-3*u"}),
        ("(2 + 1e-12*x)*laplace(u)", {"flux": "-6*u"}),
    ],
)
def test_a_robin_wall_gives_its_decay_rate_at_second_order(observed_order, text, wall):
    exact = 2 * brentq(lambda k: k * np.tan(k) - 3, 0.1, 1.5) ** 2
    model, errors = Model({"u": text}, boundary={"u": {"x+": wall}}, initial={"u": 1}), []
    for cells in (40, 80):
        mass = model.simulate(line(cells), t_end=2, frames=3, rtol=1e-9).dataset.mass_u.values
        errors.append(abs(np.log(mass[1] / mass[2]) - exact))
    assert observed_order(errors) == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize("weight", ["1", "1/(2 + x + y)"])
@pytest.mark.parametrize("kind", ["derivative", "flux"])
@pytest.mark.slow
def test_nonlinear_movement_meets_a_given_slope_or_flux_at_second_order(
    final, observed_order, weight, kind
):
    x, y, t = sp.symbols("x y t")
    u, v = 2 + sp.sin(2 * x + y + t), 2 + sp.cos(x - 2 * y) * sp.exp(-t)
    factor = sp.sympify(weight)
    transport = [(u**2).diff(a) / 4 - u * v.diff(a) - u * w for a, w in ((x, 1 + y), (y, 0))]
    walls = {}
    for axis, along in zip((x, y), transport, strict=True):
        outward = u.diff(axis) if kind == "derivative" else factor * along
        walls |= {f"{axis}-": {kind: -outward}, f"{axis}+": {kind: outward}}
    model = Model(
        {
            "u": f"{weight}*(laplace(u^2)/4 - div(u*grad(v)) - d_dx((1 + y)*u)) + f",
            "v": "laplace(v) + g",
        },
        where={
            "f": u.diff(t) - factor * (transport[0].diff(x) + transport[1].diff(y)),
            "g": v.diff(t) - v.diff(x, 2) - v.diff(y, 2),
        },
        boundary={"u": walls, "v": {"value": v, "y+": {"derivative": v.diff(y)}}},
        initial={"u": u, "v": v},
    )
    errors = []
    for cells in (24, 48):
        grid = pde.CartesianGrid([[0, 1]] * 2, cells)
        exact = sp.lambdify((x, y), u.subs(t, 0.05))(*np.moveaxis(grid.cell_coords, -1, 0))
        errors.append(np.abs(final(model, grid, t_end=0.05, rtol=1e-7)[0] - exact).max())
    assert observed_order(errors) > 1.8


def test_a_robin_wall_may_lie_on_the_other_side_of_zero(final):
    walls = {"u": ends({"value": 1}, {"flux": "-100*(u + 0.02)"})}
    model = Model({"u": "laplace(u)"}, boundary=walls, initial={"u": "1 - x"})
    exact = 1 - 102 / 101 * line(20).axes_coords[0]
    np.testing.assert_allclose(final(model, line(20), t_end=3, rtol=1e-6)[0], exact, atol=1e-6)


def test_a_flow_that_a_wall_cannot_count_is_warned_of(final):
    model = Model({"u": "laplace(u) - exp(u)*d_dx(u)"}, boundary={"u": "outflow"})
    with pytest.warns(EcopdeWarning, match="not counted in the flux"):
        final(model, line(8), t_end=0.01, initial={"u": 1})


def test_curvature_written_by_hand_is_no_flow(final):
    start = {"u": "exp(-8*x^2)"}
    by_hand = Model({"u": "d_dx(d_dx(u)) + (n - 1)/x*d_dx(u)"}, parameters={"n": 3}, initial=start)
    ball = final(Model({"u": "laplace(u)"}, initial=start), pde.SphericalSymGrid(1, 100), t_end=0.2)
    np.testing.assert_allclose(final(by_hand, line(100), t_end=0.2), ball, rtol=2e-3)


def test_a_slope_at_the_last_cell_is_exact_for_a_parabola(rates):
    grid = line(10, (1, 2))
    x = grid.axes_coords[0]
    found = rates(Model({"u": "0", "v": "v*d_dx(u)"}), grid, x**2, 1.0)[1]
    np.testing.assert_allclose(found, 2 * x)


def test_fourth_order_takes_a_flow_only_if_it_stops_at_the_walls(final):
    start = {"u": "cos(pi*x)"}
    model = Model({"u": "laplace(u) + sin(pi*x)*d_dx(u)"}, initial=start)
    fine, coarse = (
        final(model, line(n), t_end=0.1, order=o, rtol=1e-8) for n, o in ((300, 2), (20, 4))
    )
    np.testing.assert_allclose(coarse, fine[:, 7::15], atol=1e-4)
    with pytest.raises(ModelError, match="advection against a wall"):
        final(Model({"u": "laplace(u) + x*d_dx(u)"}, initial=start), line(20), t_end=1, order=4)


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        ({"x+": {"neumann": 0}}, r"boundary.u.x\+: for 'neumann', write { derivative"),
        ("Dirichlet", "write { value"),
        ({"x+": {"outflow": True}}, "takes no value"),
        ({"x+": 0}, 'and "outflow"'),
        ({"value": 0, "derivative": 1}, "one of"),
    ],
)
def test_a_condition_in_other_words_is_answered_with_ours(entry, words):
    with pytest.raises(ModelError, match=words):
        Model({"u": "laplace(u)"}, boundary={"u": entry})


def test_a_total_flux_under_a_varying_factor_does_not_depend_on_units(rates):
    def in_units(length):
        model = Model(
            {"u": "(2 + x/L)*L^2*laplace(u) - L*d_dx(u)"},
            parameters={"L": length},
            boundary={"u": {"flux": "0.3*L"}},
        )
        return rates(model, line(8, (0, length)), 1 + np.linspace(0, 1, 8) ** 2)

    np.testing.assert_allclose(in_units(1e-3), in_units(1e3), rtol=1e-10)
