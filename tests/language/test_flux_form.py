"""Movement that is multiplied out, or stands in an ifelse, meets a wall as its flux form does."""

import numpy as np
import pde
import pytest

from ecopde import Model

CELLS = 40
X = (np.arange(CELLS) + 0.5) / CELLS


def last_frames(spellings, *, parameters=None, **tables):
    """Run each spelling, in which U stands for its species, from 1 + x with an inflow at x-."""
    equations = {
        f"u{index}": text.replace("U", f"u{index}") for index, text in enumerate(spellings)
    }
    model = Model(
        equations,
        parameters=parameters,
        domain={"x": [0, 1], "cells": CELLS},
        boundary={name: {"x-": {"flux": 1}} for name in equations},
        initial=dict.fromkeys(equations, "1 + x"),
        **tables,
    )
    dataset = model.simulate(t_end=0.4, frames=2, rtol=1e-6).dataset
    return [dataset[name].values[-1] for name in equations]


@pytest.mark.parametrize(
    "spellings",
    [
        (
            "laplace(D*U)",
            "D*laplace(U) + 2*dot(grad(D), grad(U)) + U*laplace(D)",
        ),
        pytest.param(
            ("div(D*grad(U))/(2 + x)", "(D*laplace(U) + dot(grad(D), grad(U)))/(2 + x)"),
            marks=pytest.mark.slow,
        ),
        pytest.param(
            (
                "laplace(U) - d_dx(U^1.5)/1.5",
                "laplace(U) - sqrt(U)*d_dx(U)",
                "laplace(U) - U^p*d_dx(U)",
            ),
            marks=pytest.mark.slow,
        ),
        (
            "div(ifelse(t < 0.2, D, 2)*grad(U)) - (t < 0.2)*d_dx(U)",
            "ifelse(t < 0.2, D*laplace(U) + d_dx(D)*d_dx(U) - d_dx(U), laplace(U)/p)",
        ),
    ],
)
def test_spellings_agree_between_an_inflow_and_a_closed_wall(spellings):
    plain, *others = last_frames(spellings, parameters={"D": "1 + x^2", "p": 0.5})
    for other in others:
        np.testing.assert_allclose(other, plain, rtol=1e-3)


def test_diffusion_multiplied_out_keeps_the_total_across_a_jump():
    spellings = ["D*laplace(U) + dot(grad(D), grad(U))", "D*laplace(U) + d_dx(D)*d_dx(U)"]
    for u in last_frames(spellings, parameters={"D": np.where(X > 0.5, 4.0, 1.0)}):
        assert u.mean() == pytest.approx(1.5 + 0.4, rel=1e-9)


def test_curvature_written_by_hand_on_a_polar_grid_is_no_flow():
    model = Model(
        {"u": "d_dx(d_dx(u)) + d_dx(u)/x"},
        domain={"x": [1, 2], "cells": CELLS, "geometry": "polar"},
        boundary={"u": {"x-": {"flux": 1}, "x+": {"value": 0}}},
        initial={"u": 0},
    )
    u = model.simulate(t_end=8, frames=2).dataset["u"].values[-1]
    np.testing.assert_allclose(u, np.log(2 / (1 + X)), atol=1e-3)


def test_an_ifelse_still_guards_what_it_holds():
    model = Model({"u": "ifelse(x > 0.5, d_dx(u)/sqrt(x - 0.5), 0)"})
    state = pde.ScalarField(pde.CartesianGrid([[0, 1]], CELLS), X)
    rate = model.to_pde().evolution_rate(state).data
    assert (rate[:15] == 0).all()
    np.testing.assert_allclose(rate[30:-2], (X[30:-2] - 0.5) ** -0.5, rtol=1e-2)
