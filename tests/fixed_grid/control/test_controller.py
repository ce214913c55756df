"""The compiled controller takes the same steps however it is called, and wastes few."""

import numpy as np
import pde
import pytest

from ecopde import Model, load
from ecopde.fixed_grid.control import link
from ecopde.fixed_grid.operator import DiscreteOperator
from ecopde.simulation.problem import prepare

FRONT = {"u": "laplace(u) + u*(1 - u)"}
CYCLE = {"u": "u*(1 - v)", "v": "v*(u - 1)"}
PULSE = {"u": "exp(-(t - 700)^2/0.25)"}


def new_engine(equations, t_end):
    initial = dict.fromkeys(equations, 1) | {"u": "3*(x < 2)" if equations is FRONT else 3}
    domain = {"x": [0, 20], "cells": 60}
    model = Model(equations, initial=initial, domain=domain, run={"t_end": t_end})
    return prepare(model._definition).engine


def finished(engine, t_end, most):
    """The final snapshot, and how many calls it took."""
    calls = 0
    while engine.t < t_end:
        assert 1 <= engine.step(t_end, most) <= most
        calls += 1
    return engine.snapshot(), calls


@pytest.mark.parametrize(("equations", "t_end"), [(FRONT, 20), (CYCLE, 80), (PULSE, 1000)])
def test_steps_do_not_depend_on_how_many_are_taken_at_once(equations, t_end):
    single, calls = finished(new_engine(equations, t_end), t_end, 1)
    several, fewer = finished(new_engine(equations, t_end), t_end, 1000)
    for key in ("state", "control", "counts"):
        np.testing.assert_array_equal(several[key], single[key])
    assert fewer < calls


def test_stages_that_python_runs_give_the_same_answer(monkeypatch):
    compiled, _ = finished(new_engine(FRONT, 5), 5, 1000)
    monkeypatch.setattr(DiscreteOperator, "stored_call", lambda *_: None)
    served, calls = finished(new_engine(FRONT, 5), 5, 1000)
    np.testing.assert_allclose(served["state"], compiled["state"], rtol=1e-9)
    np.testing.assert_array_equal(served["counts"], compiled["counts"])
    assert calls == served["counts"][0]


def test_a_call_ends_after_so_much_work_that_ctrl_c_would_wait(monkeypatch):
    def longest_call():
        engine = new_engine(FRONT, 20)
        return max(engine.step(20, 1000) for _ in range(5))

    assert longest_call() > 10
    monkeypatch.setattr(link, "_UPDATES_PER_CALL", 10 * 60)
    assert longest_call() <= 3  # steps of four evaluations on 60 cells


def test_the_default_solver_is_stable_at_a_fixed_step_just_beyond_that_of_ssprk(final):
    model = Model(FRONT, initial={"u": "1 + noise/100"})
    end = final(model, pde.UnitGrid([64]), t_end=140, dt=1.4)  # the radius is 5, and its limit 1
    np.testing.assert_allclose(end, 1, atol=1e-4)


@pytest.mark.slow
def test_few_steps_fail_while_an_oscillating_mode_limits_them():
    model = load("ratio-dependent").with_parameters(a=1.1, b=1.3, c=0.2, d=400)
    start = {"N": "9/130 + 1e-5*noise", "P": "99/260 + 1e-5*noise"}
    grid = pde.CartesianGrid([[0, 177]] * 2, 56)
    data = model.simulate(grid, initial=start, t_end=10_000, frames=2, rtol=2e-3).dataset
    assert data.attrs["rejected_steps"] < 30
    assert data.attrs["evaluations"] < 60_000


@pytest.mark.parametrize("along", ["x", "y"])
def test_the_rounding_of_a_dense_cell_does_not_stall_the_sparse_one_upstream(along):
    """Drift and diffusion cancel in the flux between them."""
    equation = f"0.003*laplace(u) - (1 + {along}/7)*d_d{along}(u) + u*(1 - u)/10"
    start = f"ifelse({along} > 10, 0.5*(1 + noise/2), 1e-200*(2 + noise))"
    shape = [40] if along == "x" else [2, 40]
    grid = pde.CartesianGrid([[0, 20]] * len(shape), shape)
    model = Model({"u": equation}, initial={"u": start}, run={"t_end": 1})
    engine = prepare(model._definition, grid).engine
    while engine.t < 1 and engine.statistics()["steps"] < 300:
        engine.step(1, 100)
    assert engine.t == 1
    assert engine.state[..., :20].max() < 1e-15
