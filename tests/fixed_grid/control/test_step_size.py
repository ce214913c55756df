"""The ways in which an adaptive solver draws a plausible, wrong picture."""

import numpy as np
import pde
import pytest

from ecopde import EcopdeWarning, Model, ModelError, SimulationError, load

POINT = pde.UnitGrid([2])


@pytest.mark.parametrize("amplitude", [1e-6, 1e-9])
def test_a_tiny_mode_grows_at_the_predicted_rate(final, amplitude):
    k = 0.588762
    grid = pde.CartesianGrid([[0, 4 * np.pi / k], [0, 2]], [128, 12])
    start = {"u": f"1 + {amplitude}*cos({k}*x)", "v": 1}
    early, late = (final(load("bazykin"), grid, t_end=t, initial=start)[0].std() for t in (10, 30))
    assert np.log(late / early) / 20 == pytest.approx(0.146924, rel=0.005)


def test_a_tiny_mode_is_followed_while_the_mean_moves(final):
    model = Model({"u": "laplace(u) + u*(1 - u)"}, initial={"u": "0.01*(1 + 1e-6*cos(x/2))"})
    u = final(model, pde.CartesianGrid([[0, 2 * np.pi]], 200), t_end=8)[0]
    gain = np.exp(8 - 8 / 4) / (1 + 0.01 * (np.exp(8) - 1)) ** 2
    assert u.std() * np.sqrt(2) == pytest.approx(1e-8 * gain, rel=0.01)


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_units_do_not_matter(final, scale):
    model = Model(
        {"u": "laplace(u) + u*(1 - u/K)"}, parameters={"K": 1}, initial={"u": "K*exp(-x^2)"}
    )
    grid = pde.CartesianGrid([[0, 30]], 150)
    scaled = final(model.with_parameters(K=scale), grid, t_end=10) / scale
    np.testing.assert_allclose(scaled, final(model, grid, t_end=10), atol=1e-5)


@pytest.mark.parametrize("solver", ["auto", "ark3"])
def test_a_pulled_front_is_not_overtaken_by_rounding(solver):
    model = Model({"u": "laplace(u) + u*(1 - u)"}, initial={"u": "x < 5"})
    data = model.simulate(
        pde.CartesianGrid([[0, 900]], 9000), t_end=300, frames=4, solver=solver
    ).dataset
    speed = float(data.mass_u[3] - data.mass_u[2]) / 100
    assert speed == pytest.approx(2 - 1.5 * np.log(3 / 2) / 100, abs=0.004)  # Bramson's delay
    assert data.u.min() >= 0
    assert data.u[-1, 7000:].max() < 1e-20


@pytest.mark.parametrize(
    ("forcing", "total"),
    [
        ("500 < t < 500.01", 0.01),
        ("heaviside(t - 300)*heaviside(300.5 - t)", 0.5),
        ("exp(-(t - 700)^2/0.25)", np.sqrt(np.pi) / 2),
        ("mod(t, 100) < 0.001", 0.01),
        ("max(0, t - 999)^3", 0.25),
        ("exp(-(t - 705)^2/0.5 - (x - 1)^2)", np.sqrt(np.pi / 2) * np.exp(-0.25)),
        ("337.3 + x < t < 338.1 + x", 0.8),
    ],
)
def test_no_pulse_is_stepped_over(final, forcing, total):
    model = Model({"u": forcing}, initial={"u": 0})
    np.testing.assert_allclose(final(model, POINT, t_end=1000), total, rtol=1e-3)


def test_a_chain_grows_from_nothing(final):
    model = Model({"a": 1, "b": "a", "c": "b", "d": "c^2"}, initial=dict.fromkeys("abcd", 0))
    np.testing.assert_allclose(
        final(model, POINT, t_end=2)[:, 0], [2, 2, 8 / 6, 128 / 252], rtol=1e-3
    )


def test_a_signed_field_may_cross_zero(final):
    model = Model({"u": "-v", "v": "u"}, initial={"u": 1, "v": 0})
    np.testing.assert_allclose(
        final(model, POINT, t_end=4)[:, 0], [np.cos(4), np.sin(4)], atol=1e-3
    )


@pytest.mark.filterwarnings("error::ecopde.EcopdeWarning")
def test_a_flux_a_slope_and_a_velocity_may_be_negative(final):
    equations = {"u": "-d_dx(J)", "J": "-d_dx(u) - J", "g": "d_dx(u) - g"}
    equations |= {"w": "v", "v": "laplace(w) - 0.1*v"}
    model = Model(equations, initial={"u": "2 + sin(x)", "w": "2 + sin(x)", "J": 0, "g": 0, "v": 0})
    end = final(model, pde.CartesianGrid([[0, 2 * np.pi]], 64, periodic=True), t_end=1)
    assert (end[[1, 2, 4]].min(axis=1) < -0.3).all()


