"""The ways in which an adaptive solver draws a plausible, wrong picture."""

import numpy as np
import pde
import pytest

from ecopde import EcopdeWarning, Model, SimulationError, load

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
    assert np.isfinite(failure.value.result.dataset.u[:3]).all()
