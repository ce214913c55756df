import numpy as np
import pde
import pytest

import ecopde
from ecopde import ModelError

HEAT = "1 + exp(-t)*cos(x)"


@pytest.fixture(scope="module")
def heat():
    return ecopde.Model(
        {"u": "laplace(u)"},
        domain={"x": [0, "pi"], "cells": 8},
        initial={"u": "1 + cos(x)"},
        run={"t_end": 1},
    )


def test_errors_in_space_are_those_of_the_discrete_eigenvalue(heat):
    table = heat.convergence(exact={"u": HEAT})
    h = np.pi / table.index.values
    gap = np.exp(-((2 * np.sin(h / 2) / h) ** 2)) - np.exp(-1)
    assert list(table.index) == [8, 16, 32, 64]
    np.testing.assert_allclose(table["error_u"], gap / np.sqrt(2 + np.exp(-2)), rtol=0.04)
    np.testing.assert_allclose(table["order_u"][1:], 2, atol=0.05)


@pytest.mark.parametrize("order", [2, 4])
@pytest.mark.parametrize("exact", [None, {"u": HEAT}])
def test_order_in_space(heat, order, exact):
    table = heat.with_tables(run={"order": order}).convergence(levels=3, exact=exact)
    assert table["order_u"].iloc[-1] == pytest.approx(order, abs=0.1)


@pytest.mark.parametrize(
    ("solver", "order"),
    [("euler", 1), ("semi-implicit", 1), ("rkc", 2), ("ark3", 3)],
)
def test_order_in_time(solver, order):
    model = ecopde.load("fisher").with_tables(
        domain={"x": [0, 20], "cells": 20},
        initial={"u": "exp(-x^2/20)/2"},
        run={"t_end": 2, "solver": solver, "dt": 0.05},
    )
    table = model.convergence(refine="time")
    assert list(table.index) == pytest.approx([0.05, 0.025, 0.0125])
    assert table["order_u"].iloc[-1] == pytest.approx(order, abs=0.1)


def test_time_steps_are_found_if_none_is_given(heat):
    assert heat.convergence(refine="time", levels=5)["order_u"].iloc[-1] > 1.8


def test_noise_masks_and_arrays_stay_the_same_on_finer_grids():
    rng = np.random.default_rng(0)
    model = ecopde.Model(
        {"u": "laplace(u) + r*u*(1 - u)"},
        parameters={"r": rng.uniform(0.5, 2, (8, 8))},
        domain={"x": [0, 4], "y": [0, 4], "cells": 8, "mask": "x < 3"},
        initial={"u": "0.5 + 0.4*noise"},
        run={"t_end": 0.5},
    )
    assert model.convergence()["order_u"].iloc[-1] == pytest.approx(2, abs=0.1)


def test_on_a_given_radial_grid(heat):
    gaussian = "exp(-x^2/(4*(1 + t)))/(1 + t)^1.5"
    model = heat.with_tables(initial={"u": gaussian})
    table = model.convergence(pde.SphericalSymGrid(15, 30), levels=3, exact={"u": gaussian})
    assert table["order_u"].iloc[-1] == pytest.approx(2, abs=0.1)


def test_a_moving_mesh_with_its_front():
    model = ecopde.load("spreading-front").with_tables(domain={"cells": 40}, run={"t_end": 5})
    orders = model.convergence()[["order_u", "order_h"]].iloc[-1]
    assert list(orders) == pytest.approx([2, 2], abs=0.2)
    errors = model.convergence(refine="time")["error_h"]
    assert errors.iloc[-1] < errors.iloc[0] / 10


def test_a_moving_mesh_is_compared_with_exact_means_over_its_cells():
    """The scheme is exact for this similarity solution, so any error is the comparison's own."""
    model = ecopde.Model(
        {"u": "div(u*grad(u))"},
        domain={"x": [0, "inf"], "cells": 20},
        fronts={"b": {"start": "sqrt(6)"}},
        ranges={"u": [0, "b"]},
        initial={"u": "1 - x^2/6"},
        run={"t_end": 7},
    )
    with pytest.warns(ecopde.EcopdeWarning, match="error of b hardly falls"):
        table = model.convergence(levels=2, exact={"u": "(1 - x^2/24)/2", "b": "sqrt(24) + 0.25"})
    assert table["error_u"].max() < 1e-7
    np.testing.assert_allclose(table["error_b"], 0.25, atol=1e-6)


def test_a_wrong_exact_solution_is_pointed_out(heat):
    with pytest.warns(ecopde.EcopdeWarning, match="hardly falls"):
        heat.convergence(levels=2, exact={"u": "1 + exp(-2*t)*cos(x)"})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"refine": "both"}, "space, time"),
        ({"levels": 2}, "3 or more"),
        ({"levels": 50}, "at most"),
        ({"exact": {"v": 1}}, "unknown key 'v'"),
        ({"exact": {"u": "u + y"}}, "only constants and x, t"),
        ({"exact": {"u": "log(-x)"}}, "not finite"),
        ({"exact": HEAT}, "expected a table"),
    ],
)
def test_bad_options_are_named(heat, options, message):
    with pytest.raises(ModelError, match=message):
        heat.convergence(**options)