def test_a_dip_far_below_rounding_is_clipped_too():
    model = Model({"u": "-(1 + 300*(x > 1))*u"}, initial={"u": "(x < 1) + 1e-60"})
    u = model.simulate(POINT, t_end=3, solver="rock3", progress=False).dataset.u
    assert u.min() >= 0
    np.testing.assert_allclose(u[:, 0], np.exp(-u.time), rtol=1e-3)


def test_a_population_that_the_model_drives_negative_gets_a_warning(final):
    model = Model({"u": "laplace(v) - u", "v": 0}, initial={"u": 0.1, "v": "cos(x)"})
    with pytest.warns(EcopdeWarning, match="u is negative"):
        assert final(model, pde.CartesianGrid([[0, np.pi]], 32), t_end=9)[0].min() < -0.99


@pytest.mark.parametrize(
    ("equation", "words"),
    [
        ("u^2", r"t = (0\.99|1).* u blows up"),
        ("50*u", r"u blows up"),
        ("sqrt(1 - t)", r"t = (0\.99|1).* u .*NaN"),
        ("-1/u", r"t = 0\.(49|5).* u"),
    ],
)
def test_a_failure_names_time_and_species_and_keeps_the_frames(equation, words):
    model = Model({"v": "-v", "u": equation}, initial={"u": 1, "v": 1})
    with pytest.raises(SimulationError, match=words) as failure:
        model.simulate(POINT, t_end=20, frames=101)
    assert np.isfinite(failure.value.result.dataset.u[[0, 1, 2]]).all()


@pytest.mark.parametrize("founders", [1e-5, 1e-9])
def test_a_few_founders_beside_a_large_population_grow_at_their_own_rate(final, founders):
    model = Model(
        {"u": "div((abs(x - 5) > 0.3)*grad(u)) + u*(1 - u)"},
        initial={"u": f"ifelse(x < 5, 1, {founders})"},
    )
    u = final(model, pde.CartesianGrid([[0, 10]], 100), t_end=-np.log(founders))[0]
    assert u[-1] == pytest.approx(0.5, abs=0.005)


@pytest.mark.parametrize("solver", ["rkc", "rock3", "ark3", "semi-implicit"])
def test_no_solver_takes_a_fixed_step_across_several_cells_of_flow(final, solver):
    model = Model({"u": "0.001*laplace(u) - d_dx(u)"}, initial={"u": "exp(-(x - 3)^2)"})
    with pytest.raises(ModelError, match="stability limit"):
        final(
            model, pde.CartesianGrid([[0, 10]], 200, periodic=True), t_end=4, dt=0.1, solver=solver
        )


def test_a_fixed_step_that_overshoots_zero_is_not_mended(final):
    model = Model({"u": "-(1 + x)*u"}, initial={"u": 1})
    with pytest.raises(SimulationError, match="below zero"):
        final(model, POINT, t_end=0.5, dt=0.5, solver="euler")


def test_a_population_that_crashes_recovers_on_time(final):
    model = Model({"u": "u*ifelse(t < 80, -1, 1)*(1 - u)"}, initial={"u": 0.5})
    np.testing.assert_allclose(final(model, POINT, t_end=160), 0.5, atol=0.005)


@pytest.mark.parametrize(("solver", "diffusivity"), [("auto", 10), ("auto", 1e6), ("ark3", 1)])
def test_a_wall_that_changes_does_not_stall_the_run(solver, diffusivity):
    model = Model(
        {"u": "D*laplace(u)"},
        parameters={"D": diffusivity},
        boundary={"u": {"value": "2 + sin(t)"}},
        initial={"u": 2},
    )
    data = model.simulate(pde.CartesianGrid([[0, 1]], 100), t_end=10, solver=solver).dataset
    k = np.sqrt(1j / diffusivity)
    exact = 2 + np.imag(np.exp(10j) * np.cosh(k * (data.x.values - 0.5)) / np.cosh(k / 2))
    np.testing.assert_allclose(data.u[-1], exact, atol=2e-4)
    assert data.attrs["steps"] < 1500


@pytest.mark.slow
def test_sliding_along_a_switch_is_named_as_the_cause_of_a_slow_run(final):
    model = Model({"u": "u*(1 - u) - (u > 0.5)"}, initial={"u": "0.4 + x/100"})
    with pytest.warns(EcopdeWarning, match="switch on u"):
        np.testing.assert_allclose(final(model, POINT, t_end=2), 0.5, atol=1e-3)
