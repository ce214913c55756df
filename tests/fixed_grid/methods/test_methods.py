import numpy as np
import pde
import pytest
from scipy.integrate import solve_ivp

from ecopde import Model, ModelError
from ecopde.fixed_grid.methods.registry import METHODS

GRID = pde.CartesianGrid([[0, 4]], 8)
MODEL = Model(
    {"u": "0.2*laplace(u) + u*(1 - v) + cos(3*t)/5", "v": "div((1 + u)*grad(v))/10 + v*(u - 1)"},
    initial={"u": "1.5 + cos(x)/2", "v": "1 + x/8"},
    boundary={"u": {"x+": {"value": "1 + t/4"}}},
)


@pytest.fixture(scope="module")
def reference():
    """scipy's solution of the same equations in space, at t = 1."""
    state = MODEL.initial_state(GRID)
    rate = MODEL.to_pde().make_pde_rhs(state, "numpy")
    solution = solve_ivp(
        lambda t, y: rate(y.reshape(2, -1), t).ravel(), (0, 1), state.data.ravel(),
        method="DOP853", rtol=1e-13, atol=1e-13,
    )  # fmt: skip
    return solution.y[:, -1].reshape(2, -1)


@pytest.mark.parametrize("name", [name for name in METHODS if name != "auto"])
def test_each_method_has_its_declared_order(final, observed_order, reference, name):
    runs = [final(MODEL, GRID, t_end=1, solver=name, dt=dt) for dt in (1 / 100, 1 / 200)]
    errors = [np.abs(run - reference).max() for run in runs]
    assert observed_order(errors) == pytest.approx(METHODS[name].order, abs=0.1)


@pytest.mark.parametrize("name", METHODS)
def test_each_method_follows_its_tolerance(final, reference, name):
    loose, tight = (
        np.abs(final(MODEL, GRID, t_end=1, solver=name, rtol=rtol) - reference).max()
        for rtol in (1e-3, 1e-6)
    )
    # Three decades, since steps that come from a ladder are up to √2 shorter than allowed.
    assert tight < loose / 8**1.5
    assert tight < (2e-3 if METHODS[name].order == 1 else 1e-4)


@pytest.mark.parametrize("name", ["rkc", "ark3", "semi-implicit", "auto"])
@pytest.mark.parametrize(
    ("boundary", "half_waves"),
    [({}, 1), ({"x+": {"value": 0}}, 0.5), ({"x-": {"value": 0}}, -0.5), ({"value": 0}, -1)],
)
def test_stiff_diffusion_takes_few_steps(name, boundary, half_waves):
    grid = pde.CartesianGrid([[0, np.pi]], 1000)
    shape = f"{'cos' if half_waves > 0 else 'sin'}({abs(half_waves)}*x)"
    model = Model({"u": "laplace(u)"}, initial={"u": shape}, boundary={"u": boundary})
    data = model.simulate(grid, t_end=1, frames=2, solver=name).dataset
    expected = data.u[0] * np.exp(-(half_waves**2))
    np.testing.assert_allclose(data.u[-1], expected, atol=4e-3 if name == "semi-implicit" else 3e-4)
    assert data.attrs["steps"] < 200  # Euler needs 200,000


def test_the_default_turns_implicit_when_stiffness_is_extreme():
    model = Model({"u": "1e4*laplace(u) + u*(1 + x - u)"}, initial={"u": 0.1})
    data = model.simulate(pde.CartesianGrid([[0, 1]], 1000), t_end=20, frames=2).dataset
    np.testing.assert_allclose(data.u[-1], 1.5, rtol=1e-4)
    assert data.attrs["evaluations"] < 100_000  # Chebyshev stages alone would be over a million


def test_the_default_keeps_a_fast_oscillation(final):
    model = Model(
        {"u": "laplace(u) - 200*v", "v": "laplace(v) + 200*u"}, initial={"u": "cos(x)", "v": 0}
    )
    grid = pde.CartesianGrid([[0, np.pi]], 100)
    u, v = final(model, grid, t_end=0.5, rtol=1e-6)
    expected = np.cos(grid.axes_coords[0]) * np.exp(-0.5 + 100j)
    np.testing.assert_allclose(u + 1j * v, expected, atol=2e-3)


def test_euler_refuses_a_step_beyond_its_limit(final):
    model = Model({"u": "3*laplace(u)"}, initial={"u": "1 + noise"})
    grid, limit = pde.UnitGrid([64, 64]), 1 / 12
    with pytest.raises(ModelError, match=r"stability limit.*0\.083"):
        final(model, grid, t_end=50, solver="euler", dt=1.01 * limit)
    assert final(model, grid, t_end=50, solver="euler", dt=0.99 * limit).std() < 0.02


