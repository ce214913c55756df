import numpy as np
import pde
import pytest

from ecopde import Model, ModelError

GRID = pde.CartesianGrid([[0, np.pi]], 32)
MODEL = Model(
    {"u": "laplace(u) - u*v/4", "v": "laplace(v)/2 + u - v"},
    initial={"u": "2 + cos(x)", "v": "1 + sin(x)"},
    boundary={"u": {"x+": {"value": 1}}},
)


def test_rates_agree_with_py_pdes_own_operators():
    u, v = state = MODEL.initial_state(GRID)
    closed = {"derivative": 0}
    expected = [
        u.laplace({"x-": closed, "x+": {"value": 1}}, backend="scipy") - u * v / 4,
        v.laplace(closed, backend="scipy") / 2 + u - v,
    ]
    found = MODEL.to_pde().evolution_rate(state)
    np.testing.assert_allclose(found.data, [field.data for field in expected], atol=1e-11)


@pytest.mark.parametrize(
    "options",
    [
        {"solver": "euler", "dt": 1e-4, "backend": "numba"},
        {"solver": "runge-kutta", "dt": 1e-3, "backend": "numpy"},
        {"solver": "scipy", "backend": "numpy", "rtol": 1e-6},
        {"solver": "ecopde-auto"},
        {"solver": "ecopde-ark3", "rtol": 1e-6},
        {"solver": "ecopde-euler", "dt": 1e-4},
    ],
)
def test_py_pde_solves_stores_and_tracks(final, options):
    storage = pde.MemoryStorage()
    last = MODEL.to_pde().solve(
        MODEL.initial_state(GRID), 1, tracker=storage.tracker(0.25), **options
    )
    np.testing.assert_allclose(storage.times, [0, 0.25, 0.5, 0.75, 1], atol=1e-9)
    np.testing.assert_allclose(last.data, final(MODEL, GRID, t_end=1, rtol=1e-8), atol=3e-4)


def test_a_tracker_may_change_the_state():
    def harvest(state, t):
        state.data *= 0.5 if 0 < t < 2 else 1

    equation = Model({"u": "u"}).to_pde()
    tracker = pde.CallbackTracker(harvest, interrupts=1)
    last = equation.solve(pde.ScalarField(GRID, 1), 2, tracker=tracker, solver="ecopde-auto")
    np.testing.assert_allclose(last.data, np.exp(2) / 2, rtol=1e-3)


def test_a_state_in_the_wrong_order_is_refused():
    u, v = MODEL.initial_state(GRID)
    with pytest.raises(ModelError, match="in that order"):
        MODEL.to_pde().evolution_rate(pde.FieldCollection([v, u]))


def test_the_root_of_a_negative_field_shows_but_a_dip_is_forgiven(rates):
    model, grid = Model({"u": "sqrt(u)"}), pde.UnitGrid([2])
    assert np.isnan(rates(model, grid, [4, -1])[0, 1])
    assert rates(model, grid, [4, -1e-9])[0].tolist() == [2, 0]