def test_euler_minds_the_courant_number(final):
    model = Model({"u": "-2*d_dx(u)"}, initial={"u": "x < 10"})
    with pytest.raises(ModelError, match=r"stability limit.*0\.25"):
        final(model, pde.UnitGrid([64], periodic=True), t_end=5, solver="euler", dt=0.4)


def test_an_unknown_solver_lists_the_known_ones(final):
    with pytest.raises(ModelError, match=r"Did you mean 'rkc'.*euler"):
        final(MODEL, GRID, t_end=1, solver="rkc2")


def test_the_implicit_pair_notices_unstable_explicit_reactions(final):
    model = Model({"u": "laplace(u) + 1.5 - u"}, initial={"u": 0.1})
    np.testing.assert_allclose(final(model, GRID, t_end=60, solver="ark3"), 1.5, rtol=2e-4)


@pytest.mark.parametrize("name", ["rkc", "rock3", "ssprk", "euler"])
@pytest.mark.parametrize("radius", [1.9, 4.9, 9.8, 14.8, 20.7, 27.5, 90, 700, 4400])
def test_every_mode_up_to_the_limit_is_damped(name, radius):
    """One step of u' = -k u, with k running up to the radius, shows the stability polynomial."""
    from ecopde.fixed_grid.methods.method import Stiffness
    from ecopde.fixed_grid.methods.workspace import NEW, RATE, STATE, Workspace
    from ecopde.fixed_grid.operator import DiscreteOperator

    state = pde.ScalarField(pde.UnitGrid([2000]))
    model = Model({"u": "-k*u"}, parameters={"k": np.linspace(0, 1, 2001)[1:] ** 2 * radius})
    work = Workspace(DiscreteOperator(model.to_pde().problem(state), METHODS[name].operands))
    method, stiffness = METHODS[name](work), Stiffness(radius, 0.0, radius)
    work[STATE] = 1.0
    work.evaluate(0, STATE, RATE)
    method.march(0, min(1.0, method.limit(stiffness)), 1, stiffness)
    assert np.abs(work[NEW]).max() <= 1 + 1e-15


def test_a_fixed_step_is_kept_under_smooth_forcing():
    model = Model({"u": "sin(9*t) + exp(-x*t)"}, initial={"u": 1})
    result = model.simulate(GRID, t_end=1, frames=2, dt=0.1, solver="rkc")
    assert result.dataset.attrs["steps"] == 10


def test_a_step_that_would_take_for_ever_is_refused(final):
    with pytest.raises(ModelError, match="never end"):
        final(MODEL, GRID, t_end=1, dt=1e-300)


@pytest.mark.parametrize("half_saturation", [1e-5, 1e-8, 1e-30])
def test_a_stiff_sink_leaves_a_dead_core_in_few_steps(half_saturation):
    model = Model(
        {"u": "laplace(u) - 50*u/(K + u)"},
        parameters={"K": half_saturation},
        initial={"u": 1},
        boundary={"u": {"x-": {"value": 1}}},
    )
    data = model.simulate(pde.CartesianGrid([[0, 1]], 100), t_end=2, frames=2).dataset
    np.testing.assert_allclose(data.u[-1], np.maximum(1 - 5 * data.x, 0) ** 2, atol=1e-3)
    assert data.attrs["steps"] < 1000
    assert data.attrs["evaluations"] < 300_000


@pytest.mark.slow
def test_what_a_stiff_sink_takes_is_handed_on():
    model = Model(
        {"u": "laplace(u) + 9*(x < 0.2) - 5*u/(1e-12 + u)", "v": "5*u/(1e-12 + u)"},
        initial={"u": 1, "v": 0},
    )
    data = model.simulate(pde.CartesianGrid([[0, 1]], 50), t_end=2, frames=2).dataset
    assert data.mass_u[-1] + data.mass_v[-1] == pytest.approx(1 + 1.8 * 2, rel=1e-4)
    assert data.attrs["steps"] < 2000


def test_conjugate_gradients_that_fail_are_not_believed(monkeypatch):
    from scipy.sparse import linalg

    from ecopde.fixed_grid.linear.diffusion import SparseDiffusion
    from ecopde.grids.geometry import geometry_of

    monkeypatch.setattr(linalg, "cg", lambda system, masses, guess, **_: (guess, 1))
    operator = SparseDiffusion(geometry_of(pde.UnitGrid([2, 2, 2100])), [1.0] * 3)
    values = np.random.default_rng(0).random((2, 2, 2100))
    solution = operator.resolvent(5.0)(values).ravel()
    np.testing.assert_allclose(
        solution - 5 * operator.matrix @ solution, values.ravel(), atol=1e-10
    )


def test_implicit_reactions_may_hold_a_floor(final):
    model = Model({"u": "-floor(u)", "v": "0"}, domain={"x": [0, 1]}, initial={"u": 2.9, "v": 1})
    np.testing.assert_allclose(final(model, solver="implicit", t_end=0.25)[0], 2.4)
